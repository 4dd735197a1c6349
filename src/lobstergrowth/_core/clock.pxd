# A clock that runs faster in some seasons than in others, and keeps time over a whole year.
#
# Its rate is constant within each of CELLS equal parts of the year. That makes it a table, which
# the likelihood reads forwards and the simulator reads both ways.

from libc.math cimport floor

from lobstergrowth._core.arithmetic cimport BLOCK, TWO_PI, at_least, at_most, exp, sin_turns

cdef enum:
    CELLS = 128
    MARKS = 512  # evenly spaced readings, whose cells are looked up


# At each cell's start: the share of the year's clock time that has passed, and its derivatives.
cdef struct Clock:
    double passed[CELLS + 1]
    double by_strength[CELLS + 1]
    double by_peak[CELLS + 1]


cdef inline void set_von_mises(Clock* clock, double strength, double peak) noexcept nogil:
    """A rate proportional to exp(strength cos(2 pi (time of year - peak)))."""
    cdef int cell
    cdef double turns, height, rate, scale, share
    clock.passed[0] = clock.by_strength[0] = clock.by_peak[0] = 0
    for cell in range(CELLS):
        turns = (cell + 0.5) / CELLS - peak
        height = sin_turns(turns + 0.25) - 1
        rate = exp(strength * height)
        clock.passed[cell + 1] = rate
        clock.by_strength[cell + 1] = rate * height
        clock.by_peak[cell + 1] = rate * strength * TWO_PI * sin_turns(turns)
    for cell in range(CELLS):
        clock.passed[cell + 1] += clock.passed[cell]
        clock.by_strength[cell + 1] += clock.by_strength[cell]
        clock.by_peak[cell + 1] += clock.by_peak[cell]
    scale = 1 / clock.passed[CELLS]
    cdef double by_strength = clock.by_strength[CELLS], by_peak = clock.by_peak[CELLS]
    for cell in range(CELLS + 1):
        clock.passed[cell] = share = scale * clock.passed[cell]
        clock.by_strength[cell] = scale * (clock.by_strength[cell] - share * by_strength)
        clock.by_peak[cell] = scale * (clock.by_peak[cell] - share * by_peak)


cdef inline double read_clock(const double* table, double years) noexcept nogil:
    """One of a Clock's tables, at a time in years from a 1 January."""
    cdef double whole = floor(years)
    cdef double place = (years - whole) * CELLS
    cdef int cell = <int>place if place < CELLS - 1 else CELLS - 1
    return whole * table[CELLS] + table[cell] + (place - cell) * (table[cell + 1] - table[cell])


# A clock that is read both ways. It fits in a herd's table.
cdef struct MarkedClock:
    double passed[CELLS + 1]
    unsigned char cell_at[MARKS]


cdef inline void mark_clock(const double* passed, MarkedClock* clock) noexcept nogil:
    cdef int cell, mark
    for cell in range(CELLS + 1):
        clock.passed[cell] = passed[cell]
    cell = 0
    for mark in range(MARKS):
        while cell < CELLS - 1 and passed[cell + 1] * MARKS <= mark:
            cell += 1
        clock.cell_at[mark] = <unsigned char>cell


cdef inline void times_of_readings(
    const MarkedClock* clock, double* readings, Py_ssize_t count
) noexcept nogil:
    """Replace at most BLOCK readings by the times, in years, at which the clock shows them."""
    cdef const double* passed = &clock.passed[0]
    cdef double[BLOCK] share, start, end
    cdef int[BLOCK] mark, cell
    cdef int found
    cdef Py_ssize_t i
    for i in range(count):
        share[i] = readings[i] - floor(readings[i])
        mark[i] = <int>(at_most(share[i] * MARKS, MARKS - 1) if share[i] > 0 else 0.0)
    for i in range(count):  # the cell is that of the mark below, or seldom more than one later
        found = clock.cell_at[mark[i]]
        found += (passed[found + 1] <= share[i]) & (found < CELLS - 1)
        while passed[found + 1] <= share[i] and found < CELLS - 1:
            found += 1
        cell[i] = found
        start[i], end[i] = passed[found], passed[found + 1]
    for i in range(count):
        share[i] = (share[i] - start[i]) / at_least(end[i] - start[i], 1e-300)
        readings[i] = floor(readings[i]) + (cell[i] + at_most(share[i], 1)) / CELLS
