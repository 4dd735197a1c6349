# The mean and the density of the increment at one molt. In `theta` the mean's parameters come
# first, and the one that sets the spread is last.

from libc.math cimport INFINITY

from lobstergrowth._core.arithmetic cimport LOG_ROOT_2_PI, at_most, exp, log
from lobstergrowth._core.log_gamma cimport gamma_loss
from lobstergrowth._core.smooth cimport Block, Likelihood
from lobstergrowth._core.streams cimport Stream, normal
from lobstergrowth._core.variates cimport gamma

cpdef enum Mean:
    LINEAR = 0
    POWER = 1
    SEGMENTED = 2

cpdef enum Spread:
    GAMMA = 0
    LOGNORMAL = 1
    NORMAL = 2

cdef enum:
    INTERCEPT, SLOPE, SLOPE_ABOVE, KNOT, SEGMENTED_SPREAD, SEGMENTED_PARAMETERS

cdef enum:
    COEFFICIENT, EXPONENT


cdef class IncrementLikelihood(Likelihood):
    cdef Mean form
    cdef Spread family
    cdef const double* size


cdef inline Py_ssize_t parameter_count(Mean form) noexcept nogil:
    return <Py_ssize_t>SEGMENTED_PARAMETERS if form == SEGMENTED else 3


cdef inline double two_lines(const double* theta, double size) noexcept nogil:
    cdef double below = at_most(size, theta[KNOT])
    return theta[INTERCEPT] + theta[SLOPE] * below + theta[SLOPE_ABOVE] * (size - below)


cdef inline double mean_increment(Mean form, const double* theta, double size) noexcept nogil:
    if form == LINEAR:
        return theta[INTERCEPT] + theta[SLOPE] * size
    if form == POWER:
        return theta[COEFFICIENT] * exp(theta[EXPONENT] * log(size))
    return two_lines(theta, size)


cdef inline double draw_increment(
    Spread family, double mean, double spread, Stream* stream
) noexcept nogil:
    if family == NORMAL:
        return mean + spread * normal(stream)
    if mean <= 0:
        return 0
    if family == GAMMA:
        return spread * gamma(stream, mean / spread)
    return mean * exp(spread * normal(stream) - 0.5 * spread * spread)


cdef inline void increment_losses(
    Spread family, const Block* block, const double* mean, double spread,
    double* loss, double* d_mean, double* d_spread,
) noexcept nogil:
    """Each increment's negative log density, and its derivatives by the mean and the spread."""
    cdef const double* increment = block.response
    cdef double z, by_mean, by_spread
    cdef Py_ssize_t count = block.count, i
    if family == NORMAL:
        for i in range(count):
            z = (increment[i] - mean[i]) / spread
            loss[i] = 0.5 * z * z + log(spread) + LOG_ROOT_2_PI
            d_mean[i] = -z / spread
            d_spread[i] = (1 - z * z) / spread
        return
    if family == GAMMA:
        for i in range(count):
            loss[i] = gamma_loss(increment[i], mean[i], spread, &by_mean, &by_spread)
            d_mean[i] = by_mean
            d_spread[i] = by_spread
    else:
        for i in range(count):  # the mean of the logs is log(mean) - spread^2 / 2
            z = log(increment[i] / mean[i]) / spread + 0.5 * spread
            loss[i] = 0.5 * z * z + log(spread * increment[i]) + LOG_ROOT_2_PI
            d_mean[i] = -z / (spread * mean[i])
            d_spread[i] = (1 - z * z) / spread + z
    for i in range(count):
        if not mean[i] > 0:  # impossible, unless a resample left this record out
            loss[i] = INFINITY if block.weights[i] > 0 else 0.0
            d_mean[i] = 0
            d_spread[i] = 0
