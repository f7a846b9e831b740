"""The exact greedy sequence of a scalar law."""

import numpy as np

from .._arrays import read_only
from .._checks import Integrand, evaluate, require_memory, warn
from .._kernels.jit import Floats, Ints
from .._kernels.line import FIRST, write_transfers, write_weights
from .._kernels.sums import recursive_cubature
from .._laws.scalar import ScalarLaw
from .._laws.tables import centre
from .._progress import Report
from .bands import BYTES_PER_POINT, Engine
from .base import Sequence
from .grid import Grid
from .intervals import Intervals, check_accuracy

_MOST_POINTS = 1_800_000_000  # indices have 32 bits


class ScalarSequence(Sequence):
    """Each point is the best one in the best gap, found by integrating the law itself.

    ``start`` holds the first points, and ``standard`` the same in the table's units.
    """

    _law: ScalarLaw

    def __init__(
        self, law: ScalarLaw, r: float, rule: str = "gain", start: Floats | None = None,
        standard: Floats | None = None,
    ) -> None:  # fmt: skip
        super().__init__(law, r)
        self.rule = rule
        self._tabulated = law.tabulated(r)
        table = self._tabulated.table
        if standard is None:
            standard = (
                np.array([centre(table)]) if start is None else (start - table.loc) / table.scale
            )
        if len(standard) > 1 and len(np.unique(standard)) < len(standard):
            raise ValueError("start holds points too close together to tell apart")
        self._given = 0 if start is None else len(start)
        self._engine = Engine(table, standard, rule == "inertia")
        self._mapped = np.empty(0) if start is None else start
        self._mapped_size = self._given
        self._trusted = True

    @property
    def errors(self) -> Floats:
        return read_only(self._engine.line.error[FIRST : FIRST + self._size])

    def _standard(self, n: int) -> Floats:
        return self._engine.line.point[FIRST : FIRST + n]

    def _points(self, n: int) -> Floats:
        table = self._engine.table
        with self._lock:
            done = self._mapped_size
            if n > len(self._mapped):
                larger = np.empty(max(n, done + done // 4))
                larger[:done] = self._mapped[:done]
                self._mapped = larger
            if n > done:
                self._mapped[done:n] = self._standard(n)[done:]
                self._mapped[done:n] *= table.scale
                self._mapped[done:n] += table.loc
                self._mapped_size = n
            return self._mapped[:n]

    def _weights(self, n: int) -> Floats:
        out = np.zeros(FIRST + n)
        write_weights(self._engine.line, np.zeros(FIRST + n, np.uint8), out)
        return out[FIRST:]

    def _transfers(self, n: int) -> tuple[Ints, Floats]:
        """Return each point's neighbours at insertion (negative for none), and p-, p+."""
        state, stop = self._engine.line, FIRST + n
        taken = np.empty((stop, 2))
        write_transfers(state, np.zeros((stop, 2)), taken)
        donors = np.stack([state.left[FIRST:stop], state.right[FIRST:stop]], axis=1) - np.int32(
            FIRST
        )
        return donors, np.where(donors >= 0, taken[FIRST:], 0.0)

    def _extend(self, n: int, report: Report) -> None:
        """Grow towards n points without a word if there are fewer."""
        engine = self._engine
        if n > engine.ready:
            atoms = 0 if len(engine.table.panel) else len(engine.table.lo)
            room = min(n, self._given + 64 * atoms) if atoms else n
            require_memory(room * BYTES_PER_POINT, f"n = {n:,}")
            if room > _MOST_POINTS:
                raise ValueError(f"n = {n:,} exceeds the limit of {_MOST_POINTS:,} points")
        try:
            engine.extend(n, report)
        finally:
            self._size = max(self._size, min(n, engine.ready))
        report(self._size)

    def _grow(self, n: int, report: Report) -> None:
        self._extend(n, report)
        table, name = self._engine.table, self._law.name
        error = float(self._engine.line.error[FIRST + self._size - 1])
        if self._size < n:
            cause = (
                "the error is 0" if error == 0 else "floating point cannot resolve a further point"
            )
            warn(f"the sequence for {name} stops at {self._size:,} of {n:,} points: {cause}")
        elif self._trusted and 1e-16 * abs(table.loc) > error > 0:
            self._trusted = False
            warn(f"{name} is so narrow for its position that rounding its points adds to the error")
        elif self._trusted:
            self._trusted = check_accuracy(name, self._tabulated, error)

    def _grid(self, n: int, order: int) -> Grid:
        cells = Intervals(self._law, self._engine.table, self._standard(n))
        if order > 1:
            from .._cubature.weights import check_norm, higher_order_weights

            weights = higher_order_weights(cells, order)
            check_norm(np.abs(weights).sum(), order)
        else:
            weights = self.weights if n == self._size else self._weights(n)
        return Grid(self._points(n), weights, self.errors[n - 1], self.r, cells, order)

    def integrals(self, f: Integrand) -> Floats:
        n = self._size
        values = evaluate(f, self._points(n))
        donors, masses = self._transfers(n)
        offsets = np.arange(0, 2 * n + 1, 2, dtype=np.int64)
        out, columns = values.copy(), (n, values[0].size)
        recursive_cubature(
            values.reshape(columns),
            offsets,
            donors.ravel(),
            masses.ravel(),
            0,
            out.reshape(columns),
        )
        return read_only(out)
