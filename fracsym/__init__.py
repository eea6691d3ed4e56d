"""Variational integrators and Noether's theorem for fractional and classical Lagrangians."""

from fracsym._errors import ConvergenceError, IllPosedWarning, ProblemError
from fracsym._solving.solution import Solution
from fracsym._solving.solver import Solver, generate
from fracsym._symbolic.lagrangian import Lagrangian
from fracsym._symbolic.operators import Caputo, RiemannLiouville

__all__ = [
    "Caputo",
    "ConvergenceError",
    "IllPosedWarning",
    "Lagrangian",
    "ProblemError",
    "RiemannLiouville",
    "Solution",
    "Solver",
    "generate",
]
