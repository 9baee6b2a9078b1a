"""Recordings: reading them, writing them and simulating them."""
