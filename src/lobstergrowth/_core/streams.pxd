# Keyed random streams (SplitMix64, by Steele, Lea and Flood 2014).
#
# A stream is one 64-bit number. Each replicate, shuffle and animal derives its own from the run's
# key and its index, so that no result depends on which thread, or which machine, did the work.

from libc.math cimport sqrt
from libc.stdint cimport uint64_t

from lobstergrowth._core.arithmetic cimport from_bits, log, sin_turns

ctypedef uint64_t Stream


cdef inline uint64_t _scramble(uint64_t x) noexcept nogil:
    x = (x ^ (x >> 30)) * <uint64_t>0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * <uint64_t>0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline Stream substream(Stream key, uint64_t index) noexcept nogil:
    return _scramble(_scramble(key) + (index + 1) * <uint64_t>0xD1B54A32D192ED03ULL)


cdef inline uint64_t random_bits(Stream* stream) noexcept nogil:
    stream[0] += <uint64_t>0x9E3779B97F4A7C15ULL
    return _scramble(stream[0])


cdef inline double _fraction(uint64_t bits) noexcept nogil:
    """The top 52 bits as a number strictly between 0 and 1."""
    return from_bits((bits >> 12) | <uint64_t>0x3FF0000000000000ULL) - 0.99999999999999989


cdef inline double uniform(Stream* stream) noexcept nogil:
    return _fraction(random_bits(stream))


cdef inline Py_ssize_t random_index(Stream* stream, Py_ssize_t count) noexcept nogil:
    """Uniform on 0 to count - 1, for a count under 2^26."""
    return <Py_ssize_t>(((random_bits(stream) >> 26) * <uint64_t>count) >> 38)


cdef inline double normal(Stream* stream) noexcept nogil:
    """Box and Muller's method, with the radius from the high bits and the angle from the low."""
    cdef uint64_t bits = random_bits(stream)
    return sqrt(-2 * log(_fraction(bits))) * sin_turns(_fraction(bits << 36))
