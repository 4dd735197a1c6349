# The gradient of the renewal likelihood, by walking back along renewal_path.pxd with the chain
# rule. It costs the same for any number of parameters. `by_x` is the loss's derivative by x.

from libc.string cimport memset

from lobstergrowth._core.renewal_law cimport (
    BEND, BEND_SIZE, CV, ERROR_MEAN, ERROR_SD, INCREMENT, MEAN, PERIOD, SLOPE, Hinge, Law, hinge,
)
from lobstergrowth._core.renewal_path cimport Lanes, Path, Step, third_moment
from lobstergrowth._core.skewed cimport WIDTH


# The derivatives of the loss by the fields of one Step, as `retrace` passes it.
cdef struct Back:
    Lanes size, variance, third, wait, wait_variance, covariance, first_log_period


cdef inline void _retrace_term(double error, Path* path, Step* step) noexcept nogil:
    """Back through this step's term of the sums, and through `_condition`."""
    cdef double density, caught, inverse, move, kept, precision, squared
    cdef double by_mean, by_skew, by_variance, by_third, by_squared, by_move, by_weight
    cdef Py_ssize_t i
    for i in range(WIDTH):
        density, caught = path.by_density[i] * step.weight[i], path.by_caught[i] * step.weight[i]
        move, kept, precision = step.move[i], step.kept[i], step.precision[i]
        inverse, squared = 1 / step.sd[i], move * move * precision
        by_mean = density * step.density.by_mean[i] + caught * step.caught.by_mean[i]
        by_skew = step.shape_by_skew[i] * (
            density * step.density.by_shape[i] + caught * step.caught.by_shape[i]
        )
        by_variance = 0.5 * inverse * (
            density * step.density.by_sd[i] + caught * step.caught.by_sd[i]
            - 3 * by_skew * step.skew[i] * inverse
        )
        by_third = by_skew * inverse * inverse * inverse
        by_squared = -kept * kept * (
            by_variance * step.variance[i] + 2 * by_third * step.third[i] * kept
        )
        by_move = by_mean + 2 * by_squared * move * precision
        by_weight = (
            path.by_density[i] * (step.density.value[i] - path.density[i])
            + path.by_caught[i] * (step.caught.value[i] - path.caught[i])
            - by_move * move * step.per_weight[i] * (step.weight[i] * step.per_weight[i])
        )
        step.by_weight[i] = by_weight if step.weight[i] > 0 else 0.0
        step.by_pull[i] = by_move * step.per_weight[i] * (1 - 0.25 * squared)
        step.by_size[i], step.by_third[i] = by_mean, by_third * kept * kept
        step.by_variance[i] = (
            by_variance * kept + squared * precision * (0.125 * by_move * move - by_squared)
        )
        path.by_role[ERROR_MEAN][i] += by_mean
        path.by_role[ERROR_SD][i] += 2 * error * by_variance


cdef inline void _retrace_chance(Path* path, Step* before, Back* back) noexcept nogil:
    """Gather what depends on the step after this one: its term, its chance and its rate."""
    cdef Step* step = before + 1
    cdef double by_reached, by_rate
    cdef Py_ssize_t i
    for i in range(WIDTH):
        by_reached = step.by_weight[i] - before.by_weight[i]
        by_rate = (
            before.by_pull[i] * before.next_covariance[i] - step.by_pull[i] * step.covariance[i]
        )
        back.size[i] += step.by_size[i]
        back.variance[i] += step.by_variance[i]
        back.third[i] += step.by_third[i]
        back.covariance[i] -= step.by_pull[i] * step.rate.value[i]
        back.wait[i] += by_reached * step.reached.by_wait[i] + by_rate * step.rate.by_wait[i]
        back.wait_variance[i] += (
            by_reached * step.reached.by_wait_variance[i] + by_rate * step.rate.by_wait_variance[i]
        )
        path.by_time[i] += by_reached * step.rate.value[i] + by_rate * step.rate_by_time[i]
        path.by_role[PERIOD + CV][i] += (
            by_reached * step.reached.by_first_variance[i]
            + by_rate * step.rate.by_first_variance[i]
        )


