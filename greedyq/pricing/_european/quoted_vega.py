"""The vegas of a basket for a parallel shift of each asset's quoted volatilities.

The price P depends on the volatilities through the covariance of the logarithms at the maturity,

    C_ij = corr_ij * integral of sigma_i(t) sigma_j(t) dt,

where sigma_i(t) is the forward volatility. A shift of asset i's quotes changes row i of C. One part
of the change scales the standard deviation s_i at fixed correlations, and `value_basket` gives the
derivative by s_i. The rest, u_ij, changes the correlations. With x the logarithms of the spots,
dP/dC_ij is d2P/dx_i dx_j for i != j, so that

    vega_i = dP/ds_i * ds_i/dshift + sum_j u_ij d/dx_j (dP/dx_i).

The sum is a derivative of the analytic dP/dx_i along one direction, and is found by differences.
It vanishes if all curves have the same shape.
"""

import copy
from typing import Any

import numpy as np

from ..._cubature.estimate import Estimate
from ..._kernels.jit import Floats
from ..._trees.market_data import forward_rates, forward_vols
from ..._trees.step_function import stacked
from .._contracts import Basket
from .._models import BlackScholes
from .conditioning import value_basket

# The largest move of a spot, in its standard deviations. A smaller one has less bias, and magnifies
# the errors of the cubature more.
_BUMP = 0.01
_MULTIPLES = (-2, -1, 1, 2)  # of the bump
_FOURTH_ORDER, _SECOND_ORDER = np.array([[1, -8, 8, -1], [0, -6, 6, 0]]) / 12
_NEGLIGIBLE = 1e-11  # a derivative of a correlation that is only rounding


def _shift_effects(
    model: BlackScholes, flat: BlackScholes, maturity: float
) -> tuple[Floats, Floats]:
    """Return each ds_i/dshift, and the matrix u.

    A shift adds twice the slope of ``quote * time`` to the forward variance. Where that variance is
    0 and the slope is not, the forward volatility has no derivative, and u is NaN.
    """
    dim, std = model.dim, flat.vol * np.sqrt(maturity)
    pieces = stacked([*map(forward_vols, model.vol), *map(forward_rates, model.vol)]).until(
        maturity
    )
    lengths = np.diff(pieces.knots, prepend=0.0, append=maturity)
    vols, slopes = np.hsplit(pieces.values, 2)
    of_std = np.divide(lengths @ slopes, std, out=np.full(dim, np.sqrt(maturity)), where=std > 0)
    of_vols = np.divide(slopes, vols, out=np.ones_like(vols), where=vols > 0)
    u = model.corr * ((lengths * of_vols.T) @ vols) - flat.corr * np.outer(of_std, std)
    u[(model.corr != 0) & (((vols == 0) & (slopes != 0)).T @ (vols > 0))] = np.nan
    np.fill_diagonal(u, 0.0)
    return of_std, u


def value_with_quoted_vegas(
    option: Basket, model: BlackScholes, maturity: float, options: tuple[float, float, int],
    rng: Any,
) -> Estimate:  # fmt: skip
    """Return the rows of `value_basket` with its Greeks, of which the last ``dim`` are vegas."""
    flat, dim = model._flat(maturity), model.dim

    def value(log_moves: Floats) -> Estimate:
        moved = copy.copy(flat)
        moved.spot = flat.spot * np.exp(log_moves)
        return value_basket(option, moved, maturity, options, rng, with_greeks=True)

    found = value(np.zeros(dim))
    vega, error = (
        found.value[1 + dim :],
        found.error[1 + dim :],
    )  # views, which are changed in place
    if isinstance(model.vol, tuple):
        of_std, u = _shift_effects(model, flat, maturity)
    else:
        of_std, u = np.full(dim, np.sqrt(maturity)), np.zeros((dim, dim))
    vega *= of_std[:, None]
    error *= of_std[:, None]
    u = np.where(np.outer(option.weights, option.weights) != 0, u, 0.0)
    std, evaluations = flat.vol * np.sqrt(maturity), found.evaluations
    for i, size in enumerate(np.abs(u / np.where(std > 0, std, 1.0)).max(axis=1)):
        if np.isnan(size):
            vega[i], error[i] = np.nan, np.inf
        elif size > _NEGLIGIBLE:
            step = _BUMP / size
            moved = [value(n * step * u[i]) for n in _MULTIPLES]
            deltas = np.array([each.value[1 + i] for each in moved]) / step
            errors = np.array([each.error[1 + i] for each in moved]) / step
            vega[i] += _FOURTH_ORDER @ deltas
            error[i] += np.abs((_FOURTH_ORDER - _SECOND_ORDER) @ deltas)
            error[i] += np.abs(_FOURTH_ORDER) @ errors
            evaluations += sum(each.evaluations for each in moved)
    return found._replace(evaluations=evaluations)
