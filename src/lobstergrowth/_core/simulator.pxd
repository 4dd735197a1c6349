from lobstergrowth._core.arithmetic cimport BLOCK
from lobstergrowth._core.problem cimport Kernel
from lobstergrowth._core.streams cimport Stream

cdef enum:
    TRAITS = 4
    TABLE = 256
    NO_MOLT = -1  # as an increment: the event only moves the clock, as at a change of season


# Up to BLOCK animals under one parameter set. Time is in days from a 1 January.
cdef struct Herd:
    Py_ssize_t count
    double size[BLOCK]
    double day[BLOCK]  # of the animal's last event, or of its release
    double due[BLOCK]  # of its next event
    double increment[BLOCK]  # at that event
    double traits[TRAITS][BLOCK]  # the process's own, such as the effect of covariates
    Stream stream[BLOCK]
    # For what the process derives from the parameters alone. It starts unfilled with each set.
    bint table_filled
    double table[TABLE]
    bint on_own_clock  # if so, `day` and `due` are those of the process's `clock_reading`


cdef class Process(Kernel):
    cdef readonly Py_ssize_t parameters, covariates
    cdef void enter(
        self, const double* theta, const double* covariates, Herd* herd, Py_ssize_t animal
    ) noexcept nogil
    cdef void next_event(self, const double* theta, Herd* herd, bint midcycle) noexcept nogil
    cdef double clock_reading(self, const double* theta, Herd* herd, double day) noexcept nogil
