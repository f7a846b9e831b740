"""Option prices: European ones by greedy cubature, and early exercise on quantization trees.

Times are in years. Interest rates and dividend yields are continuously compounded, and they and the
volatilities are annual fractions: 0.2 means 20%. A price is a present value, in the currency of the
spots.

Examples
--------
>>> from greedyq import pricing
>>> model = pricing.BlackScholes(spot=10, vol=0.1, rate=0.06)
>>> round(pricing.price(pricing.Call(9), model, maturity=1).value, 4)
1.5429
"""

from .._trees.market_data import Curve
from ._backward.early_exercise import EarlyExercise, american, bermudan
from ._backward.rollback import rollback, swing
from ._backward.valuation import Valuation
from ._contracts import Basket, Call, Put, Spread
from ._european.fixed_grids import running_prices
from ._european.greeks import Greeks, greeks
from ._european.price import price
from ._heston import Heston
from ._implied.implied_vol import implied_vol
from ._models import BlackScholes, LocalVol

__all__ = [
    "Basket",
    "BlackScholes",
    "Call",
    "Curve",
    "EarlyExercise",
    "Greeks",
    "Heston",
    "LocalVol",
    "Put",
    "Spread",
    "Valuation",
    "american",
    "bermudan",
    "greeks",
    "implied_vol",
    "price",
    "rollback",
    "running_prices",
    "swing",
]
