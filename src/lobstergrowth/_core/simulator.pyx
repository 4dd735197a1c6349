"""The individual-based molt simulator, for any model that supplies a Process.

Nothing happens to an animal between molts, so it jumps from one to the next and the days between
are skipped. Animals move in herds, which lets a process draw all their next molts in vector code;
each has its own random stream, so its fate does not depend on its herd. A molt due at time d has
happened by a census or a recapture at time d.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from lobstergrowth._core.arithmetic cimport at_least, at_most, round_up
from lobstergrowth._core.problem cimport data_of, flags_of, stopped
from lobstergrowth._core.streams cimport random_index, substream, uniform

cdef enum:
    GRID = 4096
    MAX_EVENTS = 12000  # more than a molt a day for thirty years means absurd parameters

ABSURD = (
    f"the parameters give an undefined molt, or more than {<int>MAX_EVENTS:,} molts to one animal"
)


cdef class Process(Kernel):
    cdef void enter(
        self, const double* theta, const double* covariates, Herd* herd, Py_ssize_t animal
    ) noexcept nogil:
        """Set the traits of one new animal, whose size, day and stream are already set."""

    cdef void next_event(self, const double* theta, Herd* herd, bint midcycle) noexcept nogil:
        """Set every animal's `due` and `increment`. With `midcycle`, they have just been caught
        at a random moment of their molt cycle; otherwise they have just had their last event."""
        cdef Py_ssize_t animal
        for animal in range(herd.count):
            herd.due[animal], herd.increment[animal] = INFINITY, 0


cdef inline bint _well_defined(const Herd* herd) noexcept nogil:
    cdef Py_ssize_t i, faults = 0
    for i in range(herd.count):
        faults += (not herd.due[i] >= herd.day[i]) | (herd.increment[i] != herd.increment[i])
    return faults == 0


cdef inline void _apply_events(Herd* herd) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(herd.count):
        herd.size[i] += at_least(herd.increment[i], 0)
        herd.day[i] = herd.due[i]


cdef inline void _remove(Herd* herd, Py_ssize_t animal) noexcept nogil:
    """Put the last animal in this one's place."""
    cdef Py_ssize_t trait, last = herd.count - 1
    herd.size[animal] = herd.size[last]
    herd.day[animal] = herd.day[last]
    herd.due[animal] = herd.due[last]
    herd.increment[animal] = herd.increment[last]
    herd.stream[animal] = herd.stream[last]
    for trait in range(TRAITS):
        herd.traits[trait][animal] = herd.traits[trait][last]
    herd.count = last


cdef class Release(Kernel):
    """Animals of given sizes and covariates, each followed from its `start` to its `end`."""

    cdef Process process
    cdef Py_ssize_t animals
    cdef const double* size
    cdef const double* start
    cdef const double* end
    cdef const double* covariates

    def __cinit__(self, Process process not None, size, start, end, covariates):
        self.process = process
        self.animals = len(size)
        self.size = self.hold(size, self.animals)
        self.start = self.hold(start, self.animals)
        self.end = self.hold(end, self.animals)
        self.covariates = self.hold(covariates, self.animals * process.covariates)

    cdef bint follow(
        self, const double* theta, Stream key, Py_ssize_t first, double* sizes, double* molts
    ) noexcept nogil:
        cdef Herd herd
        cdef Py_ssize_t[BLOCK] number
        cdef Py_ssize_t i, event
        memset(&herd, 0, sizeof(herd))
        herd.count = min(<Py_ssize_t>BLOCK, self.animals - first)
        for i in range(herd.count):
            number[i] = first + i
            herd.size[i] = self.size[first + i]
            herd.day[i] = self.start[first + i]
            herd.stream[i] = substream(key, first + i)
            self.process.enter(
                theta, self.covariates + (first + i) * self.process.covariates, &herd, i
            )
        for event in range(MAX_EVENTS):
            self.process.next_event(theta, &herd, event == 0)
            if not _well_defined(&herd):
                return False
            for i in range(herd.count - 1, -1, -1):
                if herd.due[i] <= self.end[number[i]]:
                    molts[number[i]] += herd.increment[i] >= 0
                else:
                    sizes[number[i]] = herd.size[i]
                    number[i] = number[herd.count - 1]
                    _remove(&herd, i)
            if herd.count == 0:
                return True
            _apply_events(&herd)
        return False

    def run(self, theta, Stream key, int threads, stop):
        """Each animal's size at its end, and the number of its molts."""
        cdef Kernel scratch = Kernel()
        cdef const double* values = scratch.hold(theta, self.process.parameters)
        cdef const int* flag = flags_of(stop, 1)
        cdef Py_ssize_t herd, faults = 0
        sizes, molts = np.zeros(self.animals), np.zeros(self.animals)
        cdef double* size_out = data_of(sizes, self.animals)
        cdef double* molts_out = data_of(molts, self.animals)
        for herd in prange(
            (self.animals + BLOCK - 1) // BLOCK, nogil=True, schedule="dynamic", num_threads=threads
        ):
            if not stopped(flag):
                faults += not self.follow(values, key, herd * BLOCK, size_out, molts_out)
        if faults:
            raise ArithmeticError(ABSURD)
        return sizes, molts


