"""A value for each trial, for any constant or variable of a part, or a builder's keyword."""
