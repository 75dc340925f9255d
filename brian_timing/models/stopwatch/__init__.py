"""The stochastic stop-watch (Almeida & Ledberg 2010). Start at `circuit.py`."""
