"""What a tree needs to know of a process, and the check of its dates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import finite_array
from .step_function import StepFunction

Coefficient = Callable[[float, Floats], Any]
MOST_FACTORS = 5  # 15 points on each of 6 axes are 11 million, and 15 is coarse
SAME_TIME = 1e-12  # two times that differ by this relative amount differ only by rounding


class CashDividends(NamedTuple):
    """The times at which a price falls by a fixed amount, or to 0 if it is less than that."""

    times: Floats
    amounts: Floats

    def among(self, times: Floats) -> tuple[Floats, Floats]:
        """Merge the times of the dividends into other times, up to the last of those.

        Return the merged times and the amount paid at each. A dividend that is on one of the other
        times but for rounding, as 0.35 is on ``7 * 0.05``, is paid at that time.
        """
        if len(self.times) == 0:
            return times, np.zeros(len(times))
        after = times.searchsorted(self.times * (1 - SAME_TIME))
        is_due = after < len(times)
        own, next_time = self.times[is_due], times[after[is_due]]
        paid = np.where(next_time <= own * (1 + SAME_TIME), next_time, own)
        merged = np.union1d(times, paid)
        amounts = np.zeros(len(merged))
        np.add.at(amounts, merged.searchsorted(paid), self.amounts[is_due])
        return merged, amounts

    def until(self, horizon: float) -> CashDividends:
        """Return the dividends that are paid up to and on the horizon."""
        count = int(self.times.searchsorted(horizon * (1 + SAME_TIME), "right"))
        return CashDividends(np.minimum(self.times[:count], horizon), self.amounts[:count])


NO_DIVIDENDS = CashDividends(np.empty(0), np.empty(0))


class ScalarDynamics(NamedTuple):
    """The equation dX = drift(t, X) dt + vol(t, X) dW, for a scalar X within a support.

    Each coefficient returns an array with the shape of its states, already checked to be finite.
    """

    start: float
    drift: Coefficient
    vol: Coefficient
    support: tuple[float, float]
    rate: StepFunction | None = None  # the forward interest rate, if X is the price of an asset
    dividends: CashDividends = NO_DIVIDENDS
    is_scalar: bool = True  # whether users see states with the shape (m,)
    carry: StepFunction | None = None  # the rate of growth of the forward, if X is a price

    def until(self, horizon: float) -> ScalarDynamics:
        """Return the equation without the dividends after the horizon."""
        return self._replace(dividends=self.dividends.until(horizon))


class GaussianDynamics(NamedTuple):
    """The equation dX = (drift(t) + speed (level - X)) dt + vol(t) dW.

    Each vector has an entry for each component of X, and ``corr`` is the correlation matrix of W.
    ``drift`` and ``vol`` have the same knots, and have none if any speed is positive.
    """

    start: Floats
    drift: StepFunction
    speed: Floats
    level: Floats
    vol: StepFunction
    corr: Floats
    is_scalar: bool  # whether users see states with the shape (m,)
    rate: StepFunction | None = None  # the forward interest rate, if the state is asset prices
    dividends: CashDividends = NO_DIVIDENDS  # only for one asset

    @property
    def is_logarithm(self) -> bool:
        """Whether the state is exp(X), as prices are. ``start`` is then exp(X_0)."""
        return self.rate is not None

    @property
    def carry(self) -> StepFunction:
        """The rate of growth of each forward price, if the state is prices."""
        return self.drift.with_values(self.drift.values + 0.5 * self.vol.values**2)

    def until(self, horizon: float) -> GaussianDynamics:
        """Return the equation without what happens after the horizon."""
        drift, vol = self.drift.until(horizon), self.vol.until(horizon)
        return self._replace(drift=drift, vol=vol, dividends=self.dividends.until(horizon))

    def as_diffusion(self) -> ScalarDynamics:
        """Return the equation of the price of a single asset, instead of its logarithm's."""
        drift, vol = (partial(times_price, rate) for rate in (self.carry, self.vol))
        market = self.rate, self.dividends, self.is_scalar, self.carry
        return ScalarDynamics(self.start[0], drift, vol, (0.0, np.inf), *market)


