"""Lagrangians as the literature writes them: several orders, both sides, integral constraints."""

import numpy as np
import pytest
import sympy as sp
from known import (
    UNIT,
    alpha,
    left_difference,
    mittag_leffler,
    q,
    rate,
    right_difference,
    solver,
    t,
    v,
    x,
)
from scipy import optimize, special

import fracsym as fs

HALF = sp.S.Half
SCHEMES = [{"steps": 300}, {"tol": 1e-9}]
TIMES = np.linspace(0, 1, 21)


def generate(expr, **options):
    return fs.generate(fs.Lagrangian(expr), **options)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("operator", "order", "derivative", "start"),
    [
        (fs.Caputo(q, 0.7), 0.7, "caputo", 0.5),
        (fs.RiemannLiouville(q, 0.7), 0.7, "riemann-liouville", 0),
        (q.diff(t), 1, "caputo", 0.5),
    ],
)
def test_both_forms_give_the_same_numbers(operator, order, derivative, start, scheme):
    expr = v**2 / 2 + t * x * v + sp.cos(x)
    first = solver(expr, order, derivative).solve_bvp(UNIT, start, 1, **scheme)
    second = generate(expr.subs({x: q, v: operator})).solve_bvp(UNIT, start, 1, **scheme)
    np.testing.assert_allclose(second.q, first.q, atol=1e-14)
    np.testing.assert_allclose(second[operator], first[v], rtol=1e-11)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("end", [1, None])
@pytest.mark.parametrize("classical", [0, 1])
def test_a_right_sided_problem_is_the_mirror_image(classical, end, scheme):
    def problem(side, time):
        kinetic = fs.Caputo(q, 0.8, side) ** 2 + classical * q.diff(t) ** 2
        return generate(kinetic / 2 + q * fs.Caputo(q, 0.3, side) + (1 + time) * sp.cos(q) + q**2)

    left = problem("left", t).solve_bvp(UNIT, 0.5, end, **scheme)
    right = problem("right", 1 - t).solve_bvp(UNIT, end, 0.5, **scheme)
    np.testing.assert_allclose(right(1 - TIMES), left(TIMES), atol=1e-10)
    assert abs(right(TIMES) - left(TIMES)).max() > 0.01


@pytest.mark.parametrize("steps", [20, 200])
@pytest.mark.parametrize("end", [1, None])
def test_a_two_sided_solution_is_stationary_for_the_direct_sum(steps, end):
    expr = fs.Caputo(q, 0.6) ** 2 + fs.Caputo(q, 0.8, "right") ** 2 + sp.cos(q)
    sol = generate(expr + q * fs.RiemannLiouville(q, 0.3)).solve_bvp(UNIT, 0.5, end, steps=steps)
    h = 1 / steps
    left, right = (
        left_difference(0.6, steps, h, "caputo"),
        right_difference(0.8, steps, h, "caputo"),
    )
    low = left_difference(0.3, steps, h)

    def action(Q):
        middle = (Q[1:] + Q[:-1]) / 2
        return np.mean((left @ Q) ** 2 + (right @ Q) ** 2 + np.cos(middle) + middle * (low @ Q))

    gradient = np.array([action(sol.q[0] + 1e-30j * e).imag * 1e30 for e in np.eye(steps + 1)])
    assert abs(gradient[1:-1]).max() < 1e-12
    assert (abs(gradient[-1]) < 1e-12) == (end is None)
    np.testing.assert_allclose(sol[fs.Caputo(q, 0.8, "right")][:-1], right @ sol.q[0], atol=1e-11)
    np.testing.assert_allclose(sol[q.diff(t)][1:], np.diff(sol.q[0]) / h, atol=1e-10)


def test_a_riemann_liouville_derivative_from_the_far_side():
    expr = q.diff(t) ** 2 + fs.RiemannLiouville(q, 0.3, "right") ** 2
    (nodes,) = generate(expr).solve_bvp(UNIT, 1, None, steps=150).q
    slope, right = left_difference(1, 150, 1 / 150), right_difference(0.3, 150, 1 / 150)
    assert abs((slope.T @ slope + right.T @ right) @ nodes)[1:].max() < 1e-9
    assert nodes[0] == 1


C = 1 / (2 * special.gamma(2.5))
# Problems after Pooseh, Almeida and Torres, with the errors at N = 4, 9 and 29.
POOSEH = [
    (
        (fs.RiemannLiouville(q, HALF) - 2 * t**1.5 / sp.gamma(2.5)) ** 2,
        lambda s: s**2,
        (0.02640, 0.01583, 0.00646),
    ),
    (
        fs.RiemannLiouville(q, HALF) - q.diff(t) ** 2,
        lambda s: -C * (1 - s) ** 1.5 + (1 - C) * s + C,
        (0.00698, 0.00349, 0.00117),
    ),
]


