"""One reader a file format, and what they share. `reading.open_recording` chooses among them."""