# Where an animal stands in the count. Bin 0 is below the first edge, and period 0 is before the
# first census; neither is reported.
cdef struct Standing:
    int period  # of its last molt
    int origin  # its bin at the start of that period


cdef struct CountedHerd:
    Herd herd
    Standing standing[BLOCK]
    double period_end[BLOCK]  # in days from the first census
    double events[BLOCK]  # so far


# The counts of one run.
cdef struct Tally:
    int* moved  # animals that molted in a period, by season, bin before and bin after
    int* still  # by bin and period: 1 where a run of periods without a molt starts, -1 past its end


cdef inline Py_ssize_t _list_chosen(
    const Py_ssize_t* chosen, Py_ssize_t count, Py_ssize_t* animals
) noexcept nogil:
    """List the animals marked 1. A branch on each would be mispredicted about half the time."""
    cdef Py_ssize_t i, found = 0
    for i in range(count):
        animals[found] = i
        found += chosen[i]
    return found


cdef inline void _fill_from(CountedHerd* counted, CountedHerd* arrivals) noexcept nogil:
    """Move as many of the arrivals as there is room for."""
    cdef Herd* herd = &counted.herd
    cdef Herd* waiting = &arrivals.herd
    cdef Py_ssize_t count = min(BLOCK - herd.count, waiting.count), trait
    cdef Py_ssize_t to = herd.count, start = waiting.count - count, length = 8 * count
    memcpy(&herd.size[to], &waiting.size[start], length)
    memcpy(&herd.day[to], &waiting.day[start], length)
    memcpy(&herd.due[to], &waiting.due[start], length)
    memcpy(&herd.increment[to], &waiting.increment[start], length)
    memcpy(&herd.stream[to], &waiting.stream[start], length)
    for trait in range(TRAITS):
        memcpy(&herd.traits[trait][to], &waiting.traits[trait][start], length)
    memcpy(&counted.standing[to], &arrivals.standing[start], sizeof(Standing) * count)
    memcpy(&counted.period_end[to], &arrivals.period_end[start], length)
    memcpy(&counted.events[to], &arrivals.events[start], length)
    herd.count += count
    waiting.count -= count


