# The chance of each number of molts N, and the growth that goes with it, for WIDTH tags at a time.
#
# `follow` walks along each animal's expected path, one Step a molt, and carries the moments of its
# size and of U, the time from its first molt to its latest. Times are in units of the mean of T,
# the period at the release size, so that P(N >= n) = E(t - U)+ - E(t - U - T)+. A sum of periods
# keeps the periods' family, with the sum's mean and variance. A sum of increments and measurement
# error keeps the increments' family, shifted so that it has the sum's skewness too.
#
# An animal that grew more than expected waits longer, so N and growth are not independent. By
# Stein's lemma, E[(size - its mean) if N >= n] is the covariance of size and U, times the
# derivative of P(N >= n) by U. That moves the mean of growth given N.
#
# None of this depends on the size at recapture, so each term is a true density.

from libc.math cimport sqrt
from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport at_least, at_most, exp, log
from lobstergrowth._core.renewal_law cimport (
    ERROR_MEAN, ERROR_SD, ROLES, Hinge, Law, Part, capped, hinge, log_mean,
)
from lobstergrowth._core.skewed cimport WIDTH, Batch, excess

cdef enum:
    MOST_MOLTS = 60  # the last term stands for this many or more

ctypedef double Lanes[WIDTH]


# A quantity of the growth after n molts, and its derivatives by that growth's mean, SD and shape.
cdef struct Term:
    Lanes value, by_mean, by_sd, by_shape


# A quantity of the time of molt n, and its derivatives by the mean and variance of U and T.
cdef struct Timing:
    Lanes value, by_wait, by_wait_variance, by_first_variance


# E(t - a sum of periods)+, less its sure part; its derivative by t, `rate`; and their derivatives.
cdef struct TimeLeft:
    double value, by_wait, by_variance
    double rate, sure_rate, rate_by_time, rate_by_wait, rate_by_variance


# The animals after n molts.
cdef struct Step:
    Lanes size, variance, third  # the mean and central moments of their true size
    Lanes wait, wait_variance  # of U
    Lanes covariance, next_covariance  # of that size with U, and with U after one more molt
    Lanes period, increment  # the means for the next molt
    Lanes uncapped, cap_curve, damping  # see `_molt`
    # P(N >= n) is `reached` plus a sure part, kept apart so that no tiny chance is lost in a
    # difference. `rate` is its derivative by time: the density of the time of molt n.
    Timing reached, rate
    Lanes sure, rate_by_time
    Lanes weight  # P(N = n), before the weights are made to add up to one
    Lanes move, per_weight, precision, kept  # given N = n: see `_condition`
    Lanes mean, sd, skew, shape, shape_by_skew  # of measured growth; `shape` is the unshifted CV
    Term density, caught
    Lanes by_weight, by_pull, by_size, by_variance, by_third  # of the loss, through this term


cdef struct Path:
    Lanes time, growth, period_effect, increment_effect  # the records
    Lanes per_day, first_log_period
    Lanes density, caught, weight  # summed over the steps
    Lanes by_density, by_caught, by_time  # of the loss
    Lanes by_role[ROLES]  # by the log of each MEAN, and by the square of each CV
    Py_ssize_t molts
    Batch batch
    Step steps[MOST_MOLTS + 2]


cdef inline double third_moment(Part part, double* by_variance) noexcept nogil:
    by_variance[0] = part.variance * (4 if part.is_gamma else 6 + 3 * part.variance)
    return part.variance * part.variance * (2 if part.is_gamma else 3 + part.variance)


