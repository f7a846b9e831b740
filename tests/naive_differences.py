"""Calls and puts with early exercise, by finite differences. Nothing here imports greedyq.

The pricing equation is solved by three-point differences in the price, which are exact where the
value is linear, and by TR-BDF2 in time. The mesh and the steps are halved together, and successive
results are extrapolated to second order.

The mesh moves with the forward price, which removes the drift however small the volatility is.
The exception is an American whose drift carries the price away from exercise. Its value has a thin
layer beside the strike, so its mesh stands still and crowds there.
"""

from itertools import pairwise

import numba
import numpy as np
from naive_markets import Estimate, Local, integral, knots, settled
from scipy.interpolate import CubicSpline

STAGE = 2 - np.sqrt(2)  # with this share for its first stage, TR-BDF2 has a single matrix
FEWEST_POINTS, FEWEST_STEPS = 250, 50


# Numba takes seconds to compile array expressions and allocations, so the kernels have plain loops.
@numba.njit(error_model="numpy")
def _solve_above(down, up, from_below, from_above, right, floor, a, b):
    """Solve the linear complementarity problem of one implicit stage, whose obstacle is `floor`.

    A Brennan-Schwartz sweep is exact on one side of an interval of exercise, and too low on the
    other. So the greater of the sweeps in the two directions copes with two boundaries. The
    solution replaces `right`, and `a` and `b` are scratch.
    """
    n = len(right)
    for i in range(n):
        a[i], b[i] = right[i] * from_below[i], right[i] * from_above[i]
    for i in range(1, n):
        j = n - 1 - i
        a[i] += down[i] * from_below[i] * a[i - 1]
        b[j] += up[j] * from_above[j] * b[j + 1]
    a[-1], b[0] = max(a[-1], floor[-1]), max(b[0], floor[0])
    for i in range(1, n):
        j = n - 1 - i
        a[j] = max(a[j] + up[j] * from_below[j] * a[j + 1], floor[j])
        b[i] = max(b[i] + down[i] * from_above[i] * b[i - 1], floor[i])
    for i in range(n):
        right[i] = max(a[i], b[i])


@numba.njit(error_model="numpy")
def _write_step(values, mesh, variance, carry, midway_floor, floor, zeros, right):
    """Turn `right`, a copy of `values`, into the result of `_step`. `zeros` is scratch."""
    n, down, up, a, b = len(mesh), zeros[0], zeros[1], zeros[2], zeros[3]
    for i in range(1, n - 1):
        below, above = mesh[i] - mesh[i - 1], mesh[i + 1] - mesh[i]
        drift = carry * mesh[i]
        spread = max(variance[i] * mesh[i] ** 2, drift * above, -drift * below)  # upwind if need be
        scale = STAGE / 2 / (below * above * (below + above))
        down[i] = (spread - drift * above) * above * scale
        up[i] = (spread + drift * below) * below * scale
        right[i] += down[i] * (values[i - 1] - values[i]) + up[i] * (values[i + 1] - values[i])
    down[-1] = -STAGE / 2 * carry * mesh[-1] / (mesh[-1] - mesh[-2])
    right[-1] += down[-1] * (values[-2] - values[-1])
    from_below, from_above = zeros[4], zeros[5]  # the reciprocals of the pivots
    from_below[0], from_above[-1] = 1.0, 1 / (1 + down[-1])
    for i in range(1, n):
        j = n - 1 - i
        from_below[i] = 1 / (1 + down[i] + up[i] - down[i] * up[i - 1] * from_below[i - 1])
        from_above[j] = 1 / (1 + down[j] + up[j] - up[j] * down[j + 1] * from_above[j + 1])
    _solve_above(down, up, from_below, from_above, right, midway_floor, a, b)
    for i in range(n):
        right[i] = (right[i] - (1 - STAGE) ** 2 * values[i]) / (STAGE * (2 - STAGE))
    _solve_above(down, up, from_below, from_above, right, floor, a, b)


