"""Fit models to behaviour, and rank them."""
