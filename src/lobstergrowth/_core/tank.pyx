"""Foo and Wang's models of molts seen in tanks.

The intermolt period T is lognormal with mean scale * exp(rate * size). The increment has mean
(l_inf - size) V, where V = 1 - exp(-k T), and is gamma or inverse Gaussian. The two parts share no
parameter, so maximising their sum maximises each (their equation 8).
"""

import numpy as np

from libc.math cimport INFINITY

from lobstergrowth._core.arithmetic cimport BLOCK, LOG_ROOT_2_PI, exp, expm1, log
from lobstergrowth._core.intermolt cimport intermolt
from lobstergrowth._core.log_gamma cimport gamma_loss
from lobstergrowth._core.simulator cimport Herd, Process
from lobstergrowth._core.smooth cimport Block, Likelihood
from lobstergrowth._core.streams cimport Stream, normal, uniform
from lobstergrowth._core.variates cimport gamma, inverse_gaussian

cdef enum:
    SCALE, RATE, SIGMA, L_INF, K, SPREAD, PARAMETERS  # SPREAD is the paper's lambda, or its a


cdef inline double median_period(const double* theta, double size) noexcept nogil:
    """exp(mu), where mu = log(alpha) - sigma^2 / 2 + beta L (section 3.1)."""
    return intermolt(theta[SCALE], theta[RATE], size) * exp(-0.5 * theta[SIGMA] * theta[SIGMA])


cdef inline double share_of_gap(const double* theta, double period) noexcept nogil:
    """V = 1 - exp(-k T): the share of the way to l_inf that the mean increment covers."""
    return -expm1(-theta[K] * period)


cdef inline double draw_period(const double* theta, double size, Stream* stream) noexcept nogil:
    return median_period(theta, size) * exp(theta[SIGMA] * normal(stream))


cdef inline double draw_increment(
    const double* theta, bint is_gamma, double size, double period, Stream* stream
) noexcept nogil:
    cdef double gap = theta[L_INF] - size
    cdef double share = share_of_gap(theta, period)
    if is_gamma:
        return gamma(stream, theta[SPREAD] * gap * share) / theta[SPREAD]
    return inverse_gaussian(stream, gap * share, theta[SPREAD] * gap / share)


cdef inline double period_loss(
    const double* theta, double size, double period, double* gradient
) noexcept nogil:
    """-log of the lognormal density of the period (section 3.1)."""
    cdef double sigma = theta[SIGMA]
    cdef double z = log(period / median_period(theta, size)) / sigma
    gradient[SCALE] = -z / (sigma * theta[SCALE])
    gradient[RATE] = -z / sigma * size
    gradient[SIGMA] = (1 - z * z) / sigma + z
    return 0.5 * z * z + log(sigma * period) + LOG_ROOT_2_PI


cdef inline double increment_loss(
    const double* theta, bint is_gamma, double size, double period, double increment,
    double* gradient,
) noexcept nogil:
    """-log of the density of the increment, given the period (section 3.2)."""
    cdef double gap = theta[L_INF] - size
    cdef double share = share_of_gap(theta, period)
    cdef double spread = theta[SPREAD]
    cdef double loss, d_mean, d_scale, d_share, excess
    if not gap > 0:  # the loss rises without limit as l_inf falls to a premolt size
        return INFINITY
    if is_gamma:  # the variance is gap * share / lambda
        loss = gamma_loss(increment, gap * share, 1 / spread, &d_mean, &d_scale)
        d_share = d_mean * gap
        gradient[L_INF] = d_mean * share
        gradient[SPREAD] = -d_scale / (spread * spread)
    else:  # the variance is a * gap^3 * share
        excess = increment / gap - share
        loss = excess * excess / (2 * spread * increment)
        d_share = -excess / (spread * increment) - 1 / share
        gradient[L_INF] = -excess / (spread * gap * gap)
        gradient[SPREAD] = (0.5 - loss) / spread
        loss += 0.5 * log(spread) + 1.5 * log(increment) - log(share) + LOG_ROOT_2_PI
    gradient[K] = d_share * period * (1 - share)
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
        self.is_gamma = is_gamma
        self.molts = len(size)
        self.parameters = PARAMETERS
        self.records = 2 * self.molts
        self.size = self.hold(size, self.molts)
        self.period = self.hold(period, self.molts)
        self.response = self.hold(np.concatenate([period, increment]), self.records)

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef double[PARAMETERS] gradient
        cdef Py_ssize_t i, j, molt
        for i in range(block.count):
            molt = (block.first + i) % self.molts
            for j in range(PARAMETERS):
                gradient[j] = 0
            if block.weights[i] == 0:  # a molt that was not drawn must not hold l_inf up
                out[i] = 0
            elif block.first + i < self.molts:
                out[i] = period_loss(theta, self.size[molt], block.response[i], gradient)
            else:
                out[i] = increment_loss(
                    theta, self.is_gamma, self.size[molt], self.period[molt], block.response[i],
                    gradient,
                )
            for j in range(PARAMETERS):
                out[(1 + j) * BLOCK + i] = gradient[j]

    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil:
        cdef Py_ssize_t molt = record % self.molts
        if record < self.molts:
            return draw_period(theta, self.size[molt], stream)
        return draw_increment(theta, self.is_gamma, self.size[molt], self.period[molt], stream)


cdef class TankMolts(Process):
    """A period and then its increment, in turn, until the animal reaches l_inf."""

    cdef bint is_gamma

    def __cinit__(self, bint is_gamma):
        self.is_gamma = is_gamma
        self.parameters = PARAMETERS

    cdef void next_event(self, const double* theta, Herd* herd, bint midcycle) noexcept nogil:
        cdef double period, wait
        cdef Py_ssize_t i
        for i in range(herd.count):
            if herd.size[i] >= theta[L_INF]:
                herd.due[i], herd.increment[i] = INFINITY, 0
                continue
            period = wait = draw_period(theta, herd.size[i], &herd.stream[i])
            if midcycle:  # a longer period is likelier to hold a random moment, in proportion
                period *= exp(theta[SIGMA] * theta[SIGMA])
                wait = period * uniform(&herd.stream[i])
            herd.due[i] = herd.day[i] + wait
            herd.increment[i] = draw_increment(
                theta, self.is_gamma, herd.size[i], period, &herd.stream[i]
            )
