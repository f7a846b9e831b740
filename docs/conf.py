"""Settings of the Sphinx site: ``sphinx-build -W -c docs . site``, from the top of the checkout.

The site's source folder is the whole checkout. Links between the README, the manual and the
notebooks therefore work unchanged, both on the site and in a browser of the repository.
"""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

import greedyq

project, release = "greedyq", greedyq.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc", "myst_nb", "sphinx-mathjax-offline"]
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "notebooks/*.ipynb"]
root_doc = "README"

# The sidebar. A page that is missing here is a warning.
CONTENTS = {
    "Manual": [
        f"docs/{page}"
        for page in (
            "sequences", "scenarios", "laws", "distances", "command-line", "files", "cubature",
            "pricing", "trees", "early-exercise", "markets", "contracts", "heston", "theory",
            "paper", "performance", "glossary",
        )
    ],
    "Reference": ["docs/api", "docs/reference/*"],
    "Notebooks": ["notebooks/*"],
    "Development": ["CONTRIBUTING"],
}  # fmt: skip

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the stored outputs are shown; notebooks/run.py refreshes them

default_role = "py:obj"  # a public name in single backticks becomes a link
autodoc_default_options = {"members": True, "inherited-members": "BaseException,tuple"}
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
toc_object_entries_show_parents = "hide"

smartquotes = False  # option values and flags must be printed as they are typed
html_theme, html_title = "furo", f"greedyq {release}"
html_show_copyright = html_show_sourcelink = html_copy_source = False


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Append the table of contents to the README, where other readers would show it as text."""
    for caption, pages in CONTENTS.items() if name == root_doc else ():
        lines = ["```{toctree}", f":caption: {caption}", ":glob:", ":hidden:", *pages, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def _skip_fields(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """Leave out the fields of a named tuple, which its class lists under Attributes."""
    return True if type(member).__name__ == "_tuplegetter" else None


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("autodoc-skip-member", _skip_fields)
    app.connect("build-finished", _add_index)
