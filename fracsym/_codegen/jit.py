"""Compile the stepping loop with Numba, if it is installed and a run is long enough."""

import os
import re
import threading
from collections.abc import Callable
from functools import cache, lru_cache, partial
from types import CodeType
from typing import Any

from fracsym._errors import ProblemError
from fracsym._numeric.stepping import loop, products

# Rough costs in seconds: of an interpreted step and of compiling, each a fixed part and a part for
# every operation of the equations. Only their ratios matter. The loop itself is compiled once for
# all the problems of a process, so each is charged only a part of that.
_STEP, _STEP_OPERATION = 5e-5, 4e-7
_COMPILE, _COMPILE_OPERATION = 0.9, 4e-3

_LOCK = threading.Lock()


def count_operations(source: str) -> int:
    """About how many arithmetic operations, calls and subscripts the source holds."""
    return len(re.findall(r"\*\*|[-+*/\[]|\w\(", source))


def wanted(steps: int, stages: int, operations: int) -> bool:
    """Whether interpreting these steps would take longer than compiling, unless FRACSYM_JIT says.

    It asks no clock, nor what is compiled already. The two loops round differently, and a call
    must give the same digits every time.
    """
    setting = os.environ.get("FRACSYM_JIT", "")
    if setting not in ("", "always", "never"):
        raise ProblemError(
            f'FRACSYM_JIT is {setting!r}. Set it to "always" or "never", or unset it.'
        )
    if setting:
        return setting == "always"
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
        # "afn" lets a power such as r**(-3/2) become a square root.
        sides = numba.cfunc(signature, error_model="numpy", fastmath={"afn"})(load(source))
    except (numba.core.errors.NumbaError, NotImplementedError, RecursionError):
        return None
    return partial(_advance(), sides)


@cache
def _advance() -> Callable[..., tuple[int, int, float]]:
    import numba.extending

    for function, written_out in products.LOOPS.items():
        # Whatever is regrouped, NaN keeps its meaning.
        regroup = {"reassoc", "contract"} if function in products.LONG_SUMS else False
        options = {"forceinline": True, "fastmath": regroup, "error_model": "numpy"}
        numba.extending.overload(function, jit_options=options, strict=False)(_always(written_out))
    return numba.njit(loop.advance, error_model="numpy", nogil=True)


def _always(implementation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *types: implementation
