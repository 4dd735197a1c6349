"""The renewal model's likelihood, and simulated recaptures. renewal_process.pyx projects it.

The records are the tags, then any periods seen in tanks, then any increments seen there. For a
tag, renewal_path.pxd describes each number of molts, renewal_sums.pxd adds them up, and
renewal_slopes.pxd finds the gradient. This file adds the outliers and the tank's records.
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from lobstergrowth._core.arithmetic cimport BLOCK, at_least, exp, log
from lobstergrowth._core.clock cimport CELLS, Clock
from lobstergrowth._core.problem cimport Kernel, data_of, flags_of, stopped
from lobstergrowth._core.renewal_draws cimport MOST_DRAWN_MOLTS, Recapture, recapture
from lobstergrowth._core.renewal_law cimport (
    BEND, BEND_SIZE, CV, DELAY, INCREMENT, MEAN, OUTLIERS, PEAK, PERIOD, ROLES, SLOPE, STRENGTH,
    Hinge, Law, Layout, Part, checked_layout, hinge, log_mean, read_law,
)
from lobstergrowth._core.renewal_path cimport MOST_MOLTS, Lanes, Path, Step, follow, matters
from lobstergrowth._core.renewal_records cimport (
    TAG, TANK_PERIOD, Exposure, Records, effect, exposure, kind, prepare, selected, tank_mean,
)
from lobstergrowth._core.renewal_slopes cimport retrace
from lobstergrowth._core.renewal_sums cimport sum_over_molts
from lobstergrowth._core.skewed cimport WIDTH, Batch, draw_logs, excess, exp_or_zero, log_density
from lobstergrowth._core.smooth cimport Block, Likelihood
from lobstergrowth._core.streams cimport Stream, substream

most_molts = MOST_MOLTS
clock_cells = CELLS


cdef class Renewal(Likelihood):
    """`counts` has the numbers of tags, tank periods and tank increments. Each has a `size`, a
    `response` and a row of `design`; tags also have a `start` and `days`.

    Outliers are flat within `outliers[1]` of `outliers[0]`, and beyond that fall off exponentially
    with scale `outliers[2]`. `outliers_caught` is their mean selectivity, for each tag.
    """

    cdef Records data

    def __cinit__(
        self, dict layout, counts, size, response, design, start, days, outliers, outliers_caught,
        double first_selectivity, knots, turns,
    ):
        if min(counts) < 0:
            raise ValueError("counts cannot be negative")
        cdef Records* data = &self.data
        data.layout = checked_layout(layout)
        data.tags, data.periods, _ = counts
        self.records, self.parameters = sum(counts), data.layout.parameters
        self.scratch_rows = sizeof(Path) // (8 * BLOCK) + 2
        self.response = self.hold(response, self.records)
        data.size = self.hold(size, self.records)
        data.design = self.hold(design, self.records * data.layout.covariates)
        data.start, data.days = self.hold(start, data.tags), self.hold(days, data.tags)
        data.outlier_centre, data.outlier_reach, data.outlier_tail = outliers
        data.outliers_caught = self.hold(outliers_caught, data.tags)
        data.selectivity.knots, data.selectivity.first = len(knots), first_selectivity
        data.selectivity.sizes = self.hold(knots, len(knots))
        data.selectivity.turns = self.hold(turns, len(knots))

    cdef void release(
        self, const double* theta, const Law* law, const Clock* clock, const Py_ssize_t* tags,
        Py_ssize_t count, Path* path, Exposure* times,
    ) noexcept nogil:
        """Follow these tags, with the last repeated to fill the lanes."""
        cdef const double* on_period = theta + self.data.layout.period_effects
        cdef const double* on_increment = theta + self.data.layout.increment_effects
        cdef Py_ssize_t i, tag
        for i in range(WIDTH):
            tag = tags[min(i, count - 1)]
            times[i] = exposure(&self.data, law, clock, tag)
            path.time[i], path.steps[0].size[i] = times[i].days, self.data.size[tag]
            path.period_effect[i] = effect(&self.data, on_period, tag)
            path.increment_effect[i] = effect(&self.data, on_increment, tag)
        follow(law[0], path)

    cdef void tag_terms(
        self, const double* theta, const Law* law, const Clock* clock, const Py_ssize_t* tags,
        Py_ssize_t count, const double* growth, Path* path, double* loss,
    ) noexcept nogil:
        cdef Exposure[WIDTH] times
        cdef Lanes selectivity, outliers_caught, losses
        cdef double share = law.values[OUTLIERS], centre = self.data.outlier_centre
        cdef double reach = self.data.outlier_reach, tail = self.data.outlier_tail
        cdef double least = 1e-80 / law.reference_size, outlier, density, caught
        cdef Py_ssize_t i, at
        self.release(theta, law, clock, tags, count, path, times)
        for i in range(WIDTH):
            at = min(i, count - 1)
            path.growth[i], outliers_caught[i] = growth[at], self.data.outliers_caught[tags[at]]
            selectivity[i] = selected(&self.data, self.data.size[tags[at]] + growth[at])
        sum_over_molts(law.increment.is_gamma, &self.data.selectivity, path)
        for i in range(WIDTH):
            outlier = exp_or_zero(-at_least(fabs(path.growth[i] - centre) - reach, 0) / tail)
            outlier *= 0.5 / (reach + tail)
            density = (1 - share) * path.density[i] + share * outlier + least
            caught = at_least((1 - share) * path.caught[i] + share * outliers_caught[i], 1e-13)
            losses[i] = -log(density * selectivity[i] / caught)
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

    cdef void tank_terms(
        self, const double* theta, const Law* law, const Py_ssize_t* records, Py_ssize_t count,
        const double* response, Path* path, double* loss,
    ) noexcept nogil:
        """For periods alone, or increments alone."""
        cdef Py_ssize_t role = PERIOD if kind(&self.data, records[0]) == TANK_PERIOD else INCREMENT
        cdef Py_ssize_t i, at
        cdef Part part = law.period if role == PERIOD else law.increment
        cdef Batch* batch = &path.batch
        cdef Hinge bend
        cdef double by_log, size
        for i in range(WIDTH):
            at = min(i, count - 1)
            batch.point[i] = response[at] / tank_mean(&self.data, theta, law, records[at])
            batch.variance[i] = part.variance
        log_density(part.is_gamma, batch)
        for i in range(count):
            size = self.data.size[records[i]]
            bend = hinge(size - law.bend_size, law.bend_width)
            by_log = 1 + batch.point[i] * batch.by_point[i]
            loss[i] = log(response[i] / batch.point[i]) - batch.value[i]
            path.by_role[role + MEAN][i] = by_log
            path.by_role[role + SLOPE][i] = by_log * (size - law.reference_size)
            path.by_role[role + BEND][i] = by_log * bend.value
            path.by_role[role + CV][i] = -batch.by_variance[i]
            path.by_role[BEND_SIZE][i] = -by_log * part.bend * bend.slope

    cdef void finish_part(
        self, const Law* law, Py_ssize_t role, Py_ssize_t effects, const Py_ssize_t* records,
        Py_ssize_t count, Path* path, double* slopes,
    ) noexcept nogil:
        """Turn the derivatives by one part's log mean and variance into those by its parameters."""
        cdef Py_ssize_t i, j, covariates = self.data.layout.covariates
        cdef double per_mean = 1 / law.values[role + MEAN], twice_cv = 2 * law.values[role + CV]
        cdef double moved = law.values[role + BEND] * law.at_reference.slope
        cdef double level = law.at_reference.value
        cdef double* by_log = path.by_role[role + MEAN]
        for j in range(covariates):
            for i in range(count):
                slopes[(effects + j) * BLOCK + i] = (
                    by_log[i] * self.data.design[records[i] * covariates + j]
                )
        for i in range(WIDTH):
            path.by_role[role + BEND][i] -= by_log[i] * level
            path.by_role[BEND_SIZE][i] += by_log[i] * moved
            path.by_role[role + CV][i] *= twice_cv
            by_log[i] *= per_mean

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef Path* path = _aligned(out + (1 + self.parameters) * BLOCK)
        cdef Clock clock
        cdef Law law = prepare(&self.data, theta, &clock)
        cdef const Layout* layout = &self.data.layout
        cdef Py_ssize_t done = 0, count, most, role
        cdef const Py_ssize_t* records
        cdef double* slopes
        while done < block.count:
            # Take up to WIDTH records of one kind.
            records, most = block.records + done, min(<Py_ssize_t>WIDTH, block.count - done)
            count = 1
            while count < most and kind(&self.data, records[count]) == kind(&self.data, records[0]):
                count += 1
            memset(path.by_role, 0, sizeof(path.by_role))
            if kind(&self.data, records[0]) == TAG:
                self.tag_terms(
                    theta, &law, &clock, records, count, block.response + done, path, out + done
                )
            else:
                self.tank_terms(
                    theta, &law, records, count, block.response + done, path, out + done
                )
            slopes = out + BLOCK + done
            self.finish_part(&law, PERIOD, layout.period_effects, records, count, path, slopes)
            self.finish_part(
                &law, INCREMENT, layout.increment_effects, records, count, path, slopes
            )
            for role in range(ROLES):
                if layout.places[role] >= 0:
                    memcpy(slopes + layout.places[role] * BLOCK, path.by_role[role], 8 * count)
            done += count

    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil:
        cdef Clock clock
        cdef Law law = prepare(&self.data, theta, &clock)
        cdef Part part = law.period if kind(&self.data, record) == TANK_PERIOD else law.increment
        cdef double log_ratio
        if record < self.data.tags:
            return recapture(&self.data, theta, &law, &clock, record, stream).growth
        draw_logs(part.is_gamma, part.variance, False, stream, &log_ratio, 1)
        return exp(log_ratio) * tank_mean(&self.data, theta, &law, record)

    def recaptures(self, theta, Stream key, stop):
        """For each tag, a simulated increment and the number of molts behind it."""
        cdef Kernel scratch = Kernel()
        cdef const double* values = scratch.hold(theta, self.parameters)
        cdef const int* flag = flags_of(stop, 1)
        cdef Clock clock
        cdef Law law = prepare(&self.data, values, &clock)
        cdef Stream stream
        cdef Py_ssize_t tag
        result = np.zeros((self.data.tags, 2))
        cdef Recapture* out = <Recapture*>data_of(result, 2 * self.data.tags)
        with nogil:
            for tag in range(self.data.tags):
                stream = substream(key, tag)
                out[tag] = recapture(&self.data, values, &law, &clock, tag, &stream)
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
        cdef Law law = read_law(&self.data.layout, scratch.hold(theta, self.parameters))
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
        cdef Law law = prepare(&self.data, values, &clock)
        cdef Py_ssize_t batch, first, count, i, n, tags = self.data.tags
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
        cdef Law law = prepare(&self.data, values, &clock)
        cdef Py_ssize_t batch, first, count, i, n, most = 0, tags = self.data.tags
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
                sum_over_molts(law.increment.is_gamma, &self.data.selectivity, path)
                most = max(most, path.molts)
                for n in range(path.molts + 1):
                    step, row = &path.steps[n], out + 6 * n * tags + first
                    for i in range(count):
                        row[i], row[tags + i] = step.weight[i] / path.weight[i], step.mean[i]
                        row[2 * tags + i], row[3 * tags + i] = step.sd[i], step.shape[i]
                        row[4 * tags + i] = step.density.value[i]
                        row[5 * tags + i] = step.caught.value[i]
        return result[: most + 1].transpose(1, 0, 2)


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
