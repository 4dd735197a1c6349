"""The random-coefficients model (Palmer, Phillips and Smith). own_curve.pxd has its integral."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.math cimport sqrt
from libc.string cimport memcpy

from lobstergrowth._core.arithmetic cimport BLOCK, bits_of, exp, expm1, log
from lobstergrowth._core.own_curve cimport (
    CORRELATION, FIRST_AGE, L_INF_SD, LOG_AGE_SD, MEANS, OWN_AGE, PARAMETERS, SIGMA, Animal, Given,
    Work, given_k, integrate,
)
from lobstergrowth._core.problem cimport OK, Kernel, Problem, Sample, Status, data_of
from lobstergrowth._core.quadrature cimport MOST_NODES, Rule
from lobstergrowth._core.smooth cimport Block, Likelihood, Objective
from lobstergrowth._core.streams cimport Stream, normal, uniform

cdef Rule FOR_FITS = Rule(32, MOST_NODES, 1e-3)
cdef Rule FOR_CHANCES = Rule(32, MOST_NODES, 3e-3)
cdef Py_ssize_t WORK = sizeof(Work) // 8 + 1

cdef enum:
    SIZE, SINCE, YEARS, LOWER, UPPER  # the columns that describe a release


cdef class Captures(Likelihood):
    """One record an animal, with `counts` captures each in `years` and `sizes`.

    An animal has several sizes but one response. So the response is 0 for the sizes observed, and
    in a parametric bootstrap it is the seed of sizes simulated from the parameters in `truth`.
    """

    cdef const Py_ssize_t* firsts
    cdef const double* years
    cdef const double* sizes
    cdef const double* truth
    cdef double initial_size

    def __cinit__(self, counts, years, sizes, double initial_size, truth=None):
        if np.min(counts) < 1:
            raise ValueError("every animal needs a capture")
        self.parameters, self.records, self.initial_size = PARAMETERS, len(counts), initial_size
        self.per_task = 8
        self.scratch_rows = (WORK + np.max(counts)) // BLOCK + 1
        self.firsts = self.hold_indices(
            np.append(0, np.cumsum(counts)), self.records + 1, 0, len(sizes) + 1
        )
        self.years, self.sizes = self.hold(years, len(sizes)), self.hold(sizes, len(sizes))
        self.truth = self.hold(np.full(PARAMETERS, np.nan) if truth is None else truth, PARAMETERS)
        self.response = self.allocate(self.records)

    cdef Animal animal(self, Py_ssize_t record) noexcept nogil:
        cdef Py_ssize_t first = self.firsts[record]
        return _animal(
            self.firsts[record + 1] - first, self.years + first, self.sizes + first,
            self.initial_size,
        )

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef double* work = out + (1 + PARAMETERS) * BLOCK
        cdef double[MEANS] means
        cdef Animal animal
        cdef Py_ssize_t i, j
        for i in range(block.count):
            if block.weights[i] == 0:
                for j in range(1 + PARAMETERS):
                    out[j * BLOCK + i] = 0
                continue
            animal = self.animal(block.first + i)
            if block.response[i]:
                _simulate(self.truth, &animal, block.response[i], work + WORK)
                animal.sizes = work + WORK
            out[i] = -integrate(theta, &animal, &FOR_FITS, <Work*>work, means)
            for j in range(PARAMETERS):
                out[(1 + j) * BLOCK + i] = -means[j]

    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil:
        return uniform(stream)

    def simulated_sizes(self, seeds):
        """Every capture's size, as `terms` sees it for these responses."""
        cdef Animal animal
        cdef Py_ssize_t record
        sizes = np.empty(self.firsts[self.records])
        cdef double* out = data_of(sizes, sizes.size)
        for record in range(self.records):
            animal = self.animal(record)
            _simulate(self.truth, &animal, seeds[record], out + self.firsts[record])
        return sizes

    def posterior(self, theta, int threads=1):
        """Rows of each animal's mean first age, its square, L_inf and k; and of the error that
        half of the nodes would make."""
        cdef Kernel scratch = Kernel()
        cdef const double* values = scratch.hold(theta, PARAMETERS)
        cdef Work* work = <Work*>scratch.allocate(WORK * threads)
        cdef Py_ssize_t first, record, end
        means = np.empty((self.records, MEANS))
        cdef double* out = data_of(means, means.size)
        for first in range(0, self.records, BLOCK):
            PyErr_CheckSignals()  # Ctrl-C
            end = min(first + BLOCK, self.records)
            for record in prange(first, end, nogil=True, schedule="dynamic", num_threads=threads):
                self.fill_means(values, record, work + threadid(), out + record * MEANS)
        return means.T[OWN_AGE:]

    cdef void fill_means(
        self, const double* theta, Py_ssize_t record, Work* work, double* means
    ) noexcept nogil:
        cdef Animal animal = self.animal(record)
        integrate(theta, &animal, &FOR_FITS, work, means)


cdef inline Animal _animal(
    Py_ssize_t captures, const double* years, const double* sizes, double initial_size
) noexcept nogil:
    cdef Animal animal
    animal.captures, animal.years, animal.sizes = captures, years, sizes
    animal.initial_size, animal.bounded, animal.lattice = initial_size, False, NULL
    animal.ahead = animal.lower = animal.upper = 0
    return animal


