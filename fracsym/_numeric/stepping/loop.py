"""The loop over ordinary steps: one source, which NumPy runs or Numba compiles.

It solves the stage equations with a Jacobian that it is given, and returns at the first step where
that no longer serves. It works in place on small arrays, since allocation would be most of its
compiled cost and the count of NumPy calls is most of its interpreted cost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracsym._numeric.stepping.products import (
    accumulate,
    capped_product,
    copy,
    fade,
    multiply,
    relative_square,
    subtract_product,
)

# A residual this small beside the terms of its equation is rounding.
ROUNDING = 2 * float(np.finfo(float).eps)


class Table(NamedTuple):
    """One step's numbers, with views. `rows` stacks V (s), q, p, noise, F (s) and P (s), each (d,).

    Every linear part of the step is then one product of a matrix with neighbouring rows.
    """

    rows: np.ndarray
    velocities: np.ndarray  # V, (s, d)
    unknowns: np.ndarray  # V, (s d,)
    motion: np.ndarray  # V and q
    last_motion: np.ndarray  # The last V and q, (2 d,)
    state: np.ndarray  # q and p
    terms: np.ndarray  # p, noise, F and P
    noise: np.ndarray  # What rounding in V and q adds to the size of each equation, (d,)
    forces: np.ndarray  # F, (s, d)
    momenta: np.ndarray  # P = ∂L/∂v, (s, d)
    lost: np.ndarray  # What rounding has dropped from q and p so far, (2, d)
    residual: np.ndarray  # (s, d)
    flat_residual: np.ndarray
    positions: np.ndarray  # Q, (s, d)
    increment: np.ndarray  # Of q and p, (2, d)


class Maps(NamedTuple):
    """The matrices of a step, each named for what it gives."""

    positions: np.ndarray  # From `motion`
    residual: np.ndarray  # From `terms`
    size: np.ndarray  # From |terms|
    increment: np.ndarray  # Of `state`, from `rows`
    prediction: np.ndarray  # Of the next V, from `rows`


class Linearisation(NamedTuple):
    """The slopes of the stage equations, from this step or an earlier one."""

    inverse: np.ndarray  # Of the residual's Jacobian by V, (s d, s d)
    sensitivity: np.ndarray  # The noise, from |last_motion|: (d, 2 d)
    noise_limit: np.ndarray  # Slopes go stale, so the noise may not grow far: (d,)


class Memory(NamedTuple):
    """The fields of `History`, and the state that changes: `modes` and the `previous` u."""

    coordinates: np.ndarray
    start_velocity: np.ndarray
    lead: np.ndarray
    lag: np.ndarray
    losses: np.ndarray
    weights: np.ndarray
    modes: np.ndarray
    previous: np.ndarray


def table(stages: int, d: int) -> Table:
    s = stages
    rows, residual = np.zeros((3 * s + 3, d)), np.zeros((s, d))
    return Table(
        rows=rows,
        velocities=rows[:s],
        unknowns=rows[:s].ravel(),
        motion=rows[: s + 1],
        last_motion=rows[s - 1 : s + 1].ravel(),
        state=rows[s : s + 2],
        terms=rows[s + 1 :],
        noise=rows[s + 2],
        forces=rows[s + 3 : 2 * s + 3],
        momenta=rows[2 * s + 3 :],
        lost=np.zeros((2, d)),
        residual=residual,
        flat_residual=residual.ravel(),
        positions=np.zeros((s, d)),
        increment=np.zeros((2, d)),
    )


def advance(
    sides: Callable[..., None],
    numbers: np.ndarray,
    work: Table,
    maps: Maps,
    linear: Linearisation,
    memory: Memory,
    times: np.ndarray,
    inputs: np.ndarray,
    records: np.ndarray,
    first: int,
    stop: int,
    solved: bool,
    patience: int,
) -> tuple[int, int, float]:
    """Take steps first..stop − 1, or up to one that needs more than `patience` iterations.

    `sides(Q, V, times, inputs, numbers, P, F)` fills in P and F. Step n has the stage times
    `times[n]` and the inputs `inputs[n]`. It leaves its `rows` in `records[n]`, and adds the
    history to `inputs[n + 1]`. `solved` says that `work` holds the first step's V and F.

    Returns the first step not taken, the count of iterations, and the largest scaled residual.
    """
    iterations, worst, count = 0, 0.0, len(work.unknowns)
    for n in range(first, stop):
        t, known, record = times[n], inputs[n], records[n]
        if not (solved and n == first):
            capped_product(linear.sensitivity, work.last_motion, linear.noise_limit, work.noise)
            error, previous, tried = np.inf, np.inf, 0
            while error > count * ROUNDING**2:
                multiply(maps.positions, work.motion, work.positions)
                sides(work.positions, work.velocities, t, known, numbers, work.momenta, work.forces)
                multiply(maps.residual, work.terms, work.residual)
                previous, error = error, relative_square(work.residual, maps.size, work.terms)
                tried += 1
                # The first two corrections may spread an error to coordinates that had none.
                if tried > patience or not error < (previous if tried > 3 else np.inf):
                    return n, iterations + tried, np.sqrt(worst / count)
                subtract_product(work.unknowns, linear.inverse, work.flat_residual)
            iterations, worst = iterations + tried, max(worst, error)
        copy(work.rows, record)
        multiply(maps.increment, record, work.increment)
        accumulate(work.state, work.increment, work.lost)
        for m in range(len(memory.previous)):
            u = record[0, memory.coordinates[m]] - memory.start_velocity[m]
            fed = memory.lead[m] * u + memory.lag[m] * memory.previous[m]
            faded = fade(memory.modes[m], memory.losses, fed, memory.weights[m])
            memory.previous[m] = u
            inputs[n + 1, m] += faded + memory.lag[m] * u
        multiply(maps.prediction, record, work.velocities)
    return stop, iterations, np.sqrt(worst / count)
