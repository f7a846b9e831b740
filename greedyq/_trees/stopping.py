"""Optimal stopping by backward induction: V_k = max(reward_k, discounted E[V_(k+1) | X_k]).

The second term is the *continuation*. On the last date there is none, and V is the reward.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import checked_values, require_memory
from .._support.progress import Reporter
from .chain import Chain

BYTES_PER_VALUE = 26  # three arrays during a step, and a little
KEPT_BYTES = 1 << 28  # of continuations, once a policy is in use
_MOST_GROWTH = 400.0  # the logarithm of the largest discount factor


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
        values = checked_values(self._function(float(t), x), x, self.name, self.tail)
        if values.size == 0 and len(values):
            raise ValueError(f"{self.name} returned no value for each point")
        self.tail, values = values.shape[1:], values.reshape(len(x), math.prod(values.shape[1:])).T
        if not self._is_settled:
            self.lowest = min(self.lowest, values.min(initial=np.inf))
        if self._first is None:
            self._first = t, probes, values[:, ::stride].copy()
        return np.ascontiguousarray(values)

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


class Induction:
    """One stopping problem on one chain."""

    def __init__(self, chain: Chain, reward: Reward, rate: float) -> None:
        self.chain, self.reward, self.last = chain, reward, len(chain.times) - 1
        if -rate * chain.times[-1] > _MOST_GROWTH:
            raise ValueError(f"rate = {rate:g} overflows the discount over {chain.times[-1]:g}")
        self._discounts = np.exp(-rate * np.diff(chain.times))

    def decide(self, k: int, held: Floats | None) -> Floats:
        """Return V_k from the continuation, which may be overwritten."""
        values = held
        for part, states in self.chain.blocks(k):
            rewards = self.reward(self.chain.times[k], states)
            if values is None:
                size = len(rewards) * self.chain.size(k)
                require_memory(BYTES_PER_VALUE * size, f"a step of {size:,} values")
                values = np.empty((len(rewards), self.chain.size(k)))
            if held is None:
                values[:, part] = rewards
            else:
                np.maximum(held[:, part], rewards, out=held[:, part])
        assert values is not None
        return values

    def hold(self, k: int, values: Floats) -> Floats:
        """Return the continuation at date k from V_(k+1)."""
        held = self.chain.expect(k, values)
        held *= self._discounts[k]
        return held

    def continuations(self, k: int, held: Floats | None) -> Iterator[tuple[int, Floats]]:
        """Go back from date k, and yield each continuation before it is overwritten."""
        for earlier in range(k - 1, -1, -1):
            held = self.hold(earlier, self.decide(earlier + 1, held))
            yield earlier, held

    def means(self, k: int, held: Floats | None, report: Reporter) -> tuple[list[Floats], Floats]:
        """Go back from date k. Return the mean of each continuation, and that at the start."""
        found = []
        for earlier, held in self.continuations(k, held):  # noqa: B020
            found.append(self.chain.mean(earlier, held))
            report(self.last - earlier)
        assert held is not None
        return found[::-1], held


class Policy:
    """Tells where to stop. Continuations are computed again when they are asked for.

    All are kept if they fit in ``room`` bytes. Otherwise evenly spaced ones are, so that going
    through the dates in order costs a few backward passes.
    """

    def __init__(self, induction: Induction, room: float = KEPT_BYTES) -> None:
        self.induction, self._room = induction, room
        self.kept: dict[int, Floats] = {}

    def continuation(self, k: int) -> Floats:
        """Return the continuation on the grid of a date before the last."""
        kept = self.kept  # replaced and never changed, so that threads need no lock
        if k in kept:
            return kept[k]
        induction = self.induction
        later = min((date for date in kept if date > k), default=induction.last)
        each = 8 * induction.chain.size(induction.last) * math.prod(induction.reward.tail or ())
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
        chain, reward = self.induction.chain, self.induction.reward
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
