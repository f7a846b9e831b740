"""`Model`, any of the models of prices, and the check of such an argument."""

from typing import Any, get_args

from ._heston import Heston
from ._models import BlackScholes, LocalVol

Model = BlackScholes | LocalVol | Heston


def check_model(model: Any) -> None:
    """Refuse anything that is not a model of prices."""
    if not isinstance(model, Model):
        *others, last = (f"a {kind.__name__}" for kind in get_args(Model))
        raise TypeError(f"model must be {', '.join(others)} or {last}, not {type(model).__name__}")
