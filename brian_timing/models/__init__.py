"""A file or a folder for each family of models, and the registry of their names."""
