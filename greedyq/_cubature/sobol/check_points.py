"""The points on which rules are checked: half from the law, and half from widened laws."""

from typing import Any

import numpy as np
from scipy import special

from ..._kernels.jit import Floats
from ..._support.checks import seed_from
from ..integrand import Budgeted
from ..probit import ProbitMap
from . import proposals
from .net import Net, NetPoints


class CheckPoints:
    """The first points of several nets, with the ``masses`` that they have under their mixture.

    Those nets can go on as rules, so that no evaluation is lost to the check.
    """

    draws: NetPoints
    masses: Floats
    log_weights: Floats  # a row for each net, as if it had drawn every point
    unexplained: Floats | None = None  # what the last grid to be checked missed at the first points

    def __init__(self, f: Budgeted, maps: list[ProbitMap], rng: Any) -> None:
        self.f, self._maps, self._rng = f, maps, rng
        self.nets: list[Net] = []
        self._kept: list[NetPoints] = []
        self._counts: list[int] = []  # of each net's points that are kept

    def __len__(self) -> int:
        return sum(self._counts)

    def _add(self, proposal: proposals.Proposal) -> Net:
        if not self.nets:
            self._rng = np.random.default_rng(seed_from(self._rng))
        baseline = self.nets[0].baseline if self.nets else None
        self.nets.append(Net(self.f, self._maps, proposal, self._rng, baseline))
        self._counts.append(0)
        return self.nets[-1]

    def _grow(self, k: int, size: int) -> None:
        before = len(self.nets[k])
        self.nets[k].grow(min(size, before + self.f.left), self._kept)
        self._counts[k] += len(self.nets[k]) - before

    def fill(self, size: int) -> None:
        """Bring the three standard nets to so many points in all, rounded down to a power of 2."""
        size = 1 << max(size, 1).bit_length() - 1
        if size < 16 or size <= sum(self._counts[:3]):
            return
        for k, proposal in enumerate(proposals.standard(len(self._maps))):
            if k == len(self.nets):
                self._add(proposal)
            self._grow(k, size // (4 if k else 2))
        self._weigh()

    def include(self, proposal: proposals.Proposal, size: int) -> None:
        """Add a net."""
        self._add(proposal)
        self._grow(len(self.nets) - 1, size)
        self._weigh()

    def _weigh(self) -> None:
        draws = NetPoints(*map(np.concatenate, zip(*self._kept, strict=True)))
        is_known = np.isfinite(draws.values).all(axis=1)
        self.draws = NetPoints(*(array[is_known] for array in draws))
        self._kept = [self.draws]
        self.log_weights = np.array(
            [net.proposal.log_weights(self.draws.probits) for net in self.nets]
        )
        densities = special.logsumexp(np.log(self._counts)[:, None] - self.log_weights, axis=0)
        self.masses = np.exp(-densities)

    @property
    def departures(self) -> Floats:
        """The values less the baseline that the nets share."""
        baseline = self.nets[0].baseline
        assert baseline is not None
        return self.draws.values - baseline

    @property
    def span(self) -> Floats:
        """How far each column ranges; if not at all, its size or 1."""
        values = self.draws.values
        span = np.ptp(values, axis=0)
        return np.where(span > 0, span, np.abs(values[0]) + (values[0] == 0))
