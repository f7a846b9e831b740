"""The law of a lognormal price that pays cash dividends, as a Fourier series.

With p the density of x = log(price), the series represents w(x) = exp(x / 2) p(x). The weight
makes w decay on both sides however wide the law is, and gives no mass to a price of 0. Two steps
alternate:

- A dividend D moves x to y = log(exp(x) - D), and w(y) = w(x) (exp(y) / exp(x))^(3/2). This is
  sampled at evenly spaced y.
- A period in which the forward grows by exp(g), and the logarithm gains the variance v, shifts w by
  g and multiplies its transform at the frequency f by exp(g / 2 - v (f^2 + 1/4) / 2).

w is smooth even when v is 0, so the error falls fast with the number of samples, however near
the dividends are to each other or to the maturity. Arrays have a first axis for w and for any of
its derivatives by parameters of the model, which take the same linear steps.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels.jit import Floats
from ..._support.late_imports import fft, ndimage

REACH = 8.5  # standard deviations, beyond which a normal density or its transform is rounding
_NEGLIGIBLE = 4e-15  # a value of w below this share of the largest is rounding
_LEAST_REMAINDER = 1e-10  # of a dividend; w is negligible at smaller prices after it
_OVERSAMPLING = 8  # the knots of the spline through a series, for each sample that is taken from it
_FEW_FREQUENCIES = 48  # are summed directly, since an FFT would mostly transform padding


class Samples(NamedTuple):
    """The values of w at the points ``start + spacing * j``, each multiplied by the spacing."""

    start: float
    spacing: float
    masses: Floats


class Series(NamedTuple):
    """w(x) = Re sum_m c_m exp(2 pi i m (x - start) / width) on one period, and 0 outside it."""

    start: float
    width: float
    coefficients: NDArray[np.complex128]

    @property
    def frequencies(self) -> Floats:
        return np.arange(self.coefficients.shape[1], dtype=np.float64) * (2 * np.pi / self.width)


def diffused(samples: Samples, growth: float, variance: float) -> Series:
    """Return w after a period with no dividend."""
    count, margin = samples.masses.shape[1], REACH * np.sqrt(variance)
    width = count * samples.spacing + 2 * margin
    needed = REACH**2 * width / (2 * np.pi * margin) if margin else np.inf
    if needed <= _FEW_FREQUENCIES:
        frequencies = 2 * np.pi / width * np.arange(int(needed) + 2)
        offsets = samples.spacing * np.arange(count)
        transform = samples.masses @ np.exp(-1j * np.outer(offsets, frequencies))
    else:
        padded = fft.next_fast_len(int(np.ceil(width / samples.spacing)), real=True)
        width, kept = padded * samples.spacing, int(min(needed + 2, padded // 2))
        frequencies = 2 * np.pi / width * np.arange(kept)
        transform = fft.rfft(samples.masses, padded)[:, :kept]
    exponents = 0.5 * growth - 0.5 * variance * (frequencies**2 + 0.25) - 1j * margin * frequencies
    coefficients = transform * np.exp(exponents) * np.where(frequencies > 0, 2, 1) / width
    return Series(samples.start + growth - margin, width, coefficients)


def after_dividend(series: Series, amount: float, count: int, ceiling: float) -> Samples | None:
    """Return ``count`` samples of w just after a dividend, or None if it takes the whole price.

    w is known to be negligible above the logarithm ``ceiling``, where rounding may hide that.
    """
    knots = _OVERSAMPLING * count
    scales = np.where(series.frequencies > 0, 0.5, 1.0)
    values = fft.irfft(series.coefficients * scales, knots, norm="forward")
    (support,) = np.nonzero(np.abs(values[0]) >= _NEGLIGIBLE * np.abs(values[0]).max())
    ends = np.minimum(series.start + series.width / knots * support[[0, -1]], ceiling)
    lowest, highest = np.maximum(np.exp(ends) - amount, _LEAST_REMAINDER * amount)
    if highest <= lowest:
        return None
    start = np.log(lowest)
    spacing = (np.log(highest) - start) / count
    after = np.exp(start + spacing * np.arange(count))
    places = (np.log(after + amount) - series.start) * (knots / series.width)
    before = [ndimage.map_coordinates(row, [places], order=5, mode="grid-wrap") for row in values]
    return Samples(start, spacing, np.array(before) * (after / (after + amount)) ** 1.5 * spacing)


def capped_mean(series: Series, caps: Floats) -> Floats:
    """Return E min(price, cap) for each of some positive caps, with a column for each.

    It is the integral of w(x) exp(x / 2) below log(cap), and of w(x) cap exp(-x / 2) above it.
    """
    below = np.clip(np.log(caps) - series.start, 0, series.width)
    rates = 0.5 + 1j * series.frequencies[:, None]
    lower = np.exp(0.5 * series.start) * np.expm1(rates * below) / rates
    upper = np.expm1(rates.conj() * (series.width - below)) / rates.conj()
    upper *= caps * np.exp(-0.5 * (series.start + series.width))
    return (series.coefficients @ (lower + upper)).real
