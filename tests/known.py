"""Closed forms, and the paper's scheme in dense sums, to check the package against."""

import mpmath
import numpy as np
import sympy as sp
from scipy import linalg, special

import fracsym as fs

x, y, v, w, t, k, alpha = sp.symbols("x y v w t k alpha")
q = sp.Function("q")(t)
UNIT = (0, 1)


def solver(expr, order=0.75, derivative="caputo", **options):
    """For one coordinate x with the velocity v."""
    return fs.generate(fs.Lagrangian(expr, x, v, t, alpha=order, derivative=derivative), **options)


def hypergeometric(order, b, times):
    """t^α F(1, b; 1 + α; t) / Γ(1 + α)². SciPy's F loses digits next to t = 1."""
    with mpmath.workdps(30):
        a, b = mpmath.mpf(order), b(mpmath.mpf(order))
        scale = mpmath.gamma(1 + a) ** 2
        return np.array([float(s**a * mpmath.hyp2f1(1, b, 1 + a, s) / scale) for s in times])


def dirichlet(order, times):
    """The solution for v²/2, from 0 to 1."""
    factor = (2 * order - 1) / order * special.gamma(1 + order) ** 2
    return factor * hypergeometric(order, lambda a: 1 - a, times)


def free_load(order, times):
    """The solution for v²/2 − x, from 0 with a free end."""
    return hypergeometric(order, lambda a: -a, times)


def mittag_leffler(a, b, z):
    terms = np.arange(400)[:, None]
    return (np.atleast_1d(z) ** terms * special.rgamma(a * terms + b)).sum(axis=0)


def left_difference(order, steps, h, derivative="riemann-liouville"):
    """The matrix from Q_0..Q_N to the difference at k = 1..N."""
    r = np.arange(steps + 1)
    matrix = linalg.toeplitz((-1.0) ** r * special.binom(order, r), np.zeros(steps + 1))[1:]
    if derivative == "caputo":
        matrix[:, 0] -= matrix.sum(axis=1)
    return matrix / h**order


def right_difference(*arguments):
    """The matrix from Q_0..Q_N to the difference at k = 0..N−1."""
    return left_difference(*arguments)[::-1, ::-1]


class Direct:
    """The paper's action and equation for a Lagrangian in symbol form, with no part of fracsym."""

    def __init__(self, expr, xs, vs, orders, derivative, span, steps):
        self.h, self.t = (span[1] - span[0]) / steps, np.linspace(*span, steps + 1)
        self.matrices = [left_difference(a, steps, self.h, derivative) for a in orders]
        outputs = [expr, *(expr.diff(s) for s in (*xs, *vs))]
        self.function = sp.lambdify([xs, vs, t], outputs)

    def _values(self, Q):
        slopes = [matrix @ row for matrix, row in zip(self.matrices, Q, strict=True)]
        return np.broadcast_arrays(*self.function(Q[:, 1:], slopes, self.t[1:]), self.t[1:])

    def action(self, Q):
        return self.h * self._values(Q)[0].sum()

    def gradient(self, Q):
        """By every node, over h."""
        values, d = self._values(Q), len(Q)
        pulled = [matrix.T @ values[1 + d + i] for i, matrix in enumerate(self.matrices)]
        return np.array(pulled) + np.c_[np.zeros(d), values[1 : 1 + d]]

    def residual(self, Q):
        return self.gradient(Q)[:, 1:-1]

    def solve(self, start, end):
        """Plain Newton, with the Jacobian by complex steps."""
        Q = np.linspace(start, end, len(self.t)).T.copy()
        inner = Q[:, 1:-1]
        units = np.pad(np.eye(inner.size).reshape(-1, *inner.shape), [(0, 0), (0, 0), (1, 1)])
        for _ in range(8):
            columns = [self.residual(Q + 1e-30j * unit).imag.ravel() / 1e-30 for unit in units]
            step = np.linalg.solve(np.transpose(columns), self.residual(Q).ravel())
            inner -= step.reshape(inner.shape)
        assert abs(step).max() < 1e-11
        return Q


def rate(errors, steps):
    """The order of convergence between the last two grids."""
    return np.log(errors[-2] / errors[-1]) / np.log(steps[-1] / steps[-2])
