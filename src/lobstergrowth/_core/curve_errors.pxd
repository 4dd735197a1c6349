# The errors about a growth curve, and the rows in which a block of records keeps its steps.
#
# `x_by_y` is the derivative of x by y, and `by_x` is that of the loss by x.

from lobstergrowth._core.arithmetic cimport BLOCK, LOG_ROOT_2_PI, at_most, exp, log
from lobstergrowth._core.smooth cimport Block


cdef struct Rows:
    double[BLOCK] clock, time_by_u, time_by_w, rise, variance
    double[BLOCK] mean, mean_by_first, mean_by_second, mean_by_shape, mean_by_time
    double[BLOCK] spread, spread_by_mean, spread_by_nu, spread_by_tau
    double[BLOCK] by_mean, by_spread, by_s, by_m, by_p, by_time  # the loss's derivatives
    const double* time  # the years at liberty, or the seasonal `clock`


cdef inline Rows* aligned(Rows* pair) noexcept nogil:
    """Rows that start on a cache line, within room for two. No vector then straddles two lines."""
    return <Rows*>((<size_t>pair + 63) & ~<size_t>63)


cdef inline void fill_density(
    double s, double m, const Block* block, Rows* rows, double* loss
) noexcept nogil:
    """A normal increment with mean `mean` + m, and variance `spread`^2 + s^2 (Francis 1988)."""
    cdef const double* increment = block.response
    cdef double variance, precision, pull, by_sd
    cdef Py_ssize_t i, count = block.count
    for i in range(count):
        variance = rows.spread[i] * rows.spread[i] + s * s
        precision = 1 / variance
        pull = (rows.mean[i] + m - increment[i]) * precision
        loss[i] = LOG_ROOT_2_PI + 0.5 * pull * pull * variance
        rows.variance[i] = variance
        by_sd = precision - pull * pull
        rows.by_m[i] = pull
        rows.by_s[i] = by_sd * s
        rows.by_spread[i] = by_sd * rows.spread[i]
    for i in range(count):
        loss[i] += 0.5 * log(rows.variance[i])


cdef inline void mix_outliers(
    double p, double width, Py_ssize_t count, Rows* rows, double* loss
) noexcept nogil:
    """A share p of the increments are uniform over a range of this width."""
    cdef double[BLOCK] density, mixed
    cdef double inverse, regular, level = 1 / width
    cdef Py_ssize_t i
    for i in range(count):
        density[i] = exp(-at_most(loss[i], 300))  # so that the derivative by p is finite at p = 0
    for i in range(count):
        mixed[i] = (1 - p) * density[i] + p * level
        inverse = 1 / mixed[i]
        regular = (1 - p) * density[i] * inverse
        rows.by_p[i] = (density[i] - level) * inverse
        rows.by_m[i] *= regular
        rows.by_s[i] *= regular
        rows.by_spread[i] *= regular
    for i in range(count if p > 0 else 0):
        loss[i] = -log(mixed[i])


cdef inline void chain(
    double* out, Py_ssize_t slot, const double* outer, const double* inner, Py_ssize_t count
) noexcept nogil:
    """Write the derivative by the parameter in `slot`, if there is one."""
    cdef double* row = out + (1 + slot) * BLOCK
    cdef Py_ssize_t i
    if slot >= 0 and inner:
        for i in range(count):
            row[i] = outer[i] * inner[i]
    elif slot >= 0:
        for i in range(count):
            row[i] = outer[i] + 0.0  # a plain copy would become a memcpy, which is slow to start
