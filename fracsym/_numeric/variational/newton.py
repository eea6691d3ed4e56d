"""The one Newton loop. It seeks a stationary point of the action, be it a minimum or a saddle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fracsym._numeric.variational import linear
from fracsym._numeric.variational.action import Point
from fracsym._numeric.variational.frame import Ends, Frame
from fracsym._numeric.variational.minres import norm

# The residual relative to its terms that counts as rounding level: about 50 ε.
TOLERANCE = 1e-14
# Cancellation inside L can hold the residual above that. It is then accepted up to this level, if
# Newton's step is no larger either.
_NOISE = 1e-10
# Enough for the slow convergence to a degenerate solution, such as v = 0 for L = v⁴.
_ITERATIONS = 100
_SHORTEST_STEP, _SHORT_STEP = 2.0**-12, 0.1
# A block that has shrunk by this factor is heading for zero, where no relative test can pass.
_VANISHED = 1e-12


@dataclass
class Effort:
    """Counts the steps of a whole solve, and reports each to `advance`."""

    advance: Callable[[int], None]
    iterations: int = 0

    def step(self) -> None:
        self.iterations += 1
        self.advance(1)


@dataclass(frozen=True)
class Iterate:
    """Where Newton's method ended. `failure` says why it is no solution; a solution has a `frame`."""

    point: Point
    residual: float
    failure: str | None = None
    frame: Frame | None = None


def newton(point: Point, ends: Ends, effort: Effort, patience: int = 5) -> Iterate:
    """Iterate from a point that meets the ends. Give up after `patience` poor steps."""
    if not point.finite:
        return Iterate(point, np.inf, "L or a first derivative is not finite")
    peaks = np.zeros(len(point.rows))
    for _ in range(_ITERATIONS):
        frame = Frame(point, ends)
        residual = frame.residual(point)
        norms, allowed = frame.norms(residual), TOLERANCE * frame.terms
        relative = float((norms / np.maximum(frame.terms, 1e-300)).max())
        if not np.isfinite([relative, *allowed]).all():
            return Iterate(point, np.inf, "the equations overflow")
        if relative <= TOLERANCE:
            return Iterate(point, relative, frame=frame)
        for i in np.flatnonzero(norms <= 0.1 * allowed):  # Their noise would drown the others.
            residual[point.action.blocks[i]] = 0
        # Solve loosely while far away, and never past what the tolerance needs.
        forcing = max(min(0.1 * relative, 1e-3), min(0.1 * TOLERANCE / relative, 0.1))
        step, left = linear.solve(frame, -residual, forcing)
        effort.step()
        noisy = relative <= _NOISE and left < 0.5 and frame.relative_change(step) <= _NOISE
        trial, length, gain = _line_search(frame, step, norms, 1 if noisy else _SHORTEST_STEP)
        if noisy and gain > 0.5:
            return Iterate(point, relative, frame=frame)
        patience -= length < _SHORT_STEP or left > 0.5
        if trial is None or patience < 0:
            return Iterate(point, relative, _diagnosis(left))
        point = _without_vanished(trial, point, peaks, ends)
    return Iterate(point, relative, f"{_ITERATIONS} steps were not enough")


def _line_search(
    frame: Frame, step: np.ndarray, norms: np.ndarray, shortest: float
) -> tuple[Point | None, float, float]:
    """Halve the step until the residual falls. Return the point, the length and the factor."""
    allowed = 0.5 * TOLERANCE * frame.terms
    before = norm(np.maximum(norms - allowed, 0))
    change, length = frame.scale * step, 1.0
    while length >= shortest and step.any():
        trial = Point(frame.action, frame.point.vector + length * change)
        if trial.finite:
            gain = norm(np.maximum(frame.norms(frame.residual(trial)) - allowed, 0)) / before
            if gain <= 1 - 1e-4 * length:
                return trial, length, gain
        length /= 2
    return None, 0.0, 1.0


def _without_vanished(point: Point, before: Point, peaks: np.ndarray, ends: Ends) -> Point:
    """Set to zero each row that is only the rounding error of earlier steps. Updates `peaks`."""
    np.maximum(peaks, [norm(row[1:]) for row in before.rows], out=peaks)
    sizes = np.array([norm(row[1:]) for row in point.rows])
    vanished = (0 < sizes) & (sizes < _VANISHED * peaks)
    if not vanished.any():
        return point
    vector = point.vector.copy()
    rows, _ = point.action.split(vector)
    rows[vanished, 1:] = 0
    rows[vanished & (abs(rows[:, 0]) < _VANISHED * peaks), 0] = 0
    peaks[vanished] = -np.inf
    trial = Point(point.action, ends.impose(vector))
    return trial if trial.finite else point


def _diagnosis(left: float) -> str:
    if left > 0.5:
        return "the Hessian is singular, or too ill-conditioned to solve with"
    return "no step along Newton's direction lowers the residual"
