"""The rule for integrands too rough for a grid: the best of several nets of Sobol' points."""

import numpy as np

from ..._kernels.cubature import tuning
from ..._kernels.jit import Floats
from ..integrand import BudgetedIntegrand
from ..rule import Rule
from . import proposals
from .check_points import CheckPoints


class SobolRule(Rule):
    """Randomised quasi-Monte Carlo, which reports the net with the least error.

    It starts with the nets of the check points, and adds some whose proposals are fitted to those
    points. Each later refinement extends the net with the best forecast.
    """

    is_steady = True

    def __init__(self, f: BudgetedIntegrand, check_points: CheckPoints) -> None:
        super().__init__(f)
        self._check_points, self._is_fitted = check_points, False
        self._update()

    def __len__(self) -> int:
        return sum(map(len, self._check_points.nets))

    def _unseen_error(self, k: int) -> Floats:
        """Return the error of net k from features that it has missed, but other nets have met.

        Two things count at each check point: the part of f that would give net k a term outside the
        range of its terms so far; and the unexplained residual of a sparse grid, in the region
        where net k expects fewer than three points.
        """
        check_points, net = self._check_points, self._check_points.nets[k]
        densities = np.exp(np.minimum(-check_points.log_weights[k], 600.0))
        y, (low, high) = check_points.departures, net.extremes
        with np.errstate(over="ignore"):
            beyond = np.abs(y - np.clip(y, np.outer(densities, low), np.outer(densities, high)))
        chances = check_points.masses * densities
        order = chances.argsort()
        thin = order[chances[order].cumsum() < 3 / len(net)]
        if (unexplained := check_points.unexplained) is not None:
            thin = thin[thin < len(unexplained)]
            beyond[thin] = np.maximum(beyond[thin], unexplained[thin])
        return tuning.UNSEEN_SAFETY * check_points.masses @ beyond

    def _update(self) -> None:
        """Report the best net, and note each net's error ratios, order of convergence and size."""
        check_points, self._trends, found = self._check_points, [], []
        for k, net in enumerate(check_points.nets):
            value, error, order = net.estimate()
            error = error + self._unseen_error(k) + 4e-16 * np.abs(value) + tuning.LEAST_ERROR
            if len(self) < tuning.SOBOL_TRUSTED:
                error += 3 * check_points.span / len(self)
            found.append((self.f.error_ratio(value, error), k, value, error))
            assumed_order = 0.5 * (order[self.f.controlled] + tuning.USUAL_SOBOL_ORDER)
            self._trends.append((self.f.ratios(value, error), assumed_order, len(net)))
        self._report(*min(found)[2:])

    def _forecasts(self, extra: int) -> list[float]:
        """Predict each net's error ratio, if it alone gets ``extra`` more points."""
        return [
            float(np.max(ratios * (1 + extra / n) ** -order)) for ratios, order, n in self._trends
        ]

    def forecast(self, extra: int) -> float:
        return self.error_ratio if self.is_stuck else min(self._forecasts(extra))

    def _fit(self, size: int) -> None:
        """Add nets of ``size`` points, with proposals fitted to the column with the worst error.

        Some concentrate where f has its mass, and one is a rotation. Any of them may be left out.
        """
        check_points, column = self._check_points, self.f.ratios(self.value, self.error).argmax()

        def evidence() -> tuple[Floats, Floats, Floats]:
            y = check_points.departures[:, column]
            return check_points.draws.probits, y / (np.abs(y).max() or 1.0), check_points.masses

        dim = check_points.draws.probits.shape[1]
        along = None
        for _ in range(tuning.FITS):
            if 1 < dim <= min(len(check_points) // 16, tuning.MOST_ALIGNED):
                along = proposals.aligned(*evidence())
            if (focus := proposals.focused(*evidence(), along)) is None:
                break
            check_points.include(focus, size)
        if along is not None:
            check_points.include(along, size)

    def refine(self, most: int) -> None:
        size = 1 << (len(self._check_points) // 4).bit_length() - 1
        if not self._is_fitted and size >= tuning.LEAST_FITTED and most >= 8 * size:
            self._is_fitted = True
            self._fit(size)
        else:
            net = self._check_points.nets[int(np.argmin(self._forecasts(most)))]
            self.is_stuck = not net.grow(min(1 << len(net).bit_length(), len(net) + most))
        self._update()
