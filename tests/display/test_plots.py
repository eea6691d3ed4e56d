"""What the plots draw, how they label it, and what they leave alone."""

import io
import pickle
import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from sympy.core.parameters import global_parameters
from sympy.printing.printer import Printer

import fracsym as fs

x, y, v, w, t, tau = sp.symbols("x y v w t tau")
THROW = fs.Lagrangian((v**2 + w**2) / 2 - 2 * y, [x, y], [v, w], tau)
ARC = fs.generate(THROW).solve_ivp((0, 1), [0, 0], [3, 1], steps=10)
LINE = fs.generate(fs.Lagrangian(v**2 / 2, x, v, t))
NAMES = ["$", "a$b$", "\\", r"\$", r"\frac", "_x", "<b>", "a\nb", "'\"", "%", "{", "exit()", "θ"]


@pytest.fixture
def ax():
    """Axes that are drawn at the end, which is when a bad label raises."""
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="png", dpi=20)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_coordinates_in_the_users_symbols(ax):
    assert ARC.plot(ax=ax) is ax
    assert legend(ax) == ["$x$", "$y$"] and ax.get_xlabel() == r"$\tau$"
    times, heights = ax.lines[1].get_data()
    np.testing.assert_allclose(times, np.linspace(0, 1, 11))
    np.testing.assert_allclose(heights, times - times**2, atol=1e-14)


def test_expressions_and_overlays(ax):
    ARC.plot(w**2 / 2 + 2 * y, ax=ax)
    assert ax.get_ylabel() == r"$\frac{w^{2}}{2} + 2 y$" and ax.get_legend() is None
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 0.5)
    ARC.plot([abs(x), 1], sp.Piecewise((x, x > 1), (0, True)), ax=ax)
    assert ax.get_ylabel() == "" and len(legend(ax)) == 4


def test_a_million_points_keep_their_extremes_ends_and_gaps(ax):
    sol = LINE.solve_bvp((0, 1), 0, 1, steps=10**6)

    def spike(at):
        return sp.exp(-(((t - at) * 10**7) ** 2))

    gap = sp.sqrt(abs(t - 0.123458) - 1e-7) * 1e-30  # One NaN, right beside the first spike.
    sol.plot(x + 5 * spike(0.123457) - 3 * spike(0.999998) + gap, ax=ax)
    times, values = ax.lines[0].get_data()
    assert len(times) < 20_000 and (np.diff(times) > 0).all() and (times[0], times[-1]) == (0, 1)
    assert [np.nanmax(values), np.nanmin(values)] == pytest.approx([5.123457, -2.000002])
    assert times[np.isnan(values)] == pytest.approx([0.123458])


def test_the_drift_of_a_charge(ax):
    free = fs.Lagrangian((v**2 + w**2) / 2, [x, y], [v, w], tau)
    assert fs.noether(free, fs.Translation(y)).along(ARC).plot(ax=ax) is ax
    times, change = ax.lines[0].get_data()
    np.testing.assert_allclose(change, -2 * times, atol=1e-13)
    assert ax.get_title() == "translation along y, from 1" and ax.get_legend() is None


def test_convergence_on_log_axes_with_the_slope(ax):
    solver = fs.generate(fs.Lagrangian((v**2 - x**2) / 2, x, v, t))
    study = solver.convergence((0, 1), 0, sp.sin(1), steps=[80, 20, 40], exact=sp.sin(t))
    assert study.plot(ax=ax) is ax and ax.get_xscale() == ax.get_yscale() == "log"
    assert legend(ax) == ["max error, slope −2.00", "l2 error, slope −2.00"]
    np.testing.assert_array_equal(ax.lines[1].get_data(), [[20, 40, 80], study.l2_error[[1, 2, 0]]])


def test_errors_of_zero_draw_no_slope(ax):
    LINE.convergence((0, 1), 0, 0, steps=[2, 4], exact=0).plot(ax)
    assert legend(ax) == ["max error", "l2 error"]


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_a_name_stays_text(name, ax):
    q, time = sp.Symbol(name), sp.Symbol(name * 2)
    L = fs.Lagrangian(v**2, q, v, time)
    sol = fs.generate(L).solve_bvp((0, 1), 0, 1, steps=4)
    sol.plot(q, sp.Piecewise((q, q > 0), (1, True)), ax=ax)
    fs.noether(L, fs.Translation(q)).along(sol).plot(ax)
    assert len(legend(ax)) == 3 and all(label.isprintable() for label in legend(ax))


def test_bad_input_opens_no_figure():
    for arguments, options, message in [
        (["x"], {}, "never evaluated"),
        ([sp.Symbol("z")], {}, "z is no coordinate"),
        ([Figure().subplots()], {}, "one SymPy expression"),
        ([], {"ax": Figure().subplots(2)}, "one Matplotlib Axes"),
    ]:
        with pytest.raises(fs.ProblemError, match=message):
            ARC.plot(*arguments, **options)
    assert plt.get_fignums() == []


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="extra 'plot'"):
        ARC.plot()


def test_no_global_state_changes(tmp_path):
    def state():
        numpy = np.geterr(), np.get_printoptions(), pickle.dumps(np.random.get_state())
        sympy = dict(Printer._global_settings), dict(vars(global_parameters)), sp.Float(1)._prec
        return dict(mpl.rcParams), numpy, sympy

    plt.switch_backend("agg")
    before = state()
    study = LINE.convergence((0, 1), 0, 1, steps=[4, 8], exact=t**2)
    figures = {thing.plot().figure for thing in (ARC, ARC.conserved()[0], study)}
    plt.close("all")
    LINE.export(tmp_path / "line.py")
    assert all([repr(LINE), LINE._repr_latex_(), ARC._repr_html_()]) and len(figures) == 3
    assert state() == before
