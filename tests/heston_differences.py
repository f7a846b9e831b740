"""Bermudans and Americans in Heston's model, by QuantLib's finite differences.

The operator, the ADI scheme and the American's projection are those of `FdHestonVanillaEngine`, but
the mesh is not. That engine cuts off the tails at fixed quantiles, which leaves a bias that no
refinement shows: up to 7e-3 on a spot of 100, at low Feller ratios and maturities of years. The
mesh here reaches further, and is smooth, so that its error can be extrapolated. Dates of exercise
and cash dividends are applied between the solver's runs, so they need not fall on whole days.

The mesh and the steps are halved together, and successive results are extrapolated to second order.
An American is exercised only at the ends of steps. That error is of first order, and is removed
beforehand, by solving each mesh again with twice as many steps. Nothing here imports greedyq.
"""

from itertools import pairwise

import numpy as np
import QuantLib as ql
from heston_peers import quantlib_model, quantlib_payoff
from naive_differences import greater
from naive_markets import integral, knots, settled
from scipy.interpolate import CubicSpline, RectBivariateSpline

FEWEST_PRICES, FEWEST_VARIANCES, FEWEST_STEPS = 80, 16, 16
NAMES = "value", "delta", "gamma", "vega", "theta"


def _crowded(low, high, width, count):
    """Return `count` + 1 points from `low` to `high`, which crowd within `width` of 0."""
    return width * np.sinh(np.linspace(*np.arcsinh([low / width, high / width]), count + 1))


class _Option:
    """An option in a `Heston` market, with the layout of its meshes and steps."""

    def __init__(self, sign, strike, market, when):
        self.sign, self.strike, self.market = sign, strike, market
        self.is_american, self.dates = np.ndim(when) == 0, np.atleast_1d(when)
        self.maturity = self.dates[-1]
        self.cash = {t: amount for t, amount in market.cash if t <= self.maturity}
        changes = knots(market.rate, market.dividend)
        self.times = np.unique([0, *self.dates, *self.cash, *changes[changes < self.maturity]])
        shares = np.diff(self.times) / self.maturity
        steps = FEWEST_STEPS * np.sqrt(max(self.maturity, 1) if self.is_american else 1)
        self.steps = np.ceil(steps * np.sqrt(shares / np.sqrt(len(shares)))).astype(int)

    def mesh(self, level):
        """Return the log-prices and the variances after `level` halvings.

        The log-prices crowd at the strike. The variances are squares of points that crowd at 0,
        so that QuantLib's one-sided difference there has an error of second order in the level.
        """
        market, maturity = self.market, self.maturity
        # The density of the variance at the maturity falls off as exp(-v / tail).
        tail = market.xi**2 * -np.expm1(-market.kappa * maturity) / (2 * market.kappa)
        std, centre = market.std(maturity), np.log(self.strike)
        highest = np.sqrt(max(market.v0, market.theta)) + 4 * np.sqrt(tail)
        vols = _crowded(0, highest, std / np.sqrt(maturity), FEWEST_VARIANCES * 2**level)
        reach = abs(np.log(market.spot) - centre) + 7 * std + 4 * np.sqrt(tail * maturity)
        below = max(reach, 9) if self.cash else reach
        return centre + _crowded(-below, reach, std / 2, FEWEST_PRICES * 2**level), vols**2

    def payoff(self, prices):
        """Return the gain from exercise, which is negative out of the money."""
        return self.sign * (prices - self.strike)

    def on_date(self, t, prices, values):
        """Return the values just before time `t` from those just after, a row for each variance."""
        fallen = np.maximum(prices - self.cash.get(t, 0), prices[0])
        if t in self.cash:
            values = CubicSpline(prices, values, axis=1)(fallen)
        if t in self.dates:
            values = np.array([greater(self.payoff(fallen), row) for row in values])
        if t in self.cash and self.is_american:
            values = np.array([greater(self.payoff(prices), row) for row in values])
        return values

    def between(self, early, late):
        """Return the market with the flat rate and yield that it has between these two times."""
        rate, dividend = (
            float(integral(term, late) - integral(term, early)) / (late - early)
            for term in (self.market.rate, self.market.dividend)
        )
        return self.market._replace(rate=rate, dividend=dividend)

    def solve(self, level, steps):
        """Return the figures in `NAMES` on a level's mesh, with these steps between the times."""
        logs, variances = self.mesh(level)
        mesher = ql.FdmMesherComposite(
            *(ql.Predefined1dMesher(x.tolist()) for x in (logs, variances))
        )
        conditions = ql.FdmStepConditionVector()
        if self.is_american:
            payoff = ql.FdmLogInnerValue(quantlib_payoff(self.sign, self.strike), mesher, 0)
            conditions.push_back(ql.FdmAmericanStepCondition(mesher, payoff))
        values = np.zeros((len(variances), len(logs)))
        for (early, late), count in reversed(list(zip(pairwise(self.times), steps, strict=True))):
            process = quantlib_model(self.between(early, late), 1).process()
            solver = ql.FdmBackwardSolver(
                ql.FdmHestonOp(mesher, process),
                ql.FdmBoundaryConditionSet(),
                ql.FdmStepConditionComposite([], conditions),
                ql.FdmSchemeDesc.ModifiedCraigSneyd(),
            )
            array = ql.Array(self.on_date(late, np.exp(logs), values).ravel().tolist())
            solver.rollback(array, late, early, int(count), 0)
            values = np.fromiter(array, float, values.size).reshape(values.shape)
        return self.figures(RectBivariateSpline(variances, logs, values, kx=5, ky=5))

    def figures(self, spline):
        """Return the figures in `NAMES`, from today's values by variance and log-price."""
        spot, v0, kappa, theta, xi, rho, rate, dividend, _ = self.between(*self.times[:2])
        value, by_x, by_xx, by_v, by_vv, by_vx = (
            float(spline.ev(v0, np.log(spot), *orders))
            for orders in ((0, 0), (0, 1), (0, 2), (1, 0), (2, 0), (1, 1))
        )
        if self.is_american and value <= self.payoff(spot) + 1e-8 * spot:
            return np.array([self.payoff(spot), self.sign, 0, 0, 0])
        drift = (rate - dividend) * by_x + kappa * (theta - v0) * by_v
        diffusion = v0 / 2 * (by_xx - by_x + 2 * rho * xi * by_vx + xi**2 * by_vv)
        greeks = by_x / spot, (by_xx - by_x) / spot**2, 2 * np.sqrt(v0) * by_v
        return np.array([value, *greeks, rate * value - drift - diffusion])

    def on_level(self, level):
        """Return the figures in `NAMES` on a level's mesh, with errors of second order."""
        steps = self.steps * 2**level
        if self.is_american:
            return 2 * self.solve(level, 2 * steps) - self.solve(level, steps)
        return self.solve(level, steps)


def option(sign, strike, market, when, levels=4):
    """Return the reference of max(sign * (S - strike), 0) with early exercise. It has no rho.

    `when` holds the dates of a Bermudan, or is the maturity of an American. A date of exercise
    sees the price after a cash dividend, and an American may also be exercised just before one.
    The accuracies come from `levels` meshes, at least four. Each costs eight times the one before.
    """
    problem = _Option(sign, strike, market, when)
    coarse, history = problem.on_level(0), []
    for level in range(1, levels):
        fine = problem.on_level(level)
        history.append(dict(zip(NAMES, fine + (fine - coarse) / 3, strict=True)))
        coarse = fine
    return settled(history)
