"""Fits models to behavioural data, and ranks them."""
