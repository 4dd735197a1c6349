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
    GUESSES = 2
    MAX_BOXES = 1 << 20  # more than this means a flat ridge, and no single optimum

cdef double TOLERANCE = 1e-9  # in log-likelihood
cdef double SMALLEST_BOX = 1e-10
cdef double PAST_WALL = 1e-11  # enough to stay there when the parameters are converted
cdef double STEEPEST = 4  # b is sought up to here; near here, it has run away

# These affect the speed only.
cdef double FIRST_FOLD = 0.01  # the half-width of box below which records are folded
cdef double WIDEST_FOLD = 5  # in boxes
cdef double FOLD_LASTS = 7  # until the boxes are this many times smaller


cdef struct Place:
    double u, b, loss


# The boxes being narrowed down are those from `first` to `end`, all of one size, each with its
# centre and its lower bound. Those before `first` wait for their turn.
cdef struct Search:
    Place* boxes
    Py_ssize_t first, end, room, budget
    double half_u, half_b
    Place best
    Place[GUESSES] guesses  # to be tried along with the next boxes
    const Surface* records
    Surface* shortcut
    const int* stop


cdef class IntermoltSearch(Problem):
    """Outputs u, b and the loss, for records sorted so that the first `molters` molted.

    `guess` is a likely (u, b), and `cells` numbers each record's cell. With `plain`, neither
    shortcut is taken.
    """

    cdef Py_ssize_t molters, cells, molted_cells
    cdef const double* z
    cdef const double* y
    cdef const Py_ssize_t* cell_of
    cdef const double* z_range  # the least and the greatest in each cell
    cdef const double* s_range
    cdef double penalty, guess_u, guess_b, lowest_u, highest_u
    cdef bint plain

    def __cinit__(self, z, y, Py_ssize_t molters, double penalty, guess, cells, bint plain):
        self.records, self.outputs = len(z), 3
        if not 0 <= molters <= self.records or not np.isfinite([z, y]).all() or not penalty > 0:
            raise ValueError("the records and the penalty must be finite")
        self.z, self.y = self.hold(z, self.records), self.hold(y, self.records)
        self.molters, self.penalty, self.plain = molters, penalty, plain
        self.guess_u, self.guess_b = guess
        self.lowest_u, self.highest_u = y.min() - 8, y.max() + 16
        self.workspace = 12 * (self.records + 2)
        molted = np.arange(self.records) < molters
        cells = np.unique(cells + (np.ptp(cells) + 1) * ~molted, return_inverse=True)[1]
        self.cells, self.molted_cells = cells.max() + 1, len(np.unique(cells[molted]))
        self.cell_of = self.hold_indices(cells, self.records, 0, self.cells)
        self.z_range = self.hold(_ranges(cells, z), 2 * self.cells)
        self.s_range = self.hold(_ranges(cells, y - self.guess_b * z), 2 * self.cells)

    cdef void pool(self, const double* weights, Surface* pooled, double* sums) noexcept nogil:
        cdef Points* points
        cdef Py_ssize_t i, cell
        cdef double z, y, s
        memset(sums, 0, 3 * 8 * self.cells)
        for i in range(self.records):
            cell = 3 * self.cell_of[i]
            sums[cell] += weights[i]
            sums[cell + 1] += weights[i] * self.z[i]
            sums[cell + 2] += weights[i] * self.y[i]
        pooled.molted.count = pooled.unmolted.count = 0
        for cell in range(self.cells):
            if sums[3 * cell] > 0:
                z, y = sums[3 * cell + 1] / sums[3 * cell], sums[3 * cell + 2] / sums[3 * cell]
                points = &pooled.molted if cell < self.molted_cells else &pooled.unmolted
                s = y - self.guess_b * z
                points.z_reach[points.count] = at_least(
                    z - self.z_range[2 * cell], self.z_range[2 * cell + 1] - z
                )
                points.s_reach[points.count] = at_least(
                    s - self.s_range[2 * cell], self.s_range[2 * cell + 1] - s
                )
                keep_point(points, z, y, sums[3 * cell])

    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        cdef Surface records, shortcut
        cdef Search search
        cdef bint proved = False
        cdef double all_penalised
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

        memset(&search, 0, sizeof(search))
        # The first point to beat is g = 0, where every unmolted record pays the penalty.
        all_penalised = self.penalty * total(records.unmolted.weight, records.unmolted.count)
        search.best = Place(-INFINITY, 0, all_penalised * (1 - 1e-8))
        _try(&search, self.guess_u, self.guess_b, exact_loss(&records, self.guess_u, self.guess_b))
        search.records, search.shortcut, search.stop = &records, &shortcut, sample.stop
        search.half_u, search.half_b = (self.highest_u - self.lowest_u) / 2, STEEPEST
        search.budget = MAX_BOXES + 200 * self.records
        if _reserve(&search, BATCH):
            search.boxes[0], search.end = Place(self.lowest_u + search.half_u, 0, -INFINITY), 1
            proved = self.narrow_down(&search, sample.weights, work + 9 * row)
        free(search.boxes)
        out[0], out[1], out[2] = search.best.u, search.best.b, search.best.loss
        if fabs(out[1]) > 0.7 * STEEPEST or not self.lowest_u + 1 < out[0] < self.highest_u - 1:
            return NO_OPTIMUM
        return OK if proved else NOT_CONVERGED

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

    cdef bint narrow_down(self, Search* search, const double* weights, double* work) noexcept nogil:
        if self.plain:
            return _narrow(search, search.records, SMALLEST_BOX, False)
        self.pool(weights, search.shortcut, work)
        return _narrow(search, search.shortcut, FIRST_FOLD, True) and _narrow_by_folding(search)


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


