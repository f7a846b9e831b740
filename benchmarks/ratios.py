"""Print the figures of docs/performance.md.

Usage: python benchmarks/ratios.py [SECTION...]

Most times are also given as a ratio to a peer, which is other code for a comparable job, timed
in the same run.
"""

import itertools
import resource
import sys
import tempfile
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.spatial import cKDTree
from suite import bulk, cold_start, cubature
from suite import medoids as chosen
from suite import optimal as on_data
from suite import steps as greedy_steps
from suite import versus as against
from suite.common import (
    BASKETS,
    MAIN_JOB,
    Work,
    basket,
    generate,
    in_turns,
    normal_data,
    peak_bytes,
    peer,
    python,
    read_all,
    seconds,
    warm_start,
)
from suite.multivariate import Distances

import greedyq as gq
from greedyq import diagnostics, pricing


def show(what: str, figure: str) -> None:
    print(f"  {what:58}{figure}", flush=True)


def timed(work: Work) -> tuple[float, Any]:
    """Return the seconds that the work takes, and its result."""
    results = []
    return seconds(lambda: results.append(work())), results[0]


def versus(what: str, ours: Work, theirs: Work, name: str = "the peer", **options: Any) -> None:
    """Print our median time and its median ratio to theirs. The first turn is a warm-up."""
    times = in_turns(ours, theirs, **{"budget": 2, "least": 4} | options)[1:]
    ratio = np.median(times[:, 0] / times[:, 1])
    show(what, f"{np.median(times[:, 0]) * 1e3:9.2f} ms {ratio:7.3g} x {name}")


def beside_peer(job: str) -> None:
    ours, theirs = against.best_times(job)
    show(job, f"{ours * 1e3:9.2f} ms {ours / theirs:7.3g} x {against.JOBS[job][1]}")


def qmc() -> None:
    """Print only those lines of `peers` that compare with scipy's quasi-random normal points."""
    for job, (_, name) in against.JOBS.items():
        if name == "MultivariateNormalQMC":
            beside_peer(job)


def cold() -> None:
    ours, theirs = cold_start.beside_the_release()
    figure = f"{ours:9.2f} s  {ours / theirs:7.3g} x commit {cold_start.RELEASE}"
    show("a cold greedyq generate norm -n 30000, in CPU time", figure)


def peers() -> None:
    for job in against.JOBS:
        beside_peer(job)
    show("peak memory of that reading", f"{against.reading_memory():9.2f} x the array")


def scalar() -> None:
    n, normal = 30_000, partial(generate, "norm", 30_000)
    versus("normal, n = 1,000", partial(generate, "norm", 1000), partial(peer, 1000))
    for law in ("expon", "lognorm(2)", "beta(0.5, 0.5)", "triang(0.3)", "t(3)"):
        versus(law, partial(generate, law, n), normal, "the normal", budget=0.7)
    for law, r in (("norm", 1), ("norm", 2.5), ("t(5)", 3)):
        versus(f"{law}, r = {r}", partial(generate, law, n, r=r), normal, "the normal", budget=0.7)
    data = normal_data(10**6)
    versus("1e6 values", lambda: generate(gq.Empirical(data), n), partial(np.sort, data), "np.sort")
    generate(gq.Empirical(data), 1000, r=1)  # compiles the threaded search for r != 2
    for r in (1, 2.5):
        show(
            f"1e6 values, r = {r}",
            f"{seconds(partial(generate, gq.Empirical(data), n, r=r)):9.2f} s",
        )
    long = partial(generate, "norm", 10**7)
    versus(
        "normal, n = 1e7",
        long,
        lambda: [generate("norm", 10**6)[0][0] for _ in range(10)],
        "10 runs of 1e6",
    )
    show("peak memory at 1e7", f"{peak_bytes(long) / 1e7:9.0f} bytes a point")
    seq = gq.sequence("norm", 10**6)
    each = seconds(lambda: [seq.grow(len(seq) + 1) for _ in range(300_000)]) / 0.3
    show("one point at a time, from 1e6", f"{each:9.2f} us a point")
    with tempfile.TemporaryDirectory() as empty:
        show(
            "first process ever",
            f"{seconds(partial(python, MAIN_JOB, NUMBA_CACHE_DIR=empty)):9.1f} s",
        )
    imports = partial(python, "import numba, scipy.stats")
    versus(
        "a later process", partial(python, MAIN_JOB), imports, "import numba, scipy.stats", least=6
    )


def start() -> None:
    ours, theirs = warm_start()
    figure = f"{ours * 1e3:9.2f} ms {ours / theirs:7.3g} x one cached Numba kernel"
    show("a warm greedyq generate norm -n 30000, in CPU time", figure)


