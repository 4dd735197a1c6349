# Many standard normal draws at once.

from libc.math cimport sqrt

from lobstergrowth._core.arithmetic cimport BLOCK, log, sin_turns
from lobstergrowth._core.streams cimport Stream, _fraction, random_bits


cdef inline void normals(Stream* streams, double* out, Py_ssize_t count) noexcept nogil:
    """The draws that `normal` would make from at most BLOCK streams.

    A processor overlaps the rounds of a short loop better than those of a long one.
    """
    cdef double[BLOCK] angle, radius
    cdef Stream bits
    cdef Py_ssize_t i
    for i in range(count):
        bits = random_bits(streams + i)
        radius[i], angle[i] = _fraction(bits), _fraction(bits << 36)
    for i in range(count):
        radius[i] = -2 * log(radius[i])
    for i in range(count):
        out[i] = sqrt(radius[i]) * sin_turns(angle[i])
