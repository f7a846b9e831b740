"""The scalar engine: time per point, other laws and orders, memory and start-up."""

import tempfile
from functools import partial

import numpy as np

import greedyq as gq

from .common import (
    MAIN_JOB,
    generate,
    in_turns,
    normal_data,
    peak_bytes,
    python,
    seconds,
    sized,
    warm_start,
)


class PerPoint:
    params = [1000, 30_000, 10**6, 10**7]
    param_names = ["n"]
    unit = "ns per point"

    def setup(self, n: int) -> None:
        generate("norm", 1000)

    def track_normal(self, n: int) -> float:
        return float(in_turns(partial(generate, "norm", sized(n))).min() / sized(n) * 1e9)

    def track_one_at_a_time(self, n: int) -> float:
        seq, steps = gq.sequence("norm", sized(n)), sized(max(min(n, 200_000), 1000))
        return seconds(lambda: [seq.grow(len(seq) + 1) for _ in range(steps)]) / steps * 1e9


class Laws:
    params = (["norm", "gamma(2.37)", "t(5)", "beta(0.5, 0.5)", "triang(0.3)"], [0.5, 1, 2, 2.5])
    param_names = ["law", "r"]

    def setup(self, law: str, r: float) -> None:
        generate(law, 1000, r=r)

    def time_30000_points(self, law: str, r: float) -> None:
        generate(law, sized(30_000), r=r)


class Others:
    def setup(self) -> None:
        self.data = normal_data(sized(10**6, 5000))
        generate("norm", 1000)

    def time_a_million_values(self) -> None:
        generate(gq.Empirical(self.data), sized(30_000))

    def time_optimal(self) -> None:
        gq.optimal("lognorm(1)", sized(30_000))

    def track_peak_memory(self) -> float:
        return peak_bytes(partial(generate, "norm", sized(10**7))) / sized(10**7)

    track_peak_memory.unit = "bytes per point"  # type: ignore[attr-defined]


class Start:
    unit = "seconds"

    def track_first_call_ever(self) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return seconds(partial(python, MAIN_JOB, NUMBA_CACHE_DIR=empty))

    def track_later_process(self) -> float:
        python(MAIN_JOB)
        return float(np.min(in_turns(partial(python, MAIN_JOB), budget=5)))

    def track_warm_command(self) -> float:
        ours, theirs = warm_start()
        return ours / theirs

    track_warm_command.unit = "x one cached Numba kernel"  # type: ignore[attr-defined]
