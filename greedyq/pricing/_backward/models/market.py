"""`Market`, which checks a model and chooses the kind of its trees."""

import copy
from typing import Any

import numpy as np

from ...._kernels.jit import Floats
from ...._trees.market_data import checked_quote, forward_rates
from ...._trees.process import (
    NO_SHIFT,
    GaussianDynamics,
    HestonDynamics,
    Process,
    Shift,
    dynamics_of,
)
from .. import tuning
from .diffusion_trees import DiffusionTrees
from .gaussian_trees import GaussianTrees
from .heston_trees import HestonTrees
from .model_trees import ModelTrees


class Market:
    """A model as it was when a price was asked for, with its interest rate and a horizon.

    A model of prices has a rate of its own. Any other process is discounted at ``rate``, or at 0.
    """

    def __init__(self, model: Any, horizon: float, rate: Any = None) -> None:
        if not isinstance(model, Process):
            raise TypeError(
                "model must be a model of greedyq.pricing, or one of greedyq.processes, "
                f"not {type(model).__name__}"
            )
        self._model, self.horizon = copy.copy(model), horizon
        self._rate = 0.0 if rate is None else checked_quote(rate, "rate")
        self.trees = self.changed_trees()
        if self.trees.is_price and rate is not None:
            raise ValueError(
                f"a {type(model).__name__} has its own rate: `rate` is for greedyq.processes only"
            )
        if self.trees.is_price and (std := self.trees.stds.max()) > tuning.MOST_STD:
            raise ValueError(
                f"vol * sqrt(maturity) is {std:.3g}, beyond the limit of {tuning.MOST_STD:g}: "
                "is vol a lognormal one, and a fraction and not in percent?"
            )

    def changed_trees(self, shift: Shift = NO_SHIFT, spot: Floats | None = None) -> ModelTrees:
        """Return the trees of the model with its quotes shifted, or from another spot."""
        process = dynamics_of(self._model, shift).until(self.horizon)
        rate = forward_rates(self._rate, shift.rate) if process.rate is None else process.rate
        if isinstance(process, GaussianDynamics):
            process = process if spot is None else process._replace(start=spot)
            return GaussianTrees(process, self.horizon, rate)
        process = process if spot is None else process._replace(start=float(np.sum(spot)))
        if isinstance(process, HestonDynamics):
            return HestonTrees(process, self.horizon, rate)
        return DiffusionTrees(process, self.horizon, rate)

    def allows(self, shift: Shift) -> bool:
        """Tell whether a shift leaves every variance positive or 0."""
        try:
            dynamics_of(self._model, shift)
        except ValueError:
            return False
        return True
