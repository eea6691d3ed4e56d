"""Write private expressions as Python source. No name that a user chose enters it."""

import textwrap
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.printing.codeprinter import PrintMethodNotImplementedError
from sympy.printing.numpy import SciPyPrinter

from fracsym._codegen.foreign import ForeignFunction
from fracsym._errors import ProblemError
from fracsym._symbolic.variables import Variables

IMPORTS = "import numpy\nimport scipy.special\n"

# Python's compiler recurses once for each term of a sum.
_LONGEST_SUM = 100
_HYPERGEOMETRIC = {(0, 1): "hyp0f1", (1, 1): "hyp1f1", (2, 1): "hyp2f1"}


class ArrayPrinter(SciPyPrinter):
    """Real NumPy and SciPy code, with every digit of every number.

    A function that SciPy lacks is printed as `foreign[i](...)`, and collected in `foreign`.
    """

    def __init__(self) -> None:
        super().__init__({"fully_qualified_modules": True, "strict": True, "order": "none"})
        self.foreign: list[ForeignFunction] = []

    def _print(self, expr: Any, **settings: Any) -> str:
        if isinstance(expr, sp.Function) and not isinstance(expr, sp.Piecewise):
            # SymPy picks a printing method by class name, which a user's function can share.
            if hasattr(expr, "_imp_") or not type(expr).__module__.startswith("sympy."):
                return self._foreign(expr)
            try:
                return super()._print(expr, **settings)
            except (PrintMethodNotImplementedError, NotImplementedError):
                return self._foreign(expr)
        return super()._print(expr, **settings)

    def _foreign(self, expr: sp.Function) -> str:
        function = ForeignFunction(expr)
        self.foreign.append(function)
        index = len(self.foreign) - 1
        return f"foreign[{index}]({', '.join(map(self._print, function.arguments))})"

    def _call(self, name: str, *arguments: sp.Expr) -> str:
        return f"{name}({', '.join(map(self._print, arguments))})"

    def _fold(self, name: str, arguments: Sequence[sp.Basic]) -> str:
        first, *rest = arguments
        text = self._print(first)
        return f"{name}({text}, {self._fold(name, rest)})" if rest else text

    def _print_Float(self, expr: sp.Expr) -> str:
        return repr(float(expr)).replace("inf", "numpy.inf")

    _print_NumberSymbol = _print_GoldenRatio = _print_Catalan = _print_Float
    _print_TribonacciConstant = _print_EulerGamma = _print_Float

    def _print_Integer(self, expr: sp.Integer) -> str:
        # NumPy takes a huge Python integer for an object, and has no functions for those.
        return str(expr.p) if abs(expr.p) < 2**31 else self._print_Float(expr)

    def _print_Rational(self, expr: sp.Rational) -> str:
        small = max(abs(expr.p), expr.q) < 2**31
        return f"{expr.p}/{expr.q}" if small else self._print_Float(expr)

    def _print_Pi(self, expr: sp.Expr) -> str:
        return "numpy.pi"

    def _print_Add(self, expr: sp.Add, order: None = None) -> str:
        if len(expr.args) <= _LONGEST_SUM:
            return super()._print_Add(expr)
        starts = range(0, len(expr.args), _LONGEST_SUM)
        return " + ".join(
            f"({self._print(sp.Add(*expr.args[i : i + _LONGEST_SUM]))})" for i in starts
        )

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        text = "numpy.nan"
        for piece, condition in reversed(expr.args):
            value = self._print(piece)
            text = value if condition == sp.true else self._choose(condition, value, text)
        return text

    def _choose(self, condition: sp.Basic, chosen: str, otherwise: str) -> str:
        return f"numpy.where({self._print(condition)}, {chosen}, {otherwise})"

    def _print_And(self, expr: sp.And) -> str:
        return self._fold("numpy.logical_and", expr.args)

    def _print_Or(self, expr: sp.Or) -> str:
        return self._fold("numpy.logical_or", expr.args)

    def _print_ITE(self, expr: sp.ITE) -> str:
        return self._print(expr.to_nnf(simplify=False))

    def _print_Min(self, expr: sp.Min) -> str:
        return self._fold("numpy.minimum", expr.args)

    def _print_Max(self, expr: sp.Max) -> str:
        return self._fold("numpy.maximum", expr.args)

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        return self._print(expr.rewrite(sp.Piecewise, deep=False))

    def _print_gamma(self, expr: sp.gamma) -> str:
        return self._call("scipy.special.gamma", *expr.args)

    def _print_loggamma(self, expr: sp.loggamma) -> str:
        return self._call("scipy.special.loggamma", *expr.args)

    def _print_hyper(self, expr: sp.hyper) -> str:
        name = _HYPERGEOMETRIC.get((len(expr.ap), len(expr.bq)))
        if name is None:
            raise NotImplementedError
        return self._call(f"scipy.special.{name}", *expr.ap, *expr.bq, expr.argument)

    def _print_LambertW(self, expr: sp.LambertW) -> str:
        value = self._call("scipy.special.lambertw", *expr.args)  # Always of a complex type.
        return f"numpy.where({value}.imag == 0, {value}.real, numpy.nan)"

    def _print_Derivative(self, expr: sp.Expr) -> str:
        functions = ", ".join(sorted({type(f).__name__ for f in expr.atoms(sp.Function)}))
        raise ProblemError(
            f"SymPy knows no derivative of {functions}, and the solver needs two. Give the "
            "function by a formula, or as a Function subclass with fdiff."
        )

    _print_Subs = _print_Derivative

    def _print_DiracDelta(self, expr: sp.Expr) -> str:
        raise ProblemError(
            "DiracDelta has no numerical value. Replace it by a narrow pulse, such as a Piecewise."
        )


def assignments(outputs: Sequence[sp.Expr], printer: ArrayPrinter) -> tuple[list[str], list[str]]:
    """Lines that compute the shared subexpressions, and then the code of each output."""
    shared, reduced = sp.cse(list(outputs), sp.numbered_symbols("w"), order="none")
    lines = [f"{name} = {printer.doprint(value)}" for name, value in shared]
    return lines, [printer.doprint(output) for output in reduced]


def function_source(
    name: str, outputs: Sequence[sp.Expr], variables: Variables, printer: ArrayPrinter
) -> str:
    """`name(slots, t, parameters)`, which returns a list with a value for each output."""
    lines, results = assignments(outputs, printer)
    body = [
        f"[{', '.join(map(str, variables.slot_symbols))}] = slots",
        f"[{', '.join(map(str, variables.parameter_symbols))}] = parameters",
        *lines,
        "return [",
        *(f"    {result}," for result in results),
        "]",
    ]
    return f"def {name}(slots, t, parameters):\n" + textwrap.indent("\n".join(body), "    ") + "\n"
