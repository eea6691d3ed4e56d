"""The array operations of the stepping loop that Numba is slow to compile or to call.

Each has its NumPy form and, in `LOOPS`, the same sum written out for Numba. At the size of one
step, a call to BLAS costs more than the arithmetic.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out = left @ right, for two matrices."""
    left.dot(right, out)


def apply(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """out = matrix @ vector."""
    matrix.dot(vector, out)


def inner(left: np.ndarray, right: np.ndarray) -> float:
    """left @ right, for two vectors."""
    return left.dot(right)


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


def _apply(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        total = 0.0
        for k in range(len(vector)):
            total += matrix[i, k] * vector[k]
        out[i] = total


def _inner(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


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
    apply: _apply,
    inner: _inner,
    copy: _copy,
    fade: _fade,
}
