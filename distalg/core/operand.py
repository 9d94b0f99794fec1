"""The operators and NumPy hooks that laws and traced values share."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from distalg.core.errors import UsageError
from distalg.core.operations import operation_named

_FUNCTIONS = {np.where: "where", np.clip: "clip", np.round: "rint", np.around: "rint"}


def _forward(name: str) -> Callable[..., Any]:
    return lambda self, *others: self._operate(name, self, *others)


def _reflected(name: str) -> Callable[..., Any]:
    return lambda self, other: self._operate(name, other, self)


class Operand:
    """Turns every operator, and every NumPy function with a known meaning, into `_operate`."""

    __slots__ = ()

    def _operate(self, name: str, *operands: Any) -> Any:
        raise NotImplementedError

    __add__, __radd__ = _forward("add"), _reflected("add")
    __sub__, __rsub__ = _forward("subtract"), _reflected("subtract")
    __mul__, __rmul__ = _forward("multiply"), _reflected("multiply")
    __truediv__, __rtruediv__ = _forward("divide"), _reflected("divide")
    __floordiv__, __rfloordiv__ = _forward("floor_divide"), _reflected("floor_divide")
    __mod__, __rmod__ = _forward("remainder"), _reflected("remainder")
    __pow__, __rpow__ = _forward("power"), _reflected("power")
    __and__, __rand__ = _forward("bitwise_and"), _reflected("bitwise_and")
    __or__, __ror__ = _forward("bitwise_or"), _reflected("bitwise_or")
    __xor__, __rxor__ = _forward("bitwise_xor"), _reflected("bitwise_xor")
    __lt__, __le__ = _forward("less"), _forward("less_equal")
    __gt__, __ge__ = _forward("greater"), _forward("greater_equal")
    __neg__, __abs__, __invert__ = _forward("negative"), _forward("absolute"), _forward("invert")
    __floor__, __ceil__, __trunc__ = _forward("floor"), _forward("ceil"), _forward("trunc")

    def __pos__(self) -> Self:
        return self

    def __round__(self, digits: int | None = None) -> Any:
        if not digits:
            return self._operate("rint", self)
        scale = 10 ** abs(digits)
        return round(self * scale) / scale if digits > 0 else round(self / scale) * scale

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = "matmul" if ufunc is np.matmul else operation_named(ufunc.__name__)
        if name is None or method != "__call__" or options:
            raise _unknown(ufunc.__name__)
        return self._operate(name, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = _FUNCTIONS.get(function)
        if name == "rint":
            return round(args[0], *args[1:], *kwargs.values())
        if name == "clip":
            given = dict(zip(("a", "min", "max"), args))
            given.update({key.removeprefix("a_"): value for key, value in kwargs.items()})
            low, high = given.get("min"), given.get("max")
            args = (given["a"], -np.inf if low is None else low, np.inf if high is None else high)
        if name is None or len(args) != 3:
            raise _unknown(function.__name__)
        return self._operate(name, *args)


def _unknown(name: str) -> UsageError:
    return UsageError(
        f"The function {name}, called this way, has no meaning for a law or a traced value. "
        "For a summary use the law's own methods, such as d.mean(); for a function of one draw "
        "use d.map(lambda x: ...)."
    )
