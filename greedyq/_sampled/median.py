"""The first point of a sampled sequence: the L^r-median of a sample."""

import numpy as np

from .._kernels.jit import Floats
from .._kernels.sampled.kd_tree import SampleTree
from .._support.distance import Distance, norms
from .descent import Descent
from .full_lloyd import steps_in_tree
from .sample_tree import assign, total_inertia

# Lloyd's iteration stops after _STEPS, or once a step is below _TOLERANCE times the error.
_STEPS, _TOLERANCE = 200, 1e-9
# A descent first takes _ROUGH_TRIALS steps on a thinned sample of about _ROUGH_ENTRIES coordinates.
_ROUGH_ENTRIES, _ROUGH_TRIALS = 1 << 13, 60
# It then takes _MOST_FINE_ENTRIES / entries steps on the whole sample, but from 4 to _FINE_TRIALS.
_FINE_TRIALS, _MOST_FINE_ENTRIES = 60, 1 << 20
_STARTS, _FINALISTS = 256, 4  # for r < 1: the samples compared as starts, and the best ones kept


def _by_lloyd(tree: SampleTree) -> Floats:
    """Iterate Lloyd's step on a single point, for the Euclidean norm and r >= 1."""
    x = tree.rows[:1, :-1].copy()
    for step in range(2 if tree.r == 2 else _STEPS):  # the first step goes to the mean
        assign(tree, x)
        move = steps_in_tree(tree, x, tree.r if step else 2)
        x += move
        if step and np.abs(move).max() <= _TOLERANCE * total_inertia(tree) ** (1 / tree.r):
            break
    return x


def _thinned(rows: Floats, size: int) -> Floats:
    """Return at most ``size`` rows that stand for all, by systematic resampling in their order."""
    if len(rows) <= size:
        return rows
    total = np.cumsum(rows[:, -1])
    picks = np.searchsorted(total, (np.arange(size) + 0.5) / size * total[-1])
    picks, counts = np.unique(picks, return_counts=True)
    return np.column_stack([rows[picks, :-1], counts / size])


def _by_descent(tree: SampleTree, distance: Distance) -> Floats:
    """Find the median by `Descent`, which starts from the median of each coordinate.

    For r < 1 each cluster has a local minimum, so the best few of some samples are starts too.
    The result is the nearest sample instead, if that is no worse.
    """
    rows, r, p = tree.rows[tree.rows[:, -1] > 0], tree.r, distance.p
    few = _thinned(rows, max(_ROUGH_ENTRIES // tree.dim, 512))
    rows, few = np.asfortranarray(rows), np.asfortranarray(few)  # norms are quicker by coordinate

    def inertia(x: Floats, among: Floats) -> float:
        return float(np.einsum("i,i->", among[:, -1], norms(among[:, :-1] - x, p) ** r))

    def descend(x: Floats, among: Floats, trials: int) -> Floats:
        return Descent(among, 1, r, distance).improve(x[None], None, trials)[0]

    whole = rows if (p, r) == (1, 1) else few  # for p = r = 1 this start is the exact answer
    middle = np.quantile(whole[:, :-1], 0.5, axis=0, weights=whole[:, -1], method="inverted_cdf")
    starts = [middle if distance.span is None else distance.span @ middle]
    if r < 1:
        tried = _thinned(rows, _STARTS)[:, :-1]
        starts += sorted(tried, key=lambda x: inertia(x, few))[:_FINALISTS]
    starts += [descend(x, few, _ROUGH_TRIALS) for x in starts]
    best = min(starts, key=lambda x: inertia(x, rows))
    best = descend(best, rows, int(np.clip(_MOST_FINE_ENTRIES // rows.size, 4, _FINE_TRIALS)))
    nearest = rows[norms(rows[:, :-1] - best, p).argmin(), :-1]
    return min(nearest, best, key=lambda x: inertia(x, rows))[None].copy()


@np.errstate(over="ignore", invalid="ignore")  # the caller refuses an inertia that is not finite
def sample_median(tree: SampleTree, distance: Distance) -> Floats:
    """Return the L^r-median of a tree's sample, in an array of shape (1, dim)."""
    return _by_lloyd(tree) if distance.p == 2 and tree.r >= 1 else _by_descent(tree, distance)
