"""Rebuild a law from its `Law.state`, and compare it with one that the user passes again."""

import hashlib
import json
from functools import partial
from typing import Any

import numpy as np

from .._files.archive import Arrays, Meta, RefusalError
from .._kernels.jit import Floats
from .._kernels.tables.polynomial import TERMS
from . import from_stored_text, from_text, resolve
from .base import Law, Observations
from .kde import KdeLaw
from .multivariate.composite import BlockLaw, SampledMixtureLaw
from .multivariate.drawn import AbsentLaw
from .multivariate.elliptical import EllipticalLaw
from .multivariate.empirical import DataLaw
from .multivariate.independent import IndependentLaw
from .scalar import AtomicLaw, LatticeLaw, StoredLaw
from .tabulate.low_order_medians import median
from .tabulate.tables import ErrorBound, Tabulated, assemble, moments
from .text import NormalFamily
from .user import FileRows

_Composite = BlockLaw | SampledMixtureLaw
_FIRST_VERSION = {"mixed table": 2, "kde": 2, "blocks": 2, "mixture": 2, "observed": 4}


def version_for(about: Meta) -> int:
    """Return the first version of the file format that can hold a law with this `Law.state`."""
    own = _FIRST_VERSION.get(about.get("kind", ""), 1)
    return max([own, *map(version_for, about.get("laws", []))])


def observed_state(law: Law, arrays: Arrays) -> Meta:
    """Do as `Law.state` does, but store the law's data as the user passed it."""
    assert law.observed is not None
    parts = law.observed._asdict().items()
    arrays.update({f"law_{name}": array for name, array in parts if array is not None})
    return {"kind": "observed", "name": law.name}


def observed_digest(data: Observations) -> str:
    """Return a hash of a user's data, which depends on the order of the rows too."""
    digest = hashlib.sha256(repr(data.values.shape).encode())
    for array in data:
        digest.update(b"none" if array is None else np.ascontiguousarray(array).data)
    return digest.hexdigest()[:12]


def restore_law(
    about: Meta, r: float, arrays: Arrays, given: Law | None = None, prefix: str = "law"
) -> Law:
    """Rebuild a law from the description ``about`` and the arrays that `Law.state` made.

    ``given`` is the law that the user has passed again, if any. It must agree with the stored one,
    and it supplies what a file cannot hold, such as a sampler.
    """
    law = _restore(about, r, arrays, given, prefix)
    law.name = about["name"]
    if given is not None and not _agree(law, given, r):
        raise RefusalError(f"law is {given.name}, but the file was made for another: {law.name}")
    return law if given is None else _with_samplers(law, given)


def _with_samplers(stored: Any, given: Any) -> Any:
    """Return the stored law with each `AbsentLaw` in it replaced by that part of the given law."""
    if isinstance(stored, _Composite):
        stored.laws = list(map(_with_samplers, stored.laws, given.laws))
    return given if isinstance(stored, AbsentLaw) else stored


