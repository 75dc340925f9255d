"""Recording the spikes, events and variables of any circuit, for `simulate`."""
