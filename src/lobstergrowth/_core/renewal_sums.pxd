# The sum over the number of molts in the renewal likelihood, for WIDTH records at a time.
#
# `follow` walks forward along each animal's expected path, one Step a molt, and `retrace` walks
# back with the derivatives of the loss, so the gradient costs the same for any number of
# parameters. Times are in units of the mean period at the release size. A sum of periods keeps the
# periods' family, with the sum's mean and variance. A sum of increments and measurement error keeps
# the increments' family, shifted so that it has the sum's skewness too. None of this depends on the
# size at recapture, so each term is a true density, and their weights are made to add up to one.

from libc.math cimport fabs, sqrt
from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport (
    LOG_ROOT_2_PI, at_least, at_most, exp, log, scaled_normal_tail,
)
from lobstergrowth._core.renewal_law cimport (
    BEND, BEND_SIZE, CV, ERROR_MEAN, ERROR_SD, INCREMENT, MEAN, PERIOD, ROLES, SLOPE, Hinge, Law,
    Part, hinge, log_mean,
)
from lobstergrowth._core.skewed cimport WIDTH, Batch, excess, exp_or_zero, log_density

cdef enum:
    MOST_MOLTS = 60  # the last term stands for this many or more

ctypedef double Lanes[WIDTH]


# A quantity of the growth after n molts, and its derivatives by that growth's mean, SD and shape.
cdef struct Term:
    Lanes value, by_mean, by_sd, by_shape


# The animals after n molts.
cdef struct Step:
    Lanes size, variance, third  # the mean and central moments of their true size
    Lanes wait, squares  # the sums of the mean periods since the first molt, and of their squares
    Lanes period, increment, uncapped  # the means for the next molt; and 0 if the last is capped
    # P(N >= n) is sure + rest, kept apart so that no tiny chance is lost in a difference.
    Lanes sure, rest, sure_by_time, by_time, by_wait, by_variance, by_cv_squared
    Lanes weight  # P(N = n), before the weights are made to add up to one
    Lanes mean, sd, skew, shape, shape_by_skew  # of measured growth; `shape` is the unshifted CV
    Term density, caught


cdef struct Path:
    Lanes time, growth, period_effect, increment_effect  # the records
    Lanes per_day, first_log_period
    Lanes by_density, by_caught, density, caught, weight  # of the loss; and the sums over steps
    Lanes by_time
    Lanes by_role[ROLES]  # by the log of each MEAN, and by the square of each CV
    Py_ssize_t molts
    Batch batch
    Step steps[MOST_MOLTS + 2]


# Selectivity is `first`, plus turns[k] (size - sizes[k])+ for each of its knots.
cdef struct Selectivity:
    Py_ssize_t knots
    double first
    const double* sizes
    const double* turns


cdef inline double _third_moment(bint is_gamma, double variance, double* slope) noexcept nogil:
    slope[0] = 4 * variance if is_gamma else variance * (6 + 3 * variance)
    return variance * variance * (2 if is_gamma else 3 + variance)


cdef inline void _molt(Law law, Path* path, Py_ssize_t n) noexcept nogil:
    """From step n to the next."""
    cdef Step* now = &path.steps[n]
    cdef double offset, logged, h, stretch, later = n > 0
    cdef double third = _third_moment(law.increment.is_gamma, law.increment.variance, &h)
    cdef Hinge bend
    cdef Py_ssize_t i
    for i in range(WIDTH):
        offset = now.size[i] - law.reference_size
        bend = hinge(now.size[i] - law.bend_size, law.bend_width)
        logged = log_mean(law.period, offset, bend.value) - path.first_log_period[i]
        now.period[i] = later * exp(at_most(at_least(logged, -30), 30))
        logged = log_mean(law.increment, offset, bend.value) + path.increment_effect[i]
        h = exp(at_most(at_least(logged, law.log_largest - 50), law.log_largest))
        now.increment[i], now.uncapped[i] = h, 1.0 if logged < law.log_largest else 0.0
        # An animal that is larger than expected grows more or less than expected.
        stretch = 1 + h * now.uncapped[i] * (law.increment.slope + law.increment.bend * bend.slope)
        now[1].size[i] = now.size[i] + h
        now[1].variance[i] = now.variance[i] * stretch * stretch + law.increment.variance * h * h
        now[1].third[i] = now.third[i] * stretch * stretch * stretch + third * h * h * h
        now[1].wait[i] = now.wait[i] + now.period[i]
        now[1].squares[i] = now.squares[i] + now.period[i] * now.period[i]


