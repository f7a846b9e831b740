"""The rules of the layout that import-linter cannot see."""

import ast
from pathlib import Path

import greedyq as gq

PACKAGE = Path(gq.__file__).parent
NODES = [
    (path.relative_to(PACKAGE), list(ast.walk(ast.parse(path.read_text(encoding="utf-8")))))
    for path in PACKAGE.rglob("*.py")
]


def nodes(*kinds):
    return [(path, n) for path, own in NODES for n in own if isinstance(n, kinds)]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_no_module_touches_another_folders_private_attributes():
    own = {(path.parent, n.name) for path, n in nodes(ast.FunctionDef)}
    attributes = [(path, n) for path, n in nodes(ast.Attribute) if is_private(n.attr)]
    foreign = [
        (path, n) for path, n in attributes if ast.unparse(n.value) not in ("self", "super()")
    ]
    own |= {(path.parent, n.attr) for path, n in set(attributes) - set(foreign)}
    of_others = {
        "_make",
        "_replace",
        "_asdict",
        "_exit",
        "_getvalue",
    }  # Python and Numba document them
    assert foreign
    foreign = [(path, n) for path, n in foreign if path.parent.name != "numba_internals"]
    strays = [
        f"{path}: {n.attr}"
        for path, n in foreign  # a subfolder is part of the folder that holds it
        if not any((folder, n.attr) in own for folder in path.parents[:-1] or [path.parent])
    ]
    assert [stray for stray in strays if stray.split()[1] not in of_others] == []


def test_the_rest_of_the_package_imports_only_numbas_documented_modules():
    imported = {f"{n.module}.{name.name}" for _, n in nodes(ast.ImportFrom) for name in n.names}
    imported |= {name.name for _, n in nodes(ast.Import) for name in n.names}
    internal = {name for name in imported if name.startswith("numba.core")}
    assert internal == {"numba.core.cgutils", "numba.core.event"}


def test_only_laws_ask_which_class_a_law_is():
    asked = [
        f"{path}: {ast.unparse(n)}"
        for path, n in nodes(ast.Call)
        if ast.unparse(n.func) in ("isinstance", "getattr", "hasattr")
        and ("Law" in ast.unparse(n.args[1]) or ast.unparse(n.args[0]).endswith(("law", "axis")))
        and "Empirical" not in ast.unparse(n)  # a job's law is still the user's own text or data
        and ast.unparse(n.args[1]) != "str"
    ]
    assert asked and [call for call in asked if not call.startswith("_laws")] == []


def test_an_import_inside_a_function_is_for_an_extra_or_for_start_up():
    functions = [n for _, n in nodes(ast.FunctionDef)]
    inner = [
        n for f in functions for n in ast.walk(f) if isinstance(n, ast.Import | ast.ImportFrom)
    ]
    modules = {getattr(n, "module", None) or n.names[0].name for n in inner}
    assert modules <= {
        "bz2",
        "commands",
        "distributed",
        "filelock",
        "lzma",
        "matplotlib",
        "openpyxl",
        "pandas",
        "plot",
        "pyarrow.parquet",
        "scipy.linalg",
        "threadpoolctl",
        "tqdm.auto",
    }
