"""Interleaved SFC64 generators, and the uniform, exponential and normal draws made from them."""

from __future__ import annotations

import math

from distalg.engines.native.elementary import log_of_normal, sin_and_cos
from distalg.engines.native.jit import (
    Pointer,
    bits_of,
    choose,
    fma,
    from_bits,
    inlined,
    integer_tile,
    kernel,
    real_tile,
    shifted,
    sqrt,
    unsigned,
)

LANES = 64
# The state is each lane's first word, then the second and the third words, then the one counter.
STATE_WORDS = 3 * LANES + 1

_ONE_BITS = 0x3FF << 52
_SIGN_BIT = -(2**63)


@inlined
def fill_words(state: Pointer, n: int, words: Pointer) -> None:
    """At least `n` random words: word i comes from lane i % LANES."""
    for start in range(0, n, LANES):
        counter = state[3 * LANES]
        for lane in range(LANES):
            a, b, c = state[lane], state[LANES + lane], state[2 * LANES + lane]
            word = a + b + counter
            state[lane] = b ^ shifted(b, 11)
            state[LANES + lane] = c + (c << 3)
            state[2 * LANES + lane] = ((c << 24) | shifted(c, 40)) + word
            words[start + lane] = word
        state[3 * LANES] = counter + 1


@inlined
def to_uniform(word: int) -> float:
    """A multiple of 2**-53 in [0, 1), as NumPy makes it."""
    return unsigned(shifted(word, 11)) * 2.0**-53


@inlined
def to_centred(word: int) -> float:
    """Uniform on (-1/2, 1/2), symmetric, and never 0 or an end. It leaves the lowest 12 bits."""
    return (from_bits(shifted(word, 12) | _ONE_BITS) - 1.5) + 2.0**-53


@inlined
def to_exponential(word: int) -> float:
    """Minus the log of a uniform of all 64 bits, so the tail goes on to 65*log(2)."""
    return 0.0 - log_of_normal(fma(unsigned(word), 2.0**-64, 2.0**-65))


@inlined
def fill_normals(state: Pointer, n: int, out: Pointer) -> None:
    """Box and Muller's pairs, with the cosines in the first half and the sines in the second."""
    pairs = (n + 1) >> 1
    words, radii = integer_tile(), real_tile()
    fill_words(state, 2 * pairs, words)
    for i in range(pairs):
        radii[i] = sqrt(2.0 * to_exponential(words[i]))
    for i in range(pairs):
        # An angle in one quarter of the circle. Two spare bits reflect it into the others.
        word = words[pairs + i]
        sine, cosine = sin_and_cos(to_centred(word) * (math.pi / 2))
        radius = from_bits(bits_of(radii[i]) ^ ((word << 62) & _SIGN_BIT))
        out[i] = radius * choose(word & 1 == 0, cosine, sine)
        radii[i] = radius * choose(word & 1 == 0, sine, cosine)
    for i in range(n - pairs):
        out[pairs + i] = radii[i]


@kernel("stream", "real")
def uniform(n: int, state: Pointer, out: Pointer) -> None:
    words = integer_tile()
    fill_words(state, n, words)
    for i in range(n):
        out[i] = to_uniform(words[i])


@kernel("stream", "real")
def exponential(n: int, state: Pointer, out: Pointer) -> None:
    words = integer_tile()
    fill_words(state, n, words)
    for i in range(n):
        out[i] = to_exponential(words[i])


@kernel("stream", "real")
def normal(n: int, state: Pointer, out: Pointer) -> None:
    fill_normals(state, n, out)


@kernel("stream", "real", "integer", "integer", "integer")
def alias(
    n: int, state: Pointer, edges: Pointer, outcomes: Pointer, size: Pointer, out: Pointer
) -> None:
    """A draw from the table of `lookups.alias_table`."""
    words, slots = integer_tile(), size[0]
    fill_words(state, n, words)
    for i in range(n):
        point = to_uniform(words[i]) * slots
        slot = int(point)
        out[i] = outcomes[2 * slot + (point >= edges[slot])]


@kernel("stream", "real", "integer", "integer")
def categorical(n: int, state: Pointer, edges: Pointer, size: Pointer, out: Pointer) -> None:
    """How many of a few cumulative probabilities are at most a uniform."""
    words, points = integer_tile(), real_tile()
    fill_words(state, n, words)
    for i in range(n):
        points[i], out[i] = to_uniform(words[i]), 0
    for index in range(size[0]):
        edge = edges[index]
        for i in range(n):
            out[i] += points[i] >= edge


@kernel("stream", "real", "real", "integer")
def integers(n: int, state: Pointer, low: Pointer, high: Pointer, out: Pointer) -> None:
    """The top of a word times a range below 2**31. No probability is off by more than 2**-64."""
    words = integer_tile()
    fill_words(state, n, words)
    for i in range(n):
        size = int(high[i] - low[i]) + 1
        carry = shifted((words[i] & 0xFFFFFFFF) * size, 32)
        out[i] = int(low[i]) + shifted(shifted(words[i], 32) * size + carry, 32)
