"""Permutation tests of the between-level sum of squares.

A shuffle deals the records out to a factor's levels, the largest of which takes whatever is left.
Only the levels' sizes matter, so one shuffle serves every factor and response on the same records.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy

from lobstergrowth._core.arithmetic cimport total
from lobstergrowth._core.problem cimport Kernel, data_of, flags_of, stopped
from lobstergrowth._core.streams cimport Stream, random_index, substream


cdef inline double _between_levels(
    const double* dealt, const Py_ssize_t* sizes, Py_ssize_t levels
) noexcept nogil:
    """For centred values in the order of their levels. The last level's are not read."""
    cdef double squares = 0, others = 0, level_sum
    cdef Py_ssize_t level
    for level in range(levels - 1):
        level_sum = total(dealt, sizes[level])
        squares += level_sum * level_sum / sizes[level]
        others += level_sum
        dealt += sizes[level]
    return squares + others * others / sizes[levels - 1]


cdef class Shuffler(Kernel):
    """For centred `responses`, one row each, and each factor's level sizes, largest last."""

    cdef const double* responses
    cdef const Py_ssize_t* sizes
    cdef const Py_ssize_t* first_levels
    cdef const int* in_order
    cdef object _in_order
    cdef Py_ssize_t count, records, factors, deal

    def __cinit__(self, responses, sizes):
        self.count, self.records = responses.shape
        if {sum(levels) for levels in sizes} != {self.records}:
            raise ValueError("each factor's levels must hold every record once")
        firsts = np.cumsum([0] + [len(levels) for levels in sizes])
        self.factors = len(sizes)
        self.deal = self.records - np.hstack(sizes)[firsts[1:] - 1].min()
        self.responses = self.hold(responses, self.count * self.records)
        self.sizes = self.hold_indices(np.hstack(sizes), firsts.max(), 1, self.records + 1)
        self.first_levels = self.hold_indices(firsts, self.factors + 1, 0, firsts.max() + 1)
        self._in_order = np.arange(self.records, dtype=np.intc)
        self.in_order = flags_of(self._in_order, self.records)

    cdef double statistic(self, const double* dealt, Py_ssize_t factor) noexcept nogil:
        cdef Py_ssize_t first = self.first_levels[factor]
        return _between_levels(dealt, self.sizes + first, self.first_levels[factor + 1] - first)

    cdef void shuffle(self, Stream stream, int* order, double* dealt, double* out) noexcept nogil:
        cdef Py_ssize_t records = self.records, deal = self.deal, place, other, response, factor
        cdef const double* values
        memcpy(order, self.in_order, sizeof(int) * records)
        for place in range(deal):
            other = place + random_index(&stream, records - place)
            order[place], order[other] = order[other], order[place]
        for response in range(self.count):
            values = self.responses + response * records
            for place in range(deal):
                dealt[place] = values[order[place]]
            for factor in range(self.factors):
                out[factor * self.count + response] = self.statistic(dealt, factor)

    def observed(self, Py_ssize_t factor, values):
        """A factor's statistic for one response, with the values in the order of its levels."""
        return self.statistic(data_of(values, self.records), range(self.factors)[factor])

    def run(self, Stream key, int threads, done, stop):
        """The statistics of len(done) shuffles, by shuffle, factor and response."""
        cdef Py_ssize_t shuffles = len(done), number, room = self.records + 16
        statistics = np.empty((shuffles, self.factors, self.count))
        orders, values = np.empty(room * threads, np.intc), np.empty(room * threads)
        cdef double* out = data_of(statistics, statistics.size)
        cdef int* order = flags_of(orders, orders.size)
        cdef double* dealt = data_of(values, values.size)
        cdef int* finished = flags_of(done, shuffles)
        cdef const int* flag = flags_of(stop, 1)
        for number in prange(
            shuffles, nogil=True, schedule="dynamic", chunksize=32, num_threads=threads
        ):
            if not stopped(flag):
                self.shuffle(
                    substream(key, number), order + room * threadid(), dealt + room * threadid(),
                    out + number * self.factors * self.count,
                )
                finished[number] = 1
        return statistics
