"""The double regression model (Munro 1974; Ehrhardt 2008), with the equation numbers of Zhang and
Yao (2018).

Records are pooled into cells of one size bin, outcome and time at liberty, which is all that a
bin's probit regression needs. A replicate decides afresh which bins are usable. The parameters are
the intermolt scale and rate, the postmolt slope and intercept, and the postmolt residual SD.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport (
    BLOCK, LOG_ROOT_2_PI, at_least, at_most, dot, exp, log, scaled_normal_tail, total,
)
from lobstergrowth._core.intermolt cimport intermolt, schedule_molts
from lobstergrowth._core.normals cimport normals
from lobstergrowth._core.problem cimport (
    OK, SINGULAR, TOO_FEW_BINS, TOO_FEW_MOLTS, Kernel, Problem, Sample, Status, data_of,
)
from lobstergrowth._core.regression cimport least_squares, least_squares_room
from lobstergrowth._core.simulator cimport Herd, Process
from lobstergrowth._core.smooth cimport Block, Likelihood, Objective
from lobstergrowth._core.streams cimport Stream, normal, uniform

cdef enum:
    SCALE, RATE, SLOPE, INTERCEPT, SPREAD, PARAMETERS

# Rows of the workspace, with one value a bin. The first three are the first regression's columns.
cdef enum:
    ONE, SIZE, LOG_PERIOD, IS_USED, MEDIAN, VERDICT, BIN_ROWS

cdef enum:
    UNMOLTED, MOLTED

# What became of a size bin.
cpdef enum Verdict:
    USED = 0
    FEW_RECORDS = 1
    FEW_OF_ONE_OUTCOME = 2
    NOT_RISING = 3
    MEDIAN_OUTSIDE = 4
    NO_FIT = 5

cdef enum:
    FEWEST_RECORDS = 20
    FEWEST_OF_EACH = 5
    FEWEST_BINS = 3


cdef class Probit(Likelihood):
    """The probit regression of `molted` on an intercept and `days`."""

    cdef const double* days

    def __cinit__(self, days, molted):
        self.records, self.parameters = len(days), 2
        self.days = self.hold(days, self.records)
        self.response = self.hold(molted, self.records)

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef const double* days = self.days + block.first
        cdef const double* molted = block.response
        cdef double intercept = theta[0], slope = theta[1], sign, height
        cdef double[BLOCK] z, bell, chance
        cdef Py_ssize_t i, count = block.count
        # The chance of the outcome seen is Phi(z). Below 0 it is kept as its ratio to the bell.
        for i in range(count):
            z[i] = (2 * molted[i] - 1) * (intercept + slope * days[i])
            bell[i] = exp(-0.5 * z[i] * z[i])
        for i in range(count):
            chance[i] = scaled_normal_tail(fabs(z[i]))
            chance[i] = chance[i] if z[i] < 0 else 1 - chance[i] * bell[i]
        for i in range(count):
            out[i] = (0.5 * z[i] * z[i] if z[i] < 0 else 0.0) - log(chance[i])
        for i in range(count):
            sign, height = 2 * molted[i] - 1, 1.0 if z[i] < 0 else bell[i]
            out[BLOCK + i] = -sign * exp(-LOG_ROOT_2_PI) * height / chance[i]
            out[2 * BLOCK + i] = out[BLOCK + i] * days[i]


cdef class TwoRegressions(Problem):
    """Both regressions, for records sorted by cell, and cells by bin.

    `probits` has an Objective for each bin, over its cells. `bin_starts` and `cell_of` give each
    bin's first cell and each record's cell.
    """

    cdef tuple _probits
    cdef void** probits
    cdef Py_ssize_t bins, cells, molter_count
    cdef double centre
    cdef const Py_ssize_t* bin_starts
    cdef const Py_ssize_t* first_records
    cdef const Py_ssize_t* cell_of
    cdef const Py_ssize_t* molters
    cdef const double* size
    cdef const double* cell_days
    cdef const double* cell_molted
    cdef const double* molter_days
    cdef const double* molter_columns  # ones, size less the centre, and increment

    def __cinit__(self, probits, bin_starts, cell_of, cell_days, cell_molted, size, increment):
        cdef Objective probit
        self._probits = tuple(probits)
        self.bins = len(probits)
        self.cells = len(cell_days)
        self.records = len(size)
        self.outputs = PARAMETERS
        self.bin_starts = self.hold_indices(bin_starts, self.bins + 1, 0, self.cells + 1)
        self.cell_of = self.hold_indices(cell_of, self.records, 0, self.cells)
        self.first_records = self.hold_indices(
            np.searchsorted(cell_of, bin_starts), self.bins + 1, 0, self.records + 1
        )
        self.cell_days = self.hold(cell_days, self.cells)
        self.cell_molted = self.hold(cell_molted, self.cells)
        self.size = self.hold(size, self.records)
        molters = np.flatnonzero(cell_molted[cell_of])
        self.molter_count, self.centre = len(molters), size.mean()
        self.molters = self.hold_indices(molters, self.molter_count, 0, self.records)
        self.molter_days = self.hold(cell_days[cell_of[molters]], self.molter_count)
        self.molter_columns = self.hold(
            [np.ones(len(molters)), size[molters] - self.centre, increment[molters]],
            3 * self.molter_count,
        )
        self.probits = <void**>self.allocate(self.bins)
        room = self.molter_count + least_squares_room(2, max(self.molter_count, self.bins))
        for number, probit in enumerate(self._probits):
            if (probit.records, probit.outputs) != (np.diff(bin_starts)[number], 2):
                raise ValueError("each probit must be over the cells of its bin")
            self.probits[number] = <void*>probit
            room = max(room, probit.workspace)
        self.workspace = BIN_ROWS * self.bins + self.cells + room

    cdef Verdict find_median(
        self, Py_ssize_t number, const Sample* cells, double* median, double* work
    ) noexcept nogil:
        """The days by which half of a bin's animals have molted."""
        cdef Py_ssize_t first = self.bin_starts[number], cell, molted
        cdef double[2] counts = [0, 0]
        cdef double[2] shortest = [INFINITY, INFINITY]
        cdef double[2] longest = [0, 0]
        cdef double[2] line
        cdef Sample sample = cells[0]
        for cell in range(first, self.bin_starts[number + 1]):
            molted = self.cell_molted[cell] > 0
            counts[molted] += sample.weights[cell]
            if sample.weights[cell] > 0:
                shortest[molted] = at_most(shortest[molted], self.cell_days[cell])
                longest[molted] = at_least(longest[molted], self.cell_days[cell])
        if counts[UNMOLTED] + counts[MOLTED] < FEWEST_RECORDS:
            return FEW_RECORDS
        if at_most(counts[UNMOLTED], counts[MOLTED]) < FEWEST_OF_EACH:
            return FEW_OF_ONE_OUTCOME
        if longest[MOLTED] <= shortest[UNMOLTED]:
            return NOT_RISING
        if longest[UNMOLTED] <= shortest[MOLTED]:  # the curve tends to a step within the gap
            median[0] = (longest[UNMOLTED] + shortest[MOLTED]) / 2
            return USED
        sample.weights += first
        if (<Objective>self.probits[number]).refit(&sample, line, work) != OK:
            return NO_FIT
        if not line[1] > 0:
            return NOT_RISING
        median[0] = -line[0] / line[1]
        if 0 < median[0] <= at_least(longest[UNMOLTED], longest[MOLTED]):
            return USED
        return MEDIAN_OUTSIDE

    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        """Equation 8, g = e exp(g L): log(2 x median) on mean size, with each bin counted once."""
        cdef Py_ssize_t bins = self.bins, number, i
        cdef double* used = work + IS_USED * bins
        cdef double* medians = work + MEDIAN * bins
        cdef double* cell_weights = work + BIN_ROWS * bins
        cdef double* scratch = cell_weights + self.cells
        cdef double[3] line  # the intercept, the slope and the residual SD
        cdef Verdict verdict
        cdef Sample cells = sample[0]
        memset(work, 0, sizeof(double) * (BIN_ROWS * bins + self.cells))
        for i in range(self.records):
            cell_weights[self.cell_of[i]] += sample.weights[i]
        cells.weights = cell_weights

        for number in range(bins):
            medians[number] = NAN
            verdict = self.find_median(number, &cells, medians + number, scratch)
            work[VERDICT * bins + number] = <int>verdict
            if verdict == USED:
                used[number] = 1
                work[ONE * bins + number] = 1
                work[SIZE * bins + number] = self.mean_size(number, sample.weights) - self.centre
                work[LOG_PERIOD * bins + number] = log(2 * medians[number])
        if total(used, bins) < FEWEST_BINS:
            return TOO_FEW_BINS
        if not least_squares(work, 2, bins, used, line, scratch):
            return SINGULAR
        out[SCALE] = exp(line[0] - line[1] * self.centre)
        out[RATE] = line[1]
        return self.regress_postmolt(sample.weights, out, scratch)

    cdef double mean_size(self, Py_ssize_t number, const double* weights) noexcept nogil:
        cdef Py_ssize_t first = self.first_records[number]
        cdef Py_ssize_t count = self.first_records[number + 1] - first
        return dot(weights + first, self.size + first, count) / total(weights + first, count)

    cdef Status regress_postmolt(
        self, const double* weights, double* out, double* work
    ) noexcept nogil:
        """Equation 9, postmolt size = h L + o, over animals that molted within one period."""
        cdef Py_ssize_t count = self.molter_count, i
        cdef const double* centred_size = self.molter_columns + count
        cdef const double* days = self.molter_days
        cdef double* single_weights = work
        cdef double scale = out[SCALE], rate = out[RATE], centre = self.centre, period
        cdef double[3] line  # of the increment, so its slope is h - 1
        for i in range(count):
            single_weights[i] = weights[self.molters[i]]
        for i in range(count):
            period = intermolt(scale, rate, centred_size[i] + centre)
            single_weights[i] *= 1.0 if days[i] <= period else 0.0
        if not least_squares(self.molter_columns, 2, count, single_weights, line, work + count):
            return TOO_FEW_MOLTS
        out[SLOPE] = 1 + line[1]
        out[INTERCEPT] = line[0] - line[1] * centre
        out[SPREAD] = line[2]
        return OK

    def explain(self, weights):
        """The status and the estimates, with each bin's median (days) and its Verdict."""
        cdef Kernel scratch = Kernel()
        cdef int stop = 0
        cdef Sample sample
        sample.weights = scratch.hold(weights, self.records)
        sample.stream = 0
        sample.stop = &stop
        out = np.zeros(PARAMETERS)
        work = np.zeros(self.workspace)
        status = self.refit(&sample, data_of(out, PARAMETERS), data_of(work, self.workspace))
        by_bin = work[:BIN_ROWS * self.bins].reshape(BIN_ROWS, self.bins)
        verdicts = [Verdict(int(verdict)) for verdict in by_bin[<int>VERDICT]]
        return status, out, by_bin[<int>MEDIAN], verdicts


