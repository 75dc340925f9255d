"""Reading of users' files, and writing of tables and recordings."""
