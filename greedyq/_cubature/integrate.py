"""Adaptive integration: sparse grids while they pay, scrambled Sobol' when they do not."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from .._kernels.jit import Floats
from .._laws import named_scalar, resolve
from .._laws.base import Law
from .._laws.scalar import ScalarLaw
from .._support.arrays import read_only
from .._support.checks import Integrand, positive_integer, real_number, seed_from
from .integrand import Budgeted
from .rules import Axis, Plan
from .sobol import SobolRule
from .sparse import SparseGrid

_MOST_AXES = 1000
_MOST_PARTS = 64  # into which independent mixtures are split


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


@lru_cache(maxsize=16)
def _named_axis(text: str) -> Axis:
    return Axis(named_scalar(text))


@lru_cache(maxsize=32)
def named_plan(texts: tuple[str, ...]) -> Plan:
    """Return the rules for laws in scipy's catalogue. Like Gauss nodes, they are kept."""
    return Plan([_named_axis(text) for text in texts])


def plan_for(laws: list[ScalarLaw]) -> Plan:
    """Return the rules for independent laws."""
    if all(texts := tuple(law.text for law in laws)):
        return named_plan(texts)
    own = {law: Axis(law) for law in dict.fromkeys(laws) if not law.text}
    return Plan([_named_axis(law.text) if law.text else own[law] for law in laws])


def _full_sum(f: Budgeted, points: Floats, weights: Floats) -> tuple[Floats, Floats, bool]:
    values = f(points)
    value = np.multiply(values.T, weights, order="C").sum(axis=1) / weights.sum()
    return value, np.zeros_like(value), True


