"""Markets as plain numbers, for the reference solvers. Nothing here imports greedyq.

A rate, a yield or a volatility is a number or a `Curve`. A solver returns a *reference*: a dict
from "value", "delta" and the other Greeks to an `Estimate` of each.
"""

from typing import Any, NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """A number or an array, and an estimate of how far each entry is from the truth."""

    value: Any
    accuracy: Any


class Curve(NamedTuple):
    """Quoted zero rates or implied volatilities. Forwards are constant between the times."""

    times: Any
    values: Any


class Local(NamedTuple):
    """A volatility `function(t, prices)`, and the times around which it changes quickly."""

    function: Any
    times: Any = ()


def integral(term, t, power=1):
    """Return the integral up to `t` of a forward rate, or with power 2 of a forward variance."""
    if not isinstance(term, Curve):
        return term**power * np.asarray(t)
    times = np.append(0, term.times)
    totals = times * np.append(0, term.values) ** power
    last = (totals[-1] - totals[-2]) / (times[-1] - times[-2])
    return np.interp(t, times, totals) + last * np.maximum(t - times[-1], 0)


def knots(*terms):
    """Return the sorted times at which any of the terms changes."""
    return np.unique([t for term in terms for t in getattr(term, "times", ())])


def shifted(term, shift):
    """Return a number or a curve with `shift` added to every quote."""
    if isinstance(term, Curve):
        return Curve(term.times, np.add(term.values, shift))
    return term + shift


class Market(NamedTuple):
    """One asset. Its volatility may also be `Local`, and `cash` lists (date, amount) pairs."""

    spot: float
    vol: Any
    rate: Any = 0.0
    dividend: Any = 0.0
    cash: Any = ()

    def carry(self, t):
        """Return the integral up to `t` of the rate less the yield."""
        return integral(self.rate, t) - integral(self.dividend, t)

    def theta(self, value, delta, gamma):
        """Return the theta that the pricing equation gives to a contract which is held today."""
        instant = 1e-9
        if isinstance(self.vol, Local):
            variance = np.ravel(self.vol.function(0.0, np.array([self.spot])))[0] ** 2
        else:
            variance = integral(self.vol, instant, 2) / instant
        change = integral(self.rate, instant) * value - self.carry(instant) * self.spot * delta
        return change / instant - variance * self.spot**2 * gamma / 2


class Heston(NamedTuple):
    """One asset whose variance follows a square-root process. `cash` is as in `Market`."""

    spot: float
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    rate: Any = 0.0
    dividend: Any = 0.0
    cash: Any = ()

    @property
    def feller(self):
        """Feller's ratio. Below 1, the variance can touch 0."""
        return 2 * self.kappa * self.theta / self.xi**2

    def std(self, t):
        """Return the square root of the mean of the variance's integral up to `t`."""
        memory = -np.expm1(-self.kappa * t) / self.kappa
        return np.sqrt(self.theta * t + (self.v0 - self.theta) * memory)


class Reverting(NamedTuple):
    """An Ornstein-Uhlenbeck process on one or more factors, and the rate that discounts."""

    start: Any
    speed: Any
    vol: Any
    mean: Any
    rate: float
    corr: Any = None


