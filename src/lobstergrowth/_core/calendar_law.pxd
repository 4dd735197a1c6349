# The calendar model's parameters, and what happens to an animal at one chance to molt.
#
# Growth is counted in cells of a fine grid of sizes. Tables over that grid are in single
# precision, and are worked through LANES cells at a time.

from libc.math cimport fabs
from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport (
    LANES, at_least, at_most, dot, exp, log, single_exp, total,
)
from lobstergrowth._core.calendar_lanes cimport Lanes, every, load, plus, store, sum_of, times

cdef enum:
    KNOTS = 4  # of the spline
    MAX_WINDOWS = 3
    GROUPS = 3  # growth groups: the nodes of the integral over lasting differences

# The places in theta, which models/calendar/parameters.py names. The first KNOTS are the log mean
# increment at each knot. After the windows come an error for each error group, and then the
# effects of each covariate.
cdef enum:
    LOG_CV = 4
    CV_SLOPE, INCREMENT_SPREAD, MOLT_SPREAD, LOGIT_KEEPERS, LOGIT_OUTLIERS
    MATURE_INCREMENT, MATURE_MOLT, MATURING_SIZE, LOG_MATURING_WIDTH
    FIRST_WINDOW
    FIRST_ERROR = 26

cdef enum:
    MOLT_LOGIT, MOLT_SLOPE, CENTRE, LOG_SD, PER_WINDOW

cdef enum:
    LOG_NARROW_SD, LOG_WIDE_SD, LOGIT_WIDE, PER_ERROR

cdef enum:
    INCREMENT_EFFECT, MOLT_EFFECT, PER_COVARIATE

cdef extern from *:
    """
    #define LOG_19 2.9444389791664403
    #define LEAST_LOG_CV (-3.0)
    #define NEGLIGIBLE 1e-8f
    """
    const double LOG_19  # the logit of 95%
    const double LEAST_LOG_CV  # the greatest is 0: past a CV of 1 the density is infinite at zero
    const float NEGLIGIBLE  # a smaller chance of an increment, or of a whole block, is dropped


cdef struct Grid:
    Py_ssize_t sizes  # cells of size
    Py_ssize_t band  # cells that one increment can span
    Py_ssize_t windows, error_groups, covariates
    Py_ssize_t states  # 1, or 2 for immature and mature
    bint terminal  # whether mature animals never molt
    double cell  # its width in mm. Cell j is at a size of j * cell
    const double* spline  # (KNOTS, sizes): each knot's share in the log mean increment
    const double* centred  # (sizes,): size less the reference size, held within the data's range


cdef inline double logistic(double x) noexcept nogil:
    return 1 / (1 + exp(-x))


cdef inline double group_deviate(Py_ssize_t group) noexcept nogil:
    """The three Gauss-Hermite nodes of a standard normal, whose weights are 1/6, 2/3 and 1/6."""
    return (group - 1) * 1.7320508075688772


cdef inline Py_ssize_t first_effect(const Grid* grid) noexcept nogil:
    return FIRST_ERROR + PER_ERROR * grid.error_groups


cdef inline bint is_sound(const Grid* grid, const double* theta) noexcept nogil:
    """Whether the parameters are safe to index the tables with."""
    cdef const double* own
    cdef Py_ssize_t i
    for i in range(first_effect(grid) + PER_COVARIATE * grid.covariates):
        if not fabs(theta[i]) < (1e7 if i == MATURING_SIZE else 1e4):
            return False
    for i in range(grid.windows):
        own = theta + FIRST_WINDOW + PER_WINDOW * i
        if not (fabs(own[CENTRE]) <= 3 and -10 < own[LOG_SD] < 0):
            return False
    return True


# What an animal adds to the log mean increment and to the logit of molting.
cdef struct Shifts:
    double increment, molt


cdef inline Shifts shifts_of(
    const Grid* grid, const double* theta, const double* covariates, Py_ssize_t group, bint mature
) noexcept nogil:
    cdef const double* effects = theta + first_effect(grid)
    cdef Py_ssize_t i
    cdef Shifts shifts
    shifts.increment = theta[INCREMENT_SPREAD] * group_deviate(group)
    shifts.molt = theta[MOLT_SPREAD] * group_deviate(group)
    if mature:
        shifts.increment += theta[MATURE_INCREMENT]
        shifts.molt += theta[MATURE_MOLT]
    for i in range(grid.covariates):
        shifts.increment += covariates[i] * effects[PER_COVARIATE * i + INCREMENT_EFFECT]
        shifts.molt += covariates[i] * effects[PER_COVARIATE * i + MOLT_EFFECT]
    return shifts


cdef inline double log_mean_increment(
    const Grid* grid, const double* theta, Py_ssize_t size
) noexcept nogil:
    cdef double log_mean = 0
    cdef Py_ssize_t knot
    for knot in range(KNOTS):
        log_mean += theta[knot] * grid.spline[knot * grid.sizes + size]
    return log_mean


