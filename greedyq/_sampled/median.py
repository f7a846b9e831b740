"""The first point of a sampled sequence: the L^r-median of a sample."""

import numpy as np

from .._kernels.jit import Floats
from .._kernels.sampled.kd_tree import SampleTree
from .._support.distance import Distance, norms
from .descent import Descent
from .full_lloyd import lloyd_steps
from .sample_tree import assign, total_inertia

_STEPS, _TOLERANCE = 200, 1e-9
_ROUGH_ENTRIES, _STARTS, _FINALISTS = 1 << 13, 256, 4  # in the search among starts
_ROUGH_TRIALS, _FINE_TRIALS, _MOST_FINE_ENTRIES = 60, 60, 1 << 20  # entries over all fine trials


def _by_lloyd(tree: SampleTree) -> Floats:
    x = tree.rows[:1, :-1].copy()
    for step in range(2 if tree.r == 2 else _STEPS):  # the first goes to the mean
        assign(tree, x)
        move = lloyd_steps(tree, x, tree.r if step else 2)
        x += move
        if step and np.abs(move).max() <= _TOLERANCE * total_inertia(tree) ** (1 / tree.r):
            break
    return x


def _thinned(rows: Floats, size: int) -> Floats:
    """Return about so many rows, evenly through the tree by weight."""
    if len(rows) <= size:
        return rows
    total = np.cumsum(rows[:, -1])
    picks = np.searchsorted(total, (np.arange(size) + 0.5) / size * total[-1])
    picks, counts = np.unique(picks, return_counts=True)
    return np.column_stack([rows[picks, :-1], counts / size])


def _by_descent(tree: SampleTree, distance: Distance) -> Floats:
    """Descend from the best of some starts. Below r = 1 each cluster has a local minimum."""
    rows, r, p = tree.rows[tree.rows[:, -1] > 0], tree.r, distance.p
    few, none = _thinned(rows, max(_ROUGH_ENTRIES // tree.dim, 512)), np.empty(0)

    def inertia(x: Floats, among: Floats) -> float:
        return float(np.einsum("i,i->", among[:, -1], norms(among[:, :-1] - x, p) ** r))

    def descend(x: Floats, among: Floats, trials: int) -> Floats:
        return Descent(among, 1, r, p, distance.span).improve(x[None], none, trials)[0][0]

    whole = rows if (p, r) == (1, 1) else few  # for which the median by coordinate is exact
    middle = np.quantile(whole[:, :-1], 0.5, axis=0, weights=whole[:, -1], method="inverted_cdf")
    starts = [middle if distance.span is None else distance.span @ middle]
    if r < 1:
        starts += sorted(_thinned(rows, _STARTS)[:, :-1], key=lambda x: inertia(x, few))[
            :_FINALISTS
        ]
    starts += [descend(x, few, _ROUGH_TRIALS) for x in starts]
    best = min(starts, key=lambda x: inertia(x, rows))
    best = descend(best, rows, int(np.clip(_MOST_FINE_ENTRIES // rows.size, 4, _FINE_TRIALS)))
    nearest = rows[norms(rows[:, :-1] - best, p).argmin(), :-1]
    return min(nearest, best, key=lambda x: inertia(x, rows))[None].copy()


def sample_median(tree: SampleTree, distance: Distance) -> Floats:
    """Return it as a row."""
    return _by_lloyd(tree) if distance.p == 2 and tree.r >= 1 else _by_descent(tree, distance)
