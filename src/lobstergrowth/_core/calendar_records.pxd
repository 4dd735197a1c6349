# What a record adds to the tables: the chances that fell in its time at liberty, and the chance
# that each true growth was measured as it was.

from libc.math cimport sqrt

from lobstergrowth._core.arithmetic cimport LANES, at_least, at_most, exp
from lobstergrowth._core.calendar_clock cimport normal_below
from lobstergrowth._core.calendar_lanes cimport (
    Lanes, add_to, every, load, plus, store, sum_of, times,
)
from lobstergrowth._core.calendar_law cimport (
    LOG_NARROW_SD, LOG_WIDE_SD, LOGIT_WIDE, PER_ERROR, logistic,
)

cdef enum:
    CASES = 4
    ERROR_REACH = 5  # SDs, beyond which a measurement error is taken as impossible


# A time at liberty. The clock reads j0 + u at release and j1 + v at recapture, and j1 - j0 = d.
# Chance j0 may have come before the release, and chance j1 before the recapture:
#
#   case   first chance   chances   probability
#   0      j0             d + 1     v - B
#   1      j0             d         1 - u - v + B
#   2      j0 + 1         d         B
#   3      j0 + 1         d - 1     u - B
#
# B is the probability that both did: u v, or nearly min(u, v) for an animal that keeps its place.
cdef struct Liberty:
    int row[CASES]  # each case's row, counted from an origin's first
    double weight[CASES]
    double d_weight[CASES]
    double u, v
    bint one_chance  # d = 0


cdef inline double _root(double u, double v) noexcept nogil:
    """(u + v - root) / 2 is a smooth minimum of u and v."""
    return sqrt((u - v) * (u - v) + 0.2 * u * v * (1 - u) * (1 - v) + 1e-30)


cdef inline void set_liberty(
    Liberty* liberty, double start, double end, int windows, int most, double keepers
) noexcept nogil:
    """From the clock's readings, which must not be negative. d is held to `most`."""
    cdef int first = <int>start
    cdef int whole = max(min(<int>end - first, most), 0)
    cdef int window = <unsigned int>first % <unsigned int>windows
    cdef int next_window = window + 1 if window + 1 < windows else 0
    cdef double u = start - first
    cdef double v = at_most(end - first - whole, 1)
    cdef double both = (1 - keepers) * u * v + keepers * 0.5 * (u + v - _root(u, v))
    cdef Py_ssize_t case
    liberty.u, liberty.v, liberty.one_chance = u, v, whole == 0
    liberty.row[0] = (whole + 1) * windows + window
    liberty.row[1] = whole * windows + window
    liberty.row[2] = whole * windows + next_window
    liberty.row[3] = max(whole - 1, 0) * windows + next_window
    both = u if whole == 0 else both  # the two chances are then the same one
    liberty.weight[0] = v - both
    liberty.weight[1] = 1 - u - v + both
    liberty.weight[2] = both
    liberty.weight[3] = u - both
    for case in range(CASES):
        liberty.d_weight[case] = 0


cdef inline double reverse_liberty(
    const Liberty* liberty, double keepers, double* d_start, double* d_end
) noexcept nogil:
    """The loss's derivative by the share of keepers, and by the two readings."""
    cdef const double* d = &liberty.d_weight[0]
    cdef double u = liberty.u, v = liberty.v, root = _root(u, v)
    cdef double d_both = d[1] + d[2] - d[0] - d[3]
    d_start[0], d_end[0] = d[3] - d[1], d[0] - d[1]
    if liberty.one_chance:
        d_start[0] += d_both
        return 0
    cdef double per_root = 1 / root
    cdef double d_root_d_u = (u - v + 0.1 * v * (1 - v) * (1 - 2 * u)) * per_root
    cdef double d_root_d_v = (v - u + 0.1 * u * (1 - u) * (1 - 2 * v)) * per_root
    d_start[0] += d_both * ((1 - keepers) * v + keepers * 0.5 * (1 - d_root_d_u))
    d_end[0] += d_both * ((1 - keepers) * u + keepers * 0.5 * (1 - d_root_d_v))
    return d_both * (0.5 * (u + v - root) - u * v)


