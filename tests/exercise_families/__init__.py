"""The seeded contracts of tests/exercise_sweep.py, in families.

A family is a function of a random generator and of the case's number within the family. To add
one, list it at the end of `FAMILIES`, so that the other cases keep their indices, and store its
references.
"""

from typing import Any, NamedTuple

import numpy as np

from . import americans, flat, heston, markets, rollbacks


class Family(NamedTuple):
    """A function that draws cases, and how many of them the sweep takes."""

    draw: Any
    count: int

    @property
    def name(self):
        """The name that selects the family on the command line."""
        return self.draw.__name__


FAMILIES = (
    Family(flat.flat, 30 * len(flat.KINDS)),
    Family(americans.two_boundaries, 80),
    Family(americans.low_volatility, 90),
    Family(americans.spikes, 40),
    Family(markets.curves, 80),
    Family(markets.asset_curves, 48),
    Family(markets.dividends, 120),
    Family(rollbacks.barriers, 90),
    Family(rollbacks.autocalls, 25),
    Family(rollbacks.asset_barriers, 56),
    Family(rollbacks.worst_of, 12),
    Family(rollbacks.factors, 32),
    Family(rollbacks.swings, 44),
    Family(heston.heston_europeans, 240),
    Family(heston.heston_exercise, 72),
)
PLACES = [(family, number) for family in FAMILIES for number in range(family.count)]


def draw(index, seed=0):
    """Return the seeded case at this index of the sweep."""
    family, number = PLACES[index]
    return family.draw(np.random.default_rng([seed, index]), number)
