from lobstergrowth._core.problem cimport Kernel, Problem, Sample, Status
from lobstergrowth._core.streams cimport Stream


# At most BLOCK records, each with its response and weight. They are consecutive from `first`,
# unless the likelihood has a `best_order`: it must then read their numbers from `records`.
cdef struct Block:
    Py_ssize_t first, count
    const double* response
    const double* weights
    const Py_ssize_t* records


cdef class Likelihood(Kernel):
    cdef readonly Py_ssize_t records, parameters
    cdef Py_ssize_t scratch_rows
    cdef Py_ssize_t per_task  # records that a thread takes at once, if fewer than BLOCK
    cdef const double* response
    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil
    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil


# One group's records in an Objective.
cdef struct Group:
    const Py_ssize_t* order  # in which to compute them, or NULL for their own
    const double* at_start  # the result of `per_record` at the starting values


# When a search ends, and what it found.
cdef struct Descent:
    double tolerance  # the squared distance from the optimum, in standard errors
    Py_ssize_t most_steps
    double loss
    Py_ssize_t evaluations


cdef class Objective(Problem):
    cdef tuple _likelihoods
    cdef void** parts
    cdef Group* by_group
    cdef Py_ssize_t groups, parameters, free, block_room
    cdef bint parametric, far
    cdef int threads
    cdef double* record_terms  # with `threads`: room for any one group's, and then for their work
    cdef const Py_ssize_t* places
    cdef const Py_ssize_t* logged
    cdef const double* constants
    cdef const double* start
    cdef const double* lower
    cdef const double* upper
    cdef const double* covariance
    cdef const double* longest_step
    cdef void expand(self, const double* point, double* theta) noexcept nogil
    cdef double loss(
        self, const double* point, const Sample* sample, const double* response,
        double* gradient, double* work,
    ) noexcept nogil
    cdef void draw_responses(self, Stream key, double* response, double* theta) noexcept nogil
    cdef void newton_step(
        self, const double* point, const double* gradient, const double* covariance,
        double* step, double* work,
    ) noexcept nogil
    cdef Status descend(
        self, const Sample* sample, Descent* descent, double* out, double* work
    ) noexcept nogil
    cdef double variance_growth(self, const double* work) noexcept nogil
