"""Continuous curves whose increments are normal: Fabens, Francis and Schnute.

A block of records passes through short loops, which become vector code and overlap well: seasonal
clock, mean, spread of growth and density. Each leaves its value and its
derivatives in `Rows`, and the chain rule joins them at the end. A curve writes only `mean`.
"""

import numpy as np

from libc.math cimport NAN, fabs, sqrt
from libc.string cimport memcpy

from lobstergrowth._core.arithmetic cimport (
    BLOCK, TWO_PI, at_least, at_most, exp, expm1, log, log1p, sin_turns,
)
from lobstergrowth._core.curve_errors cimport Rows, aligned, chain, fill_density, mix_outliers
from lobstergrowth._core.curve_means cimport (
    Growth, Line, Pair, box_cox, expm1_over, grow, line_of, log1p_over,
)
from lobstergrowth._core.problem cimport Kernel, data_of
from lobstergrowth._core.smooth cimport Block, Likelihood
from lobstergrowth._core.streams cimport Stream, normal, uniform

# Every parameter that a curve may have. FIRST and SECOND are l_inf and k, or g_alpha and g_beta.
cdef enum:
    FIRST, SECOND, SHAPE, NU, TAU, S, M, P, U, W, SLOTS

cpdef enum Variability:
    NONE, LINEAR, POWER, SATURATING, CAPPED


cdef inline void fill_rise(double rate, Py_ssize_t count, Rows* rows) noexcept nogil:
    cdef const double* time = rows.time
    cdef Py_ssize_t i
    for i in range(count):
        rows.rise[i] = expm1(rate * time[i])


cdef inline void fill_spread(
    Variability form, double nu, double tau, Py_ssize_t count, Rows* rows
) noexcept nogil:
    """The SD of growth, which is 0 wherever the mean is not positive."""
    cdef Py_ssize_t i
    cdef double mean, logged, power, left, over
    if form == POWER:
        for i in range(count):
            mean = rows.mean[i]
            logged = log(at_least(mean, 1e-100))
            power = exp(tau * logged)
            power = power if mean > 1e-100 else 0.0
            rows.spread[i] = nu * power
            rows.spread_by_mean[i] = nu * tau * power / at_least(mean, 1e-100)
            rows.spread_by_nu[i] = power
            rows.spread_by_tau[i] = nu * power * logged
    elif form == SATURATING:
        for i in range(count):
            mean = at_least(rows.mean[i], 0)
            left = expm1(-nu * mean)
            rows.spread[i] = -tau * left
            rows.spread_by_mean[i] = tau * nu * (left + 1)
            rows.spread_by_nu[i] = tau * mean * (left + 1)
            rows.spread_by_tau[i] = -left
    elif form == CAPPED:
        # The corner is rounded within 1% of tau, or the optimum would often sit on a kink.
        for i in range(count):
            mean = at_least(rows.mean[i], 0)
            over = at_most(at_least(50 * (nu * mean / tau - 0.99), 0), 1)
            rows.spread[i] = at_most(nu * mean, 1.01 * tau) - 0.01 * tau * over * over
            rows.spread_by_mean[i] = nu * (1 - over)
            rows.spread_by_nu[i] = mean * (1 - over)
            rows.spread_by_tau[i] = over * (0.99 + 0.01 * over)
    else:
        for i in range(count):
            mean = at_least(rows.mean[i], 0)
            rows.spread[i] = nu * mean
            rows.spread_by_mean[i] = nu
            rows.spread_by_nu[i] = mean


