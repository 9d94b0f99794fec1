"""Random models as source text, and a plain NumPy reading of that text that shares no code."""

import inspect
import re

import numpy as np

ROWS = 200_000


class Writer:
    """Constants are quarters, and no function lingers at 1, so that floats decide ties rightly."""

    def __init__(self, rng):
        self.rng = rng

    def pick(self, *options):
        """One of the options. One that is a function is called, so only the chosen one is built."""
        option = options[self.rng.integers(len(options))]
        return option() if callable(option) else option

    def number(self, low=-2, high=2):
        return float(self.rng.integers(4 * low, 4 * high + 1) / 4)

    def positive(self):
        return self.number(0.5, 3)

    def leaf(self):
        a, b, c, p = self.number(), self.positive(), self.positive(), self.number(0.25, 0.75)
        n = self.rng.integers(2, 7)
        return self.pick(
            "Uniform(0, 1)", f"Uniform({a}, {a + b})", "Normal(0, 1)", f"Normal({a}, {b})",
            f"Exponential({b})", f"Gamma({b}, {c})", f"Beta({b}, {c})", f"Laplace({a}, {b})",
            f"LogNormal(0, {p})", f"Triangular({a}, {a + p}, {a + p + b})", f"Weibull({b + 0.5})",
            f"Cauchy({a}, {b})", f"Bernoulli({p})", f"Binomial({n}, {p})", f"Poisson({b})",
            f"Geometric({p})", f"DiscreteUniform({1 - n // 3}, {n})", f"Poisson({c})",
        )  # fmt: skip

    def operand(self):
        a, b = self.number(), self.positive()
        return self.pick(
            self.leaf,
            lambda: f"({self.leaf()} + {self.leaf()})",
            lambda: f"Mixture([{self.leaf()}, {self.leaf()}], weights=[{b}, 1])",
            lambda: f"Truncated({self.leaf()}, {a}, {a + b + 1})",
            lambda: f"given({self.leaf()}, lambda t: (t < {a}) | (t > {a + b}))",
            lambda: f"clip({self.leaf()}, {a}, {a + b})",
            lambda: f"OrderStatistic({self.leaf()}, {self.rng.integers(1, 4)}, 3)",
        )

    def child(self, x):
        """A law whose parameters depend on an earlier variable."""
        b, share = self.positive(), f"1 / (1 + exp(-clip({x}, -8, 8)))"
        size = self.pick(f"(0.5 + minimum(abs({x}), 9))", f"(1 + minimum({x} * {x}, 9))")
        return self.pick(
            f"Normal({x}, {b})", f"Normal(0, {size})", f"Uniform({x}, {x} + {b})",
            f"Uniform(0, {size})", f"Exponential({size})", f"Gamma({size}, {b})",
            f"Beta({size}, {b})", f"Poisson({size})", f"Bernoulli({share})",
            f"Binomial(3, {share})", f"Laplace({x}, {b})", f"Triangular({x} - 1, {x}, {x} + {b})",
        )  # fmt: skip

    def formula(self, names, depth):
        if depth == 0:
            return self.pick(*names)
        x, y = self.formula(names, depth - 1), self.formula(names, self.rng.integers(depth))
        a, b = self.number(), self.positive()
        return self.pick(
            f"({x} + {y})", f"({x} + {b} * {y})", f"({x} - {y})", f"({x} * {y})",
            f"({x} / ({b} + abs({y})))", f"maximum({x}, {y})", f"minimum({x}, {y})",
            f"minimum({x}, {a})", f"abs({x} - {a})", f"({x})**2", f"sqrt(abs({x}))",
            f"exp(-abs({x}))", f"log(1 + abs({x}))", f"arctan({x})", f"floor({x})",
            f"tanh(clip({x}, -9, 9))", f"cos({x} + 0.3)", f"({x})**3", f"(floor({x}) % 3)",
            f"sign({x} - {a})", f"({x} + {self.pick(*names)} * {y})",
            lambda: f"where({self.test(names, 0)}, {x}, {y} + {a})",
        )  # fmt: skip

    def test(self, names, depth):
        x, a = self.formula(names, depth), self.number()
        return self.pick(
            f"({x} < {a})",
            f"({x} >= {a})",
            f"({' + '.join(names)} {self.pick('<', '<=', '>', '>=')} {a})",
            lambda: f"({x} > {self.formula(names, 0)} + {a})",
            lambda: f"({self.test(names, depth)} {self.pick('&', '|')} {self.test(names, 0)})",
        )

    def joint(self):
        names, members = ["x", "y", "z"][: self.pick(1, 2, 2, 2, 2, 2, 3)], []
        for place, name in enumerate(names):
            law = self.pick(self.leaf, self.leaf, self.leaf, self.operand)
            if self.rng.random() < 0.04:
                law = self.joint()
            if place and self.rng.random() < 0.35:
                parent = self.pick(*names[:place])
                law = f"lambda {parent}: {self.child(parent)}"
            members.append(f"{name}={law}")
        text, arguments = f"Joint({', '.join(members)})", ", ".join(names)
        if self.rng.random() < 0.55:
            text += f".given(lambda {arguments}: {self.test(names, self.pick(0, 1, 1, 2))})"
        is_count = members[-1][2:].split(": ")[-1].startswith(("Poisson", "Bi", "Ber", "Geo"))
        if is_count and len(names) > 1 and self.rng.random() < 0.25:
            text += f".given({names.pop()}={self.rng.integers(3)})"
            arguments = ", ".join(names)
        if self.rng.random() < 0.25:
            return f"Marginal({text}, {self.pick(*names)!r})"
        return f"{text}.map(lambda {arguments}: {self.formula(names, self.pick(1, 2, 2, 3))})"

    def model(self):
        if self.rng.random() < 0.85:
            return self.joint()
        form = self.pick("({} + {})", "({} * {})", "maximum({}, {})", "Mixture([{}, {}])")
        return form.format(self.pick(self.joint, self.operand), self.leaf())


