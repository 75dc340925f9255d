"""Compilers, the cache of what they build, and its locks."""
