"""Every molt of simulated animals, for any process. The simulator itself keeps only their ends."""

import numpy as np

from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport BLOCK, at_least
from lobstergrowth._core.problem cimport Kernel, data_of
from lobstergrowth._core.simulator cimport NO_MOLT, Herd, Process
from lobstergrowth._core.streams cimport Stream, substream

cdef enum:
    MAX_EVENTS = 4000  # for one animal


cdef Py_ssize_t _follow(
    Process process, const double* theta, Herd* herd, const double* start, double days,
    double* ages, double* increments,
) noexcept nogil:
    """Fill a row of BLOCK ages and increments at each event. Returns the rows, or -1 if absurd."""
    cdef Py_ssize_t event, i, following = herd.count
    cdef bint[BLOCK] finished
    memset(finished, 0, sizeof(finished))
    for event in range(MAX_EVENTS):
        process.next_event(theta, herd, False)
        for i in range(herd.count):
            increments[event * BLOCK + i] = NO_MOLT
            if finished[i]:
                continue
            if not herd.due[i] >= herd.day[i] or herd.increment[i] != herd.increment[i]:
                return -1
            if herd.due[i] - start[i] > days:
                finished[i], following = True, following - 1
                continue
            ages[event * BLOCK + i] = herd.due[i] - start[i]
            increments[event * BLOCK + i] = herd.increment[i]
            herd.size[i] += at_least(herd.increment[i], 0)
            herd.day[i] = herd.due[i]
        if following == 0:
            return event
    return -1


def molt_histories(
    Process process not None, theta, Stream key, double size, start, double days, covariates
):
    """The animal, the days since its start and the increment of every molt within `days`.

    Each animal has just molted to `size` on its `start` day. Molts are in order of animal and time.
    """
    cdef Kernel scratch = Kernel()
    cdef Py_ssize_t animals = len(start), first, i, events
    cdef const double* values = scratch.hold(theta, process.parameters)
    cdef const double* starts = scratch.hold(start, animals)
    cdef const double* rows = scratch.hold(covariates, animals * process.covariates)
    cdef Herd herd
    ages, increments = np.empty((2, MAX_EVENTS, BLOCK))
    cdef double* ages_out = data_of(ages, MAX_EVENTS * BLOCK)
    cdef double* increments_out = data_of(increments, MAX_EVENTS * BLOCK)
    found = []
    for first in range(0, animals, BLOCK):
        with nogil:
            memset(&herd, 0, sizeof(herd))
            herd.count = min(<Py_ssize_t>BLOCK, animals - first)
            for i in range(herd.count):
                herd.size[i], herd.day[i] = size, starts[first + i]
                herd.stream[i] = substream(key, first + i)
                process.enter(values, rows + (first + i) * process.covariates, &herd, i)
            events = _follow(process, values, &herd, starts + first, days, ages_out, increments_out)
        if events < 0:
            raise ArithmeticError(
                f"the parameters give an undefined molt, or over {<int>MAX_EVENTS:,} to one animal"
            )
        animal, event = np.nonzero(increments[:events, :herd.count].T >= 0)
        found.append((first + animal, ages[event, animal], increments[event, animal]))
    return tuple(np.concatenate(part) for part in zip(*found))