cdef inline void _molt(Law law, Path* path, Py_ssize_t n) noexcept nogil:
    """From step n to the next."""
    cdef Step* now = &path.steps[n]
    cdef double offset, logged, g, h, stretch, slowing, later = n > 0
    cdef Lanes bend_slope
    cdef double third = third_moment(law.increment, &h)
    cdef Hinge bend, cap
    cdef Py_ssize_t i
    for i in range(WIDTH):
        offset = now.size[i] - law.reference_size
        bend = hinge(now.size[i] - law.bend_size, law.bend_width)
        logged = log_mean(law.period, offset, bend.value) - path.first_log_period[i]
        now.period[i] = at_most(at_least(logged, -30), 30)
        logged = log_mean(law.increment, offset, bend.value) + path.increment_effect[i]
        cap = capped(logged, law.log_largest)
        now.increment[i] = at_least(cap.value, law.log_largest - 50)
        now.uncapped[i], now.cap_curve[i] = cap.slope, cap.curve
        bend_slope[i] = bend.slope
    for i in range(WIDTH):
        now.period[i] = later * exp(now.period[i])
    for i in range(WIDTH):
        now.increment[i] = exp(now.increment[i])
    for i in range(WIDTH):
        g, h = now.period[i], now.increment[i]
        # The derivatives of the next size, and of the next period, by this size. The second is
        # damped where sizes are so spread out that a straight line would be no guide.
        stretch = law.increment.slope + law.increment.bend * bend_slope[i]
        stretch = 1 + h * now.uncapped[i] * stretch
        slowing = law.period.slope + law.period.bend * bend_slope[i]
        now.damping[i] = 1 / sqrt(1 + slowing * slowing * now.variance[i])
        slowing *= g * now.damping[i]
        now.next_covariance[i] = now.covariance[i] + slowing * now.variance[i]
        now[1].size[i] = now.size[i] + h
        now[1].variance[i] = now.variance[i] * stretch * stretch + law.increment.variance * h * h
        now[1].third[i] = now.third[i] * stretch * stretch * stretch + third * h * h * h
        now[1].covariance[i] = stretch * now.next_covariance[i]
        now[1].wait[i] = now.wait[i] + g
        now[1].wait_variance[i] = (
            now.wait_variance[i] + law.period.variance * g * g
            + slowing * (now.covariance[i] + now.next_covariance[i])
        )


cdef inline void _time_after(
    Part period, const Path* path, const Step* step, double first, Batch* batch, double* per_mean
) noexcept nogil:
    """The parts of E(t - U)+, or with the `first` period those of E(t - U - T)+."""
    cdef double scale
    cdef Py_ssize_t i
    for i in range(WIDTH):
        per_mean[i] = scale = 1 / (step.wait[i] + first)
        batch.point[i] = path.time[i] * scale
        batch.variance[i] = (step.wait_variance[i] + first * period.variance) * scale * scale
    excess(period.is_gamma, batch)


cdef inline TimeLeft _time_left(
    const Batch* batch, Py_ssize_t i, double mean, double per_mean
) noexcept nogil:
    """From a sum of periods with a mean of 1 to one with this mean."""
    cdef TimeLeft left
    cdef double point = batch.point[i], variance = batch.variance[i]
    left.value = mean * batch.value[i]
    left.by_wait = batch.value[i] - point * batch.by_point[i] - 2 * variance * batch.by_variance[i]
    left.by_variance = per_mean * batch.by_variance[i]
    left.rate = batch.by_point[i]
    left.sure_rate = 0.0 if point < 1 else 1.0
    left.rate_by_time = per_mean * batch.by_point_twice[i]
    left.rate_by_wait = -per_mean * (
        point * batch.by_point_twice[i] + 2 * variance * batch.by_both[i]
    )
    left.rate_by_variance = per_mean * per_mean * batch.by_both[i]
    return left


cdef inline void _set_chance(Step* step, double sure) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(WIDTH):
        step.sure[i], step.rate_by_time[i] = sure, 0
        step.reached.value[i] = step.reached.by_wait[i] = 0
        step.reached.by_wait_variance[i] = step.reached.by_first_variance[i] = 0
        step.rate.value[i] = step.rate.by_wait[i] = 0
        step.rate.by_wait_variance[i] = step.rate.by_first_variance[i] = 0


cdef inline bint matters(const Step* step, Py_ssize_t i) noexcept nogil:
    """Whether this animal has any real chance of molting so often."""
    return step.sure[i] + step.reached.value[i] > 1e-12


cdef inline bint _may_reach(Law law, Path* path, Py_ssize_t n) noexcept nogil:
    """Find P(N >= n), and whether it matters for any record."""
    cdef Step* step = &path.steps[n]
    cdef Batch without_first, with_first
    cdef Lanes per_wait, per_total
    cdef TimeLeft before, after
    cdef double sure_rate
    cdef Py_ssize_t i, needed = 0
    if n > 1:
        _time_after(law.period, path, step, 0, &without_first, per_wait)
    else:  # U is 0, so all of t is surely left
        memset(&without_first, 0, sizeof(Batch))
        for i in range(WIDTH):
            without_first.point[i] = per_wait[i] = 1
    _time_after(law.period, path, step, 1, &with_first, per_total)
    for i in range(WIDTH):
        before = _time_left(&without_first, i, step.wait[i], per_wait[i])
        after = _time_left(&with_first, i, step.wait[i] + 1, per_total[i])
        sure_rate = before.sure_rate - after.sure_rate
        step.sure[i] = at_most(at_least(path.time[i] - step.wait[i], 0), 1)
        step.reached.value[i] = before.value - after.value
        step.reached.by_wait[i] = before.by_wait - after.by_wait - sure_rate
        step.reached.by_wait_variance[i] = before.by_variance - after.by_variance
        step.reached.by_first_variance[i] = -after.by_variance
        step.rate.value[i] = before.rate - after.rate + sure_rate
        step.rate.by_wait[i] = before.rate_by_wait - after.rate_by_wait
        step.rate.by_wait_variance[i] = before.rate_by_variance - after.rate_by_variance
        step.rate.by_first_variance[i] = -after.rate_by_variance
        step.rate_by_time[i] = before.rate_by_time - after.rate_by_time
    for i in range(WIDTH):
        needed += matters(step, i)
    return needed > 0


