# The renewal model's parameters and its mean period and increment, for likelihood and simulator.

from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport BLOCK, at_least, at_most, exp, log
from lobstergrowth._core.skewed cimport draw_logs
from lobstergrowth._core.streams cimport Stream, uniform

# The period and the increment each have these four, and then come the rest, as in
# models/renewal/settings.py. A model has only some of them, and the others are zero.
cdef enum:
    MEAN, SLOPE, BEND, CV

cdef enum:
    PERIOD = 0
    INCREMENT = 4
    BEND_SIZE = 8
    ERROR_SD, ERROR_MEAN, OUTLIERS, STRENGTH, PEAK, DELAY, ROLES

cdef extern from *:
    const double CAP_WIDTH "0.5"  # of the corner at which the log of an increment levels off


cdef struct Layout:
    Py_ssize_t parameters, covariates
    Py_ssize_t places[ROLES]  # of each role in theta, or -1
    Py_ssize_t period_effects, increment_effects  # where the covariates' coefficients start
    bint gamma_periods, gamma_increments
    double reference_size, bend_width, largest_increment, year


# Zero on the left and the identity on the right, joined with two continuous derivatives.
cdef struct Hinge:
    double value, slope, curve


# The log of a mean is level + slope (size - reference size) + bend hinge(size - bend size).
cdef struct Part:
    double level, slope, bend, variance
    bint is_gamma


cdef struct Law:
    Part period, increment
    double values[ROLES]
    double reference_size, bend_size, bend_width, log_largest
    Hinge at_reference


cdef inline Layout checked_layout(dict settings) except *:
    cdef Layout layout = settings
    cdef Py_ssize_t last = layout.parameters - layout.covariates
    if not (
        layout.covariates >= 0
        and 0 <= layout.period_effects <= last
        and 0 <= layout.increment_effects <= last
        and -1 <= min(settings["places"]) <= max(settings["places"]) < layout.parameters
    ):
        raise ValueError("the layout points outside the parameters")
    return layout


cdef inline Hinge hinge(double x, double width) noexcept nogil:
    cdef Hinge result
    cdef double inverse = 1 / width
    cdef double u = at_most(at_least(x * inverse, -1), 1)
    cdef double joint = 0.1875 + u * (0.5 + u * (0.375 - 0.0625 * u * u))  # from 0 to 1
    result.value = width * joint + at_least(x - width, 0)
    result.slope = 0.5 + u * (0.75 - 0.25 * u * u)
    result.curve = 0.75 * (1 - u * u) * inverse
    return result


cdef inline Part _part(const double* values, bint is_gamma, double hinge_there) noexcept nogil:
    cdef Part part
    part.level = log(values[MEAN]) - values[BEND] * hinge_there  # MEAN holds at the reference size
    part.slope, part.bend = values[SLOPE], values[BEND]
    part.variance, part.is_gamma = values[CV] * values[CV], is_gamma
    return part


cdef inline Law read_law(const Layout* layout, const double* theta) noexcept nogil:
    cdef Law law
    cdef Py_ssize_t role
    for role in range(ROLES):
        law.values[role] = theta[layout.places[role]] if layout.places[role] >= 0 else 0.0
    law.reference_size, law.log_largest = layout.reference_size, log(layout.largest_increment)
    law.bend_size, law.bend_width = law.values[BEND_SIZE], layout.bend_width
    law.at_reference = hinge(law.reference_size - law.bend_size, law.bend_width)
    law.period = _part(&law.values[PERIOD], layout.gamma_periods, law.at_reference.value)
    law.increment = _part(&law.values[INCREMENT], layout.gamma_increments, law.at_reference.value)
    return law


cdef inline double log_mean(Part part, double from_reference, double past_bend) noexcept nogil:
    return part.level + part.slope * from_reference + part.bend * past_bend


cdef inline Hinge capped(double log_increment, double log_largest) noexcept nogil:
    """Increments that rise with size would run away, so far beyond any data they level off."""
    cdef Hinge over = hinge(log_increment - log_largest, CAP_WIDTH)
    over.value = at_most(log_increment - over.value, log_largest)
    return Hinge(over.value, 1 - over.slope, -over.curve)


cdef inline void draw_molts(
    const Law* shared, const double* size, const double* period_effect,
    const double* increment_effect, bint midcycle, Stream* streams, double* wait,
    double* increment, Py_ssize_t count,
) noexcept nogil:
    """For at most BLOCK animals, the clock time until the next molt, and the increment then."""
    cdef Law law = shared[0]
    cdef double[BLOCK] past_bend, log_increment
    cdef Py_ssize_t i, near_cap = 0
    cdef double offset
    draw_logs(law.period.is_gamma, law.period.variance, midcycle, streams, wait, count)
    draw_logs(law.increment.is_gamma, law.increment.variance, False, streams, increment, count)
    if law.period.bend == 0 and law.increment.bend == 0:
        memset(past_bend, 0, 8 * count)
    else:
        for i in range(count):
            past_bend[i] = hinge(size[i] - law.bend_size, law.bend_width).value
    for i in range(count):
        offset = size[i] - law.reference_size
        wait[i] += at_most(log_mean(law.period, offset, past_bend[i]) + period_effect[i], 100)
        log_increment[i] = log_mean(law.increment, offset, past_bend[i]) + increment_effect[i]
        near_cap += log_increment[i] > law.log_largest - CAP_WIDTH
    for i in range(count if near_cap else 0):
        log_increment[i] = capped(log_increment[i], law.log_largest).value
    for i in range(count):
        wait[i] = exp(wait[i])
    for i in range(count):
        increment[i] = exp(increment[i] + log_increment[i])
    if midcycle:
        for i in range(count):
            wait[i] *= uniform(streams + i)
