"""European options in the Black-Scholes model, priced by greedy cubature.

Examples
--------
>>> model = pricing.BlackScholes(spot=10, vol=0.1, rate=0.06)
>>> round(pricing.price(pricing.Call(9), model, maturity=1).value, 4)
1.5429
"""

from ._model import Basket, BlackScholes, Call, Put, Spread
from ._price import Greeks, greeks, price, running_prices

__all__ = [
    "Basket",
    "BlackScholes",
    "Call",
    "Greeks",
    "Put",
    "Spread",
    "greeks",
    "price",
    "running_prices",
]
