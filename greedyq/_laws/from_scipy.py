"""Adapt scipy's distributions to `Law`.

scipy has three kinds. A *classic* one is an ``rv_continuous`` or ``rv_discrete`` family with shape
parameters, loc and scale. A *new-style* one is an object such as ``stats.Normal()``. A multivariate
one is a frozen object such as ``stats.dirichlet(alpha)``.
"""

import copy
import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import finite_array
from .._support.late_imports import stats
from .base import Law, Moments
from .mixture import mix
from .multivariate.drawn import DrawnLaw
from .multivariate.elliptical import EllipticalLaw, square_root
from .scalar import AtomicLaw, ContinuousLaw, LatticeLaw, NormalLaw, ScalarLaw
from .tabulate.lattice import LatticeSource
from .tabulate.source import Source, Vectorised
from .text import NormalFamily, ScipySpec, has_text, is_in_catalogue, listing


def is_classic(family: Any) -> bool:
    """Tell whether an object is a classic family, without importing scipy to find out."""
    return isinstance(family, NormalFamily) or (
        stats.is_imported and isinstance(family, stats.rv_continuous | stats.rv_discrete)
    )


class _AtShapes:
    """A method of a classic family, with its shape parameters fixed.

    Freezing the family would serve too, but costs more than fitting its table.
    """

    def __init__(self, family: Any, method: str, shapes: list[Any]) -> None:
        self.family, self.method, self.shapes = family, method, shapes

    def __call__(self, *x: Any) -> Any:
        return getattr(self.family, self.method)(*x, *self.shapes)


class _UncheckedPdf:
    """The pdf or logpdf of one of scipy's own families, without the checks that are most of a call.

    The checks are skipped only if every point lies strictly inside the support (lo, hi). Each shape
    parameter is an array of one number, which scipy's formulas broadcast. A normalising constant is
    thus computed once, and not for every point.
    """

    def __init__(self, checked: _AtShapes, lo: float, hi: float) -> None:
        self.checked, self.lo, self.hi = checked, lo, hi
        self.shapes = [np.array([shape]) for shape in checked.shapes]

    def __call__(self, x: Floats) -> Any:
        fixed = self.checked
        if not (x.size and self.lo < x.min() and x.max() < self.hi):
            return fixed(x)
        formula = getattr(fixed.family, f"_{fixed.method}")  # the hook that families implement
        return formula(x, *self.shapes)


def _despite_overflow(
    pdf: Callable[[Floats], Any], logpdf: Callable[[Floats], Any], x: Floats
) -> Any:
    """Evaluate a density, through its logarithm wherever the plain formula gives 0 or NaN.

    A quotient of large powers overflows to those values while its tail still matters.
    """
    values = np.asarray(pdf(x))
    if values.shape == x.shape and not values.min(initial=1.0) > 0:
        lost = ~(values > 0)
        again, values = np.exp(logpdf(x[lost])), values.astype(float)
        values[lost] = np.where(np.isfinite(again) & (again > 0), again, values[lost])
    return values


def _composed(outer: Callable[[Any], Any], inner: Callable[[Any], Any], x: Any) -> Any:
    return outer(inner(x))


def _bind(spec: ScipySpec) -> tuple[dict[str, Any], str]:
    """Check a classic law's arguments, and return its parameters by name and a name for the law."""
    family = spec.family
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    has_scale = isinstance(family, NormalFamily) or not isinstance(family, stats.rv_discrete)
    names = [*shapes, "loc", *(["scale"] if has_scale else [])]
    given = dict(zip(names, spec.args, strict=False))
    required, allowed = set(shapes) - set(given), set(names) - set(given)
    if len(spec.args) > len(names) or not required <= set(spec.kwargs) <= allowed:
        passed = ", ".join([*map(repr, spec.args), *filter(None, [listing(spec.kwargs)])])
        needs = f" and needs {', '.join(shapes)}" if shapes else ""
        raise ValueError(
            f"invalid parameters for the law {family.name}({passed}): "
            f"it takes {', '.join(names)}{needs}"
        )
    given |= spec.kwargs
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


def _defines(family: Any, method: str) -> bool:
    """Tell whether a family has its own formula for a method, rather than scipy's generic one."""
    base = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous
    return any(
        name in vars(family) or getattr(type(family), name) is not getattr(base, name)
        for name in (method, f"_{method}")
    )


