"""Reading users' files, and writing tables and arrays atomically."""
