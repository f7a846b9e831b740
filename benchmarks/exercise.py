"""Print the early-exercise table of docs/performance.md, timing each job beside its peer.

Usage: python benchmarks/exercise.py [JOB...]

A job is the name of a line, such as "Heston Bermudan". Without any, every line is printed.

A peer is another method for the same job: QuantLib's finite differences, or simulation.
QuantLib is tried on a list of mesh sizes, and is timed on an option that is already set up. Up
to three meshes are shown: the smallest from which all larger ones meet the job's tolerance, the
smallest that meets it at all (perhaps by luck), and the second largest.
"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import QuantLib as ql
from scipy import optimize, special, stats
from suite.common import Work, in_turns, peak_bytes
from suite.exercise import (
    AUTOCALL_DATES,
    AUTOCALL_VOLS,
    HESTON_AMERICANS,
    HESTON_BERMUDAN,
    JOBS,
    MARKETS,
    HestonStrikes,
    autocall,
    best,
    heston_parameters,
    price,
)

from greedyq import pricing

# isort: split
# These are in tests/, which the suite puts on the path.
from exercise_peers import quantlib_process
from heston_peers import DAYS, TODAY, quantlib_model
from naive_markets import Heston

STRIKES = "200 American strikes"  # the one line that is not in JOBS


def _revalued(option: ql.Instrument, engine: ql.PricingEngine) -> float:
    """Return the price. Setting the engine again makes QuantLib forget the last result."""
    option.setPricingEngine(engine)
    return option.NPV()


def put(mesh: int, is_american: bool = False) -> Work:
    """Return a function that prices the put by finite differences on `mesh` prices."""
    stretch = 360 / 350  # QuantLib counts whole days, so a year is made of fifty weeks
    today, process = quantlib_process(36, 0.2 * stretch**0.5, 0.06 * stretch, 0)
    dates = [today + 7 * k for k in range(1, 51)]
    exercise = ql.AmericanExercise(today, dates[-1]) if is_american else ql.BermudanExercise(dates)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 40), exercise)
    steps = mesh if is_american else 50 * max(round(mesh / 100), 1)
    return partial(_revalued, option, ql.FdBlackScholesVanillaEngine(process, steps, mesh))


def max_call(assets: int, mesh: int) -> Work:
    """Return a function that prices the max-call by finite differences, with `mesh` per asset."""
    today, process = quantlib_process(100, 0.2, 0.05, 0.1)
    payoff = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100))
    option = ql.BasketOption(payoff, ql.BermudanExercise([today + 120 * k for k in range(1, 10)]))
    steps = 9 * max(round(mesh / 20), 2)
    if assets == 2:
        engine = ql.Fd2dBlackScholesVanillaEngine(process, process, 0.0, mesh, mesh, steps)
    else:
        corr = ql.Matrix(np.eye(assets).tolist())
        engine = ql.FdndimBlackScholesVanillaEngine(
            [process] * assets, corr, [mesh] * assets, steps
        )
    return partial(_revalued, option, engine)


def dividend_put(mesh: int) -> Work:
    """Return a function that prices the put with dividends, on `mesh` prices and time steps."""
    today, process = quantlib_process(100, 0.3, 0.05, 0)
    times, amounts = zip(*MARKETS["american"][0]["cash"], strict=True)
    cash = ql.DividendVector([today + round(360 * t) for t in times], amounts)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, 100)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 360))
    return partial(_revalued, option, ql.FdBlackScholesVanillaEngine(process, cash, mesh, mesh))


def swing(mesh: int) -> Work:
    """Return a function that prices the swing by finite differences on `mesh` prices."""
    today, process = quantlib_process(30, 0.4, 0.05, 0.08)
    dates = ql.SwingExercise([today + 30 * k for k in range(1, 13)])
    option = ql.VanillaSwingOption(ql.VanillaForwardPayoff(ql.Option.Call, 30), dates, 2, 6)
    return partial(_revalued, option, ql.FdSimpleBSSwingEngine(process, mesh // 2, mesh))


def _heston_put(case: dict[str, Any], steps: int, prices: int, variances: int) -> Work:
    """Return a function that prices a Heston put of markets.json by finite differences."""
    model = quantlib_model(Heston(*heston_parameters(case)), case["maturity"])
    if count := case["dates"]:
        exercise = ql.BermudanExercise([TODAY + DAYS * k // count for k in range(1, count + 1)])
    else:
        exercise = ql.AmericanExercise(TODAY, TODAY + DAYS)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, case["strike"]), exercise)
    return partial(_revalued, option, ql.FdHestonVanillaEngine(model, steps, prices, variances))


def heston_bermudan(mesh: int) -> Work:
    """Return a function that prices the Heston Bermudan on `mesh` prices."""
    return _heston_put(HESTON_BERMUDAN, 20 * max(round(mesh / 80), 1), mesh, mesh // 4)


def heston_americans(mesh: int) -> Work:
    """Return a function that prices the five Heston Americans one by one, on `mesh` prices."""
    puts = [_heston_put(case, 2 * mesh, mesh, mesh // 4) for case in HESTON_AMERICANS]
    return lambda: [work() for work in puts]


def sobol_autocall(assets: int, paths: int, seed: int = 0) -> float:
    """Price the autocall on scrambled Sobol' paths, built from their principal components."""
    vols, dates = np.array(AUTOCALL_VOLS[:assets]), AUTOCALL_DATES
    cov = np.kron(
        np.minimum.outer(dates, dates), (0.6 + 0.4 * np.eye(assets)) * np.outer(vols, vols)
    )
    variances, vectors = np.linalg.eigh(cov)
    z = special.ndtri(stats.qmc.Sobol(len(cov), rng=seed).random(paths) + 2.0**-31)
    moves = ((vectors * np.sqrt(variances))[:, ::-1] @ z.T).reshape(len(dates), assets, paths)
    value = np.zeros(paths)
    for t, move in zip(dates[::-1], moves[::-1], strict=True):
        prices = 100 * np.exp(move.T + (0.03 - 0.02 - vols**2 / 2) * t)
        value = np.exp(-0.03 / 2) * autocall(t, prices, value)
    return float(value.mean())


