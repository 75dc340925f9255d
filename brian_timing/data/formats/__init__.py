"""A file a format. Each turns its files into a plain `Table`."""
