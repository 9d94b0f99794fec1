"""Products, quotients and powers, as sums and multiples of logs."""

import numpy as np
import sympy as sp

from distalg.core.scalars import to_float
from distalg.numeric.floats import LOG_HALF, log_sum
from distalg.numeric.operations.sums import add_densities
from distalg.numeric.operations.tabulation import LOG_UNDEFINED, tabulate, undefined
from distalg.numeric.parts.discrete import Table, point_mass
from distalg.numeric.parts.fitted import affordable
from distalg.numeric.parts.kinds import Continuous
from distalg.numeric.parts.measure import Measure, Term
from distalg.numeric.parts.mixtures import Negligible, Restricted, Shifted, restricted
from distalg.numeric.parts.monotone_maps import exponential, logarithm, moved

_FEW_ATOMS = 8


def magnitudes(part: Continuous) -> list[tuple[float, float, Continuous]]:
    """For each sign that a part takes: the sign, the log of its probability, and |x| given it."""
    if part.is_even:
        half = Restricted(part, np.array([[0.0, part.ends[1]]]), LOG_HALF)
        return [(1.0, LOG_HALF, half), (-1.0, LOG_HALF, half)]
    sides = [(1.0, restricted(part, 0.0, np.inf)), (-1.0, restricted(part, -np.inf, 0.0))]
    return [(sign, side[0], moved(side[1], sign, 0.0)) for sign, side in sides if side]


def _log_of(part: Continuous, power: float = 1.0) -> Continuous:
    """`power * log(part)`."""
    logs = moved(logarithm(part), power, 0.0)
    return Negligible(logs.spans) if part.depth <= 0 else logs


def powered(part: Continuous, exponent: sp.Expr) -> list[Term]:
    """The terms of `part ** exponent`."""
    terms: list[Term] = []
    for sign, weight, size in magnitudes(part):
        if sign < 0 and not exponent.is_integer:
            if weight > LOG_UNDEFINED:
                raise undefined(f"A negative number to the power {exponent}", weight)
            continue
        result = exponential(_log_of(size, to_float(exponent)))
        terms.append((weight, moved(result, 1.0 if exponent.is_even else sign, 0.0)))
    return terms


def logged(part: Continuous) -> list[Term]:
    """The terms of `log(part)`."""
    sides = magnitudes(part)
    if sides[-1][0] < 0 and sides[-1][1] > LOG_UNDEFINED:
        raise undefined("The log of a negative number", sides[-1][1])
    return [(sides[0][1], logarithm(sides[0][2]))]


def multiply(first: Measure, second: Measure, power: int, depth: float) -> Measure:
    """`first * second**power`, for a power of 1 or -1."""
    own, other = first.atoms(depth), second.atoms(depth)
    if power < 0 and (lost := float(second.log_mass(np.zeros(1))[0])) > LOG_UNDEFINED:
        raise undefined("A division by zero", lost)
    terms: list[Term] = []
    x, y = sp.Dummy(real=True), sp.Dummy(real=True)
    if own and other:
        terms.append((own[0] + other[0], tabulate(x * y**power, (x, y), (own[1], other[1]))))
    if other and first.continuous:
        factors = other[1] if power > 0 else tabulate(1 / y, (y,), (other[1],))
        terms += _scaled(first.continuous, other[0], factors, depth)
    if own and second.continuous:
        weight, part = second.continuous
        for share, piece in [(0.0, part)] if power > 0 else powered(part, sp.S.NegativeOne):
            assert isinstance(piece, Continuous)
            terms += _scaled((weight + share, piece), own[0], own[1], depth)
    if first.continuous and second.continuous:
        terms += _of_densities(first.continuous, second.continuous, power, depth)
    return Measure(terms, min(first.depth, second.depth))


def _of_densities(
    first: tuple[float, Continuous], second: tuple[float, Continuous], power: int, depth: float
) -> list[Term]:
    """A sum of logs for each pair of magnitudes, shared by the signs that have the same pair."""
    own = magnitudes(first[1])
    others = own if second[1] is first[1] else magnitudes(second[1])
    pairs: dict[tuple[Continuous, Continuous], dict[float, float]] = {}
    for sign, share, size in own:
        for other_sign, other_share, other_size in others:
            is_mirrored = power > 0 and (other_size, size) in pairs
            weights = pairs.setdefault(
                (other_size, size) if is_mirrored else (size, other_size), {}
            )
            weight = first[0] + second[0] + share + other_share
            known = weights.get(sign * other_sign, -np.inf)
            weights[sign * other_sign] = float(np.logaddexp(known, weight))
    terms: list[Term] = []
    for (size, other_size), weights in pairs.items():
        logs = _log_of(size)
        other_logs = logs if other_size is size and power > 0 else _log_of(other_size, power)
        product = exponential(add_densities(logs, other_logs, depth + max(weights.values())))
        terms += [(weight, moved(product, sign, 0.0)) for sign, weight in weights.items()]
    return terms


def _scaled(
    density: tuple[float, Continuous], log_weight: float, factors: Table, depth: float
) -> list[Term]:
    """The terms of a continuous part times a value from a table."""
    weight, part = density[0] + log_weight, density[1]
    values, log_masses = factors.values, factors.log_masses + weight
    terms: list[Term] = [(log_mass, point_mass(0.0)) for log_mass in log_masses[values == 0]]
    if len(values) <= _FEW_ATOMS and factors.depth == np.inf:
        pairs = zip(values[values != 0].tolist(), log_masses[values != 0])
        return terms + [(log_mass, moved(part, value, 0.0)) for value, log_mass in pairs]
    for sign in (1.0, -1.0):
        if (chosen := sign * values > 0).any():
            logs, total = np.log(sign * values[chosen]), float(log_sum(log_masses[chosen]))
            low, high = np.sort(sign * np.array(factors.ends))
            ends = (np.log(low) if low >= 0 and 0 not in values else logs.min()), np.log(high)
            table = Table(logs, log_masses[chosen], ends, factors.depth + total - weight)
            for own_sign, share, size in magnitudes(affordable(part, depth)):
                product = exponential(Shifted(_log_of(size), table))
                terms.append((total + share, moved(product, sign * own_sign, 0.0)))
    return terms
