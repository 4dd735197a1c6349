"""Smooth likelihoods, and the small solver that fits and refits any of them.

A model subclasses Likelihood and writes `terms`: each record's loss, which is its negative
log-likelihood, and the gradient of that loss. An Objective joins one Likelihood for each group,
with parameters that may be fixed or shared, and minimises their sum by quasi-Newton steps within
bounds. A bootstrap replicate starts from the point estimate and its covariance, so it takes only a
few evaluations.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.string cimport memcmp, memcpy, memset

from lobstergrowth._core.arithmetic cimport BLOCK, at_least, dot, exp, total
from lobstergrowth._core.problem cimport NO_RECORDS, NOT_CONVERGED, OK, data_of, flags_of, stopped
from lobstergrowth._core.quasi_newton cimport (
    allowed_share, bounded_step, move_within, reach_of_bound, update_covariance,
)
from lobstergrowth._core.record_terms cimport add_in_order, add_in_turn, block_room, store_terms
from lobstergrowth._core.streams cimport substream

cdef enum:
    MOST_STEPS = 500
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

    def best_order(self, theta):
        """An order of the records in which they are computed fastest near theta, or None.

        With one, the solver also leaves out the records of weight 0. It suits costly likelihoods.
        """
        return None

    def per_record(self, theta, int threads=1, stop=None, order=None):
        """Each record's loss, and then its gradient. Shape (1 + n_parameters, n_records).

        An `order` from `best_order` changes only the speed.
        """
        cdef Kernel scratch = Kernel()
        cdef Py_ssize_t records = self.records
        cdef const Py_ssize_t* numbers = NULL
        if order is not None:
            numbers = scratch.hold_indices(order, records, 0, records)
        cdef const double* values = scratch.hold(theta, self.parameters)
        cdef double* work = scratch.allocate(block_room(self) * threads)
        stop = np.zeros(1, np.intc) if stop is None else stop
        cdef const int* flag = flags_of(stop, 1)
        result = np.empty((1 + self.parameters, records))
        cdef double* out = data_of(result, result.size)
        with nogil:
            _store_all(self, values, numbers, threads, flag, out, work)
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


cdef void _store_all(
    Likelihood likelihood, const double* theta, const Py_ssize_t* order, int threads,
    const int* stop, double* out, double* work,
) noexcept nogil:
    """Every record's terms. `work` has a `block_room` for each thread."""
    cdef Py_ssize_t task, length = likelihood.per_task or BLOCK, room = block_room(likelihood)
    cdef Py_ssize_t tasks = (likelihood.records + length - 1) // length
    for task in prange(tasks, schedule="dynamic", num_threads=threads):
        if not stopped(stop):
            store_terms(
                likelihood, theta, order, task * length, length, out, work + room * threadid()
            )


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

    Give each free parameter a `longest_step` if the optimum may be far from the start, or along a
    curved ridge. The solver then also revises its covariance more boldly than by BFGS.

    With `threads`, each evaluation shares its records among so many, with the same result for any
    number. Such an objective serves one `search` at a time, and so no bootstrap.
    """

    def __cinit__(
        self, likelihoods, places, constants, logged, start, lower, upper, covariance,
        bint parametric=False, longest_step=None, int threads=0,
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
            self.block_room = max(self.block_room, block_room(part))
        self.threads = max(threads, 0)
        if self.threads:
            self.record_terms = self.allocate(
                (1 + self.parameters) * self.records + threads * self.block_room
            )
        self.places = self.hold_indices(places, self.outputs, -1, self.free)
        self.constants = self.hold(constants, self.outputs)
        self.logged = self.hold_indices(logged, self.free, 0, 2)
        self.start = self.hold(start, self.free)
        self.lower = self.hold(lower, self.free)
        self.upper = self.hold(upper, self.free)
        self.covariance = self.hold(covariance, self.free * self.free)
        self.far = longest_step is not None
        if longest_step is None:
            longest_step = np.full(self.free, np.inf)
        self.longest_step = self.hold(longest_step, self.free)
        self.parametric = parametric
        self.block_room += 1 + self.parameters  # for one group's sums
        self.workspace = (
            self.free * (2 * self.free + 8) + self.outputs + self.block_room
            + parametric * self.records
        )

        # Every refit begins at the same point, so its terms there are computed once.
        thetas = np.empty((self.groups, self.parameters))
        self.expand(self.start, data_of(thetas, self.outputs))
        self.by_group = <Group*>self.allocate(self.groups * sizeof(Group) // 8 + 1)
        for group, part in enumerate(self._likelihoods):
            order = part.best_order(thetas[group])
            terms = part.per_record(thetas[group], max(threads, 1), order=order)
            self.by_group[group].at_start = self.hold(terms, terms.size)
            if order is not None:
                self.by_group[group].order = self.hold_indices(order, part.records, 0, part.records)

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
        cdef double* sums = theta + self.outputs
        cdef double* terms = sums + 1 + self.parameters
        cdef const Py_ssize_t* places = self.places
        cdef const double* responses
        cdef const double* known
        cdef Sample drawn = sample[0]  # with the weights of one group
        cdef bint at_start = not response and memcmp(point, self.start, 8 * self.free) == 0
        cdef double value = 0
        cdef Py_ssize_t group, j, records
        self.expand(point, theta)
        memset(gradient, 0, 8 * self.free)
        for group in range(self.groups):
            records = (<Likelihood>self.parts[group]).records
            responses = response if response else (<Likelihood>self.parts[group]).response
            memset(sums, 0, 8 * (1 + self.parameters))
            known = self.by_group[group].at_start if at_start else self.record_terms
            if self.threads and not at_start:
                _store_all(
                    <Likelihood>self.parts[group], theta, self.by_group[group].order, self.threads,
                    sample.stop, self.record_terms,
                    self.record_terms + (1 + self.parameters) * self.records,
                )
            if known:
                for j in range(1 + self.parameters):
                    sums[j] = dot(drawn.weights, known + j * records, records)
            elif self.by_group[group].order:
                add_in_order(
                    <Likelihood>self.parts[group], theta, responses, &drawn,
                    self.by_group[group].order, sums, terms,
                )
            else:
                add_in_turn(<Likelihood>self.parts[group], theta, responses, &drawn, sums, terms)
            value += sums[0]
            for j in range(self.parameters):
                if places[j] >= 0:
                    gradient[places[j]] += sums[1 + j]
            if response:
                response += records
            drawn.weights += records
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
        bounded_step(point, gradient, covariance, self.lower, self.upper, self.free, step, work)

    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        cdef Descent descent = Descent(CONVERGED, MOST_STEPS, INFINITY, 0)
        return self.descend(sample, &descent, out, work)

    def search(self, weights, double tolerance, Py_ssize_t most_steps, stop):
        """Descend for at most so many steps. Returns the loss reached, each group's theta there,
        whether that is within `tolerance` of an optimum, and the number of evaluations."""
        cdef Kernel scratch = Kernel()
        cdef Sample sample = Sample(scratch.hold(weights, self.records), 0, flags_of(stop, 1))
        cdef Descent descent = Descent(tolerance, most_steps, INFINITY, 0)
        cdef double* work = scratch.allocate(self.workspace)
        cdef Status status
        thetas = np.empty((self.groups, self.parameters))
        cdef double* out = data_of(thetas, self.outputs)
        with nogil:
            status = self.descend(&sample, &descent, out, work)
            if status != OK:
                self.expand(work + self.free * self.free, out)
        return descent.loss, thetas, status == OK, descent.evaluations

    cdef Status descend(
        self, const Sample* sample, Descent* descent, double* out, double* work
    ) noexcept nogil:
        """Fills `out` if it converges. `work` begins with the last covariance and point."""
        cdef Py_ssize_t n = self.free, j, group, first = 0, _step, backtracks
        cdef double* covariance = work
        cdef double* point = covariance + n * n
        cdef double* gradient = point + n
        cdef double* step = gradient + n
        cdef double* trial = step + n
        cdef double* trial_gradient = trial + n
        cdef double* change = trial_gradient + n  # of the gradient, over a step
        cdef double* scratch = change + n
        cdef double* loss_work = scratch + n * (n + 2)
        cdef double* response = NULL
        cdef double trial_loss = 0, distance, length, reach, expected
        cdef bint restarted = False

        memcpy(covariance, self.covariance, 8 * n * n)
        memcpy(point, self.start, 8 * n)
        for group in range(self.groups):
            if total(sample.weights + first, (<Likelihood>self.parts[group]).records) <= 0:
                return NO_RECORDS
            first += (<Likelihood>self.parts[group]).records
        if self.parametric:
            response = loss_work + self.outputs + self.block_room
            self.draw_responses(sample.stream, response, loss_work)
        descent.loss = self.loss(point, sample, response, gradient, loss_work)
        if descent.loss == INFINITY:
            return NOT_CONVERGED

        for _step in range(descent.most_steps):
            self.newton_step(point, gradient, covariance, step, scratch)
            distance = fabs(dot(gradient, step, n))  # squared, in standard errors
            length = allowed_share(self.longest_step, n, step)
            if distance < descent.tolerance:
                move_within(self.lower, self.upper, n, point, step, length, point)
                self.expand(point, out)
                return OK
            reach = reach_of_bound(self.lower, self.upper, n, point, step)
            for backtracks in range(MAX_BACKTRACKS + 1):
                move_within(self.lower, self.upper, n, point, step, length, trial)
                trial_loss = self.loss(trial, sample, response, trial_gradient, loss_work)
                descent.evaluations += 1
                if trial_loss < descent.loss - 1e-4 * length * distance:
                    break
                # Clipping at a bound bends the step, so next try to land on the bound itself.
                if backtracks == 0 and reach < length:
                    move_within(self.lower, self.upper, n, point, step, reach, trial)
                    trial_loss = self.loss(trial, sample, response, trial_gradient, loss_work)
                    descent.evaluations += 1
                    if trial_loss <= descent.loss + 1e-13 * fabs(descent.loss):
                        length = reach
                        break
                length *= 0.3
            if backtracks == MAX_BACKTRACKS:
                if distance < 1e4 * CONVERGED:  # the loss is flat to its rounding error
                    self.expand(point, out)
                    return OK
                if restarted:
                    return NOT_CONVERGED
                restarted = True
                memcpy(covariance, self.covariance, 8 * n * n)
                continue
            for j in range(n):
                point[j], step[j] = trial[j], trial[j] - point[j]
                gradient[j], change[j] = trial_gradient[j], trial_gradient[j] - gradient[j]
            expected = length * length * distance if self.far and length <= reach else NAN
            update_covariance(covariance, n, step, change, expected, scratch)
            descent.loss = trial_loss
        return NOT_CONVERGED

    cdef double variance_growth(self, const double* work) noexcept nogil:
        """After `refit`: the most that any variance grew. It explodes where there is no maximum."""
        cdef double growth = 0
        cdef Py_ssize_t j, diagonal
        for j in range(self.free):
            diagonal = j * (self.free + 1)
            growth = at_least(growth, work[diagonal] / self.covariance[diagonal])
        return growth
