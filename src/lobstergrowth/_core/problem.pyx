"""What every kernel is built on.

A Kernel owns copies of its arrays and reads them through plain pointers, whose lengths are checked
once, here. A Problem is a kernel that can estimate its parameters from weighted records without
the GIL, which is all that the bootstrap needs to know of a model.
"""

import numpy as np

cdef extern from *:
    """
    #ifdef _OPENMP
    #define OPENMP_VERSION _OPENMP
    #else
    #define OPENMP_VERSION 0
    #endif

    /* 0 for the plain path, 1 for AVX2 with FMA, 2 for AVX-512 too. */
    #if defined(_MSC_VER) && defined(_M_X64)
    #include <intrin.h>
    static int vector_level(void) {
        int basic[4], extended[4];
        const unsigned fma_xsave_avx = 0x18001000u, avx2 = 0x20u, avx512 = 0xD0030000u;
        __cpuid(basic, 1);
        if (((unsigned)basic[2] & fma_xsave_avx) != fma_xsave_avx) return 0;
        __cpuidex(extended, 7, 0);
        if ((_xgetbv(0) & 0x6) != 0x6 || !((unsigned)extended[1] & avx2)) return 0;
        return 1 + ((_xgetbv(0) & 0xE0) == 0xE0 && ((unsigned)extended[1] & avx512) == avx512);
    }
    #elif defined(__x86_64__)
    static int vector_level(void) {
        if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
        return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
                    && __builtin_cpu_supports("avx512vl"));
    }
    #else
    static int vector_level(void) { return 0; }
    #endif
    """
    const int OPENMP_VERSION
    int vector_level()

has_openmp = OPENMP_VERSION > 0


def processor_paths():
    """The vector paths that this processor can run, fastest first."""
    return ("avx512", "avx2")[2 - vector_level():]


cdef double* data_of(object array, Py_ssize_t length) except NULL:
    """The memory of a C-ordered float64 array, which the caller keeps alive."""
    return <double*>_address(array, np.float64, length)


cdef int* flags_of(object array, Py_ssize_t length) except NULL:
    return <int*>_address(array, np.intc, length)


cdef void* _address(object array, object dtype, Py_ssize_t length) except NULL:
    if array.dtype != dtype or array.size != length or not array.flags.c_contiguous:
        raise ValueError(
            f"expected {length} contiguous values of {np.dtype(dtype)}, "
            f"not {array.size} of {array.dtype}"
        )
    return <void*><size_t>array.__array_interface__["data"][0]


cdef class Kernel:
    def __cinit__(self):
        self._arrays = []

    cdef const double* hold(self, object values, Py_ssize_t length) except NULL:
        array = np.array(values, dtype=np.float64, order="C")
        self._arrays.append(array)
        return data_of(array, length)

    cdef const Py_ssize_t* hold_indices(
        self, object values, Py_ssize_t length, Py_ssize_t lowest, Py_ssize_t limit
    ) except NULL:
        array = np.array(values, dtype=np.intp, order="C")
        if ((array < lowest) | (array >= limit)).any():
            raise ValueError(f"indices must be from {lowest} to {limit - 1}")
        self._arrays.append(array)
        return <Py_ssize_t*>_address(array, np.intp, length)

    cdef double* allocate(self, Py_ssize_t length) except NULL:
        return <double*>self.hold(np.zeros(length), length)


cdef class Problem(Kernel):
    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        """Write `outputs` estimates to `out`, with `workspace` doubles of `work` as scratch."""
        return NOT_CONVERGED

    def solve(self, weights=None, stop=None):
        """The status and the estimates for one set of weights, by the bootstrap's own route."""
        cdef Kernel scratch = Kernel()
        cdef Sample sample
        cdef Status status
        weights = np.ones(self.records) if weights is None else weights
        sample.weights = scratch.hold(weights, self.records)
        sample.stream = 0
        stop = np.zeros(1, np.intc) if stop is None else stop
        sample.stop = flags_of(stop, 1)
        estimates = np.full(self.outputs, np.nan)
        cdef double* out = data_of(estimates, self.outputs)
        cdef double* work = scratch.allocate(self.workspace)
        with nogil:
            status = self.refit(&sample, out, work)
        return Status(status), estimates
