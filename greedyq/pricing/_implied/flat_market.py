"""`FlatMarket`, which prices calls and puts at any flat volatility, and inverts those prices."""

from functools import partial
from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from ..._trees.market_data import Quote, forward_rates
from ..._trees.process import dynamics_of, forward_prices
from ..._trees.step_function import discount
from .._any_model import Model
from .._backward import tuning
from .._backward.american_problem import AmericanProblem
from .._backward.contracts import Exercise, checked_payoff
from .._backward.early_exercise import american
from .._backward.many_strikes import many_strikes
from .._backward.models.market import Market
from .._backward.refinement import Refinement
from .._contracts import Basket
from .._european.arguments import MOST_STD, pays_cash
from .._european.price import price
from .._models import BlackScholes
from .black import implied_stds, log_slope
from .search import ACCURACY, search
from .shared_search import Estimates, shared_search

_BLACK_ACCURACY = 1e-10  # a volatility that rounding alone can move by more is not determined
_MOST_POINTS = 511  # of an American's trees; more determine a few more volatilities, far slower
_FIRST_TREE = 255, 5  # the size and stage on which many Americans are solved at once
# Where the vega is too small for that tree, more points help out of the money, and more dates in
# it. Each row has a tree, whether it is for strikes in the money, and the least vega for which it
# is tried, per strike * sqrt(maturity). At the money that vega is 0.4.
_FINER_TREES = ((1023, 3), False, 2e-4), ((511, 6), True, 0.01), ((1023, 8), True, 0.02)
_MOST_SOLVES, _MOST_WORK = 30, 1 << 20  # on one tree; the work is solves * size * 2^stage
# A strike whose volatility those trees do not find gets a search of its own, if it exceeds these
# limits. Below the first two, such a search takes seconds and often fails.
_AMPLE_VEGA = 0.04  # in the money: the vega over strike * sqrt(maturity)
_AMPLE_TIME_VALUE = 1e-3  # in the money: the time value over the strike
_LEAST_QUOTE = 1e-5  # out of the money: the price over the strike; no market quotes less
_LEAST_TIME_VALUE = 5e-6  # over the strike; in the money, those trees resolve no smaller one
_EXERCISE_TIMES = 1001  # that are tried for an American option with no volatility
_SAME_PRICE = 1e-13  # a price this near a bound, relative to itself, is on the bound
_FALLBACK_STD = 0.3  # the first guess of vol * sqrt(maturity) where Black's formula has none
_LEAST_GUESSED_VEGA = 1e-3  # per strike * sqrt(maturity); it keeps the first trees small


