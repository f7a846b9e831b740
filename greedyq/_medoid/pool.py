"""Which rows are candidates: all of them, or for large data a pool that grows at each step.

A step draws rows in proportion to their costs. In many dimensions a drawn row is seldom a good
point, since the best rows are the rare ones near the centre of a cell. So each draw starts a few of
Lloyd's steps, and the rows nearest to where those end are proposed too. The steps are taken on a
thinned copy of the data, and the proposals that gain most on that copy join the pool (for the first
few points, all do). Then Lloyd's steps on all the data bring in the rows around the best candidate,
until it stays the best.

Only the seed and exact distances decide what joins the pool, and never a float32 bound.
"""

from collections.abc import Callable

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.medoid.tuning import (
    DRAWS,
    EARLY_POINTS,
    EXACT_ROWS,
    LAST_STEPS,
    LEAST_THINNED,
    LLOYD_STEPS,
    NEAR_A_DRAW,
    NEAR_THE_BEST,
    THINNED_PER_CELL,
)
from .._sampled.sample_tree import assign, ordered_tree, weights_of
from .._support.arrays import OwnsArrays
from .lazy_greedy import LazyGreedy
from .passes import Passes

_NEVER = np.iinfo(np.int32).max


def _drawn(masses: Floats, count: int, rng: np.random.Generator) -> Longs:
    """Draw a place from each of ``count`` runs of equal mass. A heavy place may come up again."""
    sums = np.cumsum(masses)
    levels = (np.arange(count) + rng.random(count)) / count * sums[-1]
    return np.searchsorted(sums, np.minimum(levels, np.nextafter(sums[-1], 0)), "right")


def _thinned(passes: Passes, masses: Floats, points: Floats, rng: np.random.Generator) -> Passes:
    """Return passes over a few rows, drawn by their masses and reweighted to stand for them all."""
    size = min(max(LEAST_THINNED, THINNED_PER_CELL * len(points)), len(masses))
    places, counts = np.unique(_drawn(masses, size, rng), return_counts=True)
    rows = passes.tree.rows[places]
    rows[:, -1] *= counts / (masses[places] / masses.max())
    tree, order = ordered_tree(rows, rows[:, -1].sum(), passes.tree.r, 1.0, passes.distance)
    if len(points):
        assign(tree, points)
    thinned = passes.candidates._replace(tree=tree, positions=passes.positions[places[order]])
    return Passes(thinned, is_first=not len(points))


def _ascended(passes: Passes, points: Floats, steps: int) -> Floats:
    for _ in range(steps):
        points = passes.lloyd_step(points)
    return points


class Pool(OwnsArrays):
    """The candidates so far, among ``count`` rows. ``samples`` is the user's argument."""

    def __init__(self, count: int, seed: int, samples: int | None) -> None:
        self.seed, self.samples = seed, samples
        # By position in the data: the number of points that there were when the row joined.
        self.joined = np.full(count, _NEVER, np.int32)

    def members(self, n: int) -> Longs:
        """Return the positions of the rows that joined while the first n points were chosen."""
        return np.flatnonzero(self.joined < n)

    def takes_all(self, distinct: int, n: int) -> bool:
        """Tell whether every row is a candidate for the point after the first n.

        That is so for small data, and also once the draws have cost as much as searching all rows.
        """
        if distinct <= (self.samples or EXACT_ROWS):
            return True
        return n * (self.samples or DRAWS) * NEAR_A_DRAW >= distinct

    def ranking(self, passes: Passes, n: int) -> LazyGreedy:
        """Go back to the pool as it was after n points, and return a new ranking of it."""
        self.joined[self.joined >= n] = _NEVER
        ranking = LazyGreedy(passes)
        ranking.admit(np.flatnonzero(self.joined[passes.positions] < n))
        return ranking

    def _admit(self, ranking: LazyGreedy, places: Longs, n: int) -> None:
        positions = ranking.passes.positions[places]
        self.joined[positions] = np.minimum(self.joined[positions], n)
        ranking.admit(places)

    def _proposals(self, passes: Passes, points: Floats) -> Longs:
        """Return the places of the most promising rows that this step's draws lead to."""
        tree, rng = passes.tree, np.random.default_rng([self.seed, len(points)])
        masses, draws = tree.cost if len(points) else weights_of(tree), self.samples or DRAWS
        drawn = np.unique(_drawn(masses, draws, rng))
        starts, thinned = passes.rows(drawn), _thinned(passes, masses, points, rng)
        if len(points):
            # In many dimensions a row may capture only itself, so every second start is moved
            # halfway to the row's nearest chosen point.
            starts[::2] = 0.5 * starts[::2] + 0.5 * points[tree.owner[drawn[::2]]]
        centres = _ascended(thinned, starts, LLOYD_STEPS)
        places = np.union1d(drawn, passes.nearest(centres, NEAR_A_DRAW))
        if len(points) >= EARLY_POINTS:
            gains = thinned.gains(passes.rows(places), exactly=True)
            places = places[np.argsort(-gains, kind="stable")[:draws]]
        return np.append(places, masses.argmax())

    def choose(self, ranking: LazyGreedy, points: Floats, report: Callable[[float], None]) -> int:
        """Return the position of the row that comes after ``points``."""
        passes, n = ranking.passes, len(points)
        if self.takes_all(len(passes.positions), n):
            ranking.admit_all()
            return int(passes.positions[ranking.best(report)])
        self._admit(ranking, self._proposals(passes, points), n)
        before, best = -1, ranking.best(report)
        while best != before:
            row = passes.rows(np.array([best]))
            centres = np.concatenate([row, _ascended(passes, row, LAST_STEPS)])
            self._admit(ranking, passes.nearest(centres, NEAR_THE_BEST), n)
            before, best = best, ranking.best(report)
        return int(passes.positions[best])
