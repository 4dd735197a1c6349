# LANES single-precision numbers that are worked on together.
#
# Left to itself, GCC turns a short loop inside a sum the wrong way round, and the tables take
# several times as long. So with GCC and Clang the lanes are parts of the processor's own vector
# width. One wider vector would be kept in memory and not in registers.

cdef extern from *:
    """
    #if !defined(__GNUC__)
    typedef float Part;
    #elif defined(__AVX512F__)
    typedef float Part __attribute__((vector_size(64), aligned(4), may_alias));
    #elif defined(__AVX__)
    typedef float Part __attribute__((vector_size(32), aligned(4), may_alias));
    #else
    typedef float Part __attribute__((vector_size(16), aligned(4), may_alias));
    #endif
    #define EACH_PART for (int i = 0; i < (int)(64 / sizeof(Part)); i++)
    #define OF_PARTS(value) { Lanes r; EACH_PART r.x[i] = value; return r; }
    typedef struct { Part x[64 / sizeof(Part)]; } Lanes;
    static inline Lanes lanes_at(const float* p) OF_PARTS(((const Part*)p)[i])
    static inline void lanes_put(float* p, Lanes a) { EACH_PART ((Part*)p)[i] = a.x[i]; }
    static inline Lanes lanes_of(float x) OF_PARTS(x - (Part){0})
    static inline Lanes lanes_plus(Lanes a, Lanes b) OF_PARTS(a.x[i] + b.x[i])
    static inline Lanes lanes_minus(Lanes a, Lanes b) OF_PARTS(a.x[i] - b.x[i])
    static inline Lanes lanes_times(Lanes a, Lanes b) OF_PARTS(a.x[i] * b.x[i])
    #if defined(__GNUC__)
    #define lanes_expect(p) __builtin_prefetch(p)
    #else
    #define lanes_expect(p) ((void)0)
    #endif
    #define lanes_add_to(p, a) lanes_put(p, lanes_plus(lanes_at(p), a))
    #define lanes_flushed(a) lanes_minus(lanes_plus(a, lanes_of(1e-5f)), lanes_of(1e-5f))
    """
    ctypedef struct Lanes:
        pass
    Lanes load "lanes_at"(const float* first) noexcept nogil
    void store "lanes_put"(float* first, Lanes a) noexcept nogil
    void add_to "lanes_add_to"(float* first, Lanes a) noexcept nogil
    Lanes every "lanes_of"(float x) noexcept nogil
    Lanes plus "lanes_plus"(Lanes a, Lanes b) noexcept nogil
    Lanes minus "lanes_minus"(Lanes a, Lanes b) noexcept nogil
    Lanes times "lanes_times"(Lanes a, Lanes b) noexcept nogil
    # A hint that these lanes will soon be read, so that they are brought into the cache.
    void expect "lanes_expect"(const float* first) noexcept nogil
    # Rounded to about 1e-12, so that no product becomes a subnormal number, which is slow.
    Lanes flushed "lanes_flushed"(Lanes a) noexcept nogil


cdef inline float sum_of(const float* first) noexcept nogil:
    """Of one block, in a fixed order."""
    cdef float[4] sums
    cdef Py_ssize_t lane
    for lane in range(4):
        sums[lane] = (first[lane] + first[lane + 8]) + (first[lane + 4] + first[lane + 12])
    return (sums[0] + sums[2]) + (sums[1] + sums[3])
