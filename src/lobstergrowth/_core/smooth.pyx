"""Smooth likelihoods, and the small solver that refits any of them in the bootstrap.

A model subclasses Likelihood and writes `terms`: each record's negative log-likelihood and its
derivatives. SciPy drives the point fit through `per_record`. An Objective joins one Likelihood for
each group, with parameters that may be fixed or shared, and refits them by BFGS within bounds. It
starts from the point estimate and its covariance, so a replicate takes a handful of evaluations.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.string cimport memcpy, memset

from lobstergrowth._core.arithmetic cimport BLOCK, at_least, at_most, dot, exp, total
from lobstergrowth._core.problem cimport NO_RECORDS, NOT_CONVERGED, OK, data_of, flags_of, stopped
from lobstergrowth._core.streams cimport substream

cdef enum:
    MAX_ITERATIONS = 500
    MAX_BACKTRACKS = 30

# The squared distance from the optimum, in standard errors, at which one last step is enough.
cdef double CONVERGED = 1e-8


cdef class Likelihood(Kernel):
    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        """Fill rows of BLOCK values: row 0 with each record's loss, row 1 + j with its derivative
        by theta[j]. `scratch_rows` more rows follow. A record of weight 0 may be given zeros."""

    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil:
        """A new response for this record, if the model can simulate one."""
        return NAN

    def per_record(self, theta, int threads=1, stop=None):
        """An array with one column a record: its loss, then the derivatives of the loss."""
        cdef Kernel scratch = Kernel()
        cdef Py_ssize_t rows = 1 + self.parameters, room = (rows + self.scratch_rows) * BLOCK
        cdef Py_ssize_t number, row, count
        cdef const double* values = scratch.hold(theta, self.parameters)
        cdef const double* ones = scratch.hold(np.ones(BLOCK), BLOCK)
        cdef double* work = scratch.allocate(room * threads)
        cdef double* mine
        stop = np.zeros(1, np.intc) if stop is None else stop
        cdef const int* flag = flags_of(stop, 1)
        result = np.empty((rows, self.records))
        cdef double* out = data_of(result, rows * self.records)
        for number in prange(
            (self.records + BLOCK - 1) // BLOCK, nogil=True, schedule="dynamic", num_threads=threads
        ):
            if not stopped(flag):
                mine = work + room * threadid()
                count = _block_terms(self, values, number * BLOCK, self.response, ones, mine)
                for row in range(rows):
                    memcpy(out + row * self.records + number * BLOCK, mine + row * BLOCK, 8 * count)
        return result

    def simulate(self, theta, Stream key):
        """A new response for every record."""
        cdef Kernel scratch = Kernel()
        cdef const double* values = scratch.hold(theta, self.parameters)
        result = np.empty(self.records)
        cdef double* out = data_of(result, self.records)
        with nogil:
            _draw_all(self, values, key, out)
        return result


cdef inline Py_ssize_t _block_terms(
    Likelihood likelihood, const double* theta, Py_ssize_t first, const double* response,
    const double* weights, double* out,
) noexcept nogil:
    cdef Block block
    block.first = first
    block.count = min(<Py_ssize_t>BLOCK, likelihood.records - first)
    block.response = response + first
    block.weights = weights
    likelihood.terms(theta, &block, out)
    return block.count


cdef void _draw_all(
    Likelihood likelihood, const double* theta, Stream key, double* response
) noexcept nogil:
    cdef Stream stream
    cdef Py_ssize_t record
    for record in range(likelihood.records):
        stream = substream(key, record)
        response[record] = likelihood.draw(theta, record, &stream)


cdef class Objective(Problem):
    """The joint loss of several groups, as a function of the free parameters.

    `places[group, j]` is the free parameter that gives theta[j], or -1 to take `constants[group,
    j]`. A free parameter marked in `logged` is the log of theta. The records are the groups' in
    turn, and the outputs are each group's whole theta.
    """

    def __cinit__(
        self, likelihoods, places, constants, logged, start, lower, upper, covariance,
        bint parametric=False,
    ):
        cdef Likelihood part
        self._likelihoods = tuple(likelihoods)
        self.groups = len(self._likelihoods)
        self.parameters = self._likelihoods[0].parameters
        self.free = len(start)
        self.outputs = self.groups * self.parameters
        self.parts = <void**>self.allocate(self.groups)
        for group, part in enumerate(self._likelihoods):
            if part is None or part.parameters != self.parameters:
                raise ValueError("every group needs the same parameters")
            self.parts[group] = <void*>part
            self.records += part.records
            self.block_room = max(self.block_room, 1 + self.parameters + part.scratch_rows)
        self.block_room *= BLOCK
        self.places = self.hold_indices(places, self.outputs, -1, self.free)
        self.constants = self.hold(constants, self.outputs)
        self.logged = self.hold_indices(logged, self.free, 0, 2)
        self.start = self.hold(start, self.free)
        self.lower = self.hold(lower, self.free)
        self.upper = self.hold(upper, self.free)
        self.covariance = self.hold(covariance, self.free * self.free)
        self.parametric = parametric
        self.workspace = (
            self.free * (2 * self.free + 8) + self.outputs + self.block_room
            + parametric * self.records
        )

    cdef void expand(self, const double* point, double* theta) noexcept nogil:
        cdef Py_ssize_t j, place
        for j in range(self.outputs):
            place = self.places[j]
            if place < 0:
                theta[j] = self.constants[j]
            else:
                theta[j] = exp(point[place]) if self.logged[place] else point[place]

    cdef double loss(
        self, const double* point, const Sample* sample, const double* response,
        double* gradient, double* work,
    ) noexcept nogil:
        """The weighted loss and its gradient, or infinity where either is not finite."""
        cdef double* theta = work
        cdef double* terms = work + self.outputs
        cdef const double* weights = sample.weights
        cdef const Py_ssize_t* places = self.places
        cdef double value = 0
        cdef Py_ssize_t group, first, count, j, records
        self.expand(point, theta)
        memset(gradient, 0, 8 * self.free)
        for group in range(self.groups):
            records = (<Likelihood>self.parts[group]).records
            first = 0
            while first < records and not stopped(sample.stop):
                count = _block_terms(
                    <Likelihood>self.parts[group], theta, first,
                    response if response else (<Likelihood>self.parts[group]).response,
                    weights + first, terms,
                )
                value += dot(weights + first, terms, count)
                for j in range(self.parameters):
                    if places[j] >= 0:
                        gradient[places[j]] += dot(weights + first, terms + (1 + j) * BLOCK, count)
                first += count
            if response:
                response += records
            weights += records
            theta += self.parameters
            places += self.parameters
        for j in range(self.free):
            if self.logged[j]:
                gradient[j] *= exp(point[j])
        if stopped(sample.stop) or not isfinite(value + total(gradient, self.free)):
            return INFINITY
        return value

    cdef void draw_responses(self, Stream key, double* response, double* theta) noexcept nogil:
        cdef Py_ssize_t group
        self.expand(self.start, theta)
        for group in range(self.groups):
            _draw_all(
                <Likelihood>self.parts[group], theta + group * self.parameters,
                substream(key, group), response,
            )
            response += (<Likelihood>self.parts[group]).records

    cdef void newton_step(
        self, const double* point, const double* gradient, const double* covariance,
        double* step, double* work,
    ) noexcept nogil:
        """-covariance @ gradient, given that parameters pressing on a bound stay there."""
        cdef Py_ssize_t n = self.free, i, j, _round
        cdef bint changed = True
        memcpy(work, covariance, 8 * n * n)
        for j in range(n):
            step[j] = -gradient[j]
        # First hold those that the gradient pushes outwards, then any that the step would.
        for _round in range(n + 2):
            for j in range(n):
                if work[j * n + j] > 0 and (
                    point[j] <= self.lower[j] and step[j] < 0
                    or point[j] >= self.upper[j] and step[j] > 0
                ):
                    _condition_on(work, n, j)
                    changed = True
            if not changed:
                break
            changed = False
            for i in range(n):
                step[i] = -dot(work + i * n, gradient, n)

    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        cdef Py_ssize_t n = self.free, j, group, first = 0, _iteration, backtracks
        cdef double* covariance = work
        cdef double* point = covariance + n * n
        cdef double* gradient = point + n
        cdef double* step = gradient + n
        cdef double* trial = step + n
        cdef double* trial_gradient = trial + n
        cdef double* scratch = trial_gradient + n
        cdef double* loss_work = scratch + n * (n + 3)
        cdef double* response = NULL
        cdef double value, trial_value = 0, descent, length, reach
        cdef bint restarted = False

        for group in range(self.groups):
            if total(sample.weights + first, (<Likelihood>self.parts[group]).records) <= 0:
                return NO_RECORDS
            first += (<Likelihood>self.parts[group]).records
        if self.parametric:
            response = loss_work + self.outputs + self.block_room
            self.draw_responses(sample.stream, response, loss_work)
        memcpy(covariance, self.covariance, 8 * n * n)
        memcpy(point, self.start, 8 * n)
        value = self.loss(point, sample, response, gradient, loss_work)
        if value == INFINITY:
            return NOT_CONVERGED

        for _iteration in range(MAX_ITERATIONS):
            self.newton_step(point, gradient, covariance, step, scratch)
            descent = -dot(gradient, step, n)
            if fabs(descent) < CONVERGED:
                _move(self, point, step, 1, point)
                self.expand(point, out)
                return OK
            length = 1
            for backtracks in range(MAX_BACKTRACKS + 1):
                _move(self, point, step, length, trial)
                trial_value = self.loss(trial, sample, response, trial_gradient, loss_work)
                if trial_value < value - 1e-4 * length * fabs(descent):
                    break
                # Clipping at a bound bends the step, so next try to land on the bound itself.
                reach = _reach(self, point, step)
                if backtracks == 0 and reach < 1:
                    _move(self, point, step, reach, trial)
                    trial_value = self.loss(trial, sample, response, trial_gradient, loss_work)
                    if trial_value <= value + 1e-13 * fabs(value):
                        break
                length *= 0.3
            if backtracks == MAX_BACKTRACKS:
                if fabs(descent) < 1e4 * CONVERGED:  # the loss is flat to its rounding error
                    self.expand(point, out)
                    return OK
                if restarted:
                    return NOT_CONVERGED
                restarted = True
                memcpy(covariance, self.covariance, 8 * n * n)
                continue
            for j in range(n):
                point[j], step[j] = trial[j], trial[j] - point[j]
                gradient[j], trial[j] = trial_gradient[j], trial_gradient[j] - gradient[j]
            _update_covariance(covariance, n, step, trial, scratch)
            value = trial_value
        return NOT_CONVERGED

    cdef double variance_growth(self, const double* work) noexcept nogil:
        """After `refit`: the most that any variance grew. It explodes where there is no maximum."""
        cdef double growth = 0
        cdef Py_ssize_t j, diagonal
        for j in range(self.free):
            diagonal = j * (self.free + 1)
            growth = at_least(growth, work[diagonal] / self.covariance[diagonal])
        return growth


cdef void _move(
    Objective objective, const double* point, const double* step, double length, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(objective.free):
        out[j] = at_most(
            at_least(point[j] + length * step[j], objective.lower[j]), objective.upper[j]
        )


cdef double _reach(Objective objective, const double* point, const double* step) noexcept nogil:
    """The length of step that just reaches the first bound."""
    cdef double reach = INFINITY, bound
    cdef Py_ssize_t j
    for j in range(objective.free):
        if step[j] != 0:
            bound = objective.upper[j] if step[j] > 0 else objective.lower[j]
            reach = at_most(reach, (bound - point[j]) / step[j])
    return reach * (1 + 1e-9)


cdef void _condition_on(double* covariance, Py_ssize_t n, Py_ssize_t held) noexcept nogil:
    """Turn a covariance into that of the other parameters when this one is held still."""
    cdef Py_ssize_t i, j
    cdef double ratio
    for i in range(n):
        if i != held:
            ratio = covariance[i * n + held] / covariance[held * n + held]
            for j in range(n):
                covariance[i * n + j] -= ratio * covariance[held * n + j]
            covariance[i * n + held] = 0
    memset(covariance + held * n, 0, 8 * n)


cdef void _update_covariance(
    double* covariance, Py_ssize_t n, const double* step, const double* change, double* mapped
) noexcept nogil:
    """The BFGS update, for a step and the change in gradient along it."""
    cdef double curvature = dot(step, change, n), stretch
    cdef Py_ssize_t i, j
    for i in range(n):
        mapped[i] = dot(covariance + i * n, change, n)
    if not curvature > 0:
        # The loss bends down along the step, so longer steps are safe.
        for i in range(n * n):
            covariance[i] *= 2
        return
    stretch = 1 + dot(change, mapped, n) / curvature
    for i in range(n):
        for j in range(n):
            covariance[i * n + j] += (
                stretch * step[i] * step[j] - mapped[i] * step[j] - step[i] * mapped[j]
            ) / curvature
