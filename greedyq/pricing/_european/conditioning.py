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
from ..._kernels.cubature.basket import SCRATCH_ROWS, Conditioned, conditional_values
from ..._kernels.jit import Floats
from ..._laws.scalar import standard_normals
from .._contracts import Basket
from .._models import BlackScholes

_PILOT = 128  # evaluations spent on aligning the factors
_HEDGED = 0.48  # a delta farther than this from a half is taken as 0 or 1
_WRONG_WAY = 0.3  # how much of the basket may fall along the factor for it to count as smooth
_FEW_FACTORS, _SLIGHT = 10, 0.1  # more factors may have at most this share of its deviation
_LEAST_FOR_CHOICE = 20_000  # evaluations with which several first factors compete
_WIDEST = 15.0  # vol * sqrt(maturity) up to which no exponential overflows


def _nearest(rows: Floats, bounds: Floats) -> Floats | None:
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
    follows = root.T @ exposure
    if not math.hypot(*follows) > 1e-9 * np.abs(exposure).sum():  # hedged to first order
        follows = root[np.abs(exposure).argmax()]
    follows = follows / math.hypot(*follows)
    rows = (root * np.sign(exposure)[:, None])[exposure != 0]
    least = (rows @ follows).min(initial=1.0)
    steepest = _nearest(rows, np.ones(len(rows))) if least < 0.5 else None
    margin = 0.0 if steepest is None else 1 / np.linalg.norm(steepest)
    for share in (0.7, 0.25) if steepest is not None else ():
        if least < share * margin:
            tilt = _nearest(rows, share * margin - rows @ follows)
            if tilt is not None:
                yield (follows + tilt) / np.linalg.norm(follows + tilt)
    yield follows


def _condition(
    amount: Floats, deviation: Floats, root: Floats, first: Floats, strikes: Floats
) -> Conditioned:
    count = len(amount)
    padded = np.zeros((3, count + 1))  # the strike is one more asset
    padded[:, :count] = amount, deviation, root @ first
    rest = root - padded[2, :count, None] * first
    # Order the other factors by how much they move the basket.
    size = np.abs(amount)
    weight = np.sqrt(size / (size.max() or 1.0)) * deviation
    _, sizes, rotation = np.linalg.svd(weight[:, None] * rest, full_matrices=False)
    rest = rest @ rotation[sizes > 1e-13].T
    pivots = np.full((len(strikes), count + 1), np.nan)
    exponents, held = (padded[1] * padded[2]).tolist(), amount.tolist()
    for row, strike in zip(pivots, strikes.tolist(), strict=True):
        terms = sorted((v, a > 0) for v, a in zip(exponents, [*held, -strike], strict=True) if a)
        middles = [0.5 * (v + w) for (v, one), (w, other) in pairwise(terms) if one != other]
        row[: len(middles)] = middles
    # Hedge each asset by about its delta. Where its conditional mean varies wildly, hedge
    # what the payoff tends to instead: that leaves a bounded integrand.
    control = np.zeros_like(pivots)
    if (deviation**2 * (rest * rest).sum(axis=1)).max() > 0.25:
        control[:, :count] = amount > 0
    elif rest.size:
        width = math.hypot(*(amount * deviation) @ root) + 1e-3 * (size @ deviation) + 1e-200
        delta = special.ndtr((sum(held) - strikes) / width)
        # A rough hedge would drown a far option's value.
        control[:, :count] = np.where(np.abs(delta - 0.5) < _HEDGED, delta, delta.round())[:, None]
    return Conditioned(
        padded[0], padded[1], padded[2], np.ascontiguousarray(rest), strikes, pivots, control
    )


def _values(basket: Conditioned, rows: int, z: Floats) -> Floats:
    out = np.empty((len(z), rows, len(basket.strikes)))
    conditional_values(tuple(basket), z, np.empty((SCRATCH_ROWS, 2 * len(basket.amount))), out)
    return out.reshape(len(z), -1)


