"""The same jobs as other people would write them, to be measured against."""
