"""What Bourdin, Cresson, Greff and Inizan print and prove."""

import numpy as np
import pytest
import sympy as sp
from known import UNIT, alpha, left_difference, rate, right_difference, solver, t, v, w, x, y
from scipy import special

import fracsym as fs
from fracsym._numeric.grunwald.grid import UniformGrid

STEPS = (50, 100, 200, 250, 500, 1000, 2000, 4000)
# From their section 3.4: an order, its errors in the max norm, and those in the l2 norm.
TABLE = """
0.55 0.3811 0.3679 0.3527 0.3475 0.3310 0.3141 0.2974 0.2810
     0.1746 0.1560 0.1393 0.1344 0.1203 0.1079 0.0972 0.0878
0.6  0.1988 0.1788 0.1596 0.1537 0.1363 0.1204 0.1061 0.0933
     0.0969 0.0825 0.0701 0.0665 0.0566 0.0483 0.0413 0.0354
0.65 0.1023 0.0856 0.0711 0.0669 0.0552 0.0453 0.0372 0.0304
     0.0525 0.0423 0.0340 0.0317 0.0255 0.0205 0.0165 0.0133
0.7  0.0517 0.0403 0.0311 0.0286 0.0219 0.0168 0.0129 0.0098
     0.0276 0.0210 0.0159 0.0146 0.0110 0.0083 0.0063 0.0048
0.75 0.0255 0.0185 0.0134 0.0120 0.0086 0.0062 0.0044 0.0031
     0.0140 0.0100 0.0072 0.0064 0.0046 0.0032 0.0023 0.0016
0.8  0.0122 0.0083 0.0056 0.0049 0.0033 0.0022 0.0015 0.00097
     0.0067 0.0045 0.0030 0.0027 0.0018 0.0012 0.0008 0.00052
0.85 0.0055 0.0035 0.0022 0.0019 0.0012 0.00074 0.00046 0.00028
     0.0030 0.0019 0.0012 0.0010 0.0006 0.0004 0.00025 0.00015
0.9  0.0022 0.0013 0.00079 0.00066 0.00039 0.00022 0.00013 0.000075
     0.0012 0.0007 0.00041 0.00035 0.0002 0.00012 0.00007 0.00004
0.95 0.00068 0.00038 0.00021 0.00017 0.000095 0.000052 0.000028 0.000015
     0.00037 0.0002 0.00011 0.00009 0.00005 0.000026 0.000014 0.000007
"""
ROWS = {float(row[0]): row[1:] for row in np.reshape(TABLE.split(), (-1, 17))}
DIRICHLET = solver(v**2 / 2, alpha, "riemann-liouville")


def errors(order, steps):
    sol = DIRICHLET.solve_bvp(UNIT, 0, 1, steps=steps, params={alpha: order})
    exact = (2 * order - 1) / order * sol.t**order * special.hyp2f1(1, 1 - order, 1 + order, sol.t)
    return abs(sol.q - exact).max(), np.sqrt(((sol.q - exact) ** 2).sum() / steps)


def test_the_table_has_144_entries():
    assert sum(map(len, ROWS.values())) == 144


@pytest.mark.parametrize("order", ROWS)
def test_the_error_table_to_its_last_digit(order):
    computed = np.transpose([errors(order, steps) for steps in STEPS]).ravel()
    for value, printed in zip(computed, ROWS[order], strict=True):
        assert abs(value - float(printed)) <= 10.0 ** -(len(printed) - 2)


@pytest.mark.parametrize("order", [0.55, 0.6, 0.75, 0.9])
def test_the_rate_tends_to_two_alpha_less_one(order):
    def distance(steps):
        return abs(rate([errors(order, n)[0] for n in steps], steps) - (2 * order - 1))

    assert distance((20_000, 40_000)) < min(distance((100, 200)), 0.015)


@pytest.mark.parametrize("seed", range(8))
def test_discrete_integration_by_parts(seed):
    rng = np.random.default_rng(seed)
    order, steps = rng.uniform(0.05, 1) if seed else 1.0, int(rng.integers(2, 300))
    grid, (Q, W) = UniformGrid(UNIT, steps, 1), rng.normal(size=(2, steps + 1))
    W[[0, -1]] = 0
    left = grid.integral(-order, "left").apply(W[1:])
    right = grid.integral(-order, "right").apply(Q[1:])[:-1]
    np.testing.assert_allclose(left, left_difference(order, steps, 1 / steps) @ W, atol=1e-10)
    np.testing.assert_allclose(
        right, (right_difference(order, steps, 1 / steps) @ Q)[1:], atol=1e-10
    )
    assert Q[1:] @ left == pytest.approx(right @ W[1:-1], abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_theorem_1_the_residual_is_the_gradient_of_the_action_over_h(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=3)
    expr = (v**2 + w**2) / 2 + a * sp.sin(x * w) + b * t * x * y**2 + c * v**3 * sp.cos(y)
    derivative = ("caputo", "riemann-liouville")[seed % 2]
    L = fs.Lagrangian(expr, [x, y], [v, w], t, alpha=rng.uniform(0.1, 1, 2), derivative=derivative)
    steps = int(rng.integers(3, 200))
    system = fs.generate(L).system((0.5, 2), steps)
    Q, W = np.sin(rng.normal(size=(2, 2, 1)) * system.t + rng.normal(size=(2, 2, 1)))
    W *= (system.t - 0.5) * (2 - system.t)
    slope = (system.action(Q + 1e-6 * W) - system.action(Q - 1e-6 * W)) / 2e-6
    assert 1.5 / steps * (system.residual(Q) * W[:, 1:-1]).sum() == pytest.approx(slope, rel=1e-6)
