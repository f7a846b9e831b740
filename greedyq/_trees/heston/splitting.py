"""The time steps of Heston's model, split into steps along one axis at a time.

Write u = v - E v. Given the path of v, the log-price x changes over a step of length dt by a normal
variable. With I the integral of v over the step, its mean and variance are

    growth - I / 2 + rho (u' - u + kappa (I - E I)) / xi    and    (1 - rho^2) I,

where a prime marks the end of the step, and ``growth`` is that of the forward's logarithm.

I is replaced by h(v) + h(v'), where h(v) = w v + theta (dt / 2 - w) and w = tanh(kappa dt / 2) /
kappa. That is the trapezoidal rule, with the weights that are exact for a Gaussian v. The variance
of I given v and v' is left out by that rule, so its effect is added to the variance of x. The
change of x is then the sum of one normal variable that depends on v, and one that depends on v'.
Between the two, the log-price is close to y = x - rho u / xi, which shares no noise with v. So a
step has three parts:

- the *entering* part adds the first normal variable, at the old variance, and leads from x to y;
- the variance takes its exact step, at a fixed y;
- the *leaving* part adds the second normal variable, at the new variance, and leads back to x.

This is Strang's splitting, of weak order 2. The mean of the first part is set so that the forward
is exact.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..process import HestonDynamics
from .moments import mean_variance, reverted, total_variance

_FEWEST_STEPS, _PACE = 2.0, 0.25  # of `least_frequency`; larger ones start with finer trees
# E exp(c v') is infinite once c times the scale of v' reaches 1. That product is capped at this.
_MOST_TILT = 0.5


class Splitting(NamedTuple):
    """The time steps from each *node* to the next. The nodes include the dates and the dividends.

    The mean and the variance of a normal part are affine in u. ``entering[i]`` and ``leaving[i]``
    have a row for each of the two, with the value at u = 0 and the slope.
    """

    times: Floats
    mean_variances: Floats  # E v at each node
    dividends: Floats  # paid at each node
    growths: Floats  # the factor by which the forward grows over each step
    entering: Floats
    leaving: Floats
    variance_laws: list[list[float]]  # the decay, shape and scale of `write_variance_rows`


def least_frequency(process: HestonDynamics, horizon: float) -> float:
    """Return the steps in a unit of time that the coarsest tree takes.

    A step must be short beside the time 1 / kappa in which the variance reverts, and shorter
    the larger its relative volatility xi / sqrt(v) is, where v is its mean over the horizon.
    """
    level = max(total_variance(process, horizon) / horizon, 1e-4)
    return max(_FEWEST_STEPS / horizon, _PACE * (process.kappa + process.xi / level**0.5))


def _cut_up(ends: Floats, frequency: float, parts: int) -> tuple[Floats, list[int]]:
    """Cut each gap into even steps. Return the nodes, and the indices of the ends among them.

    There are at least ``parts`` in each gap, and ``frequency`` in a unit of time. Their number is a
    power of 2, so that doubling both halves every step.
    """
    gaps = np.diff(ends)
    counts = 2 ** np.ceil(np.log2(np.maximum(gaps * frequency, parts)) - 1e-9).astype(int)
    indices = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(indices[-1] + 1), indices, ends), indices.tolist()


def split(process: HestonDynamics, times: Floats, frequency: float, parts: int) -> Splitting:
    """Return the steps up to the last of some times. `_cut_up` explains the other arguments."""
    kappa, theta, xi, rho = process.kappa, process.theta, process.xi, process.rho
    ends, amounts = process.dividends.among(times)
    nodes, at_ends = _cut_up(ends, frequency, parts)
    dividends = np.zeros(len(nodes))
    dividends[at_ends] = amounts
    dt, means = np.diff(nodes), mean_variance(process, nodes)
    decay, span, x = np.exp(-kappa * dt), reverted(process, dt), np.maximum(kappa * dt, 1e-3)
    w = span / (1 + decay)
    residual = dt**2 * (1 - 2 * np.tanh(x / 2) / x) / x**2  # Var(I | v, v') / (xi^2 I)
    noise = 1 - rho**2 + (rho * kappa - xi / 2) ** 2 * residual  # the variance of x per unit of h
    before, after = (w * m + theta * np.maximum(dt / 2 - w, 0) for m in (means[:-1], means[1:]))
    slope = rho / xi * (1 + kappa * w) - w / 2
    leaving = np.array([[-after / 2, slope], [noise * after, noise * w]])
    # The mean of exp(leaving part) is exp(leaving at u = 0) times E exp(exponent u').
    exponent, shape, scale = slope + noise * w / 2, 2 * kappa * theta / xi**2, xi**2 * span / 2
    tilt = np.minimum(exponent * scale, _MOST_TILT)
    per_variance = decay * exponent * tilt / (1 - tilt)
    convexity = per_variance * means[:-1] - shape * (np.log1p(-tilt) + tilt)
    growth = np.diff(process.carry.integral(nodes)[:, 0])
    level = growth - convexity + (after - noise * (before + after)) / 2
    entering = (
        [level, -decay * exponent - per_variance - noise * w / 2],
        [noise * before, noise * w],
    )
    laws = np.column_stack([decay, np.full(len(dt), shape), scale]).tolist()
    enters, leaves = (np.array(part).transpose(2, 0, 1).copy() for part in (entering, leaving))
    return Splitting(nodes, means, dividends, np.exp(growth), enters, leaves, laws)


def simulate(
    process: HestonDynamics, steps: Splitting, node: int, rng: np.random.Generator, size: int
) -> Floats:
    """Return rows of the price and the variance at a node, drawn by the same steps."""
    prices, v = np.full(size, process.start), np.full(size, process.v0)
    for i, (decay, shape, scale) in enumerate(steps.variance_laws[:node]):
        entering = steps.entering[i] @ [np.ones(size), v - steps.mean_variances[i]]
        v = scale * rng.gamma(shape + rng.poisson(np.minimum(decay * v / scale, 9e18)))
        mean, variance = entering + steps.leaving[i] @ [
            np.ones(size),
            v - steps.mean_variances[i + 1],
        ]
        prices *= np.exp(rng.normal(mean, np.sqrt(np.maximum(variance, 0.0))))
        prices = np.maximum(prices - steps.dividends[i + 1], 0.0)
    return np.column_stack([prices, v])
