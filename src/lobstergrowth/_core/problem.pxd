from lobstergrowth._core.streams cimport Stream


# How a fit ended. models/base.py puts each into words.
cpdef enum Status:
    OK = 0
    NOT_CONVERGED = 1
    TOO_FEW_MOLTS = 2
    ONE_OUTCOME = 3
    TOO_FEW_BINS = 4
    SEPARATED = 5
    SINGULAR = 6
    NO_OPTIMUM = 7
    NO_RECORDS = 8


cdef struct Sample:
    const double* weights  # how many times each record was drawn
    Stream stream  # for a parametric bootstrap, which draws new responses instead
    const int* stop  # set when the user interrupts


cdef class Kernel:
    cdef list _arrays
    cdef const double* hold(self, object values, Py_ssize_t length) except NULL
    cdef const Py_ssize_t* hold_indices(
        self, object values, Py_ssize_t length, Py_ssize_t lowest, Py_ssize_t limit
    ) except NULL
    cdef double* allocate(self, Py_ssize_t length) except NULL


cdef class Problem(Kernel):
    cdef readonly Py_ssize_t records, outputs, workspace
    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil


cdef double* data_of(object array, Py_ssize_t length) except NULL
cdef int* flags_of(object array, Py_ssize_t length) except NULL


cdef extern from *:
    """
    static inline int stopped(const int* flag) { return *(const volatile int*)flag; }
    """
    bint stopped(const int* flag) noexcept nogil