def paths_needed(name: str, assets: int) -> int:
    """Return the fewest Sobol' paths whose error meets the job's tolerance in 19 runs of 20."""
    paths, job = 1 << 14, JOBS[name]
    while sum(abs(sobol_autocall(assets, paths, s) - job.price) > job.atol for s in range(20)) > 1:
        paths *= 2
    return paths


def longstaff_schwartz(paths: int = 10**6) -> float:
    """Price the five-asset max-call by Longstaff and Schwartz's regression.

    The basis is the monomials up to degree 3 in the two highest prices, and the other three
    prices.
    """
    rng, dt = np.random.default_rng(0), 1 / 3
    steps = rng.normal((0.05 - 0.1 - 0.02) * dt, 0.2 * dt**0.5, (9, paths, 5))
    prices = 100 * np.exp(np.cumsum(steps, axis=0, out=steps), out=steps)
    cash = best(prices[-1])
    for now in prices[-2::-1]:
        cash *= np.exp(-0.05 * dt)
        payoff = best(now)
        alive = np.flatnonzero(payoff)
        x = np.sort(now[alive], axis=1).T / 100
        powers = combinations_with_replacement([np.ones(len(alive)), x[3], x[4]], 3)
        basis = np.array([*(a * b * c for a, b, c in powers), *x[:3]])
        held = np.linalg.lstsq(basis @ basis.T, basis @ cash[alive])[0] @ basis
        stops = alive[payoff[alive] > held]
        cash[stops] = payoff[stops]
    return float(np.exp(-0.05 * dt) * cash.mean())


def implied_by_brent(options: list, quotes: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Return the volatilities of American puts, by Brent's method on QuantLib's fast engine."""
    vol, (today, flat) = ql.SimpleQuote(0.2), quantlib_process(100, 0.2, 0.05, 0.02)
    days = flat.riskFreeRate().dayCounter()
    surface = ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(vol), days)
    process = ql.BlackScholesMertonProcess(
        flat.stateVariable(), flat.dividendYield(), flat.riskFreeRate(),
        ql.BlackVolTermStructureHandle(surface),
    )  # fmt: skip
    engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())

    def excess(sigma: float, k: int) -> float:
        vol.setValue(sigma)
        return _revalued(options[k], engine) - quotes[k]

    found = np.full(len(quotes), np.nan)
    for k in np.flatnonzero(quotes > floors + 1e-9):
        found[k] = optimize.brentq(excess, 0.05, 1.0, (k,), xtol=1e-4)
    return found


def chain_of_strikes(days: int) -> None:
    """Time 200 American puts in one call, beside QuantLib's specialised engine strike by strike."""
    strikes, model = np.linspace(70, 130, 200), pricing.BlackScholes(100, 0.25, 0.05, 0.02)
    today, process = quantlib_process(100, 0.25, 0.05, 0.02)
    engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())
    dates = ql.AmericanExercise(today, today + days)
    options = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, k), dates) for k in strikes]
    ours = partial(pricing.american, pricing.Put(strikes), model, days / 360, atol=1e-3)

    def theirs() -> list[float]:
        return [_revalued(option, engine) for option in options]

    error, times = np.abs(ours().value - theirs()).max(), in_turns(ours, theirs, least=5)
    own, peer = np.median(times, axis=0)
    print(
        f"{STRIKES}, {days} days: off by {error:.1e} in {own * 1e3:.0f} ms; "
        f"QdFp {peer * 1e3:.0f} ms; ratio {np.median(times[:, 0] / times[:, 1]):.3g}"
    )
    alone = partial(pricing.american, pricing.Put(strikes[100]), model, days / 360, atol=1e-3)
    own, peer = np.median(in_turns(alone, partial(_revalued, options[100], engine)), axis=0)
    print(f"  one strike alone: {own * 1e3:.1f} ms; QdFp {peer * 1e3:.2f} ms")
    quotes = np.array(theirs())
    inverted = partial(
        pricing.implied_vol, quotes, pricing.Put(strikes), model, days / 360, american=True
    )
    brent = partial(implied_by_brent, options, quotes, np.maximum(strikes - 100, 0))
    (own, peer), vols = np.median(in_turns(inverted, brent, least=3), axis=0), inverted()
    print(
        f"  implied volatilities: {np.isfinite(vols).sum()} found, off by "
        f"{np.nanmax(np.abs(vols - 0.25)):.1e}, in {own * 1e3:.0f} ms; Brent on QdFp finds "
        f"{np.sum(np.abs(brent() - 0.25) < 1e-4)} in {peer * 1e3:.0f} ms; ratio {own / peer:.3g}"
    )


