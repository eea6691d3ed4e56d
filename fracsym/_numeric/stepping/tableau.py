"""The coefficients of the variational integrators."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial

ORDERS = (1, 2, 4, 6, 8)


@dataclass(frozen=True, eq=False)
class Tableau:
    """A step from (q, p) that makes h Σ b_i L(Q_i, V_i, t + c_i h) stationary.

    With F = ∂L/∂x + force, the s stage velocities V solve

        Q_i = q + h Σ a_ij V_j,      ∂L/∂v(Q_i, V_i) = p + h Σ â_ij F_j,

    and the step ends at q + h Σ b_i V_i and p + h Σ b_i F_i. `b` and `c` are (s,).
    `basis` holds the coefficients of the Lagrange polynomials on c, one in each column, and
    `integrals` those of their integrals.
    """

    order: int
    b: np.ndarray
    c: np.ndarray
    a: np.ndarray
    a_hat: np.ndarray
    basis: np.ndarray
    integrals: np.ndarray

    @property
    def stages(self) -> int:
        return len(self.c)

    @property
    def name(self) -> str:
        family = "the paper's scheme" if self.order == 1 else "Gauss variational integrator"
        return f"{family}, order {self.order}"

    def velocity_weights(self, fractions: np.ndarray) -> np.ndarray:
        """The weights (..., s) on V that give the velocity at these fractions of a step."""
        return polynomial.polyvander(fractions, self.stages - 1) @ self.basis

    def position_weights(self, fractions: np.ndarray) -> np.ndarray:
        """The weights (..., s) on h V that give the distance covered by then."""
        return polynomial.polyvander(fractions, self.stages) @ self.integrals


@cache
def tableau(order: int, placement: float = 1.0) -> Tableau:
    """Gauss points for an even order; for order 1, one point at `placement` in the step."""
    if order == 1:
        b, c = np.ones(1), np.full(1, placement)
    else:
        points, weights = legendre.leggauss(order // 2)
        b, c = weights / 2, (points + 1) / 2
    basis = np.linalg.inv(polynomial.polyvander(c, len(c) - 1))
    integrals = polynomial.polyint(basis)
    a = polynomial.polyvander(c, len(c)) @ integrals
    # b_i â_ij + b_j a_ji = b_i b_j is what makes the step symplectic.
    return Tableau(order, b, c, a, b * (1 - a.T / b[:, None]), basis, integrals)
