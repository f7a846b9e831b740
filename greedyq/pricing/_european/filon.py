"""Fourier integrals over the half line at many frequencies, by an adaptive rule of Filon's kind.

The integral is that of f(u) exp(-i k u) over u > 0. On a panel u = centre + radius x, with x from
-1 to 1, the function is written as f(u) = P(x) exp(i carrier radius x). The carrier is the mean
slope of the phase of f on the panel, so the polynomial P that interpolates the rest hardly
oscillates. The panel then adds

    radius exp(-i k centre) * integral of P(x) exp(i z x) dx,   with   z = (carrier - k) radius,

which has a closed form. So the nodes depend on f alone, and serve every k. The panels double in
length, so an f that decays only like a power needs few of them. Any panel on which the last
Legendre coefficients of P exceed rounding is halved.

f may have several rows, which share their exponential factor. The first row chooses the panels.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..._kernels.jit import Floats
from ..._support.late_imports import special

Complexes = NDArray[np.complex128]

# Takes an array u, and returns `exponent` and `factors` such that f(u) = factors * exp(exponent).
# The factors have one more axis in front, for the rows, and their phases must vary slowly.
Transform = Callable[[Floats], tuple[Complexes, Complexes]]

_ORDER = 24  # nodes in a panel: enough for rounding level on [a, 2 a] if f has a pole near 0
_ENDS: Floats = np.ldexp(1.0, np.arange(-1, 60))  # of the panels before any is halved
_NEGLIGIBLE = 1e-17  # an error of the integral, for an f whose size near 0 is about 1
_ROUNDING = 4e-16  # the relative error of f, and of each term of its phase
_NOISE = 16.0  # the last coefficients of P may be this many times the rounding of its values
_SMALL_Z, _TAYLOR_TERMS = 4.0, 33  # up to this |z|, so many terms give exp(i z x) to rounding
_FREQUENCIES_AT_ONCE = 256  # which bounds the memory
LEAST_EVALUATIONS = _ORDER + 1  # for one panel and its end

_NODES = legendre.leggauss(_ORDER)[0]
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)).T


@cache
def _series_of_legendre() -> tuple[Floats, Floats]:
    """Return the series of the integral of P_n(x) exp(i z x), with a row for each degree n.

    The first holds the integrals of P_n(x) x^j / j!, which multiply (i z)^j. The second holds the
    derivatives of P_n at 1, which integration by parts gives.
    """
    n, j = np.ogrid[:_ORDER, :_TAYLOR_TERMS]
    half, is_even = np.maximum(j - n, 0) // 2, (j >= n) & ((j - n) % 2 == 0)
    moments = np.sqrt(np.pi) / (2.0**j * special.factorial(half) * special.gamma(half + n + 1.5))
    j = j[:, :_ORDER]
    return moments * is_even, special.comb(n, j) * special.poch(n + 1, j) / 2.0**j


_PARITIES = (-1.0) ** np.arange(_ORDER)


class _Panels(NamedTuple):
    """Pieces of the half line. Each array has a first axis for them, and then any for the rows."""

    centre: Floats
    radius: Floats
    carrier: Floats
    coefficients: Complexes  # of radius * P in Legendre's polynomials, along the last axis
    error: Floats  # an estimate of the integral of the error of interpolation
    mass: Floats  # a bound on the integral of |f|
    exponent: Floats  # the mean modulus of the exponent, weighted by |f|; it magnifies rounding

    def where(self, is_kept: NDArray[np.bool_]) -> "_Panels":
        parts: list[Any] = [part[is_kept] for part in self]
        return _Panels(*parts)


def _interpolated(transform: Transform, centre: Floats, radius: Floats) -> _Panels:
    offsets = radius[:, None] * _NODES
    exponents, factors = transform(centre[:, None] + offsets)
    carrier = (exponents[:, -1] - exponents[:, 0]).imag / (2 * offsets[:, -1])
    values = factors * np.exp(exponents - 1j * carrier[:, None] * offsets) * radius[:, None]
    values = values.swapaxes(0, 1)
    coefficients, sizes = values @ _TO_LEGENDRE, np.abs(values)
    error = 2 * np.abs(coefficients[..., -2:]).sum(axis=-1)
    exponent = np.average(np.abs(exponents), axis=1, weights=sizes[:, 0] + 1e-300)
    return _Panels(centre, radius, carrier, coefficients, error, 2 * sizes.max(axis=-1), exponent)


def _panels(transform: Transform, budget: int) -> tuple[_Panels, int]:
    """Return panels that resolve f, and the number of evaluations.

    The last panel stands for the tail: its polynomial is 0, and its error is the integral of |f|
    beyond the others. |f| is taken to fall between the powers of 2 there.
    """
    ends = _ENDS[: budget // LEAST_EVALUATIONS]
    exponents, factors = transform(ends)
    masses = 2 * ends * np.abs(factors) * np.exp(exponents.real)
    tails = np.cumsum(masses[:, ::-1], axis=1)[:, ::-1]
    count = min(int(np.sum(tails[0] > _NEGLIGIBLE)) + 1, len(ends))
    radius = np.diff(ends[:count], prepend=0.0) / 2
    new, spent = _interpolated(transform, ends[:count] - radius, radius), len(ends) + count * _ORDER
    last = new.where(np.array([-1]))
    tail = last._replace(coefficients=0 * last.coefficients, error=tails[None, :, count - 1])
    done: list[_Panels] = []
    while True:
        noise = _NOISE * _ROUNDING * new.mass[:, 0] * (1 + new.exponent)
        is_rough = new.error[:, 0] > _NEGLIGIBLE + noise
        cost = 2 * _ORDER * int(is_rough.sum())
        if not 0 < cost <= budget - spent:
            return _Panels(*map(np.concatenate, zip(*done, new, tail, strict=True))), spent
        done.append(new.where(~is_rough))
        centre, radius = new.centre[is_rough], new.radius[is_rough] / 2
        halves = np.concatenate([centre - radius, centre + radius])
        new, spent = _interpolated(transform, halves, np.tile(radius, 2)), spent + cost


def _power_series(coefficients: Complexes | Floats, x: Floats) -> Complexes:
    """Return the sums of c_j (i x)^j, with the axes of the panels, the rows and the frequencies."""
    powers = np.ones((coefficients.shape[-1], *x.shape))
    for j in range(1, len(powers)):
        np.multiply(powers[j - 1], x, out=powers[j])
    turned = coefficients * np.resize([1, 1j, -1, -1j], len(powers))
    powers = powers.swapaxes(0, 1)
    return np.asarray(turned.real.copy() @ powers + 1j * (turned.imag.copy() @ powers))


def _oscillatory_integrals(coefficients: Complexes, z: Floats) -> Complexes:
    """Return the integrals of P(x) exp(i z x) from -1 to 1, for P in Legendre's polynomials.

    A small z takes the Taylor series of the exponential. Any other is integrated by parts: the
    antiderivative is -exp(i z x) sum_j P^(j)(x) (i / z)^(j + 1).
    """
    is_small = np.abs(z) <= _SMALL_Z
    moments, derivatives = _series_of_legendre()
    by_taylor = _power_series(coefficients @ moments, np.where(is_small, z, 0.0))
    inverse, wave = 1 / np.where(is_small, np.inf, z), np.exp(1j * z)[:, None]
    at_right = _power_series(coefficients @ derivatives, inverse) * wave
    at_left = _power_series((coefficients * _PARITIES) @ derivatives, -inverse) * wave.conj()
    return np.where(is_small[:, None], by_taylor, 1j * inverse[:, None] * (at_left - at_right))


def _integrals(panels: _Panels, k: Floats) -> Floats:
    """Return the real parts of the integrals, and their errors, along a first axis."""
    z = (panels.carrier[:, None] - k) * panels.radius[:, None]
    waves = np.exp(-1j * np.outer(panels.centre, k))[:, None]
    values = (_oscillatory_integrals(panels.coefficients, z) * waves).real.sum(axis=0)
    # Against a fast wave, the error of a polynomial cancels as the polynomial itself does.
    shares = _ORDER / np.maximum(np.abs(z), _ORDER)
    phases = 1 + panels.exponent[:, None] + np.outer(panels.centre, 1 + np.abs(k))
    errors = panels.error.T @ shares + _ROUNDING * panels.mass.T @ (phases * shares)
    return np.array([values, errors])


def fourier_integrals(transform: Transform, k: Floats, budget: int) -> tuple[Floats, Floats, int]:
    """Return the real parts of the integrals, their errors, and the number of evaluations of f.

    The arrays have a row for each of f's, and a column for each frequency k. They are accurate to
    rounding unless that takes more evaluations than the budget, of at least `LEAST_EVALUATIONS`.
    """
    panels, spent = _panels(transform, budget)
    parts = np.split(k, range(_FREQUENCIES_AT_ONCE, len(k), _FREQUENCIES_AT_ONCE))
    values, errors = np.concatenate([_integrals(panels, part) for part in parts], axis=-1)
    return values, errors, spent