cdef inline void _add_periods(Part period, Path* path, Step* step, double first) noexcept nogil:
    """Add E(t - U)+ to the chance of this many molts, or with the `first` period subtract
    E(t - U - T)+."""
    cdef Batch* batch = &path.batch
    cdef Lanes inverse
    cdef double sign = 1 - 2 * first, by_variance
    cdef Py_ssize_t i
    for i in range(WIDTH):
        inverse[i] = 1 / (step.wait[i] + first)
        batch.point[i] = path.time[i] * inverse[i]
        batch.variance[i] = (step.squares[i] + first) * inverse[i] * inverse[i] * period.variance
    excess(period.is_gamma, batch)
    for i in range(WIDTH):
        by_variance = sign * batch.by_variance[i] * inverse[i]
        step.rest[i] += sign * (step.wait[i] + first) * batch.value[i]
        step.sure_by_time[i] += 0.0 if batch.point[i] < 1 else sign
        step.by_time[i] += sign * batch.by_point[i]
        step.by_wait[i] += sign * (
            batch.value[i] - batch.point[i] * batch.by_point[i]
            - 2 * batch.variance[i] * batch.by_variance[i]
        )
        step.by_variance[i] += by_variance
        step.by_cv_squared[i] += by_variance * (step.squares[i] + first)


cdef inline void _set_chance(Step* step, double sure, double sure_by_time) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(WIDTH):
        step.sure[i], step.sure_by_time[i] = sure, sure_by_time
        step.rest[i] = step.by_time[i] = step.by_wait[i] = 0
        step.by_variance[i] = step.by_cv_squared[i] = 0


cdef inline bint _may_reach(Law law, Path* path, Py_ssize_t n) noexcept nogil:
    """Find P(N >= n), and whether it matters for any record."""
    cdef Step* step = &path.steps[n]
    cdef Py_ssize_t i, matters = 0
    _set_chance(step, 0, n == 1)
    if n > 1:
        _add_periods(law.period, path, step, 0)
    _add_periods(law.period, path, step, 1)
    for i in range(WIDTH):
        step.sure[i] = at_most(at_least(path.time[i] - step.wait[i], 0), 1)
        matters += step.sure[i] + step.rest[i] > 1e-12
    return matters > 0


cdef inline void _describe_growth(Law law, Path* path, Step* step) noexcept nogil:
    cdef double error = law.values[ERROR_SD], bias = law.values[ERROR_MEAN], skew, root
    cdef Py_ssize_t i
    for i in range(WIDTH):
        step.mean[i] = step.size[i] - path.steps[0].size[i] + bias
        step.sd[i] = sqrt(step.variance[i] + error * error)
        step.skew[i] = step.third[i] / (step.sd[i] * step.sd[i] * step.sd[i])
        skew = sqrt(step.skew[i] * step.skew[i] + 1e-4)  # never 0, or the shift would be infinite
        step.shape[i], step.shape_by_skew[i] = 0.5 * skew, 0.5 * step.skew[i] / skew
    if not law.increment.is_gamma:  # solve shape^3 + 3 shape = skew
        for i in range(WIDTH):
            root = exp(log(step.shape[i] + sqrt(1 + step.shape[i] * step.shape[i])) * (1 / 3.0))
            step.shape[i] = root - 1 / root
            step.shape_by_skew[i] /= 1.5 * (1 + step.shape[i] * step.shape[i])


