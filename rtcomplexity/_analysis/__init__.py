"""Measures and surrogate tests over many recordings, with their tables and plots."""
