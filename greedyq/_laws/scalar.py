"""Scalar laws, each reduced to one ability: to make a table for a given order."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .._kernels.jit import Floats
from .atoms import merge_ties, tabulate_lattice
from .base import Law
from .normal import tabulate_normal
from .panels import tabulate
from .survey import Source, infinite_moment
from .tables import DEEPEST, Doubt, Tabulated, atom_table, floor_for, with_order
from .text import Call, listing, spell


class ScalarLaw(Law):
    """A law on the line that can be integrated exactly."""

    dim = 1
    is_scalar = True
    normal: tuple[float, float] | None = None  # mean and deviation, if the law is normal

    def __init__(self, name: str, text: str | None = None) -> None:
        super().__init__(name, text)
        self._tables: dict[tuple[float, float], Tabulated] = {}

    def tabulated(self, r: float, *, deep: bool = False) -> Tabulated:
        """Return the table for order r; a ``deep`` one keeps all the tail that floats hold."""
        key = (float(r), DEEPEST if deep else floor_for(r))
        if key not in self._tables:
            self._tables[key] = self._tabulate(*key)
        return self._tables[key]

    @abstractmethod
    def _tabulate(self, r: float, floor: float) -> Tabulated: ...


class ContinuousLaw(ScalarLaw):
    """The law of ``loc + scale * X`` for an X with a density."""

    def __init__(
        self, source: Source, text: str | None = None, loc: float = 0.0, scale: float = 1.0
    ) -> None:
        super().__init__(source.name, text)
        self.source, self.loc, self.scale = source, loc, scale

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        if r >= self.source.tail_index:
            raise infinite_moment(self.name, r)
        return tabulate(self.source, r, floor, self.loc, self.scale)


class NormalLaw(ScalarLaw):
    """A normal law."""

    normal: tuple[float, float]

    def __init__(self, name: str, text: str, loc: float, scale: float) -> None:
        super().__init__(name, text)
        self.normal = (loc, scale)

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        return tabulate_normal(r, floor, *self.normal)


class LatticeLaw(ScalarLaw):
    """The law of ``loc + K`` for an integer-valued K."""

    def __init__(
        self,
        name: str,
        text: str | None,
        pmf: Callable[[Floats], Any],
        support: tuple[float, float],
        median: float,
        loc: float = 0.0,
    ) -> None:
        super().__init__(name, text)
        self._arguments, self._loc = (name, pmf, support, median), loc

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        return tabulate_lattice(*self._arguments, r, self._loc)


class AtomicLaw(ScalarLaw):
    """Finitely many weighted values."""

    def __init__(self, name: str, values: Floats, weights: Floats | None) -> None:
        super().__init__(name)
        self.atoms = merge_ties(values, weights)

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        return Tabulated(atom_table(*self.atoms, r), Doubt())


class StoredLaw(ScalarLaw):
    """A table read from a file. Other orders use the original law where it is known."""

    def __init__(self, name: str, stored: Tabulated, original: ScalarLaw | None) -> None:
        super().__init__(name, original.text if original else None)
        self._stored, self._original = stored, original
        self.normal = original.normal if original else None

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        if self._original is not None and r != self._stored.table.r:
            return self._original.tabulated(r, deep=floor == DEEPEST)
        return self._stored._replace(table=with_order(self._stored.table, r))


class _Fixed:
    """A method of a scipy family at fixed shapes; freezing the family costs more than a fit."""

    def __init__(self, family: Any, method: str, shapes: list[Any]) -> None:
        self.family, self.method, self.shapes = family, method, shapes

    def __call__(self, x: Any) -> Any:
        return getattr(self.family, self.method)(x, *self.shapes)


def _bind(call: Call) -> tuple[dict[str, Any], str]:
    """Name the parameters of a classic scipy law, and the law itself."""
    family = call.family
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    names = [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else [])]
    given = dict(zip(names, call.args, strict=False))
    if len(call.args) > len(names) or not set(shapes) - set(given) <= set(call.kwargs) <= set(
        names
    ) - set(given):
        passed = ", ".join([*map(repr, call.args), *filter(None, [listing(call.kwargs)])])
        needs = f" and needs {', '.join(shapes)}" if shapes else ""
        raise ValueError(
            f"invalid parameters for the law {family.name}({passed}): "
            f"it takes {', '.join(names)}{needs}"
        )
    given |= call.kwargs
    parameters = {}
    for name in filter(given.__contains__, names):
        value = np.asarray(given[name])
        if value.dtype.kind not in "biuf" or value.ndim > (family.name == "poisson_binom"):
            raise ValueError(
                f"invalid parameters for the law {family.name}: {name} must be one number, "
                f"not {given[name]!r}; give independent coordinates as a list of laws"
            )
        parameters[name] = value.astype(float).tolist()
    return parameters, str(family.name) + (f"({listing(parameters)})" if parameters else "")


def classic_law(call: Call) -> ScalarLaw:
    """Adapt an ``rv_continuous`` or ``rv_discrete``; loc and scale are applied last."""
    family = call.family
    parameters, name = _bind(call)
    text = spell(family, parameters)
    loc, scale = parameters.pop("loc", 0.0), parameters.pop("scale", 1.0)
    shapes = list(parameters.values())
    with np.errstate(all="ignore"):
        lo, hi = map(float, family.support(*shapes))
    if not (np.isfinite(loc) and 0 < scale < np.inf):
        raise ValueError(
            f"invalid parameters for the law {name}: loc must be finite, "
            "and scale positive and finite"
        )
    if not lo <= hi:
        raise ValueError(
            f"invalid parameters for the law {name}: see scipy.stats.{family.name} for their range"
        )
    if hasattr(family, "xk"):
        return AtomicLaw(
            "a listed discrete law",
            loc + np.asarray(family.xk, float),
            np.asarray(family.pk, float),
        )
    cdf, sf, ppf = (_Fixed(family, method, shapes) for method in ("cdf", "sf", "ppf"))
    if isinstance(family, stats.rv_discrete):
        median = float(ppf(0.5))
        median = (
            median
            if np.isfinite(median)
            else float(np.clip(np.round(family.mean(*shapes)), lo, hi))
        )
        return LatticeLaw(name, text, _Fixed(family, "pmf", shapes), (lo, hi), median, loc)
    if family.name == "vonmises":  # scipy repeats this density over the whole line
        lo, hi = -np.pi, np.pi
    # A histogram's bins are only a hint: without them its jumps are found by search.
    bins = np.asarray(getattr(family, "_hbins", ()), dtype=np.float64)
    source = Source(name, _Fixed(family, "pdf", shapes), lo, hi, bins, cdf=cdf, sf=sf, ppf=ppf)
    if family.name == "levy_stable" and shapes[0] < 2:  # scipy's density is 0 far out
        source.tail_index = shapes[0]
    if type(family) is type(stats.norm) and text:
        return NormalLaw(name, text, loc, scale)
    return ContinuousLaw(source, text, loc, scale)


def new_style_law(law: Any) -> ScalarLaw:
    """Adapt a random variable of scipy's new kind, such as ``stats.Normal()``."""
    name = " ".join(str(law).split())
    lo, hi = law.support()
    if np.ndim(lo) or np.ndim(hi):
        raise ValueError(f"invalid parameters for the law {name}: each must be one number")
    if not lo <= hi:
        raise ValueError(f"invalid parameters for the law {name}: its support is undefined")
    if isinstance(law, stats.Normal):
        return classic_law(Call(stats.norm, (law.mean(), law.standard_deviation()), {}))
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__):
        return LatticeLaw(name, None, law.pmf, (float(lo), float(hi)), float(law.icdf(0.5)))
    source = Source(name, law.pdf, float(lo), float(hi), cdf=law.cdf, sf=law.ccdf, ppf=law.icdf)
    if isinstance(law, stats.Mixture):
        parts = [part for part, w in zip(law.components, law.weights, strict=True) if w > 0]
        ends = np.array([part.support() for part in parts], dtype=np.float64).ravel()
        source.breakpoints = ends[np.isfinite(ends)]
        quartiles = np.array([part.icdf(np.array([0.25, 0.5, 0.75])) for part in parts])
        steps = np.array([-32, -8, -4, -2, -1, 0, 1, 2, 4, 8, 32])
        marks = quartiles[:, 1:2] + 0.5 * (quartiles[:, 2:] - quartiles[:, :1]) * steps
        source.landmarks = np.clip(marks.ravel(), lo, hi)
        source.ppf = _MixtureQuantiles(law, np.unique(source.landmarks))
    return ContinuousLaw(source)


class _MixtureQuantiles:
    """Rough quantiles of a mixture from its landmarks; scipy's exact ones are slow."""

    def __init__(self, law: Any, landmarks: Floats) -> None:
        self.law, self.landmarks = law, landmarks

    def __call__(self, levels: Floats) -> Any:
        if len(levels) > 3:
            return self.law.icdf(levels)
        return np.interp(levels, self.law.cdf(self.landmarks), self.landmarks)
