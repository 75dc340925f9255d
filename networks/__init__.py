"""Each paper has a folder, with its networks in `published.py` and its figures and claims."""
