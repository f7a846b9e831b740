"""The objects behind tests/data/format_N. Run this file once for each new format version."""

from pathlib import Path

import numpy as np
from scipy import stats

import greedyq as gq
from greedyq._files.archive import VERSION

ROWS = np.c_[np.sin(np.arange(60.0)), np.sqrt(np.arange(60.0))]
SAMPLER = gq.Sampler(lambda rng, size: rng.random((size, 2)))
EXAMPLES = {
    "scalar": lambda: gq.sequence("uniform(1, 2)", 9, r=3),
    "density": lambda: gq.sequence(gq.Density(lambda x: 1 + x, (0, 1)), 9, start=[0.25]),
    "values": lambda: gq.sequence(gq.Empirical(ROWS[:, 0]), 9),
    "lattice": lambda: gq.sequence("poisson(50)", 9, rule="inertia"),
    "normal": lambda: gq.sequence("multivariate_normal([0, 1], [[2, 1], [1, 2]])", 9, rng=0),
    "independent": lambda: gq.sequence("uniform^2", 9, method="clvq", rng=0),
    "rows": lambda: gq.sequence(gq.Empirical(ROWS), 9, rng=0),
    "sampler": lambda: gq.sequence(SAMPLER, 9, rng=0, samples=2**17),
    "product": lambda: gq.product("uniform * uniform(0, 2)", 9),
    "box_muller": lambda: gq.box_muller(2, 9),
    "grid": lambda: gq.optimal("expon", 9),
}
BLOCKS = ["multivariate_normal([0, 1], [[2, 1], [1, 2]])", gq.Empirical(ROWS), SAMPLER]
# A file gets the oldest version that can hold it, so a later folder holds only what needs it.
SINCE_2 = {
    "atom": lambda: gq.sequence(gq.Mixture([gq.Empirical([0.25]), "uniform"], [3, 1]), 9),
    "kde": lambda: gq.sequence(stats.gaussian_kde(ROWS.T), 9, rng=0),
    "mixture": lambda: gq.sequence(gq.Mixture(["uniform^2", gq.Empirical(ROWS)]), 9, rng=0),
    "blocks": lambda: gq.sequence(BLOCKS, 9, rng=0),
}
SINCE_3 = {
    "low_order": lambda: gq.sequence("uniform", 9, r=0.5),
    "scaled": lambda: gq.sequence("uniform(1, 2)", 9, transform="standardize"),
    "norm": lambda: gq.sequence("uniform^2", 9, norm=np.inf, rng=0),
    "whitened": lambda: gq.sequence(gq.Empirical(ROWS), 9, norm=1, transform="whiten", rng=0),
    "product": lambda: gq.product("uniform * uniform(0, 2)", 9, r=3),
    "circular": lambda: gq.box_muller(2, 9, circular=True),
    "cells": lambda: gq.voronoi(
        [[0, 0], [1, 2]], "uniform^2", norm=1, transform=[[1, 0], [1, 3]], rng=0
    ),
}
REPEATS = gq.Empirical(np.r_[ROWS[::2], ROWS], np.arange(90) % 4)
SINCE_4 = {
    "medoids": lambda: gq.sequence(REPEATS, 9, method="medoid", r=1, start=ROWS[[7]], rng=0),
    "scalar_medoids": lambda: gq.sequence(gq.Empirical(ROWS[:, 0]), 9, method="medoid", rng=0),
    "drawn_medoids": lambda: gq.sequence(
        gq.Empirical(ROWS), 9, method="medoid", transform="whiten", samples=1, rng=0
    ),
}
FORMATS = {1: EXAMPLES, 2: SINCE_2, 3: SINCE_3, 4: SINCE_4}

if __name__ == "__main__":
    folder = Path(__file__).parent / "data" / f"format_{VERSION}"
    folder.mkdir()  # the files of a released version must never be written again
    for name, make in FORMATS[VERSION].items():
        make().save(folder / f"{name}.npz")
