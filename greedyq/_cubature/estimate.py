"""The result of an integration, and the options that bound it."""

from typing import Any, NamedTuple

from .._support.checks import positive_integer, real_number


class Estimate(NamedTuple):
    """The result of `integrate`, or a price, with an estimate of its error.

    It is a named tuple, so it unpacks into its four attributes.

    Attributes
    ----------
    value : float or ndarray
        The integral or the price. It has shape (k,) if the integrand returns k values at
        each point, or if there are k strikes.
    error : float or ndarray
        An estimate of the absolute error, with the shape of ``value``. It is not a rigorous
        bound. It is infinite if the integral seems to diverge, and NaN for a price on a
        fixed grid, which has no estimate.
    evaluations : int
        The number of points at which the integrand was evaluated.
    converged : bool
        Whether every entry of ``error`` is within the tolerance that was asked for.

    See Also
    --------
    integrate : Compute an expectation to a tolerance.
    greedyq.pricing.price : Price a European option.
    """

    value: Any
    error: Any
    evaluations: int
    converged: bool


def check_accuracy_options(atol: float, rtol: float, max_evals: int) -> tuple[float, float, int]:
    """Check the two tolerances and the budget of an integration, and return them."""
    atol, rtol = real_number(atol, "atol", 0), real_number(rtol, "rtol", 0)
    return atol, rtol, positive_integer(max_evals, "max_evals")