# A mixture of two normal errors, with variances in squared cells.
cdef struct Error:
    double narrow, wide, wide_share


cdef inline Error error_of(const double* own, double cell) noexcept nogil:
    cdef Error error
    error.narrow = exp(2 * own[LOG_NARROW_SD]) / (cell * cell)
    error.wide = exp(2 * own[LOG_WIDE_SD]) / (cell * cell)
    error.wide_share = logistic(own[LOGIT_WIDE])
    return error


cdef inline double _between(
    double lower, double upper, double per_sd, double* d_log_sd
) noexcept nogil:
    cdef double low = lower * per_sd, high = upper * per_sd, low_density, high_density
    cdef double chance = normal_below(high, &high_density) - normal_below(low, &low_density)
    d_log_sd[0] = low * low_density - high * high_density
    return chance


cdef inline void set_measured(
    Error error, double blur, double lower, double upper, double weight, Py_ssize_t least,
    int first, int last, float* chances, Py_ssize_t part,
) noexcept nogil:
    """For each cell of true growth from `least` up, `weight` times the chance that it is measured
    between `lower` and `upper`. The three parts that follow get its derivatives. `blur` is added
    to the error's variance."""
    cdef double per_narrow = 1 / sqrt(error.narrow + blur), per_wide = 1 / sqrt(error.wide + blur)
    cdef double narrow_weight = weight * (1 - error.wide_share)
    cdef double wide_weight = weight * error.wide_share
    cdef double narrow_scale = narrow_weight * error.narrow / (error.narrow + blur)
    cdef double wide_scale = wide_weight * error.wide / (error.wide + blur)
    cdef double narrow, wide, d_narrow, d_wide
    cdef int cell
    cdef Py_ssize_t row
    for cell in range(first, last):
        narrow = _between(lower - cell, upper - cell, per_narrow, &d_narrow)
        wide = _between(lower - cell, upper - cell, per_wide, &d_wide)
        chances[cell] = _flushed(narrow_weight * narrow + wide_weight * wide)
        chances[(1 + LOG_NARROW_SD) * part + cell] = _flushed(narrow_scale * d_narrow)
        chances[(1 + LOG_WIDE_SD) * part + cell] = _flushed(wide_scale * d_wide)
        chances[(1 + LOGIT_WIDE) * part + cell] = _flushed(
            narrow_weight * error.wide_share * (wide - narrow)
        )
    for cell in range(first, min(least, last)):
        for row in range(1 + PER_ERROR):
            chances[row * part + cell] = 0


cdef inline double _flushed(double x) noexcept nogil:
    return 0 if x * x < 1e-24 else x


# The cells of true growth, in multiples of LANES, that could have given a measurement.
cdef struct Reach:
    int first, last


cdef inline Reach reach_of(
    Error error, double blur, double lower, double upper, Py_ssize_t span
) noexcept nogil:
    cdef double margin = ERROR_REACH * sqrt(at_least(error.narrow, error.wide) + blur)
    cdef Reach reach
    reach.first = <int>at_most(at_least(lower - margin, 0), span - 1) // LANES * LANES
    reach.last = <int>at_most(at_least(upper + margin, 0), span - 1) // LANES * LANES + LANES
    if lower - margin > span:
        reach.first = reach.last = 0
    return reach


cdef inline float dot_cells(const float* a, const float* b, Reach reach) noexcept nogil:
    cdef float[LANES] sums
    cdef Lanes products = every(0)
    cdef Py_ssize_t block
    for block in range(reach.first // LANES, reach.last // LANES):
        products = plus(products, times(load(a + block * LANES), load(b + block * LANES)))
    store(sums, products)
    return sum_of(sums)


cdef inline void add_cells(float* sums, const float* a, float scale, Reach reach) noexcept nogil:
    cdef Py_ssize_t block
    for block in range(reach.first // LANES, reach.last // LANES):
        add_to(sums + block * LANES, times(every(scale), load(a + block * LANES)))
