# Lognormal and gamma variables with a mean of 1, as functions of a point and of their variance.

from libc.math cimport fabs, sqrt

from lobstergrowth._core.arithmetic cimport (
    LOG_ROOT_2_PI, at_least, exp, log, log1p, scaled_normal_tail,
)
from lobstergrowth._core.normals cimport normals
from lobstergrowth._core.streams cimport Stream
from lobstergrowth._core.variates cimport gamma

cdef enum:
    WIDTH = 32  # points at a time
    MOST_TERMS = 5000  # of a series or a continued fraction, which need about 10 / CV


cdef struct Slopes:
    double value, by_point, by_variance, by_point_twice, by_both


# Arguments and results share a struct, so that the compiler can see that they do not overlap.
cdef struct Batch:
    double point[WIDTH]
    double variance[WIDTH]
    double value[WIDTH]
    double by_point[WIDTH]
    double by_variance[WIDTH]
    double by_point_twice[WIDTH]  # these two from `excess` only
    double by_both[WIDTH]


cdef inline double exp_or_zero(double x) noexcept nogil:
    """Zero below 1e-100, so that products never reach the slow subnormal numbers."""
    return exp(at_least(x, -230.0)) * (0.0 if x < -230 else 1.0)


cdef inline double _stirling_remainder(double shape, double* slope) noexcept nogil:
    """log Gamma(shape) less Stirling's formula, which leaves nothing large to cancel."""
    cdef double r = 1 / (shape + 8), product = 1, ratio = log1p(8 / shape)
    cdef double s = r * r
    cdef int k
    slope[0] = ratio - 8 * (shape + 7.5) * r / shape - s * (
        1 / 12.0 - s * (1 / 120.0 - s * (1 / 252.0 - s * (1 / 240.0 - s / 132.0))))
    for k in range(1, 8):
        product *= 1 + k / shape
        slope[0] += k / (shape * (shape + k))
    return (shape + 7.5) * ratio - 8 - log(product) + r * (
        1 / 12.0 - s * (1 / 360.0 - s * (1 / 1260.0 - s * (1 / 1680.0 - s / 1188.0))))


cdef inline Slopes _gamma_log_density(double point, double variance) noexcept nogil:
    cdef Slopes result
    cdef double shape = 1 / variance, logged = log(point), slope
    cdef double remainder = _stirling_remainder(shape, &slope), gap = logged - (point - 1)
    result.value = shape * gap - logged + 0.5 * log(shape) - LOG_ROOT_2_PI - remainder
    result.by_point = (shape - 1) / point - shape
    result.by_variance = -shape * shape * (gap + 0.5 * variance - slope)
    result.by_point_twice = result.by_both = 0
    return result


cdef inline Slopes _gamma_excess(double point, double variance) noexcept nogil:
    """The incomplete gamma function is a leading factor times a series or a continued fraction.
    Each is summed along with its derivative by the shape, which no library provides."""
    cdef Slopes result = _gamma_log_density(point, variance)
    cdef double shape = 1 / variance, x = point / variance
    cdef double lead = exp_or_zero(result.value + log(point * variance))
    cdef double lead_slope = -variance * (variance * result.by_variance + 1)  # of its log
    cdef double tail = 1, tail_slope = 0, term = 1, term_slope = 0
    cdef double b, c, d, c_slope, d_slope, numerator
    cdef int k
    if not lead > 0:
        result.value = result.by_point = result.by_variance = lead
        return result
    if x < shape + 1:
        for k in range(1, MOST_TERMS):
            d = 1 / (shape + k)
            term, term_slope = term * x * d, term_slope + variance - d
            tail, tail_slope = tail + term, tail_slope + term * term_slope
            if term < 1e-16 * tail:
                break
        tail, tail_slope = lead * tail, lead * (tail * lead_slope + tail_slope)
        if point >= 1:
            tail, tail_slope = 1 - tail, -tail_slope
    else:  # Lentz's method, with c and d as reciprocals and the slopes of their logs
        b = x + 1 - shape
        c, c_slope, d, d_slope = 0, 0, 1 / b, (1 - point) / b
        tail, tail_slope = shape * lead * d, variance + lead_slope + d_slope
        for k in range(1, MOST_TERMS):
            b, numerator = b + 2, k * (shape - k)
            c_slope = 1 - point - c * (k + numerator * c_slope)
            d_slope = 1 - point - d * (k + numerator * d_slope)
            c, d = 1 / (b + numerator * c), 1 / (b + numerator * d)
            c_slope, d_slope = c_slope * c, d_slope * d
            tail, tail_slope = tail * d / c, tail_slope + d_slope - c_slope
            if fabs(d - c) < 1e-15 * c and fabs(d_slope - c_slope) < 1e-14:
                break
        tail_slope *= tail
    result.value = lead - fabs(point - 1) * tail
    result.by_point = tail if point < 1 else -tail
    result.by_variance = -shape * shape * (lead * lead_slope - fabs(point - 1) * tail_slope)
    result.by_point_twice = lead * shape / point
    result.by_both = shape * shape * (-tail_slope if point < 1 else tail_slope)
    return result


