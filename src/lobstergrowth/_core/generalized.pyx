"""The generalized regression model (Muller et al. 1997), with the equation numbers of Zhang and Yao
(2018).

Both regressions share their terms: intercept, size, days, then an indicator for each level of a
factor, with the seasons first. The parameters are the logistic coefficients, the coefficients of
the log increment, and its residual SD.
"""

import numpy as np

from libc.math cimport INFINITY, fabs

from lobstergrowth._core.arithmetic cimport (
    BLOCK, at_least, at_most, exp, expm1, log, log1p, round_up, total,
)
from lobstergrowth._core.normals cimport normals
from lobstergrowth._core.problem cimport (
    ONE_OUTCOME, SEPARATED, SINGULAR, TOO_FEW_MOLTS, Problem, Sample, Status,
)
from lobstergrowth._core.regression cimport least_squares, least_squares_room
from lobstergrowth._core.simulator cimport NO_MOLT, Herd, Process
from lobstergrowth._core.smooth cimport Block, Likelihood, Objective
from lobstergrowth._core.streams cimport uniform

cdef enum:
    INTERCEPT, SIZE, DAYS, FIRST_LEVEL

cdef enum:
    MOLT_EFFECT, INCREMENT_EFFECT, AGE  # an animal's traits; AGE is the days since its last molt


cdef class Logistic(Likelihood):
    """Equation 6: the regression of `molted` on `columns`, of shape (n_terms, n_records)."""

    cdef const double* columns

    def __cinit__(self, columns, molted):
        self.parameters, self.records = columns.shape
        self.columns = self.hold(columns, columns.size)
        self.response = self.hold(molted, self.records)

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef double[BLOCK] residual, total_odds
        cdef const double* molted = block.response
        cdef const double* column
        cdef Py_ssize_t count = block.count, i, j
        cdef double logit, odds, coefficient
        for i in range(count):
            out[i] = 0
        for j in range(self.parameters):
            column, coefficient = self.columns + j * self.records + block.first, theta[j]
            for i in range(count):
                out[i] += coefficient * column[i]
        for i in range(count):
            logit = out[i]
            odds = exp(-fabs(logit))
            residual[i] = (1.0 if logit > 0 else odds) / (1 + odds) - molted[i]
            out[i] = at_least(logit, 0) - molted[i] * logit
            total_odds[i] = 1 + odds
        for i in range(count):  # a loop of its own, since short loops overlap better
            out[i] += log(total_odds[i])
        for j in range(self.parameters):
            column = self.columns + j * self.records + block.first
            for i in range(count):
                out[(1 + j) * BLOCK + i] = residual[i] * column[i]


cdef class Regressions(Problem):
    """Both regressions, for records sorted so that the molters come first.

    `logistic` refits the first. `molter_columns` holds the molters' terms and log increments.
    """

    cdef Objective logistic
    cdef Py_ssize_t terms, molters
    cdef const double* molter_columns

    def __cinit__(self, Objective logistic not None, molter_columns):
        self.logistic = logistic
        self.records, self.terms = logistic.records, logistic.outputs
        self.molters = min(molter_columns.shape[1], self.records)
        self.molter_columns = self.hold(molter_columns, (self.terms + 1) * self.molters)
        self.outputs = 2 * self.terms + 1
        self.workspace = max(logistic.workspace, least_squares_room(self.terms, self.molters))

    cdef Status refit(self, const Sample* sample, double* out, double* work) noexcept nogil:
        cdef Status status
        if total(sample.weights, self.molters) <= self.terms:
            return TOO_FEW_MOLTS
        if total(sample.weights + self.molters, self.records - self.molters) == 0:
            return ONE_OUTCOME
        if not least_squares(
            self.molter_columns, self.terms, self.molters, sample.weights, out + self.terms, work
        ):
            return SINGULAR
        status = self.logistic.refit(sample, out, work)
        # Under separation the coefficients run off, and their variances grow without limit.
        return SEPARATED if self.logistic.variance_growth(work) > 1e4 else status


# For each animal of a herd: the two regressions at an age of 0, and the days to the season's end.
cdef struct Today:
    double logit[BLOCK]
    double log_increment[BLOCK]
    double days_left[BLOCK]


cdef inline void draw_ages(Herd* herd, const double* logit, double rate) noexcept nogil:
    """The days since the last molt at a random moment: each is as likely as lasting so long.

    The chance of lasting to a logit x adds up, from there on, to log(1 + exp(-x)). A random share
    of that whole is turned back into a logit, and so into days.
    """
    cdef double[BLOCK] tail, odds
    cdef double age
    cdef Py_ssize_t count = herd.count, i
    for i in range(count):
        odds[i] = exp(-fabs(0.5 * rate - logit[i]))
    for i in range(count):
        tail[i] = at_least(0.5 * rate - logit[i], 0) + log1p(odds[i])
    for i in range(count):
        tail[i] *= uniform(&herd.stream[i])
    for i in range(count):
        odds[i] = -expm1(-tail[i])
    for i in range(count):
        age = -(tail[i] + log(odds[i]) + logit[i]) / rate - 0.5
        herd.traits[AGE][i] = at_least(round_up(age), 0)


