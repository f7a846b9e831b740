"""The verdicts of the regression gate, on made-up measurements."""

import runpy
from math import nan
from pathlib import Path

import pytest

COST, QUALITY = "gate.Cost.track_cost('normal')", "gate.Quality.track_scaled_error('lloyd')"
GOOD = {COST: 2.0, QUALITY: 1.0}


def passes(bases, heads):
    """Run the gate on two commits that give these figures in turn, and then repeat the last."""
    compare = runpy.run_path(Path(__file__).parent.parent / "benchmarks" / "compare.py")["compare"]
    figures = {"base": list(bases), "head": list(heads)}

    def measure(commit, pattern):
        return figures[commit].pop(0) if len(figures[commit]) > 1 else figures[commit][0]

    compare.__globals__["measure"] = measure
    return compare("base", "head")


@pytest.mark.parametrize("broken", [{}, dict.fromkeys(GOOD), GOOD | {QUALITY: None}, {COST: 2.0}])
def test_a_missing_result_on_either_commit_fails(broken, capsys):
    assert not passes([broken], [GOOD]) and "no result on the base" in capsys.readouterr().out
    assert not passes([GOOD], [broken]) and "no result on HEAD" in capsys.readouterr().out
    assert not passes([{}], [{}])


def test_only_the_base_may_skip_a_benchmark():
    assert passes([GOOD | {QUALITY: nan}], [GOOD])
    assert not passes([GOOD], [GOOD | {QUALITY: nan}])


def test_a_loss_fails_and_a_busy_moment_does_not():
    slow = GOOD | {COST: 3.0}
    assert passes([GOOD], [GOOD]) and passes([GOOD], [slow, GOOD])
    assert not passes([GOOD], [slow])
    assert not passes([GOOD], [GOOD | {QUALITY: 1.01}])
    assert not passes([GOOD | {QUALITY: 0.0}], [GOOD])
