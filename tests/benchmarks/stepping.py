"""solve_ivp beside SciPy's DOP853 and pycaputo. Run as python tests/benchmarks/stepping.py.

With --survey it also tries each of pycaputo's methods on each way of writing the oscillator.
"""

import os
import sys
import time
from functools import partial
from unittest import mock

import numpy as np
import sympy as sp
from pycaputo.controller import make_fixed_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode import caputo
from pycaputo.stepping import evolve
from scipy.integrate import solve_ivp
from timing import best_time, in_turns, peak_memory, report

import fracsym as fs

x, y, vx, vy, v = sp.symbols("x y v_x v_y v")

PERIODS = (0, 400 * np.pi)
# q(10) for q'' + D^(1/2) q / 2 + q = 0, from q = 1 at rest.
DAMPED = 0.1554272748581
# That equation as D^orders y = matrix @ y, where y starts at (1, 0, ...).
SYSTEMS = {
    "q, q' and D^(1/2) q": ([1, 1, 0.5], [[0, 1, 0], [-1, 0, -0.5], [0, 1, 0]]),
    "four half orders": ([0.5] * 4, [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [-1, -0.5, 0, 0]]),
}
METHODS = ("Trapezoidal", "ExplicitTrapezoidal", "PECE", "PEC", "ModifiedPECE", "WeightedEuler")


def with_jit(setting, function):
    return mock.patch.dict(os.environ, FRACSYM_JIT=setting)(function)


def kepler():
    L = (vx**2 + vy**2) / 2 + 1 / sp.sqrt(x**2 + y**2)
    solver = fs.generate(fs.Lagrangian(L, [x, y], [vx, vy]))

    def field(_, state):
        a, b, va, vb = state.tolist()
        pull = -((a * a + b * b) ** -1.5)
        return [va, vb, pull * a, pull * b]

    def scipy():
        return solve_ivp(field, PERIODS, [0.4, 0, 0, 2], "DOP853", rtol=1e-12, atol=1e-12).y[:2]

    def compiled():
        return solver.solve_ivp(PERIODS, [0.4, 0], [0, 2], steps=14000, order=8, progress=False).q

    def error(run):
        return float(abs(run()[:, -1] - [0.4, 0]).max())

    interpreted = with_jit("never", compiled)
    first = best_time(compiled, 1)
    peer, slow, fast = in_turns(scipy, interpreted, compiled, rounds=7)
    report("Kepler, DOP853", error=error(scipy), seconds=peer)
    report("Kepler, NumPy", error=error(interpreted), seconds=slow, times_slower=slow / peer)
    report(
        "Kepler, Numba",
        error=error(compiled),
        seconds=fast,
        times_faster=peer / fast,
        seconds_to_compile=first - fast,
    )


def pycaputo(name, system, steps):
    """q(10) by one of pycaputo's methods. The implicit ones get a direct linear solve."""
    orders, matrix = SYSTEMS[system][0], np.array(SYSTEMS[system][1], dtype=float)
    identity, method, options = np.eye(len(orders)), getattr(caputo, name), {}
    if issubclass(method, caputo.CaputoImplicitProductIntegrationMethod):
        options = {"source_jac": None} | ({"theta": 0.5} if name == "WeightedEuler" else {})

        class method(method):
            def solve(self, t, y0, c, r):
                return np.linalg.solve(identity - c[:, None] * matrix, r)

    elif "PEC" in name:
        options = {"corrector_iterations": 1}
    stepper = method(
        ds=tuple(map(CaputoDerivative, orders)),
        control=make_fixed_controller(10 / steps, tstart=0.0, tfinal=10.0),
        source=lambda t, state: matrix @ state,
        y0=(identity[0],),
        **options,
    )
    *_, last = (e for e in evolve(stepper, dtinit=10 / steps) if isinstance(e, StepCompleted))
    return last.y[0]


def survey():
    for system in SYSTEMS:
        for name in METHODS:
            began = time.perf_counter()
            error = abs(pycaputo(name, system, 2000) - DAMPED)
            report(f"{name} on {system}", error=error, seconds=time.perf_counter() - began)


def fewest_steps(solve, error=1e-5):
    """The steps that a method of second order needs for this error in q(10)."""
    steps = 1000
    while (found := abs(solve(steps) - DAMPED)) > error or found < 0.95 * error:
        steps = int(1.01 * steps * np.sqrt(found / error))
    return steps


def oscillator():
    L = fs.Lagrangian((v**2 - x**2) / 2, x, v)
    solver = fs.generate(L, forces={x: -fs.Caputo(x, 0.5) / 2})

    def ours(steps, **options):
        return solver.solve_ivp((0, 10), 1, 0, steps=steps, progress=False, **options).q[0, -1]

    theirs = partial(pycaputo, "Trapezoidal", "q, q' and D^(1/2) q")
    m, n = fewest_steps(theirs), fewest_steps(ours)
    # Its nearest rival, whose error at t = 10 falls faster as it nears a change of sign.
    rival = partial(pycaputo, "ModifiedPECE", "four half orders", 720)
    compiled = with_jit("always", ours)
    runs = partial(theirs, m), rival, partial(ours, n), partial(compiled, n)
    trapezoidal, pece, own, fast = in_turns(*runs, rounds=9)
    peer = min(trapezoidal, pece)
    report("Oscillator, Trapezoidal", steps=m, error=abs(theirs(m) - DAMPED), seconds=trapezoidal)
    report("Oscillator, ModifiedPECE", error=abs(rival() - DAMPED), seconds=pece)
    error = abs(ours(n) - DAMPED)
    report("Oscillator, by default", steps=n, error=error, seconds=own, times_faster=peer / own)
    report("Oscillator, FRACSYM_JIT=always", seconds=fast, times_faster=peer / fast)

    for setting, repeats in (("", 3), ("always", 3), ("never", 1)):
        run = with_jit(setting, ours)
        times = [best_time(partial(run, 10**power), repeats) for power in (3, 4, 5, 6)]
        report(
            f"Ten times the steps, FRACSYM_JIT={setting}",
            **{f"to_1e{k + 4}": times[k + 1] / times[k] for k in range(3)},
            seconds_for_1e6=times[-1],
        )
    for save_every in (1, 1000):
        megabytes = peak_memory(partial(ours, 10**6, save_every=save_every))
        report("Memory at a million steps", save_every=save_every, MB=megabytes)


def chain():
    """Masses on nonlinear springs, at the usual size and at ten times it."""
    for d in (10, 100):
        q, u = sp.symbols(f"q:{d}"), sp.symbols(f"u:{d}")
        springs = sum(s**2 / 2 + s**4 / 4 for s in np.diff([0, *q, 0]))
        solver = fs.generate(fs.Lagrangian(sum(w**2 for w in u) / 2 - springs, q, u))
        start = np.sin(np.pi * np.arange(1, d + 1) / (d + 1))
        run = partial(solver.solve_ivp, (0, 1000), start, 0 * start, steps=10**4, progress=False)
        first, later = best_time(run, 1), best_time(run, 2)
        report("Chain", coordinates=d, first_seconds=first, seconds=later, MB=peak_memory(run))


if __name__ == "__main__":
    if "--survey" in sys.argv:
        survey()
    kepler()
    oscillator()
    chain()
