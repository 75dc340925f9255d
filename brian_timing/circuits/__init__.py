"""The builders, a folder a family. In each, `circuit.py` is the network as its paper has it."""
