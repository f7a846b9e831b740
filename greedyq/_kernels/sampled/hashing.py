"""Random bits from a counter, so that results depend on no thread's state."""

import numpy as np

from ..jit import helper, wide


@helper
def random_bits(state: int) -> int:
    """Hash a counter to 53 random bits (the SplitMix64 finaliser)."""
    z = np.uint64(state) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return wide((z ^ (z >> np.uint64(31))) >> np.uint64(11))
