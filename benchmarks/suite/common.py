"""Workloads and timers that the asv suite and the scripts share.

No workload keeps a result between calls, so each call does the whole job.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc

import greedyq as gq
from greedyq import pricing

SMALL = bool(os.environ.get("GREEDYQ_BENCH_SMALL"))
TESTS = Path(__file__).resolve().parents[2] / "tests"  # holds the reference values
sys.path.append(str(TESTS))
BASKETS = {c["name"]: c for c in json.loads((TESTS / "data/baskets.json").read_text())["cases"]}
Work = Callable[[], Any]


def sized(n: int, small: int = 100) -> int:
    """Return n, or at most `small` if GREEDYQ_BENCH_SMALL is set."""
    return min(n, small) if SMALL else n


def read_all(seq: gq.Sequence) -> tuple[Any, ...]:
    """Return the points, weights and errors. Some are computed only when they are read."""
    return seq.points, seq.weights, seq.errors


def generate(law: Any, n: int, **options: Any) -> tuple[Any, ...]:
    """Build a sequence from scratch, the law's table included, and read all its arrays."""
    return read_all(gq.sequence(law, n, **options))


def peer(n: int, d: int = 1) -> Any:
    """Draw n quasi-random normal points with scipy. Many times are ratios to the time of this."""
    with warnings.catch_warnings(action="ignore"):  # n is not a power of two
        return qmc.MultivariateNormalQMC([0.0] * d).random(n)


def normal_data(*shape: int) -> Any:
    return np.random.default_rng(0).standard_normal(shape)


def basket(name: str) -> tuple[pricing.Basket, pricing.BlackScholes, float]:
    """Return the option, the model and the maturity of a case in tests/data/baskets.json."""
    c = BASKETS[name]
    model = pricing.BlackScholes(c["spot"], c["vol"], c["rate"], c["dividend"], c["corr"])
    return pricing.Basket(c["weights"], c["strike"], c["put"]), model, c["maturity"]


def seconds(work: Work) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turns(*works: Work, budget: float = 1.0, least: int = 1) -> Any:
    """Time several workloads in turns, so that a busy machine slows them alike.

    Take at least `least` turns, and go on until `budget` seconds are spent. Return the times in
    seconds, with a row for each turn and a column for each workload.
    """
    rows: list[list[float]] = []
    while len(rows) < least or (np.sum(rows) < budget and not SMALL):
        rows.append([seconds(work) for work in works])
    return np.array(rows)


def peak_bytes(work: Work) -> int:
    """Return the most memory that the work had allocated at once, as tracemalloc sees it."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def python(code: str, **env: str) -> None:
    """Run code in a fresh interpreter, with the given extra environment variables."""
    subprocess.run([sys.executable, "-c", code], env=os.environ | env, check=True)


def warm_start() -> tuple[float, float]:
    """Return the best CPU seconds of a warm ``greedyq generate``, and of its peer.

    The peer is a script that imports Numba and calls one cached kernel. Both may store their
    bytecode, as an installed package has done.
    """
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}

    def cpu_seconds(arguments: str) -> float:
        before = os.times()
        subprocess.run([sys.executable, *arguments.split()], cwd=folder, env=env, check=True)
        after = os.times()
        return (after.children_user - before.children_user) + (
            after.children_system - before.children_system
        )

    with tempfile.TemporaryDirectory() as folder:
        script = "import numba\n@numba.njit(cache=True)\ndef f(x):\n    return x + 1\nf(1)\n"
        Path(folder, "peer.py").write_text(script)
        both = "-m greedyq generate norm -n 30000 -o a.csv -q", "peer.py"
        turns = [list(map(cpu_seconds, both)) for _ in range(1 + sized(8, 1))]
    ours, theirs = np.min(turns[1:], axis=0)  # the first turn fills the caches
    return float(ours), float(theirs)


MAIN_JOB = "import greedyq as gq; s = gq.sequence('norm', 30_000); s.points, s.weights, s.errors"
