"""Importing fracsym, and using its core, loads no optional extra."""

import subprocess
import sys

import fracsym as fs

EXTRAS = {"matplotlib", "numba", "tqdm", "IPython", "ipywidgets", "dask", "distributed"}
SCRIPT = """
import sys
import fracsym as fs
import sympy as sp

x, v, k = sp.symbols("x v k")
solver = fs.generate(fs.Lagrangian(v**2 + k * x**2, x, v))
cases = solver.sweep((0, 1), 0, 1, over={k: [1, 2]}, steps=8)
repr(solver), solver._repr_latex_(), cases._repr_html_(), cases[0].conserved()._repr_html_()
print(*sys.modules)
"""


def test_no_extra_is_loaded():
    loaded = set(subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split())
    assert "fracsym" in loaded and loaded & EXTRAS == set()


def test_every_public_name_is_listed():
    assert sorted(name for name in vars(fs) if not name.startswith("_")) == sorted(fs.__all__)