class Assets(NamedTuple):
    """Several lognormal assets. `spot`, `vol` and `dividend` have an entry for each."""

    spot: Any
    vol: Any
    rate: Any
    dividend: Any
    corr: Any

    def _variances(self, powers):
        """Return times that include every knot, and the total variance at each of those times
        of the logarithm of the product of the prices to these powers."""
        times = knots(*self.vol, *self.dividend)
        times = np.append(times, times.max(initial=0) + 1)
        totals = np.array([integral(vol, np.append(0, times), 2) for vol in self.vol])
        stds = np.asarray(powers)[:, None] * np.sqrt(np.diff(totals))
        steps = np.einsum("ik,ij,jk->k", stds, self.corr, stds)
        return times, np.cumsum(np.maximum(steps, 1e-12 * np.diff(times, prepend=0)))

    def geometric(self, shares, solve):
        """Return the reference of a contract on the product of the prices to the powers `shares`.

        That product is one lognormal asset, and `solve` maps its `Market` to a reference.
        """
        times, variance = self._variances(shares)
        own = [
            integral(dividend, times) + integral(vol, times, 2) / 2
            for dividend, vol in zip(self.dividend, self.vol, strict=True)
        ]
        level = np.exp(shares @ np.log(self.spot))
        dividend = Curve(times, (shares @ np.array(own) - variance / 2) / times)
        found = solve(Market(level, Curve(times, np.sqrt(variance / times)), self.rate, dividend))
        slope = level * shares / self.spot
        outer = np.outer(slope, slope)
        hessian = outer / level - np.diag(slope / self.spot)
        return found | {
            "delta": combined((slope, found["delta"])),
            "gamma": combined((outer, found["gamma"]), (hessian, found["delta"])),
        }

    def exchange(self, solve):
        """Return the reference of the option to give the second asset for the first.

        It is a call on the first asset, whose strike is the second's spot and whose rate is the
        second's yield. `solve` maps that call's `Market` to a reference. The derivatives in the
        second spot follow because the price is homogeneous of degree 1 in the two spots.
        """
        times, variance = self._variances([1, -1])
        vol, ratio = Curve(times, np.sqrt(variance / times)), self.spot[0] / self.spot[1]
        found = solve(Market(self.spot[0], vol, self.dividend[1], self.dividend[0]))
        slope = np.array([1, -ratio])
        return found | {
            "delta": combined((slope, found["delta"]), ([0, 1 / self.spot[1]], found["value"])),
            "gamma": combined((np.outer(slope, slope), found["gamma"])),
        }


def combined(*terms):
    """Return the sum of (coefficient, estimate) pairs. The accuracies add up."""
    return Estimate(
        sum(np.multiply(weight, estimate.value) for weight, estimate in terms),
        sum(np.abs(weight) * estimate.accuracy for weight, estimate in terms),
    )


def settled(history):
    """Return the reference that three or more successive approximations give.

    Each approximation is a dict of numbers or arrays. The accuracy is the last change, or a
    quarter of the one before if that is larger, since two approximations can agree by chance.
    """
    found = {}
    for name in history[-1]:
        first, second, third = (np.asarray(entry[name]) for entry in history[-3:])
        accuracy = np.maximum(np.abs(third - second), np.abs(second - first) / 4)
        found[name] = Estimate(third, accuracy + 1e-9 * (1 + np.abs(third)))
    return found


def derivative(price, bump):
    """Return the derivative at 0 of `price`, which maps a shift to an estimate."""
    near, far = (
        combined((0.5 / h, price(h)), (-0.5 / h, price(-h))) for h in (bump, 2 * bump)
    )  # fmt: skip
    best = combined((4 / 3, near), (-1 / 3, far))
    return Estimate(best.value, best.accuracy + abs(near.value - far.value) / 3)


def bumped(solve, market):
    """Return each asset's vega and the rho, by central differences of `solve(market)`."""
    is_single = isinstance(market, Market)
    vols = [market.vol] if is_single else list(market.vol)
    least = min(np.min(getattr(vol, "values", vol)) for vol in vols)

    def with_vol(asset, shift):
        moved = [shifted(vol, shift * (i == asset)) for i, vol in enumerate(vols)]
        return solve(market._replace(vol=moved[0] if is_single else moved))["value"]

    def with_rate(shift):
        return solve(market._replace(rate=shifted(market.rate, shift)))["value"]

    vegas = [derivative(lambda h, i=i: with_vol(i, h), least / 100) for i in range(len(vols))]
    return {
        "vega": Estimate(*map(np.array, zip(*vegas, strict=True))),
        "rho": derivative(with_rate, min(5e-4, least / 100)),
    }