@pytest.mark.parametrize(("expr", "exact", "table"), POOSEH)
def test_the_pooseh_almeida_torres_tables(expr, exact, table):
    problem, steps = generate(expr), (4, 9, 29, 2000, 4000)
    sols = [problem.solve_bvp(UNIT, 0, 1, steps=n) for n in steps]
    errors = [abs(sol.q - exact(sol.t)).max() for sol in sols]
    np.testing.assert_allclose(errors[:3], table, atol=6e-6, rtol=0)
    assert 0.9 < rate(errors, steps) < 1.1
    np.testing.assert_allclose(problem.solve_bvp(UNIT, 0, 1)(TIMES)[0], exact(TIMES), atol=1e-8)


def isoperimetric_problems(order):
    D = fs.Caputo(q, order)
    power = generate(t**4 + D**2, isoperimetric={t**2 * D: sp.Rational(1, 5)})
    mixed = generate((q.diff(t) + D) ** 2, isoperimetric={q.diff(t) + D: 1})
    return {
        "power": (power, lambda s: 2 * s ** (order + 2) / special.gamma(order + 3), 0.4),
        "mixed": (mixed, lambda s: s * mittag_leffler(1 - order, 2, -(s ** (1 - order))), 1),
    }


@pytest.mark.parametrize("order", [0.5, 0.75])
@pytest.mark.parametrize("name", ["power", "mixed"])
def test_isoperimetric_problems_and_their_multipliers(name, order):
    problem, exact, action = isoperimetric_problems(order)[name]
    steps, end = (4000, 8000), exact(np.ones(1))
    sols = [problem.solve_bvp(UNIT, 0, end, steps=n) for n in steps]
    assert 0.85 < rate([abs(sol.q - exact(sol.t)).max() for sol in sols], steps) < 1.15
    assert sols[1].multipliers == pytest.approx([2], abs=5e-3)
    assert sols[1].action == pytest.approx(action, abs=1e-5)
    sol = problem.solve_bvp(UNIT, 0, end, tol=1e-10)
    np.testing.assert_allclose(sol(TIMES)[0], exact(TIMES), atol=1e-10)
    assert (*sol.multipliers, sol.action) == pytest.approx((2, action), abs=1e-8)


def test_agrawals_control_problem_converges_at_first_order():
    problem, steps = generate((q**2 + (fs.Caputo(q, alpha) + q) ** 2) / 2), (2000, 4000)
    for order, action in {0.75: 0.161205965, 0.9: 0.179528530, 1: 0.192909298093}.items():
        sols = [problem.solve_bvp(UNIT, 1, None, steps=n, params={alpha: order}) for n in steps]
        assert 0.95 < rate([abs(sol.action - action) for sol in sols], steps) < 1.05


@pytest.mark.parametrize("length", [1.2, 2])
def test_a_hanging_chain(length):
    arc = sp.sqrt(1 + q.diff(t) ** 2)
    chain, steps = generate(q * arc, isoperimetric={arc: length}), (2000, 4000)
    c = optimize.brentq(lambda c: 2 * c * np.sinh(0.5 / c) - length, 0.05, 5, xtol=1e-15)
    level = -c * np.cosh(0.5 / c)

    def error(sol):
        return abs(sol.q - level - c * np.cosh((sol.t - 0.5) / c)).max()

    assert 0.95 < rate([error(chain.solve_bvp(UNIT, 0, 0, steps=n)) for n in steps], steps) < 1.05
    sol = chain.solve_bvp(UNIT, 0, 0, tol=1e-10)
    assert error(sol) < 1e-10
    assert sol.multipliers == pytest.approx([level], abs=1e-9)


@pytest.mark.parametrize("scheme", [{"steps": 20_000}, {"tol": 1e-9}])
def test_several_constraints_keep_their_order(scheme):
    # q = t(1 − t)(1 + t) has −q'' = 6t, which is λ₁ + λ₂ t with λ = (0, 6).
    c = sp.Symbol("c")
    problem = generate(q.diff(t) ** 2 / 2, isoperimetric={q: c, t * q: sp.Rational(2, 15)})
    sol = problem.solve_bvp(UNIT, 0, 0, params={c: 0.25}, **scheme)
    np.testing.assert_allclose(sol.multipliers, [0, 6], atol=1e-6)
    np.testing.assert_allclose(sol.q[0], sol.t * (1 - sol.t**2), atol=1e-8)


def test_a_normalised_mode_is_the_lowest_one():
    sol = generate(q.diff(t) ** 2, isoperimetric={q**2: 1}).solve_bvp(UNIT, 0, 0)
    assert sol.multipliers == pytest.approx([np.pi**2], rel=1e-9)
    np.testing.assert_allclose(sol.q[0], np.sqrt(2) * np.sin(np.pi * sol.t), atol=1e-8)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_constraint_that_cannot_hold_raises(scheme):
    with pytest.raises(fs.ConvergenceError):
        generate(q.diff(t) ** 2, isoperimetric={q.diff(t): 2}).solve_bvp(UNIT, 0, 1, **scheme)
