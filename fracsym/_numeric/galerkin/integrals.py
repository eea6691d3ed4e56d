"""Integrals from the left on a mesh, projected on its polynomials.

Between different elements the kernel is a sum of exponentials, by the trapezoid rule in log λ on

    r^(γ−1) / Γ(γ) = (sin πγ / π) ∫ λ^(−γ) exp(−λr) dλ.

Each exponential factors into a moment of the source, a decay over the gap and a moment of the
target, so only widths enter, and neighbours need no special case.
"""

import numpy as np

from fracsym._numeric.galerkin import legendre
from fracsym._numeric.galerkin.mesh import Mesh
from fracsym._numeric.variational.grid import Operator

# Five rates to a factor of 4: the rule's error exp(−π²/step) is then 3e-16.
_RATES = 5
_STEP = np.log(4) / _RATES
# exp(−37) is rounding level.
_DIGITS = 37


def fractional(mesh: Mesh, order: float) -> tuple[np.ndarray, np.ndarray]:
    """For 0 < order < 1: the matrix [source, target], (n, n), and the row that gives I^order at b."""
    rates, weights = _exponentials(order, mesh.width.min())
    z = np.maximum(mesh.width[:, None] * rates / 2, 1e-20)
    # Rates and widths are mostly powers of 2 apart, so few products differ.
    distinct, which = np.unique(np.minimum(z, legendre.FAR), return_inverse=True)
    known = legendre.exponential_moments(distinct, mesh.count.max())
    tables, own = legendre.tables(), legendre.integration(order)

    n = len(mesh.element)
    matrix = np.zeros((n, n))
    past = np.zeros((n, len(rates)))  # Each earlier node's share, at the start of this element.
    done = 0
    for p, width, arguments, rows in zip(
        mesh.count, mesh.width, z, which.reshape(z.shape), strict=True
    ):
        moments, large = known[rows, :p], arguments >= legendre.FAR
        moments[large] = legendre.far_moments(arguments[large], p)
        here, k = slice(done, done + p), np.arange(p)
        # By the symmetry of the element, a target's moments are a source's with signs alternated.
        target = (moments * ((2 * k + 1) * (-1.0) ** k)) @ tables.synthesis[p, :p, :p].T
        matrix[:done, here] = past[:done] @ (weights[:, None] * target)
        matrix[here, here] = width**order * own[p, :p, :p].T
        fading = slice(np.searchsorted(arguments, 1e-17), None)
        past[:done, fading] *= np.where(arguments[fading] < 100, np.exp(-2 * arguments[fading]), 0)
        past[here] = (width * moments @ tables.analysis[p, :p, :p]).T
        done += p
    row = past @ weights
    row[here] = width**order * legendre.integral_at_end(order, p)
    return matrix, row


def classical(mesh: Mesh) -> Operator:
    """The integral of order 1, in O(n): whole earlier elements, and a part of the node's own."""
    blocks = mesh.width[:, None, None] * mesh.table(legendre.integration(1))
    firsts = np.cumsum(mesh.count) - mesh.count

    def within(values: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        product = mesh.padded(values).transpose(1, 0, 2) @ blocks
        return product.transpose(1, 0, 2)[:, mesh.mask]

    def apply(x: np.ndarray) -> np.ndarray:
        totals = np.add.reduceat(x * mesh.weights, firsts, axis=1)
        earlier = np.zeros_like(totals)
        np.cumsum(totals[:, :-1], axis=1, out=earlier[:, 1:])
        return within(x, blocks.transpose(0, 2, 1)) + earlier[:, mesh.element]

    def transposed(y: np.ndarray) -> np.ndarray:
        totals = np.add.reduceat(y, firsts, axis=1)
        later = np.zeros_like(totals)
        np.cumsum(totals[:, :0:-1], axis=1, out=later[:, -2::-1])
        return within(y, blocks) + later[:, mesh.element] * mesh.weights

    return Operator(apply, transposed)


def _exponentials(order: float, narrowest: float) -> tuple[np.ndarray, np.ndarray]:
    """The rates λ and their weights. The first rate, 0, stands for the geometric tail below."""
    top = _DIGITS / (1 + order) + 3 - np.log(narrowest)
    k = np.arange(-int(_DIGITS / _STEP), int(top / _STEP) + 1)
    rates = np.ldexp(np.exp(_STEP * (k % _RATES)), 2 * (k // _RATES))
    weights = rates ** (1 - order)
    tail = weights[0] / np.expm1(_STEP * (1 - order))
    factor = _STEP * np.sin(np.pi * min(order, 1 - order)) / np.pi
    return np.r_[0, rates], factor * np.r_[tail, weights]
