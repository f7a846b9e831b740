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

from .._cubature.adaptive import integrate_axes
from .._cubature.estimate import Estimate
from .._cubature.integrand import Budgeted
from .._cubature.plan import named_plan
from .._kernels.cubature.basket import SCRATCH_ROWS, Conditioned, conditional_values
from .._kernels.jit import Floats
from ._model import Basket, BlackScholes

_PILOT = 128  # evaluations spent on aligning the factors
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
    else:
        width = math.hypot(*(amount * deviation) @ root) + 1e-3 * (size @ deviation) + 1e-200
        control[:, :count] = special.ndtr((sum(held) - strikes) / width)[:, None]
    return Conditioned(padded[0], padded[1], padded[2], rest, strikes, pivots, control)


def _values(basket: Conditioned, rows: int, parity: Floats, z: Floats) -> Floats:
    out = np.empty((len(z), rows, len(basket.strikes)))
    conditional_values(tuple(basket), z, np.empty((SCRATCH_ROWS, 2 * len(basket.amount))), out)
    return (out - parity).reshape(len(z), -1)


def _align(basket: Conditioned) -> Conditioned:
    """Rotate the other factors to the directions in which the value bends most.

    With wide distributions the basket's weights at the centre say little about that.
    """
    count, dim = basket.rest.shape
    z = np.random.default_rng(0).standard_normal((_PILOT // 2, dim))
    rows = _values(basket, 1 + 2 * count, np.zeros(1), np.concatenate([z, -z]))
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
    amount, strikes = (
        discount * option.weights * model.forward(maturity),
        discount * np.atleast_1d(option.strike),
    )
    parity = np.zeros((1 + 2 * model.dim if with_greeks else 1, len(strikes)))
    if option.put:
        parity[0] = amount.sum() - strikes
        parity[1 : 1 + model.dim] = amount[:, None] if with_greeks else 0.0
    atol, rtol, budget = options

    def attempt(basket: Conditioned, evaluations: int) -> tuple[float, Estimate]:
        values = partial(_values, basket, len(parity), parity)
        if basket.rest.shape[1] == 0:
            value = values(np.empty((1, 0)))[0]
            return 0.0, Estimate(value, 0 * value, 1, True)
        smooth = bool(np.all(basket.amount * basket.deviation * basket.lead >= 0))
        f = Budgeted(values, np.asarray, atol, rtol, evaluations, len(strikes), smooth)
        result = integrate_axes(f, named_plan(("norm",) * basket.rest.shape[1]), rng)
        return f.error_ratio(result.value, result.error), result

    def choices(*exposures: Floats) -> Iterator[Conditioned]:
        for exposure in exposures:
            for first in _directions(model._root, exposure):
                yield _condition(amount, deviation, model._root, first, strikes)

    baskets = list(choices(amount * deviation))
    wide = deviation.max() > 1 and baskets[0].rest.shape[1] > 1
    spent, trials = 0, []
    if (wide or len(baskets) > 1) and budget >= 20_000:  # race the choices on small shares
        baskets += choices(np.sign(amount * deviation)) if wide else []
        for i, basket in enumerate(baskets):
            baskets[i] = _align(basket) if wide else basket
            error_ratio, result = attempt(baskets[i], budget // 25)
            spent += result.evaluations + _PILOT * wide
            trials.append(0.0 if result.converged else error_ratio)
            if result.converged:
                break
    if not (trials and result.converged):
        result = attempt(baskets[int(np.argmin(trials or [0]))], budget - spent)[1]
        spent += result.evaluations
    value, error = (np.array(a).reshape(parity.shape) for a in result[:2])
    value[0] = np.maximum(
        value[0], np.maximum((amount.sum() - strikes) * (-1 if option.put else 1), 0)
    )
    return Estimate(value, error, int(spent), result.converged)
