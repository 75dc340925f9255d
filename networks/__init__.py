"""A folder a paper: its networks in `published.py`, then its figures and claims."""
