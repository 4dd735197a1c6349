# A trapezoid rule that finds its own window, for a smooth peak of any width and place.
#
# Where the integrand dies away at both ends, the rule's error falls exponentially with the number
# of nodes, so it is about the square of the error from every other node, which can be measured.
# The caller evaluates the log of the integrand on a Grid until `settle` accepts it.

from libc.math cimport fabs

from lobstergrowth._core.arithmetic cimport at_least, exp, log

cdef enum:
    MOST_NODES = 512
    MOST_PASSES = 30
    NEGLIGIBLE = 22  # how far below its peak the log of the integrand must be at both ends
    TRIMMED = 26  # and how far below a new window ends, so that it is not widened again


cdef struct Rule:
    int nodes, most_nodes  # even numbers, to start with and at most
    double tolerance  # for the relative error from every other node


cdef struct Grid:
    int count, passes
    double low, step
    double log_integral
    double error  # from every other node; 1 if the peak was never found
    double logs[MOST_NODES]
    double weights[MOST_NODES]  # each node's share of the integral


cdef inline void begin(Grid* grid, const Rule* rule, double centre, double reach) noexcept nogil:
    grid.count, grid.passes = rule.nodes, 0
    grid.low, grid.step = centre - reach, 2 * reach / (rule.nodes - 1)


cdef inline double node(const Grid* grid, int i) noexcept nogil:
    return grid.low + grid.step * i


cdef inline int _highest(const Grid* grid) noexcept nogil:
    cdef int i, top = 0
    cdef double peak = grid.logs[0]
    for i in range(grid.count):
        if grid.logs[i] > peak:
            top, peak = i, grid.logs[i]
    return top


cdef inline bint settle(Grid* grid, const Rule* rule) noexcept nogil:
    """True if `logs` give the integral. Otherwise the grid has moved, and needs new ones."""
    cdef int count = grid.count, top = _highest(grid), first = 0, last = count - 1
    cdef double peak = grid.logs[top], span = grid.step * count
    cdef bint open_below = grid.logs[0] > peak - NEGLIGIBLE
    cdef bint open_above = grid.logs[count - 1] > peak - NEGLIGIBLE
    cdef bint closed = not (open_below or open_above)
    grid.passes += 1
    if closed or grid.passes == MOST_PASSES:
        _weigh(grid, top, peak)
        if grid.passes == MOST_PASSES:
            grid.error = 1
            return True
        if not grid.error > rule.tolerance:
            return True

    # Narrow the window to the nodes that matter, and widen it where the integrand has not died.
    while first < top and not grid.logs[first + 1] > peak - TRIMMED:
        first += 1
    while last > top and not grid.logs[last - 1] > peak - TRIMMED:
        last -= 1
    first, last = max(min(first, top - 1), 0), min(max(last, top + 1), count - 1)
    cdef double low = node(grid, first), high = node(grid, last)
    if closed and last - first > 0.8 * count:  # there is little to gain by narrowing it
        if count == rule.most_nodes:
            return True
        grid.count = min(2 * count, rule.most_nodes)
    if open_below:
        low -= span * (3.0 if top == 0 else 0.3 * grid.passes)
    if open_above:
        high += span * (3.0 if top == count - 1 else 0.3 * grid.passes)
    grid.low, grid.step = low, (high - low) / (grid.count - 1)
    return False


cdef inline void _weigh(Grid* grid, int top, double peak) noexcept nogil:
    cdef int count = grid.count, i
    cdef double even = 0, odd = 0, even_moment = 0, odd_moment = 0
    for i in range(count):
        grid.weights[i] = exp(at_least(grid.logs[i] - peak, -200))  # subnormals are slow
    for i in range(0, count, 2):
        even += grid.weights[i]
        odd += grid.weights[i + 1]
        even_moment += even
        odd_moment += odd
    # The even and odd nodes can agree on the area by chance, but not on the centre as well.
    # A sum of running totals is a moment about the far end.
    cdef double area = even + odd, gap = even - odd
    cdef double tilt = (count - top) * gap - odd - 2 * (even_moment - odd_moment)
    grid.error = (fabs(gap) + fabs(tilt) / area) / area
    grid.log_integral = peak + log(area * grid.step)
    area = 1 / area
    for i in range(count):
        grid.weights[i] *= area