cdef inline void _store(Batch* batch, Py_ssize_t i, Slopes result) noexcept nogil:
    batch.value[i] = result.value
    batch.by_point[i] = result.by_point
    batch.by_variance[i] = result.by_variance
    batch.by_point_twice[i], batch.by_both[i] = result.by_point_twice, result.by_both


cdef inline void log_density(bint is_gamma, Batch* batch) noexcept nogil:
    """At points above zero."""
    cdef Py_ssize_t i
    cdef double[WIDTH] log_variance, log_point, log_scale
    cdef double precision, gap
    if is_gamma:
        for i in range(WIDTH):
            _store(batch, i, _gamma_log_density(batch.point[i], batch.variance[i]))
        return
    for i in range(WIDTH):
        log_variance[i] = log1p(batch.variance[i])  # the variance of the log
    for i in range(WIDTH):
        log_point[i] = log(batch.point[i])
    for i in range(WIDTH):
        log_scale[i] = 0.5 * log(log_variance[i]) + LOG_ROOT_2_PI
    for i in range(WIDTH):
        precision = 1 / log_variance[i]
        gap = log_point[i] + 0.5 * log_variance[i]
        batch.value[i] = -log_point[i] - log_scale[i] - 0.5 * gap * gap * precision
        batch.by_point[i] = -(1 + gap * precision) / batch.point[i]
        batch.by_variance[i] = (
            0.5 * precision * (gap * gap * precision - gap - 1) / (1 + batch.variance[i])
        )


cdef inline void _lognormal_excess(Batch* batch) noexcept nogil:
    """The partial expectation of a lognormal variable, from two normal tails."""
    cdef double[WIDTH] log_sd, per_sd, z, height, weighted_tails, tails
    cdef double point, side, density, tail, weighted_tail, per_point
    cdef Py_ssize_t i
    for i in range(WIDTH):
        log_sd[i] = log1p(batch.variance[i])
    for i in range(WIDTH):
        log_sd[i] = sqrt(log_sd[i])
        per_sd[i] = 1 / log_sd[i]
    for i in range(WIDTH):
        z[i] = log(at_least(batch.point[i], 1e-100))
    for i in range(WIDTH):
        z[i] = z[i] * per_sd[i] - 0.5 * log_sd[i]
        height[i] = exp_or_zero(-0.5 * z[i] * z[i])
    for i in range(WIDTH):
        weighted_tails[i] = scaled_normal_tail(fabs(z[i]))  # of X weighted by itself
    for i in range(WIDTH):
        tails[i] = scaled_normal_tail(fabs(z[i] + log_sd[i]))
    for i in range(WIDTH):
        point = at_least(batch.point[i], 1e-100)
        per_point = 1 / point
        side = -1.0 if point < 1 else 1.0
        weighted_tail = height[i] * weighted_tails[i]
        weighted_tail = 1 - weighted_tail if side * z[i] < 0 else weighted_tail
        tail = height[i] * tails[i] * per_point
        tail = 1 - tail if side * (z[i] + log_sd[i]) < 0 else tail
        density = height[i] * exp(-LOG_ROOT_2_PI) * per_sd[i]
        batch.value[i] = side * (weighted_tail - point * tail)
        batch.by_point[i] = -side * tail
        batch.by_variance[i] = density / (2 + 2 * batch.variance[i])
        batch.by_point_twice[i] = density * per_point * per_point
        batch.by_both[i] = -batch.by_variance[i] * z[i] * per_sd[i] * per_point


cdef inline void excess(bint is_gamma, Batch* batch) noexcept nogil:
    """How far the variable is expected to pass a point, away from its mean: E(point - X)+ below 1,
    and E(X - point)+ from 1 up. Both are accurate where they are tiny. Their derivative by the
    point is the chance of that tail, negated from 1 up."""
    cdef Py_ssize_t i
    if is_gamma:
        for i in range(WIDTH):
            _store(batch, i, _gamma_excess(at_least(batch.point[i], 1e-100), batch.variance[i]))
    else:
        _lognormal_excess(batch)


cdef inline void draw_logs(
    bint is_gamma, double variance, bint weighted, Stream* streams, double* out, Py_ssize_t count
) noexcept nogil:
    """The log of one draw from each stream. If `weighted`, each value's chance is multiplied by
    the value, as for the period that is under way at a random moment."""
    cdef double spread = sqrt(log1p(variance))
    cdef double centre = (weighted - 0.5) * spread * spread
    cdef Py_ssize_t i
    if is_gamma:
        for i in range(count):
            out[i] = log(variance * gamma(streams + i, 1 / variance + weighted))
    else:
        normals(streams, out, count)
        for i in range(count):
            out[i] = centre + spread * out[i]
