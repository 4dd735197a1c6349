"""The bootstrap: one parallel loop over replicates, for any model.

A replicate is a vector of weights, the number of times that each animal was drawn, so no record is
copied. It depends only on the key and the replicate's number, and therefore every model fitted to
the same records with the same key sees the same resamples.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.string cimport memset

from lobstergrowth._core.problem cimport (
    Kernel, Problem, Sample, data_of, flags_of, stopped,
)
from lobstergrowth._core.streams cimport Stream, random_index, substream


cdef void _draw_animals(
    Stream stream, Py_ssize_t animals, Py_ssize_t others, double* counts
) noexcept nogil:
    """The `others` are drawn apart and afterwards, so they leave the rest as they would be."""
    cdef Py_ssize_t _draw
    memset(counts, 0, 8 * (animals + others))
    for _draw in range(animals):
        counts[random_index(&stream, animals)] += 1
    for _draw in range(others):
        counts[animals + random_index(&stream, others)] += 1


def times_drawn(Stream key, Py_ssize_t replicate, Py_ssize_t animals, size_t others=0):
    """How often each animal is in this replicate."""
    counts = np.empty(animals + others)
    _draw_animals(substream(key, replicate), animals, others, data_of(counts, len(counts)))
    return counts


cdef class Resampler(Kernel):
    """Refits `problems`, whose records belong to the animals numbered in `owners`.

    With no `animals` to draw, every weight is 1 and each problem simulates its own responses.
    The last `others` of the animals are from a second study, and are resampled among themselves.
    """

    cdef tuple _problems
    cdef void** problems
    cdef const Py_ssize_t** owners
    cdef Py_ssize_t count, animals, others, outputs, most_records, room

    def __cinit__(self, problems, owners, Py_ssize_t animals, Py_ssize_t others=0):
        cdef Problem problem
        if not 0 <= others <= animals:
            raise ValueError("the others must be among the animals")
        self._problems = tuple(problems)
        self.count = len(self._problems)
        self.animals, self.others = animals, others
        self.problems = <void**>self.allocate(self.count)
        self.owners = <const Py_ssize_t**>self.allocate(self.count)
        for place, problem in enumerate(self._problems):
            self.problems[place] = <void*>problem
            if animals:
                self.owners[place] = self.hold_indices(owners[place], problem.records, 0, animals)
            self.outputs += problem.outputs
            self.most_records = max(self.most_records, problem.records)
            self.room = max(self.room, problem.workspace)
        self.room += animals + self.most_records + 8  # the 8 keeps threads off one cache line

    cdef void replicate(
        self, Stream stream, double* out, int* statuses, double* work, const int* stop
    ) noexcept nogil:
        cdef double* weights = work + self.animals
        cdef const Py_ssize_t* owners
        cdef Py_ssize_t place, record
        cdef Sample sample
        sample.weights = weights
        sample.stop = stop
        _draw_animals(stream, self.animals - self.others, self.others, work)
        for place in range(self.count):
            owners = self.owners[place]
            for record in range((<Problem>self.problems[place]).records):
                weights[record] = work[owners[record]] if owners else 1
            sample.stream = substream(stream, place)
            statuses[place] = (<Problem>self.problems[place]).refit(
                &sample, out, weights + self.most_records
            )
            out += (<Problem>self.problems[place]).outputs

    def run(self, Stream key, Py_ssize_t first, int threads, done, stop):
        """The estimates and each problem's status, for len(done) replicates from number `first`."""
        cdef Kernel scratch = Kernel()
        cdef Py_ssize_t replicates = len(done), number
        estimates = np.full((replicates, self.outputs), np.nan)
        statuses = np.zeros((replicates, self.count), np.intc)
        cdef double* out = data_of(estimates, estimates.size)
        cdef int* status = flags_of(statuses, statuses.size)
        cdef int* finished = flags_of(done, replicates)
        cdef const int* flag = flags_of(stop, 1)
        cdef double* work = scratch.allocate(self.room * threads)
        for number in prange(replicates, nogil=True, schedule="dynamic", num_threads=threads):
            if not stopped(flag):
                self.replicate(
                    substream(key, first + number), out + number * self.outputs,
                    status + number * self.count, work + self.room * threadid(), flag,
                )
                finished[number] = 1
        return estimates, statuses
