"""Processes for `greedyq.tree`. The models of `greedyq.pricing` are processes too.

If every parameter is a single number, states have shape (m,); otherwise (m, dim).
"""

import numpy as np
from numpy.typing import ArrayLike

from ._laws.correlation import correlated
from ._support.checks import real_number, unmasked
from ._trees.diffusion.coefficient import CheckedCoefficient
from ._trees.process import Coefficient, GaussianDynamics, Process, ScalarDynamics

__all__ = ["Brownian", "Diffusion", "OrnsteinUhlenbeck"]


def _described(process: Process, is_scalar: bool, *names: str) -> str:
    values = {name: getattr(process, name) for name in names}
    if is_scalar:
        values = {name: value[0] for name, value in values.items() if name != "corr"}
    listed = ", ".join(f"{name}={value.tolist()}" for name, value in values.items())
    return f"{type(process).__name__}({listed})"


class Brownian(Process):
    """dX = drift dt + vol dW.

    Parameters
    ----------
    start, vol, drift : float or array_like
        One value per factor, or one for all.
    corr : float or array_like, optional
        The correlation matrix of W, which may be singular, or one correlation for every pair.
    """

    def __init__(
        self, start: ArrayLike = 0.0, vol: ArrayLike = 1.0, drift: ArrayLike = 0.0,
        corr: ArrayLike | None = None,
    ) -> None:  # fmt: skip
        given = correlated("factor", corr, start=start, vol=vol, drift=drift)
        self.start, self.vol, self.drift = given.vectors
        self.corr, self._is_scalar = given.corr, given.is_scalar

    def __repr__(self) -> str:
        return _described(self, self._is_scalar, "start", "vol", "drift", "corr")

    def _dynamics(self) -> GaussianDynamics:
        none = np.zeros(len(self.corr))
        return GaussianDynamics(
            self.start, self.drift, none, none, self.vol, self.corr, self._is_scalar
        )


class OrnsteinUhlenbeck(Process):
    """dX = speed (mean - X) dt + vol dW.

    Parameters
    ----------
    start, speed, vol, mean : float or array_like
        One value per factor, or one for all. A factor of speed 0 is a Brownian motion.
    corr : float or array_like, optional
        The correlation matrix of W, which may be singular, or one correlation for every pair.
    """

    def __init__(
        self, start: ArrayLike = 0.0, speed: ArrayLike = 4.0, vol: ArrayLike = 1.0,
        mean: ArrayLike = 0.0, corr: ArrayLike | None = None,
    ) -> None:  # fmt: skip
        given = correlated("factor", corr, start=start, speed=speed, vol=vol, mean=mean)
        self.start, self.speed, self.vol, self.mean = given.vectors
        self.corr, self._is_scalar = given.corr, given.is_scalar
        if self.speed.min() < 0:
            raise ValueError(f"speed must not be negative, not {self.speed.min()}")

    def __repr__(self) -> str:
        return _described(self, self._is_scalar, "start", "speed", "vol", "mean", "corr")

    def _dynamics(self) -> GaussianDynamics:
        none = np.zeros(len(self.corr))
        return GaussianDynamics(
            self.start, none, self.speed, self.mean, self.vol, self.corr, self._is_scalar
        )


class Diffusion(Process):
    """A scalar diffusion, dX = drift(t, X) dt + vol(t, X) dW.

    Parameters
    ----------
    start : float
    drift, vol : callable or float
        Each takes a time and an array of states within the support, and returns an array of
        the same shape or one number.
    support : (float, float)
        At an end there is no noise, and the drift acts only if it points inwards. So a
        square-root process leaves 0 again, and a process with no such drift is absorbed.
    """

    def __init__(
        self, start: float, drift: Coefficient | float, vol: Coefficient | float,
        support: tuple[float, float] = (-np.inf, np.inf),
    ) -> None:  # fmt: skip
        self.start = real_number(start, "start")
        self.drift, self.vol = CheckedCoefficient(drift, "drift"), CheckedCoefficient(vol, "vol")
        try:
            lo, hi = map(float, unmasked(support, "support"))
        except (TypeError, ValueError):
            raise ValueError(f"support must be two numbers, not {support!r}") from None
        if not lo < hi:
            raise ValueError(f"support must run from low to high, not from {lo} to {hi}")
        if not lo <= self.start <= hi:
            raise ValueError(f"start = {start} lies outside the support, from {lo} to {hi}")
        self.support = lo, hi

    def __repr__(self) -> str:
        return f"<Diffusion from {self.start:g} on {self.support}>"

    def _dynamics(self) -> ScalarDynamics:
        return ScalarDynamics(self.start, self.drift, self.vol, self.support)
