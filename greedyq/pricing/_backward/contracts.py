"""Contracts as steps of the backward engine. None of them knows a model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels.jit import Floats
from ..._support.checks import Integrand, checked_values
from ..._trees.backward import Induction, Step
from ..._trees.chain import Chain
from ..._trees.gaussian.fused import stop_on_dates
from ..._trees.resolution import stopped
from ..._trees.stopping import Reward, Stop

UserStep = Callable[[float, Floats, Floats], ArrayLike]


class Contract(Step):
    """A step, with what its user is shown of its columns."""

    shown = slice(None)  # the columns that make up the price; the others only serve these
    has_columns = False  # whether the price is an array with an entry for each of those
    has_corners = False  # whether its payoff is known to have a jump or a concave kink
    is_timeless = True  # whether all dates pay much alike, so that the tails of one stand for all


def _at_any_time(payoff: Integrand, t: float, prices: Floats) -> ArrayLike:
    return payoff(prices)


def checked_payoff(payoff: Integrand, is_scalar: bool) -> Reward:
    """Return a user's function of the state alone as a reward."""
    return Reward(partial(_at_any_time, payoff), "the payoff", is_scalar)


class Exercise(Stop, Contract):
    """The right to take a payoff once, on any of the dates.

    ``corners`` are the distances of `distances_to_corners`; by default the payoff has none. On one
    axis the fast forms need a payoff with none.
    """

    def __init__(self, payoff: Reward, corners: Floats | None = None) -> None:
        super().__init__(payoff)
        corners = np.full(1, np.inf) if corners is None else corners
        self.corners, self.has_corners = corners, bool(np.isfinite(corners).any())

    @property
    def has_columns(self) -> bool:  # type: ignore[override]
        return bool(self.reward.tail)

    def on_axis(self, chain: Chain, k: int, later: Floats) -> Floats | None:
        if self.has_corners:
            return None
        return stopped(chain.axes(k)[-1], self.reward(0.0, chain.line(k)), later)

    def on_dates(self, induction: Induction, k: int, later: Floats | None) -> Floats | None:
        if self.has_corners and len(induction.chain.axes(k)) == 1:
            return None
        return stop_on_dates(induction, self.reward, k, later)


class Swing(Contract):
    """The right to take a payoff on from ``least`` to ``most`` of the dates.

    For each column of the payoff there is a value for each number of rights used so far, from 0 to
    ``most``. With u used, V[u] = max(later[u], payoff + later[u + 1]). The second term must be
    taken if every remaining date is needed to reach ``least``.
    """

    def __init__(self, payoff: Reward, dates: Floats, least: int, most: int) -> None:
        self._payoff, self._dates, self._least, self._most = payoff, dates, least, most
        self.shown = slice(None, None, most + 1)

    @property
    def has_columns(self) -> bool:  # type: ignore[override]
        return bool(self._payoff.tail)

    def __call__(self, t: float, states: Floats, later: Floats | None) -> Floats:
        payoffs = self._payoff(t, states)[:, None]
        shape = len(payoffs), self._most + 1, len(states)
        values = np.zeros(shape) if later is None else later.reshape(shape)
        used = payoffs + values[:, 1:]
        remaining = len(self._dates) - int(self._dates.searchsorted(t))  # with this one
        forced = max(self._least - remaining + 1, 0)  # the numbers used that leave no choice
        values[:, :forced] = used[:, :forced]
        np.maximum(values[:, forced:-1], used[:, forced:], out=values[:, forced:-1])
        return values.reshape(-1, len(states))


class AnyContract(Contract):
    """The step that a user passed to `rollback`, checked at every call."""

    may_jump, is_timeless = True, False

    def __init__(self, step: UserStep, columns: int | None, is_scalar: bool) -> None:
        self._step, self._is_scalar, self.has_columns = step, is_scalar, columns is not None
        self._tail = () if columns is None else (columns,)

    def __call__(self, t: float, states: Floats, later: Floats | None) -> Floats:
        x, shape = states[:, 0] if self._is_scalar else states, (len(states), *self._tail)
        held = np.zeros(shape) if later is None else later.T.reshape(shape)
        result: Any = self._step(float(t), x, held)
        name = f"the step on the date {t:g}"
        if isinstance(result, np.ndarray | float | int) and np.shape(result) != shape:
            self._refuse(name, np.shape(result), shape)
        values = checked_values(result, x, name, None, order="F")
        if values.shape != shape:
            self._refuse(name, values.shape, shape)
        return values.T.reshape(-1, len(states))

    def _refuse(self, name: str, found: tuple[int, ...], wanted: tuple[int, ...]) -> None:
        advice = ": pass columns= for several values" * (len(found) > len(wanted))
        raise ValueError(f"{name} must return the shape of `later`, {wanted}, not {found}{advice}")
