"""Experiments whose events reach the neurons while they run."""
