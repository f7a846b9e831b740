"""The step of optimal stopping, V_k = max(reward_k, later_k), and its policy."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import checked_values
from .backward import Induction, Step

KEPT_BYTES = 1 << 28  # of continuations, once a policy is in use


class Reward:
    """A user's function of the time and the state, checked at every call."""

    def __init__(
        self, function: Callable[[float, Floats], Any], name: str, is_scalar: bool
    ) -> None:
        self._function, self.name, self._is_scalar = function, name, is_scalar
        self.tail: tuple[int, ...] | None = None  # the shape of one value
        self.lowest = np.inf  # of all values until `settle`
        self._is_settled = False
        self._first: tuple[float, Floats, Floats] | None = None

    def __call__(self, t: float, states: Floats) -> Floats:
        """Return a row for each function. The states may be overwritten."""
        stride = 1 + len(states) // 64
        probes = states[::stride].copy() if self._first is None else states
        x = states[:, 0] if self._is_scalar else states
        values = checked_values(self._function(float(t), x), x, self.name, self.tail, order="F")
        if values.size == 0 and len(values):
            raise ValueError(f"{self.name} returned no value for each point")
        self.tail, values = values.shape[1:], values.reshape(len(x), math.prod(values.shape[1:])).T
        if not self._is_settled:
            self.lowest = min(self.lowest, values.min(initial=np.inf))
        if self._first is None:
            self._first = t, probes, values[:, ::stride].copy()
        return values

    def settle(self) -> None:
        """End the valuation, so that no decision depends on what was asked before it."""
        self._is_settled = True

    def check_unchanged(self) -> None:
        """Refuse to go on if the function no longer gives what it first gave."""
        assert self._first is not None
        t, probes, values = self._first
        if not np.allclose(self(t, probes.copy()), values, 1e-9, 1e-12 * np.abs(values).max()):
            raise ValueError(
                f"{self.name} has changed since the result was computed; if it is a lambda in a "
                "loop, bind the loop's variable as a default argument"
            )

    def shaped(self, array: Any) -> Any:
        """Drop the first axis, which has an entry for each function, if there is just one."""
        return array if self.tail else array[0]


class Stop(Step):
    """The step of optimal stopping. On the last date the reward must be taken."""

    def __init__(self, reward: Reward) -> None:
        self.reward = reward

    def __call__(self, t: float, states: Floats, later: Floats | None) -> Floats:
        rewards = self.reward(t, states)
        return rewards if later is None else np.maximum(rewards, later, out=rewards)


class Policy:
    """Decides where to stop, from continuations that are computed again when they are needed.

    All are kept if they fit in ``room`` bytes. Otherwise evenly spaced ones are, so that going
    through the dates in order costs a few backward passes.
    """

    def __init__(self, induction: Induction, room: float = KEPT_BYTES) -> None:
        assert isinstance(induction.step, Stop)
        self.induction, self.reward, self._room = induction, induction.step.reward, room
        self.kept: dict[int, Floats] = {}

    def continuation(self, k: int) -> Floats:
        """Return the continuation on the grid of a date before the last."""
        kept = self.kept  # replaced and never changed, so that threads need no lock
        if k in kept:
            return kept[k]
        induction = self.induction
        later = min((date for date in kept if date > k), default=induction.last)
        each = 8 * induction.chain.size(induction.last) * math.prod(self.reward.tail or ())
        if each * induction.last <= self._room:
            wanted = range(1, later)
        else:
            kept = {date: held for date, held in kept.items() if date > k}
            free = max(int(self._room // each) - len(kept), 2)
            wanted = range(k, later, 1 if later - k <= free else -(-2 * (later - k) // free))
        kept = dict(kept)
        start = kept[later].copy() if later in kept else None
        for date, held in induction.continuations(later, start):
            if date in wanted:
                kept[date] = held.copy()
            if date == wanted.start:
                break
        self.kept = kept
        return kept[k]

    def advantage(self, k: int, states: Floats) -> tuple[Floats, Floats]:
        """Return the reward less the continuation, and the reward: a column for each state.

        Beyond the grid the difference is that at its edge.
        """
        chain, reward = self.induction.chain, self.reward
        z = chain.locate(k, states)
        inside = np.clip(z, *chain.box(k))
        held = chain.interpolate(k, self.continuation(k), inside).T
        rewards = reward(chain.times[k], states.copy())
        at_edge = rewards.copy()
        if (beyond := (z != inside).any(axis=1)).any():
            at_edge[:, beyond] = reward(chain.times[k], chain.place(k, inside[beyond]))
        return at_edge - held, rewards


def worth_stopping(advantage: Floats, rewards: Floats, reward: Reward) -> Any:
    """Return the decision. Nothing is gained by stopping for 0 if no reward is ever less."""
    return (advantage > 0) & ((rewards != 0) | (reward.lowest < 0))
