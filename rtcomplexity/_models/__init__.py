"""The ways to detect other than the dip test: how each is fitted, decides and is stored.

They take arrays, and know no reader of recordings.
"""
