"""The greedy points of a scalar law, as sequences, products and cubature rules use them."""

from typing import Self

import numpy as np

from .._files.archive import Arrays
from .._kernels.jit import Floats, Ints
from .._laws.scalar import ScalarLaw
from .._laws.tabulate.symmetry import first_point, is_symmetric
from .._support.arrays import OwnsArrays
from .._support.checks import require_memory, warn
from .._support.locks import SequenceLock
from .._support.progress import Reporter, silent
from .batches import BYTES_PER_POINT, Batches
from .cells import Intervals, check_accuracy
from .mirrored import MirroredBatches

_MOST_POINTS = 1_800_000_000  # indices have 32 bits
_POINTS_PER_ATOM = 64  # far more than it takes to bring the error on atoms to 0


class GreedyPoints(OwnsArrays):
    """The greedy points of a scalar law for the order r, with their errors and weights.

    Each point is the best one in the best gap, found by integrating the law's table. ``rule`` says
    whether the best gap has the largest "gain" or the largest "inertia". The first points may be
    given as ``start`` in the user's units, as ``standard`` in the table's units, or as both. With
    neither, the first point is the L^r-median.
    """

    def __init__(
        self, law: ScalarLaw, r: float, rule: str = "gain", start: Floats | None = None,
        standard: Floats | None = None,
    ) -> None:  # fmt: skip
        self.law, self.r, self.rule = law, r, rule
        self._tabulated = law.tabulated(r)
        self.table = table = self._tabulated.table
        if standard is None and start is not None:
            standard = (start - table.loc) / table.scale
        if standard is None:
            first, is_mirrored = (0.0, True) if law.normal else first_point(table)
            standard = np.array([first])
        else:
            first = float(standard[0])
            is_mirrored = len(standard) == 1 and (
                first == 0 if law.normal else is_symmetric(table, first)
            )
        if len(standard) > 1 and len(np.unique(standard)) < len(standard):
            raise ValueError("start holds points too close together to tell apart")
        self._size, self._given = 0, 0 if start is None else len(start)
        by_inertia = rule == "inertia"
        if is_mirrored:
            self._batches: Batches = MirroredBatches(table, first, by_inertia)
        else:
            self._batches = Batches(table, standard, by_inertia)
        self._mapped = np.empty(0) if start is None else start  # points in the user's units
        self._mapped_size, self._lock = self._given, SequenceLock()
        self._has_warned = False
        # Whether the law is symmetric about 0 in the user's units, but not in the table's.
        self._is_centred = is_mirrored and first != 0 and table.loc + table.scale * first == 0
        # Whether `points` can return a view. Only mirrored points have an array of their own: a
        # view of the linked points would keep their whole block of memory alive.
        self._is_standard = is_mirrored and (table.loc, table.scale) == (0, 1)

    def __len__(self) -> int:
        return self._size

    @property
    def errors(self) -> Floats:
        """The L^r error after each point."""
        return self._batches.errors[: self._size]

    def standard(self, n: int) -> Floats:
        """Return the first n points in the table's units."""
        return self._batches.points[:n]

    def points(self, n: int) -> Floats:
        """Return the first n points in the user's units."""
        with self._lock:
            if self._is_standard:
                return self.standard(n)
            done = self._mapped_size
            if n > len(self._mapped):
                larger = np.empty(max(n, done + done // 4))
                larger[:done] = self._mapped[:done]
                self._mapped = larger
            if n > done:
                self._to_user_units(self.standard(n)[done:], self._mapped[done:n])
                self._mapped_size = n
            return self._mapped[:n]

    def _to_user_units(self, x: Floats, out: Floats) -> None:
        if self._is_centred:  # a point and its image must come out as exact negatives
            centre = self._batches.points[0]
            out[:] = np.copysign(np.maximum(x, 2 * centre - x) - centre, x - centre)
            out *= self.table.scale
        else:
            np.multiply(x, self.table.scale, out=out)
            out += self.table.loc

    def weights(self, n: int) -> Floats:
        """Return the Voronoi weights of the first n points."""
        return self._batches.weights(n)

    def transfers(self, n: int) -> tuple[Ints, Floats]:
        """Return two arrays of shape (n, 2), for the recursive cubature.

        They hold the indices of each point's left and right neighbours at insertion (negative for
        none), and the masses p- and p+ that it took from them.
        """
        return self._batches.transfers(n)

    def cells(self, n: int) -> Intervals:
        """Return the cells of the first n points."""
        return Intervals(self.law, self.table, self.standard(n))

    def require_room(self, n: int) -> None:
        """Raise an error if n points would not fit in memory, or in 32-bit indices."""
        atoms = self._batches.atoms
        room = min(n, self._given + _POINTS_PER_ATOM * atoms) if atoms else n
        require_memory(room * BYTES_PER_POINT, f"n = {n:,}")
        if room > _MOST_POINTS:
            raise ValueError(f"n = {n:,} exceeds the limit of {_MOST_POINTS:,} points")

    def give_back(self, n: int) -> Self:
        """Shorten the sequence to n points. The others stay computed, for a later `extend`."""
        self._size = n
        return self

    def extend(self, n: int, report: Reporter = silent) -> Self:
        """Grow to n points. If the law runs out of points first, stop there with no warning."""
        batches = self._batches
        if n > batches.ready:
            self.require_room(n)
        try:
            batches.extend(n, report)
        finally:
            self._size = max(self._size, min(n, batches.ready))
        report(self._size)
        return self

    def check_accuracy(self, n: int) -> None:
        """Warn, at most once, if the error of the first n points may be inaccurate."""
        if self._has_warned:
            return
        name, error = self.law.name, float(self._batches.errors[n - 1])
        if 1e-16 * abs(self.table.loc) > error > 0:
            self._has_warned = True
            warn(f"{name} is so narrow for its position that rounding its points adds to the error")
        else:
            self._has_warned = not check_accuracy(name, self._tabulated, error)

    def store(self, arrays: Arrays, prefix: str = "") -> None:
        """Add to ``arrays`` what `restore_points` needs, under names that begin with ``prefix``."""
        arrays[f"{prefix}points"] = self.points(len(self))
        arrays[f"{prefix}first"] = self.standard(max(self._given, 1))


def restore_points(
    law: ScalarLaw, r: float, rule: str, arrays: Arrays, prefix: str = ""
) -> GreedyPoints:
    """Rebuild stored points by growing them again, which restores the engine's state to the bit.

    Another processor or release may round differently, or break a tie the other way. If the
    points do not come out as stored, the stored ones become given points, so they never change.
    """
    points, first = (np.array(arrays[prefix + name], np.float64) for name in ("points", "first"))
    if not all(a.ndim == 1 and len(a) and np.isfinite(a).all() for a in (points, first)):
        raise ValueError("its points are not a list of finite numbers")
    table, given = law.tabulated(r).table, points[: len(first)].copy()
    n, standard = len(points), (points - table.loc) / table.scale
    # A law that is stored as text may have been tabulated in another unit.
    rounding = 1e-15 * (np.abs(given) + abs(table.loc))
    if np.all(np.abs(table.loc + table.scale * first - given) <= rounding):
        again = GreedyPoints(law, r, rule, given, first).extend(n)
        if np.array_equal(again.points(len(again)), points):
            return again
        # Undoing loc and scale loses digits. A stored point that was also grown again takes its
        # value in the table's units from there.
        count = len(again.extend(2 * n if table.loc else n))
        _, stored, regrown = np.intersect1d(points, again.points(count), return_indices=True)
        standard[stored] = again.standard(count)[regrown]
    return GreedyPoints(law, r, rule, points, standard).extend(n)
