"""Private expressions, compiled to one NumPy function."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np
import sympy as sp

from fracsym._codegen.source import IMPORTS, ArrayPrinter, function_source
from fracsym._symbolic.variables import Variables

# Nodes evaluated at a time. The temporaries then stay in the cache, however many there are.
_CHUNK = 16384


class Compiled:
    """`f(slots, t, parameters)`: a list with the value of each output.

    Each slot and `t` is a number or an (n,) array, and each parameter a number. An output that
    depends on no array comes back as a number. One that is not real, or not defined, is NaN, and
    gives no warning. It pickles as its source, which a process compiles once.
    """

    def __init__(self, outputs: Sequence[sp.Expr], variables: Variables) -> None:
        printer = ArrayPrinter()
        self.source = function_source("evaluate", outputs, variables, printer)
        self.foreign = printer.foreign
        self._function = self._load()

    def __call__(self, slots: Sequence[Any], t: Any, parameters: Sequence[float]) -> list[Any]:
        # Python's own floats raise, or turn complex, where NumPy's give NaN.
        numbers = np.asarray(parameters, dtype=float)
        size = np.size(t)
        if size <= _CHUNK:
            return self._evaluate(slots, t, numbers)
        results: list[Any] = []
        for start in range(0, size, _CHUNK):
            part = slice(start, start + _CHUNK)
            values = self._evaluate([s[part] if np.ndim(s) else s for s in slots], t[part], numbers)
            if not results:
                results = [np.empty(size) if value.ndim else value for value in values]
            for result, value in zip(results, values, strict=True):
                if value.ndim:
                    result[part] = value
        return results

    def stacked(self, slots: Sequence[Any], t: Any, parameters: Sequence[float]) -> np.ndarray:
        """The outputs as the rows of one new array, (outputs, n)."""
        values = self(slots, t, parameters)
        rows = np.empty((len(values), *np.shape(t)))
        for i, value in enumerate(values):
            rows[i] = value
        return rows

    def _evaluate(self, slots: Sequence[Any], t: Any, parameters: np.ndarray) -> list[Any]:
        with np.errstate(all="ignore"):
            return [_real(value) for value in self._function(slots, t, parameters)]

    def _load(self) -> Callable[..., list[Any]]:
        namespace: dict[str, Any] = {"foreign": self.foreign}
        exec(_bytecode(self.source), namespace)
        return namespace["evaluate"]

    def __getstate__(self) -> dict[str, Any]:
        return {"source": self.source, "foreign": self.foreign}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._function = self._load()


@lru_cache(maxsize=64)
def _bytecode(source: str) -> CodeType:
    return compile(IMPORTS + source, "<fracsym>", "exec")


def _real(value: Any) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return np.where(array.imag == 0, array.real, np.nan)
    return array.astype(float, copy=False)
