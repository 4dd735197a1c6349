from lobstergrowth._core.arithmetic cimport BLOCK, at_most
from lobstergrowth._core.herd cimport remove_animal
from lobstergrowth._core.problem cimport Kernel
from lobstergrowth._core.simulator cimport Herd, Process
from lobstergrowth._core.streams cimport Stream

cdef enum:
    GRID = 4096  # evenly spaced sizes, whose bins are looked up


# Where an animal stands in the count.
cdef struct Standing:
    int period  # of its last molt, from 1
    int origin  # its bin at the start of that period


cdef struct CountedHerd:
    Herd herd
    Standing standing[BLOCK]
    double period_end[BLOCK]
    double events[BLOCK]  # so far


# The counts of one run.
cdef struct Tally:
    int* moved  # animals that molted in a period, by season, bin before and bin after
    int* unmolted  # by season and bin
    int* still  # by bin and period: 1 where a run of periods without a molt starts, -1 past its end


cdef class Census(Kernel):
    cdef Process process
    cdef Py_ssize_t bins, censuses, seasons, animals, size_count, kinds
    cdef double first_day, last_day, grid_per_mm
    cdef const double* edges
    cdef const double* sizes
    cdef const double* widths
    cdef const double* covariates
    cdef const Py_ssize_t* bin_at
    cdef bint admit(
        self, const double* theta, Stream key, Py_ssize_t first, CountedHerd* arrivals, Tally tally
    ) noexcept nogil
    cdef bint advance(self, const double* theta, CountedHerd* counted, Tally tally) noexcept nogil
    cdef void finish(self, Tally tally) noexcept nogil
    cdef void begin(self, Stream key, Py_ssize_t first, CountedHerd* arrivals) noexcept nogil
    cdef void enter(self, const double* theta, const Py_ssize_t* choice, Herd* herd) noexcept nogil
    cdef bint count(
        self, const double* theta, Stream key, Tally tally, const int* stop
    ) noexcept nogil


cdef inline Py_ssize_t bin_of(Census census, double size) noexcept nogil:
    """Look up a bin that is not too high on the grid of sizes, and rise from there."""
    cdef double place = at_most(size * census.grid_per_mm, GRID - 1)
    cdef Py_ssize_t found = census.bin_at[<int>(place if place > 0 else 0.0)]
    while size >= census.edges[found]:
        found += 1
    return found


cdef inline void remove_counted(CountedHerd* counted, Py_ssize_t animal) noexcept nogil:
    cdef Py_ssize_t last = counted.herd.count - 1
    counted.standing[animal] = counted.standing[last]
    counted.period_end[animal] = counted.period_end[last]
    counted.events[animal] = counted.events[last]
    remove_animal(&counted.herd, animal)
