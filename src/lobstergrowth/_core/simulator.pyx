"""The individual-based molt simulator, for any model that supplies a Process.

Nothing happens to an animal between molts, so it jumps from one to the next and the days between
are skipped. Animals move in herds, which lets a process draw all their next molts in vector code;
each has its own random stream, so its fate does not depend on its herd. A molt due at time d has
happened by a census or a recapture at time d.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport at_least, at_most, round_up
from lobstergrowth._core.problem cimport data_of, flags_of, stopped
from lobstergrowth._core.streams cimport random_index, substream, uniform

cdef enum:
    GRID = 1024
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


# Where each animal of a herd stands in the count. Bin 0 is below the first edge, and period 0 is
# before the first census; neither is reported.
cdef struct Standing:
    int bin[BLOCK]
    int period[BLOCK]  # of its last molt
    int origin[BLOCK]  # its bin at the start of that period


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
        self.season_of_period = self.hold_indices(
            (np.arange(self.censuses + 1) - 1) % seasons, self.censuses + 1, 0, seasons
        )

    cdef void find_bins(self, const Herd* herd, int* bins) noexcept nogil:
        """Look up a bin that is not too high on a fine grid of sizes, and rise from there."""
        cdef const Py_ssize_t* bin_at = self.bin_at
        cdef const double* edges = self.edges
        cdef double per_mm = self.grid_per_mm
        cdef Py_ssize_t i, found, count = herd.count
        for i in range(count):
            bins[i] = <int>at_least(at_most(herd.size[i] * per_mm, GRID - 1), 0)
        for i in range(count):
            found = bin_at[bins[i]]
            while herd.size[i] >= edges[found]:
                found += 1
            bins[i] = <int>found

    cdef void admit(
        self, const double* theta, Stream key, Py_ssize_t first, Herd* herd, Standing* standing
    ) noexcept nogil:
        cdef Py_ssize_t i, choice, kind, wait
        herd.count = min(<Py_ssize_t>BLOCK, self.animals - first)
        for i in range(herd.count):
            herd.stream[i] = substream(key, first + i)
            if self.per_day:
                choice = random_index(&herd.stream[i], self.size_count)
                wait = <Py_ssize_t>at_most((first + i) / self.per_day, self.span - 2)
            else:
                choice, wait = (first + i) % self.size_count, 0
            herd.size[i] = self.sizes[choice] + self.widths[choice] * uniform(&herd.stream[i])
            herd.day[i] = self.first_day + wait
            standing.period[i] = self.period_of_day[wait + 1] if self.per_day else 0
            standing.origin[i] = 0
            kind = random_index(&herd.stream[i], self.kinds)
            self.process.enter(theta, self.covariates + kind * self.process.covariates, herd, i)
        self.find_bins(herd, standing.bin)

    cdef void close_periods(
        self, const Herd* herd, Standing* standing, int* moved, int* still
    ) noexcept nogil:
        """Count the periods that end before each animal's next molt: the one with its last molt
        in `moved`, and any later ones as a start and an end in `still`."""
        cdef int[BLOCK] period, season, closed, move, start, end
        cdef int bins = <int>self.bins, ended = <int>self.censuses, width = ended + 2
        cdef double first_day = self.first_day, last_day = self.last_day, span = self.span
        cdef const Py_ssize_t* period_of_day = self.period_of_day
        cdef const Py_ssize_t* season_of_period = self.season_of_period
        cdef Py_ssize_t i, count = herd.count
        for i in range(count):
            period[i] = <int>(
                at_least(round_up(herd.due[i] - first_day), 0) if herd.due[i] <= last_day else span
            )
            closed[i] = herd.increment[i] >= 0
        for i in range(count):
            period[i], season[i] = period_of_day[period[i]], season_of_period[standing.period[i]]
        for i in range(count):  # with no branch, since half of them would be mispredicted
            closed[i] = (period[i] > standing.period[i]) & (closed[i] | (period[i] == ended))
            move[i] = (season[i] * bins + standing.origin[i]) * bins + standing.bin[i]
            start[i] = standing.bin[i] * width + standing.period[i] + 1
            end[i] = standing.bin[i] * width + period[i]
            standing.origin[i] += closed[i] * (standing.bin[i] - standing.origin[i])
            standing.period[i] += closed[i] * (period[i] - standing.period[i])
        for i in range(count):
            moved[move[i]] += closed[i]
            still[start[i]] += closed[i]
            still[end[i]] -= closed[i]

    cdef bint follow(
        self, const double* theta, Stream key, Py_ssize_t first, int* moved, int* still
    ) noexcept nogil:
        cdef Herd herd
        cdef Standing standing
        cdef Py_ssize_t i, event, last, plus = self.bins - 1
        memset(&herd, 0, sizeof(herd))
        self.admit(theta, key, first, &herd, &standing)
        for event in range(MAX_EVENTS):
            self.process.next_event(theta, &herd, event == 0 and not self.per_day)
            if not _well_defined(&herd):
                return False
            self.close_periods(&herd, &standing, moved, still)
            _apply_events(&herd)
            self.find_bins(&herd, standing.bin)
            for i in range(herd.count - 1, -1, -1):
                if standing.period[i] < self.censuses:
                    if standing.bin[i] < plus or herd.increment[i] < 0:
                        continue
                    # It has molted into the plus group, so its bin at the next census is known.
                    last = self.season_of_period[standing.period[i]]
                    moved[(last * self.bins + standing.origin[i]) * self.bins + plus] += 1
                last = herd.count - 1
                standing.bin[i] = standing.bin[last]
                standing.period[i] = standing.period[last]
                standing.origin[i] = standing.origin[last]
                _remove(&herd, i)
            if herd.count == 0:
                return True
        return False

    cdef bint count(
        self, const double* theta, Stream key, int* moved, int* unmolted, int* still,
        const int* stop,
    ) noexcept nogil:
        cdef Py_ssize_t first = 0, number, period, width = self.censuses + 2
        cdef int waiting
        memset(still, 0, sizeof(int) * self.bins * width)
        while first < self.animals and not stopped(stop):
            if not self.follow(theta, key, first, moved, still):
                return False
            first += BLOCK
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
