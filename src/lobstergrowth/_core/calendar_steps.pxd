# One chance to molt, applied to a row of growth, and the same step in reverse for the gradient.
#
# A row has one part for each state of maturity. A part holds the chance of having molted and grown
# by 0, 1, 2, ... cells, and at index UNMOLTED the chance of not having molted at all. Animals never
# shrink, so the first `width` cells of a row depend only on the first `width` of the row before.

from lobstergrowth._core.arithmetic cimport LANES
from lobstergrowth._core.calendar_lanes cimport (
    Lanes, add_to, every, flushed, load, minus, plus, store, times,
)
from lobstergrowth._core.calendar_law cimport Grid, Law

cdef enum:
    UNMOLTED = -1


cdef struct Step:
    const Grid* grid
    Law* laws  # one for each state
    const float* steps  # each increment in cells, and then the log of each
    Py_ssize_t part  # the distance between the parts of a row
    Py_ssize_t size  # the cell of size from which growth is counted
    Py_ssize_t state  # at release
    Py_ssize_t window
    Py_ssize_t width  # the cells of the next row, a multiple of LANES
    Py_ssize_t sources  # the cells of the row before that hold any animals, likewise
    Py_ssize_t band  # the cells that their increments span
    const float* alive  # by growth: survival from the fishery since the chance before
    bint forced  # the animal is known to have molted
    # Scratch, each with room for LANES more cells on either side.
    float* molters  # has zeros before it
    float* grown
    float* certain  # holds ones
    float* first_only  # holds a one, and then zeros


cdef inline const float* _molting(const Step* step, Py_ssize_t state) noexcept nogil:
    if step.forced:
        return step.certain
    return step.laws[state].molting + step.window * step.grid.sizes + step.size


