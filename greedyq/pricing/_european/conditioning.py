"""Prices of baskets and spreads, by conditioning on all normal factors but one.

The independent factors that drive the assets are rotated so that the *first factor* moves the
basket most. Given the others, the option has a closed form (`_kernels/cubature/basket.py`), which
is then integrated over them by adaptive cubature. The closed form removes the payoff's kink, so
that sparse grids converge fast. The idea is from J. Choi, "Sum of all Black-Scholes-Merton models"
(2018).

Throughout, ``amount`` is each asset's weight times its discounted forward, ``std`` is its
vol * sqrt(maturity), and ``root @ root.T`` is the correlation matrix.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..._cubature.adaptive import integrate_alternatives
from ..._cubature.estimate import Estimate
from ..._cubature.integrand import BudgetedIntegrand
from ..._kernels.cubature.basket import SCRATCH_ROWS, ConditionedBasket, conditional_values
from ..._kernels.jit import Floats
from ..._laws.scalar import standard_normals
from ..._support.arrays import read_only
from ..._support.late_imports import optimize, special
from ..._trees.market_data import forward_rates
from ..._trees.step_function import discount
from .._contracts import Basket
from .._models import BlackScholes

_PILOT_POINTS = 128  # evaluations that `_align` spends on each choice of the first factor
_MOST_FROM_HALF = 0.48  # a control variate's delta this far from 1/2 is rounded to 0 or 1
# For `_is_smooth`. The slopes of the assets that fall along the first factor may add up to
# `_MOST_OPPOSED` of those that rise. If there are over `_FEW_FACTORS` other factors, they may cause
# `_MOST_OTHER_STD` of the standard deviation that the first causes.
_MOST_OPPOSED, _FEW_FACTORS, _MOST_OTHER_STD = 0.3, 10, 0.1
_LEAST_FOR_CHOICE = 20_000  # the least budget at which several first factors are tried


def _least_distance(rows: Floats, bounds: Floats) -> Floats | None:
    """Return the shortest u with ``rows @ u >= bounds``, or None if none is found.

    This is Lawson and Hanson's least distance programming, by non-negative least squares.
    """
    system, target = np.vstack([rows.T, bounds]), np.eye(rows.shape[1] + 1)[-1]
    try:
        residual = system @ optimize.nnls(system, target, maxiter=50 * len(rows))[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-10 else None


def _directions(root: Floats, exposure: Floats) -> Iterator[Floats]:
    """Yield unit vectors that could serve as the first factor; the last is the basket's gradient.

    ``exposure`` is the basket's derivative by each asset's own normal variable. The gradient
    leaves the least variance to the other factors. But the conditional price is smooth only if
    every asset's term rises along the first factor, so up to two directions come before it that
    are tilted until each does. Which of them converges fastest is hard to foresee.
    """
    gradient = root.T @ exposure
    if not math.hypot(*gradient) > 1e-9 * np.abs(exposure).sum():  # hedged to first order
        gradient = root[np.abs(exposure).argmax()]
    gradient = gradient / math.hypot(*gradient)
    rows = (root * np.sign(exposure)[:, None])[exposure != 0]
    # `rows @ u` is how fast each term rises along u. `least` is the slowest along the gradient,
    # and `margin` is the most that any unit vector achieves for its slowest.
    least = (rows @ gradient).min(initial=1.0)
    if least < 0.5 and (steepest := _least_distance(rows, np.ones(len(rows)))) is not None:
        margin = 1 / np.linalg.norm(steepest)
        for share in (0.7, 0.25):
            if least < share * margin:
                tilt = _least_distance(rows, share * margin - rows @ gradient)
                if tilt is not None:
                    yield (gradient + tilt) / np.linalg.norm(gradient + tilt)
    yield gradient


def _condition(
    amount: Floats, std: Floats, root: Floats, first: Floats, strikes: Floats
) -> ConditionedBasket:
    """Write a basket in terms of the factor along the unit vector ``first``, and the others."""
    count = len(amount)
    padded = np.zeros((3, count + 1))  # the strike is one more asset
    padded[:, :count] = amount, std, root @ first
    others = root - padded[2, :count, None] * first
    # Order the other factors by how much they move the basket.
    size = np.abs(amount)
    weight = np.sqrt(size / (size.max() or 1.0)) * std
    _, sizes, rotation = np.linalg.svd(weight[:, None] * others, full_matrices=False)
    others = others @ rotation[sizes > 1e-13].T
    separators = np.full((len(strikes), count + 1), np.nan)
    exponents, amounts = (padded[1] * padded[2]).tolist(), amount.tolist()
    for row, strike in zip(separators, strikes.tolist(), strict=True):
        terms = sorted((v, a > 0) for v, a in zip(exponents, [*amounts, -strike], strict=True) if a)
        middles = [0.5 * (v + w) for (v, one), (w, other) in pairwise(terms) if one != other]
        row[: len(middles)] = middles
    # The coefficient of each control variate is roughly the option's delta. If some conditional
    # mean varies widely, it is the payoff's slope at a very high price instead: 1 for a long asset
    # and 0 for a short one. The integrand then stays bounded as any one price grows.
    control = np.zeros_like(separators)
    if (std**2 * (others * others).sum(axis=1)).max() > 0.25:
        control[:, :count] = amount > 0
    elif others.size:
        width = math.hypot(*(amount * std) @ root) + 1e-3 * (size @ std) + 1e-200
        delta = special.ndtr((sum(amounts) - strikes) / width)
        # Far from the money, the error of a rough delta would swamp the option's time value.
        delta = np.where(np.abs(delta - 0.5) < _MOST_FROM_HALF, delta, delta.round())
        control[:, :count] = delta[:, None]
    others = np.ascontiguousarray(others)
    return ConditionedBasket(padded[0], padded[1], padded[2], others, strikes, separators, control)


def _values(basket: ConditionedBasket, rows: int, z: Floats) -> Floats:
    """Evaluate the conditional price at each row of z, with ``rows * strikes`` columns.

    ``rows`` is 1 for the price alone, or 1 + 2 * assets to add its derivatives.
    """
    out = np.empty((len(z), rows, len(basket.strikes)))
    conditional_values(tuple(basket), z, np.empty((SCRATCH_ROWS, 2 * len(basket.amount))), out)
    return out.reshape(len(z), -1)


def _is_smooth(basket: ConditionedBasket) -> bool:
    """Tell whether the first factor smooths the kink so well that a sparse grid needs no check.

    The basket must mostly rise along the first factor. Also, many other factors, each of them
    weak, can together carry the basket across the strike, which no node of a low-level sparse grid
    sees. So if there are many, together they must move the basket far less than the first does.
    """
    slopes = basket.amount * basket.std * basket.loading
    if -slopes[slopes < 0].sum() > _MOST_OPPOSED * slopes[slopes > 0].sum():
        return False
    if basket.others.shape[1] <= _FEW_FACTORS:
        return True
    amount, loadings = basket.amount[:-1], basket.std[:-1, None] * basket.others
    scale = np.abs(amount).max() or 1.0
    variance = amount / scale @ np.expm1(loadings @ loadings.T) @ (amount / scale)
    return bool(variance <= (_MOST_OTHER_STD * slopes.sum() / scale) ** 2)


def _closed_form(basket: ConditionedBasket, rows: int) -> Estimate:
    """Return the value of a basket that has only the first factor, and so needs no cubature.

    Its error is the rounding of the assets' terms, which may nearly cancel.
    """
    count, strikes = len(basket.amount) - 1, len(basket.strikes)
    found = _values(basket, 1 + 2 * count, np.empty((1, 0))).reshape(-1, strikes)
    shares, scale = np.abs(found[1 : 1 + count]).sum(axis=0), np.abs(basket.amount).sum()
    # A tail probability p magnifies the relative rounding of its argument by about |log p|.
    log_tail = np.log(scale + 1e-300) - np.log(shares + 1e-300)
    error = 4e-16 * (1 + np.abs(log_tail)) * (np.abs(found) + shares) + 1e-300
    error *= (basket.amount * basket.std).any()  # with no randomness the value is exact
    return Estimate(found[:rows].ravel(), error[:rows].ravel(), 1, True)


def _align(basket: ConditionedBasket) -> ConditionedBasket:
    """Rotate the other factors so that those along which the value curves most come first.

    They become the principal components of the value's gradient on a pilot sample. The order that
    `_condition` takes from the amounts says little about curvature if the laws are wide.
    """
    count, dim = basket.others.shape
    z = np.random.default_rng(0).standard_normal((_PILOT_POINTS // 2, dim))
    rows = _values(basket, 1 + 2 * count, np.concatenate([z, -z]))
    shares = rows.reshape(_PILOT_POINTS, 1 + 2 * count, -1)[:, 1 : 1 + count].sum(axis=2)
    slopes = (shares - shares.mean(axis=0)) @ (basket.std[:-1, None] * basket.others)
    rotation = np.linalg.eigh(slopes.T @ slopes)[1][:, ::-1]
    return basket._replace(others=basket.others @ rotation)


def value_basket(
    option: Basket,
    model: BlackScholes,
    maturity: float,
    options: tuple[float, float, int],
    rng: Any,
    *,
    with_greeks: bool,
) -> Estimate:
    """Return the present value of a basket option, with a column for each strike.

    ``options`` are atol, rtol and max_evals. Row 0 of the value and of the error is the price.
    If ``with_greeks`` is set, further rows hold its derivatives by the logarithm of each spot, and
    then by each ``vol * sqrt(maturity)``. The model must have no curves: see `lognormal_model`.
    """
    factor, std = discount(forward_rates(model.rate), maturity), model.vol * np.sqrt(maturity)
    sign = -factor if option.put else factor  # a put is a call on minus the basket
    amount = sign * option.weights * model.forward(maturity)
    strikes = sign * np.atleast_1d(option.strike)
    rows = 1 + 2 * model.dim if with_greeks else 1
    atol, rtol, budget = options

    def choices(exposure: Floats) -> list[ConditionedBasket]:
        directions = _directions(model._root, exposure)
        return [_condition(amount, std, model._root, first, strikes) for first in directions]

    # A group holds the choices of first factor for one exposure: tilted ones, then the gradient.
    # Wide laws get a second group, which gives all assets an exposure of the same size.
    groups = [choices(amount * std)]
    spent, dim = 0, groups[0][-1].others.shape[1]
    if std.max() > 1 and dim > 1 and budget >= _LEAST_FOR_CHOICE:
        groups = [[*map(_align, group)] for group in (*groups, choices(np.sign(amount * std)))]
        spent = _PILOT_POINTS * sum(map(len, groups))
    elif budget < _LEAST_FOR_CHOICE:
        groups, dim = [groups[0][:1]], groups[0][0].others.shape[1]
    groups = [kept for group in groups if (kept := [b for b in group if b.others.shape[1] == dim])]
    shared = BudgetedIntegrand(np.asarray, np.asarray, atol, rtol, budget - spent, len(strikes))

    def integrand(basket: ConditionedBasket) -> BudgetedIntegrand:
        return shared.alternative(partial(_values, basket, rows), _is_smooth(basket))

    if dim == 0:
        result = _closed_form(groups[0][-1], rows)
    else:
        # Tilted factors get only the first rule, usually a sparse grid. The gradient gets every
        # rule, because Sobol' points do best on it.
        tilted = [integrand(basket) for group in groups for basket in group[:-1]]
        plain = [integrand(group[-1]) for group in groups]
        result = integrate_alternatives(tilted, plain, standard_normals(dim), rng)
    value, error = (np.array(a).reshape(rows, -1) for a in result[:2])
    value[0] = np.maximum(value[0], np.maximum(amount.sum() - strikes, 0))  # Jensen's bound
    error[:, (strikes >= 0) & (amount.max() <= 0)] = 0.0  # these can never pay
    converged = bool(np.all(error[0] <= shared.tolerance(value[0])))
    return Estimate(value, error, spent + result.evaluations, converged)


def price_in(found: Estimate, option: Basket) -> Estimate:
    """Return the price in a result of `value_basket`: floats, or arrays for a list of strikes."""
    shaped: Any = read_only if np.ndim(option.strike) else np.ndarray.item
    return found._replace(value=shaped(found.value[0]), error=shaped(found.error[0]))
