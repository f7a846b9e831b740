"""European options on the trees of the backward engine, for any model of prices.

This is the method for whatever has no closed law at the maturity. The option is a Bermudan with
one date.
"""

from functools import partial
from typing import Any

import numpy as np

from ..._cubature.estimate import Estimate
from .._any_model import Model
from .._backward.early_exercise import american, bermudan
from .._backward.valuation import Valuation
from .._heston import Heston

# A tree evaluates something at each point of each of its many dates. It gets one point at a date
# for this many evaluations of the budget, so that it gives up on a tolerance within seconds.
_EVALUATIONS_PER_POINT = 100
# Heston's trees have two factors, so twice the size is four times the points. The default budget
# then allows 127 prices at a date at first, and 255, which take seconds, if they may be enough.
_EVALUATIONS_PER_HESTON_POINT = 2
_FEWEST_POINTS = 9  # enough for a tree on two factors
_MOST_GAIN = 30.0  # the factor by which doubling the size can be hoped to divide the error


def value_on_trees(
    option: Any, model: Model, maturity: float, options: tuple[float, float, int]
) -> Valuation:
    """Return the price and the Greeks. ``options`` are atol, rtol and max_evals."""
    atol, rtol, budget = options
    if maturity == 0:  # `bermudan` takes no date at 0, and the two styles are then the same
        return american(option, model, maturity)
    if isinstance(model, Heston):
        allowed, growth = budget // _EVALUATIONS_PER_HESTON_POINT, 4
    else:
        allowed, growth = budget // _EVALUATIONS_PER_POINT, 2
    most = max(allowed, growth * _FEWEST_POINTS)
    value = partial(bermudan, option, model, [maturity], atol=atol, rtol=rtol)
    # The largest tree takes most of the time, so it is built only if it may meet the tolerance.
    found = value(max_points=most // growth)
    is_hopeless = np.any(found.error > _MOST_GAIN * np.maximum(atol, rtol * np.abs(found.value)))
    return found if found.converged or is_hopeless else value(max_points=most)


def estimate_of(result: Valuation) -> Estimate:
    """Return a tree's price. Its evaluations are the points at a date in the finest tree."""
    return Estimate(result.value, result.error, result.points, result.converged)