def _step(values, mesh, variance, carry, midway_floor, floor):
    """Return undiscounted values one step earlier. `variance` and `carry` are the step's totals."""
    out = values.copy()
    _write_step(values, mesh, variance, carry, midway_floor, floor, np.zeros((6, len(mesh))), out)
    return out


def _joined(first, second, switch):
    """Return `first` where `switch` is positive and `second` elsewhere, with corrected kinks.

    A sum over the mesh misses the integral of a kink by a term of second order, which depends on
    where in its cell the kink lies. Adding that term, from the Euler-Maclaurin formula, leaves an
    error that is regular enough to extrapolate.
    """
    values, gap = np.where(switch > 0, first, second), first - second
    for i in 1 + np.flatnonzero(np.diff(switch[1:] > 0)):
        share = switch[i] / (switch[i] - switch[i + 1])
        kink = (gap[i + 1] - gap[i]) * np.sign(switch[i + 1] - switch[i])
        values[i : i + 2] += kink * (share**2 - share + 1 / 6) / 2 * np.array([1 - share, share])
    return values


def greater(first, second):
    """Return the greater of two sets of values, with corrected kinks."""
    return _joined(first, second, first - second)


class _Option:
    """An option in a market, with the layout of its meshes and steps."""

    def __init__(self, sign, strike, market, when):
        self.sign, self.strike, self.market = sign, strike, market
        self.is_american, self.dates = np.ndim(when) == 0, np.atleast_1d(when)
        maturity = self.dates[-1]
        self.cash = {t: amount for t, amount in market.cash if t <= maturity}
        changes = knots(market.vol, market.rate, market.dividend)
        self.times = np.unique([0, *self.dates, *self.cash, *changes[changes < maturity]])
        spot = np.array([market.spot])
        variances = np.array([self.variance(*span, spot)[0] for span in pairwise(self.times)])
        self.std, carry = np.sqrt(variances.sum()), market.carry(maturity)
        shares = np.maximum(np.diff(self.times) / maturity, variances / variances.sum())
        self.steps = np.ceil(FEWEST_STEPS * np.sqrt(shares / np.sqrt(len(shares)))).astype(int)
        self.stands = self.is_american and not self.cash and -sign * carry > self.std
        self.centre, self.width, reach = 0.0, self.std / 2, 7 * self.std + self.std**2 / 2
        if self.stands:
            self.centre = np.log(strike / market.spot)
            self.width = max(self.std**2 / abs(carry) / 2, 1e-7)
            reach += abs(carry) + abs(self.centre)
        is_local = isinstance(market.vol, Local)
        self.ends = -max(reach, 9 * (is_local or bool(self.cash))), reach * (1 + is_local / 2)

    def variance(self, early, late, prices):
        """Return the variance of the log-price between two times, at each of these prices."""
        vol = self.market.vol
        if not isinstance(vol, Local):
            return np.full(len(prices), integral(vol, late, 2) - integral(vol, early, 2))
        local = vol.function((early + late) / 2, np.maximum(prices, 1e-12))
        return local**2 * np.full(len(prices), late - early)

    def mesh(self, level):
        """Return today's prices on the mesh, which begin with 0, and the index of the spot."""
        low, at, high = np.arcsinh((np.insert(self.ends, 1, 0) - self.centre) / self.width)
        gap = (high - low) / FEWEST_POINTS
        # Nested meshes that stand still can share the point nearest to the boundary of exercise,
        # and then agree on a wrong value. A ratio other than 2 keeps them from being nested.
        parts = (2.13 if self.stands else 2) ** level
        below, above = (int(np.ceil(span / gap) * parts) for span in (at - low, high - at))
        logs = self.width * np.sinh(at + gap / parts * np.arange(-below, above + 1))
        return np.append(0, self.market.spot * np.exp(logs - logs[below])), below + 1

    def payoff(self, prices):
        """Return the gain from exercise, which is negative out of the money."""
        return self.sign * (prices - self.strike)

    def on_date(self, t, prices, values):
        """Return the values just before time `t` from those just after it."""
        amount = self.cash.get(t, 0)
        if amount:
            # The values go on linearly below a price of 0, until `_joined` cuts them off there.
            fallen, at_zero, slope = prices - amount, values[0], (values[1] - values[0]) / prices[1]
            values = CubicSpline(prices, values)(fallen.clip(0)) + slope * fallen.clip(None, 0)
        if t in self.dates:
            values = greater(self.payoff(prices - amount), values)
        if amount:
            at_zero = max(at_zero, self.payoff(0)) if t in self.dates else at_zero
            values = _joined(values, np.full(len(prices), at_zero), prices - amount)
            values = greater(self.payoff(prices), values) if self.is_american else values
        return values

    def solve(self, level):
        """Return the value and the Greeks after `level` halvings of the mesh and the steps."""
        market, (mesh, at) = self.market, self.mesh(level)
        values, never = np.zeros(len(mesh)), np.full(len(mesh), -np.inf)
        for k in range(len(self.steps) - 1, -1, -1):
            early, late = self.times[k : k + 2]
            times = late - (late - early) * np.linspace(0, 1, self.steps[k] * 2**level + 1) ** 2
            times = np.repeat(times, 2)[:-1]
            times[1::2] = times[:-1:2] + STAGE * np.diff(times[::2])  # the ends of first stages
            carry, discount = market.carry(times), np.exp(-integral(market.rate, times))
            growth = np.exp(carry * (not self.stands))
            values = discount[0] * self.on_date(late, mesh * growth[0], values)
            for i in range(0, len(times) - 1, 2):
                floors = [
                    discount[j] * self.payoff(mesh * growth[j]) if self.is_american else never
                    for j in (i + 1, i + 2)
                ]
                prices = mesh * np.sqrt(growth[i] * growth[i + 2])
                variance = self.variance(times[i + 2], times[i], prices)
                drift = (carry[i] - carry[i + 2]) * self.stands
                values = _step(values, mesh, variance, drift, *floors)
            values /= discount[-1]
        gaps = np.diff(mesh[at - 1 : at + 2])
        slopes = np.diff(values[at - 1 : at + 2]) / gaps
        delta, gamma = slopes @ gaps[::-1] / gaps.sum(), 2 * (slopes[1] - slopes[0]) / gaps.sum()
        if self.is_american and values[at] <= self.payoff(market.spot) + 1e-13 * self.strike:
            return np.array([values[at], self.sign, 0, 0])
        return np.array([values[at], delta, gamma, market.theta(values[at], delta, gamma)])


def option(sign, strike, market, when, accuracy=1e-5, most_levels=7):
    """Return the reference of max(sign * (S - strike), 0) with early exercise.

    `when` holds the dates of a Bermudan, or is the maturity of an American. A date of exercise
    sees the price after a cash dividend, and an American may also be exercised just before one.
    The mesh is refined until the value reaches `accuracy`, or has been solved `most_levels` times.
    """
    problem, names = _Option(sign, strike, market, when), ("value", "delta", "gamma", "theta")
    coarse, history = problem.solve(0), []
    for level in range(1, most_levels):
        fine = problem.solve(level)
        history.append(dict(zip(names, fine + (fine - coarse) / 3, strict=True)))
        coarse = fine
        if level >= 3 + problem.stands and settled(history)["value"].accuracy <= accuracy:
            break
    found, (mesh, at) = settled(history), problem.mesh(level)
    gamma, rounding = found["gamma"], 2e-14 * found["value"].value / (mesh[at + 1] - mesh[at]) ** 2
    return found | {"gamma": Estimate(gamma.value, gamma.accuracy + rounding * (gamma.value != 0))}
