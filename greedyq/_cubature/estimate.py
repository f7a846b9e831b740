"""The result of an integration, and the options that bound it."""

from typing import Any, NamedTuple

from .._support.checks import positive_integer, real_number


class Estimate(NamedTuple):
    """The result of `integrate`, or a price.

    ``value`` and ``error`` are floats, or arrays if the integrand returns several values.
    ``error`` estimates the absolute error, and ``converged`` says that it is within the
    tolerance.
    """

    value: Any
    error: Any
    evaluations: int
    converged: bool


def check_accuracy_options(atol: float, rtol: float, max_evals: int) -> tuple[float, float, int]:
    """Check the three arguments that bound an integration."""
    return (
        real_number(atol, "atol", 0),
        real_number(rtol, "rtol", 0),
        positive_integer(max_evals, "max_evals"),
    )