cdef inline void follow(Law law, Path* path) noexcept nogil:
    """From the release sizes in step 0 and the times in days, the chance of each number of molts
    and the distribution of growth that goes with it."""
    cdef Step* step = &path.steps[0]
    cdef Py_ssize_t i, n = 0
    for i in range(WIDTH):
        path.first_log_period[i] = log_mean(
            law.period, step.size[i] - law.reference_size,
            hinge(step.size[i] - law.bend_size, law.bend_width).value,
        )
        path.per_day[i] = exp(at_most(-path.first_log_period[i] - path.period_effect[i], 20))
        path.time[i] *= path.per_day[i]
        step.variance[i] = step.third[i] = step.wait[i] = step.squares[i] = 0
        step.mean[i], step.sd[i] = law.values[ERROR_MEAN], law.values[ERROR_SD]
        step.skew[i] = step.shape[i] = step.shape_by_skew[i] = 0
    _set_chance(step, 1, 0)
    while n < MOST_MOLTS:
        _molt(law, path, n)
        if not _may_reach(law, path, n + 1):
            break
        n += 1
        _describe_growth(law, path, &path.steps[n])
    path.molts = n
    _set_chance(&path.steps[n + 1], 0, 0)
    for n in range(path.molts + 1):
        step = &path.steps[n]
        for i in range(WIDTH):  # far in a tail, matching moments can leave a little below zero
            step.weight[i] = at_least(
                (step.sure[i] - step[1].sure[i]) + (step.rest[i] - step[1].rest[i]), 0
            )


cdef inline void _error_density(Path* path, Step* step) noexcept nogil:
    cdef double z, inverse = 1 / step.sd[0], scale = exp(-LOG_ROOT_2_PI) * inverse
    cdef Py_ssize_t i
    for i in range(WIDTH):
        z = (path.growth[i] - step.mean[i]) * inverse
        step.density.value[i] = scale * exp_or_zero(-0.5 * z * z)
        step.density.by_mean[i] = step.density.value[i] * z * inverse
        step.density.by_sd[i] = step.density.value[i] * (z * z - 1) * inverse
        step.density.by_shape[i] = 0


cdef inline void _growth_density(bint is_gamma, Path* path, Step* step) noexcept nogil:
    cdef Batch* batch = &path.batch
    cdef Lanes z, inverse
    cdef double shape, density, by_z
    cdef Py_ssize_t i
    for i in range(WIDTH):
        inverse[i] = 1 / step.sd[i]
        z[i] = (path.growth[i] - step.mean[i]) * inverse[i]
        batch.point[i] = at_least(1 + step.shape[i] * z[i], 1e-30)
        batch.variance[i] = step.shape[i] * step.shape[i]
    log_density(is_gamma, batch)
    for i in range(WIDTH):
        shape = step.shape[i]
        density = exp_or_zero(batch.value[i]) * (inverse[i] if batch.point[i] > 1e-30 else 0.0)
        by_z = density * shape * shape * batch.by_point[i]
        step.density.value[i] = density * shape
        step.density.by_mean[i] = -by_z * inverse[i]
        step.density.by_sd[i] = -(density * shape + by_z * z[i]) * inverse[i]
        step.density.by_shape[i] = density * (
            1 + shape * (batch.by_point[i] * z[i] + 2 * shape * batch.by_variance[i])
        )


cdef inline void _add_error_knot(Path* path, Step* step, double size, double turn) noexcept nogil:
    cdef double z, height, tail
    cdef Py_ssize_t i
    for i in range(WIDTH):
        z = (size - path.steps[0].size[i] - step.mean[i]) / step.sd[i]
        height = exp_or_zero(-0.5 * z * z)
        tail = height * scaled_normal_tail(fabs(z))
        tail, height = 1 - tail if z < 0 else tail, height * exp(-LOG_ROOT_2_PI)
        step.caught.value[i] += turn * step.sd[i] * (height - z * tail)
        step.caught.by_mean[i] += turn * tail
        step.caught.by_sd[i] += turn * height


