"""A stationary grid of low error for data, with r = 2 in the Euclidean norm: k-means.

Lloyd's method alone stops at the nearest local minimum. So a *search* starts from greedy k-means++
points and then tries *exchanges*: it adds some points where they gain most, runs Lloyd's method,
removes as many where they are missed least, and runs it again. An exchange is kept if it lowers
the inertia. This follows Fritzke's breathing k-means (2020).

Several searches run on a small subset of the rows. Their results are refined and compared on ever
larger subsets, and the best is iterated on all rows until no row changes cell. On data too small
for subsets, Hartigan's moves of single rows come last.
"""

from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import partial
from itertools import pairwise
from operator import attrgetter
from threading import Event
from typing import Any, TypeVar

import numpy as np

from .._kernels.jit import Floats
from .._kernels.kmeans import tuning
from .._support.threads import in_parallel
from .clusters import Clusters, Rows

_T = TypeVar("_T")
_INERTIA = attrgetter("inertia")


def _filled(clusters: Clusters, n: int, rng: np.random.Generator) -> Clusters:
    """Settle points, and place again those that lose their cell, until n have one.

    Fewer are returned only if their inertia is 0.
    """
    while True:
        alive, data = clusters.settle(0.0, is_threaded=True).mass > 0, clusters.data
        if (missing := n - int(alive.sum())) == 0:
            return clusters
        new = data.new_points(clusters.squares, missing, rng)
        if len(new) == 0 and alive.all():
            return clusters
        clusters = Clusters(data, np.vstack([clusters.points[alive], new]))


def _seeded(data: Rows, n: int, rng: np.random.Generator) -> Floats:
    """Return n greedy k-means++ points, or all rows if they are fewer."""
    first = data.rows[rng.choice(len(data), p=data.weights / data.weights.sum()), :-1]
    return np.vstack([first, data.new_points(data.squares_to(first), n - 1, rng)])


def _affordable(clusters: Clusters) -> int:
    """Return how many exchanges, or passes of Hartigan's moves, a problem of this size may have."""
    work = len(clusters.data) * clusters.row_work
    return int(np.clip(tuning.SEARCH_WORK // work, *tuning.ROUNDS))


def _exchanged(best: Clusters, patience: int, rng: np.random.Generator) -> Clusters:
    """Try exchanges until ``patience`` of them have failed. Each failure halves their size."""
    data, count = best.data, int(tuning.EXCHANGED * len(best.points)) + 1
    for _ in range(_affordable(best)):
        if not (patience and len(new := data.new_points(best.squares, count, rng))):
            break
        more = Clusters(data, np.vstack([best.points, new])).settle(tuning.LOOSELY)
        trial = Clusters(data, more.without(len(new))).settle(tuning.ROUGHLY)
        if not trial.inertia < best.inertia * (1 - tuning.ROUGHLY):
            count, patience = (count + 1) // 2, patience - 1
        best = min(best, trial, key=_INERTIA)
    return best


def _subsets(whole: Rows, size: int, rng: np.random.Generator) -> list[Rows]:
    """Return ever larger subsets of the rows, from about ``size`` rows up to all of them.

    Each is a priority sample (Duffield, Lund and Thorup), which is unbiased. It favours a row by
    its share of the mass plus its share of the inertia, so that outlying rows are not missed.
    """
    if 2 * size > len(whole):
        return [whole]
    inertias = whole.weights * whole.squares_to(whole.origin)
    importance = whole.weights + inertias / (inertias.sum() or 1.0)
    priority, subsets = importance / (1 - rng.random(len(whole))), []
    while 2 * size <= len(whole):
        order = np.argpartition(priority, -size - 1)
        threshold, chosen = priority[order[-size - 1]], np.sort(order[-size:])
        rows = whole.rows[chosen]
        rows[:, -1] *= np.maximum(1, threshold / importance[chosen])
        subsets.append(Rows(rows, whole.tie_factor, whole.stop))
        size *= tuning.GROWTH
    return [*subsets, whole]


def _better_half(found: list[Clusters]) -> list[Clusters]:
    """Return the half with the least inertia, less any that repeats the one before."""
    found = sorted(found, key=_INERTIA)[: (len(found) + 1) // 2]
    others = [b for a, b in pairwise(found) if b.inertia > a.inertia * (1 + tuning.CLOSELY)]
    return [found[0], *others]


def _side_by_side(search: Callable[[_T], Clusters], items: list[_T], stop: Event) -> list[Clusters]:
    """Run searches on several threads. After Ctrl-C or a failure, set ``stop`` to end them all."""

    def guarded(function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except CancelledError:  # another search has failed, and its exception is raised
            return None
        except BaseException:
            stop.set()
            raise

    return guarded(in_parallel, partial(guarded, search), items)


def fit_means(data: Rows, n: int, seed: int, samples: int | None) -> Clusters:
    """Return n stationary points for the rows, or fewer if those bring the inertia to 0.

    ``samples`` is the size of the first subset, if the user has fixed it.
    """
    starts = tuning.STARTS if n <= tuning.FEW else tuning.STARTS // 2
    rng, *rngs = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(starts + 1))
    size = max(samples or max(tuning.ROWS_PER_POINT * n, tuning.LEAST_ROWS), 2 * n)
    first, *larger = _subsets(data, size, rng)

    def search(own: np.random.Generator) -> Clusters:
        start = Clusters(first, _seeded(first, n, own)).settle(tuning.ROUGHLY)
        best = _exchanged(start, tuning.PATIENCE, own)
        if larger and len(larger[0]) <= tuning.SEARCH_AGAIN_UP_TO:
            start = Clusters(larger[0], best.points).settle(tuning.ROUGHLY)
            best = _exchanged(start, tuning.PATIENCE_AGAIN, own)
        return best

    def refine(rows: Rows, is_alone: bool, start: Clusters) -> Clusters:
        moved = start if start.data is rows else Clusters(rows, start.points)
        return moved.settle(tuning.CLOSELY, is_threaded=is_alone)

    found = _side_by_side(search, rngs, data.stop)
    for rows in larger:
        found = _side_by_side(partial(refine, rows, len(found) == 1), found, data.stop)
        found = _better_half(found)
    best = _filled(min(found, key=_INERTIA), n, rng)
    for _ in range(0 if larger else _affordable(best)):
        if not best.move_rows():
            break
        best = _filled(best, n, rng)
    return best
