"""What every scheme hands to a `Solution`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from fracsym._slot import Slot

# ∂L/∂slot from the slots' values and the times; ξ, (d, n), from q, (d, n), and the times.
Gradient = Callable[[Sequence[Any], np.ndarray], Sequence[Any]]
Generator = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Flux(NamedTuple):
    """Noether's charge at the times `t`, and the left side of the paper's identity, if any.

    A boundary value path gives it as `flux(slots, gradient, generator)`.
    """

    t: np.ndarray
    values: np.ndarray
    identity: np.ndarray | None


class Path(Protocol):
    """A computed curve. It holds plain arrays, so that it pickles."""

    @property
    def scheme(self) -> str:
        """The scheme's name, for display."""

    @property
    def t(self) -> np.ndarray:
        """Strictly increasing times with both ends, (n,)."""

    @property
    def q(self) -> np.ndarray:
        """The coordinates at `t`, (d, n)."""

    def at(self, times: np.ndarray) -> np.ndarray:
        """The coordinates at m times inside the span, (d, m)."""

    def slot_values(self, slots: Sequence[Slot[float]]) -> list[np.ndarray]:
        """Each slot at `t`, (n,), NaN where the scheme does not define it.

        A slot that the scheme cannot give at all raises `ProblemError`.
        """
