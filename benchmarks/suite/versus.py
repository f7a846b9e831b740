"""Jobs that another library can do too. That library is the job's *peer*.

The two are timed in turns, and each figure is our best time divided by the peer's.
"""

import itertools
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import greedyq as gq
from greedyq._files.data import read_data

from .common import Work, generate, in_turns, normal_data, peak_bytes, peer, python, sized

Pair = tuple[Work, Work]  # our workload and the peer's
_SHAPES = (2.37 + k / 1000 for k in itertools.count())  # a new gamma law for every call


def clustered(m: int, d: int, clusters: int, apart: float) -> Any:
    """Return m rows in clusters of unit variance, with centres drawn from N(0, apart^2 I)."""
    import plain_greedy

    return plain_greedy.clusters(m, d, clusters, apart)


def data_set(d: int) -> tuple[Any, int]:
    """Return the rows of the data set in dimension d, and the number of points to fit to them."""
    if d == 128:
        return clustered(sized(50_000, 2000), d, 100, 2), sized(256, 20)
    if d == 96:  # more clusters than points
        return clustered(sized(60_000, 2000), d, 400, 1 / 0.6), sized(320, 20)
    return normal_data(sized(2**17, 2000), d), sized(1000, 20)


def normal(n: int, _: Path) -> Pair:
    return partial(generate, "norm", sized(n)), partial(peer, sized(n))


def gamma(n: int, _: Path) -> Pair:
    return lambda: generate(stats.gamma(next(_SHAPES)), sized(n)), partial(peer, sized(n))


def gamma_by_name(n: int, _: Path) -> Pair:
    """The same job as `gamma`, without the time that scipy takes to freeze the law."""
    return lambda: generate(f"gamma({next(_SHAPES)})", sized(n)), partial(peer, sized(n))


def fit(d: int, _: Path) -> Pair:
    import faiss

    rows, n = data_set(d)
    singles = rows.astype(np.float32)
    return (
        lambda: generate(gq.Empirical(rows), n, rng=0),
        lambda: faiss.Kmeans(d, n, niter=25, seed=0).train(singles),
    )


def quantize(d: int, _: Path) -> Pair:
    import faiss

    rows, n = data_set(d)
    grid, index = gq.sequence(gq.Empirical(rows), n, rng=0).grid(), faiss.IndexFlatL2(d)
    index.add(grid.points.astype(np.float32))
    return partial(grid.quantize, rows), partial(index.search, rows.astype(np.float32), 1)


def reading(folder: Path) -> Pair:
    np.savetxt(folder / "rows.csv", normal_data(sized(2 * 10**6), 3), "%.17g", ",")
    return (
        partial(read_data, folder / "rows.csv"),
        partial(np.loadtxt, folder / "rows.csv", delimiter=","),
    )


def writing(folder: Path) -> Pair:
    seq = gq.sequence("norm", sized(10**6))
    table = np.column_stack([seq.points, seq.weights])
    return partial(seq.save, folder / "a.csv"), partial(
        np.savetxt, folder / "b.csv", table, delimiter=","
    )


def usage(_: Path) -> Pair:
    command = [sys.executable, "-m", "greedyq", "--help"]
    return (
        partial(subprocess.run, command, stdout=subprocess.DEVNULL, check=True),
        partial(python, "import numba, scipy.stats"),
    )


# For each job, a function that sets it up in a scratch folder, and the name of its peer.
JOBS: dict[str, tuple[Callable[[Path], Pair], str]] = {
    "normal, n = 30,000": (partial(normal, 30_000), "MultivariateNormalQMC"),
    "normal, n = 1e6": (partial(normal, 10**6), "MultivariateNormalQMC"),
    "an unseen gamma, n = 30,000": (partial(gamma, 30_000), "MultivariateNormalQMC"),
    "a gamma as text, n = 30,000": (partial(gamma_by_name, 30_000), "MultivariateNormalQMC"),
    "an unseen gamma, n = 1e6": (partial(gamma, 10**6), "MultivariateNormalQMC"),
    "2^17 normal rows, d = 10, n = 1,000": (partial(fit, 10), "faiss k-means"),
    "50,000 clustered rows, d = 128, n = 256": (partial(fit, 128), "faiss k-means"),
    "60,000 rows in 400 clusters, d = 96, n = 320": (partial(fit, 96), "faiss k-means"),
    "quantize, d = 10": (partial(quantize, 10), "faiss's flat search"),
    "quantize, d = 128": (partial(quantize, 128), "faiss's flat search"),
    "reading a CSV of 2e6 x 3": (reading, "np.loadtxt"),
    "writing 1e6 points as CSV": (writing, "np.savetxt"),
    "greedyq --help": (usage, "import numba, scipy.stats"),
}


def best_times(job: str) -> Any:
    """Return our best time and the peer's, after a turn that warms both."""
    with tempfile.TemporaryDirectory() as folder:
        pair = JOBS[job][0](Path(folder))
        in_turns(*pair, budget=0)
        return in_turns(*pair, budget=4, least=sized(3, 1)).min(axis=0)


def reading_memory() -> float:
    """Return the peak memory while reading a CSV file, as a multiple of the array's size."""
    with tempfile.TemporaryDirectory() as folder:
        reading(Path(folder))
        return peak_bytes(partial(read_data, Path(folder, "rows.csv"))) / (24 * sized(2 * 10**6))


class Peers:
    params = list(JOBS)
    param_names = ["job"]
    unit = "times the peer"

    def track_ratio(self, job: str) -> float:
        ours, theirs = best_times(job)
        return float(ours / theirs)


class Reading:
    unit = "times the array"

    def track_peak_memory(self) -> float:
        return reading_memory()
