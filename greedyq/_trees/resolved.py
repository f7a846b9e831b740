"""Backward induction on one axis, with the kinks and jumps of the value resolved within cells.

`_kernels/trees/exercise.py` has the formula. The reward must not depend on the time, so that one
call of it can serve many dates.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.trees.exercise import SUBPOINTS, exercise
from .axis import Axis
from .chain import BLOCK
from .jumps import bisect, steps_in
from .stopping import Induction

_HALVINGS = 24  # of the space between two subpoints, to place a jump


class _Mesh(NamedTuple):
    """Where the reward is evaluated on an axis."""

    places: Floats  # the points, then the subpoints
    edges: Floats  # of the parts that the subpoints stand for
    masses: Floats  # of the points; endless at the ends, whose cells hold tails or atoms


@lru_cache(maxsize=8)
def mesh_of(axis: Axis) -> _Mesh:
    x, gaps = axis.points, np.diff(axis.points)
    parts = np.arange(SUBPOINTS) / SUBPOINTS
    edges = np.append(x[:-1, None] + gaps[:, None] * parts, x[-1])
    masses = np.full(len(x), np.inf)
    masses[1:-1] = np.maximum(axis.dx_weights[1:-1], 0.25 * (gaps[1:] + gaps[:-1]))
    return _Mesh(np.append(x, 0.5 * (edges[:-1] + edges[1:])), edges, masses)


class _Jumps(NamedTuple):
    """Jumps of the reward. The subpoints alone would put each at the edge between two parts."""

    dates: Longs
    columns: Longs
    places: Floats
    overshoots: Floats  # from that edge to the place
    sides: Floats  # the reward just below, and just above


class _Run(NamedTuple):
    """The rewards on some dates: by column, by date and by place on the mesh."""

    dates: range
    axis: Axis
    rewards: Floats
    jumps: _Jumps | None


class ResolvedInduction(Induction):
    """Rewards are evaluated for a run of dates at once, where those share their axis."""

    _run: _Run | None = None

    def run_to(self, k: int) -> _Run:
        """Return a run that holds date k."""
        if (run := self._run) is not None and k in run.dates:
            return run
        chain, (axis,) = self.chain, self.chain.axes(k)
        mesh = mesh_of(axis)
        count = max(BLOCK // len(mesh.places), 1) if chain.shares_axes else 1
        dates = range(max(k - count, 0) + 1, k + 1)
        indices = np.arange(dates.start, dates.stop)
        rewards = self.reward(0.0, chain.place_on_line(indices, mesh.places))
        rows, before = steps_in(rewards.reshape(-1, len(mesh.places)), len(axis))
        jumps = None
        if len(rows):
            columns, at, pair = rows // len(dates), indices[rows % len(dates)], [before, before + 1]

            def reward_at(z: Floats) -> Floats:
                values = self.reward(0.0, chain.place_on_line(at, z[:, None]))
                return values[columns, np.arange(len(z))]

            values = rewards.reshape(-1, len(mesh.places))[rows, pair]
            places, sides = bisect(reward_at, mesh.places[pair], values, _HALVINGS)
            jumps = _Jumps(at, columns, places, places - mesh.edges[before + 1 - len(axis)], sides)
        run = self._run = _Run(dates, axis, rewards.reshape(len(rewards), len(dates), -1), jumps)
        return run

    def decide(self, k: int, held: Floats | None) -> Floats:
        dates, axis, rewards, jumps = self.run_to(k)
        mesh = mesh_of(axis)
        out, scratch = np.empty((len(rewards), len(axis))), np.empty(len(axis))
        for column, row in enumerate(out):
            payoffs = rewards[column, k - dates.start]
            rival = scratch if held is None else held[column]
            exercise(axis.table, mesh.masses, payoffs, rival, held is None, scratch, row)
        if jumps is not None and (now := jumps.dates == k).any():
            columns = jumps.columns[now, None]
            places, sides = jumps.places[now], jumps.sides[:, now]
            if held is not None:
                indices, weights = axis.stencils(places)
                sides = np.maximum(sides, (held[columns, indices] * weights).sum(axis=1))
            missed = (sides[0] - sides[1]) * jumps.overshoots[now]
            indices, hats = axis.stencils(places, linear=True)
            np.add.at(out, (columns, indices), missed[:, None] * hats / mesh.masses[indices])
        return out
