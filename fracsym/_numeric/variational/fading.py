"""Find the boundary values that the continuous problem cannot hold.

On a grid they fade: their influence falls as the steps shrink, and the curve jumps at that end.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fracsym._numeric.variational.problem import Integrand, Problem
from fracsym._numeric.variational.search import first_curve
from fracsym._slot import Side, Slot

# The derivatives that remember the start, and the end.
SIDES: tuple[Side, Side] = ("left", "right")


@dataclass(frozen=True)
class Fading:
    """One coordinate's value at the start (`end` = 0) or the end (1).

    A "memory" value is not 0, or is free, under a Riemann-Liouville derivative from that end. A
    "weak" one is fixed where a jump costs no action. That is still sound if the solution with the
    value left free meets it.
    """

    coordinate: int
    end: int
    cause: Literal["memory", "weak"]
    order: float


def find(problem: Problem) -> list[Fading]:
    found, integrand = [], problem.integrand
    for i, derivatives in enumerate(integrand.derivatives):
        own = [slot for slot in derivatives if _enters_equation(integrand, slot)]
        values = (problem.start[i], problem.end[i])
        for end, value in enumerate(values):
            near = [slot for slot in own if slot.side == SIDES[end] and slot.order < 1]
            if any(slot.kind == "caputo" for slot in near):
                continue
            order = max((slot.order for slot in near), default=0.0)
            far = max((s for s in own if s not in near), key=lambda s: s.order, default=None)
            if far and far.order > order and end_exponent(problem, far, end) > 0:
                continue
            if near and value != 0:
                found.append(Fading(i, end, "memory", order))
            elif not near and not np.isnan(value):
                found.append(Fading(i, end, "weak", far.order if far else 0.0))
    return found


def floats_freely(problem: Problem, i: int) -> bool:
    """Whether both ends of a coordinate are free, and adding a constant to it changes nothing."""
    integrand = problem.integrand
    remembers = any(s.kind == "riemann-liouville" and s.order < 1 for s in integrand.derivatives[i])
    free = np.isnan(problem.start[i]) and np.isnan(problem.end[i])
    return bool(free and not (integrand.present[i] or remembers))


def released(problem: Problem, values: list[Fading]) -> Problem:
    """The problem with these boundary values left free."""
    ends = problem.boundary.T
    for value in values:
        ends[value.end, value.coordinate] = np.nan
    return replace(problem, start=ends[0], end=ends[1])


def end_exponent(problem: Problem, slot: Slot[float], end: int) -> float:
    """The σ of q ~ distance^σ at a fixed end, for a derivative of order α. σ ≤ 0 is a jump.

    If L grows like distance^m |v|^p there, then σ = α − (1 − α + m)/(p − 1). For a quadratic L
    with no such weight, that is 2α − 1.
    """
    growth, weight = _powers(problem, slot, end)
    loss = 1 - slot.order + weight
    if loss <= 0:
        return slot.order
    return slot.order - loss / (growth - 1) if growth > 1 else -np.inf


def _enters_equation(integrand: Integrand, slot: Slot[float]) -> bool:
    """Whether a derivative is more than a forcing term, or at order 1 a total derivative."""
    k = integrand.slots.index(slot)
    partners = {i + j - k for i, j in integrand.pairs if k in (i, j)}
    return bool(partners - {slot.coordinate} if slot.order == 1 else partners)


def _powers(problem: Problem, slot: Slot[float], end: int) -> tuple[float, float]:
    """The p and the m, from L_vv. p is for the weaker direction, and 2 if L is linear in v."""
    integrand, (a, b) = problem.integrand, problem.span
    k = integrand.slots.index(slot)
    if (k, k) not in integrand.pairs or (slot.order == 1 and not integrand.rough):
        return 2.0, 0.0
    q = first_curve(problem, None)(np.array([(0.01, 0.99)[end]]))[:, 0]
    speeds = np.array([1e8, 2e8, -1e8, -2e8, 0.618, 0.618])
    distances = (b - a) * np.array([0.01, 0.01, 0.01, 0.01, 2.0**-20, 2.0**-19])
    slots = [np.full(6, q[s.coordinate] if s.kind == "value" else 0.0) for s in integrand.slots]
    slots[k] = speeds * (abs(q).max() or 1) / (b - a) ** slot.order
    times, multipliers = (a + distances, b - distances)[end], [0.618] * len(integrand.targets)
    second = integrand.evaluate(slots, times, multipliers)[-len(integrand.pairs) :]
    samples = abs(np.broadcast_to(second[integrand.pairs.index((k, k))], 6)).reshape(3, 2)
    *growths, weight = (_doubling(low, high) for low, high in samples)
    return 2 + min(growths), weight if np.isfinite(weight) else 0.0


def _doubling(low: float, high: float) -> float:
    """The power, from the values at an argument and at twice that."""
    if not np.isfinite(high):
        return np.inf
    if low == high:
        return 0.0
    return round(float(np.log2(high / low)), 2) if min(low, high) > 0 else -1.0
