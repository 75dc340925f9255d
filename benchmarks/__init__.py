"""Time the library against other programs, its peers. See `python -m benchmarks --help`."""
