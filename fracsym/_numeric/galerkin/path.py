"""A solution on a mesh, and its Noether charge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from fracsym._errors import ProblemError
from fracsym._numeric.galerkin.grid import MeshGrid
from fracsym._numeric.galerkin.mesh import Mesh
from fracsym._numeric.path import Flux, Generator, Gradient
from fracsym._numeric.variational.action import Point
from fracsym._numeric.variational.problem import Problem
from fracsym._numeric.variational.space import Space
from fracsym._slot import Slot

# `t` has at least this many points to the span, so that it plots well. It skips narrower elements.
_POINTS, _NARROWEST = 128, 1e-12


@dataclass(frozen=True, eq=False)
class MeshPath:
    """The unknowns u, the Legendre coefficients of q, and q at the two ends, (d, 2).

    `held` marks the coordinates whose far end is fixed.
    """

    mesh: Mesh
    rows: np.ndarray
    tops: tuple[Slot[float], ...]
    coefficients: np.ndarray
    ends: np.ndarray
    held: np.ndarray
    scheme = "Galerkin"

    @classmethod
    def of(cls, point: Point, problem: Problem) -> "MeshPath":
        space = point.action.space
        assert isinstance(space.grid, MeshGrid)
        mesh, rows, tops = space.grid.mesh, point.rows, space.tops
        q = [
            point.slots[i] if i in space.maps else _values(space.grid, tops, rows, i)
            for i in range(len(tops))
        ]
        coefficients = mesh.coefficients(np.array(q))
        ends = np.column_stack([rows[:, 0], (space.far_rows * rows).sum(axis=1)])
        for i, top in enumerate(tops):
            if top.order == 0:
                ends[i] = mesh.evaluate(coefficients[[i]], mesh.half[[0, -1]], np.zeros(2))[0]
            elif top.side == "right":
                ends[i] = ends[i, ::-1]
        path = cls(mesh, rows, tops, coefficients, ends, ~np.isnan(problem.far_values))
        return path.through(problem)

    def through(self, problem: Problem) -> "MeshPath":
        """The path with the problem's own fixed values at the ends, to the last digit."""
        given = np.column_stack([problem.start, problem.end])
        return replace(self, ends=np.where(np.isnan(given), self.ends, given))

    @cached_property
    def t(self) -> np.ndarray:
        mesh = self.mesh
        counts = np.maximum(mesh.count, np.ceil(_POINTS * mesh.width).astype(int))
        counts[mesh.width < _NARROWEST] = 0
        e = np.repeat(np.arange(len(counts)), counts)
        fractions = (np.arange(len(e)) - (np.cumsum(counts) - counts)[e]) / counts[e]
        times = mesh.times(mesh.half[e], mesh.low[e] + mesh.width[e] * fractions)
        return np.union1d(times, mesh.breaks)

    @cached_property
    def q(self) -> np.ndarray:
        return self.at(self.t)

    def at(self, times: np.ndarray) -> np.ndarray:
        q = self.mesh.evaluate(self.coefficients, *self.mesh.positions(times))
        for end in (0, -1):
            q[:, times == self.mesh.breaks[end]] = self.ends[:, [end]]
        return q

    def slot_values(self, slots: Sequence[Slot[float]]) -> list[np.ndarray]:
        grid = MeshGrid(self.mesh)
        return [
            self.q[slot.coordinate] if slot.kind == "value" else self._derivative(grid, slot)
            for slot in slots
        ]

    def flux(self, slots: Sequence[Slot[float]], gradient: Gradient, generator: Generator) -> Flux:
        """C(τ) = μ·ζ(b) − ∫_τ^b Σᵢ Lᵢ Aᵢζ dt, at the edges of the elements.

        Here μ is the reaction at the far end, and ζ is ξ with its highest derivative cut off after
        τ. From one edge to the next, C gains the defect less the work of the residual on that
        derivative, so it is constant only if the curve is a solution and ξ a symmetry.
        """
        mesh, grid, d = self.mesh, MeshGrid(self.mesh), len(self.tops)
        for slot in slots:
            self._check(slot)
        space = Space(grid, self.tops, slots)
        partials = list(gradient(space(self.rows), grid.t))
        pulled = np.zeros(space.shape)
        space.add_adjoint(partials, pulled)
        rows = space.far_rows
        shapes = rows[:, 1:] / grid.weights
        reactions = (pulled[:, 1:] * shapes).sum(axis=1) / (rows[:, 1:] * shapes).sum(axis=1)
        residual = pulled - (reactions * self.held)[:, None] * rows

        q = np.array([_values(grid, self.tops, self.rows, i) for i in range(d)])
        times = np.r_[mesh.breaks[0], grid.t, mesh.breaks[-1]]
        moved = self._encode(grid, generator(np.c_[self.ends[:, 0], q, self.ends[:, 1]], times))
        defect = sum(slot * partial for slot, partial in zip(space(moved), partials, strict=True))
        work = moved * residual
        gains = np.bincount(mesh.element, grid.weights * defect - work[:, 1:].sum(axis=0))
        # A left-sided coordinate has its anchor's work before all elements, and the flux at a is
        # minus the work at a: that of a right-sided one's reaction.
        left = np.array([top.side == "left" for top in self.tops])
        first = np.where(left, work[:, 0], reactions * self.held * (rows * moved).sum(axis=1))
        values = mesh.length * (np.r_[0, np.cumsum(gains)] - first.sum())
        t, kept = np.unique(np.r_[mesh.times(mesh.half, mesh.low), times[-1]], return_index=True)
        return Flux(t, values[kept], None)

    def _encode(self, grid: MeshGrid, values: np.ndarray) -> np.ndarray:
        """The rows of u for a function given at a, at the nodes and at b: (d, n + 2)."""
        rows = np.empty_like(self.rows)
        n = len(grid.t)
        for top in {replace(top, coordinate=0, kind="caputo") for top in self.tops}:
            same = [
                i for i, t in enumerate(self.tops) if (t.order, t.side) == (top.order, top.side)
            ]
            rows[same, 0] = values[same, 0 if top.side == "left" else -1]
            rest = values[same, 1:-1] - rows[same, :1]
            rows[same, 1:] = _undo(
                grid.value(top.order, top.side).apply(np.eye(n)), rest, grid.mesh, top
            )
        return rows

    def _derivative(self, grid: MeshGrid, slot: Slot[float]) -> np.ndarray:
        self._check(slot)
        mesh, top = self.mesh, self.tops[slot.coordinate]
        (at_nodes,) = Space(grid, self.tops, [replace(slot, kind="caputo")])(self.rows)
        values = mesh.evaluate(mesh.coefficients(at_nodes[None]), *mesh.positions(self.t))[0]
        near, far = (0, -1) if slot.side == "left" else (-1, 0)
        if slot.order < top.order:
            values[near] = 0
        elif slot.order < 1 and self.held[slot.coordinate]:
            values[far] = np.nan  # It is infinite, like distance^(α − 1).
        remembered = self.ends[slot.coordinate, near]
        if slot.kind == "riemann-liouville" and slot.order < 1 and remembered != 0:
            distance = abs(self.t - self.t[near])
            distance[near] = np.nan
            values += remembered * special.rgamma(1 - slot.order) * distance**-slot.order
        return values

    def _check(self, slot: Slot[float]) -> None:
        top = self.tops[slot.coordinate]
        if slot.order > top.order or (slot.order and slot.side != top.side and top.order < 1):
            raise ProblemError(
                f"A tol= solution has no {slot.side} derivative of order {slot.order:g}: this "
                f"coordinate was solved for with a {top.side} one of order {top.order:g}, and only "
                "lower orders from that side follow from it. Solve with steps= to have any other."
            )


def _values(grid: MeshGrid, tops: Sequence[Slot[float]], rows: np.ndarray, i: int) -> np.ndarray:
    return rows[i, 0] + grid.value(tops[i].order, tops[i].side).apply(rows[[i], 1:])[0]


def _undo(matrix: np.ndarray, images: np.ndarray, mesh: Mesh, top: Slot[float]) -> np.ndarray:
    """Solve x @ matrix = images, element by element, away from the end that `top` remembers."""
    x, stops = np.zeros_like(images), np.cumsum(mesh.count)
    parts = [slice(stop - p, stop) for stop, p in zip(stops, mesh.count, strict=True)]
    for part in parts if top.side == "left" else parts[::-1]:
        rest = images[:, part] - x @ matrix[:, part]
        x[:, part] = np.linalg.solve(matrix[part, part].T, rest.T).T
    return x
