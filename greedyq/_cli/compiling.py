"""What the command does while kernels are compiled, and how it compiles them all ahead of time."""

import argparse
import gc
import itertools
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba.core import event

import greedyq as gq

from .._build import begin
from .._kernels.cache import why_unsaved
from .._support.progress import on_a_terminal, progress_bar, say


class _Announcer(event.Listener):  # type: ignore[misc]
    """A listener to Numba's compiler that prints one remark, the first time that it starts."""

    def __init__(self) -> None:
        self._speaker: int | None = os.getpid()  # forked workers keep quiet

    def on_start(self, _: Any) -> None:
        if self._speaker == os.getpid():
            self._speaker = None
            say("compiling kernels, which takes some seconds the first time only")

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def announced() -> Iterator[None]:
    """Within this block, tell the user once if a kernel has to be compiled."""
    with event.install_listener("numba:compile", _Announcer()):
        yield


class _Freezer(event.Listener):  # type: ignore[misc]
    """A listener that hides all objects from the garbage collector after each compilation."""

    def on_start(self, _: Any) -> None:
        pass

    def on_end(self, _: Any) -> None:
        gc.freeze()


def leave_the_compilers_garbage() -> None:
    """From now on, never collect the objects of a compilation. This suits one short job.

    Collecting them, during the run and at exit, would take a tenth of the first run's time.
    """
    event.register("numba:compile", _Freezer())


def _use(seq: gq.Sequence) -> None:
    """Read everything that a sequence and its grid compute on demand."""
    grid = seq.grid()
    seq.integrals(np.cos), grid.centroids, grid.lp_error(1.5), grid.integrate(np.cos)
    grid.quantize(np.repeat(grid.points, 16, axis=0))


def _scalar() -> None:
    values = gq.Empirical(np.sqrt(np.arange(400_000)))  # enough for the search to use threads
    for r in 2, 3:
        for law in "norm", "gamma(2)", values:
            _use(gq.sequence(law, 300, r=r))
        gq.optimal("gamma(2)", 9, r=r)
        gq.optimal(gq.Empirical(values.data[:99]), 9, r=r)
        gq.sequence("norm * expon", 9, r=r, rng=0)
    gq.sequence("gamma(2)", 9, r=0.5)


def _sampled() -> None:
    for method, norm in itertools.product(("lloyd", "clvq"), (2, 1)):
        _use(begin("norm^2", norm=norm, method=method, rng=0).grow(60))
    table = gq.Empirical(np.random.default_rng(0).random((3000, 30)))
    gq.optimal(table, 30, rng=0)
    for norm in 2, 1:
        gq.sequence(table, 4, norm=norm, rng=0)


def _medoids() -> None:
    data = gq.Empirical(np.random.default_rng(0).random((300, 2)))
    for norm in 2, 1:
        _use(begin(data, norm=norm, method="medoid", rng=0, samples=4).grow(60))


def _products() -> None:
    for seq in gq.product("norm * expon", 99), gq.box_muller(2, 99):
        _use(seq)
        gq.diagnostics.star_discrepancy(np.cos(seq.points) ** 2)
    gq.diagnostics.star_discrepancy([0.5])


def _integrals() -> None:
    for law in "norm^2", "expon * t(3)", "gamma(2)":
        gq.integrate(np.cos, law, atol=1e-3)
    gq.pricing.greeks(gq.pricing.Spread(1), gq.pricing.BlackScholes([9, 9], 0.2), 1, atol=1e-3)


def _trees() -> None:
    pricing, processes = gq.pricing, gq.processes
    for process in processes.Brownian([0, 0]), processes.Brownian(), processes.Diffusion(0, 0, 1):
        for order in 1, 3:
            tree = gq.tree(process, [1, 2], 63, order)
            tree.transition(1).T @ tree.expect(1, tree.grid(2).weights)
            tree.stop(lambda t, x: np.cos(x).reshape(len(x), -1)[:, 0]).exercise(
                1, tree.grid(1).points
            )
    for model in pricing.BlackScholes(9, 0.2, 0.05), pricing.LocalVol(9, lambda t, s: 0.2, 0.05):
        pricing.american(pricing.Put(9), model, 1, atol=0.1).exercise(0.5, [9])
    two = pricing.BlackScholes([9, 9], 0.2, 0.05)
    pricing.bermudan(pricing.Spread(1), two, [1, 2], atol=0.1).exercise(1, [[9, 9]])
    vols = pricing.Curve([1, 2, 3], [0.2, 0.3, 0.25]), 0.2
    turning = pricing.BlackScholes([9, 9], vols, corr=0.5)  # whose factors rotate, by shears
    gq.tree(turning, [1, 2, 2.5, 3], 49).stop(lambda t, x: x[:, 0])
    for model in pricing.BlackScholes([9], 0.2, cash_dividends=[(1.5, 1)]), two:
        pricing.rollback(lambda t, s, later: later + (s.min(axis=1) > 8), model, [1, 2], atol=0.1)
    heston = pricing.Heston(9, 0.04, 2, 0.04, 0.3, -0.5, 0.05, cash_dividends=[(0.3, 1)])
    pricing.bermudan(pricing.Put(9), heston, [0.2, 0.4], atol=0.1).exercise(0.2, [8], 0.04)


_ENGINES: list[Callable[[], None]] = [_scalar, _sampled, _medoids, _products, _integrals, _trees]


def _require_a_cache() -> None:
    if reason := why_unsaved():
        raise ValueError(f"cannot keep the compiled kernels: {reason}")


def compile_all(args: argparse.Namespace) -> int:
    """Run a small job on every kernel, which leaves it in the cache."""
    began = time.perf_counter()
    _require_a_cache()
    with progress_bar(not args.quiet and on_a_terminal(), 0, len(_ENGINES), "engine") as report:
        for done, engine in enumerate(_ENGINES, 1):
            engine()
            _require_a_cache()
            report(done)
    if not args.quiet:
        print(f"all kernels are in the cache, after {time.perf_counter() - began:.0f} s")
    return 0