cdef class NormalGrowth(Likelihood):
    """Records of `size`, `years` at liberty from the time of year `start`, and `increment`.

    `slots` has the place in theta of each possible parameter, or -1 for one that is 0. `outliers`
    are the ends of their range. Where `start` is NaN, the season has no effect.
    """

    cdef const double* size
    cdef const double* log_size  # relative to alpha
    cdef const double* years
    cdef const double* sine  # with `cosine`, the change in sin(2 pi T) / (2 pi) while at liberty
    cdef const double* cosine
    cdef const Py_ssize_t* slots
    cdef Variability form
    cdef double alpha, beta, lowest, width

    def __cinit__(
        self, size, years, start, increment, slots, Variability form, outliers, double alpha=1,
        double beta=2,
    ):
        self.records, self.parameters = len(size), max(slots) + 1
        self.slots = self.hold_indices(slots, SLOTS, -1, self.parameters)
        self.form, self.alpha, self.beta = form, alpha, beta
        self.lowest, self.width = outliers[0], outliers[1] - outliers[0]
        self.size = self.hold(size, self.records)
        self.years = self.hold(years, self.records)
        self.response = self.hold(increment, self.records)
        if self.slots[SHAPE] >= 0:
            self.log_size = self.hold(np.log(np.maximum(size, 1e-250) / alpha), self.records)
        if self.slots[U] >= 0:
            chord = np.sin(np.pi * years) / np.pi
            middle = 2 * np.pi * (start + years / 2)
            self.sine = self.hold(np.nan_to_num(chord * np.cos(middle)), self.records)
            self.cosine = self.hold(np.nan_to_num(-chord * np.sin(middle)), self.records)

    cdef void mean(
        self, const double* values, Py_ssize_t first, Py_ssize_t count, double least, Rows* rows
    ) noexcept nogil:
        """Fill the mean and its derivatives, given `rows.time`.

        Some parameters describe no curve. They give NaN if `least` is 0, as a fit needs. Otherwise
        whatever must be positive is held at `least`, which gives the nearest curve that exists.
        """

    cdef void moments(
        self, const double* theta, Py_ssize_t first, Py_ssize_t count, double least,
        double* values, Rows* rows,
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(SLOTS):
            values[i] = theta[self.slots[i]] if self.slots[i] >= 0 else 0
        if self.slots[U] >= 0:
            self.seasonal_clock(values[U], values[W], first, count, rows)
        else:
            rows.time = self.years + first
        self.mean(values, first, count, least, rows)
        fill_spread(self.form, values[NU], values[TAU], count, rows)

    cdef void seasonal_clock(
        self, double u, double w, Py_ssize_t first, Py_ssize_t count, Rows* rows
    ) noexcept nogil:
        cdef const double* years = self.years + first
        cdef const double* sine = self.sine + first
        cdef const double* cosine = self.cosine + first
        cdef double sin_w = sin_turns(w), cos_w = sin_turns(w + 0.25)
        cdef Py_ssize_t i
        for i in range(count):
            rows.time_by_u[i] = sine[i] * cos_w - cosine[i] * sin_w
            rows.time_by_w[i] = -TWO_PI * u * (sine[i] * sin_w + cosine[i] * cos_w)
            rows.clock[i] = years[i] + u * rows.time_by_u[i]
        rows.time = rows.clock

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef Rows[2] room
        cdef Rows* rows = aligned(room)
        cdef double[SLOTS] values
        cdef Py_ssize_t i, count = block.count
        self.moments(theta, block.first, count, 0, values, rows)
        fill_density(values[S], values[M], block, rows, out)
        if self.slots[P] >= 0:
            mix_outliers(values[P], self.width, count, rows, out)
        for i in range(count):
            rows.by_mean[i] = rows.by_m[i] + rows.by_spread[i] * rows.spread_by_mean[i]
        for i in range(count if self.slots[U] >= 0 else 0):
            rows.by_time[i] = rows.by_mean[i] * rows.mean_by_time[i]
        chain(out, self.slots[FIRST], rows.by_mean, rows.mean_by_first, count)
        chain(out, self.slots[SECOND], rows.by_mean, rows.mean_by_second, count)
        chain(out, self.slots[SHAPE], rows.by_mean, rows.mean_by_shape, count)
        chain(out, self.slots[NU], rows.by_spread, rows.spread_by_nu, count)
        chain(out, self.slots[TAU], rows.by_spread, rows.spread_by_tau, count)
        chain(out, self.slots[U], rows.by_time, rows.time_by_u, count)
        chain(out, self.slots[W], rows.by_time, rows.time_by_w, count)
        chain(out, self.slots[S], rows.by_s, NULL, count)
        chain(out, self.slots[M], rows.by_m, NULL, count)
        chain(out, self.slots[P], rows.by_p, NULL, count)

    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil:
        cdef Rows rows
        cdef double[SLOTS] values
        self.moments(theta, record, 1, 1e-12, values, &rows)
        if uniform(stream) < values[P]:
            return self.lowest + self.width * uniform(stream)
        cdef double sd = sqrt(rows.spread[0] * rows.spread[0] + values[S] * values[S])
        return rows.mean[0] + values[M] + sd * normal(stream)

    def growth(self, theta):
        """Two rows, with a column for each record: the mean and the SD of its true growth."""
        cdef Kernel scratch = Kernel()
        cdef const double* held = scratch.hold(theta, self.parameters)
        cdef Rows rows
        cdef double[SLOTS] values
        cdef Py_ssize_t number, first, count
        result = np.empty((2, self.records))
        cdef double* out = data_of(result, 2 * self.records)
        with nogil:
            for number in range((self.records + BLOCK - 1) // BLOCK):
                first = number * BLOCK
                count = min(<Py_ssize_t>BLOCK, self.records - first)
                self.moments(held, first, count, 1e-12, values, &rows)
                memcpy(out + first, rows.mean, 8 * count)
                memcpy(out + self.records + first, rows.spread, 8 * count)
        return result


cdef class FabensGrowth(NormalGrowth):
    cdef void mean(
        self, const double* values, Py_ssize_t first, Py_ssize_t count, double least, Rows* rows
    ) noexcept nogil:
        cdef const double* size = self.size + first
        cdef const double* time = rows.time
        cdef double l_inf = values[FIRST], k = values[SECOND], share
        cdef Py_ssize_t i
        fill_rise(-k, count, rows)
        for i in range(count):
            share = -rows.rise[i]
            rows.mean[i] = (l_inf - size[i]) * share
            rows.mean_by_first[i] = share
            rows.mean_by_second[i] = (l_inf - size[i]) * (1 - share) * time[i]
            rows.mean_by_time[i] = (l_inf - size[i]) * (1 - share) * k


cdef class FrancisGrowth(NormalGrowth):
    cdef void mean(
        self, const double* values, Py_ssize_t first, Py_ssize_t count, double least, Rows* rows
    ) noexcept nogil:
        cdef const double* size = self.size + first
        cdef const double* time = rows.time
        cdef double alpha = self.alpha, per_size = 1 / (self.beta - self.alpha)
        cdef Line line = line_of(values[FIRST], (values[SECOND] - values[FIRST]) * per_size, least)
        cdef Growth growth
        cdef Py_ssize_t i
        fill_rise(line.log_ratio, count, rows)
        for i in range(count):
            growth = grow(line, size[i] - alpha, time[i], rows.rise[i])
            rows.mean[i] = growth.value
            rows.mean_by_first[i] = growth.by_level - growth.by_slope * per_size
            rows.mean_by_second[i] = growth.by_slope * per_size
            rows.mean_by_time[i] = growth.by_time


cdef class SchnuteGrowth(NormalGrowth):
    """Francis's curve, followed by the Box-Cox transform of size over alpha."""

    cdef void mean(
        self, const double* values, Py_ssize_t first, Py_ssize_t count, double least, Rows* rows
    ) noexcept nogil:
        cdef const double* size = self.size + first
        cdef const double* log_size = self.log_size + first
        cdef const double* time = rows.time
        cdef double b = values[SHAPE], alpha = self.alpha
        # The logs of the two reference sizes a year on, relative to alpha.
        cdef double log_low = log1p(at_least(values[FIRST] / alpha, least - 1))
        cdef double log_high = log(at_least((self.beta + values[SECOND]) / alpha, least))
        cdef Pair low = box_cox(log_low, b), high = box_cox(log_high, b)
        cdef Pair gap = box_cox(log(self.beta / alpha), b)
        cdef double ratio = (high.value - low.value) / gap.value
        cdef Line line = line_of(low.value, ratio - 1, least)
        cdef double low_by_first = exp((b - 1) * log_low) / alpha, per_gap = 1 / gap.value
        cdef double slope_by_second = exp((b - 1) * log_high) / alpha * per_gap
        cdef double slope_by_shape = (high.slope - low.slope - ratio * gap.slope) * per_gap
        cdef double smallest = -600 / at_least(fabs(b), 1.1)  # stands for a size of 0
        # log(L2 / L1) for an animal that has shrunk to nothing, or grown without limit.
        cdef double limit = NAN if least == 0 else -700 if b > 0 else 14
        cdef double[BLOCK] logged, start, power, shrink, relative, back, back_slope
        cdef double change, by_relative, stretch
        cdef Pair before, ratio_log
        cdef Growth growth
        cdef Py_ssize_t i
        fill_rise(line.log_ratio, count, rows)
        # Transform each release size, grow it along the line, and transform it back.
        for i in range(count):
            logged[i] = at_least(log_size[i], smallest)
            start[i] = size[i] if log_size[i] > smallest else alpha * exp(smallest)
            power[i] = expm1(b * logged[i])
        for i in range(count):
            shrink[i] = exp(-b * logged[i])
        for i in range(count):
            before = expm1_over(power[i], logged[i], b)
            relative[i] = grow(line, before.value, time[i], rows.rise[i]).value * shrink[i]
        for i in range(count):
            ratio_log = log1p_over(b * relative[i])  # of (L2 / L1)^b - 1
            back[i], back_slope[i] = ratio_log.value, ratio_log.slope
        for i in range(count):
            change = limit if b * relative[i] <= least - 1 else relative[i] * back[i]
            rows.mean[i] = start[i] * expm1(change)
        for i in range(count):
            before = expm1_over(power[i], logged[i], b)
            growth = grow(line, before.value, time[i], rows.rise[i])
            by_relative = (start[i] + rows.mean[i]) / (1 + b * relative[i])
            stretch = by_relative * shrink[i]
            rows.mean_by_first[i] = (
                stretch * low_by_first * (growth.by_level - growth.by_slope * per_gap)
            )
            rows.mean_by_second[i] = stretch * growth.by_slope * slope_by_second
            rows.mean_by_time[i] = stretch * growth.by_time
            rows.mean_by_shape[i] = (
                stretch * growth.by_level * (low.slope + line.slope * before.slope)
                + stretch * growth.by_slope * slope_by_shape
                - by_relative * logged[i] * relative[i]
                + (start[i] + rows.mean[i]) * relative[i] * relative[i] * back_slope[i]
            )
