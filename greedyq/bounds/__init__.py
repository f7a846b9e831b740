"""Proven bounds on the error of greedy sequences, and on cubature errors.

The quantization bounds are those of El Nmeir, Luschgy and Pagès, "New approach to greedy
vector quantization"; docs/theory.md states each constant. They hold for a true greedy sequence,
which begins at the law's L^r-median a_1, for any r > 0 and for the ``norm`` and ``transform`` of
`greedyq.sequence`. Sizes ``n`` may be arrays. Moments of multivariate laws other than data are
estimated from 2**18 draws.
"""

from ._constants import (
    pierce_constant,
    pierce_log_constant,
    pierce_mismatch_constant,
    zador_constant,
    zador_constant_range,
    zador_pierce_constant,
)
from ._errors import (
    general_bound,
    mismatch_bound,
    pierce_bound,
    pierce_log_bound,
    pierce_mismatch_bound,
    zador_limit,
    zador_pierce_bound,
)
from ._grids import (
    discrepancy_bound,
    holder_gradient_bound,
    koksma_hlawka_bound,
    lipschitz_bound,
    micro_macro_bound,
    proinov_bound,
)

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
