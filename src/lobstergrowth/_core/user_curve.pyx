"""A likelihood that is computed in Python, so that the compiled bootstrap can refit a user's curve.

The solver asks for its records a block at a time and in order, but a call to Python is worth making
only for all of them. So the first block takes the GIL and leaves every record's terms in the
caller's scratch rows, from which the later blocks copy. Each thread has scratch rows of its own.
"""

import numpy as np

from libc.math cimport NAN
from libc.string cimport memcmp, memcpy

from lobstergrowth._core.arithmetic cimport BLOCK
from lobstergrowth._core.problem cimport data_of
from lobstergrowth._core.smooth cimport Block, Likelihood
from lobstergrowth._core.streams cimport Stream


cdef object array_of(const double* values, Py_ssize_t length):
    array = np.empty(length)
    memcpy(data_of(array, length), values, 8 * length)
    return array


cdef class PythonLikelihood(Likelihood):
    """A Python subclass writes two methods.

    `all_terms(theta, response)` gives each record's loss and then its derivatives, with shape
    (1 + n_parameters, n_records). `at(theta)` gives a compiled likelihood of the same records, and
    its parameters, from which to draw new responses. What either raises within the solver is kept
    in `error`, and every loss is NaN from then on.
    """

    cdef readonly object error
    cdef dict samplers  # what `at` gave for each theta, kept alive for the threads that use it
    cdef void* sampler
    cdef const double* sampler_theta

    def __init__(self, response, Py_ssize_t parameters):
        self.records, self.parameters = len(response), parameters
        self.response = self.hold(response, self.records)
        self.scratch_rows = 1 + (parameters + (1 + parameters) * self.records) // BLOCK
        self.samplers = {}

    cdef void terms(self, const double* theta, const Block* block, double* out) noexcept nogil:
        cdef Py_ssize_t row, rows = 1 + self.parameters
        cdef double* kept_theta = out + rows * BLOCK
        cdef double* kept = kept_theta + self.parameters
        if block.first == 0 or memcmp(theta, kept_theta, 8 * self.parameters):
            memcpy(kept_theta, theta, 8 * self.parameters)
            self.evaluate(theta, block.response - block.first, kept)
        for row in range(rows):
            memcpy(out + row * BLOCK, kept + row * self.records + block.first, 8 * block.count)

    cdef void evaluate(
        self, const double* theta, const double* response, double* out
    ) noexcept with gil:
        cdef Py_ssize_t i, length = (1 + self.parameters) * self.records
        if self.error is None:
            try:
                terms = self.all_terms(
                    array_of(theta, self.parameters), array_of(response, self.records)
                )
                memcpy(out, data_of(terms, length), 8 * length)
                return
            except BaseException as error:
                self.error = error
        for i in range(length):
            out[i] = NAN

    cdef double draw(self, const double* theta, Py_ssize_t record, Stream* stream) noexcept nogil:
        """Records are drawn in order, and threads that draw at once all have the same theta."""
        if record == 0:
            self.choose_sampler(theta)
        if self.sampler == NULL:
            return NAN
        return (<Likelihood>self.sampler).draw(self.sampler_theta, record, stream)

    cdef void choose_sampler(self, const double* theta) noexcept with gil:
        cdef Likelihood sampler
        try:
            values = array_of(theta, self.parameters)
            key = values.tobytes()
            if key not in self.samplers:
                self.samplers.setdefault(key, self.at(values))
            sampler, its_theta = self.samplers[key]
            if sampler is None or sampler.records != self.records:
                raise ValueError("the sampler must have the same records")
            self.sampler_theta = data_of(its_theta, sampler.parameters)
            self.sampler = <void*>sampler
        except BaseException as error:
            self.error = error
