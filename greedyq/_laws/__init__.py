"""Turn whatever the user passes as a law into a table (1-D) or a source of samples."""

from typing import Any

import numpy as np
from scipy import stats

from .._checks import finite_array
from .base import Law
from .sampled import DataLaw, DrawnLaw, EllipticalLaw, IndependentLaw, SampledLaw, square_root
from .scalar import AtomicLaw, ContinuousLaw, ScalarLaw, classic_law, new_style_law
from .survey import Source
from .text import Call, parse
from .user import Density, Empirical, Sampler

_CLASSIC = (stats.rv_continuous, stats.rv_discrete)


def _from_call(call: Call) -> Law:
    if isinstance(call.family, _CLASSIC):
        return classic_law(call)
    singular = (
        {"allow_singular": True}
        if hasattr(call.family, "logpdf") and not isinstance(call.family, type)
        else {}
    )
    try:
        made = call.family(*call.args, **singular | call.kwargs)
    except (TypeError, ValueError) as error:
        raise ValueError(f"invalid parameters for the law: {error}") from None
    return resolve(made)


def _independent(laws: Any) -> IndependentLaw:
    if len(laws) == 0:
        raise ValueError("law is an empty list: give one law per coordinate")
    if not isinstance(laws[0], str | Call) and (
        np.isscalar(laws[0]) or isinstance(laws[0], list | tuple | np.ndarray)
    ):
        raise TypeError("law is a list of numbers: wrap data in gq.Empirical(data)")
    axes: list[ScalarLaw] = []
    seen: dict[Any, Law] = {}  # equal coordinates share one law, and so one table
    for entry in laws:
        key = entry if isinstance(entry, str) else id(entry)
        law = seen[key] = seen.get(key) or resolve(entry)
        law = seen.setdefault(law.text, law) if law.text else law
        if not isinstance(law, ScalarLaw | IndependentLaw):
            raise ValueError(
                f"a list of laws must hold scalar laws with a density or atoms, not {law.name}"
            )
        axes += law.axes if isinstance(law, IndependentLaw) else [law]
    return IndependentLaw(axes)


def _multivariate(law: Any) -> Law:
    kind = type(law).__name__
    if kind == "multivariate_normal_frozen":
        return EllipticalLaw(finite_array(law.mean, "mean"), square_root(law.cov, "the covariance"))
    if kind == "multivariate_t_frozen":
        return EllipticalLaw(
            finite_array(law.loc, "loc"), square_root(law.shape, "the shape matrix"), float(law.df)
        )
    return DrawnLaw(kind.removesuffix("_frozen"), _Draws(law))


class _Draws:
    def __init__(self, law: Any) -> None:
        self.law = law

    def __call__(self, rng: np.random.Generator, size: int) -> Any:
        return np.reshape(self.law.rvs(size, random_state=rng), (size, -1))


def resolve(law: Any) -> Law:
    """Check a law given in any public form."""
    if isinstance(law, Law):
        return law
    if isinstance(law, str):
        factors = parse(law)
        return _independent(factors) if len(factors) > 1 else _from_call(factors[0])
    if isinstance(law, Call):
        return _from_call(law)
    if isinstance(law, list | tuple):
        return _independent(law)
    if isinstance(law, _CLASSIC):
        return classic_law(Call(law, (), {}))
    if isinstance(getattr(law, "dist", None), _CLASSIC):
        return classic_law(Call(law.dist, law.args, law.kwds))
    if hasattr(law, "icdf") and hasattr(law, "support") and not isinstance(law, type):
        return new_style_law(law)
    if type(law).__name__.endswith("_frozen") and hasattr(law, "rvs"):
        return _multivariate(law)
    if isinstance(law, Density):
        return ContinuousLaw(Source(repr(law), law.pdf, *law.support, law.breakpoints))
    if isinstance(law, Empirical):
        if law.data.ndim == 1:
            return AtomicLaw(f"{len(law.data):,} data values", law.data, law.weights)
        return DataLaw(law.data, law.weights)
    if isinstance(law, Sampler):
        return DrawnLaw(repr(law), law.draw)
    hint = "a scipy law, its name as text, a list of laws, a Density, an Empirical or a Sampler"
    if hasattr(law, "__array__"):
        hint += " (wrap data in gq.Empirical)"
    raise TypeError(f"law must be {hint}, not {type(law).__name__}")


def as_sampled(law: Law) -> SampledLaw:
    """Return a law as a source of samples."""
    if isinstance(law, AtomicLaw):
        return DataLaw(*law.atoms)
    if isinstance(law, ScalarLaw):
        return IndependentLaw([law], is_scalar=True)
    assert isinstance(law, SampledLaw)
    return law
