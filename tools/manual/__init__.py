"""Builds the manual as a web site. `./start docs` runs this."""
