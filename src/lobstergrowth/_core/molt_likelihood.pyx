"""The likelihood model (Zhang and Yao 2018): step 2, the two steps together, and its molts.

Step 1 is in molt_search. Step 2 works with any linear measure of size, so the fit passes a
standardised one and the simulator passes millimetres.
"""

import numpy as np

from lobstergrowth._core.arithmetic cimport BLOCK, LOG_ROOT_2_PI, at_least, at_most, exp, total
from lobstergrowth._core.intermolt cimport intermolt, schedule_molts
from lobstergrowth._core.normals cimport normals
from lobstergrowth._core.problem cimport OK, TOO_FEW_MOLTS, Problem, Sample, Status, data_of
from lobstergrowth._core.simulator cimport Herd, Process
from lobstergrowth._core.smooth cimport Block, Likelihood, Objective

cdef enum:
    SCALE, RATE, INCREMENT  # step 2's four parameters follow step 1's two

cdef enum:
    SLOPE, INTERCEPT, SPREAD_SLOPE, SPREAD_INTERCEPT, STEP_2_PARAMETERS

# How many times a molted animal molted.
cpdef enum Count:
    SINGLE = 0
    UNDETERMINED = 1
    MULTIPLE = 2

FEWEST_SINGLE_MOLTS = 6
cdef double fewest_single_molts = FEWEST_SINGLE_MOLTS


# Passed by value, so that the compiler sees that no store changes them, and vectorises the loops.
cdef struct IncrementLaw:
    double slope, intercept, spread_slope, spread_intercept


cdef inline IncrementLaw increment_law(const double* theta) noexcept nogil:
    return IncrementLaw(
        theta[SLOPE], theta[INTERCEPT], theta[SPREAD_SLOPE], theta[SPREAD_INTERCEPT]
    )


cdef inline double log_median(IncrementLaw law, double size) noexcept nogil:
    return law.slope * size + law.intercept


cdef inline double log_spread(IncrementLaw law, double size) noexcept nogil:
    return law.spread_slope * size + law.spread_intercept


cdef inline int molt_count(
    double scale, double rate, double before, double after, double days
) noexcept nogil:
    """It molted once if t < g(L1) / 2 + g(L*), for a size L* that is between the two known."""
    cdef double first = intermolt(scale, rate, before), last = intermolt(scale, rate, after)
    cdef double spare = days - first / 2
    return (days >= first) * ((spare >= at_most(first, last)) + (spare >= at_least(first, last)))


cdef class LogIncrements(Likelihood):
    """The density of single increments, whose logs are normal."""

    cdef const double* size

    def __cinit__(self, size, log_increment):
        self.records, self.parameters = len(size), STEP_2_PARAMETERS
        self.size = self.hold(size, self.records)
        self.response = self.hold(log_increment, self.records)

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef const double* size = self.size + block.first
        cdef const double* response = block.response
        cdef double* by = out + BLOCK
        cdef IncrementLaw law = increment_law(theta)
        cdef double precision, residual
        cdef Py_ssize_t i, count = block.count
        for i in range(count):
            precision = exp(-log_spread(law, size[i]))
            residual = (response[i] - log_median(law, size[i])) * precision
            out[i] = LOG_ROOT_2_PI + log_spread(law, size[i]) + residual * residual / 2
            out[i] += response[i]
            by[INTERCEPT * BLOCK + i] = -residual * precision
            by[SLOPE * BLOCK + i] = -residual * precision * size[i]
            by[SPREAD_INTERCEPT * BLOCK + i] = 1 - residual * residual
            by[SPREAD_SLOPE * BLOCK + i] = (1 - residual * residual) * size[i]


def molt_counts(double scale, double rate, before, after, days):
    """The Count of each molted animal."""
    cdef Py_ssize_t count = len(days), i
    columns = np.array([before, after, days, days], float)
    cdef double* x = data_of(columns, 4 * count)
    for i in range(count):
        x[3 * count + i] = molt_count(scale, rate, x[i], x[count + i], x[2 * count + i])
    return columns[3]


cdef class TwoSteps(Problem):
    """Step 1, the classification and step 2, for records sorted so that the molters come first.

    `before`, `after` and `days` are the molters' standardised sizes and times. The outputs are
    step 1's (u, b) and step 2's four parameters.
    """

    cdef Problem step_1
    cdef Objective step_2
    cdef const double* before
    cdef const double* after
    cdef const double* days

    def __cinit__(self, Problem step_1 not None, Objective step_2 not None, before, after, days):
        if (step_1.outputs, step_2.outputs) != (3, 4) or step_2.records > step_1.records:
            raise ValueError("these are not the two steps of one fit")
        self.step_1, self.step_2 = step_1, step_2
        self.records, self.outputs = step_1.records, INCREMENT + STEP_2_PARAMETERS
        self.before = self.hold(before, step_2.records)
        self.after = self.hold(after, step_2.records)
        self.days = self.hold(days, step_2.records)
        self.workspace = max(step_1.workspace, step_2.records + step_2.workspace)

    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        cdef Status status = self.step_1.refit(sample, out, work)
        if status != OK:
            return status
        cdef const double* before = self.before
        cdef const double* after = self.after
        cdef const double* days = self.days
        cdef const double* weights = sample.weights
        cdef double scale = exp(out[SCALE]), rate = out[RATE]
        cdef Py_ssize_t molters = self.step_2.records, i
        for i in range(molters):
            work[i] = weights[i] * (molt_count(scale, rate, before[i], after[i], days[i]) == SINGLE)
        if total(work, molters) < fewest_single_molts:
            return TOO_FEW_MOLTS
        cdef Sample singles = sample[0]
        singles.weights = work
        return self.step_2.refit(&singles, out + INCREMENT, work + molters)


cdef class LognormalMolts(Process):
    """Fixed intermolt periods and lognormal increments."""

    def __cinit__(self):
        self.parameters = INCREMENT + STEP_2_PARAMETERS

    cdef void next_event(self, const double* theta, Herd* herd, bint midcycle) noexcept nogil:
        cdef IncrementLaw law = increment_law(theta + INCREMENT)
        cdef Py_ssize_t i, count = herd.count
        schedule_molts(theta[SCALE], theta[RATE], herd, midcycle)
        normals(herd.stream, herd.increment, count)
        for i in range(count):
            herd.increment[i] *= exp(log_spread(law, herd.size[i]))
        for i in range(count):
            herd.increment[i] = exp(log_median(law, herd.size[i]) + herd.increment[i])
