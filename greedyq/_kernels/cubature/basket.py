"""The value of a basket option given all factors but one.

Along the remaining standard normal factor x, the basket less the strike is a sum of
exponentials h(x) = sum a_i exp(v_i x). Its integral over an interval is a sum of normal
probabilities, so all that is needed is the set where h > 0.

h need not be monotone. Between two zeros of h lies a zero of (exp(-m x) h)', again a sum
of exponentials, and a suitable m removes one sign change from its coefficients. Solving
the simplest such sum first brackets every zero of the next, up to h itself.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, helper, kernel, raw, reordered

_ROOT_HALF, _DENSITY_AT_0 = math.sqrt(0.5), 1 / math.sqrt(2 * math.pi)
_REACH, _LEAST_REACH = 39.0, 13.0  # deviations beyond which a probability underflows; is negligible
_MOST_EXPONENT = 400.0
_MOST_STEPS, _STEP_TOLERANCE = 80, 1e-7  # Newton's next error is its step squared, and h is 0 there
_BISECT_EVERY = 8  # steps, in case Newton's stay inside the bracket and yet crawl
SCRATCH_ROWS = 5


class ConditionedBasket(NamedTuple):
    """Asset i is worth ``amount[i] * exp(s W - s^2 / 2)``, where s is ``deviation[i]``
    and W = ``lead[i] * x + rest[i] @ z`` is standard normal.

    The last "asset" is the strike, with s = 0. Row k of ``pivots`` lists the values of m
    for the k-th strike, padded with NaN. ``control[k, i]`` times the change in asset i's
    conditional mean, which averages to 0, is taken off each value to flatten it.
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
    """Return log(positive terms / negative terms), which is nearly linear, and its slope."""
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
    """Find the one zero of a sum of exponentials between lo and hi."""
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
    """Write the zeros of h in (-reach, reach) to ``work``; also say if h starts positive."""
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
    """Return P(h(x) > 0) and E[(x - shift); h(x) > 0], for x normal about ``shift``."""
    mass = moment = 0.0
    for k in range(found + 1):
        if positive:
            lo, hi = work[k - 1] - shift if k else -np.inf, work[k] - shift if k < found else np.inf
            near, far = (lo, hi) if lo + hi > 0.0 else (-hi, -lo)  # stay in the small tail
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
    """Write E[(basket - strike)+ | z] for each row of z and each strike.

    ``out[j, 0]`` holds the values. If there is room, it is followed by each asset's share
    of them, and then by their derivatives with respect to each deviation.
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
            log_slope[i] = w - s * (1.0 - basket.loading[i] ** 2)
        for k in range(len(basket.strikes)):
            a[count - 1], depth = -basket.strikes[k], 0
            while depth < basket.separators.shape[1] and not np.isnan(basket.separators[k, depth]):
                depth += 1
            found, positive = _zeros(a, v, count, raw(basket.separators[k]), depth, reach, work)
            out[j, 0, k] = 0.0
            for i in range(count):
                mass, moment = _probability(raw(work), found, positive, v[i], out.shape[1] > 1)
                forward = a[i] * growth[i]
                control = basket.control[k, i]
                share = forward * mass + control * (basket.amount[i] - forward)
                out[j, 0, k] += share
                if out.shape[1] > 1 and i < count - 1:
                    out[j, 1 + i, k] = share
                    out[j, count + i, k] = forward * (
                        log_slope[i] * (mass - control) + basket.loading[i] * moment
                    )