def heston_strikes() -> None:
    """Time 200 American puts under Heston's model in one call, beside one of them."""
    times = in_turns(*(partial(HestonStrikes().time_prices, n) for n in (200, 1)), least=3)
    together, alone = np.median(times, axis=0)
    print(f"{STRIKES} under Heston's model: {together:.1f} s; one strike alone {alone:.2f} s")


# For each job, the function that sets QuantLib up and the mesh sizes to try.
PEERS: dict[str, tuple[Callable[[int], Work], list[int]]] = {
    "put, 50 dates": (put, [100, 150, 200, 250, 300, 400, 500, 600, 800]),
    "max-call, 2 assets": (partial(max_call, 2), [75, 100, 125, 150, 175, 200, 250, 300]),
    "max-call, 3 assets": (partial(max_call, 3), [15, 20, 25, 30, 35, 40, 45, 50, 60]),
    "American put": (partial(put, is_american=True), [100, 200, 400, 600, 800, 1200, 1600]),
    "put, 4 dividends": (dividend_put, [100, 200, 300, 400, 500, 600, 800, 1200, 1600]),
    "swing": (swing, [50, 100, 150, 200, 250, 300, 400, 600, 800]),
    "Heston Bermudan": (heston_bermudan, [100, 150, 200, 250, 300, 400, 500, 600]),
    "Heston Americans": (heston_americans, [100, 150, 200, 250, 300, 350, 400]),
}


def compare(name: str, label: str, peer: Work) -> None:
    """Print the peer's error and time on the job `name`, and our time over the peer's."""
    times = in_turns(partial(price, name), peer, budget=3, least=3)
    ratio, error = np.median(times[:, 0] / times[:, 1]), JOBS[name].miss(peer())
    time = np.median(times[:, 1]) * 1e3
    print(
        f"  {label}: off by {error:.1e} in {time:.1f} ms; ratio {ratio:.3g}, or 1/{1 / ratio:.3g}"
    )


def line(name: str) -> None:
    """Print our value, error, time and memory on the job `name`, and then its peers'."""
    job, result, work = JOBS[name], price(name), partial(price, name)
    time, memory = np.median(in_turns(work, least=3)) * 1e3, peak_bytes(work) / 1e6
    values = ", ".join(f"{value:.6f}" for value in np.ravel(result.value))
    print(
        f"{name}: {values}, off by {job.miss(result.value):.1e} "
        f"(error {np.max(result.error):.1e}) in {time:.1f} ms and {memory:.0f} MB"
    )
    if name in PEERS:
        make, meshes = PEERS[name]
        meets = np.array([job.miss(make(mesh)()) <= job.atol for mesh in meshes])
        # From this index on, every mesh meets the tolerance.
        steady = len(meets) - np.cumprod(meets[::-1]).sum()
        for place in dict.fromkeys([min(steady, len(meets) - 1), meets.argmax(), len(meets) - 2]):
            compare(name, f"QuantLib, mesh {meshes[place]}", make(meshes[place]))
    elif name == "max-call, 5 assets":
        compare(name, "Longstaff-Schwartz", longstaff_schwartz)
    elif name.startswith("autocall"):
        assets = int(name.split()[1])
        paths = paths_needed(name, assets)
        compare(name, f"{paths:,} Sobol' paths", partial(sobol_autocall, assets, paths))


def main(names: list[str]) -> None:
    """Print the lines with these names, or every line if there are none."""
    known = [*JOBS, STRIKES]
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"exercise.py: no job is called {unknown[0]!r}. The jobs are {known}")
    for name in names or known:
        if name == STRIKES:
            for days in 30, 180, 360, 720:
                chain_of_strikes(days)
            heston_strikes()
        else:
            line(name)


if __name__ == "__main__":
    main(sys.argv[1:])
