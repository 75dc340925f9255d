"""The intermediate representation: a captured network as a graph of values."""
