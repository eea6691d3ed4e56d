"""Compile the stepping loop with Numba, if it is installed and a run is long enough."""

import re
import threading
from collections.abc import Callable
from functools import cache, lru_cache, partial
from types import CodeType
from typing import Any

from fracsym._numeric.stepping import loop, products

# Rough costs in seconds: of an interpreted step and of compiling, each a fixed part and a part for
# every operation of the equations. Only their ratios matter.
_STEP, _STEP_OPERATION = 5e-5, 4e-7
_COMPILE, _COMPILE_OPERATION = 1.2, 4e-3

_LOCK = threading.Lock()


def count_operations(source: str) -> int:
    """About how many arithmetic operations, calls and subscripts the source holds."""
    return len(re.findall(r"\*\*|[-+*/\[]|\w\(", source))


def repays(steps: int, stages: int, operations: int) -> bool:
    """Whether interpreting these steps would take longer than compiling.

    It asks no clock, nor what is compiled already. The two loops round differently, and a call
    must give the same digits every time.
    """
    interpreted = steps * (_STEP + stages * operations * _STEP_OPERATION)
    return interpreted > _COMPILE + operations * _COMPILE_OPERATION


def load(source: str, **names: Any) -> Callable[..., None]:
    """The Python function `sides` that the source defines, with these global names."""
    exec(_bytecode(source), names)
    return names["sides"]


def compiled_loop(source: str) -> Callable[..., tuple[int, int, float]] | None:
    """`loop.advance` on the source's `sides` in machine code, or None if Numba cannot give it."""
    with _LOCK:
        return _compiled_loop(source)


@lru_cache(maxsize=64)
def _bytecode(source: str) -> CodeType:
    return compile(source, "<fracsym>", "exec")


@lru_cache(maxsize=64)
def _compiled_loop(source: str) -> Callable[..., tuple[int, int, float]] | None:
    try:
        import numba
    except ImportError:
        return None
    if numba.config.DISABLE_JIT:
        return None
    vector, matrix = numba.float64[::1], numba.float64[:, ::1]
    signature = numba.void(matrix, matrix, vector, vector, vector, matrix, matrix)
    try:
        # As a C function it has the same type for every model, so the loop is compiled only once.
        sides = numba.cfunc(signature, error_model="numpy")(load(source))
    except (numba.core.errors.NumbaError, NotImplementedError, RecursionError):
        return None
    return partial(_advance(), sides)


@cache
def _advance() -> Callable[..., tuple[int, int, float]]:
    import numba.extending

    # Sums may be regrouped, which lets them use vector instructions. NaN keeps its meaning.
    options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    for function, written_out in products.LOOPS.items():
        numba.extending.overload(function, jit_options=options, strict=False)(_always(written_out))
    return numba.njit(loop.advance, error_model="numpy", nogil=True)


def _always(implementation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *types: implementation