cdef inline void _find_molters(
    const Step* step, const float* molting, const float* before
) noexcept nogil:
    cdef Py_ssize_t block, cell
    cdef Lanes animals
    for block in range(step.width // LANES):
        cell = block * LANES
        animals = times(load(before + cell), load(step.alive + cell))
        if block == 0:  # those that have not molted start from no growth
            animals = plus(animals, times(every(before[UNMOLTED]), load(step.first_only)))
        store(step.molters + cell, flushed(times(animals, load(molting + cell))))


cdef inline void _grow(const Step* step, const Law* law) noexcept nogil:
    """Spread the molters over their increments. Two sums keep the processor's pipeline full."""
    cdef Py_ssize_t sizes = step.grid.sizes, block, cell, least, _pair
    cdef const float* chances
    cdef const float* molters
    cdef Lanes even, odd
    for block in range(step.width // LANES):
        cell = block * LANES
        least = max(cell - step.sources, 0)  # no smaller increment reaches this block
        chances = law.increment + least * sizes + step.size + cell - least
        molters = step.molters + cell - least
        even = odd = every(0)
        for _pair in range(least // 2, (min(step.band, cell + LANES) + 1) // 2):
            even = plus(even, times(load(chances), load(molters)))
            odd = plus(odd, times(load(chances + sizes - 1), load(molters - 1)))
            chances += 2 * (sizes - 1)
            molters -= 2
        store(step.grown + cell, plus(even, odd))


cdef inline void take_step(
    const Step* step, const float* row, const float* source, float* next_row
) noexcept nogil:
    """Those that stay come from `row`, and the molters from `source`, which is usually the same.
    Mature animals go first, so that those which have just matured can be added to them."""
    cdef Py_ssize_t state, block, cell
    cdef const float* molting
    cdef const float* before
    cdef float* after
    cdef float unmolted
    cdef Lanes stayed, grown, matured
    for state in range(step.grid.states - 1, step.state - 1, -1):
        before, after = row + state * step.part, next_row + state * step.part
        molting = _molting(step, state)
        _find_molters(step, molting, source + state * step.part)
        _grow(step, &step.laws[state])
        unmolted = before[UNMOLTED] * (1 - molting[0])
        after[UNMOLTED] = 0 if unmolted < 1e-12 else unmolted
        for block in range(step.width // LANES):
            cell = block * LANES
            stayed = times(load(before + cell), load(step.alive + cell))
            stayed = flushed(times(stayed, minus(every(1), load(molting + cell))))
            grown = load(step.grown + cell)
            if state < step.grid.states - 1:
                matured = times(grown, load(step.laws[state].maturing + step.size + cell))
                add_to(after + step.part + cell, matured)
                grown = minus(grown, matured)
            store(after + cell, plus(stayed, grown))


cdef inline void reverse_step(const Step* step, const float* row, float* d_row) noexcept nogil:
    """Turn `d_row` from the loss's derivative by the next row into that by `row`, and add to the
    derivatives of the laws. `grown` holds derivatives here."""
    cdef Py_ssize_t state, block, cell
    cdef bint can_mature
    cdef float* d_part
    cdef Law* law
    cdef Lanes d_grown, gain
    for state in range(step.state, step.grid.states):
        law, d_part = &step.laws[state], d_row + state * step.part
        can_mature = state < step.grid.states - 1
        _find_molters(step, _molting(step, state), row + state * step.part)
        if can_mature:
            _grow(step, law)
        for block in range(step.width // LANES):
            cell = block * LANES
            d_grown = load(d_part + cell)
            if can_mature:
                gain = minus(load(d_part + step.part + cell), d_grown)
                add_to(law.d_maturing + step.size + cell, times(gain, load(step.grown + cell)))
                d_grown = plus(d_grown, times(gain, load(law.maturing + step.size + cell)))
            store(step.grown + cell, flushed(d_grown))
        store(step.grown + step.width, every(0))
        _reverse_growth(step, law)
        if not step.forced:  # which is the first step, and has no chance of molting to estimate
            _reverse_molting(step, state, row + state * step.part, d_part)


cdef inline void _reverse_growth(const Step* step, Law* law) noexcept nogil:
    """Turn `grown` from the derivative by the grown animals into that by the molters."""
    cdef Py_ssize_t sizes = step.grid.sizes, band = step.grid.band, block, cell, cells, size
    cdef const float* chances
    cdef const float* d_grown
    cdef const float* steps = step.steps
    cdef Lanes term, plain, by_cells, by_log, molters
    for block in range(step.sources // LANES):
        cell = block * LANES
        size = step.size + cell
        chances, d_grown = law.increment + size, step.grown + cell
        plain = by_cells = by_log = every(0)
        for cells in range(min(step.band, step.width - cell)):
            term = times(load(chances), load(d_grown + cells))
            plain = plus(plain, term)
            by_cells = plus(by_cells, times(term, every(steps[cells])))
            by_log = plus(by_log, times(term, every(steps[band + cells])))
            chances += sizes
        molters = load(step.molters + cell)
        add_to(law.d_total + size, times(molters, plain))
        add_to(law.d_mean + size, times(molters, by_cells))
        add_to(law.d_mean_log + size, times(molters, by_log))
        store(step.grown + cell, plain)


cdef inline void _reverse_molting(
    const Step* step, Py_ssize_t state, const float* before, float* d_part
) noexcept nogil:
    cdef const float* molting = _molting(step, state)
    cdef float* d_molting = step.laws[state].d_molting + step.window * step.grid.sizes + step.size
    cdef float first_gain = step.grown[0] - d_part[UNMOLTED]
    cdef Py_ssize_t block, cell
    cdef Lanes alive, d_stayed, gain
    for block in range(step.sources // LANES):
        cell = block * LANES
        alive, d_stayed = load(step.alive + cell), load(d_part + cell)
        gain = minus(load(step.grown + cell), d_stayed)
        add_to(d_molting + cell, times(times(alive, load(before + cell)), gain))
        store(d_part + cell, times(alive, plus(d_stayed, times(load(molting + cell), gain))))
    d_molting[0] += before[UNMOLTED] * first_gain
    d_part[UNMOLTED] += molting[0] * first_gain
