"""`analyze`: one readout for real and simulated behaviour and spikes."""