def scaled_error(points: Any) -> float:
    """Return n^(1/d) e_2 for N(0, I), by importance sampling and without greedyq."""
    n, d = points.shape
    z = special.ndtri(stats.qmc.Sobol(d, rng=7).random(2**20) + 2.0**-31)
    squared = cKDTree(points).query(z * np.sqrt(1 + 2 / d), workers=2)[0] ** 2
    return float(
        n ** (1 / d) * np.average(squared, weights=np.exp(-(z * z).sum(axis=1) / d)) ** 0.5
    )


def multivariate() -> None:
    generate("norm^2", 20, rng=0)
    for d, n in ((2, 1000), (3, 1000), (5, 1000), (2, 30_000), (3, 30_000)):
        for method in ("lloyd", "clvq"):
            work = partial(generate, f"norm^{d}", n, method=method, rng=0)
            took, (points, _, errors) = timed(work)
            true, figure = scaled_error(points), ""
            if n == 30_000:
                one_pass = partial(cKDTree(points).query, normal_data(2**22, d), workers=2)
                figure = f"  {took / seconds(one_pass):.1f} passes"
            off = errors[-1] * n ** (1 / d) / true - 1
            figure = f"{took:9.2f} s   scaled error {true:.4f}, reported {off:+.3%}{figure}"
            show(f"N(0, I_{d}), n = {n:,}, {method}", figure)
    peak = peak_bytes(partial(generate, "norm^3", 30_000, rng=0))
    show("peak memory allocated, d = 3, n = 30,000", f"{peak / 1e6:9.0f} MB")


def distances() -> None:
    for d, p in itertools.product(*Distances.params[::-1]):
        show(
            f"d = {d}, norm {p}", f"{Distances().track_other_norm(p, d):9.2f} x the Euclidean norm"
        )
    for name, law in (
        ("norm",) * 2,
        ("cauchy",) * 2,
        ("1e5 values", gq.Empirical(normal_data(10**5))),
    ):
        versus(
            f"{name}, r = 0.5",
            partial(generate, law, 30_000, r=0.5),
            partial(generate, "norm", 30_000),
            "the normal",
        )


def data() -> None:
    import faiss
    from sklearn.cluster import KMeans, kmeans_plusplus

    def by_faiss(rows: Any) -> Any:
        model = faiss.Kmeans(rows.shape[1], 1000, niter=25, seed=0)
        model.train(rows.astype(np.float32))
        return model.centroids

    methods = {
        "greedyq": lambda rows: generate(gq.Empirical(rows), 1000, rng=0)[0],
        "kmeans_plusplus": lambda rows: kmeans_plusplus(rows, 1000, random_state=0)[0],
        "KMeans (not nested)": lambda rows: (
            KMeans(1000, max_iter=25, random_state=0).fit(rows).cluster_centers_
        ),
        "faiss (not nested)": by_faiss,
    }
    generate(gq.Empirical(normal_data(500, 2)), 20, rng=0)
    for d in (2, 3, 5, 10):
        rows = normal_data(2**18, d)
        for name, method in methods.items():
            took, points = timed(partial(method, rows))
            error = np.sqrt(np.mean(cKDTree(points).query(rows, workers=2)[0] ** 2))
            show(f"2^18 rows, d = {d}, n = 1,000: {name}", f"{took:9.2f} s   e_2 = {error:.4f}")


def medoids() -> None:
    for name in chosen.PEERS:
        ours, theirs, agree = chosen.beside(name)
        rows = "the same rows" if agree else "other rows"
        show(f"100 of 5,000 walks: {name}", f"{theirs:9.2f} s, {theirs / ours:.0f} x ours, {rows}")
    show("greedyq", f"{ours:9.2f} s")
    took = seconds(partial(chosen.select, chosen.walks(50_000), 200))
    show("200 of 50,000 walks", f"{took:9.2f} s")
    took, peak = timed(partial(peak_bytes, chosen.million_rows()))
    show("200 of 1e6 walks", f"{took:9.2f} s   {peak / 1e6:.0f} MB allocated")


def steps() -> None:
    """Compare the errors of greedy steps on data with those of the plain greedy."""
    for name in greedy_steps.SETS:
        ratios = greedy_steps.over_plain(name)
        show(name, f"{ratios.max():9.4f} at the worst prefix, {ratios[-1]:.4f} at the end")


def drawn() -> None:
    """Compare the errors of medoids from sampled candidates with the exact ones."""
    for name in chosen.SETS:
        ratios = chosen.sampled_over_exact(name)
        show(name, f"{ratios.max():9.4f} at the worst prefix, {ratios[:, -1].max():.4f} at the end")


