"""Damped Newton's method on the stage equations, for many independent steps at once.

It takes the steps that the loop gives up on, and the part steps of interpolation. A step of length
0 is the equation ∂L/∂v = p, so it also finds the velocity at a node.
"""

from typing import NamedTuple

import numpy as np

from fracsym._numeric.stepping.equations import Equations
from fracsym._numeric.stepping.loop import ROUNDING
from fracsym._numeric.stepping.products import TINY
from fracsym._numeric.stepping.tableau import Tableau, tableau

# Enough to close in on a nearly sharp force, such as tanh(1e9 v), by halving.
_ITERATIONS = 50
_HALVINGS = 40
# Cancellation inside a force, as in exp(x) − 1, is rounding that no slope shows. Where Newton's
# method can gain nothing more, a residual up to this is put down to it.
_HIDDEN_ROUNDING = 1e-8
# That rounding stays as a motion dies away, so this share of its largest momentum still counts.
_PAST_SHARE = 1e-5


class Steps(NamedTuple):
    """n steps: from q and p (n, d), with inputs (n, e), lengths h (n,) and stage times (n, s)."""

    q: np.ndarray
    p: np.ndarray
    known: np.ndarray
    h: np.ndarray
    times: np.ndarray

    def positions(self, scheme: Tableau, v: np.ndarray) -> np.ndarray:
        """The stage positions for the stage velocities v, (n, s, d)."""
        return self.q[:, None] + self.h[:, None, None] * (scheme.a @ v)


class Slopes(NamedTuple):
    """The inverse Jacobian of n steps (n, s d, s d), the sign of its determinant (n,), and the
    sensitivity of each equation to rounding in V and q (n, d, 2 d).
    """

    inverse: np.ndarray
    orientation: np.ndarray
    sensitivity: np.ndarray


class Stages(NamedTuple):
    """V and F (n, s, d), the scaled residual and whether it is `solved` (n,), and the slopes."""

    v: np.ndarray
    forces: np.ndarray
    residual: np.ndarray
    solved: np.ndarray
    slopes: Slopes
    iterations: int


def solve(
    equations: Equations,
    scheme: Tableau,
    steps: Steps,
    guess: np.ndarray,
    slack: np.ndarray | float = 0.0,
) -> Stages:
    """Solve P_i = p + h Σ â_ij F_j from a guess (n, d) of the velocity.

    `slack` (d,) is the largest momentum that each coordinate has had.
    """
    h, p = steps.h[:, None, None], steps.p[:, None]

    def evaluate(v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        q = steps.positions(scheme, v)
        momenta, forces = equations.sides(q, v, steps.known[:, None], steps.times)
        size = abs(momenta) + abs(p) + h * (abs(scheme.a_hat) @ abs(forces))
        return momenta - p - h * (scheme.a_hat @ forces), size, forces

    v = np.repeat(guess[:, None], scheme.stages, axis=1)
    residual, size, forces = evaluate(v)
    stalled, iterations = np.zeros(len(v), dtype=bool), 0
    while True:
        inverse, orientation, sensitivity = slopes = linearise(equations, scheme, steps, v)
        reach = np.concatenate([abs(v).max(axis=1), abs(steps.q)], axis=1)
        noise = (sensitivity @ reach[..., None]).swapaxes(1, 2) + TINY
        error = _largest(residual / (size + noise))
        active = (error > ROUNDING) & ~stalled & (orientation != 0)
        if not active.any() or iterations == _ITERATIONS:
            break
        iterations += 1
        correction = np.where(active[:, None, None], _times(inverse, residual), 0)
        length, damping = _largest(correction), np.ones(len(v))
        for _ in range(_HALVINGS):
            trial = v - damping[:, None, None] * correction
            residual, size, forces = evaluate(trial)
            # Measured by the next correction, progress does not depend on the equations' units.
            worse = active & ~(_largest(_times(inverse, residual)) < length)
            worse &= ~(_largest(residual / (size + noise)) <= ROUNDING)
            stalled |= worse & (error < _HIDDEN_ROUNDING)
            worse &= damping > 0
            if not worse.any():
                break
            damping = np.where(worse, damping / 2 * ~stalled, damping)
        stalled |= worse
        v = trial
    error = _largest(residual / (size + noise + _PAST_SHARE * slack))
    solved = (error <= _HIDDEN_ROUNDING) & (orientation != 0)
    return Stages(v, forces, error, solved, slopes, iterations)


def velocities(
    equations: Equations,
    q: np.ndarray,
    p: np.ndarray,
    t: np.ndarray,
    guess: np.ndarray,
    slack: np.ndarray | float = 0.0,
) -> np.ndarray:
    """The v (n, d) near `guess` with ∂L/∂v(q, v, t) = p; NaN where there is none."""
    known = np.zeros((len(t), len(equations.gains)))
    if equations.kernel.constant_mass and len(t):
        momenta, _ = equations.sides(q, np.zeros_like(q), known, t)
        return np.linalg.solve(equations.mass(q[:1], guess[:1], t[:1])[0], (p - momenta).T).T
    found = np.empty_like(q)
    for part in equations.batches(len(t), 1):
        steps = Steps(q[part], p[part], known[part], np.zeros(len(t[part])), t[part, None])
        stages = solve(equations, tableau(1), steps, guess[part], slack)
        found[part] = np.where(stages.solved[:, None], stages.v[:, 0], np.nan)
    return found


def linearise(equations: Equations, scheme: Tableau, steps: Steps, v: np.ndarray) -> Slopes:
    """The slopes of the stage equations at v, (n, s, d)."""
    n, s, d = v.shape
    slopes = equations.slopes(steps.positions(scheme, v), v, steps.known[:, None], steps.times)
    h = steps.h[:, None, None, None]
    # ∂(P, F) at stage i by V at stage j, as (n, i, 2 d, j, d).
    by_v = (h * slopes[..., :d])[:, :, :, None] * scheme.a[:, None, :, None]
    for i in range(s):
        by_v[:, i, :, i] += slopes[:, i, :, d:]
    impulses = h[..., 0] * (scheme.a_hat @ by_v[:, :, d:].reshape(n, s, -1))
    jacobian = by_v[:, :, :d].reshape(n, s * d, s * d) - impulses.reshape(n, s * d, s * d)
    orientation, logarithm = np.linalg.slogdet(jacobian)
    orientation = np.where(np.isfinite(logarithm), orientation, 0)
    jacobian[orientation == 0] = np.eye(s * d)

    sizes = abs(slopes[:, :, :d]) + h * abs(scheme.a_hat).max() * abs(slopes[:, :, d:])
    by_q, by_own_v = np.split(sizes.max(axis=1), 2, axis=-1)
    sensitivity = np.concatenate([by_own_v + h[..., 0] * by_q, by_q], axis=-1)
    # The inverse spreads the rounding of each equation over all the others.
    sensitivity += ROUNDING * sensitivity.max(axis=1, keepdims=True)
    return Slopes(np.linalg.inv(jacobian), orientation, sensitivity)


def _times(matrices: np.ndarray, stages: np.ndarray) -> np.ndarray:
    return (matrices @ stages.reshape(len(stages), -1, 1)).reshape(stages.shape)


def _largest(stages: np.ndarray) -> np.ndarray:
    return abs(stages).max(axis=(1, 2))