class HestonDynamics(NamedTuple):
    """The equations of a price S and its variance v, whose noises have the correlation rho:

    dS / S = carry(t) dt + sqrt(v) dW,    dv = kappa (theta - v) dt + xi sqrt(v) dB.
    """

    start: float  # the price
    v0: float
    kappa: float
    theta: float
    xi: float  # always positive
    rho: float
    rate: StepFunction
    carry: StepFunction
    dividends: CashDividends
    is_scalar: bool = True  # whether users see the prices alone, or states of price and variance

    def until(self, horizon: float) -> HestonDynamics:
        """Return the equations without what happens after the horizon."""
        carry = self.carry.until(horizon)
        return self._replace(carry=carry, dividends=self.dividends.until(horizon))


def times_price(rate: StepFunction, t: float, prices: Floats) -> Floats:
    """Return rate(t) * prices, the coefficient of dS that goes with one of dS / S."""
    return rate.at(t) * prices


class Shift(NamedTuple):
    """What is added to a model's quotes, to find vega or rho."""

    vol: Floats | float = 0.0  # for all components, or for each
    rate: float = 0.0


NO_SHIFT = Shift()
Dynamics = GaussianDynamics | ScalarDynamics | HestonDynamics


class Process(ABC):
    """A Markov process that `tree` can quantize."""

    @abstractmethod
    def _dynamics(self, shift: Shift) -> Dynamics:
        """Return the process's equation, from the present values of its attributes.

        A shift that makes a variance negative raises ValueError.
        """


def dynamics_of(process: Process, shift: Shift = NO_SHIFT) -> Dynamics:
    """Return a process's equation, which is no part of its public interface."""
    return process._dynamics(shift)


def increasing_times(value: Any, name: str, advice: str = "the start is at 0 already") -> Floats:
    """Check that a value is a non-empty list of positive, strictly increasing times.

    ``advice`` ends the message about a time that is not positive.
    """
    given = np.atleast_1d(finite_array(value, name))
    if given.ndim != 1 or len(given) == 0:
        raise ValueError(f"{name} must be a non-empty list of times, not of shape {given.shape}")
    if given.min() <= 0:
        raise ValueError(f"{name} must be positive, not {given.min():g}: {advice}")
    if len(faults := np.flatnonzero(np.diff(given) <= 0)):
        first, second = given[faults[0] : faults[0] + 2]
        fault = "is repeated" if first == second else f"comes before {second:g}"
        raise ValueError(f"{name} must be sorted and strictly increasing, but {first:g} {fault}")
    return given


def times_from(dates: Any) -> Floats:
    """Check that the dates are positive and increasing, and return them with 0 in front."""
    return np.append(0.0, increasing_times(dates, "dates"))


def forward_prices(
    prices: Floats, carry: StepFunction, dividends: CashDividends, begin: float, ends: Floats
) -> Floats:
    """Return what prices at one time grow to by each of the later ``ends``, if nothing is random.

    ``prices`` has the assets on its last axis, and the result has one more axis in front.
    """
    growth = carry.integral(np.append(begin, ends))
    lost = np.zeros(len(ends))  # the dividends up to each end, in money of the time ``begin``
    if (is_later := dividends.times > begin * (1 + SAME_TIME)).any():
        times, amounts = dividends.times[is_later], dividends.amounts[is_later]
        totals = np.cumsum(amounts * np.exp(growth[0] - carry.integral(times))[:, 0])
        lost = np.append(0.0, totals)[times.searchsorted(ends * (1 + SAME_TIME), "right")]
    spread = (slice(None), *[None] * (prices.ndim - 1))
    return np.maximum(prices - lost[spread][..., None], 0) * np.exp(growth[1:] - growth[0])[spread]
