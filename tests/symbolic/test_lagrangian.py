"""The Lagrangian's members, its equations, and the operators as SymPy objects."""

import pickle

import numpy as np
import pytest
import sympy as sp
from known import alpha, k, q, t, v, w, x, y
from sympy.physics.mechanics import LagrangesMethod, dynamicsymbols

import fracsym as fs

p = sp.Function("p")(t)
OPERATORS = [fs.Caputo, fs.RiemannLiouville]


def test_members_hold_the_users_own_objects():
    expr = v**2 / 2 + x * w**2 + k * sp.sin(t * y)
    L = fs.Lagrangian(expr, [x, y], [v, w], t, alpha=alpha)
    assert (L.expr, L.coordinates, L.velocities, L.parameters) == (expr, (x, y), (v, w), (alpha, k))
    assert L.dL_dx == sp.Matrix([w**2, k * t * sp.cos(t * y)])
    assert L.dL_dv == sp.Matrix([v, 2 * x * w])


def test_coordinates_are_sorted_by_name_unless_listed():
    expr = q.diff(t) ** 2 + fs.Caputo(p, alpha) ** 2
    assert fs.Lagrangian(expr).coordinates == (p, q)
    assert fs.Lagrangian(expr, [q, p]).velocities == (q.diff(t), fs.Caputo(p, alpha))


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize(("side", "other"), [("left", "right"), ("right", "left")])
def test_the_equation_holds_the_derivative_from_the_other_side(operator, side, other):
    D = operator(q, alpha, side)
    (equation,) = fs.Lagrangian(D**2 / 2 + k * sp.cos(q)).euler_lagrange()
    assert equation.lhs == fs.RiemannLiouville(D, alpha, other) - k * sp.sin(q)


def test_the_right_operator_of_order_one_is_minus_the_derivative():
    L = fs.Lagrangian(q.diff(t) * fs.Caputo(q, 1, "right") + q)
    assert L.euler_lagrange()[0].lhs == 1 + 2 * q.diff(t, 2)


def test_a_double_pendulum_agrees_with_lagranges_method():
    a, b = dynamicsymbols("a b")
    time, rng = dynamicsymbols._t, np.random.default_rng(0)
    da, db = a.diff(time), b.diff(time)
    expr = da**2 + db**2 / 2 + da * db * sp.cos(a - b) + k * (2 * sp.cos(a) + sp.cos(b))
    expected = LagrangesMethod(expr, [a, b]).form_lagranges_equations()
    for equation, other in zip(fs.Lagrangian(expr).euler_lagrange(), expected, strict=True):
        point = {e: rng.normal() for e in (da.diff(time), db.diff(time), da, db, a, b, k)}
        assert float(equation.lhs.xreplace(point)) == pytest.approx(-float(other.xreplace(point)))


@pytest.mark.parametrize("operator", OPERATORS)
def test_operators_are_linear_and_survive_sympy(operator):
    D = operator(q, alpha, side="right")
    assert operator(k * q - p, alpha) == k * operator(q, alpha) - operator(p, alpha)
    assert D.subs(alpha, 0.5) == operator(q, 0.5, "right") != operator(q, 0.5)
    assert D.subs(q, 2 * p) == 2 * operator(p, alpha, "right")
    assert ((D + q) ** 2).expand() == D**2 + 2 * D * q + q**2
    assert (D**2 * q).diff(D) == 2 * D * q
    assert (D**2 * q).diff(q) == D**2
    assert pickle.loads(pickle.dumps(D)) == D


def test_only_caputo_drops_a_constant():
    assert fs.Caputo(q + 1, alpha) == fs.Caputo(q, alpha)
    assert fs.RiemannLiouville(q + 1, alpha) != fs.RiemannLiouville(q, alpha)


def test_operators_print_as_mathematics():
    assert sp.latex(fs.Caputo(q, alpha)) == r"\;{}^{C}_{a}D^{\alpha}_{t} q{\left(t \right)}"
    assert "{RL}_{t}D^{1 / 2}_{b}" in sp.latex(fs.RiemannLiouville(q, sp.S.Half, "right") ** 2)
    assert str(fs.Caputo(q, alpha, "right")) == "Caputo(q(t), alpha, side='right')"
    assert "Caputo" in sp.pretty(fs.Caputo(q, alpha))
