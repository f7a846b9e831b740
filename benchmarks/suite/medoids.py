"""Medoids: their time beside two peers, the largest job, and what sampling the candidates costs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import greedyq as gq
from greedyq._support.choices import METHODS

from .common import Work, generate, in_turns, normal_data, peak_bytes, peer, sized
from .versus import clustered

DRAWS = 32  # what ``samples`` is by default, for data that is too large for the exact search


def skip_without_medoids(*_: Any) -> None:
    """Skip a benchmark on a commit from before medoids."""
    if "medoid" not in METHODS:
        raise NotImplementedError


def walks(m: int, steps: int = 24) -> Any:
    return normal_data(m, steps).cumsum(axis=1)


def select(rows: Any, n: int, weights: Any = None, **options: Any) -> tuple[Any, ...]:
    """Return the points, weights and errors of n medoids; by default for r = 1."""
    return generate(gq.Empirical(rows, weights), n, method="medoid", **{"r": 1, "rng": 0} | options)


def fast_forward(rows: Any, n: int) -> Any:
    """Return the rows that the package ScenarioReducer selects."""
    from ScenarioReducer import Fast_forward

    return Fast_forward(rows.T, np.full(len(rows), 1 / len(rows))).reduce(2, n)[0].T


def pam_build(rows: Any, n: int) -> Any:
    """Return the rows that the package kmedoids selects. It needs the matrix of distances."""
    import kmedoids
    from scipy.spatial.distance import cdist

    return rows[kmedoids.pam_build(cdist(rows, rows), n).medoids]


PEERS = {"ScenarioReducer": fast_forward, "kmedoids.pam_build": pam_build}


def beside(name: str) -> tuple[float, float, bool]:
    """Return our time, the peer's, and whether both take the same rows: 100 of 5,000 walks."""
    rows, n, theirs = walks(sized(5000, 300)), sized(100, 10), []
    PEERS[name](rows[:50], 3)  # ScenarioReducer compiles at its first call
    points, ours = select(rows, n)[0], partial(select, rows, n)
    times = in_turns(ours, lambda: theirs.append(PEERS[name](rows, n)), ours, ours, budget=0)[0]
    return np.median(times[[0, 2, 3]]), times[1], np.array_equal(points, theirs[0])


def million_rows() -> Work:
    return partial(select, walks(sized(10**6, 2000)), sized(200, 10), samples=DRAWS)


def _weights(m: int) -> Any:
    """Return very unequal weights, a third of which are 0."""
    rng = np.random.default_rng(1)
    return rng.lognormal(0, 2, m) * (rng.random(m) > 1 / 3)


def _student(m: int, d: int, df: float) -> Any:
    return normal_data(m, d) / np.sqrt(np.random.default_rng(1).chisquare(df, (m, 1)) / df)


# For each set, a function of the number of rows that gives the rows and the options of `select`.
SETS: dict[str, Callable[[int], tuple[Any, dict[str, Any]]]] = {
    "walks": lambda m: (walks(m), {}),
    "normal, d = 2, r = 2": lambda m: (normal_data(m, 2), {"r": 2}),
    "normal, d = 50, r = 2": lambda m: (normal_data(m, 50), {"r": 2}),
    "40 clusters, d = 20, r = 2": lambda m: (clustered(m, 20, 40, 3), {"r": 2}),
    "400 clusters, d = 30": lambda m: (clustered(m, 30, 400, 1.5), {}),
    "Student's t(3), d = 8, r = 2": lambda m: (_student(m, 8, 3), {"r": 2}),
    "Student's t(1.5), d = 8": lambda m: (_student(m, 8, 1.5), {}),
    "weighted walks, r = 2": lambda m: (walks(m), {"r": 2, "weights": _weights(m)}),
    "lognormal, d = 10, norm 1": lambda m: (np.exp(normal_data(m, 10)), {"norm": 1}),
}


def sampled_over_exact(name: str, m: int = 60_000, n: int = 200, seeds: int = 3) -> Any:
    """Return the error with sampled candidates over the exact one, by seed and by prefix."""
    m, n = sized(m, 3000), sized(n, 10)
    rows, options = SETS[name](m)
    exact = select(rows, n, samples=m, **options)[2]
    runs = [select(rows, n, samples=DRAWS, rng=seed, **options)[2] for seed in range(seeds)]
    return np.array(runs) / exact


class Cost:
    """For the gate: the time of a selection, over that of scipy's normal QMC on 30,000 points."""

    params = ["every row", "drawn rows"]
    param_names = ["candidates"]
    unit = "peers"

    def setup(self, _: str) -> None:
        skip_without_medoids()
        select(walks(2000), 3, samples=DRAWS)

    def track_cost(self, candidates: str) -> float:
        m, samples = (5000, None) if candidates == "every row" else (30_000, DRAWS)
        work = partial(select, walks(sized(m, 300)), sized(100, 10), samples=samples)

        def yardstick() -> None:
            for _ in range(100):
                peer(sized(30_000))

        before, own, after = in_turns(yardstick, work, yardstick).T
        return float(np.median(own / (before + after)) * 200)


class Quality:
    """For the gate: the error of 100 medoids, measured by `voronoi`."""

    params, param_names, setup = Cost.params, Cost.param_names, skip_without_medoids
    unit = "error"

    def track_error(self, candidates: str) -> float:
        m, samples = (5000, None) if candidates == "every row" else (30_000, DRAWS)
        rows = walks(sized(m, 300))
        points = select(rows, sized(100, 10), samples=samples)[0]
        return gq.voronoi(points, gq.Empirical(rows), r=1).error


class Peers:
    params = list(PEERS)
    param_names = ["peer"]
    unit = "times the peer"
    setup = skip_without_medoids

    def track_ratio(self, name: str) -> float:
        ours, theirs, _ = beside(name)
        return float(ours / theirs)


class MillionRows:
    number, repeat, warmup_time = 1, 1, 0

    def setup(self) -> None:
        skip_without_medoids()
        select(walks(2000), 3, samples=DRAWS)
        self.work = million_rows()

    def time_select(self) -> None:
        self.work()

    def track_peak_megabytes(self) -> float:
        return peak_bytes(self.work) / 1e6


class Sampled:
    params = list(SETS)
    param_names = ["data"]
    unit = "times the exact error, at the worst prefix"
    setup = skip_without_medoids

    def track_worst_ratio(self, name: str) -> float:
        return float(sampled_over_exact(name, 30_000, 100, seeds=1).max())
