"""Greedy sequences fitted to samples: any dimension, any law that can be drawn from."""

import numpy as np

from .._files.archive import Arrays, Meta
from .._grids.grid import Grid
from .._grids.sequence import Sequence
from .._kernels.jit import Floats
from .._laws.multivariate.sampled import SampledLaw
from .._support.arrays import read_only
from .._support.checks import Integrand, evaluate
from .._support.distance import restore_distance
from .._support.progress import Reporter
from .cells import SampleCells, check_sample
from .sample_tree import out_of_range
from .sampling import Sampling
from .training import Trainer
from .validation import Validation

# Under a transform, data is rounded to about this share of the unit before points are fitted to it.
_ROUNDING = 1e-9


class SampledSequence(Sequence):
    """A greedy sequence that is fitted to samples of its law.

    Each point is the best of many starts of Lloyd's method or of CLVQ, with the earlier points
    fixed. A `Trainer` fits the points and a `Validation` measures them, each on its own sample.
    """

    def __init__(self, sampling: Sampling, method: str, start: Floats, unit: float) -> None:
        super().__init__(sampling.law, sampling.r, sampling.distance)
        self.method, self._sampling, self._unit = method, sampling, unit
        self._trainer = Trainer(sampling, unit, sampling.distance.images(start), method == "clvq")
        self._validation = Validation(sampling, unit)
        self._known = start  # under a transform: the fitted images that have been mapped back
        self._checked = 0.0  # the size at which the sample last proved large enough; inf if not

    @property
    def errors(self) -> Floats:
        with self._lock:
            return read_only(self._unit * self._validation.inertias(self._size) ** (1 / self.r))

    def _rows(self, n: int) -> Floats:
        """Return the first n points in the law's own coordinates, with shape (n, dim)."""
        if self._distance.matrix is None:
            return self._trainer.points[:n] * self._unit
        if n > len(known := self._known):
            fresh = self._trainer.points[len(known) : len(self._trainer)] * self._unit
            self._known = known = np.concatenate([known, self._sampling.points(fresh)])
        return known[:n]

    def _measured(self, n: int) -> Floats:
        """Return the images of the first n points, divided by the unit, for the validation.

        They are computed from the points that the user gets, so that the errors are those points'.
        """
        if self._distance.matrix is None:
            return self._trainer.points[:n]
        return np.ascontiguousarray(self._distance.images(self._rows(n)) / self._unit)

    def _points(self, n: int) -> Floats:
        return self._rows(n)[:, 0] if self._law.is_scalar else self._rows(n)

    def _weights(self, n: int) -> Floats:
        return self._validation.weights(n)

    def _grow(self, n: int, report: Reporter) -> str | None:
        trainer, validation = self._trainer, self._validation
        self._sampling.check_memory(n)
        try:
            for size in trainer.rounds(n):
                # Only measured points survive Ctrl-C, so measure after every 5% of growth.
                if size > 1.05 * len(validation) + 15:
                    validation.measure(self._measured(min(n, size)))
                report(size)
            validation.measure(self._measured(min(n, len(trainer))))
        finally:
            self._size = len(validation)
        report(self._size)
        if last := validation.in_range(self._measured(self._size)):
            self._give_back(last)
            return f"its {out_of_range(self.r)}"
        if self._size == n:
            return None
        if self.errors[-1] == 0:
            return "the error is 0"
        if self._distance.matrix is not None and self.errors[-1] < _ROUNDING * self._unit:
            return "what is left of the error is the rounding of its transform"
        return "its training sample is used up; raise samples="

    def _give_back(self, n: int) -> None:
        self._validation.give_back(self._measured(n))
        self._size = n

    def _require_room(self, n: int) -> None:
        self._sampling.check_memory(n)

    def _check_accuracy(self) -> None:
        tree, n = self._validation.tree, self._size
        if tree is not None and n > 1.5 * self._checked:
            self._checked = n if check_sample(self._sampling, tree, n) else np.inf

    def _grid(self, n: int, order: int) -> Grid:
        if order > 1:
            raise ValueError(
                f"order {order} needs an exact scalar sequence or a product; "
                "this sequence has Voronoi weights only (order 1)"
            )
        points, error = self._points(n), float(self.errors[n - 1])
        cells = SampleCells(self._sampling, points, self._unit, error)
        return Grid(points, self._weights(n), error, self.r, cells)

    def integrals(self, f: Integrand) -> Floats:
        values = evaluate(f, self._points(self._size))
        with self._lock:
            return read_only(self._validation.running_sums(values))

    def _options(self) -> Meta:
        sampling = {"samples": self._sampling.samples, "seed": self._sampling.seed}
        return {"kind": "sampled", "r": self.r, "method": self.method, **sampling}

    def _stored_state(self, arrays: Arrays) -> Meta:
        arrays.update(points=self.points, weights=self.weights)
        return {"unit": self._unit} | self._trainer.store(arrays) | self._validation.store(arrays)


def restore_sampled(law: SampledLaw, meta: Meta, arrays: Arrays) -> SampledSequence:
    """Rebuild a sequence from the metadata and arrays of its file."""
    sampling = Sampling(law, meta["r"], meta["seed"], meta["samples"], restore_distance(meta))
    seq = SampledSequence(sampling, meta["method"], np.empty((0, law.dim)), meta["unit"])
    seq._trainer.resume(meta, arrays)
    seq._validation.resume(meta, arrays)
    seq._size = meta["n"]
    seq._known = np.array(arrays["points"], np.float64).reshape(meta["n"], law.dim)
    return seq
