"""The calendar model's tables of growth after 0, 1, 2, ... chances to molt, shared by all records.

An origin is a stratum, a size on the grid and a state of maturity. From each origin there is a
chain of rows for each window that can come first. A chain is followed only as far, and as wide, as
some record needs, and the gradient is one pass back along the same chains.
"""

import numpy as np

from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport LANES
from lobstergrowth._core.calendar_clock cimport CLOCK_CELLS, Clock, set_clock
from lobstergrowth._core.calendar_lanes cimport add_to, every, expect, load, store, sum_of, times
from lobstergrowth._core.calendar_law cimport (
    GROUPS, KNOTS, MAX_WINDOWS, NEGLIGIBLE, PER_COVARIATE, add_law_gradient, clear_derivatives,
    first_effect, law_at, law_room, set_law, shifts_of,
)
from lobstergrowth._core.calendar_steps cimport UNMOLTED, reverse_step, take_step
from lobstergrowth._core.problem cimport data_of

lanes = LANES


cdef class SizeGrid(Kernel):
    """A model's constants. `spline` has shape (KNOTS, n_sizes), and `centred` (n_sizes,)."""

    def __cinit__(
        self, double cell, Py_ssize_t band, spline, centred, Py_ssize_t windows,
        Py_ssize_t error_groups, Py_ssize_t covariates, bint maturity, bint terminal,
    ):
        cdef Py_ssize_t step
        if not (0 < windows <= MAX_WINDOWS and error_groups > 0 and covariates >= 0 and cell > 0):
            raise ValueError("the windows, error groups, covariates or cell are impossible")
        if band < 2 or band % 2 or len(centred) % LANES or not len(centred):
            raise ValueError(f"the band must be even, and the sizes a multiple of {lanes}")
        self.grid.cell, self.grid.band, self.grid.sizes = cell, band, len(centred)
        self.grid.windows, self.grid.error_groups = windows, error_groups
        self.grid.covariates = covariates
        self.grid.states, self.grid.terminal = 1 + maturity, terminal
        self.grid.spline = self.hold(spline, KNOTS * self.grid.sizes)
        self.grid.centred = self.hold(centred, self.grid.sizes)
        self.parameters = first_effect(&self.grid) + PER_COVARIATE * covariates
        cells = np.maximum(np.arange(band), 0.25)  # the middle of the half cell above zero
        self.steps = <float*>self.allocate(band)
        for step, value in enumerate([*cells, *np.log(cells)]):
            self.steps[step] = value

    def clock(self, theta):
        """The clock's readings at evenly spaced times, from one 1 January to the next."""
        cdef Kernel scratch = Kernel()
        cdef Clock clock
        set_clock(&clock, scratch.hold(theta, self.parameters), self.grid.windows)
        return np.array([clock.reading[cell] for cell in range(CLOCK_CELLS + 1)])

    def law(self, theta, covariates, Py_ssize_t group, bint mature):
        """One kind of animal's chances by size: of each increment, shape (band, n_sizes); of
        molting, shape (n_windows, n_sizes); and of maturing at a molt to that size."""
        cdef Kernel scratch = Kernel()
        cdef const Grid* grid = &self.grid
        cdef const double* values = scratch.hold(theta, self.parameters)
        cdef const double* own = scratch.hold(covariates, grid.covariates)
        memory = np.zeros(law_room(grid) // 2)
        cdef Law law = law_at(grid, <float*>data_of(memory, len(memory)))
        set_law(
            grid, values, shifts_of(grid, values, own, group, mature), mature, self.steps,
            0, grid.sizes, &law,
        )
        rows = memory.view(np.float32)[LANES:].reshape(-1, grid.sizes).astype(float)
        return rows[:grid.band], rows[grid.band:][:grid.windows], rows[grid.band + grid.windows]


cdef class Tables(Kernel):
    """`covariates` has a row for each stratum, and the origins are in order of their `stratum`.

    Each origin has its cell of `size`, its `state`, and the most `chances` that are wanted from it.
    It is `forced` if it stands for single molts. Once an animal has grown by `legal` cells, it
    survives to a chance in each window with that window's `survival`. Growth is followed for
    `span` cells, and `group_shares` weigh the growth groups.
    """

    def __cinit__(
        self, SizeGrid sizes not None, covariates, stratum, size, state, chances, forced, legal,
        survival, group_shares, Py_ssize_t span,
    ):
        cdef Py_ssize_t window, cell
        self.sizes, self.grid = sizes, &sizes.grid
        self.origins, self.strata, self.span = len(stratum), len(covariates), span
        if span < LANES or span % LANES or (np.diff(stratum) < 0).any() or np.min(chances) < 0:
            raise ValueError("the span, the order of the origins or their chances are impossible")
        self.hold_indices(stratum, self.origins, 0, self.strata)
        self.covariates = self.hold(covariates, self.strata * self.grid.covariates)
        self.size = self.hold_indices(size, self.origins, 0, self.grid.sizes - span - LANES + 1)
        self.state = self.hold_indices(state, self.origins, 0, self.grid.states)
        self.forced = self.hold_indices(forced, self.origins, 0, 2)
        self.legal = self.hold_indices(legal, self.origins, 0, span + 1)
        # For each window, a span of ones and then a span of its survival.
        self.alive = <float*>self.allocate(self.grid.windows * span)
        for window in range(self.grid.windows):
            for cell in range(2 * span):
                self.alive[2 * span * window + cell] = 1 if cell < span else survival[window]
        self.group_shares = self.hold(group_shares, GROUPS)
        if not (np.min(group_shares) >= 0 and np.max(group_shares) > 0):
            raise ValueError("some growth group must have a share")
        first_origin = np.searchsorted(stratum, np.arange(self.strata + 1))
        self.first_origin = self.hold_indices(first_origin, self.strata + 1, 0, self.origins + 1)
        first_row = np.append(0, np.cumsum(np.add(chances, 1))) * self.grid.windows
        self.rows = first_row[self.origins]
        self.first_row = self.hold_indices(first_row, self.origins + 1, 0, self.rows + 1)
        # An odd number of cache lines, or the rows' first cells would crowd into part of the cache.
        self.part = LANES * ((1 + span // LANES) | 1)
        self.row_length = self.grid.states * self.part
        self.room = (
            (2 + GROUPS) * self.rows * self.row_length
            + self.strata * GROUPS * self.grid.states * law_room(self.grid)
            + 6 * (self.part + LANES) + 4 * self.grid.sizes + (1 + GROUPS) * self.rows + LANES
        )

    cdef Rows rows_at(self, float* memory) noexcept nogil:
        """Lay the tables out in `room` floats."""
        cdef Rows rows
        rows.mean = memory + LANES
        rows.d_mean = rows.mean + self.rows * self.row_length
        rows.by_group = rows.d_mean + self.rows * self.row_length
        rows.source, rows.starting = rows.by_group, 1
        rows.laws = rows.by_group + GROUPS * self.rows * self.row_length
        rows.scratch = rows.laws + self.strata * GROUPS * self.grid.states * law_room(self.grid)
        rows.width = <int*>(rows.scratch + 6 * (self.part + LANES) + 4 * self.grid.sizes)
        rows.filled = rows.width + self.rows
        return rows

    cdef Step new_step(self, Rows* rows, Law* laws) noexcept nogil:
        cdef Step step
        cdef Py_ssize_t cell
        memset(&step, 0, sizeof(Step))
        step.grid, step.laws, step.steps, step.part = self.grid, laws, self.sizes.steps, self.part
        step.molters = rows.scratch + LANES
        step.grown = step.molters + self.part + LANES
        step.certain = step.grown + self.part + LANES
        step.first_only = step.certain + self.span
        memset(rows.scratch, 0, sizeof(float) * LANES)
        memset(step.first_only, 0, sizeof(float) * LANES)
        step.first_only[0] = 1
        for cell in range(self.span):
            step.certain[cell] = 1
        return step

    cdef void find_laws(
        self, Rows* rows, Py_ssize_t stratum, Py_ssize_t group, Law* laws
    ) noexcept nogil:
        cdef Py_ssize_t state, first = (stratum * GROUPS + group) * self.grid.states
        for state in range(self.grid.states):
            laws[state] = law_at(self.grid, rows.laws + (first + state) * law_room(self.grid))

    cdef bint find_sizes(
        self, const Rows* rows, Py_ssize_t stratum, Py_ssize_t* lowest, Py_ssize_t* highest
    ) noexcept nogil:
        """The range of sizes that a stratum's chains cover, and whether it has any."""
        cdef Py_ssize_t origin, window, width
        lowest[0], highest[0] = self.grid.sizes, 0
        for origin in range(self.first_origin[stratum], self.first_origin[stratum + 1]):
            for window in range(self.grid.windows):
                width = rows.width[self.first_row[origin] + window]
                if width:
                    lowest[0] = min(lowest[0], self.size[origin] // LANES * LANES)
                    highest[0] = max(
                        highest[0], (self.size[origin] + width + LANES - 1) // LANES * LANES
                    )
        return highest[0] > 0

    cdef void aim(
        self, Step* step, Py_ssize_t origin, Py_ssize_t row, Py_ssize_t width, Py_ssize_t sources
    ) noexcept nogil:
        """Set up the step that leads to at most `width` cells of this row, from `sources` cells of
        the row before."""
        cdef Py_ssize_t state, block
        cdef unsigned int windows = <unsigned int>self.grid.windows
        cdef unsigned int place = <unsigned int>(row - self.first_row[origin])
        cdef unsigned int earlier_chances = place // windows - 1
        step.size, step.state = self.size[origin], self.state[origin]
        step.window = (place + earlier_chances) % windows
        step.sources, step.band = min(sources, width), 0
        for state in range(step.state, self.grid.states):
            for block in range(step.size // LANES, (step.size + step.sources - 1) // LANES + 1):
                step.band = max(step.band, <Py_ssize_t>step.laws[state].longest[block * LANES])
        step.width = min(width, (step.sources + step.band + LANES - 1) // LANES * LANES)
        step.alive = self.alive + (2 * step.window + 1) * self.span - self.legal[origin]
        step.forced = self.forced[origin] and earlier_chances == 0

    cdef void fill(self, const double* theta, Rows* rows) noexcept nogil:
        """Fill each row to its `width`, which is first widened to serve the rows after it."""
        cdef Py_ssize_t windows = self.grid.windows, origin, row, stratum, group, state
        cdef Py_ssize_t lowest, highest
        cdef const double* covariates
        cdef Law[2] laws
        cdef Step step = self.new_step(rows, laws)
        cdef bint first_group
        for origin in range(self.origins):
            for row in range(
                self.first_row[origin + 1] - windows - 1, self.first_row[origin] - 1, -1
            ):
                rows.width[row] = max(rows.width[row], rows.width[row + windows])
        for stratum in range(self.strata):
            if not self.find_sizes(rows, stratum, &lowest, &highest):
                continue
            covariates = self.covariates + stratum * self.grid.covariates
            first_group = True
            for group in range(GROUPS):
                if not self.group_shares[group]:
                    continue
                self.find_laws(rows, stratum, group, laws)
                for state in range(self.grid.states):
                    set_law(
                        self.grid, theta, shifts_of(self.grid, theta, covariates, group, state),
                        state, self.sizes.steps, lowest, highest, &laws[state],
                    )
                for origin in range(self.first_origin[stratum], self.first_origin[stratum + 1]):
                    self.follow(&step, rows, origin, group, first_group)
                first_group = False

    cdef void follow(
        self, Step* step, Rows* rows, Py_ssize_t origin, Py_ssize_t group, bint first_group
    ) noexcept nogil:
        """Follow one growth group along an origin's chains, and add it to the mean."""
        cdef Py_ssize_t length = self.row_length, windows = self.grid.windows, row, state, part
        cdef Py_ssize_t width, sources, before
        cdef int* filled = rows.filled + group * self.rows
        cdef float* own
        for row in range(self.first_row[origin], self.first_row[origin + 1]):
            if not rows.width[row]:
                continue
            own = rows.by_group + (group * self.rows + row) * length
            if row < self.first_row[origin] + windows:
                width = LANES
                for state in range(self.grid.states):
                    own[state * self.part + UNMOLTED] = 0
                    _clear(own + state * self.part, 0, width)
                own[self.state[origin] * self.part + UNMOLTED] = rows.starting
            else:
                before = (group * self.rows + row - windows) * length
                width = rows.width[row]
                sources = filled[row - windows] if rows.source == rows.by_group else width
                self.aim(step, origin, row, width, sources)
                take_step(step, rows.by_group + before, rows.source + before, own)
                width = _without_empty_end(step, own)
            filled[row] = <int>width
            for state in range(self.grid.states):
                part = row * length + state * self.part
                if first_group:
                    rows.mean[part + UNMOLTED] = rows.d_mean[part + UNMOLTED] = 0
                    _clear(rows.mean + part, 0, rows.width[row])
                    _clear(rows.d_mean + part, 0, rows.width[row])
                if state >= self.state[origin]:
                    _clear(own + state * self.part, width, rows.width[row])
                    _add(rows.mean + part, own + state * self.part, self.group_shares[group], width)

    cdef void add_gradient(self, const double* theta, Rows* rows, double* gradient) noexcept nogil:
        """After `fill`, carry `d_mean` back to the parameters."""
        cdef Py_ssize_t stratum, group, state, origin, lowest, highest
        cdef Law[2] laws
        cdef Step step = self.new_step(rows, laws)
        for stratum in range(self.strata):
            if not self.find_sizes(rows, stratum, &lowest, &highest):
                continue
            for group in range(GROUPS):
                if not self.group_shares[group]:
                    continue
                self.find_laws(rows, stratum, group, laws)
                for state in range(self.grid.states):
                    clear_derivatives(self.grid, &laws[state])
                for origin in range(self.first_origin[stratum], self.first_origin[stratum + 1]):
                    self.retrace(&step, rows, origin, group)
                for state in range(self.grid.states):
                    add_law_gradient(
                        self.grid, theta, self.covariates + stratum * self.grid.covariates, group,
                        state, lowest, highest, &laws[state],
                        <double*>(rows.scratch + 6 * (self.part + LANES)), gradient,
                    )

    cdef void retrace(
        self, Step* step, Rows* rows, Py_ssize_t origin, Py_ssize_t group
    ) noexcept nogil:
        """Go back along an origin's chains for one growth group, from the last row of each."""
        cdef Py_ssize_t length = self.row_length, windows = self.grid.windows, window, row, state
        cdef Py_ssize_t block
        cdef const int* filled = rows.filled + group * self.rows
        cdef const float* before
        cdef float* d_row = step.certain + self.part + LANES
        for window in range(windows):
            for state in range(self.grid.states):
                d_row[state * self.part + UNMOLTED] = 0
                _clear(d_row + state * self.part, 0, rows.width[self.first_row[origin] + window])
            row = self.first_row[origin + 1] - windows + window
            while row >= self.first_row[origin] + windows:
                if rows.width[row]:
                    before = rows.by_group + (group * self.rows + row - windows) * length
                    for block in range(rows.width[row] // LANES):
                        expect(before + block * LANES)
                    for state in range(self.state[origin], self.grid.states):
                        _add(
                            d_row + state * self.part,
                            rows.d_mean + row * length + state * self.part,
                            self.group_shares[group], filled[row],
                        )
                    self.aim(step, origin, row, filled[row], filled[row - windows])
                    reverse_step(step, before, d_row)
                row -= windows


cdef inline void _clear(float* part, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef Py_ssize_t block
    for block in range(first // LANES, last // LANES):
        store(part + block * LANES, every(0))


cdef inline Py_ssize_t _without_empty_end(const Step* step, const float* row) noexcept nogil:
    """The step's width, less any blocks at the end that hold next to nothing."""
    cdef Py_ssize_t width = step.width, state
    cdef float last_block
    while width > LANES:
        last_block = 0
        for state in range(step.state, step.grid.states):
            last_block += sum_of(row + state * step.part + width - LANES)
        if last_block > NEGLIGIBLE:
            break
        width -= LANES
    return width


cdef inline void _add(float* sums, const float* part, float share, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t block
    sums[UNMOLTED] += share * part[UNMOLTED]
    for block in range(width // LANES):
        add_to(sums + block * LANES, times(every(share), load(part + block * LANES)))
