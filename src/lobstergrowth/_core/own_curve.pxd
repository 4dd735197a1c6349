# One animal's captures under the random-coefficients model, integrated over its own curve.
#
# Above the initial size, capture j measures a w_j plus normal error, where w_j = 1 - exp(-k age_j).
# Given k and the first age, a is normal and integrates out exactly. What remains is a ridge, as
# narrow as the error is small. So the rule is nested: along the ridge over log k, and across it
# over log age, in a window found anew for each k. Both are in SDs from their means.

from libc.math cimport fabs, sqrt

from lobstergrowth._core.arithmetic cimport (
    LOG_ROOT_2_PI, at_least, dot, exp, expm1, log, scaled_normal_tail,
)
from lobstergrowth._core.quadrature cimport MOST_NODES, Grid, Rule, begin, node, settle

cdef enum:
    L_INF, K, L_INF_SD, LOG_K_SD, CORRELATION, FIRST_AGE, LOG_AGE_SD, SIGMA, PARAMETERS

# Posterior means follow the derivatives of the log-likelihood, which are posterior means too.
cdef enum:
    OWN_AGE = PARAMETERS
    OWN_AGE_SQUARED, OWN_L_INF, OWN_K, ERROR, MEANS


cdef struct Animal:
    Py_ssize_t captures
    const double* years  # since the first capture, which need not be among them
    const double* sizes
    double initial_size
    # With one capture, these ask about the increment that would be measured `ahead` years later.
    double ahead, lower, upper
    bint bounded  # count only increments from lower to upper
    double* lattice  # or NULL: for each node, its weight and the mean and SD of that increment


# The animal given its k. `share` is 1 - exp(-k years); the sums are of squares about the means.
cdef struct Given:
    double z, k, a_mean, a_variance
    double size, share, size_squares, share_squares, products


cdef struct Work:
    Grid along, across
    Given given[MOST_NODES]  # at each node along the ridge
    double centre[MOST_NODES]  # of the first window across it
    double reach[MOST_NODES]
    double z[MOST_NODES]
    double age[MOST_NODES]
    double grown[MOST_NODES]  # 1 - exp(-k age)
    double left[MOST_NODES]  # exp(-k age)
    double total[MOST_NODES]
    double by_mean[MOST_NODES]  # derivatives of the log density by a's mean,
    double by_variance[MOST_NODES]  # by a's variance,
    double by_error[MOST_NODES]  # and by the variance of the error
    double increment[MOST_NODES]
    double increment_sd[MOST_NODES]
    double weighted[MOST_NODES]
    double means[MEANS][MOST_NODES]  # given each k


cdef inline Given given_k(const double* theta, const Animal* animal, double z) noexcept nogil:
    cdef Given given
    cdef Py_ssize_t j
    cdef double size, share, size_step, share_step
    given.z, given.k = z, theta[K] * exp(theta[LOG_K_SD] * z)
    given.a_mean = theta[L_INF] - animal.initial_size + theta[CORRELATION] * theta[L_INF_SD] * z
    given.a_variance = theta[L_INF_SD] ** 2 * (1 - theta[CORRELATION] ** 2)
    given.size = animal.sizes[0] - animal.initial_size
    given.share = -expm1(-given.k * animal.years[0]) if animal.years[0] else 0.0
    given.size_squares = given.share_squares = given.products = 0
    for j in range(1, animal.captures):  # Welford's updates
        size, share = animal.sizes[j] - animal.initial_size, -expm1(-given.k * animal.years[j])
        size_step, share_step = size - given.size, share - given.share
        given.size += size_step / (j + 1)
        given.share += share_step / (j + 1)
        given.size_squares += size_step * (size - given.size)
        given.share_squares += share_step * (share - given.share)
        given.products += size_step * (share - given.share)
    return given