cdef inline void _weigh(Step* step) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(WIDTH):  # far in a tail, matching moments can leave a little below zero
        step.weight[i] = at_least(
            (step.sure[i] - step[1].sure[i]) + (step.reached.value[i] - step[1].reached.value[i]), 0
        )


cdef inline void _condition(Law law, Path* path, Step* step) noexcept nogil:
    """Growth given N = n. Its mean moves by pull / weight, but never by more than two SDs, and it
    keeps only a share of its variance, because the move accounts for the rest."""
    cdef double error = law.values[ERROR_SD], bias = law.values[ERROR_MEAN]
    cdef double pull, precision, move, kept, sd, skew, root
    cdef Lanes roots
    cdef Py_ssize_t i
    for i in range(WIDTH):
        pull = (
            step.next_covariance[i] * step[1].rate.value[i]
            - step.covariance[i] * step.rate.value[i]
        )
        step.precision[i] = precision = 1 / step.variance[i]
        step.per_weight[i] = 1 / sqrt(
            step.weight[i] * step.weight[i] + 0.25 * pull * pull * precision + 1e-200
        )
        step.move[i] = pull * step.per_weight[i]
    for i in range(WIDTH):
        move = step.move[i]
        step.kept[i] = kept = 1 / (1 + move * move * step.precision[i])
        step.mean[i] = step.size[i] - path.steps[0].size[i] + move + bias
        step.sd[i] = sqrt(kept * step.variance[i] + error * error)
    for i in range(WIDTH):
        kept, sd = step.kept[i], step.sd[i]
        step.skew[i] = step.third[i] * kept * kept / (sd * sd * sd)
        skew = sqrt(step.skew[i] * step.skew[i] + 1e-4)  # never 0, or the shift would be infinite
        step.shape[i], step.shape_by_skew[i] = 0.5 * skew, 0.5 * step.skew[i] / skew
    if not law.increment.is_gamma:  # solve shape^3 + 3 shape = skew
        for i in range(WIDTH):
            roots[i] = step.shape[i] + sqrt(1 + step.shape[i] * step.shape[i])
        for i in range(WIDTH):
            roots[i] = log(roots[i]) * (1 / 3.0)
        for i in range(WIDTH):
            roots[i] = exp(roots[i])
        for i in range(WIDTH):
            root = roots[i]
            step.shape[i] = root - 1 / root
            step.shape_by_skew[i] /= 1.5 * (1 + step.shape[i] * step.shape[i])


cdef inline void follow(Law law, Path* path) noexcept nogil:
    """From the release sizes in step 0 and the times in days."""
    cdef Step* step = &path.steps[0]
    cdef Py_ssize_t i, n
    for i in range(WIDTH):
        path.first_log_period[i] = log_mean(
            law.period, step.size[i] - law.reference_size,
            hinge(step.size[i] - law.bend_size, law.bend_width).value,
        )
        path.per_day[i] = exp(at_most(-path.first_log_period[i] - path.period_effect[i], 20))
        path.time[i] *= path.per_day[i]
        step.variance[i] = step.third[i] = step.covariance[i] = 0
        step.wait[i] = step.wait_variance[i] = 0
        step.move[i] = step.per_weight[i] = step.precision[i] = step.kept[i] = 0
        step.mean[i], step.sd[i] = law.values[ERROR_MEAN], law.values[ERROR_SD]
        step.skew[i] = step.shape[i] = step.shape_by_skew[i] = 0
    _set_chance(step, 1)
    for n in range(MOST_MOLTS + 1):
        _molt(law, path, n)
        if n == MOST_MOLTS or not _may_reach(law, path, n + 1):
            break
    path.molts = n
    _set_chance(&path.steps[n + 1], 0)
    for n in range(path.molts + 1):
        _weigh(&path.steps[n])
        if n:
            _condition(law, path, &path.steps[n])
