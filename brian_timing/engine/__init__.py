"""Noise, the state updater, kernel generation and the compile cache."""
