"""A case of the sweep. Its market is plain numbers, so that its reference needs no greedyq."""

from typing import Any, NamedTuple

import naive_differences as differences
import numpy as np
from naive_markets import Assets, Curve, Heston, Local, Reverting, bumped

from greedyq import pricing, processes


class Case(NamedTuple):
    """A contract, the tolerance to price it to, and a way to price it independently."""

    kind: str
    function: str  # the name of the function in `pricing`
    contract: Any  # that function's payoff or step
    market: Any  # a Market, Heston, Assets or Reverting
    when: Any  # the dates, or an American's maturity
    atol: float
    solve: Any  # maps a market like this case's to the contract's reference
    keywords: Any = None

    def run(self):
        """Return greedyq's result."""
        keywords = dict(self.keywords or {}, atol=self.atol)
        if isinstance(self.market, Reverting):
            keywords["rate"] = self.market.rate
        function = getattr(pricing, self.function)
        return function(self.contract, model_of(self.market), self.when, **keywords)

    def reference(self, every_greek=False):
        """Return the value, delta and gamma; with `every_greek`, the others that can be had."""
        found = self.solve(self.market)
        if not every_greek or isinstance(self.market, Reverting):
            return {name: found[name] for name in ("value", "delta", "gamma")}
        if isinstance(self.market, Heston):  # its solvers return every Greek that they can find
            return found
        if isinstance(self.market.vol, Local) or np.size(self.market.spot) > 3:
            return found
        return found | bumped(self.solve, self.market)


def _quoted(term):
    """Return a number, a curve or a list of those in greedyq's form."""
    if isinstance(term, Curve):
        return pricing.Curve(*term)
    return [_quoted(entry) for entry in term] if isinstance(term, list) else term


def model_of(market):
    """Return greedyq's model of a market."""
    if isinstance(market, Reverting):
        return processes.OrnsteinUhlenbeck(*market[:4], market.corr)
    rates = _quoted(market.rate), _quoted(market.dividend)
    if isinstance(market, Assets):
        return pricing.BlackScholes(market.spot, _quoted(market.vol), *rates, market.corr)
    cash = {"cash_dividends": list(market.cash)} if market.cash else {}
    if isinstance(market, Heston):
        return pricing.Heston(*market[:6], *rates, **cash)
    if isinstance(market.vol, Local):
        return pricing.LocalVol(market.spot, market.vol.function, *rates, **cash)
    return pricing.BlackScholes(market.spot, _quoted(market.vol), *rates, **cash)


def geometric_mean(prices, shares):
    """Return the product of each row's prices to the powers `shares`."""
    return np.exp(np.log(prices) @ shares)


def option_case(kind, sign, strike, market, when, atol, shares=None):
    """Return the case of a call or put, on one asset or on a geometric mean with these shares.

    On two assets without shares it is the exchange option, and `sign` and `strike` are ignored.
    """
    if isinstance(market, Assets) and shares is None:
        sign, strike = 1, market.spot[1]

    def on_one(single):
        return differences.option(sign, strike, single, when, min(atol / 30, 3e-5))

    def on_mean(prices):
        return np.maximum(sign * (geometric_mean(prices, shares) - strike), 0)

    if not isinstance(market, Assets):
        payoff, solve = (pricing.Call if sign > 0 else pricing.Put)(strike), on_one
    elif shares is None:
        payoff, solve = pricing.Spread(0.0), lambda assets: assets.exchange(on_one)
    else:
        payoff, solve = on_mean, lambda assets: assets.geometric(shares, on_one)
    return Case(
        kind, "bermudan" if np.ndim(when) else "american", payoff, market, when, atol, solve
    )
