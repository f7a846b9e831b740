"""`optimal` on data: k-means against scikit-learn's `KMeans`, and the optimum on the line."""

from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import greedyq as gq

from .common import Work, in_turns, normal_data, peer, seconds, sized

KINDS = ["normal", "uniform", "8 clusters", "20 clusters", "50 clusters", "skewed", "heavy tails"]
# Each job on the line: the number of values, the number of points, and the order.
ON_THE_LINE = {
    f"{size:,} values, n = {n:,}, r = {r}": (size, n, r)
    for size, n, r in [
        (10**6, 10, 2), (10**6, 1000, 2), (10**6, 10, 1), (10**6, 1000, 1),
        (10**6, 10, 3), (10**5, 10, 1.5), (10**5, 100, 2.5),
    ]
}  # fmt: skip
POINTS = 20


def rows_of(kind: str, seed: int = 0) -> Any:
    """Return 200,000 rows of 5 columns."""
    rng, shape = np.random.default_rng(seed), (sized(200_000, 2000), 5)
    if kind.endswith("clusters"):
        centres = 4 * rng.normal(size=(int(kind.split()[0]), shape[1]))
        return rng.choice(centres, shape[0]) + rng.normal(size=shape)
    draws = {"uniform": rng.random, "skewed": rng.lognormal, "normal": rng.normal}
    return draws.get(kind, partial(rng.standard_t, 3))(size=shape)


def fit(rows: Any, seed: int = 0) -> float:
    """Return the error of `optimal`, from the raw rows on."""
    return gq.optimal(gq.Empirical(rows), POINTS, rng=seed).error


def over_kmeans(kind: str, seeds: int = 5) -> Any:
    """Return our time and error, each over that of `KMeans`, with a row for each seed.

    A seed gives the data and both searches. Each time is the better of two, taken in turns.
    """
    from sklearn.cluster import KMeans

    ratios = []
    for seed in range(sized(seeds, 1)):
        rows, theirs = rows_of(kind, seed), KMeans(POINTS, random_state=seed)
        works = partial(fit, rows, seed), partial(theirs.fit, rows)
        own, other = in_turns(*works, budget=0, least=2).min(axis=0)
        ratios.append([own / other, fit(rows, seed) / np.sqrt(theirs.inertia_ / len(rows))])
    return np.array(ratios)


def on_the_line(size: int, n: int, r: float) -> Work:
    """Return a function that gives the least error for normal values. Its kernels are compiled."""
    values = normal_data(sized(size, 2000))
    gq.optimal(gq.Empirical(values[:99]), 3, r=r)
    return lambda: gq.optimal(gq.Empirical(values), sized(n, 10), r=r).error


class OverKMeans:
    """The median time and the largest error over three seeds."""

    params = KINDS
    param_names = ["rows"]
    unit = "times KMeans"

    def track_time(self, kind: str) -> float:
        return float(np.median(over_kmeans(kind, 3)[:, 0]))

    def track_error(self, kind: str) -> float:
        return float(over_kmeans(kind, 3)[:, 1].max())


class OnTheLine:
    params = list(ON_THE_LINE)
    param_names = ["job"]
    unit = "seconds"

    def track_time(self, job: str) -> float:
        return seconds(on_the_line(*ON_THE_LINE[job]))


_LINES = {
    "line, r = 2": (10**6, 300, 2),
    "line, r = 1": (10**5, 300, 1),
    "line, r = 3": (10**5, 9, 3),
}
_JOBS = [*_LINES, "normal", "50 clusters"]


def _workload(job: str) -> Work:
    """Return a function that runs a job and gives its error."""
    if job in _LINES:
        return on_the_line(*_LINES[job])
    rows = rows_of(job)
    return lambda: np.mean([fit(rows, seed) for seed in range(3)])


class Cost:
    """For the gate: a job's time, over the time that scipy's normal QMC takes for 30,000 points."""

    params = _JOBS
    param_names = ["job"]
    unit = "peers"

    def setup(self, job: str) -> None:
        if job in _LINES and not find_spec("greedyq._scalar.partition"):
            raise NotImplementedError  # such a base finds only a local optimum
        _workload(job)()

    def track_cost(self, job: str) -> float:
        yardstick = partial(peer, sized(30_000))
        before = in_turns(yardstick, budget=0.2)
        own = in_turns(_workload(job), budget=2)
        return float(np.median(own) / np.median([*before, *in_turns(yardstick, budget=0.2)]))


class Quality:
    """For the gate: a job's error."""

    params = _JOBS
    param_names = ["job"]
    unit = "error"

    def track_error(self, job: str) -> float:
        return float(_workload(job)())
