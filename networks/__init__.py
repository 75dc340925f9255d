"""The papers' figures, redrawn from simulation, and their claims, checked."""
