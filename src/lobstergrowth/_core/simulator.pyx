"""The individual-based molt simulator, for any model that supplies a Process.

Nothing happens to an animal between molts, so it jumps from one to the next and the days between
are skipped. Animals move in herds, which lets a process draw all their next molts in vector code;
each has its own random stream, so its fate does not depend on its herd. A molt due at time d has
happened by a census or a recapture at time d. census.pyx counts such animals by size class.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.string cimport memset

from lobstergrowth._core.herd cimport MAX_EVENTS, apply_events, remove_animal, well_defined
from lobstergrowth._core.problem cimport data_of, flags_of, stopped
from lobstergrowth._core.streams cimport substream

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

    cdef double clock_reading(self, const double* theta, Herd* herd, double day) noexcept nogil:
        """For a herd that is `on_own_clock`: this day, in the time that its events are given in.
        A process with a seasonal clock can then skip turning each wait into days."""
        return day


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
            if not well_defined(&herd):
                return False
            for i in range(herd.count - 1, -1, -1):
                if herd.due[i] <= self.end[number[i]]:
                    molts[number[i]] += herd.increment[i] >= 0
                else:
                    sizes[number[i]] = herd.size[i]
                    number[i] = number[herd.count - 1]
                    remove_animal(&herd, i)
            if herd.count == 0:
                return True
            apply_events(&herd)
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