cdef class Census(Kernel):
    """Counts each animal's bin at one census against its bin at the next.

    The periods between `days` belong to `seasons` in turn. Animals enter `per_day` at a time from
    the first census, just molted, with a size drawn from `sizes`; or, if `per_day` is 0, all at the
    first census and midcycle, spread evenly over `sizes`. Each gains a uniform share of its entry
    in `widths`, and takes a random row of `covariates`.
    """

    cdef Process process
    cdef Py_ssize_t bins, censuses, seasons, animals, size_count, kinds, span
    cdef double per_day, first_day, last_day, grid_per_mm
    cdef const double* edges
    cdef const double* sizes
    cdef const double* widths
    cdef const double* covariates
    cdef const double* period_ends
    cdef const Py_ssize_t* period_of_day
    cdef const Py_ssize_t* season_of_period
    cdef const Py_ssize_t* bin_at

    def __cinit__(
        self, Process process not None, edges, days, Py_ssize_t seasons, Py_ssize_t animals,
        double per_day, sizes, widths, covariates,
    ):
        self.process = process
        self.bins, self.censuses = len(edges) + 1, len(days)
        self.seasons, self.animals, self.per_day = seasons, animals, per_day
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
        # Entry d is for times in (first_day + d - 1, first_day + d]. The last is for "too late".
        self.span = int(np.ceil(self.last_day - self.first_day)) + 1
        periods = np.searchsorted(days, self.first_day + np.arange(self.span) - 1, side="right")
        periods = np.append(np.clip(periods, 1, self.censuses - 1), self.censuses)
        self.period_of_day = self.hold_indices(periods, self.span + 1, 1, self.censuses + 1)
        ends = np.searchsorted(periods, np.arange(self.censuses + 1), side="right") - 1.0
        self.period_ends = self.hold(np.where(ends < 0, -np.inf, ends), self.censuses + 1)
        self.season_of_period = self.hold_indices(
            (np.arange(self.censuses + 1) - 1) % seasons, self.censuses + 1, 0, seasons
        )

    cdef void admit(
        self, const double* theta, Stream key, Py_ssize_t first, CountedHerd* arrivals
    ) noexcept nogil:
        """Fill an empty herd with the animals numbered from `first`."""
        cdef Herd* herd = &arrivals.herd
        cdef Py_ssize_t[BLOCK] choice, kind
        cdef double[BLOCK] within
        cdef Py_ssize_t i, wait, period, count = min(<Py_ssize_t>BLOCK, self.animals - first)
        cdef Py_ssize_t sizes = self.size_count, kinds = self.kinds, turn = first % sizes
        herd.count = count
        memset(herd.traits, 0, sizeof(herd.traits))
        for i in range(count):
            herd.stream[i] = substream(key, first + i)
            herd.due[i] = herd.increment[i] = arrivals.events[i] = 0
        if self.per_day:
            for i in range(count):
                choice[i] = random_index(&herd.stream[i], sizes)
            for i in range(count):
                wait = <Py_ssize_t>at_most((first + i) / self.per_day, self.span - 2)
                period = self.period_of_day[wait + 1]
                herd.day[i] = self.first_day + wait
                arrivals.standing[i] = Standing(<int>period, 0)
                arrivals.period_end[i] = self.period_ends[period]
        else:
            for i in range(count):
                choice[i] = turn
                turn = turn + 1 if turn + 1 < sizes else 0
            for i in range(count):
                herd.day[i] = self.first_day
                arrivals.standing[i] = Standing(0, 0)
                arrivals.period_end[i] = -INFINITY
        for i in range(count):
            within[i] = uniform(&herd.stream[i])
            kind[i] = random_index(&herd.stream[i], kinds)
        for i in range(count):
            herd.size[i] = self.sizes[choice[i]] + self.widths[choice[i]] * within[i]
            self.process.enter(theta, self.covariates + kind[i] * self.process.covariates, herd, i)

    cdef void close_periods(self, CountedHerd* counted, Tally tally) noexcept nogil:
        """Count the periods that end before each animal's next molt: the one with its last molt
        in `moved`, and any later ones in `still`."""
        cdef const Herd* herd = &counted.herd
        cdef Py_ssize_t[BLOCK] closing, animals, now, next_period, move
        cdef int[BLOCK] day, grid_point
        cdef const double* edges = self.edges
        cdef double first_day = self.first_day, last_day = self.last_day, span = self.span
        cdef double per_mm = self.grid_per_mm, since, place
        cdef Py_ssize_t bins = self.bins, width = self.censuses + 2, count = herd.count, i, k
        cdef Standing was
        for i in range(count):
            since = herd.due[i] - first_day
            day[i] = <int>(at_least(round_up(since), 0) if herd.due[i] <= last_day else span)
            closing[i] = (herd.due[i] > last_day) | (
                (since > counted.period_end[i]) & (herd.increment[i] >= 0)
            )
        for i in range(count):
            place = at_most(herd.size[i] * per_mm, GRID - 1)
            grid_point[i] = <int>(place if place > 0 else 0.0)
        count = _list_chosen(closing, count, animals)
        # Look up a bin that is not too high on a fine grid of sizes, and rise from there.
        for k in range(count):
            now[k] = self.bin_at[grid_point[animals[k]]]
            next_period[k] = self.period_of_day[day[animals[k]]]
            was = counted.standing[animals[k]]
            move[k] = (self.season_of_period[was.period] * bins + was.origin) * bins
        for k in range(count):
            while herd.size[animals[k]] >= edges[now[k]]:
                now[k] += 1
        for k in range(count):
            i = animals[k]
            tally.moved[move[k] + now[k]] += 1
            tally.still[now[k] * width + counted.standing[i].period + 1] += 1
            tally.still[now[k] * width + next_period[k]] -= 1
            counted.standing[i] = Standing(<int>next_period[k], <int>now[k])
            counted.period_end[i] = self.period_ends[next_period[k]]

    cdef bint advance(
        self, const double* theta, CountedHerd* counted, bint midcycle, Tally tally
    ) noexcept nogil:
        """Take each animal through its next event, and remove those that are done with.
        False if the event is absurd."""
        cdef Herd* herd = &counted.herd
        cdef Py_ssize_t[BLOCK] leaving, animals
        cdef Py_ssize_t i, place, last, season, plus = self.bins - 1, endless = 0
        cdef double last_day = self.last_day, plus_edge = self.edges[plus - 1]
        cdef Standing was
        self.process.next_event(theta, herd, midcycle)
        if not _well_defined(herd):
            return False
        self.close_periods(counted, tally)
        _apply_events(herd)
        for i in range(herd.count):
            leaving[i] = (herd.due[i] > last_day) | (
                (herd.size[i] >= plus_edge) & (herd.increment[i] >= 0)
            )
            counted.events[i] += 1
            endless += counted.events[i] > MAX_EVENTS
        for place in range(_list_chosen(leaving, herd.count, animals) - 1, -1, -1):
            i, last = animals[place], herd.count - 1
            was = counted.standing[i]
            # One that has molted into the plus group will be in it at the next census.
            season = self.season_of_period[was.period]
            tally.moved[(season * self.bins + was.origin) * self.bins + plus] += (
                was.period < self.censuses
            )
            counted.standing[i] = counted.standing[last]
            counted.period_end[i] = counted.period_end[last]
            counted.events[i] = counted.events[last]
            _remove(herd, i)
        return endless == 0

    cdef bint follow(
        self, const double* theta, Stream key, Tally tally, const int* stop
    ) noexcept nogil:
        """Follow every animal. Arrivals take the places of those that leave the herd, since vector
        code is fastest on a full one."""
        cdef CountedHerd counted, arrivals
        cdef Py_ssize_t admitted = 0
        memset(&counted, 0, sizeof(counted))
        memset(&arrivals, 0, sizeof(arrivals))
        while not stopped(stop):
            _fill_from(&counted, &arrivals)
            if counted.herd.count < BLOCK and admitted < self.animals:
                self.admit(theta, key, admitted, &arrivals)
                admitted += BLOCK
                if not self.per_day and not self.advance(theta, &arrivals, True, tally):
                    return False
            elif counted.herd.count == 0:
                break
            elif not self.advance(theta, &counted, False, tally):
                return False
        return True

    cdef bint count(
        self, const double* theta, Stream key, int* moved, int* unmolted, int* still,
        const int* stop,
    ) noexcept nogil:
        cdef Py_ssize_t number, period, width = self.censuses + 2
        cdef int waiting
        memset(still, 0, sizeof(int) * self.bins * width)
        if not self.follow(theta, key, Tally(moved, still), stop):
            return False
        for number in range(self.bins):
            waiting = 0
            for period in range(1, self.censuses):
                waiting += still[number * width + period]
                unmolted[self.season_of_period[period] * self.bins + number] += waiting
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
                values + run * parameters, key[run], moved_out + run * rows * self.bins,
                unmolted_out + run * rows, still + room * threadid(), flag,
            )
            finished[run] = 1
        if faults:
            raise ArithmeticError(ABSURD)
        return moved[:, :, 1:, 1:], unmolted[:, :, 1:]
