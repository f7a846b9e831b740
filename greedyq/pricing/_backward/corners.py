"""Search a payoff for *corners*, which are jumps and concave kinks, such as a digital's or a cap's.

An option is never exercised at a convex kink of its payoff, but it often is at a corner. The value
does not meet the payoff smoothly there, so the corner has to be resolved on every date, and
Bermudans tend to the American slowly.
"""

import numpy as np

from ..._kernels.jit import Floats
from ..._trees.stopping import Reward
from . import tuning
from .models.model_trees import ModelTrees


def distances_to_corners(payoff: Reward, trees: ModelTrees) -> Floats:
    """Return the distance from the spot to the nearest corner of each payoff, or infinity.

    It is a distance between logarithms, and is sought on a few lines through the spot.
    """
    spot, dim = trees.spot, len(trees.spot)
    directions = np.random.default_rng(dim).standard_normal((2 * dim - 1, 1, dim))
    directions /= np.abs(directions).max(axis=2, keepdims=True)
    drift = min(trees.most_carry * trees.horizon, tuning.MOST_STD)
    drift -= np.log(max(1 - trees.dividends.amounts.sum() / spot[0], 0.01))
    reach = max(tuning.CORNER_REACH * trees.stds.max() + drift, 0.01)
    moves = reach * np.linspace(-1, 1, tuning.CORNER_PROBES)
    prices = spot * np.exp(moves[:, None] * directions)
    values = payoff(0.0, prices.reshape(-1, dim)).reshape(-1, *prices.shape[:2])
    second, sizes = np.diff(values, 2), np.abs(values[..., 3:-3])
    around = np.abs(second[..., :-4]) + np.abs(second[..., 4:])
    middle = sizes[..., len(moves) // 4 : -len(moves) // 4].mean(axis=2, keepdims=True)
    is_corner = -second[..., 2:-2] > 4 * around + 1e-12 * (sizes + middle)
    return np.where(is_corner, np.abs(moves[3:-3]), np.inf).min(axis=(1, 2))