cdef inline double log_cv(const Grid* grid, const double* theta, Py_ssize_t size) noexcept nogil:
    return at_most(at_least(theta[LOG_CV] + theta[CV_SLOPE] * grid.centred[size], LEAST_LOG_CV), 0)


# A gamma that is much narrower than a cell would lock its mean to the grid. So the squared CV is
# (own + least) / (1 + least), which keeps the SD at about half a cell or more.
cdef struct Gamma:
    double own, least  # squared CVs
    double shape, rate  # the rate is per cell


cdef inline Gamma gamma_at(
    const Grid* grid, const double* theta, double shift, Py_ssize_t size
) noexcept nogil:
    cdef double per_mean = grid.cell * exp(-log_mean_increment(grid, theta, size) - shift)
    cdef Gamma gamma
    per_mean = at_most(per_mean, 1e6)
    gamma.own, gamma.least = exp(2 * log_cv(grid, theta, size)), 0.25 * per_mean * per_mean
    gamma.shape = (1 + gamma.least) / (gamma.own + gamma.least)
    gamma.rate = gamma.shape * per_mean
    return gamma


cdef inline double molt_logit(
    const Grid* grid, const double* theta, Py_ssize_t window, Py_ssize_t size
) noexcept nogil:
    cdef const double* own = theta + FIRST_WINDOW + PER_WINDOW * window
    return own[MOLT_LOGIT] + own[MOLT_SLOPE] * grid.centred[size]


cdef inline double maturing_logit(const double* theta, double new_size) noexcept nogil:
    return LOG_19 * (new_size - theta[MATURING_SIZE]) * exp(-theta[LOG_MATURING_WIDTH])


# One kind of animal's chances, by size. Each `d_` array gathers the derivative of the loss.
cdef struct Law:
    float* molting  # (windows, sizes)
    float* maturing  # (sizes,): at a molt to this size
    float* increment  # (band, sizes): the chance of growing by each number of cells
    float* mean  # (sizes,): of the increment on the grid, in cells
    float* mean_log  # (sizes,): of its log
    float* longest  # (sizes,): the cells that increments span, the same throughout a block
    float* d_molting  # (windows, sizes)
    float* d_maturing  # (sizes,)
    float* d_total  # (sizes,): these three are sums over the increment of chance times
    float* d_mean  # derivative, alone and weighted by the increment and by its log
    float* d_mean_log


cdef inline Py_ssize_t law_room(const Grid* grid) noexcept nogil:
    return (2 * grid.windows + grid.band + 8) * grid.sizes + LANES


cdef inline Law law_at(const Grid* grid, float* memory) noexcept nogil:
    cdef Law law
    law.increment = memory + LANES  # a step reads up to LANES cells below its first
    law.molting = law.increment + grid.band * grid.sizes
    law.maturing = law.molting + grid.windows * grid.sizes
    law.mean = law.maturing + grid.sizes
    law.mean_log = law.mean + grid.sizes
    law.longest = law.mean_log + grid.sizes
    law.d_molting = law.longest + grid.sizes
    law.d_maturing = law.d_molting + grid.windows * grid.sizes
    law.d_total = law.d_maturing + grid.sizes
    law.d_mean = law.d_total + grid.sizes
    law.d_mean_log = law.d_mean + grid.sizes
    return law


