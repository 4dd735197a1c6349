"""Counting simulated animals by their size class at one census and at the next.

Census has what every count shares, and Cohort follows animals through one season; recruits.pyx
follows them for years. Bin 0 is below the first edge, and is not reported. The last bin is the plus
group, which an animal cannot leave, so it is followed no further.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy, memset

from lobstergrowth._core.herd cimport MAX_EVENTS, list_chosen, move_animals, well_defined
from lobstergrowth._core.problem cimport data_of, flags_of, stopped
from lobstergrowth._core.streams cimport random_index, substream, uniform

from lobstergrowth._core.simulator import ABSURD


cdef inline void _fill_from(CountedHerd* counted, CountedHerd* arrivals) noexcept nogil:
    """Move as many of the arrivals as there is room for."""
    cdef Py_ssize_t end = counted.herd.count, count = min(BLOCK - end, arrivals.herd.count)
    cdef Py_ssize_t start = arrivals.herd.count - count
    if count:
        memcpy(&counted.standing[end], &arrivals.standing[start], sizeof(Standing) * count)
        memcpy(&counted.period_end[end], &arrivals.period_end[start], 8 * count)
        memcpy(&counted.events[end], &arrivals.events[start], 8 * count)
        move_animals(&arrivals.herd, &counted.herd, count)


cdef class Census(Kernel):
    """Each animal starts from one of `sizes`, plus a uniform share of its entry in `widths`, and
    takes a random row of `covariates`. The periods between `days` belong to `seasons` in turn."""

    def __cinit__(
        self, Process process not None, edges, days, Py_ssize_t animals, sizes, widths, covariates,
        Py_ssize_t seasons=1, per_day=None,
    ):
        self.process, self.seasons, self.animals = process, seasons, animals
        self.bins, self.censuses = len(edges) + 1, len(days)
        self.size_count, self.kinds = len(sizes), len(covariates)
        if min(self.size_count, self.kinds, seasons, self.censuses - 1, self.bins - 1) < 1:
            raise ValueError("a census needs edges, sizes, covariates, a season and two days")
        if not (np.isfinite([*edges, *sizes, *widths]).all() and np.max(edges) > 0):
            raise ValueError("the edges and the sizes must be finite")
        self.edges = self.hold([*edges, np.nan], self.bins)  # no size passes the last
        self.grid_per_mm = (GRID - 2) / max(np.max(edges), 1e-300)  # infinity would index by NaN
        grid = (np.arange(GRID) - 1e-6) / self.grid_per_mm
        self.bin_at = self.hold_indices(np.searchsorted(edges, grid), GRID, 0, self.bins)
        self.sizes = self.hold(sizes, self.size_count)
        self.widths = self.hold(widths, self.size_count)
        self.covariates = self.hold(covariates, self.kinds * process.covariates)
        self.first_day, self.last_day = days[0], days[self.censuses - 1]

    cdef bint admit(
        self, const double* theta, Stream key, Py_ssize_t first, CountedHerd* arrivals, Tally tally
    ) noexcept nogil:
        """Fill an empty herd with the animals numbered from `first`. False if they are absurd."""
        return False

    cdef bint advance(self, const double* theta, CountedHerd* counted, Tally tally) noexcept nogil:
        """Take each animal through its next event, and remove those that are done with.
        False if the event is absurd."""
        return False

    cdef void finish(self, Tally tally) noexcept nogil:
        """After the last animal."""

    cdef void begin(self, Stream key, Py_ssize_t first, CountedHerd* arrivals) noexcept nogil:
        cdef Herd* herd = &arrivals.herd
        cdef Py_ssize_t i
        herd.count = min(<Py_ssize_t>BLOCK, self.animals - first)
        memset(herd.traits, 0, sizeof(herd.traits))
        for i in range(herd.count):
            herd.stream[i] = substream(key, first + i)
            herd.due[i] = herd.increment[i] = arrivals.events[i] = 0

    cdef void enter(self, const double* theta, const Py_ssize_t* choice, Herd* herd) noexcept nogil:
        """Give each animal a size near its `choice` of the sizes, and its covariates."""
        cdef Py_ssize_t[BLOCK] kind
        cdef double[BLOCK] within
        cdef Py_ssize_t i, kinds = self.kinds, count = herd.count
        for i in range(count):
            within[i] = uniform(&herd.stream[i])
            kind[i] = random_index(&herd.stream[i], kinds)
        for i in range(count):
            herd.size[i] = self.sizes[choice[i]] + self.widths[choice[i]] * within[i]
            self.process.enter(theta, self.covariates + kind[i] * self.process.covariates, herd, i)

    cdef bint count(
        self, const double* theta, Stream key, Tally tally, const int* stop
    ) noexcept nogil:
        """Follow every animal. Arrivals take the places of those that leave the herd, since vector
        code is fastest on a full one."""
        cdef CountedHerd counted, arrivals
        cdef Py_ssize_t admitted = 0
        memset(&counted, 0, sizeof(counted))
        memset(&arrivals, 0, sizeof(arrivals))
        memset(tally.still, 0, sizeof(int) * self.bins * (self.censuses + 2))
        while not stopped(stop):
            _fill_from(&counted, &arrivals)
            if counted.herd.count < BLOCK and admitted < self.animals:
                if not self.admit(theta, key, admitted, &arrivals, tally):
                    return False
                admitted += BLOCK
                counted.herd.on_own_clock = arrivals.herd.on_own_clock
            elif counted.herd.count == 0:
                break
            elif not self.advance(theta, &counted, tally):
                return False
        self.finish(tally)
        return True

    def run(self, thetas, keys, int threads, done, stop):
        """For each parameter set and its key: the animals that molted, by season, bin before and
        bin after; and the animals that did not, by season and bin."""
        cdef Kernel scratch = Kernel()
        cdef Py_ssize_t runs = len(done), run, faults = 0, parameters = self.process.parameters
        cdef Py_ssize_t rows = self.seasons * self.bins, room = self.bins * (self.censuses + 2) + 16
        cdef const double* values = scratch.hold(thetas, runs * parameters)
        keys = np.array(keys, np.uint64).view(np.float64)
        cdef const Stream* key = <const Stream*>data_of(keys, runs)
        moved = np.zeros((runs, self.seasons, self.bins, self.bins), np.intc)
        unmolted = np.zeros((runs, self.seasons, self.bins), np.intc)
        work = np.zeros(room * threads, np.intc)
        cdef int* moved_out = flags_of(moved, moved.size)
        cdef int* unmolted_out = flags_of(unmolted, unmolted.size)
        cdef int* still = flags_of(work, work.size)
        cdef int* finished = flags_of(done, runs)
        cdef const int* flag = flags_of(stop, 1)
        for run in prange(runs, nogil=True, schedule="dynamic", num_threads=threads):
            faults += not self.count(
                values + run * parameters, key[run],
                _tally(
                    moved_out + run * rows * self.bins, unmolted_out + run * rows,
                    still + room * threadid(),
                ),
                flag,
            )
            finished[run] = 1
        if faults:
            raise ArithmeticError(ABSURD)
        return moved[:, :, 1:, 1:], unmolted[:, :, 1:]


cdef inline Tally _tally(int* moved, int* unmolted, int* still) noexcept nogil:
    return Tally(moved, unmolted, still)


cdef class Cohort(Census):
    """All enter on the first of two `days`, in the middle of a molt cycle, spread evenly over
    `sizes`. An animal's `period` is 0 until it molts, and `period_end` is the second census."""

    cdef bint admit(
        self, const double* theta, Stream key, Py_ssize_t first, CountedHerd* arrivals, Tally tally
    ) noexcept nogil:
        cdef Herd* herd = &arrivals.herd
        cdef Py_ssize_t[BLOCK] choice
        cdef Py_ssize_t i, turn = first % self.size_count
        herd.on_own_clock = True
        cdef double start = self.process.clock_reading(theta, herd, self.first_day)
        cdef double end = self.process.clock_reading(theta, herd, self.last_day)
        self.begin(key, first, arrivals)
        for i in range(herd.count):
            choice[i] = turn
            turn = turn + 1 if turn + 1 < self.size_count else 0
            herd.day[i], arrivals.period_end[i] = start, end
        self.enter(theta, choice, herd)
        for i in range(herd.count):
            arrivals.standing[i] = Standing(0, <int>bin_of(self, herd.size[i]))
        self.process.next_event(theta, herd, True)
        return self.settle(arrivals, tally)

    cdef bint advance(self, const double* theta, CountedHerd* counted, Tally tally) noexcept nogil:
        self.process.next_event(theta, &counted.herd, False)
        return self.settle(counted, tally)

    cdef bint settle(self, CountedHerd* counted, Tally tally) noexcept nogil:
        """Apply the events that fall before the census, and count the animals that are done."""
        cdef Herd* herd = &counted.herd
        cdef Py_ssize_t[BLOCK] molts, leaving, animals
        cdef Py_ssize_t i, place, count = herd.count, endless = 0
        cdef double plus_edge = self.edges[self.bins - 2]
        cdef Standing was
        if not well_defined(herd):
            return False
        for i in range(count):
            leaving[i] = herd.due[i] > counted.period_end[i]
            molts[i] = (1 - leaving[i]) & (herd.increment[i] >= 0)
            herd.size[i] += herd.increment[i] if molts[i] else 0.0
            herd.day[i] = herd.due[i]
            leaving[i] |= molts[i] & (herd.size[i] >= plus_edge)
            counted.events[i] += 1
            endless += counted.events[i] > MAX_EVENTS
        for i in range(count):
            counted.standing[i].period |= <int>molts[i]
        for place in range(list_chosen(leaving, count, animals) - 1, -1, -1):
            i = animals[place]
            was = counted.standing[i]
            tally.moved[was.origin * self.bins + bin_of(self, herd.size[i])] += was.period
            tally.unmolted[was.origin] += 1 - was.period
            remove_counted(counted, i)
        return endless == 0
