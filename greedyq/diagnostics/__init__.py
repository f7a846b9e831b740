"""Measure how close a sequence is to optimal, stationary or evenly spread.

Throughout, n is the number of points, d their dimension, and :math:`e_r` their quantization error
of order r. Where a grid is asked for, a sequence stands for its grid at the present size.
"""

from ._empirical_measures import Distances, empirical_distances, is_unimodal, limit_weights
from ._error_curves import best_sizes, mismatch_curve, optimal_ratio, scaled_errors
from ._star_discrepancy import star_discrepancy
from ._stationarity import largest_rho, quasi_stationarity_ratio, stationarity_defect

__all__ = [
    "Distances",
    "best_sizes",
    "empirical_distances",
    "is_unimodal",
    "largest_rho",
    "limit_weights",
    "mismatch_curve",
    "optimal_ratio",
    "quasi_stationarity_ratio",
    "scaled_errors",
    "star_discrepancy",
    "stationarity_defect",
]