cdef inline void set_law(
    const Grid* grid, const double* theta, Shifts shifts, bint mature, const float* steps,
    Py_ssize_t lowest, Py_ssize_t highest, Law* law,
) noexcept nogil:
    """Fill the sizes from `lowest` up to `highest`, which are multiples of LANES. `steps` holds
    each increment in cells, and then the log of each."""
    cdef Py_ssize_t window, size, step, block
    cdef double can_molt = not (mature and grid.terminal)
    for window in range(grid.windows):
        for size in range(lowest, highest):
            law.molting[window * grid.sizes + size] = can_molt * logistic(
                at_least(molt_logit(grid, theta, window, size) + shifts.molt, -25)
            )
    if grid.states == 2 and not mature:
        for size in range(lowest, highest):
            law.maturing[size] = logistic(at_least(maturing_logit(theta, size * grid.cell), -25))
    for step in range(grid.band):
        memset(law.increment + step * grid.sizes + lowest - LANES, 0, sizeof(float) * LANES)
    for block in range(lowest // LANES, highest // LANES):
        _set_increments(grid, theta, shifts.increment, steps, block * LANES, law)


cdef inline void _set_increments(
    const Grid* grid, const double* theta, double shift, const float* steps, Py_ssize_t first,
    Law* law,
) noexcept nogil:
    """For LANES sizes: the gamma density at each step, scaled to sum to one. The first step stands
    for half a cell, and so takes half its density."""
    cdef double[LANES] power, rate, peak, mode
    cdef double cells, log_cells, log_density
    cdef Gamma gamma
    cdef float* row
    cdef Py_ssize_t lane, step, longest = grid.band
    cdef Lanes density, scale = every(0), mean = every(0), mean_log = every(0)
    for lane in range(LANES):
        gamma = gamma_at(grid, theta, shift, first + lane)
        power[lane], rate[lane] = gamma.shape - 1, gamma.rate
        mode[lane] = at_most(at_least(power[lane] / rate[lane], steps[0]), grid.band - 1)
        peak[lane] = power[lane] * log(mode[lane]) - rate[lane] * mode[lane]
    cdef double past_modes = 0
    for lane in range(LANES):
        past_modes = at_least(past_modes, mode[lane])
    for step in range(grid.band):
        row = law.increment + step * grid.sizes + first
        if step >= longest:
            store(row, every(0))
            continue
        cells, log_cells = steps[step], steps[grid.band + step]
        for lane in range(LANES):
            log_density = power[lane] * log_cells - rate[lane] * cells
            row[lane] = at_least(log_density - peak[lane], -25)
        for lane in range(LANES):
            row[lane] = single_exp(row[lane])
        density = times(load(row), every(1 if step else 0.5))
        store(row, density)
        scale = plus(scale, density)
        mean = plus(mean, times(density, every(cells)))
        mean_log = plus(mean_log, times(density, every(log_cells)))
        if step > past_modes and sum_of(row) < NEGLIGIBLE:
            longest = step + 1
    row = law.mean + first
    store(row, scale)
    for lane in range(LANES):
        row[lane] = 1 / row[lane]
    scale = load(row)
    store(law.mean + first, times(mean, scale))
    store(law.mean_log + first, times(mean_log, scale))
    store(law.longest + first, every(longest))
    for step in range(longest):
        row = law.increment + step * grid.sizes + first
        store(row, times(load(row), scale))


cdef inline void clear_derivatives(const Grid* grid, Law* law) noexcept nogil:
    memset(law.d_molting, 0, sizeof(float) * (grid.windows + 4) * grid.sizes)


cdef inline void add_law_gradient(
    const Grid* grid, const double* theta, const double* covariates, Py_ssize_t group, bint mature,
    Py_ssize_t lowest, Py_ssize_t highest, const Law* law, double* scratch, double* gradient,
) noexcept nogil:
    """Carry a law's derivatives back to the parameters. `scratch` has room for two rows of sizes.

    The gamma is an exponential family in the increment and its log, so the derivatives by its
    shape and rate are covariances with those two.
    """
    cdef Shifts shifts = shifts_of(grid, theta, covariates, group, mature)
    cdef Py_ssize_t count = highest - lowest, size, i, window, place
    cdef double* first = scratch
    cdef double* second = scratch + grid.sizes
    cdef double d_shape, d_rate, d_log_shape, per_square, chance, d_increment, d_molt = 0, d_logit
    cdef double cv, d_least
    cdef Gamma gamma
    for size in range(lowest, highest):  # by the log mean into `first`, and the log CV `second`
        gamma, cv = gamma_at(grid, theta, shifts.increment, size), log_cv(grid, theta, size)
        d_shape = law.d_mean_log[size] - <double>law.d_total[size] * law.mean_log[size]
        d_rate = <double>law.d_total[size] * law.mean[size] - law.d_mean[size]
        d_log_shape = gamma.shape * d_shape + gamma.rate * d_rate
        per_square = 2 * d_log_shape / (gamma.own + gamma.least)
        d_least = per_square * gamma.least * (1 - 1 / gamma.shape)
        first[size - lowest] = d_least - gamma.rate * d_rate
        second[size - lowest] = -per_square * gamma.own if (LEAST_LOG_CV < cv) & (cv < 0) else 0
    d_increment = total(first, count)
    for i in range(KNOTS):
        gradient[i] += dot(first, grid.spline + i * grid.sizes + lowest, count)
    gradient[LOG_CV] += total(second, count)
    gradient[CV_SLOPE] += dot(second, grid.centred + lowest, count)

    for window in range(grid.windows):
        place = window * grid.sizes + lowest
        for i in range(count):
            chance = law.molting[place + i]
            first[i] = law.d_molting[place + i] * chance * (1 - chance)
        d_logit = total(first, count)
        d_molt += d_logit
        place = FIRST_WINDOW + PER_WINDOW * window
        gradient[place + MOLT_LOGIT] += d_logit
        gradient[place + MOLT_SLOPE] += dot(first, grid.centred + lowest, count)

    gradient[INCREMENT_SPREAD] += d_increment * group_deviate(group)
    gradient[MOLT_SPREAD] += d_molt * group_deviate(group)
    for i in range(grid.covariates):
        place = first_effect(grid) + PER_COVARIATE * i
        gradient[place + INCREMENT_EFFECT] += d_increment * covariates[i]
        gradient[place + MOLT_EFFECT] += d_molt * covariates[i]
    if mature:
        gradient[MATURE_INCREMENT] += d_increment
        gradient[MATURE_MOLT] += d_molt
    elif grid.states == 2:
        for size in range(lowest, highest):
            d_logit = law.d_maturing[size] * law.maturing[size] * (1 - law.maturing[size])
            gradient[MATURING_SIZE] -= d_logit * LOG_19 * exp(-theta[LOG_MATURING_WIDTH])
            gradient[LOG_MATURING_WIDTH] -= d_logit * maturing_logit(theta, size * grid.cell)
