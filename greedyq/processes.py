"""Markov processes for `greedyq.tree`. The models of `greedyq.pricing` are processes too.

If every parameter of a process is a single number, m of its states have shape (m,). Otherwise they
have shape (m, dim). Parameters are per unit of time, in whatever unit the tree's dates have.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ._kernels.jit import Floats
from ._laws.correlation import correlated
from ._support.checks import real_number, unmasked
from ._trees.diffusion.coefficient import CheckedCoefficient
from ._trees.process import Coefficient, GaussianDynamics, Process, ScalarDynamics, Shift
from ._trees.step_function import StepFunction, constant

__all__ = ["Brownian", "Diffusion", "OrnsteinUhlenbeck"]


def _described(process: Process, is_scalar: bool, *names: str) -> str:
    """Return the repr of a process from the attributes with these names."""
    values = {name: getattr(process, name) for name in names}
    if is_scalar:
        values = {name: value[0] for name, value in values.items() if name != "corr"}
    listed = ", ".join(f"{name}={value.tolist()}" for name, value in values.items())
    return f"{type(process).__name__}({listed})"


def _shifted(vol: Floats, shift: Shift) -> StepFunction:
    """Return constant volatilities with a shift added, which must leave none negative."""
    if (shifted := vol + shift.vol).min() < 0:
        raise ValueError(f"vol must not be negative, not {shifted.min()}")
    return constant(shifted)


def _shifted_coefficient(vol: Coefficient, added: float, t: float, x: Floats) -> Floats:
    """Return the size of a diffusion's volatility plus a number, or 0 where that is negative."""
    return np.maximum(np.abs(vol(t, x)) + added, 0.0)


class Brownian(Process):
    r"""A Brownian motion with drift, in one or more dimensions.

    .. math:: dX_t = \mu \, dt + \sigma \, dW_t

    Each of `start`, `vol` and `drift` is one number for all components, or a list with one for
    each. If all parameters are numbers, m states have shape (m,), and otherwise (m, dim).

    Parameters
    ----------
    start : float or array_like, default 0
        The state at time 0.
    vol : float or array_like, default 1
        The volatility :math:`\sigma \ge 0`: the standard deviation after one unit of time.
    drift : float or array_like, default 0
        The drift :math:`\mu`, per unit of time.
    corr : float or array_like of shape (dim, dim), optional
        The correlation matrix of W, which may be singular, or one correlation for every pair. By
        default the components are independent.

    Attributes
    ----------
    start, vol, drift : ndarray of shape (dim,)
        The parameters, with an entry for each component.
    corr : ndarray of shape (dim, dim)
        The correlation matrix.

    See Also
    --------
    greedyq.tree : Build the quantization tree of a process.

    Examples
    --------
    >>> import greedyq as gq
    >>> process = gq.processes.Brownian(start=[0, 0], vol=[1, 2], corr=0.5)
    >>> grid = gq.tree(process, [1.0], n=15**2).grid(1)
    >>> round(grid.integrate(lambda x: x[:, 0] * x[:, 1]), 6)  # the covariance
    1.0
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

    def _dynamics(self, shift: Shift) -> GaussianDynamics:
        none, drift, vol = np.zeros(len(self.corr)), constant(self.drift), _shifted(self.vol, shift)
        return GaussianDynamics(self.start, drift, none, none, vol, self.corr, self._is_scalar)


class OrnsteinUhlenbeck(Process):
    r"""A mean-reverting Gaussian process, in one or more dimensions.

    .. math:: dX_t = \kappa (\theta - X_t) \, dt + \sigma \, dW_t

    Each of `start`, `speed`, `vol` and `mean` is one number for all components, or a list with one
    for each. If all parameters are numbers, m states have shape (m,), and otherwise (m, dim).

    Parameters
    ----------
    start : float or array_like, default 0
        The state at time 0.
    speed : float or array_like, default 4
        The speed of mean reversion :math:`\kappa \ge 0`, per unit of time. A component of speed 0
        is a Brownian motion. Correlated components with different speeds make a tree several
        times slower.
    vol : float or array_like, default 1
        The volatility :math:`\sigma \ge 0`, in units of the state per square root of time.
    mean : float or array_like, default 0
        The long-run mean :math:`\theta`.
    corr : float or array_like of shape (dim, dim), optional
        The correlation matrix of W, which may be singular, or one correlation for every pair. By
        default the components are independent.

    Attributes
    ----------
    start, speed, vol, mean : ndarray of shape (dim,)
        The parameters, with an entry for each component.
    corr : ndarray of shape (dim, dim)
        The correlation matrix.

    See Also
    --------
    greedyq.tree : Build the quantization tree of a process.

    Examples
    --------
    >>> import greedyq as gq
    >>> process = gq.processes.OrnsteinUhlenbeck(start=1, speed=2, vol=0.5)
    >>> grid = gq.tree(process, [0.5]).grid(1)
    >>> round(grid.integrate(lambda x: x), 4)  # exp(-1)
    0.3679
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

    def _dynamics(self, shift: Shift) -> GaussianDynamics:
        drift, vol = constant(np.zeros(len(self.corr))), _shifted(self.vol, shift)
        return GaussianDynamics(
            self.start, drift, self.speed, self.mean, vol, self.corr, self._is_scalar
        )


class Diffusion(Process):
    r"""A scalar diffusion whose coefficients are any functions of the time and the state.

    .. math:: dX_t = a(t, X_t) \, dt + b(t, X_t) \, dW_t

    Parameters
    ----------
    start : float
        The state at time 0, within the support.
    drift, vol : callable or float
        The coefficients a and b. A callable takes a time and an array of shape (m,) of states
        within the support, and returns an array of that shape or one number. The volatility is
        absolute, not relative to the state.
    support : (float, float), default (-inf, inf)
        The lowest and the highest state. At an end there is no noise, and the drift acts only if
        it points inwards. So a square-root process leaves 0 again, and a process with no such
        drift is absorbed. There is no reflection.

    Attributes
    ----------
    start : float
        The state at time 0.
    drift, vol : callable
        The coefficients, as functions of a time and an array of states.
    support : (float, float)
        The lowest and the highest state.

    See Also
    --------
    greedyq.tree : Build the quantization tree of a process.
    greedyq.pricing.LocalVol : A diffusion for the price of an asset.

    Examples
    --------
    A Cox-Ingersoll-Ross process that starts at its long-run mean:

    >>> import numpy as np
    >>> import greedyq as gq
    >>> cir = gq.processes.Diffusion(
    ...     0.04, lambda t, x: 0.04 - x, lambda t, x: 0.6 * np.sqrt(x), support=(0, np.inf)
    ... )
    >>> round(gq.tree(cir, [1.0], n=63).grid(1).integrate(lambda x: x), 4)
    0.04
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

    def _dynamics(self, shift: Shift) -> ScalarDynamics:
        added = float(np.sum(shift.vol))
        vol: Coefficient = partial(_shifted_coefficient, self.vol, added) if added else self.vol
        return ScalarDynamics(self.start, self.drift, vol, self.support)
