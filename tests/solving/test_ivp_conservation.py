"""Momenta are kept to rounding and the energy stays bounded, unless the symmetry is broken."""

from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from numeric.stepping.mechanics import (
    KEPLER,
    MAGNETIC,
    both_loops,
    plane,
    t,
    using,
    vx,
    vy,
    x,
    y,
)
from numpy.testing import assert_allclose

import fracsym as fs

ENERGY = (vx**2 + vy**2) / 2 - 1 / sp.sqrt(x**2 + y**2)


@both_loops
def test_kepler_for_a_thousand_periods(jit):
    with using(jit):
        sol = plane(KEPLER).solve_ivp((0, 2000 * np.pi), [0.4, 0], [0, 2], steps=40_000, order=6)
    assert abs(sol[x * vy - y * vx] - 0.8).max() < 1e-12
    worst = abs(sol[ENERGY][1:] + 0.5).reshape(10, -1).max(axis=1)  # In each hundred periods.
    assert 1e-6 < worst.min() <= worst.max() < min(1e-3, 1.01 * worst.min())


def test_a_little_drag_takes_both_energy_and_angular_momentum():
    solver = plane(KEPLER, -vx / 10**4, -vy / 10**4)
    sol = solver.solve_ivp((0, 20 * np.pi), [0.4, 0], [0, 2], steps=1000, order=6)
    assert_allclose(sol[x * vy - y * vx], 0.8 * np.exp(-sol.t / 1e4), rtol=1e-10)
    assert sol[ENERGY][-1] < -0.505


@both_loops
@pytest.mark.parametrize("order", [1, 2, 4, 6, 8])
def test_angular_momentum_with_a_varying_mass_in_a_magnetic_field(order, jit):
    charge = (1 + x**2 + y**2) * (x * vy - y * vx) + (x**2 + y**2) / 2
    with using(jit):
        kept, broken = (
            plane(L).solve_ivp((0, 20), [1, 0], [0.2, 0.4], steps=200, order=order)
            for L in (MAGNETIC, MAGNETIC - x**2 / 100)
        )
    assert abs(kept[charge] - 1.3).max() < 2e-14
    assert np.ptp(broken[charge]) > 1e-3


@pytest.mark.parametrize("order", [1, 4])
def test_a_symmetry_gives_its_charge_along_the_motion(order):
    kept, broken = (
        fs.noether(fs.Lagrangian(L, [x, y], [vx, vy]), fs.Rotation(x, y)).along(
            plane(L).solve_ivp((0, 9), [0.4, 0], [0, 2], steps=900, order=order, save_every=7)
        )
        for L in (KEPLER, KEPLER + x / 100)
    )
    assert_allclose(kept.values, 0.8, rtol=1e-14)
    assert broken.drift > 1e-3


def test_the_figure_eight_closes_and_keeps_its_ten_integrals():
    q, u = (sp.Matrix(3, 3, sp.symbols(f"{name}:3:3")) for name in "qu")  # A row for each body.
    gaps = [q[i, :] - q[j, :] for i, j in combinations(range(3), 2)]
    L = sum(w**2 for w in u) / 2 + sum(1 / sp.sqrt(gap.dot(gap)) for gap in gaps)
    start = np.outer([1, -1, 0], [0.97000436, -0.24308753, 0]).ravel()
    velocity = np.outer([-0.5, -0.5, 1], [-0.93240737, -0.86473146, 0]).ravel()
    free, pushed = (
        fs.generate(fs.Lagrangian(L, q, u, t), forces=forces).solve_ivp(
            (0, 6.32591398), start, velocity, steps=200, order=8
        )
        for forces in (None, {q[0, i]: (t / 6) ** i / 100 for i in range(3)})
    )
    assert abs(free.q[:, -1] - start).max() < 5e-8
    integrals = free.conserved()
    # The centre of mass is free, so its own three angular momenta are listed beside the ten.
    assert len(integrals) == 10 + 3
    assert max(integral.drift for integral in integrals) < 1e-12
    assert (
        min(symmetry.along(pushed).drift for symmetry in fs.symmetries(fs.Lagrangian(L, q, u, t)))
        > 1e-5
    )
