"""Read and write laws as text, such as ``"gamma(2, scale=3) * norm^2"``.

The names are scipy's. ``*`` joins independent laws, and ``^`` repeats one. The text is parsed as a
Python expression, but is never run.
"""

import ast
import copy
import difflib
import math
import operator
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from .._support.late_imports import stats

MULTIVARIATE = ("multivariate_normal", "multivariate_t")
_NEW_STYLE = ("Normal", "Uniform", "Logistic", "Binomial")
_FORMULAS = [prefix + name for name in ("pdf", "pmf", "cdf", "sf", "ppf") for prefix in ("", "_")]
_MOST_COPIES = 10_000  # the most factors that a power may make
_CONSTANTS = {"inf": math.inf, "nan": math.nan, "pi": math.pi}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_SYNONYMS = {"normal": "norm", "gaussian": "norm", "exponential": "expon", "student": "t"}


class ScipySpec(NamedTuple):
    """A family of scipy distributions, and the arguments that fix its parameters."""

    family: Any
    args: tuple[Any, ...]
    kwargs: dict[str, Any]


class NormalFamily:
    """Stands for ``scipy.stats.norm`` in parsed text, so that a normal law needs no scipy."""

    name, shapes = "norm", None


@cache
def _families() -> dict[str, Any]:
    """Return the families of ``scipy.stats`` that text may name, by name."""
    return {
        name: family
        for name, family in vars(stats.imported()).items()
        if isinstance(family, stats.rv_continuous | stats.rv_discrete)
        or name in MULTIVARIATE + _NEW_STYLE
    }


def _family(name: str) -> Any:
    if name == NormalFamily.name:
        return NormalFamily()
    if name in _families():
        return _families()[name]
    close = difflib.get_close_matches(name.lower(), [*_families(), *_SYNONYMS], 1, 0.5)
    hint = f"did you mean {_SYNONYMS.get(close[0], close[0])!r}?" if close else "see scipy.stats"
    raise ValueError(f"unknown law {name!r}; {hint}")


def _value(node: ast.expr) -> Any:
    """Return the value of a parameter: a number, a list, or arithmetic on numbers."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return number
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item) for item in items]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _ARITHMETIC:
            return _ARITHMETIC[type(op)](_value(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
            return _ARITHMETIC[type(op)](float(_value(left)), float(_value(right)))
    raise SyntaxError(f"the parameter {ast.unparse(node)} is not a number")


def _factors(node: ast.expr) -> list[ScipySpec]:
    """Return the independent laws that an expression multiplies together."""
    match node:
        case ast.Name(id=name):
            return [ScipySpec(_family(name), (), {})]
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            family = _family(name)
            kwargs = {str(keyword.arg): _value(keyword.value) for keyword in keywords}
            if len(kwargs) < len(keywords):
                raise SyntaxError("a parameter is given twice")
            return [ScipySpec(family, tuple(map(_value, args)), kwargs)]
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _factors(left) + _factors(right)
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            factors, copies = _factors(left), _value(right)
            if type(copies) is not int or not 1 <= copies * len(factors) <= _MOST_COPIES:
                raise SyntaxError(f"the power must be an integer from 1 to {_MOST_COPIES}")
            return factors * copies
    raise SyntaxError("expected something like 'gamma(2, scale=3)', 'norm^3' or 'norm * expon'")


def parse(text: str) -> list[ScipySpec]:
    """Return the independent factors of a law written with scipy's names."""
    try:
        return _factors(ast.parse(text.strip().replace("^", "**"), mode="eval").body)
    except (SyntaxError, ArithmeticError, TypeError, RecursionError, MemoryError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise ValueError(f"cannot read the law {text!r}: {cause}") from None


def is_in_catalogue(family: Any) -> bool:
    """Tell whether a classic family is one of scipy's own, with its formulas unchanged."""
    known: Any = _families().get(getattr(family, "name", ""))
    return (
        type(known) is type(family)
        and (known.a, known.b) == (family.a, family.b)
        and vars(family).keys().isdisjoint(_FORMULAS)
    )


def _settings(family: Any) -> set[str]:
    """Return the options of a family, such as ``parameterization``, that are not the defaults."""
    own, defaults = vars(family), vars(type(family))
    shared = own.keys() & defaults.keys()
    return {name for name in shared if not name.startswith("_") and own[name] != defaults[name]}


def has_text(family: Any) -> bool:
    """Tell whether text can rebuild the laws of a classic family.

    It cannot for a user's own family, nor for one of scipy's whose options have been changed.
    """
    return isinstance(family, NormalFamily) or (is_in_catalogue(family) and not _settings(family))


def with_defaults(spec: ScipySpec) -> ScipySpec:
    """Return a spec whose family has its default options, whatever this process has set."""
    family = spec.family
    if changed := not isinstance(family, type) and _settings(family):
        family = copy.copy(family)
        for name in changed:
            delattr(family, name)
    return spec._replace(family=family)


def listing(parameters: dict[str, Any]) -> str:
    """Write parameters as ``a=2, scale=0.5``, with every digit."""
    return ", ".join(f"{key}={value!r}".removesuffix(".0") for key, value in parameters.items())
