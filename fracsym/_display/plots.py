"""Plots through Matplotlib, which is imported at the first one, and whose settings stay put."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from fracsym._display.extras import require
from fracsym._display.formulas import formula, printable
from fracsym._errors import ProblemError

# A long curve is cut into this many stretches, more than any figure has pixels across.
_STRETCHES = 4000
_LONGEST_LEGEND = 12


def curves(ax: Any, time: sp.Expr, t: np.ndarray, named: list[tuple[sp.Expr, np.ndarray]]) -> Any:
    """Each expression's values against time."""
    ax = _axes(ax)
    for expr, values in named:
        ax.plot(*_thinned(t, values), label=_label(expr))
    ax.set_xlabel(_label(time))
    _name_curves(ax, ax.yaxis.label)
    return ax


def drift(ax: Any, time: sp.Expr, t: np.ndarray, values: np.ndarray, name: str) -> Any:
    """How far a charge moves from its first value."""
    ax = _axes(ax)
    ax.plot(*_thinned(t, values - values[0]), label=_plain(f"{name}, from {values[0]:z.6g}"))
    ax.set(xlabel=_label(time), ylabel="change of the charge")
    _name_curves(ax, ax.title)
    return ax


def convergence(ax: Any, steps: np.ndarray, norms: Sequence[tuple[str, np.ndarray, float]]) -> Any:
    """Each norm's errors against the number of steps, on log axes, with its order."""
    ax, rising = _axes(ax), np.argsort(steps)
    for (name, errors, order), marker in zip(norms, "os", strict=True):
        slope = f", slope {-order:z.2f}".replace("-", "−") if np.isfinite(order) else ""
        shown = np.where(errors > 0, errors, np.nan)
        ax.plot(steps[rising], shown[rising], marker=marker, label=name + slope)
    if not any(errors.any() for _, errors, _ in norms):  # A log axis needs some range.
        ax.set(xlim=(steps.min() / 2, steps.max() * 2), ylim=(1e-17, 1))
    ax.set(xscale="log", yscale="log", xlabel="steps", ylabel="error")
    ax.legend()
    return ax


def _axes(ax: Any) -> Any:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "A plot")
        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, require("matplotlib.axes", "plot", "A plot").Axes):
        raise ProblemError(
            f"ax must be one Matplotlib Axes, not {type(ax).__name__}. Take it from "
            "fig, ax = plt.subplots(), or leave it out."
        )
    return ax


def _name_curves(ax: Any, caption: Any) -> None:
    """Name a lone curve in the caption, unless the user wrote one, and several in a legend."""
    labels = ax.get_legend_handles_labels()[1]
    if len(labels) == 1 and not caption.get_text():
        caption.set_text(labels[0])
        return
    if caption.get_text() in labels and len(set(labels)) > 1:  # It would pass for all of them.
        caption.set_text("")
    if len(labels) <= _LONGEST_LEGEND:
        ax.legend()


def _thinned(t: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends, and each stretch's lowest point, highest point and first gap."""
    n = len(t)
    if n <= 4 * _STRETCHES:
        return t, values
    width = -(-n // _STRETCHES)
    rows = np.pad(values, (0, -n % width), mode="edge").reshape(-1, width)
    finite = np.isfinite(rows)
    picks = [
        np.where(finite, rows, np.inf).argmin(axis=1),
        np.where(finite, rows, -np.inf).argmax(axis=1),
        finite.argmin(axis=1),
    ]
    kept = np.union1d(np.array(picks) + np.arange(0, n, width), [0, n - 1])
    return t[kept], values[kept]


def _label(expr: sp.Expr) -> str:
    """Mathematics if Matplotlib can set it, and otherwise plain text."""
    text, tex = formula(expr)
    tex = tex.replace(r"\left|", "|").replace(r"\right|", "|")
    try:
        require("matplotlib.mathtext", "plot", "A plot").MathTextParser("path").parse(f"${tex}$")
    except (ValueError, RecursionError):
        return _plain(text)
    return f"${tex}$"


def _plain(text: str) -> str:
    # Dollars would start mathematics, and a legend skips a label that starts with an underscore.
    return " " * text.startswith("_") + printable(text).replace("$", r"\$")