def _look_around(f: Budgeted, plan: Plan, origin: Floats) -> Floats:
    """Return how far f strays from its one known value, on points crowded into the tails."""
    count = min(4096, f.left // 4)
    if count < 16:
        return np.full(len(origin), np.inf)
    u = qmc.Sobol(len(plan.axes), rng=0).random_base2(count.bit_length() - 1) + 2.0**-31
    u = np.clip(u**3 / (u**3 + (1 - u) ** 3), 1e-13 * (1 + u), 1 - 1e-13 * (2 - u))
    return np.abs(f(plan.quantiles(u)) - origin).max(axis=0)


def _adapt(f: Budgeted, plan: Plan, rng: Any) -> tuple[Floats, Floats, bool]:
    """Give each share of the budget to the method that promises the smaller error."""
    grid, sobol, trial = SparseGrid(f, plan), None, max(f.budget // 12, 600)
    if grid.is_vetted and not grid.span[f.steering].any():
        grid.suspect(_look_around(f, plan, grid.origin))
    # Both estimates overstate: the grid's by more if f is smooth, and Sobol's if it has kinks.
    handicap = 20.0 if f.smooth else 0.5
    while not (grid.is_vetted and (grid.shortfall <= 1 or grid.is_spent)):
        doubtful = len(grid) > 4 * trial or (len(grid) > trial and grid.forecast(f.left) > 1)
        if sobol is None and (doubtful or grid.is_stuck):
            generator = np.random.default_rng(seed_from(rng))
            sobol = SobolRule(f, plan, generator, grid.origin, np.maximum(grid.span, grid.unseen))
            while len(sobol) < f.budget // 64 + 128 and sobol.refine(f.left):
                pass
        if sobol is not None:
            shortfall = f.shortfall(sobol.value, sobol.error)
            if shortfall <= 1 and len(sobol) >= (1024 if f.left >= 64 else 256):
                return sobol.value, sobol.error, True
            # A grid that trails still gets a share: it may be on a plateau.
            leads = 0 < len(sobol) < 3 * len(grid)
            leads = leads and handicap * sobol.forecast(f.left) < grid.forecast(f.left)
            if (leads or grid.is_stuck) and sobol.refine(f.left):
                continue
            if grid.is_stuck:
                best = sobol if handicap * shortfall < grid.shortfall else grid
                return best.value, best.error, False
        grid.refine(f.left if sobol else min(f.left, max(2 * trial, len(grid))))
    return grid.value, grid.error, grid.shortfall <= 1


def run(f: Budgeted, plan: Plan, rng: Any) -> Estimate:
    """Integrate over independent coordinates. Few enough atoms are simply summed."""
    if all(axis.is_atomic for axis in plan.axes):
        kept = [axis.table.mass > 1e-40 for axis in plan.axes]
        if math.prod(int(keep.sum()) for keep in kept) <= f.left:
            pairs = list(zip(plan.axes, kept, strict=True))
            atoms = np.meshgrid(*(axis.to_points(axis.table.lo[keep]) for axis, keep in pairs))
            weights = math.prod(np.meshgrid(*(axis.table.mass[keep] for axis, keep in pairs)))
            points = np.stack([a.ravel() for a in atoms], axis=1)
            return _finish(f, *_full_sum(f, points, np.ravel(weights)))
        f.seen = {}
    return _finish(f, *_adapt(f, plan, rng))


def _finish(f: Budgeted, value: Floats, error: Floats, converged: bool) -> Estimate:
    if f.tail == ():
        return Estimate(float(value[0]), float(error[0]), f.evaluations, bool(converged))
    return Estimate(read_only(value), read_only(error), f.evaluations, bool(converged))


def check_accuracy_options(atol: float, rtol: float, max_evals: int) -> tuple[float, float, int]:
    """Check the three arguments that bound an integration."""
    return (
        real_number(atol, "atol", 0),
        real_number(rtol, "rtol", 0),
        positive_integer(max_evals, "max_evals"),
    )


def _integrate_whole(
    f: Integrand, law: Law, is_scalar: bool, options: tuple[float, float, int], rng: Any
) -> Estimate:
    shape = (-1,) if is_scalar else (-1, law.dim)
    if law.rows is not None and len(law.rows) <= options[2]:
        budgeted = Budgeted(f, lambda x: x.reshape(shape), *options)
        return _finish(budgeted, *_full_sum(budgeted, law.rows[:, :-1], law.rows[:, -1]))
    factors = law.factors()
    if factors is None or len(factors.laws) > _MOST_AXES:
        raise ValueError(
            f"integrate needs up to {_MOST_AXES} independent coordinates or a normal law, not "
            f"{law.name}; use its own cubature, gq.sequence(law, n).grid().integrate(f)"
        )
    budgeted = Budgeted(f, lambda z: factors.place(z).reshape(shape), *options)
    return run(budgeted, plan_for(factors.laws), rng)


def _integrate_parts(
    f: Integrand, parts: list[tuple[float, Law]], is_scalar: bool,
    options: tuple[float, float, int], rng: Any,
) -> Estimate:  # fmt: skip
    """Add up the integrals over the parts of a mixture, so that each atom is met exactly."""
    atol, rtol, budget = options
    if budget < len(parts):
        raise ValueError(f"max_evals must be at least {len(parts)}, one for each part of the law")
    value = error = 0.0
    spent, converged = 0, True
    for done, (weight, law) in enumerate(parts):
        share = (atol / (weight * len(parts)), rtol, (budget - spent) // (len(parts) - done))
        result = _integrate_whole(f, law, is_scalar, share, rng)
        value, error = value + weight * result.value, error + weight * result.error
        spent, converged = spent + result.evaluations, converged and result.converged
    converged = converged and bool(np.all(error <= np.maximum(atol, rtol * np.abs(value))))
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
    """Compute E f(X) to a tolerance, by adaptive sparse grids on nested greedy points.

    If f is too rough for them, the rest of the budget goes to scrambled Sobol' points.
    f is called in batches, never twice at a point.

    Parameters
    ----------
    f : callable
        Takes m points and returns shape (m,) or (m, k). NaN or infinity is an error.
    law
        A scalar law, independent scalar laws, a multivariate normal, or data with at
        most ``max_evals`` rows; or a mixture of these.
    atol, rtol : float
        The goal is ``error <= max(atol, rtol * abs(value))``, for each of the k values.
    max_evals : int
        The most points at which f is evaluated.
    rng : optional
        Scrambles the Sobol' points. The default is fixed, so results repeat.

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
