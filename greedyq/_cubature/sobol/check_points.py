"""The points on which a sparse grid is checked, and to which proposals are fitted.

At first, half are drawn from the law itself, and half by importance sampling from two proposals
that reach farther into the tails.
"""

from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from ..._support.checks import seed_from
from ..._support.late_imports import special
from ..integrand import BudgetedIntegrand
from ..probit import ProbitMap
from . import proposals
from .net import Net, NetPoints


class CheckPoints:
    """The first points of several nets, pooled into one weighted sample of the law.

    The Sobol' rule goes on with these nets, so the evaluations of a check are not wasted.
    """

    draws: NetPoints  # the pooled points, without those at which f is not finite
    masses: Floats  # the probability that each point stands for
    log_weights: Floats  # each net's log importance weights at all the points, a row for each net
    # From the last check of a sparse grid: its unexplained residual at the points drawn by then.
    unexplained: Floats | None = None

    def __init__(self, f: BudgetedIntegrand, maps: list[ProbitMap], rng: Any) -> None:
        self.f, self._maps, self._rng = f, maps, rng
        self.nets: list[Net] = []
        self._kept: list[NetPoints] = []
        self._counts: list[int] = []  # how many of each net's points are in the pool

    def __len__(self) -> int:
        return sum(self._counts)

    def _add(self, proposal: proposals.Proposal) -> Net:
        """Add an empty net, which shares the baseline of the first."""
        if not self.nets:
            self._rng = np.random.default_rng(seed_from(self._rng))
        baseline = self.nets[0].baseline if self.nets else None
        self.nets.append(Net(self.f, self._maps, proposal, self._rng, baseline))
        self._counts.append(0)
        return self.nets[-1]

    def _grow(self, k: int, size: int) -> None:
        """Extend net k to ``size`` points, as far as the budget allows, and keep the new ones."""
        before = len(self.nets[k])
        self.nets[k].grow(min(size, before + self.f.left), self._kept)
        self._counts[k] += len(self.nets[k]) - before

    def fill(self, size: int) -> None:
        """Extend the three standard nets to ``size`` points in all, rounded down to 2^k."""
        size = 1 << max(size, 1).bit_length() - 1
        if size < 16 or size <= sum(self._counts[:3]):
            return
        for k, proposal in enumerate(proposals.standard(len(self._maps))):
            if k == len(self.nets):
                self._add(proposal)
            self._grow(k, size // (4 if k else 2))
        self._weigh()

    def include(self, proposal: proposals.Proposal, size: int) -> None:
        """Add a net of ``size`` points from another proposal."""
        self._add(proposal)
        self._grow(len(self.nets) - 1, size)
        self._weigh()

    def _weigh(self) -> None:
        """Pool the points, and weight them as draws from the mixture of all the proposals.

        This is the balance heuristic of multiple importance sampling.
        """
        draws = NetPoints(*map(np.concatenate, zip(*self._kept, strict=True)))
        is_known = np.isfinite(draws.values).all(axis=1)
        self.draws = NetPoints(*(array[is_known] for array in draws))
        self._kept, z = [self.draws], self.draws.probits
        self.log_weights = np.array([net.proposal.log_weights(z) for net in self.nets])
        densities = special.logsumexp(np.log(self._counts)[:, None] - self.log_weights, axis=0)
        self.masses = np.exp(-densities)

    @property
    def departures(self) -> Floats:
        """The values of f less the baseline that the nets share."""
        baseline = self.nets[0].baseline
        assert baseline is not None
        return self.draws.values - baseline

    @property
    def span(self) -> Floats:
        """The range of each column of f; for a constant column its magnitude, or 1 if that is 0."""
        values = self.draws.values
        span = np.ptp(values, axis=0)
        return np.where(span > 0, span, np.abs(values[0]) + (values[0] == 0))
