"""The equations of motion dP/dt = F, evaluated at many points at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

# Floats in the matrices of one batch: 8 MB.
_BATCH_FLOATS = 2**20


class Function(Protocol):
    def stacked(self, slots: Sequence[Any], t: Any, parameters: Sequence[float]) -> np.ndarray:
        """The outputs at n points, (outputs, n)."""


class Kernel(Protocol):
    """A compiled classical Lagrangian with its forces.

    The slots of its functions are d coordinates, d velocities and e inputs. The inputs are the m
    Caputo terms, and then a correction to the force on each coordinate that has a `drive`.
    """

    d: int
    input_coordinates: np.ndarray  # The coordinate of each input, (e,)
    lagrangian: Function
    sides: Function  # P = ∂L/∂v, then F = ∂L/∂x + force
    slopes: Function  # The derivatives of `sides` by the slots, at `pairs`
    pairs: np.ndarray  # (2, entries)
    constant_mass: bool
    drive: Function  # The terms of F that depend on time alone
    time_switches: Function  # These change sign where P or F may jump in time
    path_switches: Function  # These, where L, P or F may jump in the coordinates or velocities
    may_jump: bool  # Whether there are any path switches
    operations: int  # The count of arithmetic operations in `sides`

    def loop(self, steps: int, stages: int) -> tuple[Callable[..., tuple[int, int, float]], bool]:
        """`loop.advance` with its first argument given, and whether that is machine code."""


@dataclass(frozen=True, eq=False)
class Equations:
    """A kernel with the numbers of one run. Input j is known[j] + gains[j] × its velocity.

    Methods take q and v (..., d), `known` (..., e) and t (...), where t has the full shape.
    """

    kernel: Kernel
    parameters: tuple[float, ...]
    gains: np.ndarray

    def lagrangian(self, q: np.ndarray, v: np.ndarray, t: np.ndarray) -> np.ndarray:
        """L, (...)."""
        return self.evaluate(self.kernel.lagrangian, q, v, np.zeros(len(self.gains)), t)[..., 0]

    def sides(
        self, q: np.ndarray, v: np.ndarray, known: np.ndarray, t: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """P and F, each (..., d)."""
        both = self.evaluate(self.kernel.sides, q, v, known, t)
        return both[..., : self.kernel.d], both[..., self.kernel.d :]

    def slopes(self, q: np.ndarray, v: np.ndarray, known: np.ndarray, t: np.ndarray) -> np.ndarray:
        """∂(P, F)/∂(q, v), (..., 2 d, 2 d).

        An entry with no finite value is 0: the slope of ‖v‖ v at rest comes out as 0/0.
        """
        d, (rows, columns) = self.kernel.d, self.kernel.pairs
        entries = self.evaluate(self.kernel.slopes, q, v, known, t)
        slopes = np.zeros((*t.shape, 2 * d, 2 * d + len(self.gains)))
        slopes[..., rows, columns] = np.where(np.isfinite(entries), entries, 0)
        for j, coordinate in enumerate(self.kernel.input_coordinates):
            slopes[..., d + coordinate] += self.gains[j] * slopes[..., 2 * d + j]
        return slopes[..., : 2 * d]

    def mass(self, q: np.ndarray, v: np.ndarray, t: np.ndarray) -> np.ndarray:
        """∂²L/∂v², (..., d, d)."""
        d = self.kernel.d
        return self.slopes(q, v, np.zeros(len(self.gains)), t)[..., :d, d:]

    def of_time(self, function: Function, t: np.ndarray) -> np.ndarray:
        """A function that depends on time alone, (..., outputs)."""
        slots = [0.0] * (2 * self.kernel.d + len(self.gains))
        values = function.stacked(slots, t.ravel(), self.parameters)
        return values.T.reshape(*t.shape, len(values))

    def batches(self, count: int, points: int) -> Iterator[slice]:
        """Split `count` items, each with the slopes at so many points, to bound the memory."""
        size = max(1, _BATCH_FLOATS // (points * (2 * self.kernel.d) ** 2))
        return (slice(start, start + size) for start in range(0, count, size))

    def evaluate(
        self, function: Function, q: np.ndarray, v: np.ndarray, known: np.ndarray, t: np.ndarray
    ) -> np.ndarray:
        """Any function of the kernel, (..., outputs)."""
        inputs = known + self.gains * v[..., self.kernel.input_coordinates]
        slots = [row for x in (q, v, inputs) for row in x.reshape(t.size, x.shape[-1]).T]
        values = function.stacked(slots, t.ravel(), self.parameters)
        return values.T.reshape(*t.shape, len(values))
