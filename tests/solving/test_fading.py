"""Boundary values that fade. Any warning that a test does not expect fails it."""

import numpy as np
import pytest
import sympy as sp
from known import UNIT, dirichlet, k, q, solver, t, v, x
from scipy import special

import fracsym as fs


def middles(problem, start, end, remedy):
    found = []
    for steps in (100, 400, 1600):
        with pytest.warns(fs.IllPosedWarning, match=remedy) as caught:
            found.append(problem.solve_bvp(UNIT, start, end, steps=steps)(0.5)[0])
        assert [warning.filename for warning in caught] == [__file__]
    return found


def test_a_riemann_liouville_start_fades_and_a_caputo_one_holds():
    riemann = solver(v**2 / 2, 0.75, "riemann-liouville")
    assert middles(riemann, 1, 0, "Caputo") == pytest.approx([0.192, 0.137, 0.097], abs=6e-4)
    assert solver(v**2 / 2).solve_bvp(UNIT, 1, 0, steps=1600)(0.5) == pytest.approx(0.564, abs=6e-4)
    with pytest.raises(fs.ProblemError, match=r"no continuous solution.*Caputo.*steps="):
        riemann.solve_bvp(UNIT, 1, 0)


def test_a_fixed_end_fades_up_to_order_one_half():
    weak = solver(v**2 / 2, 0.4)
    assert middles(weak, 0, 1, "end=None") == pytest.approx([0.122, 0.088, 0.064], abs=6e-4)
    for problem in (weak, solver(v**2 / 2, 0.5)):
        with pytest.raises(fs.ProblemError, match=r"no continuous solution.*end=None.*steps="):
            problem.solve_bvp(UNIT, 0, 1)


@pytest.mark.parametrize("scheme", [{"steps": 50}, {"tol": 1e-6}])
def test_an_end_that_the_free_solution_meets_is_sound(scheme):
    end = 1 / sp.gamma(1.4)
    assert solver((v - 1) ** 2, 0.4).solve_bvp(UNIT, 0, end, **scheme)(0.5) == pytest.approx(
        float(end) * 0.5**0.4, abs=1e-2
    )


@pytest.mark.parametrize(
    ("expr", "start", "end", "remedy"),
    [
        (fs.RiemannLiouville(q, 0.75, "right") ** 2, 0, 1, "end value q = 1.*Caputo"),
        (fs.Caputo(q, 0.4, "right") ** 2, 1, 0, "start=None"),
        (fs.RiemannLiouville(q, 0.75) ** 2 + (q - 1) ** 2, None, 1, "free start"),
        (sp.sqrt(1 + fs.Caputo(q, 0.75) ** 2), 0, 0.1, "end=None"),
        (fs.Caputo(q, 0.4) ** 2 + t * fs.Caputo(q, 0.9), 0, 1, "at order 0.4"),
        (fs.Caputo(q, 0.4) ** 2 + t * q.diff(t), 0, 1, "at order 0.4"),
        (fs.Caputo(q, 0.4) ** 2 + sp.exp(fs.Caputo(q, 0.4)), 0, -1, "at order 0.4"),
        (t * q.diff(t) ** 2, 0, 1, "weight vanishes.*start=None"),
        ((1 - t) * fs.Caputo(q, 0.75) ** 2, 0, 1, "weight vanishes.*end=None"),
    ],
)
def test_operator_forms_warn_too(expr, start, end, remedy):
    with pytest.warns(fs.IllPosedWarning, match=remedy):
        fs.generate(fs.Lagrangian(expr)).solve_bvp(UNIT, start, end, steps=50)


@pytest.mark.parametrize(
    "problem",
    [
        fs.generate(fs.Lagrangian(q.diff(t) ** 2 + fs.RiemannLiouville(q, 0.3) ** 2)),
        solver(v**2 + v**4, 0.45),
        solver(v**2 + x**2, 1, "riemann-liouville"),
    ],
)
def test_values_that_hold_give_no_warning_and_converge(problem):
    exact = problem.solve_bvp(UNIT, 1, 2, tol=1e-5)(0.5)
    coarse, fine = (abs(problem.solve_bvp(UNIT, 1, 2, steps=n)(0.5) - exact) for n in (100, 6400))
    assert fine < coarse / 2


def test_a_parameter_can_switch_off_the_derivative_that_held_a_value():
    L = fs.Lagrangian((1 - k) * q.diff(t) ** 2 + fs.RiemannLiouville(q, 0.75) ** 2)
    problem = fs.generate(L)
    problem.solve_bvp(UNIT, 1, 0, steps=100, params={k: 0.5})
    with pytest.warns(fs.IllPosedWarning, match="Caputo"):
        sol = problem.solve_bvp(UNIT, 1, 0, steps=100, params={k: 1})
    assert sol(0.5) == pytest.approx(0.192, abs=6e-4)
    assert problem.solve_bvp(UNIT, 0, 1, params={k: 1})(0.5) == pytest.approx(
        dirichlet(0.75, [0.5])
    )


@pytest.mark.parametrize(("scheme", "digits"), [({"steps": 2000}, 1e-3), ({}, 1e-8)])
def test_an_end_that_only_sets_the_level_is_sound(scheme, digits):
    sol = solver(v**2 / 2 - t * v, 0.4).solve_bvp(UNIT, None, 1, **scheme)
    np.testing.assert_allclose(sol.q[0], 1 + (sol.t**1.4 - 1) / special.gamma(2.4), atol=digits)


@pytest.mark.parametrize("nu", [1, 1 / 3])
def test_bessels_equation_holds_its_centre_though_the_weight_vanishes(nu):
    sol = solver(t * (v**2 - x**2) + nu**2 * x**2 / t, 1).solve_bvp(UNIT, 0, 1, tol=1e-6)
    np.testing.assert_allclose(sol.q[0], special.jv(nu, sol.t) / special.jv(nu, 1), atol=1e-6)


def test_a_weight_that_grows_holds_an_end_at_a_low_order():
    # v is proportional to (1 − t)^0.4, and q to its integral of that order.
    sol = solver(v**2 / (1 - t), 0.4).solve_bvp(UNIT, 0, 1, tol=1e-5)
    shape = sol.t**0.4 * special.hyp2f1(1, -0.4, 1.4, sol.t)
    np.testing.assert_allclose(sol.q[0], shape / shape[-1], atol=1e-5)
