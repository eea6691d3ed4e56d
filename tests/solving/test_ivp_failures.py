"""Motions that end, or that the steps cannot follow, must raise and say when."""

import re

import numpy as np
import pytest
import sympy as sp
from numeric.stepping.mechanics import (
    KEPLER,
    OSCILLATOR,
    both_loops,
    line,
    plane,
    runge_kutta,
    t,
    using,
    v,
    x,
)
from numpy.testing import assert_allclose

import fracsym as fs

every_order = pytest.mark.parametrize("order", [1, 2, 4, 6, 8])
FREE = v**2 / 2


def failure(solver, *arguments, **options):
    """The error, and the time that it names, where its trajectory must end."""
    with pytest.raises(fs.ConvergenceError) as caught:
        solver.solve_ivp(*arguments, **options)
    error = caught.value
    time = float(re.search(r"t = ([-+e\d.]*\d)", str(error))[1])
    assert error.last.t[-1] == pytest.approx(time)
    assert np.isfinite(error.last.q).all()
    return error, time


@both_loops
@every_order
def test_a_fall_into_the_sun_ends_at_its_time_with_the_path_so_far(order, jit):
    with using(jit):
        error, time = failure(plane(KEPLER), (0, 2), [1, 0], [0, 0], steps=200, order=order)
    assert time == pytest.approx(np.pi / np.sqrt(8), abs=0.03)
    # The fall is the cycloid x = cos²θ, t = (θ + sin θ cos θ) / √2.
    assert error.last((0.5 + np.sin(1) / 2) / np.sqrt(2))[0] == pytest.approx(
        np.cos(0.5) ** 2, abs=0.004 if order == 1 else 2e-5
    )


def test_the_path_so_far_reaches_the_failure_whatever_is_saved():
    error, time = failure(plane(KEPLER), (0, 2), [1, 0], [0, 0], steps=200, save_every=100)
    assert_allclose(error.last.t, [0, 1, time])


@every_order
@pytest.mark.parametrize(
    ("L", "force", "velocity", "end"),
    [
        (FREE + x**4 / 2, 0, 1, 1.0),  # x = 1 / (1 − t)
        (FREE, v**2, 1, 1.0),  # v = 1 / (1 − t)
        (FREE + 1 / x, 0, 0, np.pi / np.sqrt(8)),
        (FREE + 1 / (2 * x**2), 0, 0, 1.0),  # x² = 1 − t²
        (x**2 * FREE, 0, -1, 0.5),  # x² = 1 − 2 t
        ((1 - t) * FREE, 0, 1, 1.0),
        (FREE, 1 / (1 - t), 0, 1.0),
    ],
)
def test_no_step_count_leaps_the_end_of_a_motion(L, force, velocity, end, order):
    for steps in np.random.default_rng(order).integers(40, 120, 2):
        _, time = failure(line(L, force), (0, 2.01), 1, velocity, steps=steps, order=order)
        # Order 1 takes the force explicitly, and lags behind.
        assert abs(time - end) < (5 if order == 1 else 2.5) * 2.01 / steps


def test_a_close_approach_that_the_steps_resolve_is_no_collision():
    speed = np.sqrt(0.05 / 1.95)  # At the far end of an orbit with e = 0.95.
    sol = plane(KEPLER).solve_ivp((0, 2 * np.pi), [1.95, 0], [0, speed], steps=1500, order=8)
    assert_allclose(sol.q[:, -1], [1.95, 0], atol=1e-7)


@pytest.mark.parametrize(("L", "force"), [(FREE + sp.log(x), 0), (FREE, sp.log(x))])
def test_a_start_outside_the_domain_names_the_time_and_the_value(L, force):
    error, time = failure(line(L, force), (2, 3), -1, 0, steps=16)
    assert time == 2
    assert re.search("not finite.*x = -1", str(error))


def test_l_must_be_real_even_where_its_derivative_is():
    _, time = failure(line(FREE + 1e-9 * sp.sqrt(1 - t)), (0, 2), 0, 1, steps=20)
    assert time == pytest.approx(1)


