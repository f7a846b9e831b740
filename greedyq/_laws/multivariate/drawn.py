"""Laws that are known only through a function that draws from them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._files.archive import Arrays, Meta
from ..._kernels.jit import Floats
from ..._support.checks import finite_array, warn
from ..base import Moments
from ..tabulate.extent import infinite_moment
from .empirical import moments_of_rows, reach_of_rows
from .sampled import SampledLaw

_CHUNK = 1 << 16  # draws asked for at once; stored sequences rely on it
_NUMBERS_FOR_MOMENTS = 1 << 22  # coordinates drawn to estimate a mean and covariance
PASS_IT_AGAIN = "pass it again with gq.load(path, law=...)"


class _SamplerLaw(SampledLaw):
    """A law given by a function that draws from it, whether or not that function is at hand.

    A file cannot hold a function. It holds the ``signature`` instead: a few draws from a fixed
    seed, by which the function is recognised when the user passes it again.
    """

    def __init__(self, name: str, signature: Floats) -> None:
        super().__init__(name)
        self.signature = signature
        self.is_scalar, self.dim = signature.ndim == 1, signature[0].size

    def _many_draws(self) -> Floats:
        size = max(_NUMBERS_FOR_MOMENTS // self.dim, _CHUNK)
        return self.sample(np.random.SeedSequence(0), size, 0.0)

    def moments(self) -> Moments:
        """Estimate the moments from draws. Warn if a variance is uncertain by 2%; raise at 30%."""
        self.require_moment(2)
        rows = self._many_draws()
        found = moments_of_rows(rows)
        std = np.hypot.reduce(found.root, axis=1)
        squares = ((rows[:, :-1] - found.mean) / np.where(std > 0, std, 1.0)) ** 2
        error = 2 * squares.std(axis=0).max() / np.sqrt(len(rows))  # two standard errors, relative
        if error > 0.3:
            raise ValueError(f"a few of the {len(rows):,} draws of {self.name} decide its variance")
        if error > 0.02:
            warn(f"the variance of {self.name} comes from draws, and is uncertain by {error:.0%}")
        return found

    def reach(self, directions: Floats) -> Floats:
        return reach_of_rows(self._many_draws(), directions)

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        arrays[f"{prefix}_signature"] = self.signature
        return {"kind": "sampler", "name": self.name}


class DrawnLaw(_SamplerLaw):
    """A law known through a function that draws from it."""

    tail_index = np.inf  # moments of this order and above are known to be infinite
    formulas: Callable[[], Moments] | None = None  # gives the exact moments, if they are known

    def __init__(self, name: str, draw: Callable[[np.random.Generator, int], Any]) -> None:
        self.draw = draw
        self._shape: tuple[int, ...] | None = None
        super().__init__(name, self._checked(np.random.default_rng(0), 7))
        self._shape = self.signature.shape[1:]

    def require_moment(self, s: float) -> None:
        if s >= self.tail_index:
            raise infinite_moment(self.name, s)

    def moments(self) -> Moments:
        return self.formulas() if self.formulas else super().moments()

    def _checked(self, rng: np.random.Generator, size: int) -> Floats:
        """Return ``size`` draws, after checking that they are finite and of the right shape."""
        x = finite_array(self.draw(rng, size), "the sampler's output")
        if x.ndim not in (1, 2) or len(x) != size or x.size == 0:
            raise ValueError(
                f"draw(rng, {size}) must return shape ({size},) or ({size}, d), not {x.shape}"
            )
        if self._shape not in (None, x.shape[1:]):
            raise ValueError(
                f"the sampler changed shape, from {self._shape} to {x.shape[1:]} for one draw"
            )
        return x

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        """Return random draws, thinned near the centre if r > 0 and the dimension is at most 4.

        Thinning stands in for importance sampling, which would need the density. It keeps all of
        the outermost 1/64 of the draws, one in 4 of the others in the outermost 1/8, and one in 16
        of the rest. The weights are 1, 4 and 16 to match.
        """
        rng, rows, filled = np.random.default_rng(seed), np.ones((size, self.dim + 1)), 0
        thinned = r > 0 and self.dim <= 4
        if thinned:
            pilot = self._checked(rng, 4096).reshape(-1, self.dim)
            middle, spread = pilot.mean(axis=0), np.ptp(pilot, axis=0)
            spread[spread == 0] = 1.0

            def outlyingness(x: Floats) -> Floats:
                return sum(((x[:, k] - middle[k]) / spread[k]) ** 2 for k in range(self.dim))  # type: ignore[return-value]

            inner, outer = np.quantile(outlyingness(pilot), [7 / 8, 63 / 64])
        while filled < size:
            x = self._checked(rng, _CHUNK if thinned else min(_CHUNK, size - filled))
            x, stride = x.reshape(-1, self.dim), np.ones(len(x), np.int64)
            if thinned:
                far = outlyingness(x)
                stride += 3 * (far <= outer) + 12 * (far <= inner)
                kept = np.flatnonzero(np.arange(len(x)) & (stride - 1) == 0)[: size - filled]
                x, stride = x[kept], stride[kept]
            rows[filled : filled + len(x), :-1], rows[filled : filled + len(x), -1] = x, stride
            filled += len(x)
        return rows


class AbsentLaw(_SamplerLaw):
    """A sampler's law that was read from a file. It cannot draw, since the function is absent."""

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        raise ValueError(
            f"this needs the law, {self.name}, which a file cannot hold: {PASS_IT_AGAIN}"
        )
