"""The calendar model's likelihood and its gradient.

A term is one probability in the likelihood, and is a sum of pieces. Each piece is a share of one
origin in the tables, one timing and one outcome. A plain record is one term of two pieces, from the
origins on either side of its release size. Size classes, covariates and unknown maturity only add
pieces. Records share their timings, outcomes and entries, so little work is left for each.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport LANES, at_least, dot, log
from lobstergrowth._core.calendar_clock cimport (
    CLOCK_CELLS, LEAD, add_to_readings, read_clock, set_clock,
)
from lobstergrowth._core.calendar_law cimport (
    CENTRE, FIRST_ERROR, FIRST_WINDOW, LOG_SD, LOGIT_KEEPERS, LOGIT_OUTLIERS, PER_ERROR, PER_WINDOW,
    is_sound, logistic,
)
from lobstergrowth._core.calendar_records cimport (
    CASES, Error, add_cells, dot_cells, error_of, reach_of, reverse_liberty, set_liberty,
    set_measured,
)
from lobstergrowth._core.calendar_steps cimport UNMOLTED

cdef enum:
    PARTS = 5  # of an outcome in `measured`

# Marks on an entry.
cdef enum:
    LISTED = 1
    ALL_CASES = 2  # so are the other entries of a timing whose second case it is

# How well an outcome agrees with an animal in each condition.
cdef enum:
    IF_IMMATURE, IF_MATURE, IF_UNMOLTED, IF_MOLTED, CONDITIONS

# In squared cells: a molter's growth lies near its cell, and not exactly on it.
cdef double BLUR = 1 / 6.0

blur = BLUR


cdef class CalendarLikelihood(Kernel):
    """Each argument but `tables` is a dict of arrays, which models/calendar/pieces.py makes."""

    def __cinit__(self, Tables tables not None, timings, outcomes, pieces, outlier):
        cdef Py_ssize_t windows = tables.grid.windows, count = len(pieces["term"]), i
        self.tables, self.parameters, self.terms = tables, tables.sizes.parameters, len(outlier)
        self.span = tables.span
        self.outlier = self.hold(outlier, self.terms)

        self.timings = len(timings["start"])
        start, end = np.asarray(timings["start"]), np.asarray(timings["end"])
        if not ((start >= 0) & (start <= end) & (end < 1e6)).all():
            raise ValueError("each time at liberty must run forwards from 0 or later")
        self.start = self.hold(start + LEAD * timings["dated"], self.timings)
        self.end = self.hold(end + LEAD * timings["dated"], self.timings)
        self.dated = self.hold_indices(timings["dated"], self.timings, 0, 2)
        self.most = self.hold_indices(timings["most"], self.timings, 0, 1_000_000)
        self.factors = self.hold(timings["factors"], 2 * self.timings)

        self.outcomes = len(outcomes["lower"])
        if np.isnan([outcomes["lower"], outcomes["upper"]]).any():
            raise ValueError("the limits of an outcome must be numbers")
        self.lower = self.hold(np.clip(outcomes["lower"], -1e9, 1e9), self.outcomes)
        self.upper = self.hold(np.clip(outcomes["upper"], -1e9, 1e9), self.outcomes)
        self.least = self.hold_indices(outcomes["least"], self.outcomes, 0, tables.span + 1)
        self.agreement = self.hold(outcomes["agreement"], CONDITIONS * self.outcomes)
        self.error_group = self.hold_indices(
            outcomes["error_group"], self.outcomes, 0, tables.grid.error_groups
        )

        cdef const Py_ssize_t* origin
        cdef const Py_ssize_t* outcome
        cdef const Py_ssize_t* timing
        origin = self.hold_indices(pieces["origin"], count, 0, tables.origins)
        outcome = self.hold_indices(pieces["outcome"], count, 0, self.outcomes)
        timing = self.hold_indices(pieces["timing"], count, 0, self.timings)
        self.hold_indices(pieces["term"], count, 0, self.terms)
        first_row = np.array([tables.first_row[i] for i in range(tables.origins + 1)])
        rows_needed = (timings["most"][pieces["timing"]] + 2) * windows
        if (np.diff(pieces["term"]) < 0).any() or (
            rows_needed > np.diff(first_row)[pieces["origin"]]
        ).any():
            raise ValueError("the pieces must be in order of term, and within the tables")
        first_piece = np.searchsorted(pieces["term"], np.arange(self.terms + 1))
        self.first_piece = self.hold_indices(first_piece, self.terms + 1, 0, count + 1)

        # Each pair of an origin and an outcome has an entry for every row that it might need.
        pairs, pair = np.unique(
            pieces["origin"] * self.outcomes + pieces["outcome"], return_inverse=True
        )
        lengths = np.zeros(len(pairs), np.intp)
        np.maximum.at(lengths, pair, rows_needed)
        first_entry = np.cumsum(lengths) - lengths
        self.entries = lengths.sum()
        if max(self.entries, tables.rows, count) >= 2**31:
            raise ValueError("there are too many entries to number")
        cdef const Py_ssize_t* entry = self.hold_indices(first_entry[pair], count, 0, self.entries)
        cdef const double* share = self.hold(pieces["share"], count)
        self.pieces = <Piece*>self.allocate(count * sizeof(Piece) // 8)
        for i in range(count):
            self.pieces[i] = Piece(
                <int>timing[i], <int>outcome[i], <int>entry[i], <int>tables.first_row[origin[i]],
                share[i],
            )
        self.workspace = (
            LANES + (tables.room + self.outcomes * PARTS * tables.part) // 2
            + (sizeof(Clock) + self.timings * sizeof(Liberty)) // 8
            + self.outcomes + 4 * self.entries + 3 * self.terms + 4
        )

    cdef Work work_at(self, double* memory) noexcept nogil:
        """Lay an evaluation out in `workspace` doubles, with the tables on whole cache lines."""
        cdef Work work
        cdef float* floats = <float*>((<size_t>memory + 63) // 64 * 64)
        work.measured = floats + LANES
        floats += self.outcomes * PARTS * self.tables.part
        work.rows = self.tables.rows_at(floats)
        work.clock = <Clock*>(floats + (self.tables.room + 1) // 2 * 2)
        work.liberty = <Liberty*>(work.clock + 1)
        work.reach = <Reach*>(work.liberty + self.timings)
        work.entry = <double*>(work.reach + self.outcomes)
        work.d_entry = work.entry + self.entries
        work.chance = work.d_entry + self.entries
        work.d_chance = work.chance + self.terms
        work.losses = work.d_chance + self.terms
        work.wanted = <Wanted*>(work.losses + self.terms)
        work.marks = <char*>(work.wanted + self.entries + 1)
        work.count = 0
        return work

    cdef void set_liberties(self, const double* theta, Work* work) noexcept nogil:
        cdef int windows = <int>self.tables.grid.windows
        cdef double keepers = logistic(theta[LOGIT_KEEPERS]), start, end
        cdef Py_ssize_t timing, case
        set_clock(work.clock, theta, windows)
        for timing in range(self.timings):
            start, end = self.start[timing], self.end[timing]
            if self.dated[timing]:
                start = read_clock(work.clock, windows, start)
                end = read_clock(work.clock, windows, end)
            set_liberty(&work.liberty[timing], start, end, windows, <int>self.most[timing], keepers)
            for case in range(CASES):
                work.liberty[timing].weight[case] *= self.factors[2 * timing + case % 2]

    cdef void set_outcomes(self, const double* theta, Work* work) noexcept nogil:
        cdef Py_ssize_t outcome, cell, least, part = self.tables.part
        cdef double lower, upper
        cdef const double* agreement
        cdef float* measured
        cdef Error error
        cdef Reach reach
        for outcome in range(self.outcomes):
            error = error_of(
                theta + FIRST_ERROR + PER_ERROR * self.error_group[outcome], self.tables.grid.cell
            )
            lower, upper, least = self.lower[outcome], self.upper[outcome], self.least[outcome]
            agreement = self.agreement + CONDITIONS * outcome
            measured = work.measured + outcome * PARTS * part
            reach = work.reach[outcome] = reach_of(error, BLUR, lower, upper, self.tables.span)
            set_measured(
                error, BLUR, lower, upper, agreement[IF_MOLTED], least, reach.first, reach.last,
                measured, part,
            )
            set_measured(
                error, 0, lower, upper, agreement[IF_UNMOLTED], least, 0, 1,
                measured + UNMOLTED, part,
            )
            measured[(PARTS - 1) * part + UNMOLTED] = 0
            for cell in range(reach.first, reach.last):
                measured[(PARTS - 1) * part + cell] = 0

    cdef void find_entries(self, const double* weights, Work* work) noexcept nogil:
        """List the entries of the terms that have weight, and say how wide their rows must be."""
        cdef Py_ssize_t term, i, case
        cdef const Piece* piece
        cdef const int* rows
        cdef char* marks
        cdef int row, width
        memset(work.marks, 0, self.entries)
        memset(work.rows.width, 0, sizeof(int) * self.tables.rows)
        work.count = 0
        for term in range(self.terms):
            for i in range(self.first_piece[term], self.first_piece[term + 1]):
                piece = &self.pieces[i]
                rows, marks = work.liberty[piece.timing].row, work.marks + piece.first_entry
                if not weights[term] or marks[rows[1]] & ALL_CASES:  # that row implies the others
                    continue
                marks[rows[1]] |= ALL_CASES
                width = max(work.reach[piece.outcome].last, <int>LANES)
                for case in range(CASES):
                    row = piece.first_row + rows[case]
                    work.rows.width[row] = max(work.rows.width[row], width)
                    work.wanted[work.count] = Wanted(
                        piece.first_entry + rows[case], row, piece.outcome
                    )
                    work.count += not marks[rows[case]] & LISTED
                    marks[rows[case]] |= LISTED

    cdef bint set_chances(
        self, const double* theta, const double* weights, Work* work
    ) noexcept nogil:
        """The probability of each term that has weight, before outliers. False if theta is wild."""
        cdef Py_ssize_t part = self.tables.part, i, entry, outcome, state, term
        cdef const Piece* piece
        cdef const float* row
        cdef const float* measured
        cdef const double* entries
        cdef const Liberty* liberty
        cdef double chance
        if not is_sound(self.tables.grid, theta):
            return False
        self.set_liberties(theta, work)
        self.set_outcomes(theta, work)
        self.find_entries(weights, work)
        self.tables.fill(theta, &work.rows)
        for i in range(work.count):
            entry, outcome = work.wanted[i].entry, work.wanted[i].outcome
            row = work.rows.mean + work.wanted[i].row * self.tables.row_length
            measured = work.measured + outcome * PARTS * part
            chance = 0
            for state in range(self.tables.grid.states):
                chance += self.agreement[CONDITIONS * outcome + state] * (
                    dot_cells(row, measured, work.reach[outcome])
                    + <double>row[UNMOLTED] * measured[UNMOLTED]
                )
                row += part
            work.entry[entry], work.d_entry[entry] = chance, 0
        for term in range(self.terms):
            chance = 0
            if weights[term]:
                for i in range(self.first_piece[term], self.first_piece[term + 1]):
                    piece = &self.pieces[i]
                    liberty = &work.liberty[piece.timing]
                    entries = work.entry + piece.first_entry
                    chance += piece.share * (
                        (liberty.weight[0] * entries[liberty.row[0]]
                         + liberty.weight[1] * entries[liberty.row[1]])
                        + (liberty.weight[2] * entries[liberty.row[2]]
                           + liberty.weight[3] * entries[liberty.row[3]])
                    )
            work.chance[term] = chance
        return True

    cdef double loss(self, const double* theta, const double* weights, Work* work) noexcept nogil:
        """The weighted negative log-likelihood. Each term's own is left in `work.losses`."""
        if not self.set_chances(theta, weights, work):
            return INFINITY
        cdef double outliers = logistic(theta[LOGIT_OUTLIERS]), mixed
        cdef const double* outlier = self.outlier
        cdef const double* chance = work.chance
        cdef double* losses = work.losses
        cdef double* d_chance = work.d_chance
        cdef Py_ssize_t term
        for term in range(self.terms):
            mixed = at_least((1 - outliers) * chance[term] + outliers * outlier[term], 1e-25)
            losses[term] = -log(mixed)
            d_chance[term] = -weights[term] * (1 - outliers) / mixed
        return dot(weights, losses, self.terms)

    cdef void set_gradient(
        self, const double* theta, const double* weights, Work* work, double* gradient
    ) noexcept nogil:
        """After `loss`, with the same arguments."""
        cdef double outliers = logistic(theta[LOGIT_OUTLIERS]), d_piece
        cdef Py_ssize_t term, i, case, entry
        cdef const Piece* piece
        cdef Liberty* liberty
        memset(gradient, 0, 8 * self.parameters)
        gradient[LOGIT_OUTLIERS] = outliers * (
            dot(work.d_chance, self.outlier, self.terms)
            - dot(work.d_chance, work.chance, self.terms)
        )
        for term in range(self.terms):
            if weights[term]:
                for i in range(self.first_piece[term], self.first_piece[term + 1]):
                    piece = &self.pieces[i]
                    liberty = &work.liberty[piece.timing]
                    d_piece = work.d_chance[term] * piece.share
                    for case in range(CASES):
                        entry = piece.first_entry + liberty.row[case]
                        work.d_entry[entry] += d_piece * liberty.weight[case]
                        liberty.d_weight[case] += d_piece * work.entry[entry]
        self.reverse_clock(theta, work, gradient)
        self.reverse_entries(work, gradient)
        self.tables.add_gradient(theta, &work.rows, gradient)

    cdef void reverse_clock(self, const double* theta, Work* work, double* gradient) noexcept nogil:
        cdef double[CLOCK_CELLS + 1] d_reading
        cdef double keepers = logistic(theta[LOGIT_KEEPERS]), d_keepers = 0, d_start, d_end
        cdef Py_ssize_t timing, case, window
        cdef double* own
        memset(d_reading, 0, sizeof(d_reading))
        for timing in range(self.timings):
            for case in range(CASES):
                work.liberty[timing].d_weight[case] *= self.factors[2 * timing + case % 2]
            d_keepers += reverse_liberty(&work.liberty[timing], keepers, &d_start, &d_end)
            if self.dated[timing]:
                add_to_readings(d_reading, self.start[timing], d_start)
                add_to_readings(d_reading, self.end[timing], d_end)
        gradient[LOGIT_KEEPERS] = d_keepers * keepers * (1 - keepers)
        for window in range(self.tables.grid.windows):
            own = gradient + FIRST_WINDOW + PER_WINDOW * window
            own[CENTRE] = dot(d_reading, work.clock.d_centre[window], CLOCK_CELLS + 1)
            own[LOG_SD] = dot(d_reading, work.clock.d_log_sd[window], CLOCK_CELLS + 1)

    cdef void reverse_entries(self, Work* work, double* gradient) noexcept nogil:
        """From the entries to the rows of the tables, and to the errors' parameters."""
        cdef Py_ssize_t part = self.tables.part, i, entry, outcome, state, place
        cdef float* measured
        cdef float* d_measured
        cdef float d_entry
        cdef Reach reach
        for i in range(work.count):
            entry, outcome = work.wanted[i].entry, work.wanted[i].outcome
            reach, measured = work.reach[outcome], work.measured + outcome * PARTS * part
            d_measured = measured + (PARTS - 1) * part
            for state in range(self.tables.grid.states):
                place = work.wanted[i].row * self.tables.row_length + state * part
                d_entry = work.d_entry[entry] * self.agreement[CONDITIONS * outcome + state]
                if fabs(d_entry) < 1e-10:
                    continue
                add_cells(work.rows.d_mean + place, measured, d_entry, reach)
                add_cells(d_measured, work.rows.mean + place, d_entry, reach)
                work.rows.d_mean[place + UNMOLTED] += d_entry * measured[UNMOLTED]
                d_measured[UNMOLTED] += d_entry * work.rows.mean[place + UNMOLTED]
        for outcome in range(self.outcomes):
            d_measured = work.measured + (outcome * PARTS + PARTS - 1) * part
            for i in range(PER_ERROR):
                measured = work.measured + (outcome * PARTS + 1 + i) * part
                gradient[FIRST_ERROR + PER_ERROR * self.error_group[outcome] + i] += (
                    dot_cells(measured, d_measured, work.reach[outcome])
                    + measured[UNMOLTED] * d_measured[UNMOLTED]
                )
