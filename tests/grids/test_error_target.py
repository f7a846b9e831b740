"""A sequence grown to a target error stops at the first size at which a longer one meets it."""

import numpy as np
import pytest

import greedyq as gq
from greedyq import batch

ROWS = np.random.default_rng(0).normal(size=(4000, 2))
BUILDERS = {
    "scalar": lambda n: gq.sequence("gamma(2)", n),
    "sampled": lambda n: gq.sequence("norm^2", n, rng=0),
    "data": lambda n: gq.sequence(gq.Empirical(ROWS), n, rng=0),
    "product": lambda n: gq.product("norm * expon", n),
    "box-muller": lambda n: gq.box_muller(2, n),
}


@pytest.mark.parametrize("kind", BUILDERS)
def test_it_stops_at_the_first_size_and_goes_on_from_there(kind, tmp_path):
    long, seq = BUILDERS[kind](560), BUILDERS[kind](1)
    for size in (2, 37, 512, 513):
        step = np.searchsorted(long.sizes, size)
        error = long.errors[step] * (1 + 1e-9)
        first = long.sizes[np.argmax(long.errors <= error)]
        assert len(seq.grow(error=error)) == first == len(seq.grow(error=10 * error))
        assert np.array_equal(seq.points, long.points[:first])
        assert np.allclose(seq.weights, long.grid(first).weights, rtol=1e-9, atol=0)
    seq.save(tmp_path / "s.npz")
    again = gq.load(tmp_path / "s.npz")
    assert len(again) == len(seq) and np.array_equal(again.grow(560).points, long.points)
    assert np.allclose(again.errors, long.errors, rtol=1e-9, atol=0)


def test_caps_starts_and_an_error_of_zero():
    assert len(gq.sequence("uniform", error=0.1)) == 3  # e_2 is 1 / (3 sqrt 12) = 0.096
    assert len(gq.sequence("uniform", 50, error=1.0)) == 1
    assert len(gq.sequence("uniform", error=1.0, start=[0.1, 0.2, 0.9])) == 3
    assert gq.sequence("bernoulli(0.3)", error=0).errors[-1] == 0
    with pytest.warns(gq.AccuracyWarning, match="stops at 20 points.*above 1e-06.*n = 20"):
        assert len(gq.sequence("norm", 20, error=1e-6)) == 20


@pytest.mark.parametrize(
    ("law", "options", "cause"),
    [
        ("norm", {}, "give n.*or error"),
        ("norm", {"error": -1}, "error must be at least 0"),
        ("norm", {"error": np.nan}, "error must be finite"),
        ("norm", {"error": 0}, "out of reach"),
        ("norm", {"error": 1e-12}, "out of reach"),
        ("norm^2", {"error": 1e-5, "rng": 0}, "out of reach"),
    ],
)
def test_refusals(law, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        gq.sequence(law, **options)


def test_the_command_and_batches(command, tmp_path):
    expected = gq.sequence("norm", error=0.01)
    assert command("generate", "norm", "--error", 0.01, "-o", "a.npz")[0] == 0
    assert np.array_equal(gq.load("a.npz").points, expected.points)
    assert command("generate", "norm", "--error", 0.005, "-o", "a.npz", "--resume")[0] == 0
    assert gq.load("a.npz").errors[-1] <= 0.005 < gq.load("a.npz").errors[-2]
    assert command("generate", "norm", "--error", 0.01, "--matched", "-o", "m.csv")[0] == 0
    assert np.array_equal(gq.load("m.csv").points, expected.grid().matched().points)
    for options in (["--matched", "--resume", "-n", 5], [], ["--matched", "-n", 1]):
        status, _, said = command("generate", "norm", "-o", "b.npz", *options)
        assert status == 2 and said.count("\n") == 1 and not (tmp_path / "b.npz").exists()

    def run(options):
        (tmp_path / "jobs.toml").write_text(f'[[job]]\nname = "j"\nlaw = "norm"\n{options}')
        return batch.run("jobs.toml", "out", workers=1).outcomes[0]

    assert run("error = 0.01")[1:3] == ("done", len(expected))
    matched = run("error = 0.01\nmatched = true")
    assert matched.status == "done" and matched.error == expected.grid().matched().error
    assert run("error = 0.01\nmatched = true")[1:4] == ("skipped", *matched[2:4])
    assert gq.load("out/j.npz").integrate(np.square) == pytest.approx(1, abs=1e-14)
