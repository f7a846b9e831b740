"""The examples in the manual run, and the reference is complete."""

import doctest
import re
from pathlib import Path

import pytest

import greedyq as gq
from greedyq import batch, bounds, cluster, diagnostics, plot, pricing, processes

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\(([^)#:]+)[#)]", text):
        assert (page.parent / target).exists(), target
    for jobs in re.findall(r"```toml\n(.*?)```", text, re.S):
        Path("jobs.toml").write_text(jobs)
        assert batch.read_jobs("jobs.toml")
    examples = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, page.name, None, 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(examples).failed == 0


@pytest.mark.parametrize(
    "module", [gq, batch, bounds, cluster, diagnostics, plot, pricing, processes]
)
def test_the_reference_lists_every_public_name(module):
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in module.__all__ if not re.search(rf"`{name}\b", reference)] == []
