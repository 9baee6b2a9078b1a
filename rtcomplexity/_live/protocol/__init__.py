"""A protocol: its file, its record, and leading a live run through its blocks."""
