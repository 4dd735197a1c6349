# Draws from skewed distributions, on the streams of streams.pxd.

from libc.math cimport NAN, sqrt

from lobstergrowth._core.arithmetic cimport exp, log
from lobstergrowth._core.streams cimport Stream, normal, uniform


cdef inline double gamma(Stream* stream, double shape) noexcept nogil:
    """With a rate of 1 (Marsaglia and Tsang 2000). A shape of 0 gives 0, and a bad one NaN."""
    if not 0 < shape < 1e300:
        return 0.0 if shape == 0 else NAN
    # A shape below 1 is drawn at shape + 1, and then shrunk.
    cdef double shrink = exp(log(uniform(stream)) / shape) if shape < 1 else 1.0
    cdef double centre = shape + (shape < 1) - 1 / 3.0
    cdef double spread = 1 / sqrt(9 * centre), z, cube, chance
    cdef int _attempt
    for _attempt in range(100):  # over 95% of attempts succeed
        z, chance = normal(stream), uniform(stream)
        cube = (1 + spread * z) * (1 + spread * z) * (1 + spread * z)
        if cube > 0 and (
            chance < 1 - 0.0331 * (z * z) * (z * z)
            or log(chance) < 0.5 * z * z + centre * (1 - cube + log(cube))
        ):
            return shrink * centre * cube
    return NAN


cdef inline double inverse_gaussian(Stream* stream, double mean, double cv_squared) noexcept nogil:
    """Michael, Schucany and Haas (1976). The usual shape parameter is mean / cv_squared."""
    cdef double z = normal(stream)
    cdef double half = 0.5 * cv_squared * z * z
    # The two candidates are mean * ratio and mean / ratio; this form loses no digits.
    cdef double ratio = 1 + half + sqrt(half * (half + 2))
    return mean * ratio if uniform(stream) * (1 + ratio) < 1 else mean / ratio
