from lobstergrowth._core.calendar_law cimport Grid, Law
from lobstergrowth._core.calendar_steps cimport Step
from lobstergrowth._core.problem cimport Kernel


cdef class SizeGrid(Kernel):
    cdef Grid grid
    cdef readonly Py_ssize_t parameters
    cdef float* steps


# One evaluation's tables. Row first_row[origin] + chances * windows + first window is the growth
# of an animal from that origin after that many chances.
cdef struct Rows:
    int* width  # (rows,): the cells that are wanted of each, a multiple of LANES
    int* filled  # (GROUPS, rows): the cells beyond which each is negligible, and is taken as zero
    float* mean  # (rows, states, part): averaged over the growth groups
    float* d_mean  # the loss's derivative by `mean`
    float* by_group  # (GROUPS, rows, states, part)
    # To count molts, `by_group` is filled once for each number of them. Molters then come from the
    # table for one fewer, and only the table for none starts with any animal.
    const float* source
    float starting
    float* laws
    float* scratch


cdef class Tables(Kernel):
    cdef SizeGrid sizes
    cdef const Grid* grid
    cdef Py_ssize_t origins, strata, rows, span, part, row_length, room
    cdef const double* covariates
    cdef float* alive
    cdef const double* group_shares
    cdef const Py_ssize_t* first_origin
    cdef const Py_ssize_t* first_row
    cdef const Py_ssize_t* size
    cdef const Py_ssize_t* state
    cdef const Py_ssize_t* legal
    cdef const Py_ssize_t* forced
    cdef Rows rows_at(self, float* memory) noexcept nogil
    cdef void fill(self, const double* theta, Rows* rows) noexcept nogil
    cdef void add_gradient(self, const double* theta, Rows* rows, double* gradient) noexcept nogil
    cdef Step new_step(self, Rows* rows, Law* laws) noexcept nogil
    cdef void find_laws(
        self, Rows* rows, Py_ssize_t stratum, Py_ssize_t group, Law* laws
    ) noexcept nogil
    cdef bint find_sizes(
        self, const Rows* rows, Py_ssize_t stratum, Py_ssize_t* lowest, Py_ssize_t* highest
    ) noexcept nogil
    cdef void aim(
        self, Step* step, Py_ssize_t origin, Py_ssize_t row, Py_ssize_t width, Py_ssize_t sources
    ) noexcept nogil
    cdef void follow(
        self, Step* step, Rows* rows, Py_ssize_t origin, Py_ssize_t group, bint first_group
    ) noexcept nogil
    cdef void retrace(
        self, Step* step, Rows* rows, Py_ssize_t origin, Py_ssize_t group
    ) noexcept nogil
