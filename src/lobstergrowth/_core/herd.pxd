# The steps by which the simulator and the census move a herd from event to event.

from libc.string cimport memcpy

from lobstergrowth._core.arithmetic cimport at_least
from lobstergrowth._core.simulator cimport TRAITS, Herd

cdef enum:
    MAX_EVENTS = 12000  # more than a molt a day for thirty years means absurd parameters


cdef inline bint well_defined(const Herd* herd) noexcept nogil:
    """Whether every animal's next event has a time, not in the past, and an increment."""
    cdef Py_ssize_t i, faults = 0
    for i in range(herd.count):
        faults += (not herd.due[i] >= herd.day[i]) | (herd.increment[i] != herd.increment[i])
    return faults == 0


cdef inline void apply_events(Herd* herd) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(herd.count):
        herd.size[i] += at_least(herd.increment[i], 0)
        herd.day[i] = herd.due[i]


cdef inline void remove_animal(Herd* herd, Py_ssize_t animal) noexcept nogil:
    """Put the last animal in this one's place."""
    cdef Py_ssize_t trait, last = herd.count - 1
    herd.size[animal] = herd.size[last]
    herd.day[animal] = herd.day[last]
    herd.due[animal] = herd.due[last]
    herd.increment[animal] = herd.increment[last]
    herd.stream[animal] = herd.stream[last]
    for trait in range(TRAITS):
        herd.traits[trait][animal] = herd.traits[trait][last]
    herd.count = last


cdef inline void move_animals(Herd* source, Herd* herd, Py_ssize_t count) noexcept nogil:
    """Add the last `count` animals of `source` to the end of `herd`."""
    cdef Py_ssize_t trait, start = source.count - count, end = herd.count, length = 8 * count
    memcpy(&herd.size[end], &source.size[start], length)
    memcpy(&herd.day[end], &source.day[start], length)
    memcpy(&herd.due[end], &source.due[start], length)
    memcpy(&herd.increment[end], &source.increment[start], length)
    memcpy(&herd.stream[end], &source.stream[start], length)
    for trait in range(TRAITS):
        memcpy(&herd.traits[trait][end], &source.traits[trait][start], length)
    herd.count += count
    source.count -= count


cdef inline Py_ssize_t list_chosen(
    const Py_ssize_t* chosen, Py_ssize_t count, Py_ssize_t* animals
) noexcept nogil:
    """List the animals marked 1. A branch on each would be mispredicted about half the time."""
    cdef Py_ssize_t i, found = 0
    for i in range(count):
        animals[found] = i
        found += chosen[i]
    return found
