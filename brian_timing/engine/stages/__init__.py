"""A step as a list of stages: a small class for each kind of Brian object."""