cdef inline void _add_growth_knot(
    bint is_gamma, Path* path, Step* step, double size, double turn
) noexcept nogil:
    """Add turn E(size at recapture - size)+ to the mean selectivity."""
    cdef Batch* batch = &path.batch
    cdef Lanes z
    cdef double below, beyond, by_sd
    cdef Py_ssize_t i
    for i in range(WIDTH):
        z[i] = (size - path.steps[0].size[i] - step.mean[i]) / step.sd[i]
        batch.point[i] = 1 + step.shape[i] * z[i]
        batch.variance[i] = step.shape[i] * step.shape[i]
    excess(is_gamma, batch)
    for i in range(WIDTH):
        below, beyond = 1.0 if batch.point[i] < 1 else 0.0, batch.value[i] / step.shape[i]
        by_sd = beyond - z[i] * batch.by_point[i]
        step.caught.value[i] += turn * step.sd[i] * (beyond - below * z[i])
        step.caught.by_mean[i] += turn * (below - batch.by_point[i])
        step.caught.by_sd[i] += turn * by_sd
        step.caught.by_shape[i] += turn * step.sd[i] * (
            2 * batch.by_variance[i] - by_sd / step.shape[i]
        )


cdef inline void sum_over_molts(
    bint is_gamma, const Selectivity* selectivity, Path* path
) noexcept nogil:
    """The density of each record's growth, and the mean selectivity of animals like it."""
    cdef Step* step
    cdef Py_ssize_t i, n, knot
    for i in range(WIDTH):
        path.density[i] = path.caught[i] = path.weight[i] = 0
    for n in range(path.molts + 1):
        step = &path.steps[n]
        for i in range(WIDTH):
            step.caught.value[i] = selectivity.first
            step.caught.by_mean[i] = step.caught.by_sd[i] = step.caught.by_shape[i] = 0
        if n:
            _growth_density(is_gamma, path, step)
        else:
            _error_density(path, step)
        for knot in range(selectivity.knots):
            if n:
                _add_growth_knot(
                    is_gamma, path, step, selectivity.sizes[knot], selectivity.turns[knot]
                )
            else:
                _add_error_knot(path, step, selectivity.sizes[knot], selectivity.turns[knot])
        for i in range(WIDTH):
            path.weight[i] += step.weight[i]
            path.density[i] += step.weight[i] * step.density.value[i]
            path.caught[i] += step.weight[i] * step.caught.value[i]
    for i in range(WIDTH):
        path.density[i] /= path.weight[i]
        path.caught[i] /= path.weight[i]


# The derivatives of the loss by the fields of one Step, as `retrace` passes it.
cdef struct Back:
    Lanes size, variance, third, wait, squares, log_period, first_log_period


cdef inline double _by_weight(const Path* path, const Step* step, Py_ssize_t i) noexcept nogil:
    cdef double slope = (
        path.by_density[i] * (step.density.value[i] - path.density[i])
        + path.by_caught[i] * (step.caught.value[i] - path.caught[i])
    )
    return slope if step.weight[i] > 0 else 0.0


cdef inline void _retrace_growth(double error, Path* path, Step* step, Back* back) noexcept nogil:
    cdef double density, caught, by_mean, by_variance, by_skew, inverse
    cdef Py_ssize_t i
    for i in range(WIDTH):
        density, caught = path.by_density[i] * step.weight[i], path.by_caught[i] * step.weight[i]
        inverse = 1 / step.sd[i]
        by_mean = density * step.density.by_mean[i] + caught * step.caught.by_mean[i]
        by_skew = step.shape_by_skew[i] * (
            density * step.density.by_shape[i] + caught * step.caught.by_shape[i]
        )
        by_variance = 0.5 * inverse * (
            density * step.density.by_sd[i] + caught * step.caught.by_sd[i]
            - 3 * by_skew * step.skew[i] * inverse
        )
        back.size[i] += by_mean
        back.variance[i] += by_variance
        back.third[i] += by_skew * inverse * inverse * inverse
        path.by_role[ERROR_MEAN][i] += by_mean
        path.by_role[ERROR_SD][i] += 2 * error * by_variance


