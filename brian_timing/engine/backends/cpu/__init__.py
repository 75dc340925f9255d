"""The back end for CPUs, which generates SIMD C++ and runs it on a pool of threads."""
