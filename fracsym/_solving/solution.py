"""The result of a solve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from fracsym._display import plots
from fracsym._display.views import Cell, Tabulated, View, counted
from fracsym._errors import ProblemError
from fracsym._numbers import as_real
from fracsym._numeric.path import Path
from fracsym._slot import Slot
from fracsym._solving.conservation import Conservation
from fracsym._solving.model import Model, Values, compiled
from fracsym._solving.summaries import derivatives, value_rows
from fracsym._solving.symmetry import conserved
from fracsym._symbolic import forms
from fracsym._symbolic.equations import Curve
from fracsym._symbolic.expressions import as_expression, as_list, name_of
from fracsym._symbolic.variables import Variables


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Tabulated):
    """A converged trajectory. It is immutable, and its arrays are read-only.

    `t` is (n,) and `q` is (d, n). `sol(times)` gives q between the nodes, and `sol[expr]` any
    expression at the nodes. `action` is the scheme's value of ∫ L dt, `residual` the size of its
    equations relative to their terms, and `iterations` the count of Newton steps. Under `tol`,
    `error` estimates the largest error in q; otherwise it is None. `multipliers` holds the λ of
    each isoperimetric constraint.

    >>> import sympy as sp, fracsym as fs
    >>> x, v = sp.symbols("x v")
    >>> sol = fs.generate(fs.Lagrangian(v**2 / 2 - x, x, v)).solve_bvp((0, 1), 0, 0, steps=4)
    >>> sol.q.round(5)
    array([[0.     , 0.09375, 0.125  , 0.09375, 0.     ]])
    >>> sol[v].round(5)
    array([   nan,  0.375,  0.125, -0.125, -0.375])
    """

    _model: Model
    _values: Values
    _path: Path
    action: float
    residual: float
    iterations: int
    error: float | None = None
    _multipliers: tuple[float, ...] = ()
    _boundary: Any = None  # The start and end that were asked for, (d, 2), with NaN where free.
    _converged: bool = True

    @property
    def t(self) -> np.ndarray:
        """Strictly increasing times with both ends, (n,)."""
        return _read_only(self._path.t)

    @property
    def q(self) -> np.ndarray:
        """The trajectory at `t`, (d, n)."""
        return _read_only(self._path.q)

    @property
    def multipliers(self) -> np.ndarray:
        """The λ of L − λg for each isoperimetric constraint, in the order given."""
        return _read_only(np.array(self._multipliers, dtype=float))

    @property
    def scheme(self) -> str:
        """The name of the scheme that produced it."""
        return self._path.scheme

    @property
    def derivative(self) -> str:
        """The fractional derivatives that it was solved with, or "classical" if there is none."""
        kinds = {slot.kind for slot in self._values.slots if slot.order not in (0, 1)}
        return " and ".join(sorted(kinds)) or "classical"

    @property
    def params(self) -> dict[sp.Expr, float]:
        """The value of each parameter, in a new dict."""
        return dict(zip(self._model.parameters, self._values.parameters, strict=True))

    def __call__(self, times: Any) -> np.ndarray:
        """The trajectory to the scheme's own accuracy: (d,) at one time, (d, m) at m times."""
        try:
            points = np.asarray(times)
        except ValueError:
            raise ProblemError("times must be a number or an array, not a ragged list.") from None
        if points.dtype.kind not in "fiu":
            numbers = [as_real(time, "A time") for time in points.ravel().tolist()]
            points = np.reshape(numbers, points.shape)
        points = points.astype(float)
        a, b = self.t[0], self.t[-1]
        slack = 4 * np.spacing(max(abs(a), abs(b)))
        outside = ~((points >= a - slack) & (points <= b + slack))
        if outside.any():
            raise ProblemError(
                f"The time {points[outside].flat[0]:g} lies outside the span ({a:g}, {b:g}). "
                "Solve on a span that holds it."
            )
        return self._path.at(np.clip(points.ravel(), a, b)).reshape(len(self.q), *points.shape)

    def __getitem__(self, expr: Any) -> np.ndarray:
        """An expression in coordinates, velocities, time and parameters at `t`, (n,).

        It is NaN where the scheme defines no velocity: in the paper's, at the end that the
        derivative starts from.
        """
        variables, private = self._model.variables.read(expr, "The expression")
        forms.check_orders(variables, "The expression", skip=len(self._values.slots))
        return self._evaluate([private], variables)[0]

    def conserved(self) -> list[Conservation]:
        """A `Conservation` for each symmetry that `symmetries` finds in L, or in L − λg.

        >>> import sympy as sp, fracsym as fs
        >>> x, v = sp.symbols("x v")
        >>> sol = fs.generate(fs.Lagrangian(v**2 / 2 - x**4, x, v)).solve_bvp((0, 1), 0, 1)
        >>> [(c.symmetry.name, c.drift < 1e-8) for c in sol.conserved()]
        [('energy', True)]
        """
        return conserved(self)

    def plot(self, *exprs: Any, ax: Any = None) -> Any:
        """Draw expressions, or else every coordinate, against time. Return the Matplotlib axes.

        A long curve is thinned to the lowest and highest points of each of 4000 stretches.

        >>> import sympy as sp, fracsym as fs
        >>> from matplotlib.figure import Figure
        >>> x, v = sp.symbols("x v")
        >>> sol = fs.generate(fs.Lagrangian(v**2 / 2 - x, x, v)).solve_bvp((0, 1), 0, 0)
        >>> [line.get_label() for line in sol.plot(x, v**2, ax=Figure().subplots()).lines]
        ['$x$', '$v^{2}$']
        """
        role, variables = "The expression to plot", self._model.variables
        wanted = [as_expression(expr, role) for given in exprs for expr in as_list(given, role)]
        named = [(expr, self[expr]) for expr in wanted]
        named = named or list(zip(variables.coordinates, self.q, strict=True))
        return plots.curves(ax, Curve(variables).time, self.t, named)

    __iter__ = None  # Or Python would iterate for ever, through sol[0], sol[1], ...

    def _view(self) -> View:
        t, (d, n) = self.t, self.q.shape
        size = f"{counted(d, 'coordinate')} at {counted(n, 'time')} in [{t[0]:.10g}, {t[-1]:.10g}]"
        rows: list[list[Cell]] = [
            ["scheme", self.scheme],
            ["derivative", derivatives(self._values)],
            ["size", size],
            *value_rows(self._model, self._values, self._multipliers),
            ["action", f"{self.action:z.12g}"],
            ["residual", f"{self.residual:.1e} after {counted(self.iterations, 'iteration')}"],
            ["error", "not estimated" if self.error is None else f"{self.error:.1e}"],
        ]
        return View("Solution" if self._converged else "Last iterate of a failed solve", rows)

    def _evaluate(self, outputs: list[sp.Expr], variables: Variables) -> np.ndarray:
        """Private expressions of any variables with these coordinates, at `t`: (outputs, n)."""
        needed = set().union(*(output.free_symbols for output in outputs))
        used = [i for i, symbol in enumerate(variables.slot_symbols) if symbol in needed]
        slots = self._numeric_slots(variables)
        columns: list[Any] = [np.nan] * len(slots)
        for i, column in zip(used, self._path.slot_values([slots[i] for i in used]), strict=True):
            columns[i] = column
        function = compiled(tuple(outputs), variables)
        values = function.stacked(columns, self._path.t, self._parameter_values(variables))
        for row, output in zip(values, outputs, strict=True):
            for i in used:  # A condition on NaN is false, and would pick a branch.
                if output.has(variables.slot_symbols[i]):
                    row[np.isnan(columns[i])] = np.nan
        return values

    def _parameter_values(self, variables: Variables) -> list[float]:
        """The value here of each parameter of `variables`."""
        values = (*self._values.parameters, *self._multipliers)
        known = dict(zip(self._model.variables.parameters, values, strict=True))
        for symbol in variables.parameters:
            if symbol not in known:
                raise ProblemError(
                    f"{name_of(symbol)} is no coordinate, velocity, time or parameter of this "
                    "solution. Substitute a number for it."
                )
        return [known[symbol] for symbol in variables.parameters]

    def _numeric_slots(self, variables: Variables) -> list[Slot[float]]:
        """The slots of `variables`, with this solution's orders and its order of coordinates."""
        values = dict(zip(variables.parameters, self._parameter_values(variables), strict=True))
        rows = [self._model.variables.coordinates.index(q) for q in variables.coordinates]
        return [
            Slot(rows[s.coordinate], float(s.order.xreplace(values)), s.kind, s.side)
            for s in variables.slots
        ]


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array.view()
