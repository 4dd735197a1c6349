"""The search for the size at which two lines of mean increment meet.

The likelihood has a corner wherever the knot passes a record's size, and so many local maxima.
Knots are therefore tried over the whole range, in every bootstrap replicate too. With the knot
held the mean is linear in its parameters, and Fisher scoring fits them in a few steps.
"""

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset

from lobstergrowth._core.arithmetic cimport BLOCK, at_least, at_most, dot, exp, log, total
from lobstergrowth._core.increment cimport (
    GAMMA, INTERCEPT, KNOT, LOGNORMAL, SEGMENTED, SEGMENTED_PARAMETERS, SEGMENTED_SPREAD, SLOPE,
    SLOPE_ABOVE, IncrementLikelihood, Spread, increment_losses, two_lines,
)
from lobstergrowth._core.problem cimport NO_OPTIMUM, OK, Problem, Sample, Status, stopped
from lobstergrowth._core.smooth cimport Block
from lobstergrowth._core.streams cimport Stream, substream

cdef enum:
    LINE_TERMS = 3  # with the knot held, the mean is linear in the first three parameters
    MAX_ITERATIONS = 200
    MAX_HALVINGS = 30
    DIPS_REFINED = 4
    GOLDEN_STEPS = 24  # narrow a stretch to 1e-5 of its width

LEAST_SPREAD = 1e-6
cdef double least_spread = LEAST_SPREAD
cdef double CONVERGED = 1e-9  # the squared distance from the optimum, in standard errors
cdef double GOLDEN = 0.6180339887498949


# Two lines at one knot: the loss, and what a step of Fisher scoring needs.
cdef struct Trial:
    double theta[SEGMENTED_PARAMETERS]
    double loss
    double gradient[LINE_TERMS]
    double information[LINE_TERMS][LINE_TERMS]
    double d_log_spread
    double spread_information


# The molts of one fit or replicate.
cdef struct Molts:
    const double* increment
    const double* weights
    const int* stop


cdef inline double mean_information(Spread family, double mean, double spread) noexcept nogil:
    """One increment's Fisher information on its mean. It steers the search, so near is enough."""
    cdef double positive = at_least(mean, 1e-100)
    if family == GAMMA:  # trigamma(shape) is about (1 + 1 / shape) / shape
        return (positive + spread) / (spread * positive * positive)
    if family == LOGNORMAL:
        return 1 / (spread * spread * positive * positive)
    return 1 / (spread * spread)


cdef bint scoring_step(const Trial* trial, const Py_ssize_t* is_free, double* step) noexcept nogil:
    """Solve information @ step = -gradient for the free terms. False if they are collinear."""
    cdef double[LINE_TERMS][LINE_TERMS] matrix
    cdef double ratio
    cdef Py_ssize_t row, column, pivot
    for row in range(LINE_TERMS):
        step[row] = -trial.gradient[row] * is_free[row]
        for column in range(LINE_TERMS):
            matrix[row][column] = trial.information[row][column] * is_free[row] * is_free[column]
        if not is_free[row]:
            matrix[row][row] = 1
    for pivot in range(LINE_TERMS):  # Gauss-Jordan elimination
        if is_free[pivot] and not matrix[pivot][pivot] > 1e-12 * trial.information[pivot][pivot]:
            return False
        for row in range(LINE_TERMS):
            if row != pivot:
                ratio = matrix[row][pivot] / matrix[pivot][pivot]
                step[row] -= ratio * step[pivot]
                for column in range(LINE_TERMS):
                    matrix[row][column] -= ratio * matrix[pivot][column]
    for row in range(LINE_TERMS):
        step[row] /= matrix[row][row]
    return True


