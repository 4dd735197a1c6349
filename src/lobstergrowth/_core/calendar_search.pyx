"""The search for the calendar model's optimum, from a cold start or in the bootstrap.

It is BFGS within bounds, on the loss plus a normal prior. The first estimate of the curvature is
the sum of squares of the records' gradients (Berndt, Hall, Hall and Hausman 1974). The loss has
slight kinks where a chance to molt passes a date, so a rejected step also updates the curvature,
and the search ends when it stops gaining as well as when it expects no more gain.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from lobstergrowth._core.arithmetic cimport at_least, at_most, dot, total
from lobstergrowth._core.calendar_likelihood cimport CalendarLikelihood, Work
from lobstergrowth._core.problem cimport (
    NO_RECORDS, NOT_CONVERGED, OK, Kernel, Problem, Sample, Status, data_of, flags_of, stopped,
)

cdef enum:
    PATIENCE = 8  # evaluations without a gain, after which the search ends
    REFIT_EVALUATIONS = 400

# A replicate stops when it has this much log L left to gain, or this share of what it has gained.
cdef double REFIT_TOLERANCE = 0.04
cdef double REFIT_SHARE = 0.003


cdef struct State:
    Work work
    double* weights  # (terms,)
    double* theta  # (parameters,)
    double* d_theta
    double* curvature  # (free, free)
    double* factor
    double* vectors  # (8, free)
    double loss
    Py_ssize_t evaluations


cdef class CalendarSearch(Problem):
    """Finds the parameters at the places `free` in `theta`, within `lower` and `upper`.

    Record i is of the kind `kinds[i]`. Term j counts `term_weights[j]` times for each record of
    the kind `owners[j]`. The prior has a `mean` and a `precision` matrix, and no step is longer
    than `longest`. For the bootstrap, `gradients` are those of each kind at `theta`, and the
    outputs are theta at `places`.
    """

    cdef CalendarLikelihood likelihood
    cdef Py_ssize_t count, kind_count
    cdef const Py_ssize_t* places
    cdef const Py_ssize_t* free
    cdef const Py_ssize_t* kinds
    cdef const Py_ssize_t* owners
    cdef const double* term_weights
    cdef const double* theta
    cdef const double* lower
    cdef const double* upper
    cdef const double* longest
    cdef const double* mean
    cdef const double* precision
    cdef const double* gradients

    def __cinit__(
        self, CalendarLikelihood likelihood not None, kinds, owners, term_weights, theta, places,
        free, lower, upper, longest, mean, precision, gradients=None,
    ):
        cdef Py_ssize_t n = len(free)
        self.likelihood, self.count, self.kind_count = likelihood, n, np.max(owners) + 1
        self.records, self.outputs = len(kinds), len(places)
        self.places = self.hold_indices(places, self.outputs, 0, likelihood.parameters)
        self.kinds = self.hold_indices(kinds, self.records, 0, self.kind_count)
        self.owners = self.hold_indices(owners, likelihood.terms, 0, self.kind_count)
        self.term_weights = self.hold(term_weights, likelihood.terms)
        self.theta = self.hold(theta, likelihood.parameters)
        self.free = self.hold_indices(free, n, 0, likelihood.parameters)
        self.lower, self.upper = self.hold(lower, n), self.hold(upper, n)
        self.longest = self.hold(longest, n)
        self.mean, self.precision = self.hold(mean, n), self.hold(precision, n * n)
        if gradients is not None:
            self.gradients = self.hold(gradients, n * self.kind_count)
        self.workspace = (
            2 * self.kind_count + likelihood.terms + 2 * likelihood.parameters + n * (2 * n + 8)
            + likelihood.workspace
        )

    cdef State begin(self, const double* weights, double* memory) noexcept nogil:
        """Lay a search out. The first `kind_count` of `memory` get the weight of each kind."""
        cdef State state
        cdef Py_ssize_t i, n = self.count
        state.weights = memory + 2 * self.kind_count
        state.theta = state.weights + self.likelihood.terms
        state.d_theta = state.theta + self.likelihood.parameters
        state.curvature = state.d_theta + self.likelihood.parameters
        state.factor = state.curvature + n * n
        state.vectors = state.factor + n * n
        state.work = self.likelihood.work_at(state.vectors + 8 * n)
        state.loss, state.evaluations = INFINITY, 0
        memset(memory, 0, 8 * self.kind_count)
        for i in range(self.records):
            memory[self.kinds[i]] += weights[i]
        for i in range(self.likelihood.terms):
            state.weights[i] = memory[self.owners[i]] * self.term_weights[i]
        memcpy(state.theta, self.theta, 8 * self.likelihood.parameters)
        return state

    cdef double loss(self, State* state, const double* point, double* gradient) noexcept nogil:
        """With the prior. Infinite if it or its gradient is not finite."""
        cdef Py_ssize_t n = self.count, i
        cdef double* offset = state.vectors + 7 * n
        for i in range(n):
            state.theta[self.free[i]] = point[i]
            offset[i] = point[i] - self.mean[i]
        state.evaluations += 1
        cdef double loss = self.likelihood.loss(state.theta, state.weights, &state.work)
        if not isfinite(loss):
            return INFINITY
        self.likelihood.set_gradient(state.theta, state.weights, &state.work, state.d_theta)
        for i in range(n):
            gradient[i] = dot(self.precision + i * n, offset, n)
            loss += 0.5 * offset[i] * gradient[i]
            gradient[i] += state.d_theta[self.free[i]]
        return loss if isfinite(total(gradient, n)) else INFINITY

    cdef Status descend(
        self, State* state, double* point, Py_ssize_t most, double tolerance, double share,
        const int* stop,
    ) noexcept nogil:
        """Move `point` downhill for at most `most` evaluations, from `state.curvature`. Stop when
        the gain to come is under `tolerance`, or under this `share` of the gain so far. With a
        share, the last small step is taken on trust."""
        cdef Py_ssize_t n = self.count, i, idle = 0
        cdef double* gradient = state.vectors
        cdef double* step = gradient + n
        cdef double* trial = step + n
        cdef double* change = trial + n
        cdef double* scratch = change + n
        cdef double expected, trial_loss, length, reach = 1, mark, first_loss, enough
        mark = first_loss = state.loss = self.loss(state, point, gradient)
        if state.loss == INFINITY:
            return NOT_CONVERGED
        while state.evaluations < most and not stopped(stop):
            expected = _bounded_step(self, state, point, gradient, step, scratch)
            if not isfinite(expected):
                return NOT_CONVERGED
            enough = at_least(tolerance, share * (first_loss - state.loss))
            if idle >= PATIENCE:
                return OK
            length = 0
            for i in range(n):
                length = at_least(length, fabs(step[i]) / self.longest[i])
            for i in range(n):
                step[i] *= at_most(reach / length, 1)
                trial[i] = _within(point[i] + step[i], self.lower[i], self.upper[i])
            if expected < enough:
                if share:  # with millions of animals, the whole gain is lost in rounding
                    memcpy(point, trial, 8 * n)
                return OK
            length = at_most(length, reach)
            trial_loss = self.loss(state, trial, change)
            if trial_loss < INFINITY:
                for i in range(n):
                    scratch[i] = change[i] - gradient[i]
                _update_curvature(state.curvature, n, step, scratch, scratch + n)
            if trial_loss < state.loss:
                state.loss = trial_loss
                memcpy(point, trial, 8 * n)
                memcpy(gradient, change, 8 * n)
                reach = at_most(at_least(reach, 2 * length), 1)
            else:
                reach = 0.5 * length
            idle += 1
            if state.loss < mark - enough:
                idle, mark = 0, state.loss
        return NOT_CONVERGED

    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        cdef State state = self.begin(sample.weights, work)
        cdef Py_ssize_t n = self.count, kinds = self.kind_count, i, j
        cdef double* weighted = work + kinds
        cdef double* point = state.vectors + 6 * n
        cdef double animals = total(work, kinds)
        cdef Status status
        if not animals > 0:
            return NO_RECORDS
        if not self.gradients:
            return NOT_CONVERGED
        for i in range(n):
            point[i] = self.theta[self.free[i]]
            for j in range(kinds):
                weighted[j] = work[j] * self.gradients[i * kinds + j]
            for j in range(i + 1):
                state.curvature[i * n + j] = state.curvature[j * n + i] = (
                    self.precision[i * n + j] + dot(weighted, self.gradients + j * kinds, kinds)
                )
        status = self.descend(
            &state, point, REFIT_EVALUATIONS, _beyond_noise(REFIT_TOLERANCE, animals),
            REFIT_SHARE, sample.stop,
        )
        for i in range(n):
            state.theta[self.free[i]] = point[i]
        for i in range(self.outputs):
            out[i] = state.theta[self.places[i]]
        return status

    def minimise(self, start, curvature, weights, Py_ssize_t most, double tolerance, stop):
        """Whether the search converged; and its loss, point, curvature and evaluations."""
        cdef Kernel scratch = Kernel()
        cdef Py_ssize_t n = self.count
        cdef const int* flag = flags_of(stop, 1)
        memory, point = np.empty(self.workspace), np.array(start, float)
        cdef double* first = data_of(memory, self.workspace)
        cdef double* place = data_of(point, n)
        cdef State state = self.begin(scratch.hold(weights, self.records), first)
        cdef Status status
        memcpy(state.curvature, scratch.hold(curvature, n * n), 8 * n * n)
        tolerance = _beyond_noise(tolerance, np.sum(weights))
        with nogil:
            status = self.descend(&state, place, most, tolerance, 0, flag)
        curvature = memory[state.curvature - first:][:n * n].reshape(n, n).copy()
        return status == OK, state.loss, point, curvature, state.evaluations

    def losses(self, points, weights, stop):
        """The loss of one record of each kind that has weight, at each of these points."""
        cdef Kernel scratch = Kernel()
        cdef Py_ssize_t n = self.count, count = len(points), number, i
        cdef const double* point = scratch.hold(points, count * n)
        cdef const int* flag = flags_of(stop, 1)
        memory, found = np.empty(self.workspace), np.zeros((count, self.kind_count))
        cdef double* out = data_of(found, found.size)
        cdef State state = self.begin(
            scratch.hold(weights, self.records), data_of(memory, self.workspace)
        )
        cdef bint sound = True
        with nogil:
            for number in range(count):
                if stopped(flag) or not sound:
                    break
                for i in range(n):
                    state.theta[self.free[i]] = point[number * n + i]
                sound = isfinite(self.likelihood.loss(state.theta, state.weights, &state.work))
                for i in range(self.likelihood.terms):
                    if state.weights[i]:
                        out[self.owners[i]] += self.term_weights[i] * state.work.losses[i]
                out += self.kind_count
        if not sound:
            raise ArithmeticError("the parameters are not all finite")
        return found


cdef inline double _beyond_noise(double tolerance, double animals) noexcept nogil:
    """The tables are in single precision, so the loss has a rounding error for each animal."""
    return at_least(tolerance, 5e-8 * animals)


cdef inline double _within(double x, double lower, double upper) noexcept nogil:
    """x held within bounds, and put on one that it has missed only by rounding."""
    return lower if x < lower + 1e-12 else upper if x > upper - 1e-12 else x


cdef double _bounded_step(
    CalendarSearch search, State* state, const double* point, const double* gradient, double* step,
    double* scratch,
) noexcept nogil:
    """Newton's step, bent at each bound that it meets. Returns the gain that it should bring."""
    cdef Py_ssize_t n = search.count, i, blocked, _bend
    cdef double* held = scratch
    cdef double* move = scratch + n
    cdef double share, room, gain = 0
    for i in range(n):
        step[i] = 0
        held[i] = (
            point[i] <= search.lower[i] and gradient[i] > 0
            or point[i] >= search.upper[i] and gradient[i] < 0
        )
    for _bend in range(n):
        for i in range(n):
            move[i] = 0 if held[i] else -gradient[i] - dot(state.curvature + i * n, step, n)
        _solve(state.curvature, held, n, state.factor, move)
        share, blocked = 1, -1
        for i in range(n):
            room = (search.upper[i] if move[i] > 0 else search.lower[i]) - point[i] - step[i]
            if move[i] != 0 and room / move[i] < share:
                share, blocked = at_least(room / move[i], 0), i
        for i in range(n):
            step[i] += share * move[i]
        if blocked < 0:
            break
        held[blocked] = True
    for i in range(n):
        gain -= step[i] * (gradient[i] + 0.5 * dot(state.curvature + i * n, step, n))
    return gain


