"""Greedy sequences whose points are rows of the data.

Each step takes the row that lowers the error most. For r = 1 that is the fast forward selection of
Heitsch and Römisch, and the weights of the cells are their redistribution.
"""

from typing import Any

import numpy as np

from .._files.archive import Arrays, Meta
from .._grids.grid import Grid
from .._grids.sequence import Sequence
from .._kernels.jit import Floats, Longs
from .._laws.base import Law, Observations
from .._laws.multivariate.composite import as_sampled
from .._laws.stored import observed_digest, observed_state
from .._sampled.cells import SampleCells
from .._sampled.sample_tree import LEAST_INERTIA, out_of_range, total_inertia
from .._sampled.sampling import Sampling
from .._sampled.validation import Validation
from .._support.arrays import enlarged, read_only
from .._support.checks import Integrand, evaluate
from .._support.distance import Distance, restore_distance
from .._support.locks import cached_property
from .._support.progress import Reporter
from .lazy_greedy import LazyGreedy
from .passes import Passes
from .pool import Pool
from .rows import RowSample, positions_of, unit_of

_PILOT = 1024  # rows whose coordinatewise median is the origin of a transform


def observations_of(law: Law) -> Observations:
    """Return the data as the user passed it, or say why the law has none."""
    if law.observed is not None:
        return law.observed
    if law.rows is not None or (law.exact is not None and law.exact.is_finite and not law.text):
        raise ValueError(
            f"method 'medoid' needs the rows in their first order, which this law ({law.name}) "
            "does not keep: pass the data itself, as gq.Empirical(data)"
        )
    raise ValueError(
        f"method 'medoid' chooses among the rows of data, so it needs a gq.Empirical, "
        f"not {law.name}"
    )


class MedoidSequence(Sequence):
    """A greedy sequence of rows. A `Pool` chooses them, and a `Validation` measures them.

    ``first`` holds the positions of the rows with which the sequence must begin.
    """

    method = "medoid"

    def __init__(self, law: Law, sample: RowSample, pool: Pool, first: Longs) -> None:
        super().__init__(law, sample.r, sample.distance)
        self._sample, self._pool = sample, pool
        self._validation = Validation(sample, sample.unit)
        # The first ``_count`` entries are the rows chosen so far, which may exceed the size.
        self._chosen, self._images, self._count = first, sample.images(first), len(first)
        self._ranking: LazyGreedy | None = None  # kept between calls of `grow`, for speed alone

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ranking": None}

    @property
    def errors(self) -> Floats:
        with self._lock:
            inertias = self._validation.inertias(self._size)
            return read_only(self._sample.unit * inertias ** (1 / self.r))

    def _indices(self, n: int) -> Longs:
        numbers = self._sample.data.numbers
        return self._chosen[:n].copy() if numbers is None else numbers[self._chosen[:n]]

    def _points(self, n: int) -> Floats:
        return self._sample.data.values[self._chosen[:n]]

    def _weights(self, n: int) -> Floats:
        return self._validation.weights(n)

    def _choose(self, report: Reporter) -> None:
        """Choose the next row. The tree must be assigned to all those chosen before."""
        n = self._count
        # The ranking is taken away meanwhile, so that an interrupted step is begun afresh.
        ranking, self._ranking = self._ranking, None
        ranking = ranking or self._pool.ranking(Passes(self._sample.candidates, n == 0), n)
        ranking.age()
        row = self._pool.choose(ranking, self._images[:n], lambda share: report(n + share))
        self._chosen, self._images = enlarged(self._chosen, n + 1), enlarged(self._images, n + 1)
        self._chosen[n], self._images[n] = row, self._sample.images(np.array([row]))[0]
        self._count, self._ranking = n + 1, ranking if n else None

    def _grow(self, n: int, report: Reporter) -> str | None:
        validation, tree = self._validation, self._sample.candidates.tree
        try:
            while (size := len(validation)) < n:
                if size == self._count:
                    if size:
                        validation.tree_for_next(self._images[:size])
                        if total_inertia(tree) <= LEAST_INERTIA:
                            break
                    self._choose(report)
                validation.measure(self._images[: size + 1])
                report(size + 1)
        finally:
            self._size = len(validation)
        if last := validation.in_range(self._images):
            self._give_back(last)
            return f"its {out_of_range(self.r)}"
        return None if self._size == n else "the error is 0"

    def _give_back(self, n: int) -> None:
        """Shrink to n points. The later rows stay chosen, so growing again only measures them."""
        self._validation.give_back(self._images[:n])
        self._size = n

    def _require_room(self, n: int) -> None:
        """Do nothing: there are never more points than rows."""

    def _check_accuracy(self) -> None:
        """Do nothing: the error is measured on every row."""

    @cached_property
    def _sampling(self) -> Sampling:
        return Sampling(as_sampled(self._law), self.r, 0, None, self._distance)

    def _grid(self, n: int, order: int) -> Grid:
        if order > 1:
            raise ValueError(
                f"order {order} needs an exact scalar sequence or a product; "
                "medoids have Voronoi weights only (order 1)"
            )
        points, error = self._points(n), float(self.errors[n - 1])
        cells = SampleCells(self._sampling, points, self._sample.unit, error)
        cells.law = self._law
        return Grid(points, self._weights(n), error, self.r, cells, indices=self._indices(n))

    def integrals(self, f: Integrand) -> Floats:
        values = evaluate(f, self._points(self._size))
        with self._lock:
            return read_only(self._validation.running_sums(values))

    def _options(self) -> Meta:
        return {
            "kind": "medoid", "r": self.r, "data": observed_digest(self._sample.data),
            "samples": self._pool.samples, "seed": self._pool.seed,
        }  # fmt: skip

    def _law_state(self, arrays: Arrays) -> Meta:
        return observed_state(self._law, arrays)

    def _stored_state(self, arrays: Arrays) -> Meta:
        arrays.update(
            points=self.points, weights=self.weights, indices=self.indices,
            chosen=self._chosen[: self._count], pool=self._pool.members(self._count),
        )  # fmt: skip
        return {"unit": self._sample.unit} | self._validation.store(arrays)


