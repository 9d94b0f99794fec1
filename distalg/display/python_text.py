"""SymPy expressions as Python source in distalg's own names."""

import keyword
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from distalg.algebra.law_calls import read_law_call
from distalg.core.calls import Call
from distalg.core.node import is_internal
from distalg.core.ranks import Rank
from distalg.core.scalars import from_float, to_float

_NAMES = {
    **{cls: cls.__name__ for cls in (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.floor, sp.erf)},
    sp.factorial: "factorial",
    sp.atan: "arctan",
    sp.atan2: "arctan2",
    sp.ceiling: "ceil",
    sp.loggamma: "gammaln",
    sp.Abs: "abs",
    sp.Min: "minimum",
    sp.Max: "maximum",
}
_SYMPY = "__import__('sympy')."


def is_name(text: str) -> bool:
    """Whether the text can stand in Python source as a variable."""
    return text.isidentifier() and not keyword.iskeyword(text)


class SourcePrinter(StrPrinter):
    """With `evaluable`, the text evaluates back to the same expression. Without, it is shorter."""

    printmethod = "_distalg_source"

    def __init__(
        self, names: Mapping[sp.Symbol, str], evaluable: bool, law_text: Callable[[Any], str]
    ) -> None:
        super().__init__()
        self.names, self.evaluable, self.law_text = names, evaluable, law_text
        self.sympy = _SYMPY if evaluable else ""

    def _arguments(self, parts: Any) -> str:
        return ", ".join(map(self._print, parts))

    def _print_Symbol(self, e: sp.Symbol) -> str:
        if e in self.names:
            return self.names[e]
        if is_name(e.name) or not self.evaluable:
            return str(e.name)
        declared = "".join(f", {fact}={holds}" for fact, holds in e._assumptions_orig.items())
        return f"{_SYMPY}Symbol({e.name!r}{declared})"

    _print_Dummy = _print_Symbol

    def _print_Rational(self, e: sp.Rational) -> str:
        number = to_float(e)
        if e.q == 1 and abs(e.p) < 10**21:
            return str(e.p)
        if from_float(number) != e:
            if e.q == 1 or not self.evaluable:
                return str(e)
            return f"floor({e.p})/{e.q}"  # Python's own division would round.
        return repr(number) if sp.Rational(repr(number)) == e else f"{e.p}/{e.q}"

    _print_Integer = _print_Half = _print_Rational

    def _print_Float(self, e: sp.Float) -> str:
        return repr(float(e))

    def _print_Infinity(self, e: sp.Expr) -> str:
        return "inf"

    def _print_NegativeInfinity(self, e: sp.Expr) -> str:
        return "-inf"

    def _print_Exp1(self, e: sp.Expr) -> str:
        return "exp(1)"

    def _print_NumberSymbol(self, e: sp.Expr) -> str:
        return "pi" if e is sp.pi else f"{self.sympy}{e}"

    _print_EulerGamma = _print_NaN = _print_NumberSymbol

    def _print_Mul(self, e: sp.Mul) -> str:
        weight, rest = e.as_coeff_Mul()
        sums = any(factor.is_Add or (factor.is_Pow and factor.base.is_Add) for factor in e.args)
        if weight.is_Rational and weight != 1 and sums and self.evaluable:
            # A number in front of a sum would be multiplied into it on the way back.
            sign, weight = "-" if weight < 0 else "", abs(weight)
            if weight == 1:
                return f"-({self._print(rest)})"
            text = self.parenthesize(rest, PRECEDENCE["Add"])
            text += f"*{weight.p}" if weight.p != 1 else ""
            text += f"/{weight.q}" if weight.q != 1 else ""
            return f"-({text})" if sign else text
        return str(super()._print_Mul(e))

    def _print_Pow(self, e: sp.Pow, rational: bool = False) -> str:
        if self.evaluable and e.base.is_Rational and e.exp.is_Rational and e.exp.q != 2:
            return f"exp(log({self._print(e.base)})*{e.exp.p}/{e.exp.q})"
        return str(super()._print_Pow(e, rational))

    def _print_Function(self, e: sp.Basic) -> str:
        asked = read_law_call(e)
        if asked is not None:
            return f"{self.law_text(asked[0])}.{asked[1]}({self._print(asked[2])})"
        if isinstance(e, Rank):
            return f"sorted([{self._arguments(e.arguments)}])[{e.k - 1}]"
        if isinstance(e, Call):
            return f"{e.callee.name}({self._arguments(e.arguments)})"
        if isinstance(e, sp.Mod):
            return "({} % {})".format(*(self.parenthesize(a, PRECEDENCE["Mul"]) for a in e.args))
        name = _NAMES.get(e.func, f"{self.sympy}{e.func.__name__}")
        return f"{name}({self._arguments(e.args)})"

    _print_LatticeOp = _print_MinMaxBase = _print_Heaviside = _print_ITE = _print_Function

    def _print_Piecewise(self, e: sp.Piecewise) -> str:
        *pieces, (last, condition) = e.args
        if condition is not sp.true or len(pieces) > 50:
            pairs = ", ".join(f"({self._arguments(pair.args)})" for pair in e.args)
            return f"{self.sympy}Piecewise({pairs})"
        opened = "".join(f"where({self._print(c)}, {self._print(v)}, " for v, c in pieces)
        return f"{opened}{self._print(last)}{')' * len(pieces)}"

    def _print_Relational(self, e: sp.Rel) -> str:
        drawn = any(map(is_internal, e.free_symbols))
        if e.rel_op in ("==", "!=") and self.evaluable and not drawn:
            return f"{_SYMPY}{'Eq' if e.rel_op == '==' else 'Ne'}({self._arguments(e.args)})"
        return f"{self._print(e.lhs)} {e.rel_op} {self._print(e.rhs)}"

    def _print_And(self, e: sp.Basic) -> str:
        operator = {sp.And: " & ", sp.Or: " | ", sp.Xor: " ^ "}[e.func]
        return operator.join(f"({self._print(part)})" for part in e.args)

    _print_Or = _print_Xor = _print_And

    def _print_Not(self, e: sp.Not) -> str:
        return f"~({self._print(e.args[0])})"
