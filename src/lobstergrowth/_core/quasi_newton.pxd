# The linear algebra of a quasi-Newton search within bounds (Nocedal and Wright 2006, Numerical
# Optimization, 2nd edition).
#
# `covariance` is the search's estimate of the inverse Hessian of the loss, with shape (n, n).

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from lobstergrowth._core.arithmetic cimport at_least, at_most, dot


cdef inline void _condition_on(double* covariance, Py_ssize_t n, Py_ssize_t held) noexcept nogil:
    """Turn a covariance into that of the other parameters when this one is held still."""
    cdef Py_ssize_t i, j
    cdef double ratio
    for i in range(n):
        if i != held:
            ratio = covariance[i * n + held] / covariance[held * n + held]
            for j in range(n):
                covariance[i * n + j] -= ratio * covariance[held * n + j]
            covariance[i * n + held] = 0
    memset(covariance + held * n, 0, 8 * n)


cdef inline void bounded_step(
    const double* point, const double* gradient, const double* covariance, const double* lower,
    const double* upper, Py_ssize_t n, double* step, double* work,
) noexcept nogil:
    """The Newton step, -covariance @ gradient. `work` has room for n * n numbers.

    A parameter stays where it is if it presses on a bound, or if no record depends on it, as with
    the effect of an area that a resample has left out.
    """
    cdef Py_ssize_t i, j, _round
    cdef bint changed = True, pressing
    memcpy(work, covariance, 8 * n * n)
    for j in range(n):
        step[j] = -gradient[j]
    # First hold those that the gradient pushes outwards, then any that the step would.
    for _round in range(n + 2):
        for j in range(n):
            pressing = point[j] <= lower[j] and step[j] < 0 or point[j] >= upper[j] and step[j] > 0
            if work[j * n + j] > 0 and (pressing or gradient[j] == 0):
                _condition_on(work, n, j)
                changed = True
        if not changed:
            break
        changed = False
        for i in range(n):
            step[i] = -dot(work + i * n, gradient, n)


cdef inline void update_covariance(
    double* covariance, Py_ssize_t n, const double* step, const double* change, double expected,
    double* mapped,
) noexcept nogil:
    """Learn from a step and the change in gradient along it. `mapped` has room for n numbers.

    `expected` is the curvature along the step that the covariance implied, or NaN if not known.
    """
    cdef double curvature = dot(step, change, n), mapped_curvature, volume, share
    cdef Py_ssize_t i, j
    for i in range(n):
        mapped[i] = dot(covariance + i * n, change, n)
    mapped_curvature = dot(change, mapped, n)

    # The symmetric rank-one update (equation 6.25) learns fastest, but may make a variance
    # negative. It is safe if it multiplies the determinant by a moderate amount.
    volume = (expected - curvature) / (curvature - mapped_curvature)
    if 0.15 < volume < 5:
        for i in range(n):
            mapped[i] = step[i] - mapped[i]
        for i in range(n):
            for j in range(n):
                covariance[i * n + j] += mapped[i] * mapped[j] / (curvature - mapped_curvature)
        return

    if curvature < 0.2 * expected:  # Powell's damping (procedure 18.2)
        share = 0.8 * expected / (expected - curvature)
        for i in range(n):
            mapped[i] = share * mapped[i] + (1 - share) * step[i]
        mapped_curvature = share * share * mapped_curvature + (1 - share) * (
            2 * share * curvature + (1 - share) * expected
        )
        curvature = 0.2 * expected
    if not curvature > 0:  # the loss bends down along the step, so longer steps are safe
        for i in range(n * n):
            covariance[i] *= 2
        return

    # The BFGS update (equation 6.17).
    cdef double stretch = 1 + mapped_curvature / curvature
    for i in range(n):
        for j in range(n):
            covariance[i * n + j] += (
                stretch * step[i] * step[j] - mapped[i] * step[j] - step[i] * mapped[j]
            ) / curvature


cdef inline void move_within(
    const double* lower, const double* upper, Py_ssize_t n, const double* point,
    const double* step, double length, double* out,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        out[j] = at_most(at_least(point[j] + length * step[j], lower[j]), upper[j])


cdef inline double reach_of_bound(
    const double* lower, const double* upper, Py_ssize_t n, const double* point, const double* step
) noexcept nogil:
    """The length of step that just reaches the first bound."""
    cdef double reach = INFINITY, bound
    cdef Py_ssize_t j
    for j in range(n):
        if step[j] != 0:
            bound = upper[j] if step[j] > 0 else lower[j]
            reach = at_most(reach, (bound - point[j]) / step[j])
    return reach * (1 + 1e-9)


cdef inline double allowed_share(
    const double* longest, Py_ssize_t n, const double* step
) noexcept nogil:
    """The share of a step, at most 1, that moves no parameter by more than its `longest`."""
    cdef double share = 1
    cdef Py_ssize_t j
    for j in range(n):
        share = at_most(share, longest[j] / fabs(step[j]))
    return share