def _restore(about: Meta, r: float, arrays: Arrays, given: Law | None, prefix: str) -> Law:
    """Rebuild a law according to its ``kind``, without checking it against ``given``."""
    match about["kind"]:
        case "text":
            lattice = from_text(about["text"])
            if isinstance(lattice, LatticeLaw):
                lattice.is_strict = False
            return lattice
        case "table" | "mixed table":
            lo, mass = (np.array(arrays[f"{prefix}_{name}"], np.float64) for name in ("lo", "mass"))
            hi = np.array(arrays.get(f"{prefix}_hi", lo), np.float64)
            density = arrays.get(f"{prefix}_density", np.empty((0, TERMS)))
            shaped = lo.shape == hi.shape == mass.shape == (len(lo),)
            shaped = shaped and len(density) in (0, len(lo))
            if not (shaped and mass.min() > 0 and np.all(lo <= hi) and np.all(hi[:-1] <= lo[1:])):
                raise ValueError("its law is inconsistent")
            table = assemble(lo, hi, mass, density, r, about["loc"], about["scale"])
            # The key "doubt" holds what `ErrorBound.stored` returned.
            stored = Tabulated(table, ErrorBound(*about["doubt"]))
            text = about["text"]
            if text and len(density) and text.partition("(")[0] != NormalFamily.name:
                return StoredLaw(about["name"], stored, partial(from_stored_text, text))
            original = from_stored_text(text) if text else given
            return StoredLaw(about["name"], stored, original.exact if original else None)
        case "independent":
            parts = (given and given.axes) or []
            hints = dict(zip(about["axes"], parts, strict=False))
            laws: list[Any] = [
                _restore(part, r, arrays, hints.get(i), f"{prefix}{i}")
                for i, part in enumerate(about["laws"])
            ]
            return IndependentLaw([laws[i] for i in about["axes"]], is_scalar=about["scalar"])
        case "elliptical":
            df = about["df"] or np.inf
            return EllipticalLaw(arrays[f"{prefix}_mean"], arrays[f"{prefix}_factor"], df)
        case "data":
            return DataLaw.from_rows(arrays[f"{prefix}_rows"], about["scalar"])
        case "observed":
            values, numbers = arrays[f"{prefix}_values"], arrays.get(f"{prefix}_numbers")
            if numbers is not None and numbers.shape != values.shape[:1]:
                raise ValueError("its law is inconsistent")
            return resolve(FileRows(values, arrays.get(f"{prefix}_weights"), numbers))
        case "kde":
            data = DataLaw.from_rows(arrays[f"{prefix}_rows"], False)
            return KdeLaw(about["name"], data, arrays[f"{prefix}_factor"])
        case "blocks" | "mixture":
            known = dict(enumerate(given.laws)) if isinstance(given, _Composite) else {}
            laws = [
                _restore(part, r, arrays, known.get(i), f"{prefix}{i}_")
                for i, part in enumerate(about["laws"])
            ]
            if about["kind"] == "blocks":
                return BlockLaw(laws)
            return SampledMixtureLaw(about["name"], laws, arrays[f"{prefix}_weights"])
        case "sampler":
            return AbsentLaw(about["name"], arrays[f"{prefix}_signature"])
    raise ValueError(f"its law is of an unknown kind, {about['kind']!r}")


def _agree(stored: Law, given: Law, r: float) -> bool:
    """Tell whether two laws are equal, allowing for another machine's rounding."""
    if stored.dim != given.dim:
        return False
    if isinstance(stored, _Composite):
        if not isinstance(given, type(stored)) or len(given.laws) != len(stored.laws):
            return False
        weights = [x.weights if isinstance(x, SampledMixtureLaw) else 1 for x in (stored, given)]
        pairs = zip(stored.laws, given.laws, strict=True)
        return np.allclose(weights[0], weights[1], atol=0) and all(_agree(*p, r) for p in pairs)
    if isinstance(stored, IndependentLaw):
        parts = given.axes or []
        axes = zip(stored.axes, parts, strict=True)
        return len(parts) == stored.dim and all(_agree(a, b, r) for a, b in axes)
    first, second = _summary(stored, r), _summary(given, r)
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-7, atol=0)


def _summary(law: Law, r: float) -> Floats:
    """Return numbers that tell one law from another.

    For a scalar law they come from the r-th moments on either side of five cuts, and from the
    median. For any other law they are all the numbers in its state.
    """
    if isinstance(law, DataLaw) and law.is_scalar:
        law = AtomicLaw(law.name, law.rows[:, 0], law.rows[:, 1])
    if law.exact is not None:
        table = law.exact.tabulated(r).table
        middle, everywhere = np.array([median(table)]), np.full(5, np.inf)
        spread = moments(table, middle, -everywhere[:1], everywhere[:1])[2, 0] ** (1 / r)
        cuts = middle + spread * np.array([-2, -0.7, 0, 0.7, 2])
        sides = moments(table, cuts, -everywhere, cuts), moments(table, cuts, cuts, everywhere)
        # Adding spread^r keeps a side with next to no mass from failing a relative comparison.
        powers = np.append(sides[0][2], sides[1][2]) + spread**r
        sizes = table.scale * powers ** (1 / r) if r >= 1 else table.scale**r * powers
        return np.append(sizes, abs(table.loc + table.scale * middle) + table.scale * spread)
    arrays: Arrays = {}
    df = law.state(r, arrays).get("df") or np.inf
    return np.concatenate([np.ravel(a) for a in arrays.values()] + [[1 / df]])


def digest(law: Law, r: float) -> str:
    """Return a string that identifies a law: its text, or else its name and a hash of its state."""
    if law.text:
        return law.text
    arrays: Arrays = {}
    about = law.state(r, arrays)
    content = b"".join(np.ascontiguousarray(a).tobytes() for a in arrays.values())
    return f"{law.name} ({hashlib.sha256(json.dumps(about).encode() + content).hexdigest()[:12]})"
