"""The rule for integrands too rough for a grid: the best of several nets of Sobol' points."""

import numpy as np

from ..._kernels.cubature import tuning
from ..._kernels.jit import Floats
from ..integrand import Budgeted
from ..rule import Rule
from . import proposals
from .check_points import Sample


class SobolRule(Rule):
    """The nets of the sample compete with some that are fitted to it, and the best one grows."""

    is_steady = True

    def __init__(self, f: Budgeted, sample: Sample) -> None:
        super().__init__(f)
        self._sample, self._is_fitted = sample, False
        self._judge()

    def __len__(self) -> int:
        return sum(map(len, self._sample.nets))

    def _out_of_sight(self, k: int) -> Floats:
        """Return what the other nets' points show that this one has yet to meet.

        That is whatever lies beyond the range of its terms, and what a grid could not explain
        in the part of the space that should hold fewer than three of its points.
        """
        sample, net = self._sample, self._sample.nets[k]
        densities = np.exp(np.minimum(-sample.log_weights[k], 600.0))
        y, (least, greatest) = sample.departures, net.extremes
        with np.errstate(over="ignore"):
            beyond = np.abs(
                y - np.clip(y, *(np.outer(densities, end) for end in (least, greatest)))
            )
        chances = sample.masses * densities
        order = chances.argsort()
        thin = order[chances[order].cumsum() < 3 / len(net)]
        if (unexplained := sample.unexplained) is not None:
            thin = thin[thin < len(unexplained)]
            beyond[thin] = np.maximum(beyond[thin], unexplained[thin])
        return tuning.OUT_OF_SIGHT * sample.masses @ beyond

    def _judge(self) -> None:
        sample, self._outlooks, found = self._sample, [], []
        for k, net in enumerate(sample.nets):
            value, error, rate = net.estimate()
            error = error + self._out_of_sight(k) + 4e-16 * np.abs(value) + tuning.LEAST_ERROR
            if len(self) < tuning.SOBOL_TRUSTED:
                error += 3 * sample.span / len(self)
            found.append((self.f.error_ratio(value, error), k, value, error))
            self._outlooks.append(
                (
                    self.f.ratios(value, error),
                    0.5 * (rate[self.f.steering] + tuning.USUAL_RATE),
                    len(net),
                )
            )
        self._report(*min(found)[2:])

    def _forecasts(self, extra: int) -> list[float]:
        return [
            float(np.max(ratios * (1 + extra / n) ** -rate)) for ratios, rate, n in self._outlooks
        ]

    def forecast(self, extra: int) -> float:
        return self.error_ratio if self.is_stuck else min(self._forecasts(extra))

    def _fit(self, size: int) -> None:
        """Add a rotated net, and one that goes where the integrand has its mass."""
        sample, column = self._sample, self.f.ratios(self.value, self.error).argmax()

        def evidence() -> tuple[Floats, Floats, Floats]:
            y = sample.departures[:, column]
            return sample.draws.scores, y / (np.abs(y).max() or 1.0), sample.masses

        dim = sample.draws.scores.shape[1]
        along = None
        for _ in range(tuning.FITS):
            if 1 < dim <= min(len(sample) // 16, tuning.MOST_ALIGNED):
                along = proposals.aligned(*evidence())
            if (focus := proposals.focused(*evidence(), along)) is None:
                break
            sample.include(focus, size)
        if along is not None:
            sample.include(along, size)

    def refine(self, most: int) -> None:
        size = 1 << (len(self._sample) // 4).bit_length() - 1
        if not self._is_fitted and size >= tuning.LEAST_FITTED and most >= 8 * size:
            self._is_fitted = True
            self._fit(size)
        else:
            net = self._sample.nets[int(np.argmin(self._forecasts(most)))]
            self.is_stuck = not net.grow(min(1 << len(net).bit_length(), len(net) + most))
        self._judge()
