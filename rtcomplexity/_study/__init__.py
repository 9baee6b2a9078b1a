"""A study: its files, its allocation, its visits, its rehearsal and its report."""
