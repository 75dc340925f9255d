"""The builders, one a model family, and the container and model interface that they share."""
