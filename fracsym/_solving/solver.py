"""The solver: thin entry points over the compiled model."""

from typing import Any

from fracsym._errors import ProblemError
from fracsym._solving.model import Model
from fracsym._symbolic.lagrangian import Lagrangian


class Solver:
    """A compiled Lagrangian, made by `generate`."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def solve_ivp(
        self,
        t_span: Any,
        start: Any,
        velocity: Any,
        *,
        steps: int,
        order: int | None = None,
        params: Any = None,
        save_every: int = 1,
        progress: bool | None = None,
    ) -> Any:
        from fracsym._solving import ivp

        return ivp.solve(
            self._model, t_span, start, velocity, steps, order, params, save_every, progress
        )


def generate(L: Lagrangian, *, forces: Any = None, isoperimetric: Any = None) -> Solver:
    """Differentiate and compile."""
    if not isinstance(L, Lagrangian):
        raise ProblemError("generate takes a Lagrangian. Wrap the expression: fs.Lagrangian(...).")
    return Solver(Model(L, forces, isoperimetric))
