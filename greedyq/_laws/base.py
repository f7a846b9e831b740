"""What every law has, whatever form the user gave it in."""

import itertools
import math
from abc import ABC
from collections.abc import Sequence

from .._arrays import OwnsArrays


class Law(OwnsArrays, ABC):
    """A checked law.

    ``name`` is for messages. ``text``, if there is one, parses back to the same law.
    Points of a law that ``is_scalar`` have shape (n,), and the others (n, dim).
    """

    dim: int
    is_scalar: bool

    def __init__(self, name: str, text: str | None = None) -> None:
        self.name, self.text = name, text

    def __repr__(self) -> str:
        return f"<law {self.name}>"

    def parts(self, most: int) -> list[tuple[float, "Law"]]:
        """Write the law as a weighted sum of laws that `integrate` can each take whole.

        Independent coordinates are split only if that makes at most ``most`` parts.
        """
        return [(1.0, self)]


def combinations(laws: Sequence[Law], most: int) -> list[tuple[float, list[Law]]]:
    """Return every way to take one part of each independent law; none if they are too many."""
    distinct = {id(law): law for law in laws}
    split = {key: law.parts(most) for key, law in distinct.items()}
    choices = [split[id(law)] for law in laws]
    if math.prod(map(len, choices)) > most:
        return []
    return [
        (math.prod(weight for weight, _ in choice), [law for _, law in choice])
        for choice in itertools.product(*choices)
    ]
