"""The renewal model's molts, for the simulator: untagged animals, measured exactly.

An animal draws its wait in clock time. A seasonal clock then turns that wait into days.
"""

from libc.string cimport memcpy

from lobstergrowth._core.arithmetic cimport BLOCK, at_least, at_most
from lobstergrowth._core.clock cimport (
    CELLS, Clock, MarkedClock, mark_clock, read_clock, set_von_mises, times_of_readings,
)
from lobstergrowth._core.renewal_law cimport (
    PEAK, STRENGTH, Law, Layout, checked_layout, draw_molts, read_law,
)
from lobstergrowth._core.simulator cimport Herd, Process

cdef enum:
    PERIOD_EFFECT, INCREMENT_EFFECT  # an animal's traits


cdef class RenewalProcess(Process):
    """`passed` is a clock's table, of shape (CELLS + 1,), if the clock is known and not fitted."""

    cdef Layout layout
    cdef const double* passed

    def __cinit__(self, dict layout, passed=None):
        self.layout = checked_layout(layout)
        self.parameters, self.covariates = self.layout.parameters, self.layout.covariates
        if passed is not None:
            self.passed = self.hold(passed, CELLS + 1)

    cdef void enter(
        self, const double* theta, const double* covariates, Herd* herd, Py_ssize_t animal
    ) noexcept nogil:
        cdef double period_effect = 0, increment_effect = 0
        cdef Py_ssize_t j
        for j in range(self.covariates):
            period_effect += theta[self.layout.period_effects + j] * covariates[j]
            increment_effect += theta[self.layout.increment_effects + j] * covariates[j]
        herd.traits[PERIOD_EFFECT][animal] = period_effect
        herd.traits[INCREMENT_EFFECT][animal] = increment_effect

    cdef const MarkedClock* clock(self, const Law* law, Herd* herd) noexcept nogil:
        """NULL if the clock keeps the same pace all year."""
        cdef Clock fitted
        if self.layout.places[STRENGTH] < 0 and self.passed == NULL:
            return NULL
        if not herd.table_filled:
            if self.passed == NULL:
                set_von_mises(&fitted, law.values[STRENGTH], law.values[PEAK])
            mark_clock(self.passed if self.passed else &fitted.passed[0], <MarkedClock*>herd.table)
            herd.table_filled = True
        return <MarkedClock*>herd.table

    cdef double clock_reading(self, const double* theta, Herd* herd, double day) noexcept nogil:
        cdef Law law = read_law(&self.layout, theta)
        cdef const MarkedClock* clock = self.clock(&law, herd)
        cdef double year = self.layout.year
        return year * read_clock(&clock.passed[0], day / year) if clock else day

    cdef void next_event(self, const double* theta, Herd* herd, bint midcycle) noexcept nogil:
        cdef Law law = read_law(&self.layout, theta)
        cdef const MarkedClock* clock = self.clock(&law, herd)
        cdef double[BLOCK] wait, increment, years
        cdef double year = self.layout.year, per_year = 1 / year
        cdef Py_ssize_t i, count = herd.count
        draw_molts(
            &law, herd.size, herd.traits[PERIOD_EFFECT], herd.traits[INCREMENT_EFFECT], midcycle,
            herd.stream, wait, increment, count,
        )
        memcpy(herd.increment, increment, 8 * count)
        if clock == NULL or herd.on_own_clock:
            for i in range(count):
                herd.due[i] = herd.day[i] + wait[i]
            return
        for i in range(count):
            years[i] = read_clock(&clock.passed[0], herd.day[i] * per_year)
        for i in range(count):
            years[i] += at_most(wait[i] * per_year, 1e9)
        times_of_readings(clock, years, count)
        for i in range(count):
            herd.due[i] = at_least(year * years[i], herd.day[i])
