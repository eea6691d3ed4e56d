"""Find the times at which L may jump or have a kink, so that elements can end there."""

from collections.abc import Callable

import numpy as np

from fracsym._numeric.galerkin.errors import SAMPLES
from fracsym._numeric.variational.problem import Span

# Enough to close any bracket down to neighbouring floats, unless it holds 0.
_BISECTIONS = 60


def find(switches: Callable[[np.ndarray], np.ndarray], span: Span) -> np.ndarray:
    """a, each time at which a row of `switches(t)` changes sign, and b."""
    a, b = span
    if not len(switches(np.array([a]))):
        return np.array(span)
    roots = np.empty(0)
    # A root can reveal others: |t − c| < ε holds at no sample, but it does at c.
    for _ in range(2):
        roots = _roots(switches, np.union1d(np.linspace(a, b, SAMPLES + 1), roots))
    apart = 16 * np.spacing(max(abs(a), abs(b)))
    distinct = (np.diff(roots, prepend=a) > apart) & (b - roots > apart)
    return np.r_[a, roots[distinct], b]


def _roots(switches: Callable[[np.ndarray], np.ndarray], times: np.ndarray) -> np.ndarray:
    positive = switches(times) > 0
    which, k = np.nonzero(positive[:, 1:] != positive[:, :-1])
    low, high, own = times[k], times[k + 1], (which, np.arange(len(k)))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        before = (switches(middle)[own] > 0) == positive[which, k]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return np.sort(np.where(abs(switches(low)[own]) <= abs(switches(high)[own]), low, high))
