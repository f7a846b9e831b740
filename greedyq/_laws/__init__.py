"""Turn whatever the user passes as a law into a `Law`. A *law* is a probability distribution.

`resolve` recognises the user's form. A law on the line becomes a table of atoms and polynomial
panels, which the scalar engine integrates. A law in higher dimensions, or one known only by its
draws, becomes a source of weighted samples for the sampled engine.

    The contracts, which say what a new law must provide
        base.py                   `Law`: what the rest of the package may ask of any law
        scalar.py                 `ScalarLaw`, and the basic laws on the line
        multivariate/sampled.py   `SampledLaw`

    The forms that a user can pass
        user.py                   the public Density, Empirical, Mixture and Sampler
        text.py                   text such as "gamma(2) * norm^2"
        from_scipy.py             scipy's distributions
        kde.py                    scipy's Gaussian kernel density estimate
        mixture.py                mixtures of any of these

    The numerical work
        tabulate/                 from a density, cdf or pmf to a table
        multivariate/             the laws that are sampled

    Services to other folders
        stored.py                 rebuild a law from a file
        measure.py                densities and integrals, for the bounds and diagnostics
        transforms.py             the arguments ``norm`` and ``transform``
        correlation.py            the correlated parameters of processes and pricing models
        tree_states.py            the law of a tree's state at one date
"""

from typing import Any

import numpy as np

from .._support.frames import is_reordered, some_of
from .._support.late_imports import stats
from .base import Law, Observations
from .from_scipy import classic_law, is_classic, multivariate_law, new_style_law
from .kde import kde_law
from .mixture import mix
from .multivariate.composite import BlockLaw, as_sampled
from .multivariate.drawn import DrawnLaw
from .multivariate.empirical import DataLaw
from .multivariate.independent import IndependentLaw
from .scalar import AtomicLaw, ContinuousLaw, ScalarLaw
from .tabulate.source import Source, Vectorised
from .text import ScipySpec, parse, with_defaults
from .user import Density, Empirical, Mixture, Sampler, row_numbers


def _from_spec(spec: ScipySpec) -> Law:
    """Return the law of one scipy family at given parameters."""
    if is_classic(spec.family):
        return classic_law(spec)
    # A multivariate normal or Student law may have a singular matrix, unless the user says not.
    is_multivariate = hasattr(spec.family, "logpdf") and not isinstance(spec.family, type)
    singular = {"allow_singular": True} if is_multivariate else {}
    try:
        made = spec.family(*spec.args, **singular | spec.kwargs)
    except (TypeError, ValueError) as error:
        raise ValueError(f"invalid parameters for the law: {error}") from None
    return resolve(made)


def _independent(laws: Any) -> Law:
    """Return the joint law of a list of independent laws, each in any public form."""
    if len(laws) == 0:
        raise ValueError("law is an empty list: give one law per coordinate")
    is_data = np.isscalar(laws[0]) or isinstance(laws[0], list | tuple | np.ndarray)
    if is_data and not isinstance(laws[0], str | ScipySpec):
        raise TypeError("law is a list of numbers: wrap data in gq.Empirical(data)")
    blocks: list[Law] = []
    seen: dict[Any, Law] = {}  # equal coordinates share one law, and so one table
    for entry in laws:
        key = entry if isinstance(entry, str) else id(entry)
        law = seen[key] = seen.get(key) or resolve(entry)
        law = seen.setdefault(law.text, law) if law.text else law
        blocks += law.axes if isinstance(law, IndependentLaw) else [law]
    if len(axes := [law for law in blocks if isinstance(law, ScalarLaw)]) == len(blocks):
        return IndependentLaw(axes)
    return BlockLaw([as_sampled(law) for law in blocks])


def _from_data(data: Empirical) -> Law:
    """Return the law of a user's data, which also keeps the data as it was passed."""
    values, weights = data.data, data.weights
    name = f"{len(values):,} data values"
    law = AtomicLaw(name, values, weights) if values.ndim == 1 else DataLaw(values, weights)
    law.observed = Observations(values, weights, row_numbers(data))
    law.columns = data.columns
    return law


def _from_mixture(mixture: Mixture) -> Law:
    """Return the law of a mixture. It has the names of its tables, if they all agree."""
    parts = [resolve(part) for part in mixture.laws]
    names = list(dict.fromkeys(part.columns for part in parts if part.columns))
    for other in names[1:]:
        if is_reordered(names[0], other):
            raise ValueError(
                f"one table of the mixture has the columns {some_of(names[0])}, and another has "
                f"{some_of(other)}: put them in the same order"
            )
    law = mix(parts, mixture.weights)
    if len(names) == 1 and law not in parts:
        law.columns = names[0]
    return law


def _from_factors(factors: list[ScipySpec]) -> Law:
    return _independent(factors) if len(factors) > 1 else _from_spec(factors[0])


def from_text(text: str) -> Law:
    """Rebuild a law from its ``text``, with scipy's options at their defaults."""
    return _from_factors([with_defaults(spec) for spec in parse(text)])


def from_stored_text(text: str) -> Law | None:
    """Do as `from_text` does, but return None if this scipy no longer knows the law."""
    try:
        return from_text(text)
    except ValueError:
        return None


def named_scalar(text: str) -> ScalarLaw:
    """Return the scalar law that has a given ``text``."""
    law = from_text(text).exact
    assert law is not None
    return law


def resolve(law: Any) -> Law:
    """Check a law given in any public form, and return it as a `Law`."""
    if isinstance(law, Law):
        return law
    if isinstance(law, str):
        return _from_factors(parse(law))
    if isinstance(law, ScipySpec):
        return _from_spec(law)
    if isinstance(law, list | tuple):
        return _independent(law)
    if is_classic(law):
        return classic_law(ScipySpec(law, (), {}))
    if is_classic(getattr(law, "dist", None)):
        return classic_law(ScipySpec(law.dist, law.args, law.kwds))
    if hasattr(law, "icdf") and hasattr(law, "support") and not isinstance(law, type):
        return new_style_law(law)
    if type(law).__name__.endswith("_frozen"):
        return multivariate_law(law)
    if stats.is_imported and isinstance(law, stats.gaussian_kde):
        return kde_law(law)
    if isinstance(law, Mixture):
        return _from_mixture(law)
    if isinstance(law, Density):
        pdf = Vectorised(law.pdf, "pdf")
        return ContinuousLaw(Source(repr(law), pdf, *law.support, law.breakpoints))
    if isinstance(law, Empirical):
        return _from_data(law)
    if isinstance(law, Sampler):
        return DrawnLaw(repr(law), law.draw)
    hint = "a scipy law, its name as text, a list of laws, "
    hint += "a Density, a Mixture, an Empirical or a Sampler"
    if hasattr(law, "__array__"):
        hint += " (wrap data in gq.Empirical)"
    raise TypeError(f"law must be {hint}, not {type(law).__name__}")
