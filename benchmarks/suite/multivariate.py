"""Greedy Lloyd and CLVQ, products, and the star discrepancy."""

from functools import partial

import numpy as np

import greedyq as gq
from greedyq import diagnostics

from .common import generate, in_turns, normal_data, read_all, sized


class Normal:
    params = ([2, 3], [3000, 30_000], ["lloyd", "clvq"])
    param_names = ["d", "n", "method"]
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self, d: int, n: int, method: str) -> None:
        generate("norm^2", 20, rng=0)

    def time_sequence(self, d: int, n: int, method: str) -> None:
        generate(f"norm^{d}", sized(n, 20), method=method, rng=0)


class Distances:
    params = ([1, 1.25, 1.5, 2.7, 10, np.inf], [2, 10])
    param_names = ["p", "d"]
    unit = "times the Euclidean norm"

    def track_other_norm(self, p: float, d: int) -> float:
        law = "norm^2" if d == 2 else gq.Empirical(normal_data(sized(2**16, 2000), d))
        works = [partial(generate, law, sized(1000, 20), norm=norm, rng=0) for norm in (p, 2)]
        own, euclidean = in_turns(*works, least=sized(3, 2)).min(axis=0)
        return float(own / euclidean)


class Transforms:
    params = ["standardize", "whiten"]
    param_names = ["transform"]

    def setup(self, transform: str) -> None:
        self.rows = normal_data(sized(2**17, 2000), 5)
        generate(gq.Empirical(self.rows[:500]), 20, rng=0)

    def time_1000_points(self, transform: str) -> None:
        generate(gq.Empirical(self.rows), sized(1000), transform=transform, rng=0)


class Memory:
    def peakmem_three_dimensions(self) -> None:
        generate("norm^3", sized(30_000), rng=0)

    def peakmem_integrals_over_a_huge_product(self) -> None:
        gq.product("norm^3", sized(10**8)).integrals(lambda x: x[:, 0] * x[:, 1] + x[:, 2])


class Data:
    params = [2, 3, 5, 10]
    param_names = ["d"]
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self, d: int) -> None:
        self.rows = normal_data(sized(2**18, 2000), d)
        generate(gq.Empirical(self.rows[:500]), 20, rng=0)

    def time_1000_points(self, d: int) -> None:
        generate(gq.Empirical(self.rows), sized(1000), rng=0)


class Product:
    def setup(self) -> None:
        self.time_32_cubed()

    def time_32_cubed(self) -> None:
        read_all(gq.product("norm^3", shape=(32, 32, 32)))


class Discrepancy:
    params = [2, 3]
    param_names = ["d"]

    def setup(self, d: int) -> None:
        self.points = np.random.default_rng(0).random((sized(30_000 if d == 2 else 1000), d))
        diagnostics.star_discrepancy(self.points[:9])

    def time_star_discrepancy(self, d: int) -> None:
        diagnostics.star_discrepancy(self.points)
