"""The causal detector and its settings. It knows no LSL, Qt or clock."""
