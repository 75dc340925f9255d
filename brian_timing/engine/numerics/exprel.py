"""A faster `exprel` for Brian code. Brian's own takes milliseconds a call on the NumPy target."""

from brian2 import Function
from scipy.special import exprel

_CYTHON = """
from libc.math cimport expm1 as bt_expm1
cdef double bt_exprel(double x):
    return 1.0 if x == 0 else bt_expm1(x)/x
"""
_CPP = "static inline double bt_exprel(double x) { return x == 0 ? 1 : expm1(x)/x; }"

quick_exprel = Function(lambda x: exprel(x), arg_units=[1], return_unit=1)
quick_exprel.implementations.add_implementation("numpy", exprel)
quick_exprel.implementations.add_implementation("cython", _CYTHON, name="bt_exprel")
quick_exprel.implementations.add_implementation("cpp", _CPP, name="bt_exprel")
