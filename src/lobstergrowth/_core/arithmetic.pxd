# Elementary functions that a compiler can turn into vector code.
#
# A call into the C library stops a loop from being vectorised, so these are polynomials with no
# calls and no branches beyond `a if c else b`. Each is good to about 1e-14, and NaN stays NaN.
# To keep a loop vectorisable, copy attributes into locals before it and write one array element
# per record; then add up with `dot` or `total`, whose order of summation is fixed.

from libc.math cimport NAN
from libc.stdint cimport uint64_t

cdef extern from *:
    """
    #include <stdint.h>
    #include <string.h>
    static inline uint64_t bits_of(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
    static inline double from_bits(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }
    static inline float single_power(float x) {
        uint32_t b; memcpy(&b, &x, 4); b = (b + 127) << 23; memcpy(&x, &b, 4); return x;
    }
    #define LOG_2_HIGH 6.93147180369123816490e-01
    #define LOG_2_LOW 1.90821492927058770002e-10
    #define LOG_ROOT_2_PI 0.91893853320467274178
    #define TWO_PI 6.28318530717958647692
    #define ROUNDER 6755399441055744.0
    """
    uint64_t bits_of(double x) noexcept nogil
    double from_bits(uint64_t bits) noexcept nogil
    float single_power(float x) noexcept nogil  # 2^k, where x is k + 1.5 * 2^23
    const double LOG_2_HIGH, LOG_2_LOW, LOG_ROOT_2_PI, TWO_PI
    const double ROUNDER  # adding 1.5 * 2^52 rounds a number and leaves it in the low bits

cdef enum:
    BLOCK = 128  # records or animals handled at a time: they stay in the fastest cache
    LANES = 16


cdef inline double at_least(double x, double lowest) noexcept nogil:
    return lowest if x < lowest else x


cdef inline double at_most(double x, double highest) noexcept nogil:
    return highest if x > highest else x


cdef inline double round_up(double x) noexcept nogil:
    cdef double nearest = (x + ROUNDER) - ROUNDER
    return nearest + 1 if nearest < x else nearest


cdef inline double _exp_parts(double x, double* power) noexcept nogil:
    """Return p and set `power` so that exp(x) = power * (1 + p)."""
    x = at_most(at_least(x, -708.0), 709.0)
    cdef double shifted = x * 1.4426950408889634 + ROUNDER
    cdef double r = (x - (shifted - ROUNDER) * LOG_2_HIGH) - (shifted - ROUNDER) * LOG_2_LOW
    cdef double r2 = r * r
    power[0] = from_bits((bits_of(shifted) + 1023) << 52)
    return r + r2 * (
        (1 / 2.0 + r * (1 / 6.0)) + r2 * ((1 / 24.0 + r * (1 / 120.0)) + r2 * (
            (1 / 720.0 + r * (1 / 5040.0)) + r2 * ((1 / 40320.0 + r * (1 / 362880.0)) + r2 * (
                (1 / 3628800.0 + r * (1 / 39916800.0)) + r2 * (1 / 479001600.0))))))


cdef inline double exp(double x) noexcept nogil:
    """Never 0 and never infinite: x is held between -708 and 709."""
    cdef double power
    cdef double p = _exp_parts(x, &power)
    return power * p + power


cdef inline double expm1(double x) noexcept nogil:
    cdef double power
    cdef double p = _exp_parts(x, &power)
    return power * p + (power - 1)


cdef inline float single_exp(float x) noexcept nogil:
    """In single precision, and so twice as many at a time. For x between -80 and 80."""
    cdef float rounder = 12582912, per_log_2 = 1.44269504, high = 0.693359375, low = -2.12194440e-4
    cdef float c2 = 1 / 2.0, c3 = 1 / 6.0, c4 = 1 / 24.0, c5 = 1 / 120.0, c6 = 1 / 720.0
    cdef float shifted = x * per_log_2 + rounder
    cdef float r = (x - (shifted - rounder) * high) - (shifted - rounder) * low
    cdef float power = single_power(shifted)
    return power + power * (r + r * r * ((c2 + r * c3) + r * r * (c4 + r * (c5 + r * c6))))


