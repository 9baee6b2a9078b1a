"""The window. It runs in a process of its own, and only `link` loads without Qt."""
