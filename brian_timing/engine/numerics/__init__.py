"""A state updater and functions for equations, which work on all of Brian's targets."""
