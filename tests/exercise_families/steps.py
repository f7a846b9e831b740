"""The steps of barrier options and autocalls on one price, as `pricing.rollback` takes them."""

import numpy as np


def knock_out(sign, strike, lower, upper, maturity, rebate=0.0):
    """Return the step of a call or put that dies on or outside a barrier, and pays a rebate."""

    def step(t, prices, later):
        alive = np.maximum(sign * (prices - strike), 0) if t == maturity else later
        return np.where((lower < prices) & (prices < upper), alive, rebate)

    return step


def knock_in(sign, strike, lower, upper, maturity):
    """Return the step of a knock-in. Column 0 holds its value, and column 1 the plain option's."""

    def step(t, prices, later):
        plain = np.maximum(sign * (prices - strike), 0) if t == maturity else later[:, 1]
        waiting = np.where((lower < prices) & (prices < upper), later[:, 0], plain)
        return np.column_stack([waiting, plain])

    return step


def autocall(trigger, floor, coupon, dates):
    """Return the step of a note that ends on date k with 100 + k coupons, at or above `trigger`.

    If it never ends so, it pays 100 on the last date, or the price if that is below `floor`.
    """

    def step(t, prices, later):
        held = np.where(prices < floor, prices, 100.0) if t == dates[-1] else later
        return np.where(prices >= trigger, 100 + coupon * (1 + np.searchsorted(dates, t)), held)

    return step
