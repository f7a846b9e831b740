"""A power function for kernels that is quick for the common exponents."""

import numpy as np

from .jit import helper


@helper
def power(x: float, exponent: float) -> float:
    """Return x ** exponent for x >= 0, sparing the common orders a call to pow."""
    if exponent == 0.0:
        return 1.0
    if exponent == 1.0:
        return x
    if exponent == 2.0:
        return x * x
    if exponent == 3.0:
        return x * x * x
    if exponent == 0.5:
        return float(np.sqrt(x))
    return float(x**exponent)
