"""Solve for Newton's step in a frame: densely, by a band, or by MINRES."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from fracsym._numeric import memory
from fracsym._numeric.variational import banded
from fracsym._numeric.variational.frame import Frame
from fracsym._numeric.variational.minres import SINGULAR, minres
from fracsym._numeric.variational.vectors import norm

# Up to this many unknowns LU beats MINRES; up to the second it is a bearable last resort.
_SMALL, _BEARABLE = 200, 4000
# A band's work grows with d³ and MINRES's with d, so the band goes first only up to this d.
_NARROW = 6
# Products that MINRES gets when a direct method can take over, and when none can.
_BRIEF, _LONG = 300, 3000
# A step that leaves no more than this share of the residual is good enough not to try again.
_USABLE = 0.1
# Noise has a share of about 1/√n in any one direction. A solve for it must get well below that.
_SOLVED = 1e-4

Step = tuple[np.ndarray, float]


def solve(frame: Frame, b: np.ndarray, tolerance: float) -> Step:
    """A step y with H y ≈ b, and ‖b − H y‖ / ‖b‖. Iteration ends when that meets `tolerance`."""
    action = frame.action
    attempts: list[Callable[[Frame, np.ndarray], Step]]
    if action.size <= _SMALL:
        return _dense(frame, b)
    if action.integrand.classical and memory.fits(banded.floats(action)):
        attempts = [_banded, partial(_iterative, tolerance=tolerance, limit=_BRIEF)]
        if len(action.space.tops) > _NARROW:
            attempts.reverse()
        tolerance = max(tolerance, _USABLE)
    elif action.size <= _BEARABLE and memory.fits(6 * action.size**2):
        attempts = [partial(_iterative, tolerance=tolerance, limit=_BRIEF), _dense]
    else:
        return _iterative(frame, b, tolerance, _LONG)
    first = attempts[0](frame, b)
    return first if first[1] <= tolerance else min(first, attempts[1](frame, b), key=lambda s: s[1])


def uncertainty(frame: Frame) -> np.ndarray:
    """The change in each coordinate, (d,), that the residual and its rounding error can cause.

    Near a resonance, or for a kink that can slide, it is large however small they are. If the
    Hessian cannot be solved with, it is infinite.
    """
    noise = np.random.default_rng(0).standard_normal(frame.action.size) * frame.noise()
    b = frame.project(frame.residual(frame.point) + noise)
    rest, step = b, np.zeros_like(b)
    for _ in range(3):
        if not rest.any():
            break
        part, left = solve(frame, rest, _SOLVED / 10)
        step += part
        if left * norm(rest) <= _SOLVED * norm(b):
            break
        if left > 0.5:
            return np.full(len(frame.point.rows), np.inf)
        rest = frame.project(b - frame.hessian_times(step))
    else:
        return np.full(len(frame.point.rows), np.inf)
    return frame.magnitudes(frame.scale * step)[: len(frame.point.rows)]


def _iterative(frame: Frame, b: np.ndarray, tolerance: float, limit: int) -> Step:
    return minres(frame.hessian_times, b, tolerance, limit)


def _banded(frame: Frame, b: np.ndarray) -> Step:
    try:
        return _checked(frame, b, banded.solve(frame, b))
    except linalg.LinAlgError:
        return np.zeros_like(b), 1.0


def _dense(frame: Frame, b: np.ndarray) -> Step:
    matrix = frame.hessian(frame.point)
    size = linalg.lapack.dlange("1", matrix.T)
    if not np.isfinite(size):
        return np.zeros_like(b), 1.0
    factors, _, y, failed = linalg.lapack.dgesv(matrix.T, b)
    if not failed and linalg.lapack.dgecon(factors, size)[0] * SINGULAR > 1:
        return frame.project(y), 0.0
    return _checked(frame, b, linalg.lstsq(matrix, b, cond=1 / SINGULAR, lapack_driver="gelsy")[0])


def _checked(frame: Frame, b: np.ndarray, y: np.ndarray) -> Step:
    left = norm(b - frame.hessian_times(frame.project(y))) / norm(b)
    return (y, left) if left < 1 and norm(y) < SINGULAR * norm(b) else (np.zeros_like(b), 1.0)
