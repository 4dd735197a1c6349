"""The increment at one molt, given the size before it: its likelihood, and yearly molts.

The mean increment is a line, a power of size, or two lines that meet at a knot. Around it the
increments are gamma, lognormal or normal. The formulas are in increment.pxd.
"""

import numpy as np

from lobstergrowth._core.arithmetic cimport BLOCK, at_least, at_most, log
from lobstergrowth._core.problem cimport Kernel, data_of
from lobstergrowth._core.simulator cimport NO_MOLT, Herd, Process
from lobstergrowth._core.smooth cimport Block, Likelihood
from lobstergrowth._core.streams cimport Stream, uniform


def mean_increments(Mean form, theta, sizes):
    """The mean increment (mm) at each size, in the shape of `sizes`. It may be negative."""
    cdef Kernel scratch = Kernel()
    cdef const double* values = scratch.hold(theta, parameter_count(form))
    result = np.array(sizes, float, order="C")
    cdef Py_ssize_t count = result.size, i
    cdef double* out = data_of(result, count)
    for i in range(count):
        out[i] = mean_increment(form, values, out[i])
    return result


cdef class IncrementLikelihood(Likelihood):
    """One record for each molt: its premolt `size` and its `increment`, in mm."""

    def __cinit__(self, Mean form, Spread family, size, increment):
        self.form = form
        self.family = family
        self.records = len(size)
        self.parameters = parameter_count(form)
        self.size = self.hold(size, self.records)
        self.response = self.hold(increment, self.records)

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef double[BLOCK] mean, d_mean
        cdef const double* size = self.size + block.first
        cdef double* gradient = out + BLOCK
        cdef Py_ssize_t last = self.parameters - 1, i
        cdef double below, bend
        for i in range(block.count):
            mean[i] = mean_increment(self.form, theta, size[i])
        increment_losses(
            self.family, block, mean, theta[last], out, d_mean, gradient + last * BLOCK
        )
        if self.form == LINEAR:
            for i in range(block.count):
                gradient[INTERCEPT * BLOCK + i] = d_mean[i]
                gradient[SLOPE * BLOCK + i] = d_mean[i] * size[i]
        elif self.form == POWER:
            for i in range(block.count):
                gradient[COEFFICIENT * BLOCK + i] = d_mean[i] * mean[i] / theta[COEFFICIENT]
                gradient[EXPONENT * BLOCK + i] = d_mean[i] * mean[i] * log(size[i])
        else:
            bend = theta[SLOPE] - theta[SLOPE_ABOVE]
            for i in range(block.count):
                below = at_most(size[i], theta[KNOT])
                gradient[INTERCEPT * BLOCK + i] = d_mean[i]
                gradient[SLOPE * BLOCK + i] = d_mean[i] * below
                gradient[SLOPE_ABOVE * BLOCK + i] = d_mean[i] * (size[i] - below)
                gradient[KNOT * BLOCK + i] = d_mean[i] * bend if size[i] > below else 0.0

    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil:
        cdef double mean = mean_increment(self.form, theta, self.size[record])
        return draw_increment(self.family, mean, theta[self.parameters - 1], stream)


cdef class YearlyMolts(Process):
    """One chance to molt every `year` days, with a probability interpolated between `sizes`."""

    cdef Mean form
    cdef Spread family
    cdef double year
    cdef Py_ssize_t size_count
    cdef const double* sizes
    cdef const double* probabilities

    def __cinit__(self, Mean form, Spread family, sizes, probabilities, double year):
        if len(sizes) == 0:
            raise ValueError("a molt probability is needed")
        self.form = form
        self.family = family
        self.year = year
        self.parameters = parameter_count(form)
        self.size_count = len(sizes)
        self.sizes = self.hold(sizes, self.size_count)
        self.probabilities = self.hold(probabilities, self.size_count)

    cdef double molt_probability(self, double size) noexcept nogil:
        cdef Py_ssize_t above = 0
        cdef double share
        while above < self.size_count and self.sizes[above] < size:
            above += 1
        if above == 0:
            return self.probabilities[0]
        if above == self.size_count:
            return self.probabilities[above - 1]
        share = (size - self.sizes[above - 1]) / (self.sizes[above] - self.sizes[above - 1])
        return (1 - share) * self.probabilities[above - 1] + share * self.probabilities[above]

    cdef void next_event(self, const double* theta, Herd* herd, bint midcycle) noexcept nogil:
        cdef double spread = theta[self.parameters - 1], mean
        cdef Stream* stream
        cdef Py_ssize_t i
        for i in range(herd.count):
            stream = &herd.stream[i]
            herd.due[i] = herd.day[i] + self.year * (uniform(stream) if midcycle else 1.0)
            if uniform(stream) < self.molt_probability(herd.size[i]):
                mean = mean_increment(self.form, theta, herd.size[i])
                herd.increment[i] = at_least(draw_increment(self.family, mean, spread, stream), 0)
            else:
                herd.increment[i] = NO_MOLT