cdef inline void _retrace_chance(
    double variance, Path* path, Step* step, Back* back
) noexcept nogil:
    """Through P(N >= n) of this step, and on to the period of the one before."""
    cdef double slope, period
    cdef Py_ssize_t i
    for i in range(WIDTH):
        slope = _by_weight(path, step, i) - _by_weight(path, step - 1, i)
        period = (step - 1).period[i]
        path.by_time[i] += slope * (step.by_time[i] + step.sure_by_time[i])
        path.by_role[PERIOD + CV][i] += slope * step.by_cv_squared[i]
        back.wait[i] += slope * (step.by_wait[i] - step.sure_by_time[i])
        back.squares[i] += slope * step.by_variance[i] * variance
        back.log_period[i] = period * (back.wait[i] + 2 * period * back.squares[i])
        back.first_log_period[i] -= back.log_period[i]


cdef inline void _retrace_molt(Law law, Path* path, Step* step, Back* back) noexcept nogil:
    """Back through `_molt`, from the step after this one."""
    cdef double h, offset, slope, stretch, third_slope
    cdef double by_stretch, by_log, by_slope, by_period, by_bend
    cdef double third = _third_moment(law.increment.is_gamma, law.increment.variance, &third_slope)
    cdef Hinge bend
    cdef Py_ssize_t i
    for i in range(WIDTH):
        h, bend = step.increment[i], hinge(step.size[i] - law.bend_size, law.bend_width)
        slope = step.uncapped[i] * (law.increment.slope + law.increment.bend * bend.slope)
        offset, stretch = step.size[i] - law.reference_size, 1 + h * slope
        by_stretch = stretch * (
            2 * step.variance[i] * back.variance[i] + 3 * step.third[i] * stretch * back.third[i]
        )
        by_slope, by_period = step.uncapped[i] * h * by_stretch, back.log_period[i]
        by_log = step.uncapped[i] * h * (
            back.size[i] + by_stretch * slope
            + h * (2 * law.increment.variance * back.variance[i] + 3 * third * h * back.third[i])
        )
        by_bend = (
            bend.slope * (by_log * law.increment.bend + by_period * law.period.bend)
            + by_slope * law.increment.bend * bend.curve
        )
        path.by_role[INCREMENT + MEAN][i] += by_log
        path.by_role[INCREMENT + SLOPE][i] += by_log * offset + by_slope
        path.by_role[INCREMENT + BEND][i] += by_log * bend.value + by_slope * bend.slope
        path.by_role[INCREMENT + CV][i] += (
            h * h * (back.variance[i] + third_slope * h * back.third[i])
        )
        path.by_role[PERIOD + MEAN][i] += by_period
        path.by_role[PERIOD + SLOPE][i] += by_period * offset
        path.by_role[PERIOD + BEND][i] += by_period * bend.value
        path.by_role[BEND_SIZE][i] -= by_bend
        back.size[i] += by_log * law.increment.slope + by_period * law.period.slope + by_bend
        back.variance[i] *= stretch * stretch
        back.third[i] *= stretch * stretch * stretch


cdef inline void retrace(Law law, Path* path) noexcept nogil:
    """From the loss's derivatives by the weighted sums, those by the roles and by time in days."""
    cdef Back back
    cdef Py_ssize_t i, n
    memset(&back, 0, sizeof(back))
    memset(path.by_time, 0, sizeof(Lanes))
    for n in range(path.molts, 0, -1):
        _retrace_growth(law.values[ERROR_SD], path, &path.steps[n], &back)
        _retrace_chance(law.period.variance, path, &path.steps[n], &back)
        if n == 1:  # the first period is the unit of all the others, and of the time
            for i in range(WIDTH):
                back.log_period[i] = back.first_log_period[i] - path.by_time[i] * path.time[i]
        _retrace_molt(law, path, &path.steps[n - 1], &back)
    _retrace_growth(law.values[ERROR_SD], path, &path.steps[0], &back)
    for i in range(WIDTH):
        path.by_time[i] *= path.per_day[i]
