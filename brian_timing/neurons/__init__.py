"""Cell types. Each keeps its equations, its parameters and its source paper together."""
