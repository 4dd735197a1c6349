# The fixed intermolt period g = scale * exp(rate * size) of the likelihood and double regression
# models.

from lobstergrowth._core.arithmetic cimport at_least, at_most, exp, round_up
from lobstergrowth._core.simulator cimport Herd
from lobstergrowth._core.streams cimport uniform


cdef inline double intermolt(double scale, double rate, double size) noexcept nogil:
    return scale * exp(rate * size)


cdef inline void schedule_molts(
    double scale, double rate, Herd* herd, bint midcycle
) noexcept nogil:
    """The next molt is g days, rounded up, after the last; midcycle, any of those days alike."""
    cdef Py_ssize_t i, count = herd.count
    for i in range(count):
        herd.due[i] = intermolt(scale, rate, herd.size[i])
    for i in range(count):
        herd.due[i] = round_up(at_most(at_least(herd.due[i], 1), 1e12))
    if midcycle:
        for i in range(count):
            herd.due[i] = round_up(herd.due[i] * uniform(&herd.stream[i]))
    for i in range(count):
        herd.due[i] += herd.day[i]
