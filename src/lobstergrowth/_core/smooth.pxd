from lobstergrowth._core.problem cimport Kernel, Problem, Sample, Status
from lobstergrowth._core.streams cimport Stream


# At most BLOCK consecutive records. `response` and `weights` start at the block's first record.
cdef struct Block:
    Py_ssize_t first, count
    const double* response
    const double* weights


cdef class Likelihood(Kernel):
    cdef readonly Py_ssize_t records, parameters
    cdef Py_ssize_t scratch_rows
    cdef const double* response
    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil
    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil


cdef class Objective(Problem):
    cdef tuple _likelihoods
    cdef void** parts
    cdef Py_ssize_t groups, parameters, free, block_room
    cdef bint parametric
    cdef const Py_ssize_t* places
    cdef const Py_ssize_t* logged
    cdef const double* constants
    cdef const double* start
    cdef const double* lower
    cdef const double* upper
    cdef const double* covariance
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
    cdef double variance_growth(self, const double* work) noexcept nogil
