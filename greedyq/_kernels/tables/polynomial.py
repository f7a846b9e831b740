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
def divide(p: Polynomial, t: float) -> tuple[float, Polynomial]:
    """Return p(t) and the quotient of p(u) by u - t, both by Horner's scheme."""
    q7 = p[9] * t + p[8]
    q6 = q7 * t + p[7]
    q5 = q6 * t + p[6]
    q4 = q5 * t + p[5]
    q3 = q4 * t + p[4]
    q2 = q3 * t + p[3]
    q1 = q2 * t + p[2]
    q0 = q1 * t + p[1]
    return q0 * t + p[0], (q0, q1, q2, q3, q4, q5, q6, q7, p[9], 0.0)


@inline
def recentre(p: Polynomial, t: float, h: float) -> Polynomial:
    """Return the coefficients of u -> p(t + h u)."""
    c0, p = divide(p, t)
    c1, p = divide(p, t)
    c2, p = divide(p, t)
    c3, p = divide(p, t)
    c4, p = divide(p, t)
    c5, p = divide(p, t)
    c6, p = divide(p, t)
    c7, p = divide(p, t)
    c8, p = divide(p, t)
    h2 = h * h
    h3, h4 = h2 * h, h2 * h2
    h5 = h4 * h
    return (
        c0, c1 * h, c2 * h2, c3 * h3, c4 * h4,
        c5 * h5, c6 * h4 * h2, c7 * h4 * h3, c8 * h4 * h4, p[0] * h4 * h5,
    )  # fmt: skip
