"""Cholesky factors, one in each lane. A lower triangle is stored row by row; a factor, with its diagonal inverted.

The two cubic loops keep four sums going at once, since a lone sum waits for each addition before the next.
"""

from ecdc_model.numerics.compiling import kernel
from ecdc_model.numerics.simd import Lanes, broadcast, tail
from ecdc_model.numerics.special import sqrt


@kernel
def row_of(triangle: Lanes, index: int) -> Lanes:
    return tail(triangle, index * (index + 1) >> 1)


@kernel
def factorise(matrix: Lanes, diagonal: Lanes, root: Lanes) -> None:
    """Fill ``root`` with the factor of ``matrix`` plus ``diagonal``, column by column."""
    last = len(diagonal) - 1
    for j in range(last + 1):
        top, rest = row_of(root, j), row_of(matrix, j)[j] + diagonal[j]
        for k in range(j):
            rest -= top[k] * top[k]
        top[j] = scale = 1.0 / sqrt(rest)
        for h in range(j + 1, last + 1, 4):
            i, m, n = min(h + 1, last), min(h + 2, last), min(h + 3, last)  # the last row may be done again
            row_h, row_i, row_m, row_n = row_of(root, h), row_of(root, i), row_of(root, m), row_of(root, n)
            a, b, c, d = row_of(matrix, h)[j], row_of(matrix, i)[j], row_of(matrix, m)[j], row_of(matrix, n)[j]
            for k in range(j):
                x = top[k]
                a, b, c, d = a - row_h[k] * x, b - row_i[k] * x, c - row_m[k] * x, d - row_n[k] * x
            row_h[j], row_i[j], row_m[j], row_n[j] = a * scale, b * scale, c * scale, d * scale


@kernel
def invert(root: Lanes, inverse: Lanes, size: int) -> None:
    """Fill ``inverse`` with the inverse of the factor. Each of its rows is a weighted sum of those above."""
    for i in range(size):
        row, result, j = row_of(root, i), row_of(inverse, i), 0
        scale = 0.0 - row[i]
        for k in range(i):
            result[k] = broadcast(0.0)
        while j + 4 <= i:
            p, q, r, s = row_of(inverse, j), row_of(inverse, j + 1), row_of(inverse, j + 2), row_of(inverse, j + 3)
            a, b, c, d = row[j] * scale, row[j + 1] * scale, row[j + 2] * scale, row[j + 3] * scale
            for k in range(j + 1):
                result[k] = result[k] + a * p[k] + b * q[k] + c * r[k] + d * s[k]
            result[j + 1] += b * q[j + 1] + c * r[j + 1] + d * s[j + 1]
            result[j + 2] += c * r[j + 2] + d * s[j + 2]
            result[j + 3] += d * s[j + 3]
            j += 4
        for above in range(j, i):
            p, a = row_of(inverse, above), row[above] * scale
            for k in range(above + 1):
                result[k] += a * p[k]
        result[i] = row[i]


@kernel
def solve(root: Lanes, vector: Lanes) -> None:
    for i in range(len(vector)):
        row, rest = row_of(root, i), vector[i]
        for j in range(i):
            rest -= row[j] * vector[j]
        vector[i] = rest * row[i]


@kernel
def solve_transposed(root: Lanes, vector: Lanes) -> None:
    for i in range(len(vector) - 1, -1, -1):
        row = row_of(root, i)
        solution = vector[i] * row[i]
        vector[i] = solution
        for j in range(i):
            vector[j] -= row[j] * solution
