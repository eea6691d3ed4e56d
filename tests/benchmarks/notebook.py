"""What a notebook's user waits for: python tests/benchmarks/notebook.py"""

import io
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import sympy as sp
from matplotlib.figure import Figure
from timing import best_time, report

import fracsym as fs

x, v, k = sp.symbols("x v k")
PENDULUM = fs.generate(fs.Lagrangian(v**2 / 2 + k * sp.cos(x), x, v, alpha=0.75))


def importing():
    """Beside SymPy and the SciPy subpackages that it loads, in turns, each in a new process."""
    with tempfile.TemporaryDirectory() as cache:
        # Both load bytecode, as installed packages do, even where a checkout may keep none.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}

        def python(code):
            return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)

        def seconds(modules):
            code = f"import time; t = time.perf_counter(); import {modules}; "
            return float(python(code + "print(time.perf_counter() - t)"))

        loaded = python("import sys, fracsym; print(*sys.modules)").split()
        peers = ", ".join(["sympy", *(m for m in loaded if re.fullmatch(r"scipy\.[a-z]+", m))])
        pairs = [(seconds("fracsym"), seconds(peers)) for _ in range(25)]
    own, others = np.min(pairs, axis=0).tolist()
    report("import", seconds=own, sympy_and_scipy_seconds=others, ratio=own / others)


def sweeping(steps):
    def run(executor, count=40):
        over = {k: np.linspace(1, 3, count)}
        cases = PENDULUM.sweep(
            (0, 1), 0, 1, over=over, steps=steps, executor=executor, progress=False
        )
        assert all(isinstance(case, fs.Solution) for case in cases)

    def on_processes(workers):
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            run(pool, 4 * workers)  # Starts the workers.
            return best_time(lambda: run(pool), 2)

    one, two, serial = on_processes(1), on_processes(2), best_time(lambda: run(None), 2)
    report(
        f"sweep of 40 cases, {steps} steps",
        one_process_seconds=one,
        two_processes_seconds=two,
        speedup=one / two,
        no_executor_seconds=serial,
        speedup_over_no_executor=serial / two,
    )


def plotting():
    sol = PENDULUM.solve_bvp((0, 1), 0, 1, steps=10**6, params={k: 3}, progress=False)

    def drawn(draw):
        ax = Figure().subplots()
        draw(ax)
        ax.figure.savefig(io.BytesIO(), format="png")

    def plain(ax):
        for expr in (x, v):
            ax.plot(sol.t, sol[expr], label=f"${expr}$")
        ax.legend(loc="best")

    own = best_time(lambda: drawn(lambda ax: sol.plot(x, v, ax=ax)), 3)
    peer = best_time(lambda: drawn(plain), 3)
    report(
        "plot of two curves, 1000000 steps", seconds=own, all_points_seconds=peer, ratio=own / peer
    )


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"  # The workers inherit it, and so keep to a core each.
    importing()
    sweeping(100_000)
    plotting()
