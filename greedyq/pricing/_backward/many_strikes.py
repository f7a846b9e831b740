"""Calls or puts with many strikes, from one option that is solved for a range of spots.

Without cash dividends, a Black-Scholes or Heston price is homogeneous: the option with the strike
K is worth K / S times the option with the strike S, from the spot S * S / K. So a tree for the
option at the money, whose grid at time 0 spans all those spots, serves every strike.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from ..._trees.chain import Chain
from .._contracts import Basket
from . import tuning
from .contracts import Exercise, checked_payoff
from .models.model_trees import ModelTrees

_STENCIL = np.arange(-2, 3)  # five points, so that the polynomial's second derivative is accurate


def _near(x: Floats, values: Floats, centres: Floats, moves: Floats) -> Floats:
    """Interpolate each row of values at every centre plus every move, by one quartic per centre.

    The result has the shape (centres, rows, moves).
    """
    around = x.searchsorted(centres).clip(2, len(x) - 3)[:, None] + _STENCIL
    nodes, table = x[around].T[:, None, :, None], values[:, around].transpose(2, 0, 1)[..., None]
    for order in range(1, len(table)):  # Newton's divided differences
        table[order:] = np.diff(table[order - 1 :], axis=0) / (nodes[order:] - nodes[:-order])
    found = table[-1]
    for node, coefficient in zip(nodes[-2::-1], table[-2::-1], strict=True):
        found = coefficient + found * ((centres[:, None] - node) + moves)
    return found.transpose(1, 0, 2)


class ManyStrikes:
    """The strikes of a call or a put, with the one option at the money that stands for them."""

    def __init__(self, option: Basket, trees: ModelTrees) -> None:
        level = float(option.weights[0] * trees.spot[0])
        self.ratios = np.asarray(option.strike) / level  # of each strike to that at the money
        payoff = checked_payoff(Basket(option.weights, level, option.put), True)
        self.contract = Exercise(payoff)
        self._moves = -np.log(self.ratios)  # of the log-spot, for each strike
        self._beside = tuning.BESIDE * trees.stds[0] * np.array([-1.0, 1.0])
        self.reach = float(np.abs(self._moves).max() + self._beside[1])

    def shared_out(self, wide: Chain, start: Floats, narrow: Chain) -> tuple[Floats, Floats]:
        """Return the values of each strike on the first grid of ``narrow``, and beside the spot.

        ``narrow`` is the tree that one strike would have, and ``wide`` is the tree for all spots.
        ``start`` has the values of the option at the money on the first grid of ``wide``. The
        second result is the prices at `BESIDE` standard deviations below and above the spot.
        """
        x, own = (np.log(chain.line(0)[:, 0]) for chain in (wide, narrow))
        lines, centres = start.reshape(-1, len(x)), own[1] + self._moves
        around = _near(x, lines, centres, own - own[1]).reshape(len(centres), -1)
        middle = lines[len(lines) // 2][None]
        beside = _near(x, middle, np.add.outer(centres, self._beside).ravel(), np.zeros(1))
        return self.ratios[:, None] * around, self.ratios[:, None] * beside.reshape(-1, 2)

    def scaled(self, states: Floats) -> Floats:
        """Divide the prices by each strike's ratio, to ask the option at the money instead.

        The rows for the first strike come first.
        """
        out = np.tile(states, (len(self.ratios), 1))
        out[:, 0] /= self.ratios.repeat(len(states))
        return out


def many_strikes(option: Any, trees: ModelTrees) -> ManyStrikes | None:
    """Return the strikes of an option, if one solve can serve them and is likely to be faster.

    One solve does not serve if `drift_time` is short. The value then changes over distances that
    only a narrow first grid resolves.
    """
    if not (isinstance(option, Basket) and trees.is_homogeneous):
        return None
    if (
        np.size(option.strike) < tuning.FEWEST_STRIKES
        or np.min(option.strike * option.weights) <= 0
    ):
        return None
    found = ManyStrikes(option, trees)
    is_near = found.reach < tuning.MOST_STRIKE_REACH * trees.stds[0]
    return found if is_near and trees.drift_time > tuning.LEAST_DRIFT_TIME * trees.horizon else None
