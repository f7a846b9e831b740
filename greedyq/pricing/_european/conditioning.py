"""Baskets and spreads: rotate, integrate one factor in closed form, and the rest by cubature.

The closed form removes the payoff's kink, so that sparse grids converge fast. The idea
is from J. Choi, "Sum of all Black-Scholes-Merton models" (2018).
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize, special

from ..._cubature.adaptive import integrate_alternatives
from ..._cubature.estimate import Estimate
from ..._cubature.integrand import Budgeted
from ..._kernels.cubature.basket import SCRATCH_ROWS, ConditionedBasket, conditional_values
from ..._kernels.jit import Floats
from ..._laws.scalar import standard_normals
from .._contracts import Basket
from .._models import BlackScholes

_PILOT_POINTS = 128  # evaluations spent on aligning the factors
_MOST_FROM_HALF = 0.48  # a delta farther than this from a half is taken as 0 or 1
_MOST_OPPOSED = 0.3  # how much of the basket may fall along the factor for it to count as smooth
_FEW_FACTORS, _MOST_OTHER_STD = 10, 0.1  # more factors may have at most this share of its deviation
_LEAST_FOR_CHOICE = 20_000  # evaluations with which several first factors compete
_MOST_STD = 15.0  # vol * sqrt(maturity) up to which no exponential overflows


def _least_distance(rows: Floats, bounds: Floats) -> Floats | None:
    """Return the shortest u with ``rows @ u >= bounds``, if any (Lawson and Hanson's LDP)."""
    system, target = np.vstack([rows.T, bounds]), np.eye(rows.shape[1] + 1)[-1]
    try:
        residual = system @ optimize.nnls(system, target, maxiter=50 * len(rows))[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-10 else None


def _directions(root: Floats, exposure: Floats) -> Iterator[Floats]:
    """Yield choices for the first factor.

    The one that follows the basket leaves least to the others. But the conditional price
    is smooth only if the basket rises along the factor through every asset, so there are
    also versions tilted until it does. Which converges fastest is hard to foresee.
    """
    gradient = root.T @ exposure
    if not math.hypot(*gradient) > 1e-9 * np.abs(exposure).sum():  # hedged to first order
        gradient = root[np.abs(exposure).argmax()]
    gradient = gradient / math.hypot(*gradient)
    rows = (root * np.sign(exposure)[:, None])[exposure != 0]
    least = (rows @ gradient).min(initial=1.0)
    steepest = _least_distance(rows, np.ones(len(rows))) if least < 0.5 else None
    margin = 0.0 if steepest is None else 1 / np.linalg.norm(steepest)
    for share in (0.7, 0.25) if steepest is not None else ():
        if least < share * margin:
            tilt = _least_distance(rows, share * margin - rows @ gradient)
            if tilt is not None:
                yield (gradient + tilt) / np.linalg.norm(gradient + tilt)
    yield gradient


def _condition(
    amount: Floats, std: Floats, root: Floats, first: Floats, strikes: Floats
) -> ConditionedBasket:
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
    # Hedge each asset by about its delta. Where its conditional mean varies wildly, hedge
    # what the payoff tends to instead: that leaves a bounded integrand.
    control = np.zeros_like(separators)
    if (std**2 * (others * others).sum(axis=1)).max() > 0.25:
        control[:, :count] = amount > 0
    elif others.size:
        width = math.hypot(*(amount * std) @ root) + 1e-3 * (size @ std) + 1e-200
        delta = special.ndtr((sum(amounts) - strikes) / width)
        # A rough hedge would drown a far option's value.
        control[:, :count] = np.where(np.abs(delta - 0.5) < _MOST_FROM_HALF, delta, delta.round())[
            :, None
        ]
    return ConditionedBasket(
        padded[0], padded[1], padded[2], np.ascontiguousarray(others), strikes, separators, control
    )


def _values(basket: ConditionedBasket, rows: int, z: Floats) -> Floats:
    out = np.empty((len(z), rows, len(basket.strikes)))
    conditional_values(tuple(basket), z, np.empty((SCRATCH_ROWS, 2 * len(basket.amount))), out)
    return out.reshape(len(z), -1)


def _is_smooth(basket: ConditionedBasket) -> bool:
    """Tell whether the first factor blurs the kink so well that a grid needs no check.

    Many other factors, each of them slight, can together carry the basket across the strike,
    which no node of a shallow grid sees. So then they must move it far less than the first.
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
    """With no other factor, the error is the rounding of terms that nearly cancel."""
    count, strikes = len(basket.amount) - 1, len(basket.strikes)
    found = _values(basket, 1 + 2 * count, np.empty((1, 0))).reshape(-1, strikes)
    shares, scale = np.abs(found[1 : 1 + count]).sum(axis=0), np.abs(basket.amount).sum()
    # A tail probability p is as uncertain as log p times the rounding of its argument.
    log_tail = np.log(scale + 1e-300) - np.log(shares + 1e-300)
    error = 4e-16 * (1 + np.abs(log_tail)) * (np.abs(found) + shares) + 1e-300
    error *= (basket.amount * basket.std).any()  # or else there is just one atom
    return Estimate(found[:rows].ravel(), error[:rows].ravel(), 1, True)


def _align(basket: ConditionedBasket) -> ConditionedBasket:
    """Rotate the other factors to the directions in which the value bends most.

    With wide distributions the basket's weights at the centre say little about that.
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
    """Return the discounted price by strike, as row 0 of the value and error.

    With Greeks, further rows hold the derivatives with respect to the logarithm of each
    spot, and then to each ``vol * sqrt(maturity)``.
    """
    discount, std = np.exp(-model.rate * maturity), model.vol * np.sqrt(maturity)
    if std.max() > _MOST_STD:
        raise ValueError(
            f"vol * sqrt(maturity) = {std.max():g} exceeds {_MOST_STD:g}; "
            "give vol as a fraction, not in percent"
        )
    sign = -discount if option.put else discount  # a put is a call on minus the basket
    amount, strikes = (
        sign * option.weights * model.forward(maturity),
        sign * np.atleast_1d(option.strike),
    )
    rows = 1 + 2 * model.dim if with_greeks else 1
    atol, rtol, budget = options

    def choices(exposure: Floats) -> list[ConditionedBasket]:
        directions = _directions(model._root, exposure)
        return [_condition(amount, std, model._root, first, strikes) for first in directions]

    groups = [choices(amount * std)]
    spent, dim = 0, groups[0][-1].others.shape[1]
    if std.max() > 1 and dim > 1 and budget >= _LEAST_FOR_CHOICE:
        groups = [[*map(_align, group)] for group in (*groups, choices(np.sign(amount * std)))]
        spent = _PILOT_POINTS * sum(map(len, groups))
    elif budget < _LEAST_FOR_CHOICE:
        groups, dim = [groups[0][:1]], groups[0][0].others.shape[1]
    groups = [kept for group in groups if (kept := [b for b in group if b.others.shape[1] == dim])]
    shared = Budgeted(np.asarray, np.asarray, atol, rtol, budget - spent, len(strikes))
    if dim == 0:
        result = _closed_form(groups[0][-1], rows)
    else:
        # Tilting serves a grid. Sobol' points do best on the factor that follows the basket.
        tilted, plain = (
            [shared.alternative(partial(_values, b, rows), _is_smooth(b)) for b in baskets]
            for baskets in (
                [b for group in groups for b in group[:-1]],
                [group[-1] for group in groups],
            )
        )
        result = integrate_alternatives(tilted, plain, standard_normals(dim), rng)
    value, error = (np.array(a).reshape(rows, -1) for a in result[:2])
    value[0] = np.maximum(value[0], np.maximum(amount.sum() - strikes, 0))
    error[:, (strikes >= 0) & (amount.max() <= 0)] = 0.0  # these can never pay
    converged = bool(np.all(error[0] <= shared.tolerance(value[0])))
    return Estimate(value, error, spent + result.evaluations, converged)
