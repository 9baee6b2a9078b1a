"""What stands around the plots."""
