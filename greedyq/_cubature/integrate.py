"""The public `integrate`, which reduces a law to data sets and independent coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._laws import resolve
from .._laws.base import Law
from .._support.arrays import read_only
from .._support.checks import Integrand
from .adaptive import full_sum, integrate_axes
from .estimate import Estimate, check_accuracy_options
from .integrand import BudgetedIntegrand

_MOST_AXES = 1000
_MOST_PARTS = 64  # independent mixtures are split only if that makes at most so many parts


def _integrate_whole(
    f: Integrand, law: Law, is_scalar: bool, options: tuple[float, float, int], rng: Any
) -> Estimate:
    """Integrate over a law without splitting it. ``options`` is (atol, rtol, max_evals)."""
    shape = (-1,) if is_scalar else (-1, law.dim)
    if law.rows is not None and len(law.rows) <= options[2]:
        budgeted = BudgetedIntegrand(f, lambda x: x.reshape(shape), *options)
        return full_sum(budgeted, law.rows[:, :-1], law.rows[:, -1])
    factors = law.factors()
    if factors is None or len(factors.laws) > _MOST_AXES:
        raise ValueError(
            f"integrate needs up to {_MOST_AXES} independent coordinates, a normal law, or data "
            f"with at most max_evals rows, not {law.name}; "
            "use its own cubature, gq.sequence(law, n).grid().integrate(f)"
        )
    budgeted = BudgetedIntegrand(f, lambda z: factors.place(z).reshape(shape), *options)
    return integrate_axes(budgeted, factors.laws, rng)


def _integrate_parts(
    f: Integrand, parts: list[tuple[float, Law]], is_scalar: bool,
    options: tuple[float, float, int], rng: Any,
) -> Estimate:  # fmt: skip
    """Add up the integrals over the (weight, law) parts of a mixture.

    Splitting lets atoms be summed exactly. The parts have equal shares of ``atol``, and each may
    use an equal share of the budget that is left.
    """
    atol, rtol, budget = options
    if budget < len(parts):
        raise ValueError(f"max_evals must be at least {len(parts)}, one for each part of the law")
    value = error = 0.0
    spent = 0
    for done, (weight, law) in enumerate(parts):
        # A part on which f is 0 can meet no relative tolerance, so its atol is kept positive.
        own_atol = max(atol / (weight * len(parts)), 1e-280)
        own_budget = (budget - spent) // (len(parts) - done)
        result = _integrate_whole(f, law, is_scalar, (own_atol, rtol, own_budget), rng)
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
    r"""Compute the expectation :math:`E f(X)` to a tolerance.

    Several adaptive rules share one budget of evaluations until one of them meets the
    tolerance: a sum over atoms, Clenshaw-Curtis panels in one dimension, a sparse grid on
    nested greedy points, and scrambled Sobol' points with importance sampling.

    Parameters
    ----------
    f : callable
        The integrand. It is called with many points at once, and never twice at a point.
        It takes shape (m,) for a scalar law and (m, d) otherwise, and returns shape (m,),
        or (m, k) for k integrals. Its values must be finite, except far out in a tail.
    law : str, scipy distribution, list, Density, Empirical or Mixture
        The law (probability distribution) of X. It may be a scalar law, up to 1,000
        independent scalar laws such as ``"norm * expon"`` or a list, a multivariate normal,
        multivariate data with at most `max_evals` rows, or a mixture of these.
    atol : float, default 1e-8
        The absolute tolerance. The goal is ``error <= max(atol, rtol * abs(value))``, for
        each of the k integrals.
    rtol : float, default 0
        The relative tolerance.
    max_evals : int, default 100_000
        The most points at which `f` is evaluated.
    rng : int, numpy.random.Generator or None, default 0
        The seed that scrambles all Sobol' points. The default is fixed, so results repeat;
        None takes a fresh seed.

    Returns
    -------
    Estimate
        The ``value``, its estimated absolute ``error``, the number of ``evaluations``, and
        whether the result has ``converged``. The first two are floats, or have shape (k,).
        Check ``converged``, because running out of evaluations raises no exception.

    Raises
    ------
    ValueError
        If the law is not of a kind listed above, or if `f` returns the wrong shape, or NaN
        or infinity anywhere but far out in a tail.
    TypeError
        If `law` is not a law, or `f` is not callable or does not return real numbers.

    See Also
    --------
    Grid.integrate : Apply the fixed weights of a grid, for any law.
    Sequence.integrals : The cubature on every prefix of a greedy sequence.

    Notes
    -----
    The error is an estimate, not a bound. A sparse grid is accepted only after its
    interpolant has been compared with `f` on 4,096 other points, if the budget allows so
    many. An event with a probability below about 0.002 can still fall between all the
    points of a rule, and ``converged`` is then wrong.

    References
    ----------
    T. Gerstner and M. Griebel, "Dimension-adaptive tensor-product quadrature",
    Computing 71 (2003).

    Examples
    --------
    For two independent standard normals, :math:`E \exp((X_1 + X_2) / 2) = e^{1/4}`:

    >>> import numpy as np
    >>> import greedyq as gq
    >>> result = gq.integrate(lambda x: np.exp(x.sum(axis=1) / 2), "norm^2")
    >>> result.converged, round(result.value, 7)
    (True, 1.2840254)

    The first two moments of an exponential law, in one call:

    >>> gq.integrate(lambda x: np.column_stack([x, x**2]), "expon").value.round(6)
    array([1., 2.])
    """
    options = check_accuracy_options(atol, rtol, max_evals)
    law = resolve(law)
    parts = law.parts(min(_MOST_PARTS, max_evals))
    if len(parts) == 1:
        return _integrate_whole(f, law, law.is_scalar, options, rng)
    return _integrate_parts(f, parts, law.is_scalar, options, rng)
