"""What the calendar model's likelihood says of each term, for parameters that are given."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from lobstergrowth._core.calendar_law cimport is_sound
from lobstergrowth._core.calendar_likelihood cimport CalendarLikelihood, Piece, Work
from lobstergrowth._core.calendar_records cimport CASES, Liberty
from lobstergrowth._core.calendar_steps cimport UNMOLTED
from lobstergrowth._core.problem cimport Kernel, data_of, flags_of, stopped


def evaluate(CalendarLikelihood kernel not None, theta, weights, bint with_gradient=True):
    """The weighted loss, its gradient or zeros, and each term's probability before outliers."""
    cdef Kernel scratch = Kernel()
    cdef const double* values = scratch.hold(theta, kernel.parameters)
    cdef const double* weight = scratch.hold(weights, kernel.terms)
    memory, gradient = np.empty(kernel.workspace), np.zeros(kernel.parameters)
    cdef double* out = data_of(gradient, kernel.parameters)
    cdef Work work = kernel.work_at(data_of(memory, kernel.workspace))
    cdef double loss
    with nogil:
        loss = kernel.loss(values, weight, &work)
        if with_gradient and loss < INFINITY:
            kernel.set_gradient(values, weight, &work, out)
    if not fabs(loss) < INFINITY:
        raise ArithmeticError("the parameters are not all finite")
    first = work.chance - data_of(memory, kernel.workspace)
    return loss, gradient, memory[first:first + kernel.terms].copy()


def by_molts(CalendarLikelihood kernel not None, theta, Py_ssize_t most, stop):
    """Each term's probability with exactly 0, 1, ... `most` molts. Shape (most + 1, terms)."""
    cdef Kernel scratch = Kernel()
    cdef const double* values = scratch.hold(theta, kernel.parameters)
    cdef const double* ones = scratch.hold(np.ones(kernel.terms), kernel.terms)
    cdef const int* flag = flags_of(stop, 1)
    memory, found = np.zeros(2 * kernel.workspace), np.zeros((most + 1, kernel.terms))
    cdef double* first = data_of(memory, 2 * kernel.workspace)
    cdef double* out = data_of(found, found.size)
    cdef Work work = kernel.work_at(first), fewer = kernel.work_at(first + kernel.workspace)
    cdef Py_ssize_t molts
    if not is_sound(kernel.tables.grid, values):
        raise ArithmeticError("the parameters are not all finite")
    with nogil:
        for molts in range(most + 1):
            if stopped(flag):
                break
            work.rows.source, work.rows.starting = fewer.rows.by_group, molts == 0
            kernel.set_chances(values, ones, &work)
            memcpy(out + molts * kernel.terms, work.chance, 8 * kernel.terms)
            work, fewer = fewer, work
    return found


def distributions(CalendarLikelihood kernel not None, thetas, stop):
    """For each parameter set, term and state at the end: the chance of no molt, and then those
    of having molted and grown by 0, 1, 2, ... cells, as far as the term's outcomes reach."""
    cdef Kernel scratch = Kernel()
    cdef Py_ssize_t sets = len(thetas), states = kernel.tables.grid.states, number, term
    cdef Py_ssize_t length = 1 + kernel.tables.span
    cdef const double* theta = scratch.hold(thetas, sets * kernel.parameters)
    cdef const double* ones = scratch.hold(np.ones(kernel.terms), kernel.terms)
    cdef const int* flag = flags_of(stop, 1)
    memory, found = np.empty(kernel.workspace), np.zeros((sets, kernel.terms, states, length))
    cdef double* out = data_of(found, found.size)
    cdef Work work = kernel.work_at(data_of(memory, kernel.workspace))
    cdef bint sound = True
    with nogil:
        for number in range(sets):
            if stopped(flag) or not sound:
                break
            sound = kernel.set_chances(theta + number * kernel.parameters, ones, &work)
            for term in range(kernel.terms if sound else 0):
                _mix_rows(kernel, &work, term, out)
                out += states * length
    if not sound:
        raise ArithmeticError("the parameters are not all finite")
    return found


cdef void _mix_rows(
    CalendarLikelihood likelihood, const Work* work, Py_ssize_t term, double* out
) noexcept nogil:
    cdef Py_ssize_t i, case, state, cell, first
    cdef const Piece* piece
    cdef const Liberty* liberty
    cdef const float* row
    cdef double* sums
    cdef double share
    for i in range(likelihood.first_piece[term], likelihood.first_piece[term + 1]):
        piece = &likelihood.pieces[i]
        liberty = &work.liberty[piece.timing]
        first = likelihood.least[piece.outcome] if likelihood.least[piece.outcome] else UNMOLTED
        for case in range(CASES):
            share = piece.share * liberty.weight[case]
            row = work.rows.mean + likelihood.tables.row_length * (
                piece.first_row + liberty.row[case]
            )
            for state in range(likelihood.tables.grid.states):
                sums = out + state * (1 + likelihood.tables.span) + 1
                for cell in range(first, work.reach[piece.outcome].last):
                    sums[cell] += share * row[cell]
                row += likelihood.tables.part
