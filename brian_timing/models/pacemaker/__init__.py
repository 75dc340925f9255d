"""Pacemakers with STDP (Xu & Baker 2016). Start at `circuit.py`."""
