"""Solve for Newton's step in a frame: densely, by a band, or by MINRES."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from fracsym._numeric import memory
from fracsym._numeric.variational import banded
from fracsym._numeric.variational.frame import Frame
from fracsym._numeric.variational.minres import SINGULAR, minres, norm

# Up to this many unknowns LU beats MINRES; up to the second it is a bearable last resort.
SMALL, _BEARABLE = 200, 4000
# A band's work grows with d³ and MINRES's with d, so the band goes first only up to this d.
_NARROW = 6
# Products that MINRES gets when a direct method can take over, and when none can.
_BRIEF, _LONG = 300, 3000
# A step that leaves no more than this share of the residual is good enough not to try again.
_USABLE = 0.1

Method = Callable[[Frame, np.ndarray], np.ndarray]


def solve(frame: Frame, b: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
    """A step y with H y ≈ b, and ‖b − H y‖ / ‖b‖. Iteration ends when that meets `tolerance`."""
    action = frame.action
    if action.size <= SMALL:
        return _checked(_dense, frame, b)
    direct: Method | None = None
    if action.integrand.classical and memory.fits(banded.floats(action)):
        direct = banded.solve
    elif action.size <= _BEARABLE and memory.fits(6 * action.size**2):
        direct = _dense
    if direct is None:
        return minres(frame.hessian_times, b, tolerance, _LONG)
    attempts = [
        lambda: minres(frame.hessian_times, b, tolerance, _BRIEF),
        lambda: _checked(direct, frame, b),
    ]
    if direct is banded.solve and len(action.space.tops) <= _NARROW:
        attempts.reverse()
    first = attempts[0]()
    enough = tolerance if direct is _dense else max(tolerance, _USABLE)
    return first if first[1] <= enough else min(first, attempts[1](), key=lambda step: step[1])


def _checked(method: Method, frame: Frame, b: np.ndarray) -> tuple[np.ndarray, float]:
    try:
        y = frame.project(method(frame, b))
    except linalg.LinAlgError:
        return np.zeros_like(b), 1.0
    left = norm(b - frame.hessian_times(y)) / norm(b)
    return (y, left) if left < 1 and norm(y) < SINGULAR * norm(b) else (np.zeros_like(b), 1.0)


def _dense(frame: Frame, b: np.ndarray) -> np.ndarray:
    matrix = frame.hessian(frame.point)
    size = abs(matrix).sum(axis=0).max()
    if not np.isfinite(size):
        raise linalg.LinAlgError
    factors, _, y, failed = linalg.lapack.dgesv(matrix, b)
    if failed or linalg.lapack.dgecon(factors, size)[0] * SINGULAR < 1:
        return linalg.lstsq(matrix, b, cond=1 / SINGULAR, lapack_driver="gelsy")[0]
    return y
