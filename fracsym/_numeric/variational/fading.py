"""Find the boundary values that the continuous problem cannot hold.

On a grid they fade: their influence falls as the steps shrink, and the curve jumps at that end.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fracsym._numeric.variational.problem import Problem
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
    found = []
    for i, own in enumerate(problem.integrand.derivatives):
        for end, value in enumerate((problem.start[i], problem.end[i])):
            near = [slot for slot in own if slot.side == SIDES[end]]
            if any(slot.order == 1 for slot in own) or any(s.kind == "caputo" for s in near):
                continue
            order = max((slot.order for slot in near), default=0.0)
            far = max((s for s in own if s not in near), key=lambda s: s.order, default=None)
            if far and far.order > order and end_exponent(problem, far) > 0:
                continue
            if near and value != 0:
                found.append(Fading(i, end, "memory", order))
            elif not near and not np.isnan(value):
                found.append(Fading(i, end, "weak", far.order if far else 0.0))
    return found


def released(problem: Problem, values: list[Fading]) -> Problem:
    """The problem with these boundary values left free."""
    ends = np.array([problem.start, problem.end])
    for value in values:
        ends[value.end, value.coordinate] = np.nan
    return replace(problem, start=ends[0], end=ends[1])


def end_exponent(problem: Problem, slot: Slot[float]) -> float:
    """The σ of q ~ distance^σ at a fixed far end, for a derivative of order α. σ ≤ 0 is a jump.

    If L grows like |v|^p, then σ = (αp − 1)/(p − 1), which is 2α − 1 for a quadratic L.
    """
    excess = _growth(problem, slot) - 1
    return slot.order - (1 - slot.order) / excess if excess > 0 else -np.inf


def _growth(problem: Problem, slot: Slot[float]) -> float:
    """The p of L ~ |v|^p for large v, from L_vv near the far end; 2 if L is linear in v."""
    integrand, (a, b) = problem.integrand, problem.span
    k = integrand.slots.index(slot)
    if (k, k) not in integrand.pairs:
        return 2.0
    fraction = 0.99 if slot.side == "left" else 0.01
    q = first_curve(problem, None)(np.array([fraction]))[:, 0]
    size = 1e8 * (abs(q).max() or 1) / (b - a) ** slot.order
    slots = [np.full(2, q[s.coordinate] if s.kind == "value" else 0.0) for s in integrand.slots]
    slots[k] = np.array([size, 2 * size])
    times, multipliers = np.full(2, a + fraction * (b - a)), [0.618] * len(integrand.targets)
    second = integrand.evaluate(slots, times, multipliers)[-len(integrand.pairs) :]
    low, high = abs(np.broadcast_to(second[integrand.pairs.index((k, k))], 2))
    if not np.isfinite(high):
        return np.inf
    if low == high:
        return 2.0
    return round(2 + float(np.log2(high / low)), 3) if min(low, high) > 0 else 1.0
