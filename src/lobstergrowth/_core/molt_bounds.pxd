# Step 1 of the likelihood model: its loss, and lower bounds on that loss over boxes.
#
# A record is a point (z, y): its standardised size and its log days. With log g = u + b z, all
# depends on s = log(t / g) = y - u - b z. A molted record loses max(-s, 0), which has a kink. An
# unmolted one loses -log(1 - exp(s)) up to its wall at s = 0, and the penalty from there on. Every
# bound below is a line in s that stays under the record's loss throughout the box, so their sum is
# a plane, which is least at a corner.

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport BLOCK, at_least, at_most, dot, expm1, log, total

cdef extern from *:
    const double NEAREST "1e-20"  # to a wall that the loss is computed, so that it stays finite

cdef enum:
    BATCH = 64  # boxes bounded at once: the vector code runs across them
    ORDER = 4  # of the Taylor series


# Weighted records. A point may stand for a cell of records around their centroid, and then
# `z_reach` and `s_reach` say how far they lie from it, with s taken at the slope `reach_slope`.
cdef struct Points:
    Py_ssize_t count
    double* z
    double* y
    double* weight
    double* z_reach
    double* s_reach


# The loss as some points and a series about (u, b) for the rest, wrong by at most `error`.
cdef struct Surface:
    Points molted, unmolted
    double penalty, reach_slope, u, b, error
    double moments[ORDER + 1][ORDER + 1]  # [k][j] sums z^j times the kth derivative by s


cdef struct Boxes:
    Py_ssize_t count
    double u[BATCH]
    double b[BATCH]
    double half_u[BATCH]
    double half_b[BATCH]
    double bound[BATCH]
    double centre[BATCH]  # at least the loss at the centre; exactly that, far from any wall


# For each box: a value at its centre, and how fast it falls as u rises and as b rises.
cdef struct Planes:
    double value[BATCH]
    double by_u[BATCH]
    double by_b[BATCH]


cdef inline double unmolted_chance(double s) noexcept nogil:
    """1 - t / g, short of the wall."""
    return -expm1(at_most(s, -NEAREST))


cdef inline void _add(
    Planes* planes, Py_ssize_t box, double value, double slope, double z
) noexcept nogil:
    planes.value[box] += value
    planes.by_u[box] += slope
    planes.by_b[box] += slope * z


cdef inline void _start_with_series(
    const Surface* surface, Boxes* boxes, Planes* planes
) noexcept nogil:
    """The series is of convex terms, so its tangent plane bounds them."""
    cdef double du, db, first, second, third, fourth
    cdef double[2] slopes
    cdef const double* m1 = surface.moments[1]
    cdef const double* m2 = surface.moments[2]
    cdef const double* m3 = surface.moments[3]
    cdef const double* m4 = surface.moments[4]
    cdef Py_ssize_t box, j
    for box in range(boxes.count):
        du, db = surface.u - boxes.u[box], surface.b - boxes.b[box]  # s has risen by du + db z
        planes.value[box] = surface.moments[0][0]
        for j in range(2):
            first = m1[j]
            second = du * m2[j] + db * m2[j + 1]
            third = du * (du * m3[j] + 2 * db * m3[j + 1]) + db * db * m3[j + 2]
            fourth = du * du * (du * m4[j] + 3 * db * m4[j + 1]) + db * db * (
                3 * du * m4[j + 2] + db * m4[j + 3])
            slopes[j] = first + second + third * (1 / 2.0) + fourth * (1 / 6.0)
            planes.value[box] += (db if j else du) * (
                first + second * (1 / 2.0) + third * (1 / 6.0) + fourth * (1 / 24.0))
        planes.by_u[box], planes.by_b[box] = slopes[0], slopes[1]
        boxes.centre[box] = planes.value[box]


cdef inline void _add_molted(
    const Points* points, Boxes* boxes, Planes* planes, Planes* less, Planes* more
) noexcept nogil:
    """Each takes the side of its kink that the centre is on. Where the kink crosses the box the
    other side would do too, so the change to it goes into `less` or `more`."""
    cdef Py_ssize_t i, box
    cdef double z, y, weight, s, on, crossing
    for i in range(points.count):
        z, y, weight = points.z[i], points.y[i], points.weight[i]
        for box in range(boxes.count):
            s = y - boxes.u[box] - boxes.b[box] * z
            crossing = weight if fabs(s) < boxes.half_u[box] + boxes.half_b[box] * fabs(z) else 0.0
            on = 1.0 if s < 0 else 0.0
            boxes.centre[box] -= on * weight * s
            _add(planes, box, -on * weight * s, -on * weight, z)
            _add(less, box, on * crossing * s, on * crossing, z)
            _add(more, box, (on - 1) * crossing * s, (on - 1) * crossing, z)


