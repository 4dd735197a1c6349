"""The calendar model as a process for the simulator: one event for each chance to molt."""

from libc.math cimport INFINITY, NAN, floor

from lobstergrowth._core.arithmetic cimport at_least, at_most
from lobstergrowth._core.calendar_clock cimport CLOCK_CELLS, LEAD, Clock, read_clock, set_clock
from lobstergrowth._core.calendar_law cimport (
    LOGIT_KEEPERS, MATURE_INCREMENT, MATURE_MOLT, Gamma, Grid, Shifts, gamma_at, is_sound, logistic,
    maturing_logit, molt_logit, shifts_of,
)
from lobstergrowth._core.calendar_tables cimport SizeGrid
from lobstergrowth._core.simulator cimport NO_MOLT, Herd, Process
from lobstergrowth._core.streams cimport Stream, uniform
from lobstergrowth._core.variates cimport gamma

# An animal's traits. READING is the clock's at its last chance, and FLAGS is a sum of those below.
cdef enum:
    INCREMENT_SHIFT, MOLT_SHIFT, READING, FLAGS

cdef enum:
    KEEPER = 1  # it keeps its place in every window
    MATURE = 2
    NEW = 4  # it has had no chance yet


cdef class CalendarMolts(Process):
    """An animal's covariates are the model's, then whether it is mature, and then its growth
    group. Either is drawn if it is -1: maturity from the `ogive`, which is the size at which half
    are mature and the logit's slope.

    Molts keep to the calendar, so it makes no difference whether an animal has just molted.
    Unless `dated`, the clock starts at each animal's release and runs evenly.
    """

    cdef SizeGrid sizes
    cdef bint dated
    cdef double year, half_mature, ogive_slope

    def __cinit__(self, SizeGrid sizes not None, bint dated, double year, ogive):
        self.sizes, self.dated, self.year = sizes, dated, year
        self.half_mature, self.ogive_slope = ogive
        self.parameters, self.covariates = sizes.parameters, sizes.grid.covariates + 2

    cdef void enter(
        self, const double* theta, const double* covariates, Herd* herd, Py_ssize_t animal
    ) noexcept nogil:
        cdef const Grid* grid = &self.sizes.grid
        cdef Stream* stream = &herd.stream[animal]
        cdef double place = 6 * uniform(stream), mature = covariates[grid.covariates]
        cdef Py_ssize_t group = (place > 1) + (place > 5)
        if covariates[grid.covariates + 1] >= 0:
            group = <Py_ssize_t>at_most(covariates[grid.covariates + 1], 2)
        cdef Shifts shifts = shifts_of(grid, theta, covariates, group, False)
        if mature < 0:
            mature = logistic(self.ogive_slope * (herd.size[animal] - self.half_mature))
        herd.traits[INCREMENT_SHIFT][animal] = shifts.increment
        herd.traits[MOLT_SHIFT][animal] = shifts.molt
        herd.traits[FLAGS][animal] = NEW
        herd.traits[FLAGS][animal] += KEEPER * (uniform(stream) < logistic(theta[LOGIT_KEEPERS]))
        herd.traits[FLAGS][animal] += MATURE * (grid.states == 2 and uniform(stream) < mature)

    cdef void next_event(self, const double* theta, Herd* herd, bint midcycle) noexcept nogil:
        cdef const Grid* grid = &self.sizes.grid
        cdef bint sound = is_sound(grid, theta)
        cdef Clock clock
        cdef Py_ssize_t i
        if sound and self.dated:
            set_clock(&clock, theta, grid.windows)
        for i in range(herd.count):
            if not (sound and herd.size[i] >= 0 and -self.year <= herd.day[i] < 1e8):
                herd.due[i] = herd.increment[i] = NAN
            elif grid.terminal and <int>herd.traits[FLAGS][i] & MATURE:
                herd.due[i], herd.increment[i] = INFINITY, 0
            else:
                self.set_next_chance(&clock, herd, i)
                herd.increment[i] = _increment(grid, theta, herd, i)

    cdef void set_next_chance(self, const Clock* clock, Herd* herd, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t windows = self.sizes.grid.windows
        cdef int flags = <int>herd.traits[FLAGS][i]
        cdef double last = herd.traits[READING][i], reading, due
        if flags & NEW:
            last = read_clock(clock, windows, herd.day[i] / self.year + LEAD) if self.dated else 0
            reading = floor(last) + uniform(&herd.stream[i])
            if reading < last:  # this window's chance is past
                reading = _next_reading(reading, flags, &herd.stream[i])
        else:
            reading = _next_reading(last, flags, &herd.stream[i])
        if self.dated:
            due = (_time_of(clock, windows, reading) - LEAD) * self.year
        else:
            due = herd.day[i] + (reading - last) / windows * self.year
        herd.due[i] = at_least(due, herd.day[i])
        herd.traits[READING][i], herd.traits[FLAGS][i] = reading, flags & ~NEW


cdef inline double _next_reading(double last, int flags, Stream* stream) noexcept nogil:
    return last + 1 if flags & KEEPER else floor(last) + 1 + uniform(stream)


cdef inline double _time_of(const Clock* clock, Py_ssize_t windows, double reading) noexcept nogil:
    """The time in years at which the clock shows this."""
    cdef double years = floor((reading - clock.reading[0]) / windows)
    cdef int cell = 0, step = CLOCK_CELLS // 2
    reading -= years * windows
    while step:
        cell += step * (clock.reading[cell + step] <= reading)
        step >>= 1
    cdef double rise = at_least(clock.reading[cell + 1] - clock.reading[cell], 1e-300)
    return years + (cell + at_most((reading - clock.reading[cell]) / rise, 1)) / CLOCK_CELLS


cdef inline double _increment(
    const Grid* grid, const double* theta, Herd* herd, Py_ssize_t i
) noexcept nogil:
    """At the chance that has just been set. An animal that molts may mature too."""
    cdef Stream* stream = &herd.stream[i]
    cdef Py_ssize_t size = <Py_ssize_t>at_most(herd.size[i] / grid.cell + 0.5, grid.sizes - 1)
    cdef Py_ssize_t window = <Py_ssize_t>herd.traits[READING][i] % grid.windows, _attempt
    cdef bint mature = <int>herd.traits[FLAGS][i] & MATURE != 0
    cdef double logit = molt_logit(grid, theta, window, size) + herd.traits[MOLT_SHIFT][i]
    cdef double shift = herd.traits[INCREMENT_SHIFT][i] + mature * theta[MATURE_INCREMENT]
    if uniform(stream) > logistic(logit + mature * theta[MATURE_MOLT]):
        return NO_MOLT
    cdef Gamma law = gamma_at(grid, theta, shift, size)
    cdef double largest = (grid.band - 0.5) * grid.cell, increment = 0
    for _attempt in range(100):  # the tables hold no larger increment
        increment = at_most(gamma(stream, law.shape) * grid.cell / law.rate, largest)
        if increment < largest:
            break
    if grid.states == 2 and not mature:
        if uniform(stream) < logistic(maturing_logit(theta, herd.size[i] + increment)):
            herd.traits[FLAGS][i] += MATURE
    return increment
