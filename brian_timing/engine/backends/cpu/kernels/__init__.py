"""A kernel for each kind of stage: its C++, and what the runtime must set up for it."""
