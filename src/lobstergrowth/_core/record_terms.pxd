# Taking a likelihood's records a block at a time, to store their terms or to add them up.

from lobstergrowth._core.arithmetic cimport BLOCK, dot
from lobstergrowth._core.problem cimport Sample, stopped
from lobstergrowth._core.smooth cimport Block, Likelihood


cdef inline Py_ssize_t block_room(Likelihood likelihood) noexcept nogil:
    """The numbers that `terms` needs for one block."""
    return (1 + likelihood.parameters + likelihood.scratch_rows) * BLOCK


cdef inline void store_terms(
    Likelihood likelihood, const double* theta, const Py_ssize_t* order, Py_ssize_t first,
    Py_ssize_t most, double* out, double* terms,
) noexcept nogil:
    """Fill the columns of `out` for one block of the records. `order` may be NULL."""
    cdef Py_ssize_t[BLOCK] records
    cdef double[BLOCK] responses, ones
    cdef Py_ssize_t i, row, count = min(most, likelihood.records - first)
    cdef Block block = Block(first, count, &responses[0], &ones[0], &records[0])
    for i in range(count):
        records[i] = order[first + i] if order else first + i
        responses[i] = likelihood.response[records[i]] if likelihood.response else 0
        ones[i] = 1
    likelihood.terms(theta, &block, terms)
    for row in range(1 + likelihood.parameters):
        for i in range(count):
            out[row * likelihood.records + records[i]] = terms[row * BLOCK + i]


cdef inline void add_in_turn(
    Likelihood likelihood, const double* theta, const double* response, const Sample* sample,
    double* sums, double* terms,
) noexcept nogil:
    """Add the weighted loss and gradient of every record to `sums`."""
    cdef Block block = Block(0, 0, response, sample.weights, NULL)
    cdef Py_ssize_t row
    while block.first < likelihood.records and not stopped(sample.stop):
        block.count = min(<Py_ssize_t>BLOCK, likelihood.records - block.first)
        block.response, block.weights = response + block.first, sample.weights + block.first
        likelihood.terms(theta, &block, terms)
        for row in range(1 + likelihood.parameters):
            sums[row] += dot(block.weights, terms + row * BLOCK, block.count)
        block.first += block.count


cdef inline void add_in_order(
    Likelihood likelihood, const double* theta, const double* response, const Sample* sample,
    const Py_ssize_t* order, double* sums, double* terms,
) noexcept nogil:
    """The same, in this order and without the records of weight 0."""
    cdef Py_ssize_t[BLOCK] records
    cdef double[BLOCK] responses, weights
    cdef Block block = Block(0, 0, &responses[0], &weights[0], &records[0])
    cdef Py_ssize_t place = 0, record, row
    while place < likelihood.records and not stopped(sample.stop):
        block.count = 0
        while block.count < BLOCK and place < likelihood.records:
            record = order[place]
            records[block.count] = record
            responses[block.count] = response[record]
            weights[block.count] = sample.weights[record]
            block.count += sample.weights[record] != 0
            place += 1
        likelihood.terms(theta, &block, terms)
        for row in range(1 + likelihood.parameters):
            sums[row] += dot(weights, terms + row * BLOCK, block.count)
