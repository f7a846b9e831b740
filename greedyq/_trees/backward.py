"""The backward engine: V_k = step(t_k, X_k, later_k), with later_k = discounted E[V_(k+1) | X_k].

``later`` is the *continuation*. The last date has none, and the continuation at time 0 is the
result. A `Step` is all that the engine knows of a contract, and a `Chain` all that it knows of a
model.

A contract may have several values at each point, such as one for each strike. They are called
its *columns*, because users get them as the columns of an array of shape (points, columns). The
engine, like `chain.py`, stores the transpose: its arrays have the shape (columns, points).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import require_memory
from .._support.progress import Reporter
from .chain import Chain
from .resolution import on_all_cells, on_rough_cells
from .step_function import StepFunction, discount

BYTES_PER_VALUE = 26  # three arrays during a step, and a little


class Step(ABC):
    """The rule that gives a contract's value on a date, from the states and the continuation."""

    may_jump = False  # whether the value is likely to be discontinuous in the state

    @abstractmethod
    def __call__(self, t: float, states: Floats, later: Floats | None) -> Floats:
        """Return the values, with a row for each column of the contract and an entry per state.

        ``states`` has the shape (m, dim). ``later`` is shaped like the result, or is None on the
        last date. Both may be overwritten.
        """

    # Two fast forms, for an induction that resolves cells. The first is for one that sees one axis.

    def on_axis(self, chain: Chain, k: int, later: Floats) -> Floats | None:
        """Return the resolved values on the grid k, or None to have the step sampled for them."""
        return None

    def on_dates(self, induction: Induction, k: int, later: Floats | None) -> Floats | None:
        """Go back over several dates at once, from the continuation ``later`` on date k.

        Return the continuations on the dates k - n to k - 1, for an n of the step's own choice. Or
        return None, and the engine goes back one date in the plain way.
        """
        return None


class Induction:
    """The backward induction of one step on one chain.

    If ``resolves`` is set, kinks and jumps are resolved between the points (`resolution.py`):
    always if the step sees one axis, and otherwise if it may jump. That makes the result more
    accurate, but the values at the points are then no longer those of the step.
    """

    def __init__(self, chain: Chain, step: Step, rate: StepFunction, resolves: bool) -> None:
        self.chain, self.step, self.resolves = chain, step, resolves
        self.last = len(chain.times) - 1
        self.present_values = discount(rate, chain.times)
        self.discounts = self.present_values[1:] / self.present_values[:-1]  # over each step

    def _value_at(self, k: int, coordinates: Floats, later: Floats | None) -> Floats:
        return self.step(self.chain.times[k], self.chain.place(k, coordinates), later)

    def _on_points(self, k: int, later: Floats | None, out: Floats | None) -> Floats:
        """Apply the step to the grid k block by block, and write to ``out`` if there is one."""
        t, size = self.chain.times[k], self.chain.size(k)
        for part, states in self.chain.blocks(k):
            held = None if later is None else later[:, part]
            values = self.step(t, states, held if held is None or out is later else held.copy())
            if values.shape[1] == size:
                return values
            if out is None:
                total = len(values) * size
                require_memory(BYTES_PER_VALUE * total, f"a step of {total:,} values")
                out = np.empty((len(values), size))
            out[:, part] = values
        assert out is not None
        return out

    def values(self, k: int, later: Floats | None) -> Floats:
        """Return V_k on the grid k from the continuation there, which may be overwritten."""
        axes, value = self.chain.axes(k), partial(self._value_at, k)
        if self.resolves and (len(axes) == 1 or self.chain.is_layered):
            values = None if later is None else self.step.on_axis(self.chain, k, later)
            return on_all_cells(axes, value, later) if values is None else values
        if self.resolves and self.step.may_jump:
            values = self._on_points(k, later, None)
            return on_rough_cells(axes, self.chain.weights(k), value, later, values)
        return self._on_points(k, later, later)

    def _runs(self, k: int, later: Floats | None) -> Iterator[tuple[int, Floats]]:
        """Go back from date k. Yield runs of continuations, each with the first of its dates."""
        while k > 0:
            run = self.step.on_dates(self, k, later) if self.resolves else None
            if run is None:
                later = self.values(k, later)
                run = self.chain.expect(k - 1, later)[None]
                run *= self.discounts[k - 1]
            k, later = k - len(run), run[0]
            yield k, run

    def continuations(self, k: int, later: Floats | None) -> Iterator[tuple[int, Floats]]:
        """Go back from date k, and yield the index of each earlier date with its continuation.

        The next step may overwrite that array, so a caller who keeps it must copy it.
        """
        for first, run in self._runs(k, later):
            yield from zip(range(first + len(run) - 1, -1, -1), run[::-1], strict=False)

    def run(self, report: Reporter) -> tuple[Floats, Floats]:
        """Return the present value of what follows each date, and the continuation at time 0.

        The former has a row for each column of the contract, and an entry for each time but the
        last. ``report`` is told how many dates are done.
        """
        means = []
        for k, run in self._runs(self.last, None):  # the dates of a run have the same weights
            means.append(self.chain.mean(k, run.reshape(-1, run.shape[2])).reshape(len(run), -1))
            report(self.last - k)
        return np.concatenate(means[::-1]).T * self.present_values[:-1], run[0]