cdef inline double _log_plus(double x, double residue) noexcept nogil:
    """log(x + residue), for a residue that is too small to change x."""
    # Split x into 2^k m, with m between the square roots of 1/2 and 2.
    cdef uint64_t exponent = (bits_of(x) + <uint64_t>0x00095F619980C433) >> 52
    cdef double m = from_bits(bits_of(x) - ((exponent - 1023) << 52))
    cdef double k = from_bits(bits_of(ROUNDER) + exponent) - (ROUNDER + 1023)
    cdef double f = (m - 1 + (residue if k == 0 else 0.0)) / (m + 1)
    cdef double f2 = f * f
    cdef double f4 = f2 * f2
    cdef double series = (2 + f2 * (2 / 3.0)) + f4 * ((2 / 5.0 + f2 * (2 / 7.0)) + f4 * (
        (2 / 9.0 + f2 * (2 / 11.0)) + f4 * ((2 / 13.0 + f2 * (2 / 15.0)) + f4 * (
            2 / 17.0 + f2 * (2 / 19.0)))))
    return k * (LOG_2_HIGH + LOG_2_LOW) + f * series if x >= 0 else NAN


cdef inline double log(double x) noexcept nogil:
    """Never infinite: log(0) is about -709."""
    return _log_plus(x, 0.0)


cdef inline double log1p(double x) noexcept nogil:
    return _log_plus(1 + x, x - ((1 + x) - 1))


cdef inline double sin_turns(double turns) noexcept nogil:
    """sin(2 pi turns). For the cosine, add a quarter."""
    cdef double part = turns - ((turns + ROUNDER) - ROUNDER)
    part = 0.5 - part if part > 0.25 else part
    part = -0.5 - part if part < -0.25 else part
    cdef double x = TWO_PI * part
    cdef double y = -x * x
    return x * (1 + y * (1 / 6.0 + y * (1 / 120.0 + y * (1 / 5040.0 + y * (1 / 362880.0 + y * (
        1 / 39916800.0 + y * (1 / 6227020800.0 + y * (1 / 1307674368000.0 + y * (
            1 / 355687428096000.0 + y * (1 / 121645100408832000.0))))))))))


cdef inline double scaled_normal_tail(double x) noexcept nogil:
    """P(Z > x) exp(x^2 / 2) for x >= 0, from a Chebyshev fit in (x - 4) / (x + 4)."""
    cdef double inverse = 1 / (x + 4)
    cdef double t = 1 - 8 * inverse
    cdef double s = t * t
    cdef double even = 0.7552851304157369 + s * (0.3871374007451435 + s * (
        0.060396574793629636 + s * (-0.00347969110601643 + s * (0.00013333594839788298 + s * (
            -1.8760886118305397e-06 + s * (6.402373392165212e-07 + s * (
                -5.14641922166808e-07 + s * (1.6261813128506243e-07 - s * 2.27211230300453e-08)
            )))))))
    cdef double odd = -0.60789664197189 + s * (-0.18652185796009343 + s * (
        -0.007540188952442167 + s * (0.0016308182774070626 + s * (-0.00023109379270772794 + s * (
            3.5140594569380776e-05 + s * (-5.9115289723407805e-06 + s * (
                1.0110105487819955e-06 + s * (-1.4865913403439675e-07 + s * 1.3183433223495189e-08)
            )))))))
    return (even + t * odd) * inverse


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    cdef double[LANES] lanes
    cdef Py_ssize_t _round, lane
    for lane in range(LANES):
        lanes[lane] = 0
    for _round in range(count // LANES):
        for lane in range(LANES):
            lanes[lane] += a[lane] * b[lane]
        a += LANES
        b += LANES
    for lane in range(count % LANES):
        lanes[lane] += a[lane] * b[lane]
    return _sum_of_lanes(lanes)


cdef inline double total(const double* a, Py_ssize_t count) noexcept nogil:
    cdef double[LANES] lanes
    cdef Py_ssize_t _round, lane
    for lane in range(LANES):
        lanes[lane] = 0
    for _round in range(count // LANES):
        for lane in range(LANES):
            lanes[lane] += a[lane]
        a += LANES
    for lane in range(count % LANES):
        lanes[lane] += a[lane]
    return _sum_of_lanes(lanes)


cdef inline double _sum_of_lanes(const double* lanes) noexcept nogil:
    cdef double[4] sums
    cdef Py_ssize_t lane
    for lane in range(4):
        sums[lane] = (lanes[lane] + lanes[lane + 8]) + (lanes[lane + 4] + lanes[lane + 12])
    return (sums[0] + sums[2]) + (sums[1] + sums[3])
