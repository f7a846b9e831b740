"""The rule for integrands too rough for a grid: the best of several nets of Sobol' points."""

import numpy as np

from ..._kernels.cubature import tuning
from ..._kernels.jit import Floats
from ..integrand import Budgeted
from ..rule import Rule
from . import proposals
from .check_points import CheckPoints


class SobolRule(Rule):
    """The nets of the sample compete with some that are fitted to it, and the best one grows."""

    is_steady = True

    def __init__(self, f: Budgeted, check_points: CheckPoints) -> None:
        super().__init__(f)
        self._check_points, self._is_fitted = check_points, False
        self._update()

    def __len__(self) -> int:
        return sum(map(len, self._check_points.nets))

    def _unseen_error(self, k: int) -> Floats:
        """Return what the other nets' points show that this one has yet to meet.

        That is whatever lies beyond the range of its terms, and what a grid could not explain
        in the part of the space that should hold fewer than three of its points.
        """
        check_points, net = self._check_points, self._check_points.nets[k]
        densities = np.exp(np.minimum(-check_points.log_weights[k], 600.0))
        y, (least, greatest) = check_points.departures, net.extremes
        with np.errstate(over="ignore"):
            beyond = np.abs(
                y - np.clip(y, *(np.outer(densities, end) for end in (least, greatest)))
            )
        chances = check_points.masses * densities
        order = chances.argsort()
        thin = order[chances[order].cumsum() < 3 / len(net)]
        if (unexplained := check_points.unexplained) is not None:
            thin = thin[thin < len(unexplained)]
            beyond[thin] = np.maximum(beyond[thin], unexplained[thin])
        return tuning.UNSEEN_SAFETY * check_points.masses @ beyond

    def _update(self) -> None:
        check_points, self._trends, found = self._check_points, [], []
        for k, net in enumerate(check_points.nets):
            value, error, order = net.estimate()
            error = error + self._unseen_error(k) + 4e-16 * np.abs(value) + tuning.LEAST_ERROR
            if len(self) < tuning.SOBOL_TRUSTED:
                error += 3 * check_points.span / len(self)
            found.append((self.f.error_ratio(value, error), k, value, error))
            self._trends.append(
                (
                    self.f.ratios(value, error),
                    0.5 * (order[self.f.controlled] + tuning.USUAL_SOBOL_ORDER),
                    len(net),
                )
            )
        self._report(*min(found)[2:])

    def _forecasts(self, extra: int) -> list[float]:
        return [
            float(np.max(ratios * (1 + extra / n) ** -order)) for ratios, order, n in self._trends
        ]

    def forecast(self, extra: int) -> float:
        return self.error_ratio if self.is_stuck else min(self._forecasts(extra))

    def _fit(self, size: int) -> None:
        """Add a rotated net, and one that goes where the integrand has its mass."""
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
