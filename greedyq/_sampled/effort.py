"""How hard to look for the next points of a sampled sequence.

On a smooth law the many local maxima of the gain are about equally good, and a few candidates are
enough. On data one of them, such as a cluster that has no point yet, can be far better than the
rest. The effort on data therefore follows the *stake*

    q = n G / e_r^r,    with n points so far, and G the best gain among the candidates.

The inertia falls like n^(-q), so q is r / d for a smooth law in dimension d. Clusters raise it.
So data is held to the standard of a smooth law of dimension min(d, r / q).
"""

from typing import NamedTuple

import numpy as np

from .._kernels.sampled import tuning
from .._kernels.sampled.tuning import Effort
from .sampling import Sampling


class Draws(NamedTuple):
    """The numbers of candidates to propose at random, for each new point.

    A *blind* proposal starts from any sample. An *aimed* one starts only from a sample that no
    candidate would capture yet, and so finds something new more often.
    """

    blind: float
    aimed: float


def choose_effort(sampling: Sampling, n: int, stake: float) -> Effort:
    """Return the tuning that suits the law, the norm, and the n points so far."""
    dim, is_high = sampling.dim, sampling.dim >= tuning.HIGH_DIMENSION
    apparent_dim: float = dim
    if sampling.law.rows is not None and dim > 1:
        effort = tuning.ON_HIGH_DATA if is_high else tuning.ON_DATA
        apparent_dim = sampling.r / max(stake, sampling.r / dim)
    else:
        effort = tuning.QUICK if n >= tuning.QUICK_FROM else tuning.THOROUGH
        effort = tuning.ON_LINE if dim == 1 else tuning.IF_HIGH if is_high else effort
        setback = max(dim - tuning.SHELL_FROM, 0.0) / (dim + tuning.SHELL_DELAY)
        effort = effort._replace(setback=setback)
    # In many dimensions each new point takes a little of every candidate's gain, but hardly
    # changes its best position. A larger loss is therefore allowed there.
    loss = tuning.LOSS_BY_DIM_SQUARED * apparent_dim * apparent_dim
    effort = effort._replace(least_share=max(1.0 - loss, tuning.LEAST_GAIN_SHARE))
    if dim <= 2 or sampling.distance.p in (1, 2, np.inf):
        return effort
    progress, trust_share = tuning.PROGRESS_WITH_POWERS, tuning.TRUST_WITH_POWERS
    return effort._replace(progress=progress, trust_share=trust_share)


def choose_shortfall(sampling: Sampling, n: int) -> float:
    """Return the share of the best gain that a step may give up, to take a tighter candidate."""
    if sampling.law.rows is None or sampling.dim == 1:
        return 0.0
    by_size, by_dim = n / tuning.SIZE_PER_SHORTFALL, tuning.SHORTFALL_BY_DIM * sampling.dim
    return min(by_size, by_dim, tuning.MOST_SHORTFALL)


def choose_draws(sampling: Sampling, n: int, stake: float, early: int) -> Draws:
    """Return the random proposals for each point that is added to the n so far.

    ``early`` is `Effort.early`, which adds proposals while the points are few.
    """
    rows, dim = sampling.law.rows, sampling.dim
    if rows is None or dim == 1:
        return Draws(blind=min(1 + early // (n + 1), tuning.MOST_DRAWS_PER_POINT), aimed=0)
    # Proposals are cheap on a small table. They are needed if cells hold few rows, since each row
    # then adds local maxima of its own.
    by_cell = tuning.BLIND_BY_CELL * min(dim, tuning.BLIND_UP_TO_DIM) * n
    blind = max(tuning.BLIND_EARLY / n, max(tuning.BLIND_BY_ROWS, by_cell) / len(rows))
    blind, aimed = min(blind, tuning.MOST_BLIND), min(1 + early * stake / n, tuning.MOST_AIMED)
    if dim < tuning.HIGH_DIMENSION:  # refining a proposal costs less here than aiming it
        return Draws(blind=max(blind, aimed), aimed=0)
    return Draws(blind, aimed)
