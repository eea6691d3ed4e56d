"""`convergence`: the error of the paper's scheme as its grid is refined."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracsym._display import plots
from fracsym._display.progress import progress_bar
from fracsym._display.views import Tabulated, View
from fracsym._errors import ConvergenceError, ProblemError
from fracsym._solving import arguments, boundaries, bvp
from fracsym._solving.guess import trajectory
from fracsym._solving.model import Model
from fracsym._solving.solution import Solution
from fracsym._solving.sweep import repeatable, solve_near
from fracsym._symbolic.expressions import as_list

# The reference is solved to the first of these that can be reached.
_TOLERANCES = (1e-10, 1e-6)
# An error below this share of the solution's size is rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class Study(Tabulated):
    """The errors of the paper's scheme against a reference q. It comes from `Solver.convergence`.

    `steps`, `max_error` and `l2_error` are (m,). With |·| the Euclidean norm over the coordinates,

        max_error = max_k |Q_k − q(t_k)|,      l2_error = (h Σ_k |Q_k − q(t_k)|²)^(1/2).

    >>> import sympy as sp, fracsym as fs
    >>> x, v, t = sp.symbols("x v t")
    >>> solver = fs.generate(fs.Lagrangian((v**2 - x**2) / 2, x, v, t))
    >>> solver.convergence((0, 1), 0, sp.sin(1), steps=[10, 20, 40], exact=sp.sin(t))
    Convergence of the Grünwald-Letnikov scheme to the exact solution
      steps  max error  l2 error
      10     5.535e-05  3.990e-05
      20     1.389e-05  9.965e-06
      40     3.473e-06  2.491e-06
      order  2.00       2.00
    """

    _steps: tuple[int, ...]
    _max_error: tuple[float, ...]
    _l2_error: tuple[float, ...]
    _floor: float  # An error below it measures rounding or the reference, and not the scheme.
    _reference: str

    @property
    def steps(self) -> np.ndarray:
        """The numbers of steps N, in the order given."""
        return np.array(self._steps)

    @property
    def max_error(self) -> np.ndarray:
        """The largest error at a node, for each N."""
        return np.array(self._max_error)

    @property
    def l2_error(self) -> np.ndarray:
        """The discrete L² norm of the error, for each N."""
        return np.array(self._l2_error)

    @property
    def order(self) -> float:
        """The p of the least-squares fit max_error ≈ C h^p, on log axes.

        Grids whose error is within rounding, or within ten times the reference's own, are left
        out. It is NaN if fewer than two remain.
        """
        return self._order(self.max_error)

    def plot(self, ax: Any = None) -> Any:
        """Draw both errors against N on log axes, with their slopes. Return the axes."""
        norms = [("max error", self.max_error), ("l2 error", self.l2_error)]
        return plots.convergence(ax, self.steps, [(*n, self._order(n[1])) for n in norms])

    def _order(self, errors: np.ndarray) -> float:
        kept = self.max_error > self._floor
        if kept.sum() < 2:
            return math.nan
        return -float(np.polyfit(np.log(self.steps[kept]), np.log(errors[kept]), 1)[0])

    def _view(self) -> View:
        errors = zip(self._steps, self._max_error, self._l2_error, strict=True)
        rows = [[str(n), f"{largest:.3e}", f"{l2:.3e}"] for n, largest, l2 in errors]
        orders = [self.order, self._order(self.l2_error)]
        rows.append(["order", *("no fit" if math.isnan(p) else f"{p:z.2f}" for p in orders)])
        title = f"Convergence of the Grünwald-Letnikov scheme to {self._reference}"
        return View(title, rows, ["steps", "max error", "l2 error"])


def convergence(
    model: Model,
    t_span: Any,
    start: Any,
    end: Any,
    steps: Any,
    exact: Any,
    params: Any,
    progress: bool | None,
) -> Study:
    values = model.values(params)
    integrand = model.numeric(values, "solver.convergence")
    counts = [arguments.grid_steps(n, integrand) for n in as_list(steps, "steps")]
    if not counts or len(set(counts)) < len(counts):
        raise ProblemError("steps must list different step counts, as in steps=[50, 100, 200].")
    problem = repeatable(t_span, start, end) | {"params": params}
    span = arguments.span(problem["t_span"], max(counts))
    _check_not_sampled(exact, len(model.variables.coordinates))

    largest, l2, floor, concerns = [], [], 0.0, []
    with progress_bar(progress, "convergence", "grids", len(counts)) as advance:
        if exact is None:
            exact = _reference(model, problem, max(counts))
        reference = trajectory(exact, model, values, span, "exact")
        for count in counts:
            q = reference(np.linspace(*span, count + 1))
            # Where there are several solutions, the one to compare is the one near the reference.
            solution, found = solve_near(q, model, problem | {"steps": count})
            distances = np.hypot.reduce(solution.q - q, axis=0, initial=0)
            largest.append(float(distances.max()))
            l2.append(float(np.hypot.reduce(distances) * math.sqrt((span[1] - span[0]) / count)))
            floor = max(floor, _ROUNDING * float(abs(q).max()))
            concerns += found
            advance(1)
    boundaries.warn(list(dict.fromkeys(concerns)))

    name = "the exact solution"
    if isinstance(exact, Solution):
        floor = max(floor, 10 * (exact.error or 0))
        error = "not estimated" if exact.error is None else f"{exact.error:.1g}"
        name = f"a reference ({exact.scheme}, error {error})"
    return Study(tuple(counts), tuple(largest), tuple(l2), floor, name)


def _reference(model: Model, problem: dict[str, Any], steps: int) -> Solution:
    """The continuous solution near the finest grid's. From a cold start it can be another one."""
    finest, _ = bvp.solve(model, **problem, steps=steps)
    note = "convergence needs exact= here, such as a finer grid's Solution, because tol= failed."
    for tol in _TOLERANCES:
        try:
            return solve_near(finest, model, problem | {"tol": tol})[0]
        except ProblemError as error:
            raise ProblemError(f"{note} {error}") from None
        except ConvergenceError as error:
            failure = error
    raise ConvergenceError(f"{note} {failure}", failure.last)


def _check_not_sampled(exact: Any, d: int) -> None:
    if not (callable(exact) or isinstance(exact, Mapping)) and np.array(exact, object).size > d:
        raise ProblemError(
            f"exact has more entries than the {d} coordinates. Give a callable of t, an expression "
            "in t for each coordinate, or a Solution: an array of samples would add the error of "
            "interpolating it."
        )
