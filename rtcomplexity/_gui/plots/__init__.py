"""The stack of plots on one time axis, which the live window and `view` share."""
