"""`integrate`: write the law through independent coordinates, and hand those on."""

from typing import Any

import numpy as np

from .._laws import resolve
from .._laws.base import Law
from .._support.arrays import read_only
from .._support.checks import Integrand
from .adaptive import full_sum, integrate_axes
from .estimate import Estimate, check_accuracy_options
from .integrand import Budgeted

_MOST_AXES = 1000
_MOST_PARTS = 64  # into which independent mixtures are split


def _integrate_whole(
    f: Integrand, law: Law, is_scalar: bool, options: tuple[float, float, int], rng: Any
) -> Estimate:
    shape = (-1,) if is_scalar else (-1, law.dim)
    if law.rows is not None and len(law.rows) <= options[2]:
        budgeted = Budgeted(f, lambda x: x.reshape(shape), *options)
        return full_sum(budgeted, law.rows[:, :-1], law.rows[:, -1])
    factors = law.factors()
    if factors is None or len(factors.laws) > _MOST_AXES:
        raise ValueError(
            f"integrate needs up to {_MOST_AXES} independent coordinates or a normal law, not "
            f"{law.name}; use its own cubature, gq.sequence(law, n).grid().integrate(f)"
        )
    budgeted = Budgeted(f, lambda z: factors.place(z).reshape(shape), *options)
    return integrate_axes(budgeted, factors.laws, rng)


def _integrate_parts(
    f: Integrand, parts: list[tuple[float, Law]], is_scalar: bool,
    options: tuple[float, float, int], rng: Any,
) -> Estimate:  # fmt: skip
    """Add up the integrals over the parts of a mixture, so that each atom is met exactly."""
    atol, rtol, budget = options
    if budget < len(parts):
        raise ValueError(f"max_evals must be at least {len(parts)}, one for each part of the law")
    value = error = 0.0
    spent = 0
    for done, (weight, law) in enumerate(parts):
        # A part on which f is 0 has no relative tolerance of its own.
        share = (
            max(atol / (weight * len(parts)), 1e-280),
            rtol,
            (budget - spent) // (len(parts) - done),
        )
        result = _integrate_whole(f, law, is_scalar, share, rng)
        value, error = value + weight * result.value, error + weight * result.error
        spent += result.evaluations
    converged = bool(np.all(error <= np.maximum(atol, rtol * np.abs(value))))
    value, error = (read_only(a) if np.ndim(a) else float(a) for a in (value, error))  # type: ignore[type-var]
    return Estimate(value, error, spent, converged)


def integrate(
    f: Integrand,
    law: Any,
    *,
    atol: float = 1e-8,
    rtol: float = 0,
    max_evals: int = 100_000,
    rng: Any = 0,
) -> Estimate:
    """Compute E f(X) to a tolerance, by adaptive panels, sparse grids or Sobol' points.

    A sparse grid, on nested greedy points, is accepted only after a check on 4,096 other points.
    An event with a probability below about 0.002 can still fall between all of them. f is called
    in batches, never twice at a point.

    Parameters
    ----------
    f : callable
        Takes m points and returns shape (m,) or (m, k). NaN or infinity is an error, except
        far out in a tail.
    law
        A scalar law, independent scalar laws, a multivariate normal, or data with at
        most ``max_evals`` rows; or a mixture of these.
    atol, rtol : float
        The goal is ``error <= max(atol, rtol * abs(value))``, for each of the k values.
    max_evals : int
        The most points at which f is evaluated.
    rng : optional
        Scrambles all Sobol' points. The default is fixed, so results repeat.

    Returns
    -------
    Estimate
        Check ``converged``: running out of evaluations is not an exception.

    Examples
    --------
    >>> result = gq.integrate(lambda x: np.exp(x.sum(axis=1) / 2), "norm^2")
    >>> result.converged, round(result.value, 7)
    (True, 1.2840254)
    """
    options = check_accuracy_options(atol, rtol, max_evals)
    law = resolve(law)
    parts = law.parts(min(_MOST_PARTS, max_evals))
    if len(parts) == 1:
        return _integrate_whole(f, law, law.is_scalar, options, rng)
    return _integrate_parts(f, parts, law.is_scalar, options, rng)
