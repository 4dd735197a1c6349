"""The global optimum of step 1 of the likelihood model, by branch and bound.

Every box that might hold a better point than the best so far is cut in four, until none is left.
That is the plain search. Two shortcuts make it fast without weakening the proof:

- While the boxes are large, nearby records are pooled into cells. By Jensen's inequality a bound
  for a cell's centroid is a bound for its records.
- Once the remaining boxes lie close together, most records are far from a wall or a kink, and are
  folded into one Taylor series whose error is taken off every bound.
"""

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport at_least, at_most, total
from lobstergrowth._core.molt_bounds cimport (
    BATCH, Boxes, Points, Surface, bound_boxes, exact_loss, fold, keep_point,
)
from lobstergrowth._core.problem cimport (
    NO_OPTIMUM, NOT_CONVERGED, OK, ONE_OUTCOME, Problem, Sample, Status, stopped,
)

import numpy as np

cdef enum:
    GUESSES = 3
    MAX_BOXES = 1 << 20

cdef double TOLERANCE = 1e-9  # in log-likelihood
cdef double SMALLEST_BOX = 1e-10
cdef double PAST_WALL = 1e-11  # enough to stay there when the parameters are converted
cdef double STEEPEST = 4  # b is sought up to here: g changes 55-fold over one SD of size
cdef double FIRST_FOLD = 0.02  # the half-width of box at which folding begins


cdef struct Place:
    double u, b, loss


# The boxes that remain, all of one size. Each has its centre and its lower bound.
cdef struct Search:
    Place* boxes
    Py_ssize_t count, room
    double half_u, half_b
    Place best
    Place[GUESSES] guesses  # to be tried along with the next boxes


cdef struct Cells:
    Py_ssize_t count, molted  # the molted records' cells come first
    const Py_ssize_t* of_record
    const double* z_range  # the least and greatest in each cell
    const double* s_range
    double smallest_box  # for which these cells are fine enough