def simulated(text, rng):
    """Draws of a model. Each law is an array, and each event strikes out whole rows."""
    kept = np.ones(ROWS, dtype=bool)

    def given(values, event):
        kept[:] &= event(values)
        return values

    def mixture(parts, weights=(1, 1)):
        return np.where(rng.random(ROWS) < weights[0] / sum(weights), *parts)

    def order_statistic(source, k, n):
        return np.sort([eval(source, names) for _ in range(n)], axis=0)[k - 1]

    class Joint:
        def __init__(self, **members):
            self.values = {}
            for name, law in members.items():
                self.values[name] = self.map(law) if callable(law) else law

        def map(self, function):
            return function(*[self.values[name] for name in inspect.signature(function).parameters])

        def given(self, event=lambda: True, **values):
            kept[:] &= self.map(event)
            for name, value in values.items():
                kept[:] &= self.values[name] == value
            return self

    def drawn(sampler):
        return lambda *parameters: sampler(*parameters, size=ROWS).astype(float)

    names = {name: getattr(np, name) for name in FUNCTIONS}
    names |= {
        "Uniform": drawn(rng.uniform),
        "Normal": drawn(rng.normal),
        "Exponential": lambda rate: rng.standard_exponential(ROWS) / rate,
        "Gamma": lambda shape, rate: rng.standard_gamma(shape, ROWS) / rate,
        "Beta": drawn(rng.beta),
        "Laplace": drawn(rng.laplace),
        "LogNormal": drawn(rng.lognormal),
        "Triangular": drawn(rng.triangular),
        "Weibull": drawn(rng.weibull),
        "Cauchy": lambda loc, scale: loc + scale * rng.standard_cauchy(ROWS),
        "Bernoulli": lambda p: (rng.random(ROWS) < p).astype(float),
        "Binomial": drawn(rng.binomial),
        "Poisson": drawn(rng.poisson),
        "Geometric": drawn(rng.geometric),
        "DiscreteUniform": lambda low, high: drawn(rng.integers)(low, high + 1),
        "Truncated": lambda x, low, high: given(x, lambda t: (low <= t) & (t <= high)),
        "Marginal": lambda joint, name: joint.values[name],
        "Mixture": mixture,
        "OrderStatistic": order_statistic,
        "Joint": Joint,
        "given": given,
    }
    # The operand of an order statistic is drawn afresh for each copy, so it stays text.
    text = re.sub(r"OrderStatistic\((\w+\([^()]*\))", r"OrderStatistic('\1'", text)
    with np.errstate(all="ignore"):
        values = eval(text, names)
    return (values + np.zeros(ROWS))[kept]


FUNCTIONS = ["maximum", "minimum", "clip", "where", "exp", "log", "sqrt", "arctan", "floor"]
FUNCTIONS += ["tanh", "cos", "sign"]
