# The log of the gamma function, for the likelihoods of gamma increments. SciPy's own would have to
# be imported with the package, and the C library has no derivative.

from lobstergrowth._core.arithmetic cimport LOG_ROOT_2_PI, log


cdef inline double log_gamma(double x, double* derivative) noexcept nogil:
    """log Gamma(x) for 0 < x < 1e30, and its derivative (Abramowitz and Stegun 6.1.40, 6.3.18).

    Stirling's series is exact enough from 10 up, so it is taken at x + 10, and
    Gamma(x) = Gamma(x + 10) / (x (x + 1) ... (x + 9)). With no branch, loops over it vectorise.
    """
    cdef double product = 1, d_product = 0
    cdef int step
    for step in range(10):
        d_product = d_product * (x + step) + product
        product *= x + step

    cdef double shifted = x + 10
    cdef double inverse = 1 / shifted
    cdef double y = inverse * inverse
    cdef double series = 1 / 12.0 - y * (1 / 360.0 - y * (1 / 1260.0 - y * (1 / 1680.0 - y / 1188)))
    cdef double d_series = 1 / 12.0 - y * (1 / 120.0 - y * (1 / 252.0 - y * (1 / 240.0 - y / 132)))
    cdef double log_shifted = log(shifted)
    derivative[0] = log_shifted - 0.5 * inverse - y * d_series - d_product / product
    return (shifted - 0.5) * log_shifted - shifted + LOG_ROOT_2_PI + series * inverse - log(product)


cdef inline double gamma_loss(
    double x, double mean, double scale, double* d_mean, double* d_scale
) noexcept nogil:
    """-log of the gamma density with this mean and a variance of mean * scale; its derivatives."""
    cdef double shape = mean / scale
    cdef double log_ratio = log(x / scale)
    cdef double digamma
    cdef double loss = log_gamma(shape, &digamma) - shape * log_ratio + x / scale + log(x)
    d_mean[0] = (digamma - log_ratio) / scale
    d_scale[0] = (mean - x) / (scale * scale) - shape * d_mean[0]
    return loss
