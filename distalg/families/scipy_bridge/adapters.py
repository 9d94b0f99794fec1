"""Any scalar law as a SciPy distribution, through the law's public methods.

This module imports `scipy.stats`, so it is itself imported on demand.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from distalg.core.distribution import Distribution
from distalg.core.errors import NoDensityError


def adapt(law: Distribution) -> Any:
    """A frozen `rv_continuous`, or an `rv_discrete` if the law has no density at all."""
    low, high = law.support()
    try:
        law.pdf(np.clip(0.5, low, high))
    except NoDensityError:
        return _DiscreteAdapter(law=law, a=low, b=high, name="distalg")()
    return _ContinuousAdapter(law=law, a=low, b=high, name="distalg")()


def _asks(question: str) -> Callable[[Any, Any], Any]:
    def hook(self: Any, x: Any) -> Any:
        return getattr(self._law, question)(x)

    return hook


class _Adapter:
    """The hooks that SciPy's two base classes share."""

    def __init__(self, law: Distribution, **options: Any) -> None:
        self._law = law
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing builds a second instance from these arguments.
        return {**super()._updated_ctor_param(), "law": self._law}  # type: ignore[misc]

    _cdf, _logcdf, _ppf = _asks("cdf"), _asks("logcdf"), _asks("ppf")
    _sf, _logsf, _isf = _asks("sf"), _asks("logsf"), _asks("isf")

    def _stats(self, moments: str = "mv") -> tuple[Any, ...]:
        mean = self._law.mean()
        variance = self._law.var() if set(moments) & set("vsk") else None
        return mean, variance, self._law.skewness() if "s" in moments else None, None

    def _munp(self, n: Any) -> Any:
        return self._law.moment(n)

    def _entropy(self) -> Any:
        return self._law.entropy()

    def _rvs(self, size: Any = None, random_state: Any = None) -> Any:
        # SciPy passes a Generator or a RandomState, and both give bytes.
        return self._law.sample(size, int.from_bytes(random_state.bytes(16)))


class _ContinuousAdapter(_Adapter, stats.rv_continuous):
    _pdf, _logpdf = _asks("pdf"), _asks("logpdf")

    def _open_support_mask(self, x: Any) -> Any:
        # A law may have a point mass at the lower end, where SciPy would take the cdf to be 0.
        return (self.a <= x) & (x < self.b) & np.isfinite(x)


class _DiscreteAdapter(_Adapter, stats.rv_discrete):
    """SciPy's base class assumes integers, which is undone here."""

    _pmf, _logpmf = _asks("pmf"), _asks("logpmf")

    def __new__(cls, law: Any = None, **options: Any) -> Any:
        return super().__new__(cls)

    def _nonzero(self, k: Any) -> Any:
        return np.isfinite(k)

    def rvs(self, loc: Any = 0, size: Any = None, random_state: Any = None) -> Any:
        rng = self.random_state if random_state is None else random_state
        return loc + self._rvs(size, rng if hasattr(rng, "bytes") else np.random.default_rng(rng))

    def expect(
        self,
        func: Any = None,
        args: Any = (),
        loc: Any = 0,
        lb: Any = None,
        ub: Any = None,
        conditional: bool = False,
        **options: Any,
    ) -> Any:
        law = self._law + loc if loc else self._law
        low, high = -np.inf if lb is None else lb, np.inf if ub is None else ub
        mass = law.prob(lambda x: (low <= x) & (x <= high))
        inside = law if mass == 1 else law.given(lambda x: (low <= x) & (x <= high))
        mean = inside.mean() if func is None else inside.expect(func)
        return mean if conditional else mean * mass
