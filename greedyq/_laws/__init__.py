"""Turn whatever the user passes as a law into a table (1-D) or a source of samples."""

from typing import Any

from scipy import stats

from .base import Law
from .scalar import AtomicLaw, ContinuousLaw, ScalarLaw, classic_law, new_style_law
from .survey import Source
from .text import Call, parse
from .user import Density, Empirical, Sampler

_CLASSIC = (stats.rv_continuous, stats.rv_discrete)


def resolve(law: Any) -> Law:
    """Check a law given in any public form."""
    if isinstance(law, Law):
        return law
    if isinstance(law, str):
        factors = parse(law)
        return resolve(factors if len(factors) > 1 else factors[0])
    if isinstance(law, Call):
        if isinstance(law.family, _CLASSIC):
            return classic_law(law)
        try:
            made = law.family(*law.args, **law.kwargs)
        except (TypeError, ValueError) as error:
            raise ValueError(f"invalid parameters for the law: {error}") from None
        return resolve(made)
    if isinstance(law, _CLASSIC):
        return classic_law(Call(law, (), {}))
    if isinstance(getattr(law, "dist", None), _CLASSIC):
        return classic_law(Call(law.dist, law.args, law.kwds))
    if hasattr(law, "icdf") and hasattr(law, "support") and not isinstance(law, type):
        return new_style_law(law)
    if isinstance(law, Density):
        return ContinuousLaw(Source(repr(law), law.pdf, *law.support, law.breakpoints))
    if isinstance(law, Empirical) and law.data.ndim == 1:
        return AtomicLaw(f"{len(law.data):,} data values", law.data, law.weights)
    hint = "a scipy law, its name as text, a list of laws, a Density, an Empirical or a Sampler"
    raise TypeError(f"law must be {hint}, not {type(law).__name__}")
