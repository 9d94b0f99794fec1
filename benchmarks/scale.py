"""Start-up times, small and large outputs, and memory."""

import itertools
import os
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator

import numpy as np

import distalg as da
from benchmarks.timing import best, in_new_process, table

ENGINES = ("numpy", "numba")

LARGE_MODELS = {
    "Normal": ("Normal()", 10**7),
    "Mixture of 300 unlike laws": (
        "Mixture([f(i + 1) for i in range(100) for f in (Normal, Gamma, Poisson)])",
        10**7,
    ),
    "Vector of 500 normals": ("MultivariateNormal(np.zeros(500), np.eye(500) + 1)", 2 * 10**4),
    "Sum of Poisson(1000) lognormals": ("LogNormal().sum(Poisson(1000))", 10**5),
}

# Prints the growth of the process in MB, apart from the output. Only Linux can reset the peak.
MEMORY = """
import numpy as np
from distalg import *

def megabytes(field):
    return next(int(l.split()[1]) for l in open("/proc/self/status") if l.startswith(field)) / 1e3

law, options = {law}, dict(engine="{engine}", workers=2)
law.sample(1, **options)
open("/proc/self/clear_refs", "w").write("5")
before = megabytes("VmRSS")
result = law.{call}(size={size}, **options)
print(megabytes("VmHWM") - before - getattr(result, "nbytes", 0) / 1e6)
"""

TIMED = (
    "import time\n{before}\nstart = time.perf_counter()\n{code}\nprint(time.perf_counter() - start)"
)
FIRST_DRAW = """
Marginal(Joint(
    x=Mixture([Normal(-2, 0.5), Normal(4, 1)]), w=Gamma(2), y=lambda x, w: LogNormal(x, sqrt(w))
), "y").sample(1000, engine="numba")
"""
EVERY_KERNEL = """
from distalg.engines.native.jit import Code
[code.address for code in gc.get_objects() if type(code) is Code]
"""


def seconds(code: str, before: str = "", repeats: int = 1, **settings: str) -> float:
    env = {**os.environ, **settings}
    return min(in_new_process(TIMED.format(before=before, code=code), env) for _ in range(repeats))


def build_and_compile(shift: int) -> None:
    x = da.Mixture([da.Normal(shift, 1), da.Exponential(2)]) * da.Uniform(1, 2) + da.Gamma(2, 1)
    da.Marginal(da.Joint(x=x, y=lambda x: da.Normal(x, 2)), "y").compile()


def start_up() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        # Both have their bytecode, as installed packages do, from the first repeat on.
        bytecode = {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        for module in ("distalg", "scipy.stats"):
            yield [f"`import {module}`", f"{seconds(f'import {module}', '', 4, **bytecode):.2f} s"]
    shifts = itertools.count()
    taken = best(lambda: build_and_compile(next(shifts)), 30)
    yield ["Building and compiling a new 10-node model", f"{taken * 1e3:.1f} ms"]
    imported = "from distalg import *"
    with tempfile.TemporaryDirectory() as cache:
        for when, repeats in (("with an empty cache", 1), ("in a later process", 2)):
            taken = seconds(FIRST_DRAW, imported, repeats, NUMBA_CACHE_DIR=cache)
            yield [f"First numba draw {when}, `import numba` included", f"{taken:.2f} s"]
    with tempfile.TemporaryDirectory() as cache:
        taken = seconds(
            EVERY_KERNEL, "import gc, distalg.engines.native.kernels", NUMBA_CACHE_DIR=cache
        )
        yield ["Compiling every numba kernel", f"{taken:.1f} s"]


def microseconds(call: Callable[[], object]) -> float:
    return min(timeit.repeat(call, number=1000, repeat=15)) * 1e3


def small_samples() -> Iterator[list[str]]:
    law, rng, seeds = da.Normal(1, 2), np.random.default_rng(1), itertools.count()
    own = microseconds(lambda: rng.normal(1, 2, size=100))
    yield ["NumPy's `rng.normal(1, 2, size=100)`", f"{own:.1f}", "1.0×"]
    for name, call in {
        "`d.sample(100)`": lambda: law.sample(100),
        "with one integer seed": lambda: law.sample(100, 1),
        "with a `Generator`": lambda: law.sample(100, rng),
        "with a `Generator`, on numba": lambda: law.sample(100, rng, engine="numba"),
        "with a new integer seed each time": lambda: law.sample(100, next(seeds)),
        "NumPy with a new seed each time": lambda: np.random.default_rng(next(seeds)).normal(
            1, 2, 100
        ),
    }.items():
        taken = microseconds(call)
        yield [name, f"{taken:.1f}", f"{taken / own:.1f}×"]


def by_size(engine: str) -> list[str]:
    plan = (da.LogNormal() + da.Exponential()).compile(engine=engine)
    sizes = {10**6: 20, 10**7: 5, 10**8: 2}
    times = [best(lambda n=n: plan.sample(n, workers=2), r) / n for n, r in sizes.items()]
    return [engine, *[f"{time * 1e9:.1f}" for time in times]]


def vectors(width: int) -> list[str]:
    n, rng = 10**7 // width, np.random.default_rng(1)
    mean, cov = np.ones(width), np.eye(width) + 1
    own = best(lambda: rng.multivariate_normal(mean, cov, n, method="cholesky"), 3)
    plans = [da.MultivariateNormal(mean, cov).compile(engine=engine) for engine in ENGINES]
    times = [best(lambda plan=plan: plan.sample(n, workers=2), 3) for plan in plans]
    return [str(width), f"{own * 1e3:.0f}", *[f"{t * 1e3:.0f} ({own / t:.1f}×)" for t in times]]


def memory() -> Iterator[list[str]]:
    cases = [(name, law, "sample", size) for name, (law, size) in LARGE_MODELS.items()]
    for name, law, call, size in [*cases, ("Normal", "Normal()", "estimate", 10**9)]:
        programs = [MEMORY.format(law=law, engine=e, call=call, size=size) for e in ENGINES]
        yield [name, f"`{call}` of {size:,}", *[f"{in_new_process(p):.0f}" for p in programs]]


def main() -> None:
    table(["Start-up", "Time"], start_up())
    table(["A repeated small sample", "µs", "Against NumPy"], small_samples())
    table(["ns a draw on 2 threads", "10⁶ draws", "10⁷", "10⁸"], map(by_size, ENGINES))
    header = ["Multivariate normal: width", "NumPy's Cholesky method, ms for 10⁷ values"]
    table([*header, *ENGINES], map(vectors, (10, 500)))
    if sys.platform == "linux":
        table(["Peak MB beyond the output, 2 threads", "Call", *ENGINES], memory())
