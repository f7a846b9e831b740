"""The error of greedy steps on data, over that of the plain greedy in tests/plain_greedy.py."""

from collections.abc import Callable
from typing import Any

import numpy as np

import greedyq as gq

from .common import sized
from .versus import clustered


def _bundled(name: str, *arguments: str) -> Any:
    from sklearn import datasets

    return getattr(datasets, f"load_{name}")(*arguments)


def _standardised(rows: Any) -> Any:
    return (rows - rows.mean(axis=0)) / rows.std(axis=0)


# For each set, a function that gives its rows, and the number of points.
SETS: dict[str, tuple[Callable[[], Any], int]] = {
    "40 clusters, d = 20": (lambda: clustered(10_000, 20, 40, 3), 60),
    "100 clusters, d = 128": (lambda: clustered(10_000, 128, 100, 1.5), 120),
    "400 clusters, d = 96": (lambda: clustered(16_000, 96, 400, 1 / 0.6), 320),
    "50 overlapping clusters, d = 400": (lambda: clustered(5000, 400, 50, 0.7), 70),
    "digits": (lambda: _bundled("digits").data, 200),
    "breast cancer, standardised": (lambda: _standardised(_bundled("breast_cancer").data), 100),
    "pixels": (lambda: _bundled("sample_image", "china.jpg").reshape(-1, 3)[::14] * 1.0, 200),
}


def over_plain(name: str, plain_seeds: int = 5) -> Any:
    """Return our median error over five seeds, divided by the plain greedy's, at each prefix."""
    import plain_greedy

    rows, n = SETS[name][0](), sized(SETS[name][1], 5)
    ours = [gq.sequence(gq.Empirical(rows), n, rng=seed).errors for seed in range(5)]
    plain = [plain_greedy.errors(rows, n, seed) for seed in range(plain_seeds)]
    return np.median(ours, axis=0) / np.median(plain, axis=0)


class Quality:
    """For the gate: the ratio at the last point, on sets where it varies little with the seed."""

    params = ["40 clusters, d = 20", "100 clusters, d = 128", "digits"]
    param_names = ["data"]
    unit = "times the plain greedy's error"

    def track_ratio(self, name: str) -> float:
        return float(over_plain(name, plain_seeds=1)[-1])
