"""Sweeps over grids of parameters, on local threads or on Dask.

A *point* is one combination of parameters and target. A *piece* is the part of a point's trials
that one thread computes, and that is saved as one file.
"""