def _vectorised_copy(family: Any) -> Any:
    """Return a copy of a user's family whose formulas take arrays, even if the user's do not."""
    family = copy.copy(family)
    original = copy.copy(family)
    for method in ("pdf", "logpdf", "pmf", "logpmf", "cdf", "sf", "ppf"):
        if hasattr(family, method) and _defines(family, method):
            formula = getattr(original, f"_{method}")
            kind = int if method.endswith("pmf") else np.float64
            setattr(family, f"_{method}", Vectorised(formula, f"_{method}", kind))
    return family


def _formulas(family: Any, shapes: list[Any], density: str) -> list[Any]:
    """Return the density, the cdf and the survival function; each is None if it has no formula.

    ``density`` is "pdf" or "pmf". The density may come from its logarithm, and the cdf from the
    survival function.
    """
    own = {
        method: _AtShapes(family, method, shapes) if _defines(family, method) else None
        for method in (density, f"log{density}", "cdf", "sf")
    }
    plain, logarithm, cdf, sf = own.values()
    return [
        plain or (logarithm and partial(_composed, np.exp, logarithm)),
        cdf or (sf and partial(_composed, partial(np.subtract, 1.0), sf)),
        sf,
    ]


def _continuous(family: Any, shapes: list[Any], name: str, lo: float, hi: float) -> Source:
    """Describe a classic continuous family with loc 0 and scale 1, whose support is (lo, hi)."""
    pdf, cdf, sf = _formulas(family, shapes, "pdf")
    if pdf is None and cdf is None:
        raise ValueError(f"the law {name} must define _pdf or _cdf")
    # A histogram's bins are only a hint: without them its jumps are found by search.
    bins = np.asarray(getattr(family, "_hbins", ()), dtype=np.float64)
    ppf = _AtShapes(family, "ppf", shapes)
    is_plain, is_known = type(family).pdf is stats.rv_continuous.pdf, is_in_catalogue(family)
    if is_plain and is_known and isinstance(pdf, _AtShapes):
        pdf = _UncheckedPdf(pdf, lo, hi)
        if _defines(family, "logpdf"):
            logpdf = _UncheckedPdf(_AtShapes(family, "logpdf", shapes), lo, hi)
            pdf = partial(_despite_overflow, pdf, logpdf)
    source = Source(name, pdf, lo, hi, bins, cdf=cdf, sf=sf, ppf=ppf, is_normalised=True)
    source.is_scipys = is_known or type(family) is stats.rv_histogram
    if isinstance(family, type(stats.vonmises)):  # scipy repeats this density along the line
        source.lo, source.hi = max(lo, -np.pi), min(hi, np.pi)
    # scipy's stable density is 0 far out, so the heavy tail cannot be seen from its values.
    if isinstance(family, type(stats.levy_stable)) and shapes[0] < 2:
        source.tail_index = shapes[0]
    return source


def _middle(family: Any, shapes: list[Any]) -> float:
    """Return a point in the bulk of one of scipy's discrete laws, without a long sum of the pmf.

    It is the median if the family has a formula for quantiles, and otherwise the mean. For the
    Zipfian law it is the mode.
    """
    if family.name == "zipfian":
        return 1.0
    median = family.ppf(0.5, *shapes) if _defines(family, "ppf") else np.nan
    return float(median if np.isfinite(median) else family.mean(*shapes))


def _discrete(family: Any, shapes: list[Any], name: str, lo: float, hi: float) -> LatticeSource:
    """Describe a classic discrete family with loc 0, whose support runs from lo to hi."""
    scipys_pmf = _AtShapes(family, "pmf", shapes)
    if is_in_catalogue(family):
        return LatticeSource(name, scipys_pmf, lo, hi, partial(_middle, family, shapes))
    pmf, cdf, _ = _formulas(family, shapes, "pmf")
    if pmf is None and not _defines(family, "cdf"):
        raise ValueError(f"the law {name} must define _pmf or _cdf")
    return LatticeSource(name, pmf or scipys_pmf, lo, hi, cdf=cdf)