cdef inline void _add_unmolted(
    const Surface* surface, Boxes* boxes, Planes* planes, Planes* more
) noexcept nogil:
    """Short of its wall, a tangent. Where the wall crosses the box, the tangent is taken further
    back and its ends are cut down to the penalty. If even its low end is above the penalty, the
    wall acts as a kink, which goes into `more`."""
    cdef const Points* points = &surface.unmolted
    cdef double penalty = surface.penalty, reach_slope = surface.reach_slope
    cdef double[BATCH] s, reach, touch, chance, loss
    cdef double z, y, weight, z_reach, s_reach
    cdef double width, distance, inverse, slope, middle, ceiling, low, high, kink
    cdef Py_ssize_t i, box, crossings
    for i in range(points.count):
        z, y, weight = points.z[i], points.y[i], points.weight[i]
        z_reach, s_reach = points.z_reach[i], points.s_reach[i]
        crossings = 0
        for box in range(boxes.count):
            s[box] = y - boxes.u[box] - boxes.b[box] * z
            reach[box] = boxes.half_u[box] + boxes.half_b[box] * (fabs(z) + z_reach) + (
                s_reach + fabs(boxes.b[box] - reach_slope) * z_reach)
            touch[box] = at_least(at_most(s[box], -reach[box]), s[box] - reach[box])
            crossings += s[box] + reach[box] >= 0
        for box in range(boxes.count):
            chance[box] = unmolted_chance(touch[box])
        for box in range(boxes.count):
            loss[box] = -log(chance[box])
        if crossings == 0:  # the usual case, for which the loop below would give the same
            for box in range(boxes.count):
                boxes.centre[box] += weight * loss[box]
                _add(planes, box, weight * loss[box], weight / chance[box] - weight, z)
            continue
        for box in range(boxes.count):
            width, distance = 2 * reach[box] + NEAREST, fabs(s[box]) + NEAREST
            inverse = 1 / (chance[box] * width * distance)  # one slow division stands for three
            slope = (1 - chance[box]) * (inverse * width * distance)
            # From the tangent point to the centre, the loss is never steeper than 1 / distance.
            middle = loss[box] + (s[box] - touch[box]) * (inverse * chance[box] * width)
            boxes.centre[box] += weight * (middle if s[box] < 0 else penalty)
            middle = loss[box] + slope * (s[box] - touch[box]) if s[box] < reach[box] else INFINITY
            ceiling = penalty if s[box] + reach[box] >= 0 else INFINITY
            low = at_most(middle - slope * reach[box], ceiling)
            high = at_most(middle + slope * reach[box], ceiling)
            inverse *= weight * chance[box] * distance
            kink = at_least(middle - slope * reach[box] - ceiling, 0)
            kink = inverse * (kink if kink < INFINITY else 0.0)
            _add(planes, box, weight * (low + high) / 2, (high - low) * inverse, z)
            _add(more, box, -kink * s[box], -kink, z)


cdef inline double _corner(
    const Boxes* boxes, const Planes* planes, const Planes* change, Py_ssize_t box, double share
) noexcept nogil:
    """The least value in the box of the plane, with this share of the change."""
    share = at_most(share, 1) if share > 0 else 0.0
    return (
        planes.value[box] + share * change.value[box]
        - boxes.half_u[box] * fabs(planes.by_u[box] + share * change.by_u[box])
        - boxes.half_b[box] * fabs(planes.by_b[box] + share * change.by_b[box])
    )


cdef inline void _raise_bounds(
    Boxes* boxes, const Planes* planes, const Planes* change
) noexcept nogil:
    """Any share of the change gives a bound, and the best is one that levels the plane. Without
    this, ever more boxes would line up along a kink as they shrank."""
    cdef Py_ssize_t box
    cdef double u_level, b_level
    for box in range(boxes.count):
        u_level = _corner(boxes, planes, change, box, -planes.by_u[box] / change.by_u[box])
        b_level = _corner(boxes, planes, change, box, -planes.by_b[box] / change.by_b[box])
        boxes.bound[box] = at_least(boxes.bound[box], at_least(u_level, b_level))


cdef inline void bound_boxes(const Surface* surface, Boxes* boxes) noexcept nogil:
    cdef Planes planes, less, more
    cdef Py_ssize_t box
    memset(&less, 0, sizeof(less))
    memset(&more, 0, sizeof(more))
    _start_with_series(surface, boxes, &planes)
    _add_molted(&surface.molted, boxes, &planes, &less, &more)
    _add_unmolted(surface, boxes, &planes, &more)
    for box in range(boxes.count):
        boxes.bound[box] = _corner(boxes, &planes, &less, box, 0)
    _raise_bounds(boxes, &planes, &less)
    _raise_bounds(boxes, &planes, &more)


cdef inline double exact_loss(const Surface* records, double u, double b) noexcept nogil:
    """The loss at one point, from a surface that has every record as a point."""
    cdef double[BLOCK] s, losses
    cdef const Points* points
    cdef double value = 0, penalty = records.penalty
    cdef Py_ssize_t molted, first, count, i
    for molted in range(2):
        points, first = &records.molted if molted else &records.unmolted, 0
        while first < points.count:
            count = min(<Py_ssize_t>BLOCK, points.count - first)
            for i in range(count):
                s[i] = points.y[first + i] - u - b * points.z[first + i]
                losses[i] = at_least(-s[i], 0) if molted else unmolted_chance(s[i])
            for i in range(0 if molted else count):
                losses[i] = -log(losses[i])
                losses[i] = losses[i] if s[i] < 0 else penalty
            value += dot(points.weight + first, losses, count)
            first += count
    return value


