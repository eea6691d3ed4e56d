"""Evaluate a function that NumPy and SciPy lack: a user's own, or one that only SymPy has."""

from typing import Any

import numpy as np
import sympy as sp

from fracsym._errors import ProblemError


class ForeignFunction:
    """One application of such a function, to be called with the values of `arguments`."""

    def __init__(self, application: sp.Function) -> None:
        self.name = type(application).__name__
        self._implementation = getattr(application, "_imp_", None)
        self._application = None
        if self._implementation is not None:
            self.arguments = application.args
            return
        self._application = application
        self.arguments = tuple(sorted(application.free_symbols, key=str))
        if not self._has_value():
            raise ProblemError(
                f"The function {self.name} has no numerical value. Give it by a formula, or make "
                "it with sympy's implemented_function."
            )

    def __call__(self, *values: Any) -> Any:
        if self._implementation is not None:
            try:
                # Copies, because the solver goes on using its arrays. Squeezed, because math.cos
                # takes an array of one number with only a warning in older NumPy.
                return self._implementation(*(np.array(value).squeeze() for value in values))
            except (TypeError, ValueError):
                pass  # It may take only one number at a time, as math.sin does.
        return np.vectorize(self._at_point, otypes=[complex])(*values)

    def _at_point(self, *values: float) -> complex:
        try:
            if self._implementation is not None:
                return self._implementation(*values)
            return complex(self._evaluated(*values))
        except (ValueError, ArithmeticError):  # Outside its domain, where NumPy gives NaN.
            return np.nan

    def _evaluated(self, *values: float) -> sp.Expr:
        assert self._application is not None
        point = dict(zip(self.arguments, map(sp.Float, values), strict=True))
        return self._application.xreplace(point).evalf(17)

    def _has_value(self) -> bool:
        try:
            complex(self._evaluated(*[0.5] * len(self.arguments)))
        except TypeError:
            return False
        except (ValueError, ArithmeticError):
            pass  # The trial point lies outside its domain.
        return True
