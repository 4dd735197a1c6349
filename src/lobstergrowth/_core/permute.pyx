"""Permutation tests of the between-level sum of squares.

A shuffle deals the records out to the levels. The largest level gets whatever is left, so only the
others are dealt, and several responses on the same records share one shuffle.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy

from lobstergrowth._core.problem cimport Kernel, data_of, flags_of, stopped
from lobstergrowth._core.streams cimport Stream, random_index, substream


cdef class Shuffler(Kernel):
    """For `responses` (one row each, centred on zero) and levels of these sizes, largest last."""

    cdef const double* responses
    cdef const Py_ssize_t* sizes
    cdef const int* in_order
    cdef object _in_order
    cdef Py_ssize_t count, records, levels

    def __cinit__(self, responses, sizes):
        self.count, self.records = responses.shape
        self.levels = len(sizes)
        if sum(sizes) != self.records:
            raise ValueError("the levels must hold every record once")
        self.responses = self.hold(responses, self.count * self.records)
        self.sizes = self.hold_indices(sizes, self.levels, 1, self.records + 1)
        self._in_order = np.arange(self.records, dtype=np.intc)
        self.in_order = flags_of(self._in_order, self.records)

    cdef void shuffle(self, Stream stream, int* order, double* out) noexcept nogil:
        cdef Py_ssize_t records = self.records, place, other, response
        memcpy(order, self.in_order, sizeof(int) * records)
        for place in range(records - self.sizes[self.levels - 1]):
            other = place + random_index(&stream, records - place)
            order[place], order[other] = order[other], order[place]
        for response in range(self.count):
            out[response] = self.between_levels(self.responses + response * records, order)

    cdef double between_levels(self, const double* values, const int* order) noexcept nogil:
        cdef double squares = 0, dealt = 0, even, odd
        cdef Py_ssize_t level, pair, size
        for level in range(self.levels - 1):
            size = self.sizes[level]
            even, odd = 0, values[order[size - 1]] if size % 2 else 0
            for pair in range(size // 2):  # two sums, so that one need not wait for the other
                even += values[order[2 * pair]]
                odd += values[order[2 * pair + 1]]
            order += size
            squares += (even + odd) * (even + odd) / size
            dealt += even + odd
        return squares + dealt * dealt / self.sizes[self.levels - 1]

    def observed(self):
        """The statistic of each response, with the records in the order given."""
        return np.array([
            self.between_levels(self.responses + response * self.records, self.in_order)
            for response in range(self.count)
        ])

    def run(self, Stream key, int threads, done, stop):
        """The statistic of each response, for len(done) shuffles."""
        cdef Py_ssize_t shuffles = len(done), number, room = self.records + 16
        statistics = np.empty((shuffles, self.count))
        orders = np.empty(room * threads, np.intc)
        cdef double* out = data_of(statistics, statistics.size)
        cdef int* order = flags_of(orders, orders.size)
        cdef int* finished = flags_of(done, shuffles)
        cdef const int* flag = flags_of(stop, 1)
        for number in prange(
            shuffles, nogil=True, schedule="dynamic", chunksize=32, num_threads=threads
        ):
            if not stopped(flag):
                self.shuffle(
                    substream(key, number), order + room * threadid(), out + number * self.count
                )
                finished[number] = 1
        return statistics