cdef inline void draw_waits(
    Herd* herd, const double* logit_at_molt, double rate, double* wait
) noexcept nogil:
    """The whole days until 1 - F, the probability of no molt yet, is a random share of itself.

    For a share u the logit x must rise by log(1 + (1 - u) exp(-x)) - log(u). That is written in
    exp(-|x|), which cannot overflow.
    """
    cdef double[BLOCK] logit, odds, ratio
    cdef double days_per_logit = 1 / rate, share, rise
    cdef Py_ssize_t count = herd.count, i
    for i in range(count):
        logit[i] = logit_at_molt[i] + rate * herd.traits[AGE][i]
        odds[i] = exp(-fabs(logit[i]))
    for i in range(count):
        share = uniform(&herd.stream[i])
        ratio[i] = (odds[i] + 1 - share if logit[i] < 0 else odds[i] * (1 - share) + 1) / share
    for i in range(count):
        ratio[i] = log(ratio[i])
    for i in range(count):
        rise = at_least(-logit[i], 0) + ratio[i]
        wait[i] = at_least(round_up(rise * days_per_logit), 1)


cdef class DailyHazard(Process):
    """Molts whose waiting time has the fitted probability as its distribution function.

    Within a season the daily hazards multiply out to a ratio of logistic tails, so the day of the
    molt is drawn at once. A draw past the season's end is repeated from there, at the age reached.
    `season_terms` has, for each day of a repeating calendar, its season's term (0 for the reference
    level); `days_left` has the days until the season changes.
    """

    cdef Py_ssize_t terms, cycle
    cdef const Py_ssize_t* season_terms
    cdef const double* days_left

    def __cinit__(self, Py_ssize_t terms, Py_ssize_t covariates, season_terms, days_left):
        self.terms = terms
        self.covariates = covariates
        self.parameters = 2 * terms + 1
        self.cycle = len(season_terms)
        if not 0 <= covariates <= terms - FIRST_LEVEL or self.cycle == 0 or np.min(days_left) < 1:
            raise ValueError("the terms or the calendar do not fit this model")
        self.season_terms = self.hold_indices(season_terms, self.cycle, 0, terms)
        self.days_left = self.hold(days_left, self.cycle)

    cdef void enter(
        self, const double* theta, const double* covariates, Herd* herd, Py_ssize_t animal
    ) noexcept nogil:
        cdef Py_ssize_t j, first = self.terms - self.covariates
        cdef const double* increment = theta + self.terms
        cdef double molt_effect = theta[INTERCEPT], increment_effect = increment[INTERCEPT]
        for j in range(self.covariates):
            molt_effect += theta[first + j] * covariates[j]
            increment_effect += increment[first + j] * covariates[j]
        herd.traits[MOLT_EFFECT][animal] = molt_effect
        herd.traits[INCREMENT_EFFECT][animal] = increment_effect
        herd.traits[AGE][animal] = 0

    cdef void linear_terms(
        self, const double* theta, const Herd* herd, Today* today
    ) noexcept nogil:
        """Equations 6 and 7 for each animal's size and season, without the term in days."""
        cdef const double* increment = theta + self.terms
        cdef double cycle = self.cycle, per_cycle = 1 / cycle, day
        cdef double logit_per_mm = theta[SIZE], log_increment_per_mm = increment[SIZE]
        cdef int[BLOCK] calendar_day
        cdef Py_ssize_t[BLOCK] terms
        cdef double[BLOCK] on_logit, on_increment
        cdef Py_ssize_t count = herd.count, i, term
        for i in range(count):
            day = at_most(herd.day[i], 1e9) if herd.day[i] > 0 else 0.0
            calendar_day[i] = <int>(day - cycle * <int>((day + 1e-3) * per_cycle))  # day % cycle
            today.logit[i] = herd.traits[MOLT_EFFECT][i] + logit_per_mm * herd.size[i]
            today.log_increment[i] = (
                herd.traits[INCREMENT_EFFECT][i] + log_increment_per_mm * herd.size[i]
            )
        for i in range(count):
            term = self.season_terms[calendar_day[i]]
            today.days_left[i] = self.days_left[calendar_day[i]]
            on_logit[i], on_increment[i], terms[i] = theta[term], increment[term], term
        for i in range(count):  # the reference season has no term
            today.logit[i] += on_logit[i] if terms[i] > 0 else 0.0
            today.log_increment[i] += on_increment[i] if terms[i] > 0 else 0.0

    cdef void next_event(self, const double* theta, Herd* herd, bint midcycle) noexcept nogil:
        cdef Today today
        cdef double[BLOCK] wait, deviates
        cdef const double* increment = theta + self.terms
        cdef double* age = herd.traits[AGE]
        cdef double rate = theta[DAYS], per_day = increment[DAYS], spread = increment[self.terms]
        cdef double days
        cdef bint molts
        cdef Py_ssize_t count = herd.count, i
        if not rate > 0:  # the probability never rises, so the hazard is zero
            for i in range(count):
                herd.due[i] = INFINITY
                herd.increment[i] = 0
            return

        self.linear_terms(theta, herd, &today)
        if midcycle:
            draw_ages(herd, today.logit, rate)
        draw_waits(herd, today.logit, rate, wait)
        normals(herd.stream, deviates, count)
        for i in range(count):  # the event is the molt or the season's end, whichever is first
            days = at_most(wait[i], today.days_left[i])
            age[i] += days
            herd.due[i] = herd.day[i] + days
            today.log_increment[i] += spread * deviates[i] + per_day * age[i]
        for i in range(count):
            herd.increment[i] = exp(today.log_increment[i])
        for i in range(count):
            molts = not wait[i] > today.days_left[i]
            herd.increment[i] = herd.increment[i] if molts else <double>NO_MOLT
            age[i] = 0.0 if molts else age[i]
