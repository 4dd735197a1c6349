# The pieces of the Francis and Schnute curves, in forms that stay smooth where growth is level
# with size or the shape passes through 0.

from libc.math cimport NAN, fabs

from lobstergrowth._core.arithmetic cimport at_least, expm1, log1p


cdef struct Pair:
    double value, slope

# Von Bertalanffy growth, in which an animal of size y grows by level + slope * y in a year.
cdef struct Line:
    double level, slope, log_ratio, per_ratio, per_year, per_year_decay

cdef struct Growth:
    double value, by_level, by_slope, by_time


cdef inline Pair expm1_over(double rise, double x, double rate) noexcept nogil:
    """From rise = expm1(rate x): rise / rate and its derivative by the rate, smooth through 0."""
    cdef Pair pair
    cdef double z = rate * x, inverse = 1 / rate
    cdef bint small = fabs(z) < 1e-4
    pair.value = x + x * z * (1 / 2.0 + z * (1 / 6.0)) if small else rise * inverse
    pair.slope = (
        x * x * (1 / 2.0 + z * (1 / 3.0 + z * (1 / 8.0))) if small
        else (x * rise + (x - pair.value)) * inverse
    )
    return pair


cdef inline Pair log1p_over(double z) noexcept nogil:
    """log1p(z) / z and its derivative, smooth through 0."""
    cdef Pair pair
    cdef bint small = fabs(z) < 1e-4
    cdef double inverse = 1 / (1.0 if small else z), logged = log1p(z), reciprocal = 1 / (1 + z)
    pair.value = 1 - z * (1 / 2.0 - z * (1 / 3.0 - z * (1 / 4.0))) if small else logged * inverse
    pair.slope = z * (2 / 3.0 - z * 0.75) - 0.5 if small else (reciprocal - pair.value) * inverse
    return pair


cdef inline Pair box_cox(double log_size, double shape) noexcept nogil:
    """(size^shape - 1) / shape, and its derivative by the shape."""
    return expm1_over(expm1(shape * log_size), log_size, shape)


cdef inline Line line_of(double level, double slope, double least_ratio) noexcept nogil:
    cdef Line line
    line.level, line.slope = level, at_least(slope, least_ratio - 1)
    line.log_ratio = log1p(line.slope) if line.slope > -1 else NAN
    line.per_ratio = 1 / (1 + line.slope)
    cdef Pair year = expm1_over(line.slope, 1, line.log_ratio)
    line.per_year, line.per_year_decay = 1 / year.value, year.slope / year.value
    return line


cdef inline Growth grow(Line line, double size, double time, double rise) noexcept nogil:
    """The annual growth times (1 - r^t) / (1 - r), with r = 1 + slope, and safe at r = 1."""
    cdef Growth growth
    cdef Pair span = expm1_over(rise, time, line.log_ratio)
    cdef double annual = line.level + line.slope * size
    growth.by_level = span.value * line.per_year
    growth.value = annual * growth.by_level
    growth.by_slope = size * growth.by_level + annual * line.per_ratio * (
        span.slope * line.per_year - growth.by_level * line.per_year_decay
    )
    growth.by_time = annual * (1 + line.log_ratio * span.value) * line.per_year
    return growth
