# The calendar model's clock, which turns dates into chances to molt.

from libc.math cimport fabs, floor
from libc.string cimport memset

from lobstergrowth._core.arithmetic cimport (
    LOG_ROOT_2_PI, at_least, at_most, exp, scaled_normal_tail,
)
from lobstergrowth._core.calendar_law cimport CENTRE, FIRST_WINDOW, LOG_SD, MAX_WINDOWS, PER_WINDOW

cdef enum:
    CLOCK_CELLS = 256  # parts of the year, within each of which the clock runs evenly
    LEAD = 5  # years added to every time, so that no reading of the clock is negative


cdef inline double normal_below(double z, double* density) noexcept nogil:
    """P(Z < z), and the density at z."""
    z = at_most(at_least(z, -12), 12)
    cdef double bell = exp(-0.5 * z * z)
    cdef double tail = bell * scaled_normal_tail(fabs(z))
    density[0] = bell * exp(-LOG_ROOT_2_PI)
    return tail if z < 0 else 1 - tail


# The clock rises by one through each window. Chance j lies between its readings j and j + 1.
cdef struct Clock:
    double reading[CLOCK_CELLS + 1]
    double d_centre[MAX_WINDOWS][CLOCK_CELLS + 1]
    double d_log_sd[MAX_WINDOWS][CLOCK_CELLS + 1]


cdef inline void set_clock(Clock* clock, const double* theta, Py_ssize_t windows) noexcept nogil:
    """The sum over windows and years of Phi((t - year - centre) / sd), less 1 for past years."""
    cdef Py_ssize_t window
    cdef int year, cell
    cdef double centre, whole_years, per_sd, past, z, density
    memset(clock, 0, sizeof(Clock))
    for window in range(windows):
        centre = theta[FIRST_WINDOW + PER_WINDOW * window + CENTRE]
        per_sd = exp(-theta[FIRST_WINDOW + PER_WINDOW * window + LOG_SD])
        whole_years = floor(centre)
        centre -= whole_years
        for year in range(-2, 3):
            if (fabs(year + centre - 0.5) - 0.5) * per_sd > 8:
                continue  # that year's window does not reach into this one
            past = whole_years if year == 0 else <double>(year < 0)
            for cell in range(CLOCK_CELLS + 1):
                z = (<double>cell / CLOCK_CELLS - year - centre) * per_sd
                clock.reading[cell] += normal_below(z, &density) - past
                clock.d_centre[window][cell] -= density * per_sd
                clock.d_log_sd[window][cell] -= density * z


cdef inline double read_clock(const Clock* clock, Py_ssize_t windows, double years) noexcept nogil:
    """The reading at a time of 0 or more years from a 1 January."""
    cdef Py_ssize_t cells = <Py_ssize_t>(years * CLOCK_CELLS)
    cdef double part = years * CLOCK_CELLS - cells
    cdef const double* reading = &clock.reading[cells & (CLOCK_CELLS - 1)]
    return cells // CLOCK_CELLS * windows + reading[0] + part * (reading[1] - reading[0])


cdef inline void add_to_readings(double* d_reading, double years, double amount) noexcept nogil:
    """The reverse of `read_clock`."""
    cdef Py_ssize_t cells = <Py_ssize_t>(years * CLOCK_CELLS)
    cdef double part = years * CLOCK_CELLS - cells
    d_reading[cells & (CLOCK_CELLS - 1)] += amount * (1 - part)
    d_reading[(cells & (CLOCK_CELLS - 1)) + 1] += amount * part
