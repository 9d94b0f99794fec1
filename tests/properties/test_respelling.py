"""A random model, written in several ways, gets the same answers and the same refusals."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
import pytest

import distalg
from distalg import AccuracyError, DistalgError, NoClosedFormError
from distalg.numeric.work_limit import working

LEAVES = [
    "Uniform(0, 1)", "Uniform(-1, 2)", "Normal(0, 1)", "Normal(1, 2)", "Exponential(1)",
    "Exponential(2)", "Gamma(2, 1)", "Beta(2, 3)", "LogNormal(0, 0.5)", "Bernoulli(0.25)",
    "Binomial(3, 0.5)", "Poisson(2)", "DiscreteUniform(1, 4)", "DiscreteUniform(1, 6)",
]  # fmt: skip
# Each operation as it is written on laws, and then in the other ways that a lambda allows.
OPERATIONS = [
    ["({0} + {1})", "sum([{1}, {0}])"],
    ["({0} - {1})", "(-{1} + {0})"],
    ["({0} * {1})", "np.multiply({1}, {0})"],
    ["maximum({0}, {1})", "max({0}, {1})", "({0} if {0} > {1} else {1})", "np.max([{0}, {1}])",
     "where({0} < {1}, {1}, {0})", "sorted([{0}, {1}])[1]", "(-min(-{0}, -{1}))"],
    ["minimum({0}, {1})", "min({1}, {0})", "({1} if {0} >= {1} else {0})", "np.sort([{0}, {1}])[0]",
     "({0} + {1} - max({0}, {1}))", "(np.minimum({0} + 1, {1} + 1) - 1)"],
    ["maximum({0} - 1, 0)", "max({0} - 1, 0)", "({0} - 1 if {0} > 1 else 0)"],
    ["clip({0}, 0, 1)", "min(max({0}, 0), 1)", "(0 if {0} < 0 else 1 if {0} > 1 else {0})"],
    ["abs({0})", "max({0}, -{0})", "({0} if {0} > 0 else -{0})"],
    ["({0} > {1})", "(1 if {1} < {0} else 0)"],
    ["(2 * {0} + 1)", "({0} + 1 + {0})"],
    ["({0})**2", "({0} * {0})"],
    ["exp(-abs({0}))"],
    ["floor({0})", "({0} // 1)"],
]  # fmt: skip
FAMILIES = ["Normal({0}, 1)", "Uniform(0, 1 + abs({0}))", "Poisson(1 + abs({0}))"]
QUESTIONS = [
    "d.mean()", "d.var()", "d.cdf(0.75)", "d.pdf(0.75)", "d.pmf(1)", "d.ppf(0.37)", "d.support()",
    "d.exact.mean()", "d.exact.cdf(0.75)",
]  # fmt: skip
WORK = 20_000_000


class Part(NamedTuple):
    """A leaf, an operation or a family with a drawn parameter. A part may have several users."""

    name: str
    texts: list[str]
    operands: tuple["Part", ...] = ()
    is_drawn: bool = True


def random_model(rng):
    """The parts, each after its operands."""
    parts = []

    def pick(options):
        return options[rng.integers(len(options))]

    def grow(depth, draws):
        if parts and rng.random() < 0.12:
            return pick(parts)
        if depth == 0:
            texts, operands, is_drawn = [pick(LEAVES)], (), True
        elif draws > 1 and rng.random() < 0.15:
            texts, operands, is_drawn = [pick(FAMILIES)], (grow(depth - 1, draws - 1),), True
        else:
            texts, is_drawn = pick([t for t in OPERATIONS if draws > 1 or "{1}" not in t[0]]), False
            operands = (grow(depth - 1, draws - ("{1}" in texts[0])),)
            if "{1}" in texts[0]:
                operands += (grow(rng.integers(min(depth, 2)), 1),)
        parts.append(Part(f"v{len(parts)}", texts, operands, is_drawn))
        return parts[-1]

    grow(pick([1, 2, 2, 3]), 3)
    return parts


def spellings(parts, rng):
    def any_text(part):
        text = part.texts[rng.integers(len(part.texts))]
        return f"(1 * {text})" if part.texts[0] == "({0} > {1})" else text

    def on_laws(part):
        return part.texts[0].format(*map(on_laws, part.operands))

    def inline(part):
        return part.name if part.is_drawn else any_text(part).format(*map(inline, part.operands))

    def drawn_in(operands):
        names = [[p.name] if p.is_drawn else drawn_in(p.operands) for p in operands]
        return list(dict.fromkeys(itertools.chain(*names)))

    def function(names, body):
        return f"lambda {', '.join(dict.fromkeys(names))}: {body}" if names else body

    def step(part):
        names = [operand.name for operand in part.operands]
        return function(names, any_text(part).format(*names))

    def nested(part):
        inner = ", ".join(map(nested, part.operands))
        return f"Conditional({step(part)})({inner})" if inner else step(part)

    output = parts[-1]
    draws = ", ".join(
        f"{p.name}={function(drawn_in(p.operands), p.texts[0].format(*map(inline, p.operands)))}"
        for p in parts
        if p.is_drawn
    )
    yield f"Joint({draws}).map({function(drawn_in([output]), inline(output))})"
    yield f"Marginal(Joint({', '.join(f'{p.name}={step(p)}' for p in parts)}), {output.name!r})"
    uses = [operand.name for part in parts for operand in part.operands]
    if len(uses) == len(set(uses)):  # Otherwise a second mention would be a second draw.
        yield on_laws(output)
        yield nested(output)


def answer(law, question):
    try:
        with working(WORK):
            return np.array(eval(question, {"d": law}), dtype=float)
    except (AccuracyError, NoClosedFormError):
        return "refused"
    except DistalgError as error:
        return type(error).__name__


def pytest_generate_tests(metafunc):
    count = 600 if metafunc.config.getoption("long") else 25
    seed = metafunc.config.getoption("seed")
    metafunc.parametrize("case", [(seed, index) for index in range(count)], ids=str)


def test_spelling_does_not_matter(case):
    rng = np.random.default_rng([*case, 13])
    texts = list(spellings(random_model(rng), rng))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", distalg.IndependentCopiesWarning)
        laws = [eval(text, {**vars(distalg), "np": np}) for text in texts]
    for question in QUESTIONS:
        answers = [answer(law, question) for law in laws]
        if "exact" in question and [isinstance(a, str) for a in answers[:2]] == [True, False]:
            # A budget counts calls, and the first to ask pays for what SymPy then has in its cache.
            answers[0] = answer(laws[0], question)
        first, *others = answers
        expected = first if isinstance(first, str) else pytest.approx(first, 1e-7, 1e-10, True)
        is_same = [type(other) is type(first) and other == expected for other in others]
        assert all(is_same), "\n".join([question, *map("{} <- {}".format, answers, texts)])