cdef class KnotSearch(Problem):
    """The two lines with the greatest likelihood, wherever in the range of `knots` they meet.

    The other parameters are fitted at each of `knots`, which rise, and then the deepest dips in
    the loss are searched between them. `start` gives a positive mean at every size and knot, and
    holds the values of the parameters that are not free. With `truth`, each replicate simulates
    its increments from those parameters.
    """

    cdef IncrementLikelihood molts
    cdef Py_ssize_t knot_count
    cdef const double* knots
    cdef const double* start
    cdef const double* truth
    cdef const Py_ssize_t* is_free

    def __cinit__(self, IncrementLikelihood molts not None, knots, start, is_free, truth=None):
        if molts.form != SEGMENTED or len(knots) == 0:
            raise ValueError("the search needs two lines, and some knots to try")
        self.molts = molts
        self.records = molts.records
        self.outputs = SEGMENTED_PARAMETERS
        self.knot_count = len(knots)
        self.knots = self.hold(knots, self.knot_count)
        self.start = self.hold(start, self.outputs)
        self.is_free = self.hold_indices(is_free, self.outputs, 0, 2)
        if truth is not None:
            self.truth = self.hold(truth, self.outputs)
        self.workspace = self.knot_count * sizeof(Trial) // sizeof(double) + self.records

    cdef void evaluate(self, const Molts* molts, Trial* trial) noexcept nogil:
        """Fill in everything that follows from the trial's parameters."""
        cdef double[BLOCK] mean, loss, d_mean, d_spread, information, weighted
        cdef double[LINE_TERMS][BLOCK] columns
        cdef double[SEGMENTED_PARAMETERS] theta
        cdef Spread family = self.molts.family
        cdef double spread = trial.theta[SEGMENTED_SPREAD]
        cdef const double* size
        cdef Py_ssize_t i, row, column
        cdef Block block
        memcpy(theta, trial.theta, sizeof(theta))
        memset(trial, 0, sizeof(Trial))
        memcpy(trial.theta, theta, sizeof(theta))
        block.first = 0
        while block.first < self.records:
            block.count = min(<Py_ssize_t>BLOCK, self.records - block.first)
            block.response = molts.increment + block.first
            block.weights = molts.weights + block.first
            size = self.molts.size + block.first
            for i in range(block.count):
                mean[i] = two_lines(theta, size[i])
                columns[INTERCEPT][i] = 1
                columns[SLOPE][i] = at_most(size[i], theta[KNOT])
                columns[SLOPE_ABOVE][i] = at_least(size[i] - theta[KNOT], 0)
            increment_losses(family, &block, mean, spread, loss, d_mean, d_spread)
            for i in range(block.count):
                d_mean[i] *= block.weights[i]
                information[i] = block.weights[i] * mean_information(family, mean[i], spread)
            trial.loss += dot(block.weights, loss, block.count)
            trial.d_log_spread += spread * dot(block.weights, d_spread, block.count)
            trial.spread_information += total(block.weights, block.count)
            for row in range(LINE_TERMS):
                trial.gradient[row] += dot(d_mean, columns[row], block.count)
                for i in range(block.count):
                    weighted[i] = information[i] * columns[row][i]
                for column in range(LINE_TERMS):
                    trial.information[row][column] += dot(weighted, columns[column], block.count)
            block.first += block.count
        # Each animal's information on the log of an SD is 2, and on that of a variance 1 / 2.
        trial.spread_information *= 0.5 if family == GAMMA else 2.0
        if not isfinite(trial.loss):
            trial.loss = INFINITY

    cdef void fit_at(self, const Molts* molts, double knot, Trial* trial) noexcept nogil:
        """Fit the rest with the knot held, from `trial`. The loss is infinite if that fails."""
        cdef double[LINE_TERMS] step
        cdef double spread_step, distance, length
        cdef Trial ahead
        cdef Py_ssize_t j, _iteration, _halving
        trial.theta[KNOT] = knot
        self.evaluate(molts, trial)
        if trial.loss == INFINITY:
            memcpy(trial.theta, self.start, sizeof(trial.theta))
            trial.theta[KNOT] = knot
            self.evaluate(molts, trial)

        for _iteration in range(MAX_ITERATIONS):
            if stopped(molts.stop) or not scoring_step(trial, self.is_free, step):
                trial.loss = INFINITY
            if trial.loss == INFINITY:
                return
            spread_step = at_most(at_least(-trial.d_log_spread / trial.spread_information, -2), 2)
            spread_step = at_least(spread_step, log(least_spread / trial.theta[SEGMENTED_SPREAD]))
            if not self.is_free[SEGMENTED_SPREAD]:
                spread_step = 0
            distance = -dot(step, trial.gradient, LINE_TERMS) - spread_step * trial.d_log_spread
            if distance < CONVERGED + 1e-13 * fabs(trial.loss):
                return
            length = 1
            for _halving in range(MAX_HALVINGS):
                ahead = trial[0]
                for j in range(LINE_TERMS):
                    ahead.theta[j] += length * step[j]
                ahead.theta[SEGMENTED_SPREAD] *= exp(length * spread_step)
                self.evaluate(molts, &ahead)
                if ahead.loss < trial.loss - 0.1 * length * distance:
                    break
                length /= 2
            if not ahead.loss < trial.loss:  # flat to its rounding error
                return
            trial[0] = ahead

    cdef void search_between(
        self, const Molts* molts, const Trial* start, double end, Trial* best
    ) noexcept nogil:
        """Golden-section search from the knot of `start` to `end`, keeping any better fit."""
        cdef double begin = start.theta[KNOT]
        cdef Trial near = start[0], far = start[0]
        cdef Py_ssize_t _step
        self.fit_at(molts, end - GOLDEN * (end - begin), &near)
        self.fit_at(molts, begin + GOLDEN * (end - begin), &far)
        for _step in range(GOLDEN_STEPS):
            if near.loss <= far.loss:
                end = far.theta[KNOT]
                far = near
                self.fit_at(molts, end - GOLDEN * (end - begin), &near)
            else:
                begin = near.theta[KNOT]
                near = far
                self.fit_at(molts, begin + GOLDEN * (end - begin), &far)
        if near.loss < best.loss:
            best[0] = near

    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        cdef Trial* profile = <Trial*>(work + self.records)
        cdef Trial trial, best
        cdef Molts molts
        cdef Stream stream
        cdef Py_ssize_t count = self.knot_count, i, dip = -1, _round
        molts.increment = self.molts.response
        molts.weights = sample.weights
        molts.stop = sample.stop
        if self.truth:
            for i in range(self.records):
                stream = substream(sample.stream, i)
                work[i] = self.molts.draw(self.truth, i, &stream)
            molts.increment = work

        memcpy(trial.theta, self.start, sizeof(trial.theta))
        for i in range(count):  # each knot starts from the fit at the one before
            self.fit_at(&molts, self.knots[i], &trial)
            profile[i] = trial
            if stopped(sample.stop):
                return NO_OPTIMUM

        best.loss = INFINITY
        for _round in range(DIPS_REFINED):
            dip = next_dip(profile, count, profile[dip].loss if dip >= 0 else -INFINITY)
            if dip < 0:
                break
            if profile[dip].loss < best.loss:
                best = profile[dip]
            if dip > 0:
                self.search_between(&molts, profile + dip, self.knots[dip - 1], &best)
            if dip < count - 1:
                self.search_between(&molts, profile + dip, self.knots[dip + 1], &best)
        if best.loss == INFINITY:
            return NO_OPTIMUM
        memcpy(out, best.theta, sizeof(best.theta))
        return OK


cdef Py_ssize_t next_dip(const Trial* profile, Py_ssize_t count, double floor) noexcept nogil:
    """The place of the lowest local minimum of the loss that is above `floor`, or -1."""
    cdef Py_ssize_t found = -1, i
    cdef double lowest = INFINITY, loss
    for i in range(count):
        loss = profile[i].loss
        if (i > 0 and profile[i - 1].loss < loss) or (i < count - 1 and profile[i + 1].loss < loss):
            continue
        if floor < loss < lowest:
            found = i
            lowest = loss
    return found
