"""`Circuit`, its abilities, and the helper that builders use."""