cdef inline void _aim(const double* theta, double captures, Work* work) noexcept nogil:
    """Guess where the ridge is for each k, by regressing size on share. The slope of that line is
    the growth to come, and its intercept is the growth so far."""
    cdef double error = theta[SIGMA] ** 2, median = theta[FIRST_AGE], spread = theta[LOG_AGE_SD]
    cdef double left, prior, variance, slope, first, k_age, z
    cdef const Given* given
    cdef bint usable
    cdef int row
    for row in range(work.along.count):
        given = &work.given[row]
        left = 1 - given.share
        prior = left / (given.a_variance + error / captures)
        variance = 1 / (given.share_squares / error + prior * left)
        slope = variance * (given.products / error + prior * (given.a_mean - given.size))
        first = given.size - slope * given.share
        k_age = log(1 + first / slope)
        z = log(k_age / (given.k * median)) / spread
        variance = error / captures + variance * (first / slope + given.share) ** 2
        variance /= ((first + slope) * k_age * spread) ** 2
        usable = (slope > 0) & (first > 0) & (fabs(z) < 1e6) & (variance > 0) & (variance < 1e12)
        work.centre[row] = z / (1 + variance) if usable else 0.0
        work.reach[row] = 9 * sqrt(variance / (1 + variance)) if usable else 9.0


cdef inline void _log_densities(
    const double* theta, Given given, double captures, Work* work
) noexcept nogil:
    """Of the sizes and the age at each node across the ridge, without the constants."""
    cdef double error = theta[SIGMA] ** 2, precision = 1 / error
    cdef double low = work.across.low, step = work.across.step
    cdef double median = theta[FIRST_AGE], spread = theta[LOG_AGE_SD]
    cdef double bend = at_least(given.size_squares * given.share_squares - given.products ** 2, 0)
    cdef double z, q, w, ww, total, inverse, residual, excess, pull
    cdef int i
    for i in range(work.across.count):
        work.z[i] = low + step * i
        work.age[i] = median * exp(spread * work.z[i])
    for i in range(work.across.count):
        work.left[i], work.grown[i] = exp(-given.k * work.age[i]), -expm1(-given.k * work.age[i])
    for i in range(work.across.count):
        z, q = work.z[i], work.left[i]
        w = q * given.share + work.grown[i]  # the mean of w_j
        ww = at_least(captures * w * w + q * q * given.share_squares, 1e-100)
        total = error + given.a_variance * ww
        inverse = 1 / (ww * total)
        # The sum of squares that no a can explain, in a form that does not cancel, over `error`.
        residual = precision * inverse * total * (q * q * bend + captures * (
            w * (w * given.size_squares - 2 * given.size * q * given.products)
            + (given.size * q) ** 2 * given.share_squares
        ))
        excess = captures * w * given.size + q * given.products - given.a_mean * ww
        pull = excess * inverse * ww
        work.across.logs[i] = -0.5 * (z * z + residual + excess * excess * inverse)
        work.total[i], work.by_mean[i] = total, pull
        work.by_variance[i] = 0.5 * (pull * pull - ww * ww * inverse)
        work.by_error[i] = 0.5 * (
            (residual - (captures - 1)) * precision + (pull * excess - ww) * inverse
        )
    for i in range(work.across.count):
        work.across.logs[i] -= 0.5 * log(work.total[i])


cdef inline void _predict(
    const double* theta, Given given, const Animal* animal, Work* work
) noexcept nogil:
    """The normal distribution of the next measured increment, at each node."""
    cdef double error = theta[SIGMA] ** 2, since = animal.years[0], ahead = animal.ahead
    cdef double first, later, a
    cdef int i
    for i in range(work.across.count):
        first = -expm1(-given.k * (work.age[i] + since))
        later = -expm1(-given.k * (work.age[i] + since + ahead))
        a = given.a_mean + given.a_variance * work.by_mean[i]
        work.increment[i] = a * later - given.size
        work.increment_sd[i] = sqrt(error * (
            1 + later * later * given.a_variance / (error + given.a_variance * first * first)
        ))


cdef inline double _log_normal_between(double lower, double upper) noexcept nogil:
    """log P(lower < Z <= upper), however far out in a tail."""
    cdef double near = at_least(lower, -upper), far = at_least(upper, -lower)
    cdef double tail = scaled_normal_tail(fabs(near)), out = at_least(near, 0)
    cdef double beyond = tail if near > 0 else 1 - tail * exp(-0.5 * near * near)
    beyond -= scaled_normal_tail(far) * exp(-0.5 * (far - out) * (far + out))
    return log(at_least(beyond, 0)) - 0.5 * out * out