cdef inline void _retrace_molt(
    Law law, Path* path, Step* step, Back* back, double first
) noexcept nogil:
    """Back through `_molt`, from the step after this one."""
    cdef double g, h, g_slope, h_slope, offset, stretch, slowing, damping, third_slope
    cdef double by_next, by_slowing, by_stretch, by_log_g, by_log_h, by_g_slope, by_h_slope, by_bend
    cdef double third = third_moment(law.increment, &third_slope)
    cdef Hinge bend
    cdef Py_ssize_t i
    for i in range(WIDTH):
        g, h, offset = step.period[i], step.increment[i], step.size[i] - law.reference_size
        bend = hinge(step.size[i] - law.bend_size, law.bend_width)
        g_slope = law.period.slope + law.period.bend * bend.slope
        h_slope = law.increment.slope + law.increment.bend * bend.slope
        damping = step.damping[i]
        stretch, slowing = 1 + h * step.uncapped[i] * h_slope, g * g_slope * damping

        by_next = (
            stretch * back.covariance[i] + slowing * back.wait_variance[i]
            + step.by_pull[i] * step[1].rate.value[i]
        )
        by_slowing = step.variance[i] * by_next + back.wait_variance[i] * (
            step.covariance[i] + step.next_covariance[i]
        )
        by_stretch = step.next_covariance[i] * back.covariance[i] + stretch * (
            2 * step.variance[i] * back.variance[i] + 3 * step.third[i] * stretch * back.third[i]
        )
        by_g_slope = g * damping * damping * damping * by_slowing
        by_h_slope = step.uncapped[i] * h * by_stretch
        by_log_g = slowing * by_slowing + g * (
            back.wait[i] + 2 * g * law.period.variance * back.wait_variance[i]
        )
        # The first period is the unit of all the others, and of the time.
        back.first_log_period[i] -= by_log_g
        by_log_g += first * (back.first_log_period[i] - path.by_time[i] * path.time[i])
        by_log_h = step.cap_curve[i] * h * h_slope * by_stretch + step.uncapped[i] * h * (
            back.size[i] + by_stretch * step.uncapped[i] * h_slope
            + h * (2 * law.increment.variance * back.variance[i] + 3 * third * h * back.third[i])
        )
        by_bend = (
            law.period.bend * (by_log_g * bend.slope + by_g_slope * bend.curve)
            + law.increment.bend * (by_log_h * bend.slope + by_h_slope * bend.curve)
        )

        path.by_role[PERIOD + MEAN][i] += by_log_g
        path.by_role[PERIOD + SLOPE][i] += by_log_g * offset + by_g_slope
        path.by_role[PERIOD + BEND][i] += by_log_g * bend.value + by_g_slope * bend.slope
        path.by_role[PERIOD + CV][i] += g * g * back.wait_variance[i]
        path.by_role[INCREMENT + MEAN][i] += by_log_h
        path.by_role[INCREMENT + SLOPE][i] += by_log_h * offset + by_h_slope
        path.by_role[INCREMENT + BEND][i] += by_log_h * bend.value + by_h_slope * bend.slope
        path.by_role[INCREMENT + CV][i] += (
            h * h * (back.variance[i] + third_slope * h * back.third[i])
        )
        path.by_role[BEND_SIZE][i] -= by_bend
        back.size[i] += by_log_h * law.increment.slope + by_log_g * law.period.slope + by_bend
        back.variance[i] = (
            back.variance[i] * stretch * stretch + slowing * by_next
            - 0.5 * g_slope * g_slope * g_slope * by_g_slope
        )
        back.third[i] *= stretch * stretch * stretch
        back.covariance[i] = by_next + slowing * back.wait_variance[i]


cdef inline void retrace(Law law, Path* path) noexcept nogil:
    """From the loss's derivatives by the weighted sums, those by the roles and by time in days."""
    cdef Back back
    cdef Py_ssize_t i, n
    memset(&back, 0, sizeof(back))
    memset(path.by_time, 0, sizeof(Lanes))
    for n in range(path.molts + 1):
        _retrace_term(law.values[ERROR_SD], path, &path.steps[n])
    for n in range(path.molts - 1, -1, -1):
        _retrace_chance(path, &path.steps[n], &back)
        _retrace_molt(law, path, &path.steps[n], &back, n == 0)
    for i in range(WIDTH):
        path.by_time[i] *= path.per_day[i]
