# Simulated recaptures under the renewal model, with its errors, outliers and selectivity.

from libc.math cimport NAN

from lobstergrowth._core.arithmetic cimport log
from lobstergrowth._core.clock cimport Clock
from lobstergrowth._core.renewal_law cimport ERROR_MEAN, ERROR_SD, OUTLIERS, Law, draw_molts
from lobstergrowth._core.renewal_records cimport Records, effect, exposure, selected
from lobstergrowth._core.streams cimport Stream, normal, uniform

cdef enum:
    MOST_DRAWN_MOLTS = 10000  # more in one time at liberty means absurd parameters
    MOST_TRIES = 1000  # at drawing an animal that the gear catches


cdef struct Recapture:
    double growth, molts


cdef inline Recapture grow(
    const Records* records, const double* theta, const Law* law, Py_ssize_t tag, double days,
    Stream* stream,
) noexcept nogil:
    """One animal's measured growth, and its molts: -1 if they are absurd."""
    cdef double period_effect = effect(records, theta + records.layout.period_effects, tag)
    cdef double increment_effect = effect(records, theta + records.layout.increment_effects, tag)
    cdef double size = records.size[tag], wait, increment, growth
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
        return Recapture(size - records.size[tag] + growth, molts)
    growth = uniform(stream) * (records.outlier_reach + records.outlier_tail)
    if growth > records.outlier_reach:
        growth = records.outlier_reach - records.outlier_tail * log(uniform(stream))
    growth = growth if uniform(stream) < 0.5 else -growth
    return Recapture(records.outlier_centre + growth, molts)


cdef inline Recapture recapture(
    const Records* records, const double* theta, const Law* law, const Clock* clock, Py_ssize_t tag,
    Stream* stream,
) noexcept nogil:
    """The first animal that the gear catches. If none is, then one of those tried, chosen in
    proportion to its selectivity; and NaN if that is zero for them all."""
    cdef double days = exposure(records, law, clock, tag).days, chance, chances = 0
    cdef Recapture animal, kept = Recapture(NAN, 0)
    cdef Py_ssize_t _try
    for _try in range(MOST_TRIES):
        animal = grow(records, theta, law, tag, days, stream)
        chance = selected(records, records.size[tag] + animal.growth)
        if animal.molts < 0 or uniform(stream) < chance:
            return animal
        chances += chance
        if chance > 1e-13 and uniform(stream) * chances < chance:
            kept = animal
    return kept
