"""The tuned numbers of backward induction, each with what it trades.

They were set on seeded contracts other than those of ``tests/exercise_sweep.py``. More caution
makes a false ``converged`` rarer, and costs larger grids.
"""

import math
from typing import NamedTuple

import numpy as np


class Sizes(NamedTuple):
    """The lengths that an axis goes through, and how their differences become an error.

    If errors fell exactly as length^-power, each of the last ``compared`` differences would give
    the error of the longest. They scatter, so the largest of those is multiplied by ``safety``.
    """

    ladder: tuple[int, ...]
    trusted: int  # the first whose error is believed; shorter ones serve as comparisons
    compared: int
    power: float
    safety: float
    default: int  # the longest unless ``max_points`` is given
    work: int  # and then also the most points times steps, which bounds the time
    policy: int  # the shortest for a policy
    policy_dates: int  # at which the policy of an American option is found


def _ladder(*starts: int, most: int) -> tuple[int, ...]:
    sizes = {3, 7} | {(start + 1 << k) - 1 for start in starts for k in range(14)}
    return tuple(sorted(size for size in sizes if size <= most))


SIZES = {  # by the number of factors
    1: Sizes(_ladder(7, most=16383), 63, 2, 3, 7.0, 4095, 1 << 22, 511, 1024),
    2: Sizes(_ladder(5, 7, most=8191), 23, 3, 2, 2.0, 1023, 1 << 28, 95, 128),
    3: Sizes(_ladder(5, 7, 9, most=1023), 15, 3, 2, 1.5, 255, 1 << 29, 47, 64),
    4: Sizes(_ladder(5, 7, 9, most=255), 11, 3, 2, 1.0, 63, 1 << 29, 23, 32),
    5: Sizes(_ladder(5, 7, 9, most=95), 11, 3, 2, 1.0, 31, 1 << 29, 15, 32),
}
DIFFUSION_SIZES = Sizes(_ladder(7, most=16383), 127, 2, 3, 7.0, 2047, 1 << 19, 255, 128)
ROUGH_SIZES = DIFFUSION_SIZES._replace(power=1, safety=1.5)  # if the volatility jumps in space
HESTON_SIZES = Sizes(_ladder(5, 7, most=4095), 63, 2, 3.5, 2.3, 511, 1 << 28, 191, 128)
# Heston's trees converge less evenly if the variance's own variance exceeds this times its square.
WILD_VARIANCE, WILD_SIZES = 1.5, HESTON_SIZES._replace(compared=3, power=3, safety=4.0)
WILD_RHO = 0.9  # they also do so beyond this correlation, and still more if the value jumps
HESTON_JUMP_SIZES = WILD_SIZES._replace(trusted=95, power=2.5)
HESTON_RATIO = 3.0  # halving Heston's time steps divides their error by 4; this leaves a margin
MOST_BYTES = 3 << 29  # for the values of one step, unless ``max_points`` is given
MESH_PLACES = 9  # for each point of a single axis, since all its cells are resolved
MOST_STD = 6.0  # of a log-price; beyond, the mean of a price lies outside every grid


def aligned(sizes: Sizes, may_jump: bool) -> Sizes:
    """Return the sizes for trees whose axes lie along the components of the state.

    On such trees the errors of a kink along an axis do not cancel, and those of a jump are of the
    order of the grid's spacing.
    """
    return sizes._replace(power=1 if may_jump else 2, safety=1.5 * sizes.safety)


def start_shift(size: int) -> float:
    """Return how far a tree's first points lie from the spot, in the first step's deviations.

    It falls with the size, so that comparing sizes also shows the bias of the finite differences.
    """
    return 0.04 / math.sqrt(size + 1)


