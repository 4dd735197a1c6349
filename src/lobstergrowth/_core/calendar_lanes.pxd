# LANES single-precision numbers that are worked on together.
#
# Left to itself, GCC turns a short loop inside a sum the wrong way round, and the tables take
# several times as long. So GCC and Clang get their own vector type, and other compilers a struct.

cdef extern from *:
    """
    #include <string.h>
    #if defined(__GNUC__)
    typedef float Lanes __attribute__((vector_size(64), aligned(4), may_alias));
    #define lanes_at(p) (*(const Lanes*)(p))
    #define lanes_put(p, a) (*(Lanes*)(p) = (a))
    #define lanes_of(x) ((float)(x) - (Lanes){0})
    #define lanes_plus(a, b) ((a) + (b))
    #define lanes_minus(a, b) ((a) - (b))
    #define lanes_times(a, b) ((a) * (b))
    #else
    typedef struct { float x[16]; } Lanes;
    #define EACH_LANE(value) { Lanes r; for (int i = 0; i < 16; i++) r.x[i] = value; return r; }
    static inline Lanes lanes_at(const float* p) EACH_LANE(p[i])
    static inline void lanes_put(float* p, Lanes a) { memcpy(p, &a, sizeof a); }
    static inline Lanes lanes_of(float x) EACH_LANE(x)
    static inline Lanes lanes_plus(Lanes a, Lanes b) EACH_LANE(a.x[i] + b.x[i])
    static inline Lanes lanes_minus(Lanes a, Lanes b) EACH_LANE(a.x[i] - b.x[i])
    static inline Lanes lanes_times(Lanes a, Lanes b) EACH_LANE(a.x[i] * b.x[i])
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
    # Rounded to about 1e-12, so that no product becomes a subnormal number, which is slow.
    Lanes flushed "lanes_flushed"(Lanes a) noexcept nogil
