"""Option prices: European ones by greedy cubature, and early exercise on quantization trees.

Examples
--------
>>> model = pricing.BlackScholes(spot=10, vol=0.1, rate=0.06)
>>> round(pricing.price(pricing.Call(9), model, maturity=1).value, 4)
1.5429
"""

from ._early import EarlyExercise, american, bermudan
from ._model import Basket, BlackScholes, Call, LocalVol, Put, Spread
from ._price import Greeks, greeks, price, running_prices

__all__ = [
    "Basket",
    "BlackScholes",
    "Call",
    "EarlyExercise",
    "Greeks",
    "LocalVol",
    "Put",
    "Spread",
    "american",
    "bermudan",
    "greeks",
    "price",
    "running_prices",
]
