"""`solve_bvp(steps=N)` in symbol form."""

import dataclasses

import numpy as np
import pytest
import sympy as sp
from known import UNIT, Direct, alpha, free_load, k, left_difference, rate, solver, t, v, w, x, y
from scipy import signal, special

import fracsym as fs

PENDULUM = solver(v**2 / 2 + k * sp.cos(x), 0.75, "riemann-liouville")
BRATU = solver(v**2 / 2 - k * sp.exp(x), 1)
COUPLED = (2 + sp.sin(y)) * v**2 / 2 + w**2 / 2 + x * w / 2 + t * x * v + sp.cos(x - y) * (1 + t)


def test_the_pendulum_at_a_thousand_steps():
    sol = PENDULUM.solve_bvp(UNIT, 0, 1, steps=1000, params={k: 3})
    assert sol.q.shape == (1, 1001)
    assert sol.q[0, 500] == pytest.approx(1.171191313474, abs=1e-12)
    assert sol.action == pytest.approx(2.622845479326, abs=1e-12)
    assert (sol.error, sol.derivative) == (None, "riemann-liouville")


@pytest.mark.parametrize("steps", [1000, 100_000])
@pytest.mark.parametrize("strength", [3, 30, 300, -100, -10_000])
def test_stiff_pendulums_need_no_guess(strength, steps):
    (nodes,) = PENDULUM.solve_bvp(UNIT, 0, 1, steps=steps, params={k: strength}).q
    r = np.arange(steps + 1)
    kernel = steps**0.75 * (-1.0) ** r * special.binom(0.75, r)
    momentum = signal.fftconvolve(kernel, nodes)[1 : steps + 1]
    pulled = signal.fftconvolve(kernel, momentum[::-1])[:steps][::-1]
    assert (nodes[0], nodes[-1]) == (0, 1)
    assert abs(pulled - strength * np.sin(nodes[1:]))[:-1].max() < 1e-12 * steps**1.5


@pytest.mark.parametrize(
    ("orders", "derivative", "start"),
    [
        ([0.75, 0.75], "riemann-liouville", [0, 0]),
        ([0.6, 0.9], "caputo", [1, -1]),
        ([1, 0.7], "caputo", [0.5, 0.2]),
        ([1, 1], "caputo", [1, -1]),
    ],
)
def test_the_fast_path_equals_a_plain_dense_solve(orders, derivative, start):
    L = fs.Lagrangian(COUPLED, [x, y], [v, w], t, alpha=orders, derivative=derivative)
    sol = fs.generate(L).solve_bvp((0.5, 1.5), start, [1, 2], steps=131)
    direct = Direct(COUPLED, [x, y], [v, w], orders, derivative, (0.5, 1.5), 131)
    np.testing.assert_allclose(sol.q, direct.solve(start, [1, 2]), atol=1e-11)
    assert sol.action == pytest.approx(direct.action(sol.q), rel=1e-12)


@pytest.mark.parametrize("order", [0.7, 1])
@pytest.mark.parametrize(
    ("start", "end"), [([1, None], [None, 2]), (None, [0, 1]), ({y: 1, x: None}, None)]
)
def test_a_free_value_makes_the_action_stationary_at_that_node(order, start, end):
    expr = COUPLED + 2 * (x**2 + y**2)
    L = fs.Lagrangian(expr, [x, y], [v, w], t, alpha=order, derivative="caputo")
    sol = fs.generate(L).solve_bvp(UNIT, start, end, steps=150)
    gradient = Direct(expr, [x, y], [v, w], [order] * 2, "caputo", UNIT, 150).gradient(sol.q)
    assert abs(gradient[:, 1:-1]).max() < 1e-9
    for column, given in ((0, start), (-1, end)):
        entries = [given[x], given[y]] if isinstance(given, dict) else given or [None, None]
        for i, value in enumerate(entries):
            assert (abs(gradient[i, column]) < 1e-9) == (value is None)
            assert value is None or sol.q[i, column] == value


@pytest.mark.parametrize("order", [0.3, 0.75])
def test_the_free_end_load_converges_to_its_closed_form(order):
    load, steps = solver(v**2 / 2 - x, order), (2000, 4000)
    sols = [load.solve_bvp(UNIT, 0, None, steps=n) for n in steps]
    action = -1 / (2 * (2 * order + 1) * special.gamma(1 + order) ** 2)
    middle = [abs(sol(0.5) - free_load(order, [0.5]))[0] for sol in sols]
    assert 0.9 < rate(middle, steps) < 1.1
    assert 0.9 < rate([abs(sol.action - action) for sol in sols], steps) < 1.1


@pytest.mark.parametrize(
    ("guess", "middle"),
    [
        (None, 0.140539214400),
        (lambda s: 16 * s * (1 - s), 4.091467246189),
        (4 * sp.sin(sp.pi * t), 4.091467246189),
        (np.array([[0, 3, 4, 3, 0]]), 4.091467246189),
        (5, 4.091467246189),
    ],
)
def test_both_branches_of_bratu(guess, middle):
    steps = (3000, 6000)
    sols = [BRATU.solve_bvp(UNIT, 0, 0, steps=n, params={k: 1}, guess=guess) for n in steps]
    assert 1.98 < rate([abs(sol(0.5)[0] - middle) for sol in sols], steps) < 2.02


