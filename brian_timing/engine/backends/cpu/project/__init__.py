"""Write a script as a C++ project that needs no Python, and build and run it."""