class FlatMarket:
    """The spot, rates and dividends of a model of one asset, up to a positive maturity."""

    def __init__(self, model: Model, maturity: float, is_put: bool) -> None:
        self._maturity, self._is_put = maturity, is_put
        self._spot, self._pays_cash = float(np.sum(model.spot)), pays_cash(model, maturity)
        yields: Quote = np.ravel(np.array(model.dividend, object))[0]
        self._model = partial(
            BlackScholes, self._spot, rate=model.rate, dividend=yields,
            cash_dividends=model.cash_dividends,
        )  # fmt: skip
        self._rate = forward_rates(model.rate).until(maturity)
        self._yield = forward_rates(yields).until(maturity)
        self._certain = dynamics_of(self._model(0.0)).until(maturity)
        self._forward = float(self._model(0.0).forward(maturity)[0])
        self._discount = float(discount(self._rate, maturity))

    @property
    def _is_held_to_maturity(self) -> bool:
        """Whether early exercise never gains, as for a call on an asset that pays nothing."""
        sign = -1 if self._is_put else 1
        waiting_gains = (sign * self._rate.values).min() >= 0 >= (sign * self._yield.values).max()
        return bool(waiting_gains and not self._pays_cash)

    def _without_vol(self, strikes: Floats, is_american: bool) -> Floats:
        """Return the prices at a volatility of 0: the best discounted payoffs on the forward."""
        times = np.array([self._maturity])
        carry, dividends = self._certain.carry, self._certain.dividends
        assert carry is not None
        if is_american:
            around = dividends.times, dividends.times * (1 - 1e-11)
            times = np.concatenate(
                [np.linspace(0, times[0], _EXERCISE_TIMES), carry.knots, *around]
            )
        forwards = forward_prices(np.array([self._spot]), carry, dividends, 0.0, times)
        payoffs = Basket([1], strikes, self._is_put)(forwards)
        return (discount(self._rate, times)[:, None] * payoffs).max(axis=0)

    def _ceilings(self, strikes: Floats, is_american: bool) -> Floats:
        """Return upper bounds of the prices: the most that the strike or the asset can be worth."""
        rate = self._rate if self._is_put else self._yield
        earlier = np.append(0.0, rate.knots) if is_american else np.empty(0)
        most = discount(rate, np.append(earlier, self._maturity)).max()
        return most * (strikes if self._is_put else np.full(len(strikes), self._spot))

    def _price(
        self, strike: float, is_american: bool, vol: float, atol: float
    ) -> tuple[float, float]:
        """Return a price and its error."""
        problem = Basket([1], strike, self._is_put), self._model(vol), self._maturity
        if is_american:
            result = american(*problem, atol=atol, max_points=_MOST_POINTS)
            return result.value, result.error
        return price(*problem, atol=atol)[:2]

    def _guess(self, std: float, strike: float, most: float) -> tuple[float, float]:
        """Return a volatility and its vega, from the vol * sqrt(maturity) of Black's formula."""
        root_time, forward = np.sqrt(self._maturity), self._forward or strike
        std = _FALLBACK_STD if np.isnan(std) else min(std, most * root_time)
        slope = np.exp(log_slope(np.log(forward / strike), np.asarray(std)))
        vega = self._discount * np.sqrt(forward * strike) * root_time * slope
        return std / root_time, max(float(vega), _LEAST_GUESSED_VEGA * strike * root_time)

    def _on_one_tree(
        self, strikes: Floats, tree: tuple[int, int], vol: float
    ) -> tuple[Floats, Floats] | None:
        """Return American prices and their errors, or None if no one solve gives them all."""
        option = Basket([1], strikes, self._is_put)
        trees = Market(self._model(vol), self._maturity).trees
        if not (shared := many_strikes(option, trees)):
            return None
        contract = Exercise(checked_payoff(option, True))
        refinement = Refinement(AmericanProblem(contract, trees, shared), None)
        found = refinement.with_missed(refinement.assess(*tree))
        return found.value, found.error

    def _together(self, prices: Floats, strikes: Floats, most: float) -> tuple[Floats, Any]:
        """Return the volatilities of Americans or NaN, and which need a search of their own."""
        floors, root_time = self._without_vol(strikes, True), np.sqrt(self._maturity)

        def black(values: Floats) -> Floats:
            stds, _ = implied_stds(values / self._discount, self._forward, strikes, self._is_put)
            return stds / root_time

        def searched(tree: tuple[int, int], guesses: Floats, rise: float) -> Estimates | None:
            solver = partial(self._on_one_tree, strikes, tree)
            solves = min(_MOST_WORK // (tree[0] << tree[1]), _MOST_SOLVES)
            return shared_search(solver, black, prices, floors, guesses, rise, 0.9 * most, solves)

        guesses = np.nan_to_num(black(prices), nan=_FALLBACK_STD / root_time)
        guesses[(floors > 0) & (prices - floors < _LEAST_TIME_VALUE * strikes)] = np.nan
        if (first := searched(_FIRST_TREE, guesses, 1.25)) is None:
            return np.full(len(prices), np.nan), True
        vols = np.where(first.is_found, first.vols, np.nan)
        shares = first.vegas / (strikes * root_time)
        for tree, is_in_the_money, least in _FINER_TREES:
            is_sought = ((floors > 0) == is_in_the_money) & np.isnan(vols) & (shares > least)
            if found := searched(tree, np.where(is_sought, first.vols, np.nan), 1.03):
                vols = np.where(is_sought & found.is_found, found.vols, vols)
        is_ample = (shares > _AMPLE_VEGA) & (prices - floors > _AMPLE_TIME_VALUE * strikes)
        is_quotable = prices > _LEAST_QUOTE * strikes
        return vols, np.isnan(vols) & np.where(floors > 0, is_ample, is_quotable)

    def implied_vols(self, prices: Floats, strikes: Floats, is_american: bool) -> Floats:
        """Return the volatility for each pair of a price and a strike, or NaN."""
        root_time = np.sqrt(self._maturity)
        stds, errors = implied_stds(prices / self._discount, self._forward, strikes, self._is_put)
        if self._is_held_to_maturity or not (is_american or self._pays_cash):
            accuracy = ACCURACY if is_american else _BLACK_ACCURACY
            return np.where(errors <= accuracy * root_time, stds / root_time, np.nan)
        most = 0.99 * (tuning.MOST_STD if is_american else MOST_STD) / root_time - ACCURACY
        is_possible = prices > self._without_vol(strikes, is_american) * (1 + _SAME_PRICE)
        is_possible &= (prices < self._ceilings(strikes, is_american)) & (strikes > 0)
        vols = np.full(len(prices), np.nan)
        if is_american and is_possible.any():
            own = np.flatnonzero(is_possible)
            vols[own], is_possible[own] = self._together(prices[own], strikes[own], most)
        for k in np.flatnonzero(is_possible):
            pricer = partial(self._price, strikes[k], is_american)
            vols[k] = search(pricer, prices[k], *self._guess(stds[k], strikes[k], most), most)
        return vols