cdef class IntermoltSearch(Problem):
    """Outputs u, b and the loss, for records sorted so that the first `molters` molted.

    `guess` is a likely (u, b). Each of `poolings`, coarsest first, is the smallest box that it
    suits and a cell number for every record. With `plain`, neither shortcut is taken.
    """

    cdef Py_ssize_t molters, levels
    cdef const double* z
    cdef const double* y
    cdef Cells* poolings
    cdef double penalty, guess_u, guess_b, lowest_u, highest_u
    cdef bint plain

    def __cinit__(self, z, y, Py_ssize_t molters, double penalty, guess, poolings, bint plain):
        cdef Py_ssize_t level
        self.records, self.outputs = len(z), 3
        if not 0 <= molters <= self.records or not np.isfinite([z, y]).all() or not penalty > 0:
            raise ValueError("the records and the penalty must be finite")
        self.z, self.y = self.hold(z, self.records), self.hold(y, self.records)
        self.molters, self.penalty, self.plain = molters, penalty, plain
        self.guess_u, self.guess_b = guess
        self.lowest_u, self.highest_u = y.min() - 8, y.max() + 16
        self.levels = 0 if plain else len(poolings)
        self.poolings = <Cells*>self.allocate(self.levels * sizeof(Cells) // 8 + 1)
        for level in range(self.levels):
            self.describe_cells(self.poolings + level, poolings[level][1], z, y - guess[1] * z)
            self.poolings[level].smallest_box = poolings[level][0]
        self.workspace = 12 * (self.records + 2)

    cdef describe_cells(self, Cells* cells, numbers, z, s):
        molted = np.arange(self.records) < self.molters
        numbers = np.unique(numbers + (np.ptp(numbers) + 1) * ~molted, return_inverse=True)[1]
        cells.count, cells.molted = numbers.max() + 1, len(np.unique(numbers[molted]))
        cells.of_record = self.hold_indices(numbers, self.records, 0, cells.count)
        cells.z_range = self.hold(_ranges(numbers, z), 2 * cells.count)
        cells.s_range = self.hold(_ranges(numbers, s), 2 * cells.count)

    cdef void pool(
        self, const Cells* cells, const double* weights, Surface* pooled, double* sums
    ) noexcept nogil:
        cdef Points* points
        cdef Py_ssize_t i, cell
        cdef double z, y, s
        memset(sums, 0, 3 * 8 * cells.count)
        for i in range(self.records):
            cell = 3 * cells.of_record[i]
            sums[cell] += weights[i]
            sums[cell + 1] += weights[i] * self.z[i]
            sums[cell + 2] += weights[i] * self.y[i]
        pooled.molted.count = pooled.unmolted.count = 0
        for cell in range(cells.count):
            if sums[3 * cell] > 0:
                z, y = sums[3 * cell + 1] / sums[3 * cell], sums[3 * cell + 2] / sums[3 * cell]
                points = &pooled.molted if cell < cells.molted else &pooled.unmolted
                s = y - self.guess_b * z
                points.z_reach[points.count] = at_least(
                    z - cells.z_range[2 * cell], cells.z_range[2 * cell + 1] - z
                )
                points.s_reach[points.count] = at_least(
                    s - cells.s_range[2 * cell], cells.s_range[2 * cell + 1] - s
                )
                keep_point(points, z, y, sums[3 * cell])

    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        cdef Surface records, shortcut
        cdef Search search
        cdef Status status
        cdef Py_ssize_t i, row = self.records + 2
        self.lay_out(&records, work, work + 8 * row, work + 8 * row)
        self.lay_out(&shortcut, work + 3 * row, work + 6 * row, work + 7 * row)
        memset(work + 8 * row, 0, 8 * row)
        for i in range(self.molters):
            keep_point(&records.molted, self.z[i], self.y[i], sample.weights[i])
        for i in range(self.molters, self.records):
            keep_point(&records.unmolted, self.z[i], self.y[i], sample.weights[i])
        if records.molted.count == 0 or records.unmolted.count == 0:
            return ONE_OUTCOME

        # The first point to beat is g = 0, where every unmolted record pays the penalty.
        search.best = Place(-INFINITY, 0, self.penalty * total(
            records.unmolted.weight, records.unmolted.count
        ))
        _try(&search, self.guess_u, self.guess_b, exact_loss(&records, self.guess_u, self.guess_b))
        search.boxes, search.room = NULL, 0
        status = self.narrow_down(&search, &records, &shortcut, sample, work + 9 * row)
        free(search.boxes)
        out[0], out[1], out[2] = search.best.u, search.best.b, search.best.loss
        if fabs(out[1]) > 0.9 * STEEPEST or not self.lowest_u + 1 < out[0] < self.highest_u - 1:
            return NO_OPTIMUM
        return status

    cdef void lay_out(
        self, Surface* surface, double* work, double* z_reach, double* s_reach
    ) noexcept nogil:
        cdef Py_ssize_t row = self.records + 2, skip = self.molters + 1
        memset(surface, 0, sizeof(Surface))
        surface.penalty, surface.reach_slope = self.penalty, self.guess_b
        surface.molted = Points(0, work, work + row, work + 2 * row, z_reach, s_reach)
        work += skip
        surface.unmolted = Points(
            0, work, work + row, work + 2 * row, z_reach + skip, s_reach + skip
        )

    cdef Status narrow_down(
        self, Search* search, const Surface* records, Surface* shortcut, const Sample* sample,
        double* work,
    ) noexcept nogil:
        cdef const Surface* surface = records
        cdef Py_ssize_t level = -1, guess
        cdef double size, next_fold = INFINITY if self.levels else FIRST_FOLD
        cdef bint pooled = False
        if not _reserve(search, BATCH):
            return NOT_CONVERGED
        search.half_u, search.half_b = (self.highest_u - self.lowest_u) / 2, STEEPEST
        search.boxes[0] = Place(self.lowest_u + search.half_u, 0, -INFINITY)
        search.count = 1
        for guess in range(GUESSES):
            search.guesses[guess] = Place(self.guess_u, self.guess_b, 0)
        while search.count and search.half_u > SMALLEST_BOX:
            if not _split(search):
                return NOT_CONVERGED
            size = at_least(search.half_u, search.half_b)
            while level < self.levels and (level < 0 or size < self.poolings[level].smallest_box):
                level += 1
                pooled = level < self.levels
                surface = <const Surface*>shortcut if pooled else records
                if pooled:
                    self.pool(self.poolings + level, sample.weights, shortcut, work)
            if size < next_fold and not (pooled or self.plain):
                _fold_over(search, records, shortcut)
                surface, next_fold = shortcut, size / 7
                if shortcut.error < TOLERANCE / 8 and shortcut.unmolted.count < 16:
                    next_fold = 0
            if not _prune(search, surface, records if pooled else NULL, sample.stop):
                return NOT_CONVERGED
        return OK


def _ranges(numbers, values):
    least, greatest = np.full((2, numbers.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(least, numbers, values)
    np.maximum.at(greatest, numbers, values)
    return np.column_stack([least, greatest])


cdef inline void _try(Search* search, double u, double b, double loss) noexcept nogil:
    if loss < search.best.loss:
        search.best = Place(u, b, loss)


cdef inline double _to_beat(const Search* search) noexcept nogil:
    """The tolerance grows with the loss, to stay well above its rounding error."""
    return search.best.loss - TOLERANCE * (1 + search.best.loss / 1000)


cdef bint _reserve(Search* search, Py_ssize_t count) noexcept nogil:
    cdef void* larger
    if count > search.room:
        larger = realloc(search.boxes, 2 * count * sizeof(Place)) if count <= MAX_BOXES else NULL
        if larger == NULL:
            return False
        search.boxes, search.room = <Place*>larger, 2 * count
    return True


cdef bint _split(Search* search) noexcept nogil:
    """Halve every box twice, each time across its longer side."""
    cdef Py_ssize_t _half, box
    cdef double du, db
    if not _reserve(search, 4 * search.count):
        return False
    for _half in range(2):
        du, db = (search.half_u / 2, 0.0) if search.half_u > search.half_b else (0.0, search.half_b / 2)
        search.half_u -= du
        search.half_b -= db
        for box in range(search.count):
            search.boxes[search.count + box] = Place(
                search.boxes[box].u + du, search.boxes[box].b + db, 0
            )
            search.boxes[box].u -= du
            search.boxes[box].b -= db
        search.count *= 2
    return True


cdef void _fold_over(const Search* search, const Surface* records, Surface* folded) noexcept nogil:
    """Fold the records over the smallest box that holds all the remaining ones."""
    cdef Place low = search.guesses[0], high = search.guesses[0], place
    cdef Py_ssize_t box
    for box in range(-GUESSES, search.count):
        place = search.boxes[box] if box >= 0 else search.guesses[GUESSES + box]
        low.u, high.u = at_most(low.u, place.u), at_least(high.u, place.u)
        low.b, high.b = at_most(low.b, place.b), at_least(high.b, place.b)
    folded.u, folded.b = (low.u + high.u) / 2, (low.b + high.b) / 2
    folded.unmolted.z_reach = folded.unmolted.s_reach = records.unmolted.z_reach  # all zeros
    fold(
        records,
        (high.u - low.u) / 2 + search.half_u + 2 * PAST_WALL,
        (high.b - low.b) / 2 + search.half_b,
        search.half_u * search.half_b,  # falls as fast as the bounds' own error does
        folded,
    )


cdef bint _prune(
    Search* search, const Surface* surface, const Surface* exact, const int* stop
) noexcept nogil:
    """Try the guesses, drop the boxes that cannot beat the best point, and make new guesses.

    `exact` is given when the surface is pooled, and so understates the loss at a point.
    """
    cdef Boxes boxes
    cdef Place place, lowest = Place(0, 0, INFINITY), likeliest = Place(0, 0, INFINITY)
    cdef Py_ssize_t first = -GUESSES, kept = 0, count, i, number
    while first < search.count:
        if stopped(stop):
            return False
        count = min(<Py_ssize_t>BATCH, search.count - first)
        boxes.count = (count + 7) // 8 * 8  # whole vectors are quicker than a remainder
        for i in range(boxes.count):
            number = first + min(i, count - 1)
            place = search.boxes[number] if number >= 0 else search.guesses[GUESSES + number]
            boxes.u[i], boxes.b[i] = place.u, place.b
            boxes.half_u[i] = search.half_u * (number >= 0)
            boxes.half_b[i] = search.half_b * (number >= 0)
        bound_boxes(surface, &boxes)
        for i in range(count):
            place = Place(boxes.u[i], boxes.b[i], boxes.bound[i] - surface.error)
            if first + i < 0 and exact == NULL:
                _try(search, place.u, place.b, boxes.centre[i] + surface.error)
            elif first + i >= 0 and place.loss < _to_beat(search):
                search.boxes[kept] = place
                kept += 1
                lowest = place if place.loss < lowest.loss else lowest
                if boxes.centre[i] < likeliest.loss:
                    likeliest = Place(place.u, place.b, boxes.centre[i])
        first += count
    if exact != NULL and likeliest.loss < search.best.loss - 1:
        _try(search, likeliest.u, likeliest.b, exact_loss(exact, likeliest.u, likeliest.b))
    search.count = 0
    for i in range(kept):
        search.boxes[search.count] = search.boxes[i]
        search.count += search.boxes[i].loss < _to_beat(search)
    search.guesses[0] = likeliest
    _guess_on_edges(search, surface, lowest)
    return True


cdef void _guess_on_edges(Search* search, const Surface* surface, Place near) noexcept nogil:
    """The optimum is often on a kink or a wall, so try the nearest on each side of this centre."""
    cdef const Points* points
    cdef double above = search.half_u, below = -search.half_u, s
    cdef Py_ssize_t molted, i
    for molted in range(2):
        points = &surface.molted if molted else &surface.unmolted
        for i in range(points.count):
            s = points.y[i] - near.u - near.b * points.z[i]
            above = at_most(above, s if s >= 0 else INFINITY)
            below = at_least(below, s if s < 0 else -INFINITY)
    search.guesses[1] = Place(near.u + above - PAST_WALL, near.b, 0)
    search.guesses[2] = Place(near.u + below - PAST_WALL, near.b, 0)
