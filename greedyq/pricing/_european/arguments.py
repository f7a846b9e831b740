"""The checks that all European functions share, and the choice between their methods."""

from typing import Any

import numpy as np

from ..._support.checks import real_number
from ..._trees.market_data import paid_dividends
from .._any_model import Model, check_model
from .._contracts import check_option
from .._models import BlackScholes

# The largest vol * sqrt(maturity). Beyond it exponentials overflow.
MOST_STD = 15.0


def checked_maturity(option: Any, model: Any, maturity: float) -> float:
    """Check an option, a model and a maturity, and return the maturity."""
    check_model(model)
    check_option(option, model.dim)
    maturity = real_number(maturity, "maturity", 0)
    if not isinstance(model, BlackScholes):
        return maturity
    if (std := model._flat(maturity).vol.max() * np.sqrt(maturity)) > MOST_STD:
        raise ValueError(
            f"vol * sqrt(maturity) = {std:g} exceeds {MOST_STD:g}; "
            "give vol as a fraction, not in percent"
        )
    return maturity


def pays_cash(model: Model, maturity: float) -> bool:
    """Tell whether a cash dividend is paid up to or on the maturity."""
    if len(model.cash_dividends) == 0:
        return False
    return len(paid_dividends(model.cash_dividends).until(maturity).times) > 0


def lognormal_model(model: Model, maturity: float) -> BlackScholes | None:
    """Return a model with no curves that gives the same European prices.

    The result is None if the prices at the maturity are not lognormal.
    """
    if isinstance(model, BlackScholes) and not pays_cash(model, maturity):
        return model._flat(maturity)
    return None
