"""The census of Zhang and Yao (2018): recruits enter daily, and are counted in every season."""

import numpy as np

from lobstergrowth._core.arithmetic cimport BLOCK, at_least, at_most, round_up
from lobstergrowth._core.census cimport Census, CountedHerd, Standing, Tally, bin_of, remove_counted
from lobstergrowth._core.herd cimport MAX_EVENTS, apply_events, list_chosen, well_defined
from lobstergrowth._core.simulator cimport Herd
from lobstergrowth._core.streams cimport Stream, random_index


cdef class Recruits(Census):
    """They enter `per_day` at a time from the first census, just molted, with a random one of
    `sizes`. An animal's `period_end` is in days from the first census."""

    cdef Py_ssize_t span
    cdef double per_day
    cdef const double* period_ends
    cdef const Py_ssize_t* period_of_day
    cdef const Py_ssize_t* season_of_period

    def __cinit__(
        self, process, edges, days, animals, sizes, widths, covariates, seasons, double per_day
    ):
        if not per_day > 0:
            raise ValueError("some recruits must enter each day")
        self.per_day = per_day
        # Entry d is for times in (first_day + d - 1, first_day + d]. The last is for "too late".
        self.span = int(np.ceil(self.last_day - self.first_day)) + 1
        periods = np.searchsorted(days, self.first_day + np.arange(self.span) - 1, side="right")
        periods = np.append(np.clip(periods, 1, self.censuses - 1), self.censuses)
        self.period_of_day = self.hold_indices(periods, self.span + 1, 1, self.censuses + 1)
        ends = np.searchsorted(periods, np.arange(self.censuses + 1), side="right") - 1.0
        self.period_ends = self.hold(np.where(ends < 0, -np.inf, ends), self.censuses + 1)
        self.season_of_period = self.hold_indices(
            (np.arange(self.censuses + 1) - 1) % seasons, self.censuses + 1, 0, seasons
        )

    cdef bint admit(
        self, const double* theta, Stream key, Py_ssize_t first, CountedHerd* arrivals, Tally tally
    ) noexcept nogil:
        cdef Herd* herd = &arrivals.herd
        cdef Py_ssize_t[BLOCK] choice
        cdef Py_ssize_t i, wait, period, sizes = self.size_count
        self.begin(key, first, arrivals)
        for i in range(herd.count):
            choice[i] = random_index(&herd.stream[i], sizes)
        for i in range(herd.count):
            wait = <Py_ssize_t>at_most((first + i) / self.per_day, self.span - 2)
            period = self.period_of_day[wait + 1]
            herd.day[i] = self.first_day + wait
            arrivals.standing[i] = Standing(<int>period, 0)
            arrivals.period_end[i] = self.period_ends[period]
        self.enter(theta, choice, herd)
        return True

    cdef void close_periods(self, CountedHerd* counted, Tally tally) noexcept nogil:
        """Count the periods that end before each animal's next molt: the one with its last molt
        in `moved`, and any later ones in `still`."""
        cdef const Herd* herd = &counted.herd
        cdef Py_ssize_t[BLOCK] closing, animals, now, next_period, move
        cdef int[BLOCK] day
        cdef double first_day = self.first_day, last_day = self.last_day, span = self.span
        cdef double since
        cdef Py_ssize_t bins = self.bins, width = self.censuses + 2, count = herd.count, i, k
        cdef Standing was
        for i in range(count):
            since = herd.due[i] - first_day
            day[i] = <int>(at_least(round_up(since), 0) if herd.due[i] <= last_day else span)
            closing[i] = (herd.due[i] > last_day) | (
                (since > counted.period_end[i]) & (herd.increment[i] >= 0)
            )
        count = list_chosen(closing, count, animals)
        for k in range(count):
            now[k] = bin_of(self, herd.size[animals[k]])
            next_period[k] = self.period_of_day[day[animals[k]]]
            was = counted.standing[animals[k]]
            move[k] = (self.season_of_period[was.period] * bins + was.origin) * bins
        for k in range(count):
            i = animals[k]
            tally.moved[move[k] + now[k]] += 1
            tally.still[now[k] * width + counted.standing[i].period + 1] += 1
            tally.still[now[k] * width + next_period[k]] -= 1
            counted.standing[i] = Standing(<int>next_period[k], <int>now[k])
            counted.period_end[i] = self.period_ends[next_period[k]]

    cdef bint advance(self, const double* theta, CountedHerd* counted, Tally tally) noexcept nogil:
        cdef Herd* herd = &counted.herd
        cdef Py_ssize_t[BLOCK] leaving, animals
        cdef Py_ssize_t i, place, season, plus = self.bins - 1, endless = 0
        cdef double last_day = self.last_day, plus_edge = self.edges[plus - 1]
        cdef Standing was
        self.process.next_event(theta, herd, False)
        if not well_defined(herd):
            return False
        self.close_periods(counted, tally)
        apply_events(herd)
        for i in range(herd.count):
            leaving[i] = (herd.due[i] > last_day) | (
                (herd.size[i] >= plus_edge) & (herd.increment[i] >= 0)
            )
            counted.events[i] += 1
            endless += counted.events[i] > MAX_EVENTS
        for place in range(list_chosen(leaving, herd.count, animals) - 1, -1, -1):
            i = animals[place]
            was = counted.standing[i]
            # One that has molted into the plus group will be in it at the next census.
            season = self.season_of_period[was.period]
            tally.moved[(season * self.bins + was.origin) * self.bins + plus] += (
                was.period < self.censuses
            )
            remove_counted(counted, i)
        return endless == 0

    cdef void finish(self, Tally tally) noexcept nogil:
        """Add up the runs of periods without a molt."""
        cdef Py_ssize_t number, period, width = self.censuses + 2
        cdef int waiting
        for number in range(self.bins):
            waiting = 0
            for period in range(1, self.censuses):
                waiting += tally.still[number * width + period]
                tally.unmolted[self.season_of_period[period] * self.bins + number] += waiting
