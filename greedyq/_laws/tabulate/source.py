"""The functions that describe a continuous scalar law, and how to call them safely."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from ..._support.checks import unmasked
from ..._support.threads import slices


class Vectorised:
    """A wrapper that lets a user's function of one number take arrays.

    It passes whole arrays until that fails, and from then on one number at a time, converted to
    ``kind``. Further arguments are the shape parameters of a scipy family.
    """

    def __init__(self, function: Callable[..., Any], name: str, kind: type = np.float64) -> None:
        self.function, self.name, self.kind = function, f"what {name} returns", kind
        self.takes_arrays = True

    def __call__(self, x: Any, *shapes: Any) -> Any:
        if self.takes_arrays:
            try:
                values = self.function(np.array(x), *shapes)
            except (TypeError, ValueError, AttributeError, IndexError):  # it uses `if` or `math`
                pass
            else:
                values = unmasked(values, self.name)
                if np.ndim(values) or np.size(x) < 2 or self._is_constant(values, x, shapes):
                    return values
        values = self._one_at_a_time(x, shapes)
        self.takes_arrays = False
        return values

    def _is_constant(self, value: Any, x: Any, shapes: tuple[Any, ...]) -> bool:
        """Tell ``lambda x: 1`` from a function that has reduced its whole argument to a number."""
        few = [a.ravel()[:: 1 + a.size // 16] for a in np.broadcast_arrays(x, *shapes)]
        return bool(np.all(self._one_at_a_time(few[0], tuple(few[1:])) == value))

    def _one_at_a_time(self, x: Any, shapes: tuple[Any, ...]) -> Any:
        values, arguments = [], np.broadcast(x, *shapes)
        for number, *others in arguments:
            try:
                values.append(self.function(self.kind(number), *others))
            except ArithmeticError:  # where NumPy would give inf
                values.append(np.nan)
        try:
            return np.reshape(unmasked(values, self.name), arguments.shape)
        except ValueError:
            unmasked(values, self.name)
            raise ValueError(f"{self.name} must be one real number per point") from None


def real_values(function: Callable[[Floats], Any], x: Floats, name: str) -> Floats:
    """Evaluate a density, pmf or cdf as floats in the shape of x. They may be NaN or infinite."""
    flat = x.flatten()
    if x.size > 1 << 17:  # in blocks, because scipy makes many temporary arrays
        blocks = [real_values(function, flat[part], name) for part in slices(x.size, 1 << 17)]
        return np.concatenate(blocks).reshape(x.shape)
    try:
        raw = np.asarray(function(flat))
    except OverflowError:  # some of scipy's densities, from Boost, raise rather than return inf
        if x.size == 1:
            return np.full(x.shape, np.nan)
        halves = [real_values(function, part, name) for part in np.array_split(flat, 2)]
        return np.concatenate(halves).reshape(x.shape)
    if raw.dtype.kind not in "biuf" or raw.shape not in (flat.shape, ()):
        raise ValueError(
            f"{name} must return one real number per point, shape {flat.shape}, "
            f"not {raw.dtype} of shape {raw.shape}"
        )
    # Adding 0.0 turns -0.0 into 0.0. Otherwise dividing by it would give -inf.
    return np.add(raw, 0.0, out=np.empty(x.size), dtype=float).reshape(x.shape)


@dataclass
class Source:
    """A continuous law on (lo, hi) to be tabulated, given by its density, its cdf or both.

    ``cdf`` and the survival function ``sf`` are None where scipy would only derive them from the
    other functions. ``breakpoints`` are places where the density may jump or be singular.
    ``landmarks`` are places where a search has found signs of mass. Both become edges of the first
    panels.
    """

    name: str
    pdf: Callable[[Floats], Any] | None
    lo: float
    hi: float
    breakpoints: Floats = field(default_factory=lambda: np.empty(0))
    landmarks: Floats = field(default_factory=lambda: np.empty(0))
    cdf: Callable[[Any], Any] | None = None
    sf: Callable[[Any], Any] | None = None
    ppf: Callable[[Any], Any] | None = None
    is_normalised: bool = False  # the density claims to integrate to 1
    is_scipys: bool = False  # the law is one of scipy's own, so a shortfall is blamed on the fit
    tail_index: float = np.inf  # moments of this order and above are known to be infinite
    exponent: int = 0  # pdf is the user's density times 2^exponent; see underflow.py

    def __call__(self, x: Floats) -> Floats:
        """Evaluate the density, whose values may be NaN or infinite."""
        assert self.pdf is not None
        values = real_values(self.pdf, x, "pdf")
        if (values < 0).any():
            # Formulas that cancel dip below zero by a rounding error.
            slack = 1e-14 * np.max(values, where=np.isfinite(values), initial=0.0)
            if (values < -max(slack, 1e-9 * self.is_normalised)).any():
                worst = np.nanargmin(values)
                raise ValueError(
                    f"the density of {self.name} is negative: "
                    f"{values.flat[worst]:.3g} at x = {x.flat[worst]:.6g}"
                )
            values[values < 0] = 0.0
        return values

    def quantiles(self, levels: Floats) -> Floats:
        """Return the quantiles from ``ppf``, or else by bisection on the cdf."""
        assert self.cdf is not None
        if self.ppf is not None:
            with suppress(Exception):  # a root-finder can fail in any way, even for a valid law
                x = np.asarray(self.ppf(levels), dtype=np.float64)
                if x.shape == levels.shape and np.isfinite(x).all():
                    return np.clip(x, self.lo, self.hi)
        return invert(self.cdf, levels, self.lo, self.hi)


def invert(cdf: Callable[[Floats], Any], levels: Floats, lo: float, hi: float) -> Floats:
    """Return the least x in (lo, hi] at which a cdf reaches each level, by bisection."""
    origin, ends = float(np.clip(0.0, lo, hi)), [lo, hi]
    for side, sign in enumerate((-1, 1)):
        step = max(abs(origin), 1.0)
        while np.isinf(ends[side]):  # bracket no farther out than needed: formulas overflow
            x, step = origin + sign * step, 16 * step
            level = real_values(cdf, np.array([x]), "cdf")[0]
            if step > 1e300 or not (level < levels.max() if side else level >= levels.min()):
                ends[side] = x
    # Bisect on the bit patterns, which are ordered as the floats are, so 64 steps suffice.
    bits = np.abs(ends).view(np.int64) * np.sign(ends).astype(np.int64)
    below, above = np.full(len(levels), bits[0]), np.full(len(levels), bits[1])
    for _ in range(64):
        middle = (below >> 1) + (above >> 1) + (below & above & 1)
        reached = real_values(cdf, np.abs(middle).view(np.float64) * np.sign(middle), "cdf")
        below = np.where(reached >= levels, below, middle)
        above = np.where(reached >= levels, middle, above)
    return np.abs(above).view(np.float64) * np.sign(above)
