"""A kernel for each kind of stage: its C++, and the arrays that this C++ works on."""
