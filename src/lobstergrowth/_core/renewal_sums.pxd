# The sum over the number of molts: each term's density, and the mean selectivity under it.

from libc.math cimport fabs

from lobstergrowth._core.arithmetic cimport LOG_ROOT_2_PI, at_least, exp, scaled_normal_tail
from lobstergrowth._core.renewal_path cimport Lanes, Path, Step
from lobstergrowth._core.skewed cimport WIDTH, Batch, excess, exp_or_zero, log_density


# Selectivity is `first`, plus turns[k] (size - sizes[k])+ for each of its knots.
cdef struct Selectivity:
    Py_ssize_t knots
    double first
    const double* sizes
    const double* turns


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
