"""The window. It runs in a process of its own; `link` and `display` load without Qt."""
