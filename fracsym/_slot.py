"""The one notion that the symbolic and numeric sides share: an argument of L."""

from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

Kind = Literal["value", "caputo", "riemann-liouville"]
Side = Literal["left", "right"]
Order = TypeVar("Order")


@dataclass(frozen=True)
class Slot(Generic[Order]):
    """A coordinate's value (order 0), or a derivative of it.

    The order is a SymPy expression on the symbolic side and a float on the numeric side.
    d/dt is the left Caputo derivative of order 1.
    """

    coordinate: int
    order: Order
    kind: Kind = "caputo"
    side: Side = "left"