cdef inline double _size(const Search* search) noexcept nogil:
    return at_least(search.half_u, search.half_b)


cdef bint _narrow(
    Search* search, const Surface* surface, double smallest, bint pooled
) noexcept nogil:
    """Split and prune for as long as the boxes stay this large. False if it had to give up."""
    while search.end > search.first and _size(search) >= 2 * smallest:
        if not (_split(search) and _prune(search, surface, pooled)):
            return False
    return True


cdef bint _narrow_by_folding(Search* search) noexcept nogil:
    """Finish the search, folding afresh every few splits as the boxes draw together."""
    cdef Place low, high
    cdef double smallest
    while search.end > search.first and _size(search) >= 2 * SMALLEST_BOX:
        _find_hull(search, &low, &high)
        if at_least(high.u - low.u, high.b - low.b) > 2 * WIDEST_FOLD * _size(search):
            if not _finish_better_half(search, low, high):
                return False
            continue
        _fold_over(search, low, high)
        smallest = _size(search) / FOLD_LASTS
        if search.shortcut.error < TOLERANCE / 8 and search.shortcut.unmolted.count < 16:
            smallest = 0
        if not _narrow(search, search.shortcut, at_least(smallest, SMALLEST_BOX), False):
            return False
    return True


cdef bint _finish_better_half(Search* search, Place low, Place high) noexcept nogil:
    """Boxes that lie far apart cannot share a series. Take first the half with the lowest bound,
    since its optimum will often rule out the other."""
    cdef Py_ssize_t first = search.first, middle = first, box
    cdef double half_u = search.half_u, half_b = search.half_b
    cdef bint by_u = high.u - low.u > high.b - low.b
    cdef double cut = (low.u + high.u) / 2 if by_u else (low.b + high.b) / 2
    cdef Place place = _lowest(search)
    cdef bint better = (place.u if by_u else place.b) < cut
    for box in range(first, search.end):
        place = search.boxes[box]
        if ((place.u if by_u else place.b) < cut) != better:
            search.boxes[box], search.boxes[middle] = search.boxes[middle], place
            middle += 1
    search.first = middle
    if not _narrow_by_folding(search):
        return False
    search.first, search.end, search.half_u, search.half_b = first, middle, half_u, half_b
    _drop_beaten(search)
    return True


cdef Place _lowest(const Search* search) noexcept nogil:
    cdef Py_ssize_t box, lowest = search.first
    for box in range(search.first, search.end):
        lowest = box if search.boxes[box].loss < search.boxes[lowest].loss else lowest
    return search.boxes[lowest]


cdef void _find_hull(const Search* search, Place* low, Place* high) noexcept nogil:
    cdef Py_ssize_t box
    low[0] = high[0] = search.boxes[search.first]
    for box in range(search.first, search.end):
        low.u, high.u = at_most(low.u, search.boxes[box].u), at_least(high.u, search.boxes[box].u)
        low.b, high.b = at_most(low.b, search.boxes[box].b), at_least(high.b, search.boxes[box].b)


