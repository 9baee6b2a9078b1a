"""Guided calibration: from a fresh stream to a personal detector."""
