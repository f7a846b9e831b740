"""What every law has, whatever form the user gave it in."""

from abc import ABC


class Law(ABC):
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
