"""Foo and Wang's models of molts seen in tanks.

The intermolt period T is lognormal with mean scale * exp(rate * size). The increment has mean
(l_inf - size) V, where V = 1 - exp(-k T), and is gamma or inverse Gaussian. The two parts share no
parameter, so maximising their sum maximises each.
"""

import numpy as np

from libc.math cimport INFINITY

from lobstergrowth._core.arithmetic cimport BLOCK, LOG_ROOT_2_PI, exp, expm1, log
from lobstergrowth._core.intermolt cimport intermolt
from lobstergrowth._core.simulator cimport Herd, Process
from lobstergrowth._core.smooth cimport Block, Likelihood
from lobstergrowth._core.streams cimport Stream, normal, uniform
from lobstergrowth._core.variates cimport gamma, inverse_gaussian

cdef enum:
    SCALE, RATE, SIGMA, L_INF, K, SPREAD, PARAMETERS  # SPREAD is the paper's lambda, or its a


cdef inline double median_period(const double* theta, double size) noexcept nogil:
    return intermolt(theta[SCALE], theta[RATE], size) * exp(-0.5 * theta[SIGMA] * theta[SIGMA])


cdef inline double progress(const double* theta, double period) noexcept nogil:
    """V: the share of the way to l_inf that the mean increment covers."""
    return -expm1(-theta[K] * period)


cdef inline double draw_period(const double* theta, double size, Stream* stream) noexcept nogil:
    return median_period(theta, size) * exp(theta[SIGMA] * normal(stream))


cdef inline double draw_increment(
    const double* theta, bint is_gamma, double size, double period, Stream* stream
) noexcept nogil:
    cdef double gap = theta[L_INF] - size, share = progress(theta, period)
    if is_gamma:
        return gamma(stream, theta[SPREAD] * gap * share) / theta[SPREAD]
    return inverse_gaussian(stream, gap * share, theta[SPREAD] * gap / share)


cdef inline double log_gamma(double x, double* slope) noexcept nogil:
    """log Gamma(x) and its derivative, by Stirling's series from 10 up. SciPy's own would have to
    be imported with the package, and the C library has no derivative."""
    cdef double product = 1, reciprocals = 0
    while 0 < x < 10:
        product, reciprocals, x = product * x, reciprocals + 1 / x, x + 1
    cdef double y = 1 / (x * x)
    slope[0] = log(x) - 0.5 / x - reciprocals - y * (
        1 / 12.0 - y * (1 / 120.0 - y * (1 / 252.0 - y * (1 / 240.0 - y * (1 / 132.0)))))
    return (x - 0.5) * log(x) - x + LOG_ROOT_2_PI - log(product) + (
        1 / 12.0 - y * (1 / 360.0 - y * (1 / 1260.0 - y * (1 / 1680.0 - y * (1 / 1188.0))))) / x


cdef inline double period_loss(
    const double* theta, double size, double period, double* slopes
) noexcept nogil:
    cdef double sigma = theta[SIGMA]
    cdef double z = log(period / median_period(theta, size)) / sigma
    slopes[SCALE] = -z / (sigma * theta[SCALE])
    slopes[RATE] = -z / sigma * size
    slopes[SIGMA] = (1 - z * z) / sigma + z
    return 0.5 * z * z + log(sigma * period) + LOG_ROOT_2_PI


cdef inline double increment_loss(
    const double* theta, bint is_gamma, double size, double period, double increment, double* slopes
) noexcept nogil:
    cdef double gap = theta[L_INF] - size, share = progress(theta, period), spread = theta[SPREAD]
    cdef double loss, by_share, by_shape, shape, excess
    if not gap > 0:  # the loss rises without limit as l_inf falls to a premolt size
        return INFINITY
    if is_gamma:
        shape = spread * gap * share
        loss = log_gamma(shape, &by_shape) - shape * log(spread * increment)
        loss += log(increment) + spread * increment
        by_shape -= log(spread * increment)
        slopes[L_INF], by_share = by_shape * spread * share, by_shape * spread * gap
        slopes[SPREAD] = (by_shape - 1) * gap * share + increment
    else:
        excess = increment / gap - share
        loss = excess * excess / (2 * spread * increment)
        slopes[L_INF] = -excess / (spread * gap * gap)
        by_share = -excess / (spread * increment) - 1 / share
        slopes[SPREAD] = (0.5 - loss) / spread
        loss += 0.5 * log(spread) + 1.5 * log(increment) - log(share) + LOG_ROOT_2_PI
    slopes[K] = by_share * period * (1 - share)
    return loss


cdef class TankLikelihood(Likelihood):
    """Two records for each molt: first all the periods, and then all the increments.

    A parametric bootstrap draws each increment for the period that was observed.
    """

    cdef bint is_gamma
    cdef Py_ssize_t molts
    cdef const double* size
    cdef const double* period

    def __cinit__(self, bint is_gamma, size, period, increment):
        self.is_gamma, self.molts = is_gamma, len(size)
        self.parameters, self.records = PARAMETERS, 2 * self.molts
        self.size = self.hold(size, self.molts)
        self.period = self.hold(period, self.molts)
        self.response = self.hold(np.concatenate([period, increment]), self.records)

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef double[PARAMETERS] slopes
        cdef Py_ssize_t i, j, molt
        for i in range(block.count):
            molt = (block.first + i) % self.molts
            for j in range(PARAMETERS):
                slopes[j] = 0
            if block.weights[i] == 0:  # a molt that was not drawn must not hold l_inf up
                out[i] = 0
            elif block.first + i < self.molts:
                out[i] = period_loss(theta, self.size[molt], block.response[i], slopes)
            else:
                out[i] = increment_loss(
                    theta, self.is_gamma, self.size[molt], self.period[molt], block.response[i],
                    slopes,
                )
            for j in range(PARAMETERS):
                out[(1 + j) * BLOCK + i] = slopes[j]

    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil:
        cdef Py_ssize_t molt = record % self.molts
        if record < self.molts:
            return draw_period(theta, self.size[molt], stream)
        return draw_increment(theta, self.is_gamma, self.size[molt], self.period[molt], stream)


cdef class TankMolts(Process):
    """A period and then its increment, in turn, until the animal reaches l_inf."""

    cdef bint is_gamma

    def __cinit__(self, bint is_gamma):
        self.is_gamma, self.parameters = is_gamma, PARAMETERS

    cdef void next_event(self, const double* theta, Herd* herd, bint midcycle) noexcept nogil:
        cdef double period, wait
        cdef Py_ssize_t i
        for i in range(herd.count):
            if herd.size[i] >= theta[L_INF]:
                herd.due[i], herd.increment[i] = INFINITY, 0
                continue
            period = wait = draw_period(theta, herd.size[i], &herd.stream[i])
            if midcycle:  # a random moment falls in a period with a chance in step with its length
                period *= exp(theta[SIGMA] * theta[SIGMA])
                wait = period * uniform(&herd.stream[i])
            herd.due[i] = herd.day[i] + wait
            herd.increment[i] = draw_increment(
                theta, self.is_gamma, herd.size[i], period, &herd.stream[i]
            )
