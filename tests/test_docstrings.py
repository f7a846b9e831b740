"""Every public name has a full numpydoc docstring, and the examples in docstrings run."""

import doctest
import importlib
import inspect
import pkgutil

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import greedyq as gq
from greedyq._trees.tree import Stopping

SUBMODULES = "batch", "bounds", "cluster", "diagnostics", "plot", "pricing", "processes"
MODULES = ["greedyq", *(f"greedyq.{name}" for name in SUBMODULES)]
# numpydoc's checks that ask for what is optional here: the summary below the opening quotes (GL01),
# the closing ones on their own line (GL02), an extended summary, "See Also" and "Examples".
OPTIONAL = {"GL01", "GL02", "ES01", "SA01", "EX01"}
# Users are handed these, and never call their constructors.
RESULTS = {"Grid", "Sequence", "Tree", "EarlyExercise", "Estimate", "Greeks", "Distances",
           "Outcome", "Report", "Stopping", "Valuation"}  # fmt: skip
# A user starts from these, so each needs an example.
ENTRY_POINTS = {
    "greedyq": "sequence product box_muller voronoi optimal integrate tree load Density Empirical "
    "Mixture Sampler Sequence Grid Tree",
    "greedyq.batch": "Job run",
    "greedyq.bounds": "zador_limit pierce_bound lipschitz_bound",
    "greedyq.cluster": "GreedyQuantizer",
    "greedyq.diagnostics": "scaled_errors optimal_ratio star_discrepancy",
    "greedyq.plot": "weights errors cells",
    "greedyq.pricing": "BlackScholes LocalVol Heston Basket price greeks bermudan american "
    "rollback swing",
    "greedyq.processes": "Brownian OrnsteinUhlenbeck Diffusion",
}


def public_names():
    """Map the dotted name of every public function, class, method and property to the object."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item = found[f"{module.__name__}.{name}"] = getattr(module, name)
            for owner in item.__mro__ if inspect.isclass(item) else ():
                if owner.__module__.startswith("greedyq."):
                    members = set(vars(owner)) - set(getattr(owner, "_fields", ()))
                    members -= {"set_fit_request", "set_score_request"}  # scikit-learn adds them
                    for member in members:
                        value = getattr(item, member, None)
                        if not member.startswith("_") and hasattr(value, "__get__"):
                            found[f"{module.__name__}.{name}.{member}"] = value
    stopping = "greedyq._trees.tree.Stopping"  # the result of `Tree.stop`, which is not exported
    return found | {stopping: Stopping, f"{stopping}.exercise": Stopping.exercise}


PUBLIC = public_names()


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_a_public_name_is_fully_documented(name):
    item, optional = PUBLIC[name], set(OPTIONAL)
    assert inspect.getdoc(item), "it has no docstring"
    if not callable(item):  # a property: its summary says what it holds
        return
    if name != "greedyq.AccuracyWarning":
        # Without `from __future__ import annotations`, help spells out ArrayLike in 300 characters.
        assert "_SupportsArray" not in str(inspect.signature(item))
    if name.rpartition(".")[2] in RESULTS:
        optional.add("PR01")  # the constructor's parameters
        assert NumpyDocString(inspect.getdoc(item))["Attributes"]
    assert [error for error in validate(name)["errors"] if error[0] not in optional] == []


@pytest.mark.parametrize(
    "name", [f"{module}.{name}" for module, names in ENTRY_POINTS.items() for name in names.split()]
)
def test_an_entry_point_has_an_example(name):
    assert any(">>>" in line for line in NumpyDocString(inspect.getdoc(PUBLIC[name]))["Examples"])


def docstrings_with_examples():
    modules = ["greedyq", *(m.name for m in pkgutil.walk_packages(gq.__path__, "greedyq."))]
    finder = doctest.DocTestFinder()
    found = [test for m in modules for test in finder.find(importlib.import_module(m), globs={})]
    return [test for test in found if test.examples]


@pytest.mark.parametrize("test", docstrings_with_examples(), ids=lambda test: test.name)
def test_an_example_runs_as_it_is_printed(test, tmp_path, monkeypatch):
    """Nothing is imported for it, so that a reader can paste it into a fresh interpreter."""
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test).failed == 0
