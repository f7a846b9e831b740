"""Polynomials of degree 9 held in tuples, so that they live in registers."""

from ..jit import Floats, inline

TERMS = 10
Polynomial = tuple[float, float, float, float, float, float, float, float, float, float]


@inline
def load(a: Floats, i: int, step: int) -> Polynomial:
    """Read the coefficients ``a[i], a[i + step], ...``, lowest degree first."""
    return (
        a[i], a[i + step], a[i + 2 * step], a[i + 3 * step], a[i + 4 * step],
        a[i + 5 * step], a[i + 6 * step], a[i + 7 * step], a[i + 8 * step], a[i + 9 * step],
    )  # fmt: skip


@inline
def value_at(p: Polynomial, t: float) -> float:
    """Return p(t), by Horner's scheme."""
    high = (((p[9] * t + p[8]) * t + p[7]) * t + p[6]) * t + p[5]
    return ((((high * t + p[4]) * t + p[3]) * t + p[2]) * t + p[1]) * t + p[0]


@inline
def recentre(p: Polynomial, t: float, h: float) -> Polynomial:
    """Return the coefficients of u -> p(t + h u), by Horner's complete scheme.

    Pass k divides what is left of p(u) by u - t, which makes c_k final. Adding -0.0 changes no
    number, so the compiler drops those steps.
    """
    c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = p
    for k in range(TERMS - 1):
        c8 += c9 * t
        c7 += c8 * t if k <= 7 else -0.0
        c6 += c7 * t if k <= 6 else -0.0
        c5 += c6 * t if k <= 5 else -0.0
        c4 += c5 * t if k <= 4 else -0.0
        c3 += c4 * t if k <= 3 else -0.0
        c2 += c3 * t if k <= 2 else -0.0
        c1 += c2 * t if k <= 1 else -0.0
        c0 += c1 * t if k == 0 else -0.0
    h2 = h * h
    h3, h4 = h2 * h, h2 * h2
    h5 = h4 * h
    return (
        c0, c1 * h, c2 * h2, c3 * h3, c4 * h4,
        c5 * h5, c6 * h4 * h2, c7 * h4 * h3, c8 * h4 * h4, c9 * h4 * h5,
    )  # fmt: skip
