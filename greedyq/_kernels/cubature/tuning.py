"""The tuned numbers of `integrate`, each with what it trades.

They were set on seeded closed forms and baskets, other than those that the sweeps take by default.
More caution makes a false ``converged`` rarer, and costs evaluations. An integrand is *smooth* if
that is known beforehand, as for a conditioned basket.
"""

from typing import NamedTuple

# The budget.
TRIAL_SHARE, LEAST_TRIAL = 12, 600  # the first rule has a twelfth of the budget to get on course
LATER_TRIALS = 2  # times less for the others
LONGEST_TRIAL = 4  # times its trial, after which a rule gets a rival even if it is on course
STEADY_FROM, STEADY_FORECAST = (
    0.8,
    3.0,
)  # the budget left and the forecast at which a net goes first
HIGHEST_ORDER = 6.0  # no forecast assumes an error that falls faster than this power
GRID_OVERSTATEMENT, SMOOTH_OVERSTATEMENT = 1.5, 3.0  # of a grid's error, beside a net's
DEFERRED_SHARE = 0.1  # the share of the error whose indices or panels wait for a later round
LEAST_FOR_PANELS, LEAST_FOR_SECOND_GRID = 1000, 10_000  # evaluations
LEAST_ERROR = 1e-300  # an error of 0 is for a sum over every atom alone
CORE_PROBIT = 6.0  # beyond it, with a mass of 1e-9, an overflow of f is no error

# Sparse grids.
PROBES = 64  # points at which the size of an index's contribution is taken
LEAST_DEPTH = 3  # every axis is explored this far, whatever the integrand seems to do
INITIAL_SHARE = 12  # unless the pairs of axes would take over this part of the budget
FIRST_LOCAL_LEVEL = 5  # from here rules are piecewise, and a contribution can be small by chance
MOST_UNBLOCKED = 16  # indices in a round whose neighbours are expanded for their sake
LEAST_ROUND = 128  # larger batches waste evaluations, smaller ones time in Python


class SafetyFactors(NamedTuple):
    """How much a grid makes of what it sees."""

    norms: float  # multiplies the front's size at the probes
    integrals: float  # multiplies the contributions of the front
    drift: float  # multiplies the change over the last third of the points


SAFETY, SAFETY_IF_SMOOTH = SafetyFactors(3e-3, 2.0, 0.5), SafetyFactors(1.3e-2, 1.3, 1.3)
MOST_DRIFT = 1e3  # times the rest of the error

# The check. It can miss an event of a few times the reciprocal of its points.
CHECK_POINTS = 4096
LEAST_CHECK_POINTS = 512  # with fewer, the rule of three is added to the error
MOST_RECHECKED = 12_000  # nodes; a larger grid is checked only when it claims to be done
LEAST_FOR_THREADS = 2000  # nodes from which interpolating repays waking them
CONSTANCY_POINTS = 1 << 15  # while f has one value on all of them
EXTRA_VARIANCE, DIAGONAL_STD = 6.0, 3.0  # the added variance for d = 1; a deviation
EXPLAINED_RESIDUAL = 4.0  # times the front's own size at a point
MISSED_SAFETY = 3.0  # since that error rests on a few points
ROUGHNESS = 5.0  # multiplies the ratio of the residual to the variation
NOISE = 1e-11  # relative, in the interpolant

# Sobol' points.
SOBOL_SHARE = 16  # of the budget for their start, if no check has drawn them
SOBOL_TRUSTED = 1024  # with fewer points, the rule of three is added to the error
STANDARD_ERRORS = 2.25  # the deviation is itself overstated, so that this covers about 98%
HIGHEST_SOBOL_ORDER, ORDER_SHRINKAGE = 1.2, 0.75  # the latter of the observed rate's lead over 1/2
USUAL_SOBOL_ORDER = 0.8  # a forecast takes the mean of this and the observed one
RARE_HITS = 32  # an event met fewer times is bounded by the rule of three, not by the scatter
UNSEEN_SAFETY = 2.0  # multiplies what only other nets have met
LEAST_FITTED, FITS = 256, 2  # points in a fitted net; rounds of fitting
FOCUS_GAIN = 0.3  # of the mean square, for importance sampling to be tried
MOST_ALIGNED, DIRECTION_STEPS, DIRECTION_BINS = (
    256,
    4,
    64,
)  # dimensions; steps and bins of the search for a direction
TAIL_PROBITS = (4.5, 6.0, 9.0, 14.0, 22.0, 36.0)  # at which a tail is tried for divergence
LEAST_FALL = 1e-3  # |f| times a tail's mass must fall as this power of the mass, at least

# Panels in one dimension.
BULK_PANELS = 56  # of equal probability: nodes are then at most 0.0018 apart
PANEL_TRIAL = 2500  # evaluations after the opening, enough for several jumps
LOCAL_CURVATURE = 0.8  # the share of a panel's bending in one gap that marks a jump or a kink
UNRESOLVED, UNRESOLVED_SAFETY = 0.03, 6.0  # the last coefficients over the middle ones; a factor
TAIL_RATIO, TAIL_SAFETY = 4.0, 4.0  # of the probabilities that a tail is fitted at; a factor
TAIL_MASS = 0.05  # the most that those probabilities may span
ROUNDINGS = 100  # an error below so many roundings of the sum is not pursued

# Sums over atoms, whose shells are a factor of 1,000 apart in the mass beyond them.
LEAST_SHELL, USUAL_SHELL, FEW_ATOMS = 2, 9, 5000  # the usual one is for so few atoms
