"""Which model shows which finding."""
