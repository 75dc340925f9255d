"""`check_builder` does to a circuit what users do to any network, and compares the outcomes."""