cdef inline void _cross_ridge(
    const double* theta, const Given* given, const Animal* animal, const Rule* rule, Work* work
) noexcept nogil:
    cdef double lower = animal.lower, upper = animal.upper
    cdef int i
    while True:
        _log_densities(theta, given[0], animal.captures, work)
        if animal.bounded or animal.lattice:
            _predict(theta, given[0], animal, work)
        if animal.bounded:
            for i in range(work.across.count):
                work.across.logs[i] += _log_normal_between(
                    (lower - work.increment[i]) / work.increment_sd[i],
                    (upper - work.increment[i]) / work.increment_sd[i],
                )
        if settle(&work.across, rule):
            return


cdef inline void _keep_means(
    const double* theta, const Given* given, const Animal* animal, int row, Work* work
) noexcept nogil:
    """The derivative of the log of an integral is the posterior mean of the integrand's."""
    cdef const double* weights = work.across.weights
    cdef int count = work.across.count, i
    cdef double sd = theta[L_INF_SD], rho = theta[CORRELATION], z = given.z
    cdef double by_mean = dot(weights, work.by_mean, count)
    cdef double by_variance = dot(weights, work.by_variance, count)
    cdef double by_log_k = (z - by_mean * rho * sd) / theta[LOG_K_SD]
    work.means[L_INF][row] = by_mean
    work.means[K][row] = by_log_k / theta[K]
    work.means[L_INF_SD][row] = by_mean * rho * z + by_variance * 2 * sd * (1 - rho * rho)
    work.means[LOG_K_SD][row] = by_log_k * z - 1 / theta[LOG_K_SD]
    work.means[CORRELATION][row] = by_mean * sd * z - by_variance * 2 * rho * sd * sd
    work.means[SIGMA][row] = 2 * theta[SIGMA] * dot(weights, work.by_error, count)
    work.means[FIRST_AGE][row] = dot(weights, work.z, count) / theta[LOG_AGE_SD] / theta[FIRST_AGE]
    for i in range(count):
        work.weighted[i] = weights[i] * work.z[i]
    work.means[LOG_AGE_SD][row] = (dot(work.weighted, work.z, count) - 1) / theta[LOG_AGE_SD]
    work.means[OWN_AGE][row] = dot(weights, work.age, count)
    for i in range(count):
        work.weighted[i] = weights[i] * work.age[i]
    work.means[OWN_AGE_SQUARED][row] = dot(work.weighted, work.age, count)
    work.means[OWN_L_INF][row] = animal.initial_size + given.a_mean + given.a_variance * by_mean
    work.means[OWN_K][row] = given.k
    work.means[ERROR][row] = work.across.error


cdef inline double integrate(
    const double* theta, const Animal* animal, const Rule* rule, Work* work, double* means
) noexcept nogil:
    """The log density of the animal's sizes. Fills `means`, or else the animal's lattice, which
    needs a rule with a fixed number of nodes."""
    cdef Grid* along = &work.along
    cdef const Given* given
    cdef int row, i, n = rule.nodes
    begin(along, rule, 0, 9)
    while True:
        for row in range(along.count):
            work.given[row] = given_k(theta, animal, node(along, row))
        _aim(theta, animal.captures, work)
        for row in range(along.count):
            given = &work.given[row]
            begin(&work.across, rule, work.centre[row], work.reach[row])
            _cross_ridge(theta, given, animal, rule, work)
            along.logs[row] = work.across.log_integral - 0.5 * given.z * given.z
            if means:
                _keep_means(theta, given, animal, row, work)
            for i in range(n if animal.lattice else 0):
                animal.lattice[row * n + i] = work.across.weights[i]
                animal.lattice[(n + row) * n + i] = work.increment[i]
                animal.lattice[(2 * n + row) * n + i] = work.increment_sd[i]
        if settle(along, rule):
            break
    for row in range(n if animal.lattice else 0):
        for i in range(n):
            animal.lattice[row * n + i] *= along.weights[row]
    if means:
        for i in range(MEANS):
            means[i] = dot(along.weights, work.means[i], along.count)
        means[ERROR] += along.error
    return (
        along.log_integral - (animal.captures + 2) * LOG_ROOT_2_PI
        - (animal.captures - 1) * log(theta[SIGMA])
    )
