"""The tuned numbers of `integrate`, each with what it is and what it trades.

They were set on seeded closed forms and baskets, other than those that the sweeps in `tests/` take
by default. Every *safety factor* makes the same trade: a larger one makes a false ``converged``
rarer, and costs evaluations. The *rule of three* says that an event which n random points have all
missed has a probability below 3 / n. Each heading names the files that explain its terms.
"""

from typing import NamedTuple

# --- The budget and the choice of rules (_cubature/budget.py, rule.py, adaptive.py) ---

# The first rule's trial is the budget over TRIAL_SHARE, and at least LEAST_TRIAL evaluations. A
# longer trial judges the rule better, and leaves less for its rivals.
TRIAL_SHARE, LEAST_TRIAL = 12, 600
LATER_TRIALS = 2  # the trials of later rules are this many times shorter, with the same trade
# After this many times its trial, a rule gets a rival even if it is on course. A lower number
# guards against a wrong forecast, and spends more on needless rivals.
LONGEST_TRIAL = 4
# Once less than the share STEADY_FROM of the budget is left, Sobol' points go first if their
# forecast is within STEADY_FORECAST tolerances. Higher values favour their reliable convergence
# over a grid's chance of a faster one.
STEADY_FROM, STEADY_FORECAST = 0.8, 3.0
# The highest order of convergence that a forecast assumes. A higher one suits very smooth
# integrands, but extrapolates a lucky fall of the error.
HIGHEST_ORDER = 6.0
# The error of a checked grid, and of an unchecked one, is divided by these when it is compared with
# that of another rule. Higher values favour the grids.
GRID_OVERSTATEMENT, SMOOTH_OVERSTATEMENT = 1.5, 3.0
# The least useful indices or panels, which together hold this share of the error, wait for a later
# round. A larger share saves evaluations, and takes more rounds.
DEFERRED_SHARE = 0.1
# The evaluations that must be left to start the panel rule, and the second sparse grid. With lower
# limits they serve smaller budgets, but their start uses up more of those.
LEAST_FOR_PANELS, LEAST_FOR_SECOND_GRID = 1000, 10_000
LEAST_ERROR = 1e-300  # is added to errors, so that only a sum over every atom reports 0
# Beyond this probit, where a tail has a mass of 1e-9, f may overflow without raising an error. A
# lower limit excuses more integrands, and hides more faults in them.
CORE_PROBIT = 6.0

# --- Sparse grids (error_estimate.py, _cubature/sparse/sparse_grid.py) ---

PROBES = 64  # points at which each contribution's norm is estimated; more are surer, but slower
# The initial grid takes every axis to this level, whatever f seems to do. A deeper one misses fewer
# features, and costs evaluations on axes that do not matter.
LEAST_DEPTH = 3
# The initial grid stops at level 1 if its pairs of axes would cost more than both LEAST_TRIAL and
# the budget over this number. That saves evaluations in many dimensions, and may miss interactions.
INITIAL_SHARE = 12
# From this level the rules are piecewise, so a contribution can be small by chance and is given a
# floor. A lower level is safer, and overstates the error of a smooth f.
FIRST_LOCAL_LEVEL = 5
# The most blocked indices in a round for whose sake other indices are expanded. Each one frees the
# grid sooner, and costs a pass over the active set.
MOST_UNBLOCKED = 16
LEAST_ROUND = 128  # points that a round aims at; more waste evaluations, fewer waste time in Python


class SafetyFactors(NamedTuple):
    """The factors of the three terms in a sparse grid's estimate of its own error."""

    norms: float  # multiplies the norms of the functions that the active set adds
    integrals: float  # multiplies what the active set adds to the integral
    drift: float  # multiplies the change of the value over the last third of the points


# The second set is for an integrand that is known to be smooth, such as the conditional price of a
# basket, whose grid is not checked.
SAFETY, SAFETY_IF_SMOOTH = SafetyFactors(3e-3, 2.0, 0.5), SafetyFactors(1.3e-2, 1.3, 1.3)
# The drift term is at most this multiple of the other two. A lower cap accepts sooner an integral
# that has just become exact, and weakens that term.
MOST_DRIFT = 1e3

# --- The check of a grid (_cubature/sparse/interpolant_check.py, sobol/check_points.py) ---

