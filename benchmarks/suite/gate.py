"""The cost and accuracy of every engine. compare.py fails a commit that worsens these."""

import json
from functools import partial

import numpy as np

import greedyq as gq
from greedyq import pricing

from . import exercise
from .common import (
    BASKETS,
    TESTS,
    Work,
    basket,
    generate,
    in_turns,
    normal_data,
    peer,
    read_all,
    sized,
)

N = 30_000
FLOOR = 1e-11  # errors below this are rounding, and differ between machines


def _ripple(x: np.ndarray) -> np.ndarray:
    return np.cos(x.sum(axis=1) * 3 / np.sqrt(x.shape[1]))


def _skip_without_trees() -> None:
    """Skip a benchmark on a commit from before trees and matched grids, where it cannot run."""
    if "tree" not in gq.__all__:
        raise NotImplementedError


def _workload(engine: str, n: int) -> Work:
    """Return a function that runs an engine's job. Most have n points or evaluations."""
    data = normal_data(sized(10**6, 5000))
    rows = data.reshape(-1, 4)[:, :2]
    workloads: dict[str, Work] = {
        "normal": partial(generate, "norm", n),
        "gamma": partial(generate, "gamma(2.37)", n),
        "order 3": partial(generate, "norm", n, r=3),
        "values": lambda: generate(gq.Empirical(data), n),
        "lloyd": partial(generate, "norm^2", n, rng=0),
        "clvq": partial(generate, "norm^2", n, method="clvq", rng=0),
        "rows": lambda: generate(gq.Empirical(rows), n, rng=0),
        "product": lambda: read_all(gq.product("norm^3", n)),
        "box-muller": lambda: read_all(gq.box_muller(2, n)),
        "integrate": partial(gq.integrate, _ripple, "uniform^8", atol=0, max_evals=n),
        "pricing": partial(pricing.price, *basket("ten assets"), atol=0, max_evals=n),
        "matched": lambda: gq.sequence("norm", n).grid().matched().points,
        "tree": partial(exercise.swing_step, n),
    } | {name: partial(exercise.price, name) for name in exercise.JOBS}
    return workloads[engine]


def _mean_error(*features: str) -> float:
    """Average the errors of the jobs that need these features, in units of their tolerances.

    The known prices cannot resolve below 0.2.
    """
    errors = [
        max(job.miss(exercise.price(name).value) / job.atol, 0.2)
        for name, job in exercise.JOBS.items()
        if job.needs in features
    ]
    return float(np.exp(np.log(errors).mean()))


class Cost:
    """An engine's time, divided by the time that scipy's normal QMC takes for N points.

    The two are timed in turns. On a shared machine their ratio is far steadier than either
    time.
    """

    params = [
        "normal", "gamma", "order 3", "values", "lloyd", "clvq", "rows",
        "product", "box-muller", "integrate", "pricing", "matched", "tree", *exercise.JOBS,
    ]  # fmt: skip
    param_names = ["engine"]
    unit = "peers"

    def setup(self, engine: str) -> None:
        if engine in ("matched", "tree"):
            _skip_without_trees()
        if engine in exercise.JOBS:
            exercise.skip_if_missing(engine)
        _workload(engine, 300)()

    def track_cost(self, engine: str) -> float:
        n = sized(N)
        work = _workload(engine, n)
        repeats = 100 if engine in ("lloyd", "clvq", "rows", "max-call, 5 assets") else 3

        def yardstick() -> None:
            for _ in range(repeats):
                peer(n)

        before, own, after = in_turns(yardstick, work, yardstick).T
        return float(np.median(own / (before + after)) * 2 * repeats)


class Quality:
    """The scaled error n^(1/d) e_r, measured by `voronoi` and not read from the sequence."""

    params = ["order 3", "values", "lloyd", "clvq", "product", "box-muller"]
    param_names = ["engine"]
    unit = "scaled error"

    def track_scaled_error(self, engine: str) -> float:
        n = sized(4000 if engine in ("lloyd", "clvq") else N)
        points = _workload(engine, n)()[0]
        d = points[0].size
        law = gq.Empirical(normal_data(sized(10**6, 5000))) if engine == "values" else f"norm^{d}"
        grid = gq.voronoi(points, law, r=3 if engine == "order 3" else 2, rng=1, samples=2**19)
        return float(len(points) ** (1 / d) * grid.error)


class Accuracy:
    """Errors against known values. Most figures are a geometric mean over several cases."""

    unit = "error"

    def track_scalar(self) -> float:
        worst, n = FLOOR, sized(N)
        for name, known in json.loads((TESTS / "data/greedy_1d.json").read_text())["laws"].items():
            seq = gq.sequence(name, n)
            worst = max(worst, abs(seq.errors[-1] ** 2 / known["squared_error"][str(n)] - 1))
            worst = max(worst, np.abs(seq.weights - gq.voronoi(seq.points, name).weights).max())
        return float(worst)

    def track_integrate(self) -> float:
        import genz

        errors = [
            abs(gq.integrate(f, f"{law}^{d}", atol=0, max_evals=sized(8192, 300)).value - exact)
            for _, d, law, f, exact in genz.cases(genz.DIFFICULTY, (3, 5), range(2))
        ]
        return float(np.exp(np.log(np.maximum(errors, FLOOR)).mean()))

    def track_pricing(self) -> float:
        errors = [
            max(abs(pricing.price(*basket(name), max_evals=8000).value - c["price"]), c["accuracy"])
            for name, c in BASKETS.items()
        ]
        return float(np.exp(np.log(errors).mean()))

    def track_early_exercise(self) -> float:
        return _mean_error("bermudan")

    def track_contracts(self) -> float:
        return _mean_error("Curve", "swing", "rollback")

    def track_heston(self) -> float:
        return _mean_error("Heston")

    def track_matched(self) -> float:
        return float(np.median(exercise.basket_errors(2, sized(1024), 10)["matched"]))

    track_early_exercise.setup = track_matched.setup = _skip_without_trees
    track_contracts.setup = partial(exercise.skip_if_missing, "swing")
    track_heston.setup = partial(exercise.skip_if_missing, "Heston Bermudan")