def _is_smooth(basket: Conditioned) -> bool:
    """Tell whether the first factor blurs the kink so well that a grid needs no check.

    Many other factors, each of them slight, can together carry the basket across the strike,
    which no node of a shallow grid sees. So then they must move it far less than the first.
    """
    slopes = basket.amount * basket.deviation * basket.lead
    if -slopes[slopes < 0].sum() > _WRONG_WAY * slopes[slopes > 0].sum():
        return False
    if basket.rest.shape[1] <= _FEW_FACTORS:
        return True
    amount, loadings = basket.amount[:-1], basket.deviation[:-1, None] * basket.rest
    scale = np.abs(amount).max() or 1.0
    variance = amount / scale @ np.expm1(loadings @ loadings.T) @ (amount / scale)
    return bool(variance <= (_SLIGHT * slopes.sum() / scale) ** 2)


def _closed_form(basket: Conditioned, rows: int) -> Estimate:
    """With no other factor, the error is the rounding of terms that nearly cancel."""
    count, strikes = len(basket.amount) - 1, len(basket.strikes)
    found = _values(basket, 1 + 2 * count, np.empty((1, 0))).reshape(-1, strikes)
    shares, scale = np.abs(found[1 : 1 + count]).sum(axis=0), np.abs(basket.amount).sum()
    # A tail probability p is as uncertain as log p times the rounding of its argument.
    depth = np.log(scale + 1e-300) - np.log(shares + 1e-300)
    error = 4e-16 * (1 + np.abs(depth)) * (np.abs(found) + shares) + 1e-300
    error *= (basket.amount * basket.deviation).any()  # or else there is just one atom
    return Estimate(found[:rows].ravel(), error[:rows].ravel(), 1, True)


def _align(basket: Conditioned) -> Conditioned:
    """Rotate the other factors to the directions in which the value bends most.

    With wide distributions the basket's weights at the centre say little about that.
    """
    count, dim = basket.rest.shape
    z = np.random.default_rng(0).standard_normal((_PILOT // 2, dim))
    rows = _values(basket, 1 + 2 * count, np.concatenate([z, -z]))
    shares = rows.reshape(_PILOT, 1 + 2 * count, -1)[:, 1 : 1 + count].sum(axis=2)
    slopes = (shares - shares.mean(axis=0)) @ (basket.deviation[:-1, None] * basket.rest)
    rotation = np.linalg.eigh(slopes.T @ slopes)[1][:, ::-1]
    return basket._replace(rest=basket.rest @ rotation)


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
    discount, deviation = np.exp(-model.rate * maturity), model.vol * np.sqrt(maturity)
    if deviation.max() > _WIDEST:
        raise ValueError(
            f"vol * sqrt(maturity) = {deviation.max():g} exceeds {_WIDEST:g}; "
            "give vol as a fraction, not in percent"
        )
    sign = -discount if option.put else discount  # a put is a call on minus the basket
    amount, strikes = (
        sign * option.weights * model.forward(maturity),
        sign * np.atleast_1d(option.strike),
    )
    rows = 1 + 2 * model.dim if with_greeks else 1
    atol, rtol, budget = options

    def choices(exposure: Floats) -> list[Conditioned]:
        directions = _directions(model._root, exposure)
        return [_condition(amount, deviation, model._root, first, strikes) for first in directions]

    groups = [choices(amount * deviation)]
    spent, dim = 0, groups[0][-1].rest.shape[1]
    if deviation.max() > 1 and dim > 1 and budget >= _LEAST_FOR_CHOICE:
        groups = [
            [*map(_align, group)] for group in (*groups, choices(np.sign(amount * deviation)))
        ]
        spent = _PILOT * sum(map(len, groups))
    elif budget < _LEAST_FOR_CHOICE:
        groups, dim = [groups[0][:1]], groups[0][0].rest.shape[1]
    groups = [kept for group in groups if (kept := [b for b in group if b.rest.shape[1] == dim])]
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
