"""The tuned numbers of `integrate`, each with what it trades.

They were set on seeded draws of Genz's families and of baskets. More caution makes a false
``converged`` rarer, and costs evaluations. An integrand is *smooth* if it is known to have no
jump, as a conditioned basket is.
"""

from typing import NamedTuple

PROBES = 64  # points off the grid, at which its interpolant is compared with the integrand
LEAST_DEPTH = 3  # every axis is explored this far, whatever the integrand seems to do


class Caution(NamedTuple):
    """How much is made of each sign of error."""

    cancelled: float  # the least that an index counts for, per unit of its size at the probes
    safety: float  # multiplies the contributions of the front
    drift: float  # multiplies the change over the last third of the points
    roughness: float  # multiplies the misfit at the probes, times its ratio to their variation


CAUTION, CAUTION_IF_SMOOTH = Caution(1e-3, 1.0, 0.3, 5.0), Caution(1e-2, 2.0, 1.0, 1.0)
FIRST_LOCAL_LEVEL = 5  # from here rules are piecewise, and a contribution can be small by chance
EXPLAINED_MISFIT = 4.0  # times the front's own size at a probe
NOISE = 1e-11  # relative, in the interpolant

# Refining the grid. Larger batches waste evaluations, smaller ones time in Python.
LEAST_BATCH = 128
NEGLECTED_NEED = 0.1  # the share of the error whose indices wait for a later round
FASTEST_RATE = 6.0  # no forecast assumes an error that falls faster than this power

# The fallback. Sobol' points join in once the grid has had its trial, and is not on course.
TRIAL_SHARE, LEAST_TRIAL = 12, 600  # a twelfth of the budget
LONGEST_TRIAL = 4  # times that, even if it is on course
SOBOL_SHARE, LEAST_SOBOL_START = 64, 128  # their first batch
SOBOL_TRUSTED, SOBOL_TRUSTED_AT_END = 1024, 256  # points from which their estimate counts
NEARLY_SPENT = 64  # evaluations left, below which the second of those holds
MOST_SOBOL_PER_NODE = 3  # a grid that trails still gets a share: it may be on a plateau
# Both methods overstate their errors: the grid by more if f is smooth, and Sobol' if it has
# kinks. Sobol's estimate is multiplied by this before the two are compared.
SOBOL_BIAS, SOBOL_BIAS_IF_SMOOTH = 0.5, 20.0
SOBOL_RATE = 0.75  # between that of random points and that of a smooth integrand
STANDARD_ERRORS = 3  # in Sobol's error
RARE_HITS = 32  # an event met fewer times is bounded by the rule of three, not by the scatter

# An integrand that seems constant is tried on this many more points, or a quarter of the budget.
CONSTANCY_POINTS, LEAST_CONSTANCY_POINTS = 4096, 16
NEGLIGIBLE_ATOM = 1e-40  # left out of a sum over atoms