cdef inline void keep_point(Points* kept, double z, double y, double weight) noexcept nogil:
    """Append a point unless its weight is 0. There must be room for it either way."""
    kept.z[kept.count], kept.y[kept.count], kept.weight[kept.count] = z, y, weight
    kept.count += weight > 0


cdef inline void fold(
    const Surface* records, double half_u, double half_b, double tolerance, Surface* folded
) noexcept nogil:
    """Over a box around `folded`'s (u, b), replace records by their Taylor series wherever that is
    wrong by less than `tolerance`. The others remain as points."""
    memset(folded.moments, 0, sizeof(folded.moments))
    folded.error = folded.molted.count = folded.unmolted.count = 0
    _fold_molted(&records.molted, half_u, half_b, folded)
    _fold_unmolted(records, half_u, half_b, tolerance, folded)


cdef inline void _keep_left(
    Points* kept, const double* z, const double* y, const double* left, Py_ssize_t count
) noexcept nogil:
    """Append the points that have any weight left. Few have, so the test is seldom mispredicted."""
    cdef Py_ssize_t i
    for i in range(count if total(left, count) > 0 else 0):
        if left[i] > 0:
            keep_point(kept, z[i], y[i], left[i])


cdef inline void _fold_molted(
    const Points* points, double half_u, double half_b, Surface* folded
) noexcept nogil:
    """Away from its kink, a molted record's loss is a straight line."""
    cdef double[BLOCK] losses, sloping, left
    cdef double u = folded.u, b = folded.b, s, reach, weight
    cdef const double* z
    cdef const double* y
    cdef const double* weights
    cdef Py_ssize_t first = 0, count, i
    while first < points.count:
        count = min(<Py_ssize_t>BLOCK, points.count - first)
        z, y, weights = points.z + first, points.y + first, points.weight + first
        for i in range(count):
            s, reach, weight = y[i] - u - b * z[i], half_u + half_b * fabs(z[i]), weights[i]
            losses[i] = -s
            sloping[i] = weight if s <= -reach else 0.0
            left[i] = weight if fabs(s) < reach else 0.0
        folded.moments[0][0] += dot(sloping, losses, count)
        folded.moments[1][0] -= total(sloping, count)
        folded.moments[1][1] -= dot(sloping, z, count)
        _keep_left(&folded.molted, z, y, left, count)
        first += count


cdef inline void _fold_unmolted(
    const Surface* records, double half_u, double half_b, double tolerance, Surface* folded
) noexcept nogil:
    cdef double[ORDER + 2][BLOCK] terms  # the derivatives, and then the error
    cdef double[BLOCK] left, chances, losses
    cdef const Points* points = &records.unmolted
    cdef double u = folded.u, b = folded.b, penalty = records.penalty
    cdef double s, reach, q, bend, error, whole, weight
    cdef const double* z
    cdef const double* y
    cdef const double* weights
    cdef Py_ssize_t first = 0, count, i, k, j
    while first < points.count:
        count = min(<Py_ssize_t>BLOCK, points.count - first)
        z, y, weights = points.z + first, points.y + first, points.weight + first
        for i in range(count):
            chances[i] = unmolted_chance(y[i] - u - b * z[i])
        for i in range(count):
            losses[i] = -log(chances[i])
        for i in range(count):
            s, reach, whole = y[i] - u - b * z[i], half_u + half_b * fabs(z[i]), weights[i]
            q = (1 - chances[i]) / chances[i]
            bend = q * (1 + q)
            # The fifth derivative at most quadruples within a quarter of the way to the wall, and
            # a tangent of the series adds five times the error of its value.
            error = bend * (1 + 2 * q) * (1 + 12 * bend) * (reach * reach) ** 2 * reach / 4
            weight = whole if (error < tolerance) & (4 * reach < at_most(-s, 2)) else 0.0
            left[i] = (0.0 if s >= reach else whole) - weight
            terms[0][i] = weight * losses[i] + (penalty * whole if s >= reach else 0.0)
            terms[1][i] = weight * q
            terms[2][i] = weight * bend
            terms[3][i] = weight * bend * (1 + 2 * q)
            terms[4][i] = weight * bend * (1 + 6 * bend)
            terms[5][i] = weight * error
        folded.error += total(terms[ORDER + 1], count)
        for k in range(ORDER + 1):
            folded.moments[k][0] += total(terms[k], count)
            for j in range(1, k + 1):
                folded.moments[k][j] += dot(terms[k], z, count)
                for i in range(count if j < k else 0):
                    terms[k][i] *= z[i]
        _keep_left(&folded.unmolted, z, y, left, count)
        first += count
