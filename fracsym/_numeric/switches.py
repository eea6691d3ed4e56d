"""Close in on the sign change of a switch, and tell a jump there from a kink.

A switch is an expression such as the x − 1 of Heaviside(x − 1). Points are the rows of an array.
"""

from collections.abc import Callable

import numpy as np

# A switch is bracketed to 1e-9 of the distance between two points.
_BISECTIONS = 30
# A jump outweighs the change over this many widths of the bracket on either side.
_MARGIN = 1024
# Two formulas that meet to this share of their size differ by rounding.
_ROUNDING = 1e-11


def bracket(
    sides: Callable[[np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    which: np.ndarray,
    bisections: int = _BISECTIONS,
) -> tuple[np.ndarray, np.ndarray]:
    """Bisect each segment on its own switch. `sides(points)` is (points, switches), of bool."""
    own = np.arange(len(low)), which
    first = sides(low)[own]
    for _ in range(bisections):
        middle = (low + high) / 2
        before = (sides(middle)[own] == first)[:, None]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return low, high


def probes(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Two points before each bracket and two after. None is on the switch, where a step is 1/2."""
    width = high - low
    return np.stack([low - _MARGIN * width, low - width, high + width, high + _MARGIN * width])


def jumps(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Whether a function jumps, from its values at the `probes` and its size nearby."""
    before, across, after = abs(np.diff(values, axis=0))
    return across > np.nan_to_num(before) + np.nan_to_num(after) + _ROUNDING * sizes
