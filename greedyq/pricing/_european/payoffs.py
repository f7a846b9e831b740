"""Any payoff of lognormal prices, as a function of standard normal points, and its integral.

The models in this file have no curves and pay no cash dividend: see `lognormal_model`.
"""

from functools import partial
from typing import Any

import numpy as np

from ..._cubature.estimate import Estimate
from ..._cubature.integrate import integrate
from ..._kernels.jit import Floats
from ..._laws.multivariate.elliptical import EllipticalLaw
from ..._support.checks import Integrand, evaluate
from ..._support.late_imports import special
from ..._trees.market_data import forward_rates
from ..._trees.step_function import discount
from .._contracts import Basket
from .._models import BlackScholes
from .conditioning import price_in, value_basket

# An asset whose vol * sqrt(maturity) exceeds this gets points of its own in `_recentred`. A lower
# threshold spends evaluations on assets whose mean the rules find anyway.
_WIDE_STD = 5.0


def check_control_variate(option: Any) -> None:
    """Refuse an option that has no counterpart on the geometric mean of the assets."""
    if not isinstance(option, Basket) or option.weights.min() < 0 or not option.weights.any():
        raise ValueError("control_variate needs a Basket whose weights are positive")


def discounted_payoff(
    option: Any, model: BlackScholes, maturity: float, control_variate: bool
) -> Integrand:
    """Return the discounted payoff as a function of standard normal points.

    The control variate is the same option on the assets' weighted geometric mean, as in section
    5.2 of the paper: its payoff is subtracted, and its exact price is added.
    """
    factor = discount(forward_rates(model.rate), maturity)
    if control_variate:
        check_control_variate(option)
        # The geometric mean of the assets is itself a lognormal asset.
        total = option.weights.sum()
        shares = option.weights / total
        variance = max((shares * model.vol) @ model.corr @ (shares * model.vol), 0.0)
        geometric = BlackScholes(
            total * np.exp(shares @ np.log(model.spot)), np.sqrt(variance), model.rate,
            shares @ (model.dividend + 0.5 * model.vol**2) - 0.5 * variance,
        )  # fmt: skip
        single = Basket([1], option.strike, option.put)
        found = value_basket(single, geometric, maturity, (0, 0, 1), 0, with_greeks=False)
        exact = price_in(found, single).value

    def payoff(z: Floats) -> Floats:
        prices = model.terminal(z, maturity)
        values = factor * evaluate(option, prices[:, 0] if model._is_scalar else prices)
        if control_variate:
            values += exact - factor * option._pay(total * np.prod(prices**shares, axis=1))
        return values

    return payoff


def _recentred(payoff: Integrand, centres: Floats, z: Floats) -> Floats:
    """Return a function with the mean of ``payoff`` under N(0, I), but none of it far from 0.

    The mean of a lognormal price comes from the points about vol * sqrt(maturity) from the origin,
    where a rule for N(0, I) may have none. So this is importance sampling from the even mixture of
    the laws N(c, I), for the rows c of ``centres``:

        E f(Z) = E sum_c f(Z + c) / L(Z + c),   with   L(x) = sum_c exp(c . x - |c|^2 / 2).

    With a centre at 0 and one for each asset, f / L is bounded if f grows at most like the prices.
    """
    x = (centres[:, None] + z).reshape(-1, z.shape[1])
    log_ratio = special.logsumexp(x @ centres.T - 0.5 * (centres**2).sum(axis=1), axis=1)
    terms = (np.asarray(payoff(x)).T * np.exp(-log_ratio)).T
    return terms.reshape(len(centres), len(z), *terms.shape[1:]).sum(axis=0)


def integrate_payoff(
    payoff: Integrand, model: BlackScholes, maturity: float, options: tuple[float, float, int],
    rng: Any,
) -> Estimate:  # fmt: skip
    """Return the mean of a result of `discounted_payoff`. ``options`` are atol, rtol, max_evals."""
    atol, rtol, budget = options
    std = model.vol * np.sqrt(maturity)
    if not std.any():
        value = np.asarray(payoff(np.zeros((1, model.dim))))[0]
        return Estimate(value if value.ndim else float(value), 0 * value, 1, True)
    # Only the factors that move some asset are integrated over.
    is_used = (model._lower[std > 0] != 0).any(axis=0)
    law = EllipticalLaw(np.zeros(model.dim), np.eye(model.dim)[:, is_used])
    centres = np.vstack([np.zeros(model.dim), (std[:, None] * model._lower)[std > _WIDE_STD]])
    if not 1 < len(centres) <= budget:
        return integrate(payoff, law, atol=atol, rtol=rtol, max_evals=budget, rng=rng)
    recentred, budget = partial(_recentred, payoff, centres), budget // len(centres)
    found = integrate(recentred, law, atol=atol, rtol=rtol, max_evals=budget, rng=rng)
    return found._replace(evaluations=found.evaluations * len(centres))
