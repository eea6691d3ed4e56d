"""Find where the path crosses a jump of L, or of a force, in the coordinates or velocities.

The derivatives of L hold almost everywhere, so the steps would pass a jump of L as if it were not
there. A jump of a force they do see, but only to first order.
"""

from functools import partial

import numpy as np

from fracsym._numeric import switches
from fracsym._numeric.stepping.equations import Equations
from fracsym._numeric.stepping.newton import Steps
from fracsym._numeric.stepping.tableau import Tableau

# One cut can show more: |x| < ε is false on both sides of a thin wall, but true where x = 0.
_ROUNDS = 2
# A motion may start on a jump. It is looked at from this share of the way to its first stage.
_NUDGE = 1e-6

OF_LAGRANGIAN = (
    "the path crosses a jump of L, where the motion takes an impulse that the derivatives of L do "
    "not hold. Smooth the jump, with tanh in place of a step"
)
OF_FORCE = (
    "the path crosses a jump in the force, which holds any scheme to first order. Smooth the jump, "
    "with tanh in place of sign or a step, or use order=1"
)


def first_jump(
    equations: Equations,
    scheme: Tableau,
    steps: Steps,
    v: np.ndarray,
    nodes: tuple[np.ndarray, np.ndarray, np.ndarray],
    from_start: bool,
) -> tuple[int, str] | None:
    """The first of n consecutive steps that crosses a jump, and what jumps.

    `v` holds the stage velocities (n, s, d), and `nodes` q, v and t at the n + 1 nodes. Order 1
    loses nothing at a jump of P or F, so there only one of L counts.
    """
    known = np.repeat(steps.known[:, None], scheme.stages, axis=1)
    stages = np.dstack([steps.positions(scheme, v), v, known, steps.times])
    ends = np.column_stack([*nodes[:2], np.vstack([steps.known[0], steps.known]), nodes[2]])
    points = np.vstack([ends[0], np.hstack([stages, ends[1:, None]]).reshape(-1, ends.shape[1])])
    if from_start:
        points[0] += _NUDGE * (points[1] - points[0])
    for segment, column in sorted(_crossings(equations, points)):
        if column == 0 or scheme.order > 1:
            return segment // (scheme.stages + 1), OF_FORCE if column else OF_LAGRANGIAN
    return None


def _crossings(equations: Equations, points: np.ndarray) -> list[tuple[int, int]]:
    """Each segment between consecutive points that crosses a jump, with the column that jumps.

    A point is a row of q, v, the known part of the inputs, and t. The columns are L, P and F.
    """
    starts, ends, segments = points[:-1], points[1:], np.arange(len(points) - 1)
    found: list[tuple[int, int]] = []
    for _ in range(_ROUNDS):
        rows, which = np.nonzero(_sides(equations, starts) != _sides(equations, ends))
        if not len(rows):
            break
        starts, ends, segments = starts[rows], ends[rows], segments[rows]
        low, high = switches.bracket(partial(_sides, equations), starts, ends, which)
        sizes = np.fmax(abs(_values(equations, starts)), abs(_values(equations, ends)))
        rows, columns = np.nonzero(_jumps(equations, low, high, sizes))
        found += zip(segments[rows].tolist(), columns.tolist(), strict=True)
        starts, ends, segments = np.r_[starts, high], np.r_[low, ends], np.tile(segments, 2)
    return found


def _jumps(
    equations: Equations, low: np.ndarray, high: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Which of L, P and F jump across each bracket, (n, 1 + 2 d)."""
    points = switches.probes(low, high)
    # A jump in time alone is no fault, and a motion from rest leaves its switch just there.
    clock = np.sign(equations.of_time(equations.kernel.time_switches, points[..., -1]))
    timed = (clock != clock[0]).any(axis=(0, 2))
    points[:, timed, -1] = points[-1, timed, -1]
    return switches.jumps(_values(equations, points), sizes)


def _sides(equations: Equations, points: np.ndarray) -> np.ndarray:
    return equations.evaluate(equations.kernel.path_switches, *_split(equations, points)) > 0


def _values(equations: Equations, points: np.ndarray) -> np.ndarray:
    q, v, known, t = _split(equations, points)
    lagrangian = equations.lagrangian(q, v, t)[..., None]
    return np.concatenate([lagrangian, *equations.sides(q, v, known, t)], axis=-1)


def _split(equations: Equations, points: np.ndarray) -> tuple[np.ndarray, ...]:
    d = equations.kernel.d
    return points[..., :d], points[..., d : 2 * d], points[..., 2 * d : -1], points[..., -1]