def products() -> None:
    cube = partial(gq.product, "norm^3", shape=(32, 32, 32))
    versus("a 32 x 32 x 32 product", lambda: read_all(cube()), partial(peer, 32**3, 3))
    huge = partial(gq.product("norm^3", 10**8).integrals, lambda x: x[:, 0] * x[:, 1] + x[:, 2])
    took, peak = timed(partial(peak_bytes, huge))
    show("integrals over 1e8 points", f"{took:9.1f} s   {peak / 1e6:.0f} MB")
    for d in (2, 5, 20):
        work = min(cubature.own_work(d, 10**5) for _ in range(4))
        show(f"integrate's own work at 1e5 evaluations, d = {d}", f"{work:9.2f} us each")
    for n, d in ((30_000, 2), (1000, 3)):
        points = np.random.default_rng(0).random((n, d))
        diagnostics.star_discrepancy(points[:9])
        show(
            f"star discrepancy, n = {n:,}, d = {d}",
            f"{seconds(partial(diagnostics.star_discrepancy, points)):9.2f} s",
        )


def baskets() -> None:
    """Time baskets at equal accuracy: each method gets its cheapest setting that meets the goal."""
    from quantlib_baskets import choi_pricer

    def ours(name: str, goal: float) -> Work:
        runs = (partial(pricing.price, *basket(name), atol=goal * 10**k) for k in (2, 1, 0))
        return next(run for run in runs if abs(run().value - BASKETS[name]["price"]) <= goal)

    for name, goal in (("paper basket", 1e-7), ("five assets", 1e-6), ("ten assets", 1e-5)):
        runs = (choi_pricer(BASKETS[name], fineness) for fineness in range(3, 30))
        choi = next(run for run in runs if abs(run() - BASKETS[name]["price"]) <= goal)
        versus(f"{name}, error {goal:g}", ours(name, goal), choi, "ChoiBasketEngine")
    option, model, maturity = basket("paper basket")

    def sobol(m: int, seed: int = 0) -> float:
        z = special.ndtri(stats.qmc.Sobol(3, rng=seed).random_base2(m) + 2.0**-31)
        return float(np.exp(-model.rate * maturity) * option(model.terminal(z, maturity)).mean())

    exact = BASKETS["paper basket"]["price"]
    m = next(
        m for m in range(10, 24) if np.median([abs(sobol(m, s) - exact) for s in range(7)]) <= 1e-4
    )
    versus(
        "paper basket, error 0.0001",
        ours("paper basket", 1e-4),
        partial(sobol, m),
        f"Sobol', 2^{m} points",
    )
    for name, budget in (("paper basket", 1000), ("five assets", 8000), ("ten assets", 8000)):
        result = pricing.price(*basket(name), max_evals=budget)
        show(
            f"{name}, {result.evaluations:,} evaluations",
            f"error {abs(result.value - BASKETS[name]['price']):.0e}",
        )


def optimal() -> None:
    for kind in on_data.KINDS:
        times, errors = on_data.over_kmeans(kind).T
        show(
            f"200,000 x 5, n = 20, over KMeans: {kind}",
            f"time {np.median(times):.2f} (worst {times.max():.2f}), "
            f"error {np.median(errors):.4f} (worst {errors.max():.4f})",
        )
    for job, arguments in on_data.ON_THE_LINE.items():
        show(job, f"{in_turns(on_data.on_the_line(*arguments)).min():9.2f} s")


def batch() -> None:
    python(MAIN_JOB)
    bulk.points_per_second(2, 50)
    memory = [resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3]
    one, two = bulk.points_per_second(1), bulk.points_per_second(2)
    memory.append(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3)
    show("1,000 gamma laws, n = 30,000, one worker", f"{one:12,.0f} points a second")
    show("two workers", f"{two:12,.0f} points a second, {two / one:.2f} x")
    show(
        "largest process after 50 jobs, and after 1,000", f"{memory[0]:9.0f} MB, {memory[1]:.0f} MB"
    )
    show("one worker, over a loop that saves nothing", f"{bulk.over_unsaved_loop():9.2f} x")


if __name__ == "__main__":
    parts = (
        batch, peers, scalar, start, multivariate, distances, data, steps, medoids, drawn,
        optimal, products, baskets,
    )  # fmt: skip
    sections = {f.__name__: f for f in (*parts, cold, qmc)}
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"unknown section {unknown.pop()!r}; choose from {', '.join(sections)}")
    for section in sys.argv[1:] or [name for name in sections if name != "qmc"]:
        print(section)
        sections[section]()
