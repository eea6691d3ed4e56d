"""Solve the paper's equations from coarse grids to fine.

The search for a solution, and any failure, then costs coarse-grid time, and the finest grid needs
only the last few Newton steps.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from fracsym._numeric.grunwald.grid import UniformGrid
from fracsym._numeric.grunwald.path import GridPath
from fracsym._numeric.variational import linear
from fracsym._numeric.variational.action import Action, Point
from fracsym._numeric.variational.frame import Ends, Frame
from fracsym._numeric.variational.newton import (
    ROUGH,
    SINGULAR_HESSIAN,
    TOLERANCE,
    Effort,
    Iterate,
    newton,
)
from fracsym._numeric.variational.problem import Problem
from fracsym._numeric.variational.search import Curve, Guess, first_curve, improve, search

# The grids that a search starts on, in turn. A guess may have detail that a coarse one would lose.
_FIRST_STEPS = (32, 256, 2048)
_FIRST_STEPS_WITH_GUESS = (2048, 256, 32)
_LARGEST_RATIO = 32
# A solution this much larger than its boundary values and forces call for is checked for resonance.
_AMPLIFIED = 1e10


def solve(problem: Problem, steps: int, guess: Guess | None, effort: Effort) -> Iterate:
    """The solution with this many steps, or the best failure, on the same grid."""
    target = _action(problem, steps)
    ends = Ends(target, problem)

    def checked(iterate: Iterate) -> Iterate:
        resonant = iterate.frame and _is_resonant(iterate.frame, problem)
        return Iterate(iterate.point, iterate.residual, SINGULAR_HESSIAN) if resonant else iterate

    if guess and isinstance(guess.path, GridPath) and _fits(guess.path, guess, target):
        # A solution on this very grid is the best start there is.
        point = ends.point(np.r_[guess.path.rows.ravel(), guess.multipliers])
        iterate = checked(newton(point, ends, effort, patience=0))
        if not iterate.failure:
            return iterate

    failures = []
    firsts = _FIRST_STEPS_WITH_GUESS if guess else _FIRST_STEPS
    for first in dict.fromkeys(steps if steps <= 2 * n else n for n in firsts):
        for iterate in _search(problem, first, target, guess, effort):
            rungs = [] if iterate.point.action is target else _rungs(first, steps)
            for n in rungs:
                if iterate.failure:
                    break
                finer = ends if n == steps else Ends(_action(problem, n), problem)
                iterate = improve(
                    _carried(iterate.point, finer),
                    finer,
                    effort,
                    TOLERANCE if n == steps else ROUGH,
                )
            iterate = checked(iterate)
            if not iterate.failure:
                return iterate
            failures.append(iterate)

    best = max(failures, key=lambda failure: failure.point.action.size)
    if best.point.action is target:
        return best
    # Near a fold, a solution can exist on the fine grid alone.
    return checked(newton(_carried(best.point, ends), ends, effort, patience=0))


def _is_resonant(frame: Frame, problem: Problem) -> bool:
    """Whether the residual only looks small because q has grown out of all proportion."""
    sizes = frame.magnitudes(frame.point.vector)[: len(problem.start)]
    if (sizes <= _AMPLIFIED * np.fmax(abs(problem.start), abs(problem.end))).all():
        return False
    action = _action(problem, _FIRST_STEPS[0])
    ends, line = Ends(action, problem), _encode(action, first_curve(problem, None))
    start = Frame(ends.point(np.r_[line.ravel(), frame.point.multipliers]), ends)
    if (sizes <= _AMPLIFIED * start.sizes[: len(sizes)]).all() or not start.point.gradient.any():
        return False
    return bool((linear.uncertainty(frame) > 1e-3 * frame.sizes[: len(sizes)]).any())


def _encode(action: Action, curve: Curve) -> np.ndarray:
    grid = action.grid
    assert isinstance(grid, UniformGrid)
    return grid.encode(curve(np.linspace(0, 1, grid.steps + 1)), action.space.tops)


def _action(problem: Problem, steps: int) -> Action:
    return Action(problem.integrand, UniformGrid(problem.span, steps, problem.integrand.placement))


def _fits(path: GridPath, guess: Guess, action: Action) -> bool:
    alike = path.tops == action.space.tops and path.rows.shape == action.space.shape
    return alike and len(guess.multipliers) == len(action.targets)


def _rungs(first: int, last: int) -> list[int]:
    count = math.ceil(math.log(last / first, _LARGEST_RATIO) - 1e-9)
    return [*(round(first * (last / first) ** (k / count)) for k in range(1, count)), last]


def _search(
    problem: Problem, steps: int, target: Action, guess: Guess | None, effort: Effort
) -> Iterator[Iterate]:
    integrand = problem.integrand
    if integrand.curved and guess is None and all(integrand.derivatives):
        # Sampled at the end of each cell, a chain can lower its energy by a sheer drop in one
        # cell. A descent would find that; sampled in the middle, it cannot.
        action = Action(integrand, UniformGrid(problem.span, steps, 0.5))
    else:
        action = target if steps == len(target.grid.weights) else _action(problem, steps)
    tolerance = TOLERANCE if action is target else ROUGH
    return search(action, problem, guess, partial(_encode, action), effort, tolerance)


def _carried(point: Point, ends: Ends) -> Point:
    """A point on a finer grid, by interpolating each coordinate's highest derivative."""
    action, coarse = ends.action, point.action.grid
    before, after = ((np.arange(n) + 0.5) / n for n in (len(coarse.t), len(action.grid.t)))
    vector = np.empty(action.size)
    rows, multipliers = action.split(vector)
    rows[:, 0], multipliers[:] = point.rows[:, 0], point.multipliers
    for new, old, top in zip(rows, point.rows, action.space.tops, strict=True):
        # Where L holds the Riemann-Liouville derivative, that is the one that is smooth.
        singular = old[0] != 0 and top.kind == "riemann-liouville"
        smooth = old[1:] + old[0] * coarse.of_constant(top.order, top.side) if singular else old[1:]
        new[1:] = np.interp(after, before, smooth)
        if singular:
            new[1:] -= old[0] * action.grid.of_constant(top.order, top.side)
    return ends.point(vector)
