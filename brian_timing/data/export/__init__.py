"""A recording in the forms that other tools take."""