def begin_medoids(
    law: Law, r: float, distance: Distance, start: Floats | None, seed: int, samples: int | None
) -> MedoidSequence:
    """Return a sequence that has yet to be grown. ``start`` has the shape (m, dim)."""
    data = observations_of(law)
    first = np.empty(0, np.int64) if start is None else positions_of(start, data.rows)
    if distance.matrix is not None:
        # Images lose fewest digits about an origin among the rows, which a mean need not be.
        rows = data.rows
        used = np.arange(len(rows)) if data.weights is None else np.flatnonzero(data.weights)
        origin = np.quantile(rows[used[:: len(used) // _PILOT + 1]], 0.5, axis=0, method="lower")
        distance = Distance(distance.p, distance.matrix, origin, distance.inverse)
    sample = RowSample(data, distance, r, unit_of(data, distance, r, first))
    return MedoidSequence(law, sample, Pool(len(data.rows), seed, samples), first)


def restore_medoids(law: Law, meta: Meta, arrays: Arrays) -> MedoidSequence:
    """Rebuild a sequence from the metadata and arrays of its file."""
    data = observations_of(law)
    chosen, members = (arrays[name].astype(np.int64) for name in ("chosen", "pool"))
    rows = np.append(chosen, members)
    if len(chosen) < meta["n"] or rows.min() < 0 or rows.max() >= len(data.rows):
        raise ValueError("its arrays do not fit together")
    pool = Pool(len(data.rows), meta["seed"], meta["samples"])
    pool.joined[members] = 0
    sample = RowSample(data, restore_distance(meta), meta["r"], meta["unit"])
    seq = MedoidSequence(law, sample, pool, chosen)
    seq._validation.resume(meta, arrays)
    seq._size = meta["n"]
    return seq
