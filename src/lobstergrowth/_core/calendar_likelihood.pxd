from lobstergrowth._core.calendar_clock cimport Clock
from lobstergrowth._core.calendar_records cimport Liberty, Reach
from lobstergrowth._core.calendar_tables cimport Rows, Tables
from lobstergrowth._core.problem cimport Kernel


# A share of one term. Its entries and its rows of the tables follow on from the first of each.
cdef struct Piece:
    int timing, outcome, first_entry, first_row
    double share


# An entry is the chance of one outcome under one row of the tables.
cdef struct Wanted:
    int entry, row, outcome


# One evaluation's memory.
cdef struct Work:
    Rows rows
    Clock* clock
    Liberty* liberty  # (timings,)
    Reach* reach  # (outcomes,)
    float* measured  # (outcomes, 5, part): by true growth; its 3 derivatives; the loss's by it
    double* entry  # (entries,)
    double* d_entry
    Wanted* wanted  # the first `count` are the entries that some record needs
    char* marks  # (entries,)
    Py_ssize_t count
    double* chance  # (terms,)
    double* d_chance
    double* losses  # (terms,)


cdef class CalendarLikelihood(Kernel):
    cdef Tables tables
    cdef readonly Py_ssize_t parameters, terms, span, workspace
    cdef Py_ssize_t timings, outcomes, entries
    cdef const double* start
    cdef const double* end
    cdef const double* factors
    cdef const Py_ssize_t* dated
    cdef const Py_ssize_t* most
    cdef const double* lower
    cdef const double* upper
    cdef const Py_ssize_t* least
    cdef const double* agreement
    cdef const Py_ssize_t* error_group
    cdef const Py_ssize_t* first_piece
    cdef Piece* pieces
    cdef const double* outlier
    cdef Work work_at(self, double* memory) noexcept nogil
    cdef bint set_chances(
        self, const double* theta, const double* weights, Work* work
    ) noexcept nogil
    cdef void set_liberties(self, const double* theta, Work* work) noexcept nogil
    cdef void set_outcomes(self, const double* theta, Work* work) noexcept nogil
    cdef void find_entries(self, const double* weights, Work* work) noexcept nogil
    cdef double loss(self, const double* theta, const double* weights, Work* work) noexcept nogil
    cdef void set_gradient(
        self, const double* theta, const double* weights, Work* work, double* gradient
    ) noexcept nogil
    cdef void reverse_entries(self, Work* work, double* gradient) noexcept nogil
    cdef void reverse_clock(self, const double* theta, Work* work, double* gradient) noexcept nogil
