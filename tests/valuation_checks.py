"""Assertions on the results of `bermudan`, `american`, `rollback` and `swing`."""

import json
from pathlib import Path

import numpy as np
from naive_markets import Curve, Market, settled
from scipy import stats

MARKETS = json.loads((Path(__file__).parent / "data" / "markets.json").read_text())


def market_of(entry):
    """Return the `Market` of an entry of `MARKETS`."""
    terms = [entry[name] for name in ("vol", "rate", "dividend")]
    terms = [Curve(*term) if isinstance(term, list) else term for term in terms]
    return Market(entry["spot"], *terms, entry.get("cash", ()))


def exact(**figures):
    """Return a reference whose figures are right but for rounding."""
    return settled([figures] * 3)


def black(sign, strike, forward, variance):
    """Return the undiscounted price of max(sign * (S - strike), 0) for a lognormal S."""
    std = np.sqrt(variance)
    z = np.log(forward / np.asarray(strike)) / std + std / 2
    return sign * (forward * stats.norm.cdf(sign * z) - strike * stats.norm.cdf(sign * (z - std)))


def check(result, expected, atol, accuracy=0.0):
    """Check that a result converged to `atol`, and is within its error plus the reference's."""
    words = f"{result} should be {expected}, which is accurate to {accuracy}"
    assert result.converged and np.all(result.error <= atol), words
    assert np.all(np.abs(result.value - expected) <= result.error + accuracy), words


def check_reference(result, reference, atol=1e-3):
    """Check the value likewise, and that each Greek of the reference is within its error.

    A Greek's error must also be small enough to say something: a tenth of its largest entry, or
    `atol` if that is more.
    """
    check(result, reference["value"].value, atol, reference["value"].accuracy)
    for name in sorted(reference.keys() - {"value"}):
        found, error = getattr(result, name), getattr(result, f"{name}_error")
        truth, accuracy = reference[name]
        words = f"{name} is {found} with the error {error}, and should be {truth}"
        assert np.all(np.abs(found - truth) <= error + accuracy), words
        assert np.all(error <= max(np.abs(truth).max() / 10, atol)), words
