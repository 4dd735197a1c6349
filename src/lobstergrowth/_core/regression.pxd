# Weighted least squares, for the steps of a model that have a closed form.

from libc.math cimport sqrt

from lobstergrowth._core.arithmetic cimport at_least, dot, total


cdef inline Py_ssize_t least_squares_room(Py_ssize_t terms, Py_ssize_t records) noexcept nogil:
    return (terms + 1) * (terms + 1) + records


cdef inline bint least_squares(
    const double* columns, Py_ssize_t terms, Py_ssize_t records, const double* weights,
    double* out, double* work,
) noexcept nogil:
    """Regress the last of `terms + 1` columns on the others, which should be roughly centred.

    `out` gets the coefficients and then the residual SD, on n - terms degrees of freedom. Returns
    False if the columns are collinear or no degree of freedom is left.
    """
    cdef Py_ssize_t size = terms + 1, i, j
    cdef double* factor = work  # the Cholesky factor of the cross-products, response included
    cdef double* weighted = work + size * size
    cdef double product = 0, rest = 0, freedom = total(weights, records) - terms
    for i in range(size):
        for j in range(records):
            weighted[j] = weights[j] * columns[i * records + j]
        for j in range(i + 1):
            product = dot(weighted, columns + j * records, records)
            rest = product - dot(factor + i * size, factor + j * size, j)
            factor[i * size + j] = rest / factor[j * size + j] if j < i else sqrt(at_least(rest, 0))
        if i < terms and not rest > 1e-11 * product:
            return False
    for i in range(terms - 1, -1, -1):
        rest = factor[terms * size + i]
        for j in range(i + 1, terms):
            rest -= factor[j * size + i] * out[j]
        out[i] = rest / factor[i * size + i]
    if freedom <= 0:
        return False
    out[terms] = factor[size * size - 1] / sqrt(freedom)
    return True