cdef void _simulate(
    const double* theta, const Animal* animal, double seed, double* sizes
) noexcept nogil:
    cdef Stream stream = bits_of(seed)
    cdef Given given = given_k(theta, animal, normal(&stream))
    cdef double a = given.a_mean + sqrt(given.a_variance) * normal(&stream)
    cdef double age = theta[FIRST_AGE] * exp(theta[LOG_AGE_SD] * normal(&stream))
    cdef Py_ssize_t j
    for j in range(animal.captures):
        sizes[j] = animal.initial_size - a * expm1(-given.k * (age + animal.years[j]))
        sizes[j] += theta[SIGMA] * normal(&stream)


cdef class BothSides(Problem):
    """Refits from the estimate. Like a point fit, a refit that ends on a bound of the curves'
    spread is repeated from a `negative` or a `positive` correlation, and the better one is kept."""

    cdef Objective near, negative, positive

    def __cinit__(
        self, Objective near not None, Objective negative not None, Objective positive not None
    ):
        shapes = {(x.records, x.outputs, x.workspace) for x in [near, negative, positive]}
        if len(shapes) > 1 or near.parameters != PARAMETERS:
            raise ValueError("the three problems must differ only in their starts")
        self.near, self.negative, self.positive = near, negative, positive
        self.records, self.outputs = near.records, near.outputs
        self.workspace = near.workspace + near.outputs + 2 * near.free + near.records

    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        cdef Status status = self.near.refit(sample, out, work), again
        cdef Py_ssize_t j, place
        for j in range(self.outputs if status == OK else 0):
            place = self.near.places[j]
            if place < 0 or not L_INF_SD <= j % PARAMETERS <= CORRELATION:
                continue
            if self.near.lower[place] < out[j] < self.near.upper[place]:
                continue
            if out[j - j % PARAMETERS + CORRELATION] > 0:
                again = self.negative.refit(sample, work, work + self.outputs)
            else:
                again = self.positive.refit(sample, work, work + self.outputs)
            if again == OK and (
                self.loss(sample, work, work + self.outputs)
                < self.loss(sample, out, work + self.outputs)
            ):
                memcpy(out, work, 8 * self.outputs)
            break
        return status

    cdef double loss(self, const Sample* sample, const double* theta, double* work) noexcept nogil:
        cdef double* point = work + self.near.workspace
        cdef double* seeds = point + 2 * self.near.free if self.near.parametric else NULL
        cdef Py_ssize_t j, place
        for j in range(self.outputs):
            place = self.near.places[j]
            if place >= 0:
                point[place] = log(theta[j]) if self.near.logged[place] else theta[j]
        if seeds:
            self.near.draw_responses(sample.stream, seeds, work)
        return self.near.loss(point, sample, seeds, point + self.near.free, work)


cdef class Releases(Kernel):
    """Predicts the measured increment of an animal of which only one size is known, measured
    `since` years after its first capture."""

    cdef const double* theta
    cdef double initial_size
    cdef int threads

    def __cinit__(self, theta, double initial_size, int threads):
        self.theta, self.initial_size = self.hold(theta, PARAMETERS), initial_size
        self.threads = max(threads, 1)

    cdef double chance(self, const double* release, Work* work) noexcept nogil:
        cdef Animal animal = _animal(1, release + SINCE, release + SIZE, self.initial_size)
        if not release[LOWER] < release[UPPER]:
            return 0
        cdef double of_size = integrate(self.theta, &animal, &FOR_FITS, work, NULL)
        animal.bounded, animal.ahead = True, release[YEARS]
        animal.lower, animal.upper = release[LOWER], release[UPPER]
        return exp(integrate(self.theta, &animal, &FOR_CHANCES, work, NULL) - of_size)

    def chances(self, releases):
        """Of an increment in (lower, upper], for rows of size, since, years, lower and upper."""
        cdef Kernel scratch = Kernel()
        cdef Py_ssize_t count = len(releases), i
        cdef const double* rows = scratch.hold(releases, (UPPER + 1) * count)
        cdef Work* work = <Work*>scratch.allocate(WORK * self.threads)
        result = np.empty(count)
        cdef double* out = data_of(result, count)
        for i in prange(count, nogil=True, schedule="dynamic", num_threads=self.threads):
            out[i] = self.chance(rows + (UPPER + 1) * i, work + threadid())
        return result

    cdef void fill_lattice(
        self, const double* release, int nodes, Work* work, double* lattice
    ) noexcept nogil:
        cdef Rule rule = Rule(nodes, nodes, 1e-9)
        cdef Animal animal = _animal(1, release + SINCE, release + SIZE, self.initial_size)
        animal.ahead, animal.lattice = release[YEARS], lattice
        integrate(self.theta, &animal, &rule, work, NULL)

    def mixtures(self, releases, int nodes):
        """For rows of size, since and years: the weights, means and SDs of normals that add up to
        the increment. Shape (n_releases, 3, nodes^2)."""
        if nodes % 2 or not 16 <= nodes <= MOST_NODES:
            raise ValueError(f"nodes must be even, and from 16 to {<int>MOST_NODES}")
        cdef Kernel scratch = Kernel()
        cdef Py_ssize_t count = len(releases), i, length = 3 * nodes * nodes
        cdef const double* rows = scratch.hold(releases, (YEARS + 1) * count)
        cdef Work* work = <Work*>scratch.allocate(WORK * self.threads)
        result = np.empty((count, 3, nodes * nodes))
        cdef double* out = data_of(result, result.size)
        for i in prange(count, nogil=True, schedule="dynamic", num_threads=self.threads):
            self.fill_lattice(rows + (YEARS + 1) * i, nodes, work + threadid(), out + length * i)
        return result