cdef double _excess_over(double cut, Stream* stream) noexcept nogil:
    """How far a standard normal lies above `cut`, given that it does."""
    cdef double rate = (cut + sqrt(cut * cut + 4)) / 2, excess
    if not cut < 1e150:
        return 0
    while True:
        if cut < 0:
            excess = normal(stream) - cut
            if excess >= 0:
                return excess
        else:  # plain redrawing would take for ever far out in the tail (Robert 1995)
            excess = -log(uniform(stream)) / rate
            if uniform(stream) < exp(-0.5 * (excess - 1 / rate) ** 2):
                return excess


cdef class TruncatedNormalMolts(Process):
    """Fixed intermolt periods, and a normal increment that is redrawn if it is negative."""

    def __cinit__(self):
        self.parameters = PARAMETERS

    cdef void next_event(self, const double* theta, Herd* herd, bint midcycle) noexcept nogil:
        cdef double[BLOCK] mean
        cdef double slope = theta[SLOPE] - 1, intercept = theta[INTERCEPT]
        cdef double spread = fabs(theta[SPREAD])
        cdef Py_ssize_t i, count = herd.count
        schedule_molts(theta[SCALE], theta[RATE], herd, midcycle)
        normals(herd.stream, herd.increment, count)
        for i in range(count):
            mean[i] = intercept + slope * herd.size[i]
            herd.increment[i] = mean[i] + spread * herd.increment[i]
        for i in range(count):
            if herd.increment[i] < 0:
                herd.increment[i] = spread * _excess_over(-mean[i] / spread, &herd.stream[i])
