"""Scoring detectors against true onsets, and calibrating a personal one."""