# Grids. Distances are in standard deviations.
STRETCH = 1.15  # the points are those of a normal law this much wider, as payoffs grow in the tails
TAIL_PROBES = 1024  # beyond a grid; more see a narrower payoff there, and take longer
TAIL_WIDTH = {1: 2.5, 2: 2.2, 3: 2.0, 4: 1.8, 5: 1.7}  # of the normal law that they come from
MOST_TAIL_DATES = 8  # that are probed, for one factor, if the payments differ from date to date
CORNER_REACH, CORNER_PROBES = 6.0, 3072  # on each line along which a payoff is searched for corners
ROTATIONS = 64  # to choose from, for a value that may jump; with more, all sizes would turn alike
LEVELS_FIRST = 9.0  # how much more steeply an axis should cross levels than ties of two components
ROUNDING = 1e-13  # the least error, relative to the value

# Stages.
FIRST_AMERICAN_STAGE, FIRST_DIFFUSION_STAGE, LAST_STAGE = 3, 2, 10
MOVEMENT_SAFETY = 2.5  # times the change in the last stage; enough even for errors of order 1/2
SLOWEST_RATIO = 1.25  # of a diffusion's successive differences; the error is then 4 of them
ROUGH_SAFETY = 1.5  # for the error in time, if the volatility jumps with the state

# The dates of an American option at stage 0. More of them are slower, and see more.
FIRST_DATES = 4  # in a period as long as the option's life
MOST_CHANGES, LEAST_CHANGE = 64, 1e-9  # the knots of curves that end a period, and their least size
VARIANCE_RATIO = 2.5  # a local variance that has changed by this factor ends a period
EARLY_PERIODS = 4.0 ** np.arange(1, 11)  # the ends of the first periods, in units of `drift_time`
EARLY_DATES = 2  # the fewest in each of those periods
# Successive differences of the Bermudans shrink by 2 if their error is O(1 / dates), and by sqrt(2)
# if it is O(1 / sqrt(dates)). This threshold separates the two.
SLOW_RATIO = 1.62
NEAR_CORNER = 2.0  # a corner of the payoff this near means the slow series; farther ones show it
DUE_WITHIN = 0.03  # how nearly losses must follow the first date for exercise now to be certain

# Greeks. A smaller bump has less bias, and magnifies the errors of the tree more.
GREEK_SAFETY = 1.5  # times a Greek's largest difference from smaller trees
WEAK_FACTOR = 0.05  # of the strongest; below it, differences across a factor are mostly noise
SPOT_BUMP = 0.04  # in standard deviations at the horizon, if the spots must then be moved
ROUGH_DELTA = 0.02  # a relative error of delta above this has that bump quartered
SMALLER_BUMPS = 4  # the most times that this happens
# Trees are refined further for a delta that rough, if its error times this move of the spot exceeds
# the price's tolerance. Each time, the error of the price is divided by 8.
SPOT_MOVE, GREEK_REFINEMENTS, MOST_GREEK_POINTS = 0.01, 3, 1023
MOST_BUMPED_POINTS = 1 << 18  # of the trees from the moved spots
VOL_BUMP = 0.01  # of the volatility
RATE_BUMP = 3e-4  # how far the shifted rate moves the forward, in standard deviations
ROUNDED_CORNER = 8.0  # a corner within so many deviations of the first date blurs delta and gamma

# Many strikes from one solve. Distances are in standard deviations at the horizon.
FEWEST_STRIKES = 3  # for fewer, a column for each on narrow trees is as fast
MOST_STRIKE_REACH = 100.0  # of a strike from the spot; a grid that wide has very coarse tails
LEAST_DRIFT_TIME = 1 / 8  # the least `drift_time`, as a share of the horizon
SPOTS_LEAD = 0.5  # gives the grid at time 0 the width that the spot's spread has after this share
SPOTS_PERIOD = 1 / 16  # an American's first period, as a share of the horizon
BESIDE = 0.2  # trees are also compared this far on each side of a spot, against chance agreement

# Policies. A *lead* widens a tree: it starts as if the spot had spread for so many horizons.
LEAD, MOST_FAR_LEAD = 0.5, 16.0  # of the tree for likely prices, and of a coarser one for the rest
FAR_SIZES = {1: 511, 2: 255}  # of that second tree, for the numbers of factors that can afford it
MOST_FAR_SHEAR = 3.0  # the largest |rho| / xi on that second tree, under Heston's model
CORE_TAIL = 0.006  # the mass at each end of an axis where a decision gets a second look