cdef void _fold_over(Search* search, Place low, Place high) noexcept nogil:
    cdef Surface* folded = search.shortcut
    folded.u, folded.b = (low.u + high.u) / 2, (low.b + high.b) / 2
    folded.unmolted.z_reach = folded.unmolted.s_reach = search.records.unmolted.z_reach  # zeros
    fold(
        search.records,
        (high.u - low.u) / 2 + search.half_u + 2 * PAST_WALL,
        (high.b - low.b) / 2 + search.half_b,
        2 * search.half_u * search.half_b,  # falls as fast as the bounds' own error does
        folded,
    )
    _guess_on_edges(search, folded)


cdef bint _split(Search* search) noexcept nogil:
    """Halve every box twice, each time across its longer side."""
    cdef Py_ssize_t _half, box, count = search.end - search.first
    cdef double du, db
    search.budget -= 4 * count
    if search.budget < 0 or not _reserve(search, search.first + 4 * count):
        return False
    for _half in range(2):
        du = search.half_u / 2 if search.half_u > search.half_b else 0
        db = 0 if du else search.half_b / 2
        search.half_u -= du
        search.half_b -= db
        for box in range(search.first, search.end):
            search.boxes[box + count] = Place(search.boxes[box].u + du, search.boxes[box].b + db, 0)
            search.boxes[box].u -= du
            search.boxes[box].b -= db
        search.end += count
        count *= 2
    return True


cdef bint _prune(Search* search, const Surface* surface, bint pooled) noexcept nogil:
    """Bound the boxes, try their centres and the guesses, and drop those that cannot win."""
    cdef Boxes boxes
    cdef Place place, likeliest = Place(0, 0, INFINITY)
    cdef Py_ssize_t first = search.first - (0 if pooled else GUESSES), count, i, number
    while first < search.end:
        if stopped(search.stop):
            return False
        count = min(<Py_ssize_t>BATCH, search.end - first)
        boxes.count = (count + 7) // 8 * 8  # whole vectors are quicker than a remainder
        for i in range(boxes.count):
            number = first + min(i, count - 1) - search.first
            place = search.boxes[search.first + number] if number >= 0 else search.guesses[~number]
            boxes.u[i], boxes.b[i] = place.u, place.b
            boxes.half_u[i] = search.half_u if number >= 0 else 0
            boxes.half_b[i] = search.half_b if number >= 0 else 0
        bound_boxes(surface, &boxes)
        for i in range(count):
            if first + i >= search.first:
                search.boxes[first + i].loss = boxes.bound[i] - surface.error
            if boxes.centre[i] < likeliest.loss:
                likeliest = Place(boxes.u[i], boxes.b[i], boxes.centre[i])
        first += count
    if not pooled:
        _try(search, likeliest.u, likeliest.b, likeliest.loss + surface.error)
    elif likeliest.loss < search.best.loss - 0.5:  # cells understate the loss
        _try(search, likeliest.u, likeliest.b, exact_loss(search.records, likeliest.u, likeliest.b))
    _drop_beaten(search)
    if not pooled and search.end > search.first:
        _guess_on_edges(search, surface)
    return True


cdef void _drop_beaten(Search* search) noexcept nogil:
    cdef Py_ssize_t box, end = search.end
    cdef double to_beat = _to_beat(search)
    search.end = search.first
    for box in range(search.first, end):
        search.boxes[search.end] = search.boxes[box]
        search.end += search.boxes[box].loss < to_beat


cdef void _guess_on_edges(Search* search, const Surface* surface) noexcept nogil:
    """The optimum is often on a kink or a wall, so try the nearest on each side of a good box."""
    cdef const Points* points
    cdef Place near = _lowest(search)
    cdef double above = search.half_u, below = -search.half_u, s
    cdef Py_ssize_t molted, i
    for molted in range(2):
        points = &surface.molted if molted else &surface.unmolted
        for i in range(points.count):
            s = points.y[i] - near.u - near.b * points.z[i]
            above = at_most(above, s if s >= 0 else INFINITY)
            below = at_least(below, s if s < 0 else -INFINITY)
    search.guesses[0] = Place(near.u + above - PAST_WALL, near.b, 0)
    search.guesses[1] = Place(near.u + below - PAST_WALL, near.b, 0)
