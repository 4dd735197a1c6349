"""The renewal model's likelihood, and simulated recaptures. renewal_process.pyx projects it.

The records are the tags, then any periods seen in tanks, then any increments seen there. For a
tag, renewal_path.pxd describes each number of molts, renewal_sums.pxd adds them up, and
renewal_slopes.pxd finds the gradient. This file adds the clock, the covariates and the outliers.
"""

import numpy as np

from libc.math cimport NAN, fabs
from libc.string cimport memcpy, memset

from lobstergrowth._core.arithmetic cimport BLOCK, at_least, exp, log
from lobstergrowth._core.clock cimport CELLS, Clock, read_clock, set_von_mises
from lobstergrowth._core.problem cimport Kernel, data_of, flags_of, stopped
from lobstergrowth._core.renewal_law cimport (
    BEND, BEND_SIZE, CV, DELAY, ERROR_MEAN, ERROR_SD, INCREMENT, MEAN, OUTLIERS, PEAK, PERIOD,
    ROLES, SLOPE, STRENGTH, Hinge, Law, Layout, Part, checked_layout, draw_molts, hinge, log_mean,
    read_law,
)
from lobstergrowth._core.renewal_path cimport MOST_MOLTS, Lanes, Path, Step, follow, matters
from lobstergrowth._core.renewal_slopes cimport retrace
from lobstergrowth._core.renewal_sums cimport Selectivity, sum_over_molts
from lobstergrowth._core.skewed cimport WIDTH, Batch, draw_logs, excess, exp_or_zero, log_density
from lobstergrowth._core.smooth cimport Block, Likelihood
from lobstergrowth._core.streams cimport Stream, normal, substream, uniform

cdef enum:
    MOST_DRAWN_MOLTS = 10000  # more in one time at liberty means absurd parameters
    MOST_TRIES = 1000  # at drawing an animal that the gear catches

cdef enum:
    TAG, TANK_PERIOD, TANK_INCREMENT  # the kinds of record

most_molts = MOST_MOLTS
clock_cells = CELLS


# The clock time that counts towards a molt, and its derivatives.
cdef struct Exposure:
    double days, by_strength, by_peak, by_delay


cdef struct Recapture:
    double growth, molts


