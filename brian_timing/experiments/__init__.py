"""Simulations, results, learning, tasks, sweeps and fitting."""
