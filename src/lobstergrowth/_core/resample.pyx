"""The bootstrap: one parallel loop over replicates, for any model.

A replicate is a vector of weights, so no record is copied. What is drawn is a unit: one animal, a
row that stands for many animals, or a whole batch. The draws depend only on the key and the
replicate's number, so every model fitted to the same records with the same key sees the same
resamples.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport floor
from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport BLOCK, total
from lobstergrowth._core.problem cimport (
    Kernel, Problem, Sample, data_of, flags_of, stopped,
)
from lobstergrowth._core.streams cimport Stream, random_index, substream, uniform
from lobstergrowth._core.variates cimport gamma


cdef double _binomial(Stream* stream, double trials, double chance) noexcept nogil:
    """Halves the trials by their median, which has a beta distribution (Knuth 1997, 3.4.1)."""
    cdef double successes = 0, rank, below, median
    while trials > 16:
        rank = 1 + floor(trials / 2)
        below = gamma(stream, rank)
        median = below / (below + gamma(stream, trials + 1 - rank))
        if median >= chance:
            trials = rank - 1
            chance = chance / median
        else:
            successes += rank
            trials -= rank
            chance = (chance - median) / (1 - median)
    while trials > 0:
        successes += uniform(stream) < chance
        trials -= 1
    return successes


cdef void _draw_single_members(Stream* stream, Py_ssize_t units, double* drawn) noexcept nogil:
    """A block of draws is made before any is counted, so that no count waits for its draw."""
    cdef Py_ssize_t[BLOCK] chosen
    cdef Py_ssize_t left = units, count, i
    cdef Stream own = stream[0]  # a local copy lets the draws become vector code
    memset(drawn, 0, 8 * units)
    while left:
        count = min(<Py_ssize_t>BLOCK, left)
        for i in range(count):
            chosen[i] = random_index(&own, units)
        for i in range(count):
            drawn[chosen[i]] += 1
        left -= count
    stream[0] = own


cdef void _draw_units(
    Stream* stream, const double* members, Py_ssize_t units, double* drawn
) noexcept nogil:
    """Draw as many members as there are, with replacement, and count those of each unit."""
    cdef Py_ssize_t unit
    cdef double members_left = total(members, units), draws_left
    if members_left == units:
        _draw_single_members(stream, units, drawn)
        return
    draws_left = members_left
    for unit in range(units):
        drawn[unit] = _binomial(stream, draws_left, members[unit] / members_left)
        draws_left -= drawn[unit]
        members_left -= members[unit]


def times_drawn(Stream key, Py_ssize_t replicate, Py_ssize_t animals, size_t others=0):
    """How often each animal is in this replicate."""
    return Resampler([], [], [], np.ones(animals + others), others).draws(key, replicate)


cdef class Resampler(Kernel):
    """Refits `problems` to resamples.

    For each problem, `owners` gives each record's unit, and `multiples` its weight for one draw of
    that unit. `members` has the number in each unit that can be drawn. With no units, every weight
    is 1 and each problem simulates its own responses. The last `others` of the units are from a
    second study. They are drawn apart and afterwards, so they leave the rest as they would be.
    """

    cdef tuple _problems
    cdef void** problems
    cdef const Py_ssize_t** owners
    cdef const double** multiples
    cdef const double* members
    cdef Py_ssize_t count, units, others, outputs, most_records, room

    def __cinit__(self, problems, owners, multiples, members, Py_ssize_t others=0):
        cdef Problem problem
        self.units, self.others = len(members), others
        if not 0 <= others <= self.units:
            raise ValueError("the others must be among the units")
        if not (np.all(np.greater_equal(members, 1)) and np.sum(members) < 2.0**53):
            raise ValueError("each unit needs at least one member, and a finite number")
        self.members = self.hold(members, self.units)
        self._problems = tuple(problems)
        self.count = len(self._problems)
        self.problems = <void**>self.allocate(self.count)
        self.owners = <const Py_ssize_t**>self.allocate(self.count)
        self.multiples = <const double**>self.allocate(self.count)
        for place, problem in enumerate(self._problems):
            self.problems[place] = <void*>problem
            if self.units:
                self.owners[place] = self.hold_indices(
                    owners[place], problem.records, 0, self.units
                )
                self.multiples[place] = self.hold(multiples[place], problem.records)
            self.outputs += problem.outputs
            self.most_records = max(self.most_records, problem.records)
            self.room = max(self.room, problem.workspace)
        self.room += self.units + self.most_records + 8  # the 8 keeps threads off one cache line

    cdef void draw(self, Stream stream, double* drawn) noexcept nogil:
        cdef Py_ssize_t own = self.units - self.others
        _draw_units(&stream, self.members, own, drawn)
        _draw_units(&stream, self.members + own, self.others, drawn + own)

    def draws(self, Stream key, Py_ssize_t replicate):
        """How many members of each unit are in this replicate."""
        drawn = np.empty(self.units)
        self.draw(substream(key, replicate), data_of(drawn, self.units))
        return drawn

    cdef void replicate(
        self, Stream stream, double* out, int* statuses, double* work, const int* stop
    ) noexcept nogil:
        cdef double* drawn = work
        cdef double* weights = work + self.units
        cdef const Py_ssize_t* owners
        cdef const double* multiples
        cdef Py_ssize_t place, record
        cdef Sample sample
        sample.weights = weights
        sample.stop = stop
        self.draw(stream, drawn)
        for place in range(self.count):
            owners, multiples = self.owners[place], self.multiples[place]
            for record in range((<Problem>self.problems[place]).records):
                weights[record] = drawn[owners[record]] * multiples[record] if owners else 1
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