# The evaluations that the check costs. It can miss an event whose probability is a few times the
# reciprocal of this number.
CHECK_POINTS = 4096
# With fewer check points than this, the rule of three is added to the error. A lower limit lets
# smaller budgets converge, on less evidence.
LEAST_CHECK_POINTS = 512
# A grid of up to so many nodes is checked again whenever it doubles; a larger one only if it claims
# to be done, or has missed a feature. A higher limit keeps errors fresher, and takes time.
MOST_RECHECKED = 12_000
LEAST_FOR_THREADS = 2000  # nodes above which interpolation repays the cost of waking threads
# While f seems constant, the check points double up to this number. More find rarer events, and
# make a true constant dearer.
CONSTANCY_POINTS = 1 << 15
# One proposal adds the variance EXTRA_VARIANCE / d^0.7 to every probit, and one has the standard
# deviation DIAGONAL_STD along the diagonal. Larger values reach rarer events, but thin the bulk.
EXTRA_VARIANCE, DIAGONAL_STD = 6.0, 3.0
# A residual up to this multiple of what the active set adds at its point is explained. A larger
# multiple raises fewer false alarms, and overlooks more small features.
EXPLAINED_RESIDUAL = 4.0
MISSED_SAFETY = 3.0  # the safety factor of the error ``missed``, which rests on few points
ROUGHNESS = 5.0  # the safety factor on the ratio of the mean residual to the variation of f
# A relative residual below this is taken for rounding in the interpolant. A higher floor lets
# tighter tolerances be met, and hides smaller features.
NOISE = 1e-11

# --- Sobol' points (_cubature/sobol/) ---

# The Sobol' rule starts with the budget over this number, up to CHECK_POINTS, unless a check has
# drawn more. A larger start fits proposals better, and leaves less for the best net.
SOBOL_SHARE = 16
SOBOL_TRUSTED = 1024  # as LEAST_CHECK_POINTS, for the points of all the nets together
# The safety factor on a net's standard deviation. That is itself overstated, so that this factor
# covers about 98% of cases.
STANDARD_ERRORS = 2.25
# A net's observed order of convergence is capped at HIGHEST_SOBOL_ORDER, and its excess over 1/2 is
# multiplied by ORDER_SHRINKAGE. Higher values give smaller error estimates, which fail more often.
HIGHEST_SOBOL_ORDER, ORDER_SHRINKAGE = 1.2, 0.75
# A forecast assumes the mean of this order and the net's own. A higher one draws more of the budget
# to Sobol' points.
USUAL_SOBOL_ORDER = 0.8
# If a net's absolute terms sum to less than this multiple of the largest, its error is at least
# what the rule of three gives. A larger multiple is safer on rare events, and costs evaluations.
RARE_HITS = 32
UNSEEN_SAFETY = 2.0  # the safety factor on the features that only other nets have met
# Proposals are fitted only if each new net can have LEAST_FITTED points, since a smaller one is
# hard to judge. Each of the FITS rounds can improve on the last, and costs a net.
LEAST_FITTED, FITS = 256, 2
# A fitted proposal gets a net only if it cuts the mean square of the terms to this share. A higher
# share spends evaluations on smaller gains.
FOCUS_GAIN = 0.3
# The search for a rotation: the most dimensions, its steps, and its bins along the direction. More
# dimensions and steps take time; more bins follow f more closely, with noisier means.
MOST_ALIGNED, DIRECTION_STEPS, DIRECTION_BINS = 256, 4, 64

# --- Divergence (_cubature/divergence.py) ---

# The probits at which a tail is tested in turn. Each costs an evaluation, and is another chance to
# clear a tail that falls late.
TAIL_PROBITS = (4.5, 6.0, 9.0, 14.0, 22.0, 36.0)
# To be cleared, |f| times a tail's mass must fall at least as this power of the mass. A higher
# power takes more integrals that converge slowly for divergent ones.
LEAST_FALL = 1e-3

# --- Panels in one dimension (_cubature/panel_rule.py, clenshaw_curtis.py) ---

# The initial panels of equal probability. With these, nodes are at most 0.0018 apart in
# probability. More would find narrower features, at 17 evaluations each.
BULK_PANELS = 56
# The rule's least trial, in evaluations after its start. It is enough to locate several jumps, and
# a longer one would delay the other rules.
PANEL_TRIAL = 2500
# Two neighbouring nodes with this share of a panel's curvature mark a jump or a kink. A lower share
# isolates those sooner, and splits more smooth panels unevenly.
LOCAL_CURVATURE = 0.8
# A panel is unresolved if its last Chebyshev coefficients exceed UNRESOLVED times the middle ones.
# Its error then gets the safety factor UNRESOLVED_SAFETY; a lower threshold applies it more often.
UNRESOLVED, UNRESOLVED_SAFETY = 0.03, 6.0
# A tail is fitted at probabilities that grow by a factor of at most TAIL_RATIO, and span at most
# TAIL_MASS. A wider spacing suffers less from rounding, but reaches where f is not yet a power.
TAIL_RATIO, TAIL_MASS = 4.0, 0.05
TAIL_SAFETY = 4.0  # the safety factor on the difference between the two fits of a tail
# An error below so many roundings of the sum is final. A lower limit spends evaluations on the last
# digits.
ROUNDINGS = 100

# --- Sums over atoms (_cubature/atoms.py) ---

# The first sum must reach LEAST_SHELL, which leaves out a mass of 1e-9 on each axis. It goes on
# towards USUAL_SHELL (1e-30) while it has at most FEW_ATOMS points. A deeper start notices an f
# that is large on unlikely atoms, and costs evaluations.
LEAST_SHELL, USUAL_SHELL, FEW_ATOMS = 2, 9, 5000