@pytest.mark.parametrize(
    ("guess", "c"), [(None, 0.848337938095), (0.25 + 3 * t**2, 0.235094990235)]
)
def test_both_catenoids(guess, c):
    film, steps = solver(x * sp.sqrt(1 + v**2), 1), (4000, 8000)
    sols = [film.solve_bvp((-0.5, 0.5), 1, 1, steps=n, guess=guess) for n in steps]
    assert 0.95 < rate([abs(s.q - c * np.cosh(s.t / c)).max() for s in sols], steps) < 1.05


@pytest.mark.parametrize("steps", [20, 1_000_000])
def test_no_solution_raises_with_the_last_iterate(steps):
    with pytest.raises(fs.ConvergenceError, match="No solution") as caught:
        BRATU.solve_bvp(UNIT, 0, 0, steps=steps, params={k: 4})
    assert caught.value.last.q.shape == (1, steps + 1)
    assert caught.value.last.residual > 1e-4


def test_a_solution_just_short_of_the_fold_is_found_and_none_just_past_it():
    sol = BRATU.solve_bvp(UNIT, 0, 0, steps=50_000, params={k: 3.5138306})
    assert sol(0.5) == pytest.approx(1.18684, abs=1e-3)
    with pytest.raises(fs.ConvergenceError):
        BRATU.solve_bvp(UNIT, 0, 0, steps=50_000, params={k: 3.5138308})


@pytest.mark.parametrize("steps", [10, 300, 500])
def test_an_exact_resonance_is_no_solution(steps):
    eigenvalue = 4 * steps**2 * np.sin(np.pi / (2 * steps)) ** 2
    with pytest.raises(fs.ConvergenceError):
        solver((v**2 - eigenvalue * x**2) / 2, 1).solve_bvp(UNIT, 0, 1, steps=steps)


def test_a_million_steps_of_order_one_keep_their_digits():
    sol = solver(v**2 / 2 - x, 1).solve_bvp(UNIT, 0, 0, steps=10**6)
    np.testing.assert_allclose(sol.q[0], sol.t * (1 - sol.t) / 2, atol=1e-14, rtol=0)


def test_a_coordinate_without_a_derivative_acts_as_a_control():
    u, p, du, dp = sp.symbols("u p du dp")
    expr = (x**2 + u**2) / 2 + p * (v + x - u)
    L = fs.Lagrangian(expr, [x, u, p], [v, du, dp], alpha=0.75, derivative="caputo")
    sol = fs.generate(L).solve_bvp(UNIT, [1, None, None], None, steps=300)
    reduced = solver((x**2 + (v + x) ** 2) / 2).solve_bvp(UNIT, 1, None, steps=300)
    np.testing.assert_allclose(sol.q[0], reduced.q[0], atol=1e-12)
    np.testing.assert_allclose(sol[u][1:], reduced[v + x][1:], atol=1e-11)


def test_new_numbers_need_no_sympy_work(monkeypatch):
    general = solver(v**2 / 2 + k * sp.cos(x), alpha)
    for name in ("cse", "diff", "lambdify"):
        monkeypatch.delattr(sp, name)
    monkeypatch.delattr(sp.Basic, "xreplace")
    sol = general.solve_bvp(UNIT, 0, 1, steps=1000, params={"k": 3, "alpha": 0.75})
    assert sol.q[0, 500] == pytest.approx(1.171191313474, abs=1e-12)


def test_a_solution_is_read_by_expression_and_by_time():
    sol = PENDULUM.solve_bvp((0, 2), 0, 1, steps=40, params={k: 1})
    slopes = left_difference(0.75, 40, 0.05) @ sol.q[0]
    assert np.isnan(sol[v][0]) and np.isfinite(sol[k * x + t]).all()
    np.testing.assert_allclose(sol[k * v * t][1:], slopes * sol.t[1:], atol=1e-12)
    assert sol[k].shape == (41,) and sol(1).shape == (1,)
    np.testing.assert_allclose(sol([0.025, 2]), [[sol.q[0, 1] / 2, 1]])
    with pytest.raises(fs.ProblemError, match="outside the span"):
        sol(2.1)
    with pytest.raises(ValueError, match="read-only"):
        sol.q[0, 0] = 1
    with pytest.raises(AttributeError):
        sol.action = 0


@pytest.mark.parametrize("steps", [300, 500])
def test_a_resonance_is_no_solution_from_a_guess_on_the_same_grid(steps):
    eigenvalue = 4 * steps**2 * np.sin(np.pi / (2 * steps)) ** 2
    spring = solver((v**2 - k * x**2) / 2, 1)
    near = spring.solve_bvp(UNIT, 0, 1, steps=steps, params={k: eigenvalue * (1 + 1e-9)})
    huge = dataclasses.replace(near._path, rows=1e6 * near._path.rows)
    for guess in (near, dataclasses.replace(near, _path=huge)):
        with pytest.raises(fs.ConvergenceError):
            spring.solve_bvp(UNIT, 0, 1, steps=steps, params={k: eigenvalue}, guess=guess)
