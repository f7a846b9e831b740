"""Proven bounds on the error of greedy sequences, and on cubature errors.

The quantization bounds are those of El Nmeir, Luschgy and Pagès, "New approach to greedy vector
quantization". They hold for any order :math:`r > 0` and any norm. They assume an exactly greedy
sequence, whose first point :math:`a_1` is the :math:`L^r`-median of the law (the distribution) of
a random vector X in dimension d. They prove the order of convergence, and are far from tight.

The expectations in a bound are computed by quadrature for a scalar law with a density or atoms,
and by summation for data. For any other law they are estimated from :math:`2^{18}` draws.
"""

from ._constants import (
    pierce_constant,
    pierce_log_constant,
    pierce_mismatch_constant,
    zador_constant,
    zador_constant_range,
    zador_pierce_constant,
)
from ._given_points import (
    discrepancy_bound,
    holder_gradient_bound,
    koksma_hlawka_bound,
    lipschitz_bound,
    micro_macro_bound,
    proinov_bound,
)
from ._mismatch import mismatch_bound, pierce_mismatch_bound
from ._pierce import general_bound, pierce_bound, pierce_log_bound
from ._zador import zador_limit, zador_pierce_bound

__all__ = [
    "discrepancy_bound",
    "general_bound",
    "holder_gradient_bound",
    "koksma_hlawka_bound",
    "lipschitz_bound",
    "micro_macro_bound",
    "mismatch_bound",
    "pierce_bound",
    "pierce_constant",
    "pierce_log_bound",
    "pierce_log_constant",
    "pierce_mismatch_bound",
    "pierce_mismatch_constant",
    "proinov_bound",
    "zador_constant",
    "zador_constant_range",
    "zador_limit",
    "zador_pierce_bound",
    "zador_pierce_constant",
]
