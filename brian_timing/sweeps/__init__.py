"""Grids of parameters, on local threads or on Dask."""
