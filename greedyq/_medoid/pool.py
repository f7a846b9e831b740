"""Which rows are candidates: all of them, or for large data a pool that grows at each step.

A step draws rows in proportion to their costs. In many dimensions a drawn row is seldom a good
point, since the best rows are the rare ones near the centre of a cell. So each draw starts a few of
Lloyd's steps, and the rows nearest to where those end join the pool too. Then the same is done from
the best candidate, until it stays the best.

Only the seed and exact distances decide what joins the pool, and never a float32 bound.
"""

from collections.abc import Callable

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.medoid.tuning import DRAWS, EXACT_ROWS, LLOYD_STEPS, NEAR_A_DRAW, NEAR_THE_BEST
from .._sampled.sample_tree import weights_of
from .._support.arrays import OwnsArrays
from .lazy_greedy import LazyGreedy
from .passes import Passes

_NEVER = np.iinfo(np.int32).max


def _drawn(masses: Floats, count: int, rng: np.random.Generator) -> Longs:
    """Draw a place from each of ``count`` runs of equal mass, and add the heaviest place."""
    sums = np.cumsum(masses)
    levels = (np.arange(count) + rng.random(count)) / count * sums[-1]
    places = np.searchsorted(sums, np.minimum(levels, np.nextafter(sums[-1], 0)), "right")
    return np.unique(np.append(places, masses.argmax()))


def _ascended(passes: Passes, points: Floats) -> Floats:
    for _ in range(LLOYD_STEPS):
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

        That is so for small data, and also once the draws have cost as much as it would.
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

    def choose(self, ranking: LazyGreedy, points: Floats, report: Callable[[float], None]) -> int:
        """Return the position of the row that comes after ``points``."""
        passes, n = ranking.passes, len(points)
        tree, distinct = passes.tree, len(passes.positions)
        if self.takes_all(distinct, n):
            ranking.admit_all()
            return int(passes.positions[ranking.best(report)])
        rng = np.random.default_rng([self.seed, n])
        drawn = _drawn(tree.cost if n else weights_of(tree), self.samples or DRAWS, rng)
        starts = passes.rows(drawn)
        if n:  # in many dimensions a row may capture only itself, unlike one halfway to its owner
            starts[::2] = 0.5 * starts[::2] + 0.5 * points[tree.owner[drawn[::2]]]
        near = passes.nearest(_ascended(passes, starts), NEAR_A_DRAW)
        self._admit(ranking, np.append(drawn, near), n)
        before, best = -1, ranking.best(report)
        while best != before:
            row = passes.rows(np.array([best]))
            centres = np.concatenate([row, _ascended(passes, row)])
            self._admit(ranking, passes.nearest(centres, NEAR_THE_BEST), n)
            before, best = best, ranking.best(report)
        return int(passes.positions[best])
