"""Everything that touches LSL: inlets, outlets, the live run and the player."""
