"""Find where a path crosses a jump of L in the coordinates or velocities.

The derivatives of L hold almost everywhere, so the equations would not feel the jump at all.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fracsym._numeric.variational.action import Point

Switches = Callable[[Sequence[Any], np.ndarray, Sequence[float]], np.ndarray]

_BISECTIONS = 30
# A jump outweighs the change over this many widths of the bracket on either side.
_MARGIN = 1024


def first_jump(point: Point, switches: Switches) -> float | None:
    """The first time at which L jumps as one of `switches` changes sign, if there is one."""
    integrand, multipliers = point.action.integrand, point.multipliers.tolist()
    slots = point.slots[: len(integrand.slots)]

    def sides(points: np.ndarray) -> np.ndarray:
        return switches(list(points[:-1]), points[-1], multipliers) > 0

    def values(points: np.ndarray) -> np.ndarray:
        return integrand.evaluate(list(points[:-1]), points[-1], multipliers)[0]

    nodes = np.array(np.broadcast_arrays(*slots, point.action.grid.t))
    signs = sides(nodes)
    which, k = np.nonzero(signs[:, 1:] != signs[:, :-1])
    low, high = nodes[:, k], nodes[:, k + 1]
    rounding = 1e-11 * np.fmax(abs(values(low)), abs(values(high)))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        before = sides(middle)[which, np.arange(len(k))] == signs[which, k]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    margin = _MARGIN * (high - low)
    probes = [values(points) for points in (low - margin, low, high, high + margin)]
    before, across, after = np.nan_to_num(abs(np.diff(probes, axis=0)))
    jumps = across > before + after + rounding
    return float(low[-1, jumps].min()) if jumps.any() else None
