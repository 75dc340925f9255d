"""`check_builder`: do to a circuit what users do to any network, and compare."""
