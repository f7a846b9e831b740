"""European calls and puts in Heston's model, from the characteristic function.

Let S be the discounted price at the maturity, F its mean, X = log(S / F), and K the discounted
strike. A call and a put are each worth their payoff at F plus the time value min(F, K) - M, where
by Lewis's formula, with p = 1/2 + i u,

    M = E min(S, K) = sqrt(F K) / pi * integral over u > 0 of Re (F / K)^(i u) f(u),
    f(u) = E exp(p X) / (u^2 + 1/4) = exp(A + B v0) / (u^2 + 1/4).

That moment is finite for all parameters. A derivative by log F multiplies f by p, and one by
sqrt(v0) multiplies it by 2 sqrt(v0) B. `filon.py` integrates for all strikes on one set of nodes.
"""

import math
from functools import partial

import numpy as np

from ..._cubature.estimate import Estimate
from ..._kernels.jit import Floats
from ..._trees.heston.moments import Complexes, affine_exponents, reverted
from ..._trees.market_data import forward_rates
from ..._trees.process import HestonDynamics, dynamics_of
from ..._trees.step_function import discount
from .._contracts import Basket
from .._heston import Heston
from .filon import LEAST_EVALUATIONS, fourier_integrals

_ROUNDING = 4e-16  # the relative error of a discounted forward or strike
_NOISE = 1e-15  # a time value below this share of sqrt(F K) cannot be told from 0


def _is_certain(process: HestonDynamics, maturity: float) -> bool:
    """Tell whether the variance is 0 throughout, or has no time to act."""
    return maturity == 0 or process.v0 == process.kappa * process.theta == 0


def _transform(
    process: HestonDynamics, maturity: float, rows: int, u: Floats
) -> tuple[Complexes, Complexes]:
    """Return log E exp(p X), and the factors that make it f and the two derivatives of f."""
    p = 0.5 + 1j * u
    constant, slope = affine_exponents(process, maturity, p)
    factors = np.array([np.ones_like(p), p, 2 * math.sqrt(process.v0) * slope][:rows])
    return constant + slope * process.v0, factors / (u * u + 0.25)


def _time_values(
    process: HestonDynamics, maturity: float, forward: float, strikes: Floats, rows: int,
    budget: int,
) -> tuple[Floats, Floats, int]:  # fmt: skip
    """Return min(F, K) - M for positive strikes K, its errors, and the number of evaluations.

    If ``rows`` is 3, the derivatives by log F and by sqrt(v0) follow in further rows.
    """
    values, errors = np.zeros((2, rows, len(strikes)))
    if _is_certain(process, maturity) or len(strikes) == 0:
        # From v0 = 0, only Black's price at the money rises in proportion to sqrt(v0).
        if process.xi == 0:
            vega = forward * math.sqrt(reverted(process, maturity) / (2 * math.pi))
            values[2:, strikes == forward] = vega
        return values, errors, 1
    most = np.minimum(forward, strikes)
    if budget < LEAST_EVALUATIONS:
        return values, errors + np.inf, 0
    transform, scale = partial(_transform, process, maturity, rows), forward**0.5 * strikes**0.5
    with np.errstate(over="ignore"):
        log_strikes = np.log(np.clip(strikes / forward, 1e-300, 1e300))
    integrals, errors, spent = fourier_integrals(transform, log_strikes, budget)
    values, errors = -scale / np.pi * integrals, scale / np.pi * errors
    values[0] += most
    values[1:2] += forward * np.heaviside(strikes - forward, 0.5)
    values[0] = np.where(values[0] > _NOISE * scale, np.minimum(values[0], most), 0.0)
    errors[0] = np.minimum(errors[0] + _NOISE * scale, most)
    return values, errors, spent


def value_by_fourier(
    option: Basket, model: Heston, maturity: float, options: tuple[float, float, int], *,
    with_greeks: bool,
) -> Estimate:  # fmt: skip
    """Return the present value of an option on one asset, with a column for each strike.

    No cash dividend may be paid by the maturity. ``options`` are atol, rtol and max_evals. Row 0 of
    the value and of the error is the price. If ``with_greeks`` is set, its derivatives by the
    logarithm of the spot and by sqrt(v0) follow.
    """
    atol, rtol, budget = options
    process = dynamics_of(model)
    assert isinstance(process, HestonDynamics)
    process = process._replace(xi=model.xi, rho=model.rho)  # only the trees need a positive xi
    # In present values the option pays max(amount * exp(X) - level, 0).
    sign, rows = -1.0 if option.put else 1.0, 3 if with_greeks else 1
    forward = model.spot * float(discount(forward_rates(model.dividend), maturity))
    amount = sign * option.weights[0] * forward
    levels = sign * np.atleast_1d(option.strike) * discount(process.rate, maturity)
    value, error = np.zeros((2, rows, len(levels)))
    # At the money the slopes of the payoff and of min(F, K) both count half, and so their kinks
    # cancel. A certain price keeps its kink, and gets the delta of 0 that `BlackScholes` gives it.
    share = np.heaviside(amount - levels, 0.0 if _is_certain(process, maturity) else 0.5)
    value[0], value[1:2] = np.maximum(amount - levels, 0.0), amount * share
    error[:2] = _ROUNDING * (abs(amount) + np.abs(levels)) * share * (maturity > 0)

    has_kink = np.sign(amount) * levels > 0
    time_values, time_errors, spent = _time_values(
        process, maturity, abs(amount), np.abs(levels[has_kink]), rows, budget
    )
    value[:, has_kink] += time_values
    error[:, has_kink] += time_errors
    value[1:2] = np.clip(value[1:2], min(amount, 0.0), max(amount, 0.0))
    converged = bool(np.all(error[0] <= np.maximum(atol, rtol * value[0])))
    return Estimate(value, error, spent, converged)
