"""Read spikes, by trial and neuron, from a result, a table or an NWB file."""
