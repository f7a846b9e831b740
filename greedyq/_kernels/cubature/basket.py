"""The value of a basket option, conditional on all its normal factors but one.

Along the remaining standard normal factor x, the basket less the strike is a sum of exponentials,
h(x) = sum a_i exp(v_i x). The option is worth

    E max(h(x), 0) = sum a_i exp(v_i^2 / 2) P(h(x + v_i) > 0),

so all that is needed is the set where h > 0, that is, the zeros of h.

h need not be monotone. By Rolle's theorem, between two zeros of h lies a zero of (exp(-m x) h)',
and so of sum a_i (v_i - m) exp(v_i x). Sort the terms by v_i. A *separator* is an m between two
neighbouring exponents whose coefficients differ in sign, and it removes that change of sign.
Repeating this leads to a sum with one change of sign, which has at most one zero. The zeros of each
sum then bracket those of the sum before it, up to h itself.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, helper, kernel, raw, reordered

_ROOT_HALF, _DENSITY_AT_0 = math.sqrt(0.5), 1 / math.sqrt(2 * math.pi)
# Zeros are sought up to `_REACH` standard deviations, beyond which a probability underflows. If an
# exponent v_i x would then pass `_MOST_EXPONENT`, the range shrinks, but not below `_LEAST_REACH`,
# beyond which a probability is negligible.
_REACH, _LEAST_REACH, _MOST_EXPONENT = 39.0, 13.0, 400.0
# Newton's method may stop at so long a step because the error left is about its square, and
# because the integrand h vanishes at the zero.
_MOST_STEPS, _STEP_TOLERANCE = 80, 1e-7
_BISECT_EVERY = 8  # steps, in case Newton's steps stay inside the bracket but shrink it slowly
SCRATCH_ROWS = 5


class ConditionedBasket(NamedTuple):
    """A basket in terms of one factor x, integrated in closed form, and the other factors z.

    Asset i adds ``amount[i] * exp(s W - s^2 / 2)`` to the basket, where s is ``std[i]`` and
    W = ``loading[i] * x + others[i] @ z`` is standard normal. ``amount``, ``std`` and ``loading``
    end with an entry of 0 that stands for the strike, as an asset with no volatility.

    Row k of ``separators`` lists the values of m for ``strikes[k]``, padded with NaN.

    Each asset gives a control variate: its mean given z, less ``amount[i]``, which averages to 0.
    ``control[k, i]`` times it is subtracted from the value at strike k, which then varies less.
    """

    amount: Floats
    std: Floats
    loading: Floats
    others: Floats
    strikes: Floats
    separators: Floats
    control: Floats


@helper
def _log_ratio(a: Floats, v: Floats, count: int, x: float) -> tuple[float, float]:
    """Return log(sum of positive terms / |sum of negative terms|) at x, and its derivative.

    It has the sign and the zeros of the sum of exponentials, and is nearly linear in x.
    """
    plus = minus = rise = fall = 0.0
    for i in range(count):
        term = a[i] * math.exp(v[i] * x)
        if term > 0.0:
            plus, rise = plus + term, rise + term * v[i]
        else:
            minus, fall = minus - term, fall - term * v[i]
    return np.log(plus / minus), rise / plus - fall / minus


@helper
def _zero(a: Floats, v: Floats, count: int, lo: float, hi: float, rising: bool) -> float:
    """Find the one zero of a sum of exponentials between lo and hi, by safeguarded Newton."""
    x = 0.5 * (lo + hi)
    for attempt in range(_MOST_STEPS):
        value, slope = _log_ratio(a, v, count, x)
        lo, hi = (lo, x) if (value > 0.0) == rising else (x, hi)
        step = value / slope
        if abs(step) < _STEP_TOLERANCE:
            return x - step
        x = x - step if lo < x - step < hi and (attempt + 1) % _BISECT_EVERY else 0.5 * (lo + hi)
    return x


@helper
def _zeros(
    a: Floats, v: Floats, count: int, separators: Floats, depth: int, reach: float, work: Floats
) -> tuple[int, bool]:
    """Write the zeros of h in (-reach, reach) to the start of ``work``, in rising order.

    Return their number, and whether h is positive to the left of them. ``depth`` is the number of
    separators. ``work[count:]`` is scratch for the coefficients of each derived sum.
    """
    found, positive = 0, _log_ratio(a, v, count, -reach)[0] > 0.0 if depth == 0 else False
    terms = raw(work[count:])
    for level in range(depth - 1, -1, -1):
        for i in range(count):
            terms[i] = a[i]
            for k in range(level):
                terms[i] *= v[i] - separators[k]
        lo, kept = -reach, 0
        positive = before = _log_ratio(terms, v, count, lo)[0] > 0.0
        for k in range(found + 1):
            hi = work[k] if k < found else reach
            after = _log_ratio(terms, v, count, hi)[0] > 0.0
            if after != before:
                work[kept], kept = _zero(terms, v, count, lo, hi, after), kept + 1
            lo, before = hi, after
        found = kept
    return found, positive


@helper
def _probability(
    work: Floats, found: int, positive: bool, shift: float, with_moment: bool
) -> tuple[float, float]:
    """Return P(h(x) > 0) and E[(x - shift); h(x) > 0], for x with the law N(shift, 1).

    ``work``, ``found`` and ``positive`` come from `_zeros`. The second result is computed only
    ``with_moment``, and is otherwise 0.
    """
    mass = moment = 0.0
    for k in range(found + 1):
        if positive:
            lo, hi = work[k - 1] - shift if k else -np.inf, work[k] - shift if k < found else np.inf
            near, far = (lo, hi) if lo + hi > 0.0 else (-hi, -lo)  # reflect, against cancellation
            mass += 0.5 * (math.erfc(near * _ROOT_HALF) - math.erfc(far * _ROOT_HALF))
            if with_moment:
                moment += _DENSITY_AT_0 * (math.exp(-0.5 * lo * lo) - math.exp(-0.5 * hi * hi))
        positive = not positive
    return mass, moment


@reordered
def _dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[k] * b[k]
    return total


@kernel
def conditional_values(fields: Fields, z: Floats, scratch: Floats, out: Floats) -> None:
    """Write E[(basket - strike)+ | z], less the control variates, for each row of z and strike.

    ``fields`` are those of a `ConditionedBasket` of d assets. ``out`` has the shape (len(z), 1 or
    1 + 2 d, strikes), and ``out[j, 0]`` receives the values. In the longer form, the next d rows
    receive each asset's term of the value, which is also the derivative by the logarithm of its
    amount. The last d receive the derivatives by each ``std``.
    """
    basket = ConditionedBasket(*fields)
    count = len(basket.amount)
    a, v, log_slope, work = raw(scratch[0]), raw(scratch[1]), raw(scratch[2]), scratch[3]
    growth, steepest = raw(scratch[4]), 1e-3
    for i in range(count):
        v[i] = basket.std[i] * basket.loading[i]
        growth[i], steepest = math.exp(0.5 * v[i] * v[i]), max(steepest, abs(v[i]))
    reach = max(_LEAST_REACH + steepest, min(_REACH + steepest, _MOST_EXPONENT / steepest))
    for j in range(len(z)):
        for i in range(count - 1):
            w, s = _dot(raw(basket.others[i]), raw(z[j]), z.shape[1]), basket.std[i]
            a[i] = basket.amount[i] * math.exp(s * w - 0.5 * s * s)
            log_slope[i] = w - s * (1.0 - basket.loading[i] ** 2)  # of `forward` below, by s
        for k in range(len(basket.strikes)):
            a[count - 1], depth = -basket.strikes[k], 0
            while depth < basket.separators.shape[1] and not np.isnan(basket.separators[k, depth]):
                depth += 1
            found, positive = _zeros(a, v, count, raw(basket.separators[k]), depth, reach, work)
            out[j, 0, k] = 0.0
            for i in range(count):
                mass, moment = _probability(raw(work), found, positive, v[i], out.shape[1] > 1)
                forward = a[i] * growth[i]  # the asset's mean given z
                control = basket.control[k, i]
                share = forward * mass + control * (basket.amount[i] - forward)
                out[j, 0, k] += share
                if out.shape[1] > 1 and i < count - 1:
                    out[j, 1 + i, k] = share
                    out[j, count + i, k] = forward * (
                        log_slope[i] * (mass - control) + basket.loading[i] * moment
                    )
