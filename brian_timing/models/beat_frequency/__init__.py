"""The striatal beat frequency model (Oprisan & Buhusi 2013). Start at `circuit.py`."""
