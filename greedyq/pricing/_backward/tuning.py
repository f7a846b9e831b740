"""The tuned numbers of early exercise, each with what it trades.

They were set on seeded contracts other than those of ``tests/exercise_sweep.py``. More caution
makes a false ``converged`` rarer, and costs larger grids.
"""

from typing import NamedTuple


class Sizes(NamedTuple):
    """The lengths that an axis goes through, and how their differences become an error.

    If errors fell exactly as length^-power, each of the last ``compared`` differences would give
    the error of the longest. They scatter, so the largest of those is multiplied by ``safety``.
    """

    ladder: tuple[int, ...]
    trusted: int  # the first whose error is believed; shorter ones serve as comparisons
    compared: int
    power: int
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
LOCAL_SIZES = Sizes(_ladder(7, most=16383), 127, 2, 3, 7.0, 2047, 1 << 19, 255, 128)
ROUGH_SIZES = LOCAL_SIZES._replace(power=1, safety=1.5)  # where the volatility jumps with the price
MOST_BYTES = 3 << 29  # for the values of one step, unless ``max_points`` is given
MOST_DEVIATION = 6.0  # of a log-price; beyond, the mean of a price lies outside every grid

STRETCH = 1.15  # the points are those of a normal law this much wider, as payoffs grow in the tails
START_SHIFT = 0.02  # for the Greeks, in deviations of the first date: bias against rounding
WEAK_FACTOR = 0.05  # of the strongest; below it, differences across the factor are mostly noise
TAIL_PROBES = 1024
TAIL_WIDTH = {1: 2.5, 2: 2.2, 3: 2.0, 4: 1.8, 5: 1.7}  # of their law, in deviations

# Time. An American option is the limit of Bermudans with 4 * 2^stage dates. Their error goes as
# 1 / dates, or as its root if the payoff has a jump or a concave kink where it is exercised.
FIRST_AMERICAN_STAGE, FIRST_LOCAL_STAGE, LAST_STAGE = 3, 2, 10
SLOW_RATIO = 1.62  # of successive differences: between the one's 2 and the other's sqrt(2)
CORNER_REACH = 2.0  # deviations within which the payoff is searched; farther ones show in the ratio
ROUNDED_CORNER = 8.0  # deviations of the first date, within which a corner spoils the Greeks
DRIFT_SAFETY = 2.5  # times the last change of the extrapolated value: enough even for the root
DUE_WITHIN = 0.03  # how nearly losses must follow the first date for exercise now to be certain
SLOWEST_RATIO = 1.25  # that a diffusion's differences are given; the error is then four of them
ROUGH_SAFETY = 1.5  # where the volatility jumps with the price
ROUNDING = 1e-13  # the least error, relative to the value

# Policies.
LEAD, MOST_FAR_LEAD = 0.5, 16.0  # of the tree for likely prices, and of a coarser one for the rest
FAR_SIZES = {1: 511, 2: 255}  # of that second tree, for the numbers of factors that can afford it
CORE_TAIL = 0.006  # the mass at each end of an axis where a decision gets a second look
BUMP = 0.04  # of the spots, in deviations at the horizon, where the Greeks need a new valuation
SMALLER_BUMPS, ROUGH_DELTA = 4, 0.02  # quarter it so often, while delta's relative error is above
MOST_BUMPED_POINTS = 1 << 18
