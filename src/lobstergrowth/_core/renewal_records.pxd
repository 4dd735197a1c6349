# The renewal model's records, and what the parameters mean for each: its covariates' effects, its
# time on the molting clock, and its chance of being caught.

from lobstergrowth._core.arithmetic cimport at_least, exp
from lobstergrowth._core.clock cimport Clock, read_clock, set_von_mises
from lobstergrowth._core.renewal_law cimport (
    DELAY, PEAK, STRENGTH, Hinge, Law, Layout, hinge, log_mean, read_law,
)
from lobstergrowth._core.renewal_sums cimport Selectivity

cdef enum:
    TAG, TANK_PERIOD, TANK_INCREMENT  # the kinds of record, in their order


cdef struct Records:
    Layout layout
    Selectivity selectivity
    Py_ssize_t tags, periods  # how many there are of each
    double outlier_centre, outlier_reach, outlier_tail
    const double* size
    const double* design
    const double* start  # this and the rest are for tags only
    const double* days
    const double* outliers_caught


# The clock time that counts towards a molt, and its derivatives.
cdef struct Exposure:
    double days, by_strength, by_peak, by_delay


cdef inline double _between(const double* table, double start, double end) noexcept nogil:
    return read_clock(table, end) - read_clock(table, start)


cdef inline int kind(const Records* records, Py_ssize_t record) noexcept nogil:
    return (record >= records.tags) + (record >= records.tags + records.periods)


cdef inline double effect(
    const Records* records, const double* coefficients, Py_ssize_t record
) noexcept nogil:
    cdef Py_ssize_t j, count = records.layout.covariates
    cdef double total = 0
    for j in range(count):
        total += coefficients[j] * records.design[record * count + j]
    return total


cdef inline double selected(const Records* records, double size) noexcept nogil:
    cdef double chance = records.selectivity.first
    cdef Py_ssize_t k
    for k in range(records.selectivity.knots):
        chance += records.selectivity.turns[k] * at_least(size - records.selectivity.sizes[k], 0)
    return at_least(chance, 0)


cdef inline Law prepare(const Records* records, const double* theta, Clock* clock) noexcept nogil:
    cdef Law law = read_law(&records.layout, theta)
    if records.layout.places[STRENGTH] >= 0:
        set_von_mises(clock, law.values[STRENGTH], law.values[PEAK])
    return law


cdef inline Exposure exposure(
    const Records* records, const Law* law, const Clock* clock, Py_ssize_t tag
) noexcept nogil:
    cdef Exposure time = Exposure(records.days[tag], 0, 0, 0)
    cdef double year = records.layout.year, delay = law.values[DELAY], start, end
    cdef Hinge left
    if records.layout.places[STRENGTH] >= 0:
        start, end = records.start[tag] / year, (records.start[tag] + records.days[tag]) / year
        time.days = at_least(year * _between(clock.passed, start, end), 0)
        time.by_strength = year * _between(clock.by_strength, start, end)
        time.by_peak = year * _between(clock.by_peak, start, end)
    if records.layout.places[DELAY] >= 0:
        # The clock restarts gradually, or the likelihood would have a kink at every record.
        left = hinge(time.days - delay, 0.25 * delay + 1e-100)
        time.by_delay = -left.slope + (
            (left.value - (time.days - delay) * left.slope) / (delay + 4e-100)
        )
        time.days = left.value
        time.by_strength *= left.slope
        time.by_peak *= left.slope
    return time


cdef inline double tank_mean(
    const Records* records, const double* theta, const Law* law, Py_ssize_t record
) noexcept nogil:
    cdef double offset = records.size[record] - law.reference_size
    cdef double past_bend = hinge(records.size[record] - law.bend_size, law.bend_width).value
    if record < records.tags + records.periods:
        theta += records.layout.period_effects
        return exp(log_mean(law.period, offset, past_bend) + effect(records, theta, record))
    theta += records.layout.increment_effects
    return exp(log_mean(law.increment, offset, past_bend) + effect(records, theta, record))