cdef class Renewal(Likelihood):
    """`counts` has the numbers of tags, tank periods and tank increments. Each has a `size`, a
    `response` and a row of `design`; tags also have a `start` and `days`.

    Outliers are flat within `outliers[1]` of `outliers[0]`, and beyond that fall off exponentially
    with scale `outliers[2]`. `outliers_caught` is their mean selectivity, for each tag.
    """

    cdef Layout layout
    cdef Selectivity selectivity
    cdef Py_ssize_t tags, periods
    cdef double outlier_centre, outlier_reach, outlier_tail
    cdef const double* size
    cdef const double* design
    cdef const double* start
    cdef const double* days
    cdef const double* outliers_caught

    def __cinit__(
        self, dict layout, counts, size, response, design, start, days, outliers, outliers_caught,
        double first_selectivity, knots, turns,
    ):
        if min(counts) < 0:
            raise ValueError("counts cannot be negative")
        self.layout = checked_layout(layout)
        self.tags, self.periods, _ = counts
        self.records, self.parameters = sum(counts), self.layout.parameters
        self.scratch_rows = sizeof(Path) // (8 * BLOCK) + 2
        self.size, self.response = self.hold(size, self.records), self.hold(response, self.records)
        self.design = self.hold(design, self.records * self.layout.covariates)
        self.start, self.days = self.hold(start, self.tags), self.hold(days, self.tags)
        self.outlier_centre, self.outlier_reach, self.outlier_tail = outliers
        self.outliers_caught = self.hold(outliers_caught, self.tags)
        self.selectivity.knots, self.selectivity.first = len(knots), first_selectivity
        self.selectivity.sizes = self.hold(knots, len(knots))
        self.selectivity.turns = self.hold(turns, len(knots))

    cdef inline int kind(self, Py_ssize_t record) noexcept nogil:
        return (record >= self.tags) + (record >= self.tags + self.periods)

    cdef inline double effect(self, const double* coefficients, Py_ssize_t record) noexcept nogil:
        cdef Py_ssize_t j, count = self.layout.covariates
        cdef double effect = 0
        for j in range(count):
            effect += coefficients[j] * self.design[record * count + j]
        return effect

    cdef inline double selected(self, double size) noexcept nogil:
        cdef double chance = self.selectivity.first
        cdef Py_ssize_t k
        for k in range(self.selectivity.knots):
            chance += self.selectivity.turns[k] * at_least(size - self.selectivity.sizes[k], 0)
        return at_least(chance, 0)

    cdef Law prepare(self, const double* theta, Clock* clock) noexcept nogil:
        cdef Law law = read_law(&self.layout, theta)
        if self.layout.places[STRENGTH] >= 0:
            set_von_mises(clock, law.values[STRENGTH], law.values[PEAK])
        return law

    cdef inline Exposure exposure(
        self, const Law* law, const Clock* clock, Py_ssize_t tag
    ) noexcept nogil:
        cdef Exposure time = Exposure(self.days[tag], 0, 0, 0)
        cdef double year = self.layout.year, delay = law.values[DELAY], start, end
        cdef Hinge left
        if self.layout.places[STRENGTH] >= 0:
            start, end = self.start[tag] / year, (self.start[tag] + self.days[tag]) / year
            time.days = at_least(year * _between(clock.passed, start, end), 0)
            time.by_strength = year * _between(clock.by_strength, start, end)
            time.by_peak = year * _between(clock.by_peak, start, end)
        if self.layout.places[DELAY] >= 0:
            # The clock restarts gradually, or the likelihood would have a kink at every record.
            left = hinge(time.days - delay, 0.25 * delay + 1e-100)
            time.by_delay = -left.slope + (
                (left.value - (time.days - delay) * left.slope) / (delay + 4e-100)
            )
            time.days = left.value
            time.by_strength *= left.slope
            time.by_peak *= left.slope
        return time

    cdef void release(
        self, const double* theta, const Law* law, const Clock* clock, const Py_ssize_t* tags,
        Py_ssize_t count, Path* path, Exposure* times,
    ) noexcept nogil:
        """Follow these tags, with the last repeated to fill the lanes."""
        cdef Py_ssize_t i, tag
        for i in range(WIDTH):
            tag = tags[min(i, count - 1)]
            times[i] = self.exposure(law, clock, tag)
            path.time[i], path.steps[0].size[i] = times[i].days, self.size[tag]
            path.period_effect[i] = self.effect(theta + self.layout.period_effects, tag)
            path.increment_effect[i] = self.effect(theta + self.layout.increment_effects, tag)
        follow(law[0], path)

    cdef void tag_terms(
        self, const double* theta, const Law* law, const Clock* clock, const Py_ssize_t* tags,
        Py_ssize_t count, const double* growth, Path* path, double* loss,
    ) noexcept nogil:
        cdef Exposure[WIDTH] times
        cdef Lanes selected, outliers_caught, losses
        cdef double share = law.values[OUTLIERS], centre = self.outlier_centre
        cdef double reach = self.outlier_reach, tail = self.outlier_tail
        cdef double least = 1e-80 / law.reference_size, outlier, density, caught
        cdef Py_ssize_t i, at
        self.release(theta, law, clock, tags, count, path, times)
        for i in range(WIDTH):
            at = min(i, count - 1)
            path.growth[i], outliers_caught[i] = growth[at], self.outliers_caught[tags[at]]
            selected[i] = self.selected(self.size[tags[at]] + growth[at])
        sum_over_molts(law.increment.is_gamma, &self.selectivity, path)
        for i in range(WIDTH):
            outlier = exp_or_zero(-at_least(fabs(path.growth[i] - centre) - reach, 0) / tail)
            outlier *= 0.5 / (reach + tail)
            density = (1 - share) * path.density[i] + share * outlier + least
            caught = at_least((1 - share) * path.caught[i] + share * outliers_caught[i], 1e-13)
            losses[i] = -log(density * selected[i] / caught)
            path.by_density[i] = (share - 1) / (density * path.weight[i])
            path.by_caught[i] = (1 - share) / (caught * path.weight[i])
            path.by_role[OUTLIERS][i] = (
                (path.density[i] - outlier) / density
                + (outliers_caught[i] - path.caught[i]) / caught
            )
        retrace(law[0], path)
        for i in range(count):
            loss[i] = losses[i]
            path.by_role[STRENGTH][i] = path.by_time[i] * times[i].by_strength
            path.by_role[PEAK][i] = path.by_time[i] * times[i].by_peak
            path.by_role[DELAY][i] = path.by_time[i] * times[i].by_delay

    cdef double tank_mean(
        self, const double* theta, const Law* law, Py_ssize_t record
    ) noexcept nogil:
        cdef double offset = self.size[record] - law.reference_size
        cdef double past_bend = hinge(self.size[record] - law.bend_size, law.bend_width).value
        if record < self.tags + self.periods:
            theta += self.layout.period_effects
            return exp(log_mean(law.period, offset, past_bend) + self.effect(theta, record))
        theta += self.layout.increment_effects
        return exp(log_mean(law.increment, offset, past_bend) + self.effect(theta, record))

    cdef void tank_terms(
        self, const double* theta, const Law* law, const Py_ssize_t* records, Py_ssize_t count,
        const double* response, Path* path, double* loss,
    ) noexcept nogil:
        """For periods alone, or increments alone."""
        cdef Py_ssize_t role = PERIOD if self.kind(records[0]) == TANK_PERIOD else INCREMENT, i, at
        cdef Part part = law.period if role == PERIOD else law.increment
        cdef Batch* batch = &path.batch
        cdef Hinge bend
        cdef double by_log
        for i in range(WIDTH):
            at = min(i, count - 1)
            batch.point[i] = response[at] / self.tank_mean(theta, law, records[at])
            batch.variance[i] = part.variance
        log_density(part.is_gamma, batch)
        for i in range(count):
            bend = hinge(self.size[records[i]] - law.bend_size, law.bend_width)
            by_log = 1 + batch.point[i] * batch.by_point[i]
            loss[i] = log(response[i] / batch.point[i]) - batch.value[i]
            path.by_role[role + MEAN][i] = by_log
            path.by_role[role + SLOPE][i] = by_log * (self.size[records[i]] - law.reference_size)
            path.by_role[role + BEND][i] = by_log * bend.value
            path.by_role[role + CV][i] = -batch.by_variance[i]
            path.by_role[BEND_SIZE][i] = -by_log * part.bend * bend.slope

    cdef void finish_part(
        self, const Law* law, Py_ssize_t role, Py_ssize_t effects, const Py_ssize_t* records,
        Py_ssize_t count, Path* path, double* slopes,
    ) noexcept nogil:
        """Turn the derivatives by one part's log mean and variance into those by its parameters."""
        cdef Py_ssize_t i, j, covariates = self.layout.covariates
        cdef double per_mean = 1 / law.values[role + MEAN], twice_cv = 2 * law.values[role + CV]
        cdef double moved = law.values[role + BEND] * law.at_reference.slope
        cdef double level = law.at_reference.value
        cdef double* by_log = path.by_role[role + MEAN]
        for j in range(covariates):
            for i in range(count):
                slopes[(effects + j) * BLOCK + i] = (
                    by_log[i] * self.design[records[i] * covariates + j]
                )
        for i in range(WIDTH):
            path.by_role[role + BEND][i] -= by_log[i] * level
            path.by_role[BEND_SIZE][i] += by_log[i] * moved
            path.by_role[role + CV][i] *= twice_cv
            by_log[i] *= per_mean

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef Path* path = _aligned(out + (1 + self.parameters) * BLOCK)
        cdef Clock clock
        cdef Law law = self.prepare(theta, &clock)
        cdef Py_ssize_t done = 0, count, most, role
        cdef const Py_ssize_t* records
        cdef double* slopes
        while done < block.count:
            # Take up to WIDTH records of one kind.
            records, most = block.records + done, min(<Py_ssize_t>WIDTH, block.count - done)
            count = 1
            while count < most and self.kind(records[count]) == self.kind(records[0]):
                count += 1
            memset(path.by_role, 0, sizeof(path.by_role))
            if self.kind(records[0]) == TAG:
                self.tag_terms(
                    theta, &law, &clock, records, count, block.response + done, path, out + done
                )
            else:
                self.tank_terms(
                    theta, &law, records, count, block.response + done, path, out + done
                )
            slopes = out + BLOCK + done
            self.finish_part(&law, PERIOD, self.layout.period_effects, records, count, path, slopes)
            self.finish_part(
                &law, INCREMENT, self.layout.increment_effects, records, count, path, slopes
            )
            for role in range(ROLES):
                if self.layout.places[role] >= 0:
                    memcpy(slopes + self.layout.places[role] * BLOCK, path.by_role[role], 8 * count)
            done += count

    cdef Recapture grow(
        self, const double* theta, const Law* law, Py_ssize_t tag, double days, Stream* stream
    ) noexcept nogil:
        """One animal's measured growth, and its molts: -1 if they are absurd."""
        cdef double period_effect = self.effect(theta + self.layout.period_effects, tag)
        cdef double increment_effect = self.effect(theta + self.layout.increment_effects, tag)
        cdef double size = self.size[tag], wait, increment, growth
        cdef Py_ssize_t molts
        for molts in range(MOST_DRAWN_MOLTS + 1):
            draw_molts(
                law, &size, &period_effect, &increment_effect, molts == 0, stream, &wait,
                &increment, 1,
            )
            days -= wait
            if not days >= 0:
                break
            size += increment
        if not days < 0 or size != size:
            return Recapture(NAN, -1)
        if uniform(stream) >= law.values[OUTLIERS]:
            growth = law.values[ERROR_MEAN] + law.values[ERROR_SD] * normal(stream)
            return Recapture(size - self.size[tag] + growth, molts)
        growth = uniform(stream) * (self.outlier_reach + self.outlier_tail)
        if growth > self.outlier_reach:
            growth = self.outlier_reach - self.outlier_tail * log(uniform(stream))
        growth = growth if uniform(stream) < 0.5 else -growth
        return Recapture(self.outlier_centre + growth, molts)

    cdef Recapture recapture(
        self, const double* theta, const Law* law, const Clock* clock, Py_ssize_t tag,
        Stream* stream,
    ) noexcept nogil:
        """The first animal that the gear catches. If none is, then one of those tried, chosen in
        proportion to its selectivity; and NaN if that is zero for them all."""
        cdef double days = self.exposure(law, clock, tag).days, chance, chances = 0
        cdef Recapture animal, kept = Recapture(NAN, 0)
        cdef Py_ssize_t _try
        for _try in range(MOST_TRIES):
            animal = self.grow(theta, law, tag, days, stream)
            chance = self.selected(self.size[tag] + animal.growth)
            if animal.molts < 0 or uniform(stream) < chance:
                return animal
            chances += chance
            if chance > 1e-13 and uniform(stream) * chances < chance:
                kept = animal
        return kept

    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil:
        cdef Clock clock
        cdef Law law = self.prepare(theta, &clock)
        cdef Part part = law.period if record < self.tags + self.periods else law.increment
        cdef double log_ratio
        if record < self.tags:
            return self.recapture(theta, &law, &clock, record, stream).growth
        draw_logs(part.is_gamma, part.variance, False, stream, &log_ratio, 1)
        return exp(log_ratio) * self.tank_mean(theta, &law, record)

    def recaptures(self, theta, Stream key, stop):
        """For each tag, a simulated increment and the number of molts behind it."""
        cdef Kernel scratch = Kernel()
        cdef const double* values = scratch.hold(theta, self.parameters)
        cdef const int* flag = flags_of(stop, 1)
        cdef Clock clock
        cdef Law law = self.prepare(values, &clock)
        cdef Stream stream
        cdef Py_ssize_t tag
        result = np.zeros((self.tags, 2))
        cdef Recapture* out = <Recapture*>data_of(result, 2 * self.tags)
        with nogil:
            for tag in range(self.tags):
                stream = substream(key, tag)
                out[tag] = self.recapture(values, &law, &clock, tag, &stream)
                if out[tag].molts < 0 or stopped(flag):
                    break
        if (result[:, 1] < 0).any():
            raise ArithmeticError(
                f"the parameters give an undefined molt, or more than {<int>MOST_DRAWN_MOLTS:,} "
                "molts to one animal"
            )
        return result.T

    def means_at(self, theta, double size):
        """The mean period and the mean increment at this size, with no covariate's effect."""
        cdef Kernel scratch = Kernel()
        cdef Law law = read_law(&self.layout, scratch.hold(theta, self.parameters))
        cdef double offset = size - law.reference_size
        cdef double past_bend = hinge(size - law.bend_size, law.bend_width).value
        return (
            exp(log_mean(law.period, offset, past_bend)),
            exp(log_mean(law.increment, offset, past_bend)),
        )

    def best_order(self, theta):
        """Tags that are computed together all take as many steps as the one that may molt most.
        So sort them by that number."""
        cdef Kernel scratch = Kernel()
        cdef const double* values = scratch.hold(theta, self.parameters)
        cdef Path* path = _aligned(scratch.allocate(self.scratch_rows * BLOCK))
        cdef Exposure[WIDTH] times
        cdef Clock clock
        cdef Law law = self.prepare(values, &clock)
        cdef Py_ssize_t batch, first, count, i, n, tags = self.tags
        cdef const Py_ssize_t* numbers = scratch.hold_indices(np.arange(tags), tags, 0, tags)
        molts = np.full(self.records, np.inf)  # the tank's records stay last
        cdef double* most = data_of(molts, self.records)
        with nogil:
            for batch in range((tags + WIDTH - 1) // WIDTH):
                first = batch * WIDTH
                count = min(<Py_ssize_t>WIDTH, tags - first)
                self.release(values, &law, &clock, numbers + first, count, path, times)
                for i in range(count):
                    n = 0
                    while n < path.molts and matters(&path.steps[n + 1], i):
                        n += 1
                    most[first + i] = n
        return np.argsort(molts, kind="stable")

    def mixture(self, theta):
        """By number of molts and by tag: its chance; the mean, SD and shape of the growth that
        follows; and that growth's density at the response, and its mean selectivity."""
        cdef Kernel scratch = Kernel()
        cdef const double* values = scratch.hold(theta, self.parameters)
        cdef Path* path = _aligned(scratch.allocate(self.scratch_rows * BLOCK))
        cdef Exposure[WIDTH] times
        cdef Clock clock
        cdef Law law = self.prepare(values, &clock)
        cdef Py_ssize_t batch, first, count, i, n, most = 0, tags = self.tags
        cdef Step* step
        cdef double* row
        cdef const Py_ssize_t* numbers = scratch.hold_indices(np.arange(tags), tags, 0, tags)
        result = np.zeros((MOST_MOLTS + 1, 6, tags))
        cdef double* out = data_of(result, result.size)
        with nogil:
            for batch in range((tags + WIDTH - 1) // WIDTH):
                first = batch * WIDTH
                count = min(<Py_ssize_t>WIDTH, tags - first)
                self.release(values, &law, &clock, numbers + first, count, path, times)
                for i in range(WIDTH):
                    path.growth[i] = self.response[first + min(i, count - 1)]
                sum_over_molts(law.increment.is_gamma, &self.selectivity, path)
                most = max(most, path.molts)
                for n in range(path.molts + 1):
                    step, row = &path.steps[n], out + 6 * n * tags + first
                    for i in range(count):
                        row[i], row[tags + i] = step.weight[i] / path.weight[i], step.mean[i]
                        row[2 * tags + i], row[3 * tags + i] = step.sd[i], step.shape[i]
                        row[4 * tags + i] = step.density.value[i]
                        row[5 * tags + i] = step.caught.value[i]
        return result[: most + 1].transpose(1, 0, 2)


cdef inline double _between(const double* table, double start, double end) noexcept nogil:
    return read_clock(table, end) - read_clock(table, start)


cdef inline Path* _aligned(double* room) noexcept nogil:
    return <Path*>((<size_t>room + 63) // 64 * 64)


def skewed_tails(bint is_gamma, points, variances):
    """For a variable of mean 1, the chance of passing each point, and the expected excess."""
    cdef Kernel scratch = Kernel()
    cdef Py_ssize_t count = len(points), batch, i, at
    cdef const double* point = scratch.hold(points, count)
    cdef const double* variance = scratch.hold(variances, count)
    cdef Batch lanes
    result = np.empty((2, count))
    cdef double* out = data_of(result, 2 * count)
    with nogil:
        for batch in range((count + WIDTH - 1) // WIDTH):
            for i in range(WIDTH):
                at = min(batch * WIDTH + i, count - 1)
                lanes.point[i], lanes.variance[i] = point[at], variance[at]
            excess(is_gamma, &lanes)
            for i in range(WIDTH):
                at = min(batch * WIDTH + i, count - 1)
                out[at], out[count + at] = fabs(lanes.by_point[i]), lanes.value[i]
    return result