cdef void _solve(
    const double* matrix, const double* held, Py_ssize_t n, double* factor, double* x
) noexcept nogil:
    """Solve in place by Cholesky's method, leaving out the rows and columns that are held."""
    cdef Py_ssize_t i, j, k
    cdef double value
    for i in range(n):
        for j in range(i + 1):
            if held[i] or held[j]:
                factor[i * n + j] = i == j
                continue
            value = matrix[i * n + j]
            for k in range(j):
                value -= factor[i * n + k] * factor[j * n + k]
            if j < i:
                factor[i * n + j] = value * factor[j * n + j]
            else:  # the diagonal holds reciprocals
                factor[i * n + i] = 1 / sqrt(at_least(value, 1e-12 * matrix[i * n + i] + 1e-12))
        for k in range(i):
            x[i] -= factor[i * n + k] * x[k]
        x[i] *= factor[i * n + i]
    for i in range(n - 1, -1, -1):
        x[i] *= factor[i * n + i]
        for k in range(i):
            x[k] -= factor[i * n + k] * x[i]


cdef void _update_curvature(
    double* curvature, Py_ssize_t n, const double* step, double* change, double* expected
) noexcept nogil:
    """The BFGS update, damped so that it stays positive definite (Powell 1978)."""
    cdef Py_ssize_t i, j
    for i in range(n):
        expected[i] = dot(curvature + i * n, step, n)
    cdef double before = dot(step, expected, n), found = dot(step, change, n), share
    if not before > 0:
        return
    if found < 0.2 * before:
        share = 0.8 * before / (before - found)
        for i in range(n):
            change[i] = share * change[i] + (1 - share) * expected[i]
        found = 0.2 * before
    cdef double per_found = 1 / found, per_before = 1 / before
    for i in range(n):
        for j in range(n):
            curvature[i * n + j] += (
                change[i] * change[j] * per_found - expected[i] * expected[j] * per_before
            )