@every_order
@pytest.mark.parametrize(
    "L",
    [
        FREE - 5 * sp.Heaviside(x),
        FREE - sp.floor(x / 3) / 1e6,
        FREE - sp.Piecewise((5, abs(x) < 1e-6), (0, True)),
        FREE - sp.Heaviside(x + 2 * t - 1 / 1.01),
        FREE * sp.Piecewise((1, x < 0), (2, True)),
        FREE + v * sp.sign(x) / 10,
    ],
    ids=["step", "tiny step", "thin wall", "moving step", "mass", "vector potential"],
)
def test_a_path_that_crosses_a_jump_of_l_is_refused(L, order):
    error, time = failure(line(L), (0, 1), -1, 2.02, steps=50, order=order)
    assert "jump" in str(error)
    assert time == pytest.approx(0.48)


def test_a_jump_is_found_in_the_last_part_of_the_last_step():
    _, time = failure(line(FREE - sp.Heaviside(x)), (0, 1), -0.9999, 1, steps=10)
    assert time == pytest.approx(0.9)


def test_a_jump_that_the_path_does_not_cross_is_harmless():
    sol = line(OSCILLATOR - sp.Heaviside(x - 2)).solve_ivp((0, 7), 1, 0, steps=70, order=8)
    assert_allclose(sol.q[0], np.cos(sol.t), atol=1e-13)
    sol = line(FREE - abs(x)).solve_ivp((0, 1), 0, 1, steps=10)
    assert_allclose(sol.q[0], sol.t - sol.t**2 / 2, atol=1e-15)


@pytest.mark.parametrize(
    ("L", "force", "crossing", "end"),
    [
        (FREE - abs(x), 0, np.sqrt(2), (4 - 2 * np.sqrt(2)) ** 2 / 2 - 1),
        (OSCILLATOR, -sp.sign(v) / 10, np.pi, 0.7 * np.cos(4) - 0.1),
    ],
    ids=["V-shaped well", "dry friction"],
)
def test_a_jump_in_the_force_is_solved_at_order_one_and_refused_above(L, force, crossing, end):
    error, time = failure(line(L, force), (0, 4), 1, 0, steps=400)
    assert re.search("jump.*force", str(error))
    assert crossing - 0.01 <= time <= crossing
    sol = line(L, force).solve_ivp((0, 4), 1, 0, steps=2000, order=1)
    assert sol.q[0, -1] == pytest.approx(end, abs=0.005)


@pytest.mark.parametrize(
    ("L", "force", "same_force"),
    [
        (FREE - abs(x) ** 3, 0, -3 * x * abs(x)),
        (FREE - sp.Max(x, 0) ** 2, 0, -x - abs(x)),
        (
            FREE - sp.Piecewise((x ** sp.Rational(5, 2), x > 0), (0, True)),
            0,
            -2.5 * ((x + abs(x)) / 2) ** 1.5,
        ),
        (OSCILLATOR, -v * abs(v), -x - v * abs(v)),
    ],
)
def test_a_kink_in_the_force_is_no_jump(L, force, same_force):
    sol = line(L, force).solve_ivp((0, 4), -1, 1, steps=400)
    exact = runge_kutta(FREE, [x], [v], (0, 4), -1, 1, [same_force])
    assert_allclose(sol.q[0], exact(sol.t)[0], atol=2e-5)


def test_a_push_that_starts_a_motion_on_its_kink_is_no_jump():
    sol = line(FREE, sp.Heaviside(t - 1) - v * abs(v)).solve_ivp((0, 3), 0, 0, steps=60, order=8)
    assert_allclose(sol[v], np.tanh(np.maximum(sol.t - 1, 0)), atol=1e-13)


def test_a_momentum_that_jumps_with_the_velocity_still_gives_the_velocity():
    sol = line(FREE + abs(v)).solve_ivp((0, 1), 0, 2, steps=5)
    assert_allclose(sol[v], 2, rtol=1e-15)
