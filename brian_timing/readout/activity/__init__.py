"""Measures of timing in spikes. Each takes a spike table, or a result with a recording."""