def classic_law(spec: ScipySpec) -> ScalarLaw:
    """Adapt an ``rv_continuous`` or ``rv_discrete``.

    The family is tabulated with loc 0 and scale 1, and the table records the true loc and scale.
    """
    family = spec.family
    parameters, name = _bind(spec)
    text = name if has_text(family) else None
    loc, scale = parameters.pop("loc", 0.0), parameters.pop("scale", 1.0)
    shapes = list(parameters.values())
    if not (np.isfinite(loc) and 0 < scale < np.inf):
        raise ValueError(
            f"invalid parameters for the law {name}: loc must be finite, "
            "and scale positive and finite"
        )
    if text and (isinstance(family, NormalFamily) or type(family) is type(stats.norm)):
        return NormalLaw(name, text, loc, scale)
    with np.errstate(all="ignore"):
        lo, hi = map(float, family.support(*shapes))
    if not lo <= hi:
        raise ValueError(
            f"invalid parameters for the law {name}: see scipy.stats.{family.name} for their range"
        )
    if hasattr(family, "xk"):  # made by rv_discrete(values=...)
        values, masses = np.asarray(family.xk, float), np.asarray(family.pk, float)
        return AtomicLaw("a listed discrete law", loc + values, masses)
    if isinstance(family, type(stats.levy_stable)):
        family = copy.copy(family)  # its settings may be changed later
        if family.parameterization == "S1" and shapes[0] == 1:  # then scale also shifts the law
            loc += 2 / math.pi * shapes[1] * scale * math.log(scale)
    elif not is_in_catalogue(family):
        family = _vectorised_copy(family)
    if isinstance(family, stats.rv_discrete):
        return LatticeLaw(_discrete(family, shapes, name, lo, hi), text, loc)
    return ContinuousLaw(_continuous(family, shapes, name, lo, hi), text, loc, scale)


def new_style_law(law: Any) -> Law:
    """Adapt a random variable of scipy's new kind, such as ``stats.Normal()``."""
    name = " ".join(str(law).split())
    lo, hi = law.support()
    if np.ndim(lo) or np.ndim(hi):
        raise ValueError(f"invalid parameters for the law {name}: each must be one number")
    if not lo <= hi:
        raise ValueError(f"invalid parameters for the law {name}: its support is undefined")
    if isinstance(law, stats.Normal):
        return classic_law(ScipySpec(stats.norm, (law.mean(), law.standard_deviation()), {}))
    if isinstance(law, stats.Mixture):
        return mix([new_style_law(part) for part in law.components], law.weights, name)
    lo, hi = float(lo), float(hi)
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__):
        return LatticeLaw(LatticeSource(name, law.pmf, lo, hi, law.mean))
    pdf = partial(_despite_overflow, Vectorised(law.pdf, "pdf"), Vectorised(law.logpdf, "logpdf"))
    source = Source(name, pdf, lo, hi, cdf=law.cdf, sf=law.ccdf, ppf=law.icdf)
    source.is_normalised = source.is_scipys = True
    return ContinuousLaw(source)


def _draw_rows(law: Any, name: str, rng: np.random.Generator, size: int) -> Any:
    """Draw from a frozen multivariate law, with one flat row for each draw.

    A matrix is flattened row by row, and the members of a tuple are put side by side.
    """
    try:
        draws = law.rvs(size=size, random_state=rng)
        parts = draws if isinstance(draws, tuple) else (draws,)
        if size > 1 and any(np.shape(part)[:1] != (size,) for part in parts):
            raise ValueError("it does not give one row per draw")
    except ValueError as error:
        raise ValueError(
            f"cannot draw from {name}; its parameters must describe one law: {error}"
        ) from None
    return np.hstack([np.reshape(part, (size, -1)) for part in parts])


def _moments_by_formula(law: Any) -> Moments:
    return Moments(finite_array(law.mean(), "the mean"), square_root(law.cov(), "the covariance"))


def multivariate_law(law: Any) -> Law:
    """Adapt a frozen multivariate law. Any but a normal or Student law is known by its draws."""
    name = type(law).__name__.removesuffix("_frozen")
    if name == "multivariate_normal":
        return EllipticalLaw(finite_array(law.mean, "mean"), square_root(law.cov, "the covariance"))
    if name == "multivariate_t":
        loc, factor = finite_array(law.loc, "loc"), square_root(law.shape, "the shape matrix")
        return EllipticalLaw(loc, factor, float(law.df))
    if not hasattr(law, "rvs") or "size" not in inspect.signature(law.rvs).parameters:
        raise ValueError(f"scipy cannot draw from {name} in bulk: give it as a gq.Sampler")
    drawn = DrawnLaw(name, partial(_draw_rows, law, name))
    if name in ("dirichlet", "multinomial", "multivariate_hypergeom"):
        drawn.formulas = partial(_moments_by_formula, law)
    # scipy marks a moment that does not exist by NaN or None.
    for order, moment in ((2, "var"), (1, "mean")):
        if name in ("invwishart", "normal_inverse_gamma"):
            with np.errstate(all="ignore"):
                if not np.isfinite(np.array(getattr(law, moment)(), dtype=float)).all():
                    drawn.tail_index = order
    return drawn
