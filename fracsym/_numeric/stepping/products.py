"""The array operations of the stepping loop, which Numba is slow to compile and to call.

Each has its NumPy form and, in `LOOPS`, the same sum written out for Numba. At the size of one
step, a call to BLAS or a temporary array costs more than the arithmetic.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

# Keeps 0/0 out of a coordinate at rest, and ends the iteration before subnormal numbers.
TINY = 1e-290


def multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out = left @ right, for two matrices."""
    left.dot(right, out)


def subtract_product(out: np.ndarray, matrix: np.ndarray, vector: np.ndarray) -> None:
    """out −= matrix @ vector."""
    out -= matrix.dot(vector)


def capped_product(
    matrix: np.ndarray, vector: np.ndarray, cap: np.ndarray, out: np.ndarray
) -> None:
    """out = matrix @ |vector|, kept between `TINY` and `cap` + `TINY`."""
    np.add(np.fmin(matrix.dot(abs(vector)), cap), TINY, out)


def relative_square(residual: np.ndarray, sizes: np.ndarray, terms: np.ndarray) -> float:
    """The sum of the squares of residual / (sizes @ |terms|), for three matrices."""
    ratios = (residual / sizes.dot(abs(terms))).ravel()
    return ratios.dot(ratios)


def accumulate(total: np.ndarray, increment: np.ndarray, lost: np.ndarray) -> None:
    """total += increment by Kahan's summation, where `lost` carries what rounding has dropped."""
    lost += increment
    rounded = total + lost
    lost += total - rounded
    total[...] = rounded


def copy(matrix: np.ndarray, out: np.ndarray) -> None:
    """out = matrix."""
    out[...] = matrix


def fade(modes: np.ndarray, losses: np.ndarray, fed: float, weights: np.ndarray) -> float:
    """Let each mode lose its share and gain `fed`. Return their weighted sum."""
    modes += fed - losses * modes
    return weights.dot(modes)


def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(right.shape[0]):
                total += left[i, k] * right[k, j]
            out[i, j] = total


def _subtract_product(out: np.ndarray, matrix: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(out)):
        total = 0.0
        for k in range(len(vector)):
            total += matrix[i, k] * vector[k]
        out[i] -= total


def _capped_product(
    matrix: np.ndarray, vector: np.ndarray, cap: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        total = 0.0
        for k in range(len(vector)):
            total += matrix[i, k] * abs(vector[k])
        out[i] = (total if total < cap[i] else cap[i]) + TINY


def _relative_square(residual: np.ndarray, sizes: np.ndarray, terms: np.ndarray) -> float:
    total = 0.0
    for i in range(residual.shape[0]):
        for j in range(residual.shape[1]):
            size = 0.0
            for k in range(terms.shape[0]):
                size += sizes[i, k] * abs(terms[k, j])
            ratio = residual[i, j] / size
            total += ratio * ratio
    return total


def _accumulate(total: np.ndarray, increment: np.ndarray, lost: np.ndarray) -> None:
    for i in range(total.shape[0]):
        for j in range(total.shape[1]):
            due = lost[i, j] + increment[i, j]
            rounded = total[i, j] + due
            total[i, j], lost[i, j] = rounded, due + (total[i, j] - rounded)


def _copy(matrix: np.ndarray, out: np.ndarray) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = matrix[i, j]


def _fade(modes: np.ndarray, losses: np.ndarray, fed: float, weights: np.ndarray) -> float:
    total = 0.0
    for k in range(len(modes)):
        modes[k] += fed - losses[k] * modes[k]
        total += weights[k] * modes[k]
    return total


LOOPS: dict[Callable[..., Any], Callable[..., Any]] = {
    multiply: _multiply,
    subtract_product: _subtract_product,
    capped_product: _capped_product,
    relative_square: _relative_square,
    accumulate: _accumulate,
    copy: _copy,
    fade: _fade,
}
# Sums long enough to gain from vector instructions, whose terms may therefore be regrouped.
LONG_SUMS = (subtract_product, capped_product, fade)
