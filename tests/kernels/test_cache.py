"""The disk cache of compiled kernels: it may miss, but never serve the wrong code."""

import os
import py_compile
import shutil
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

import greedyq as gq
from greedyq._kernels import cache
from greedyq._kernels.jit import kernel

COUNT_COMPILATIONS = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    import greedyq as gq
    {}
print(len(recorder.buffer))
"""


def test_a_later_process_compiles_nothing_for_any_law(python):
    gq.sequence("norm", 1000).weights  # noqa: B018
    job = "[gq.sequence(law, 30).grow(900).weights for law in ('gamma(2.3)', 'geom(0.001)')]"
    assert python(COUNT_COMPILATIONS.format(job)) == "0\n"


# Prints a kernel's result, and whether it had to be compiled. No law is needed for that.
SMALL_JOB = """
from greedyq._kernels import probe
print(probe.answer(), bool(probe.answer.stats.cache_misses))
"""
PROBE = "from .jit import kernel\nfrom .constant import C\n@kernel\ndef answer():\n    return C\n"


class Copy:
    """A copy of the kernels with no cache, and one more kernel whose result another file sets."""

    def __init__(self, root):
        self.root, self.source = root, root / "source"
        self.kernels = self.source / "greedyq" / "_kernels"
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(gq.__file__).parent, self.kernels.parent, ignore=ignore)
        (self.kernels.parent / "__init__.py").write_text("")  # spares the import of the core
        (self.kernels / "probe.py").write_text(PROBE)
        self.set_constant(1)
        self.env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        self.env |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(root / "home"))
        self.env |= {"PYTHONPATH": str(self.source), "PYTHONDONTWRITEBYTECODE": "1"}

    def set_constant(self, value):
        (self.kernels / "constant.py").write_text(f"C = {value}\n")

    def pack(self, name):
        """Have later runs import from an archive of the copy."""
        archive = shutil.make_archive(self.root / "packed", "zip", self.source)
        self.env["PYTHONPATH"] = str(Path(archive).replace(self.root / name))

    def cached_files(self):
        return list(self.root.rglob("*.nb?"))


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path)


@pytest.fixture
def run(python, copy):
    return lambda code=SMALL_JOB: python(code, cwd=copy.root, env=copy.env).strip()


@pytest.mark.parametrize("archive", [None, "a.zip"])
def test_an_edit_to_another_file_misses_the_cache(copy, run, archive):
    if archive:
        copy.pack(archive)
    assert (run(), run()) == ("1 True", "1 False")
    copy.set_constant(2)
    if archive:
        copy.pack(archive)
    assert run() == "2 True"


WHY_UNSAVED = SMALL_JOB + "from greedyq._kernels import cache; print(cache.why_unsaved())"


@pytest.mark.parametrize("pattern", ["*.py", "constant.py"])
def test_nothing_is_cached_without_the_source(copy, run, pattern):
    for path in copy.kernels.glob(pattern):
        py_compile.compile(path, path.with_suffix(".pyc"))
        path.unlink()
    assert run(WHY_UNSAVED).startswith("1 True\ntheir source files are not installed")
    assert not copy.cached_files()


def test_an_install_that_cannot_be_written(copy, run):
    # A plain file in the way of a cache folder stops even the superuser.
    (copy.kernels / "__pycache__").touch()
    (copy.root / "home").touch()
    assert run(WHY_UNSAVED).startswith("1 True\nno cache folder") and not copy.cached_files()
    (copy.root / "home").unlink()
    assert run(WHY_UNSAVED) == "1 True\nNone"
    assert [path.is_relative_to(copy.root / "home") for path in copy.cached_files()] == [True]


# Numba finishes its imports first, since the other user may be unable to read Python's own files.
AS_A_READER = """
import os, warnings
from numba.core.registry import cpu_target
from greedyq._kernels import cache, probe
cpu_target.target_context.refresh()
if os.getuid() == 0:
    os.setgroups([]), os.setgid(65534), os.setuid(65534)
warnings.simplefilter("error")
for folder in cache._folders():
    if folder.is_relative_to(os.environ["FILLED"]):
        assert any(folder.glob("*.nbc")) and not os.access(folder, os.W_OK)
print(probe.answer(), bool(probe.answer.stats.cache_misses), cache.unsaved)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs users and file modes")
def test_another_user_reads_a_cache_that_is_read_only(python):
    with tempfile.TemporaryDirectory() as name:  # only its owner may enter pytest's own folder
        root, umask = Path(name), os.umask(0o022)
        try:
            copy = Copy(root)
            chosen, scratch = root / "chosen", root / "scratch"
            python(SMALL_JOB, env=copy.env | {"NUMBA_CACHE_DIR": str(chosen)})
            (filled,) = chosen.iterdir()
            scratch.mkdir()
            root.chmod(0o755), scratch.chmod(0o777)
            # A writable folder that comes first, and is empty, must not hide the others.
            for place, first in (
                (filled, chosen),
                (copy.kernels / "__pycache__", scratch),
                (root / "home" / "numba" / filled.name, scratch),
            ):
                place.parent.mkdir(parents=True, exist_ok=True)
                filled = filled.rename(place)
                filled.chmod(0o555)
                env = copy.env | {"NUMBA_CACHE_DIR": str(first), "FILLED": str(filled)}
                assert python(AS_A_READER, env=env) == "1 False []\n"
                filled.chmod(0o755)
        finally:
            os.umask(umask)


def test_the_command_refuses_to_compile_what_it_cannot_keep(command, monkeypatch):
    monkeypatch.setattr(cache, "_is_writable", lambda folder: False)
    status, _, message = command("compile")
    assert status == 2 and "set NUMBA_CACHE_DIR" in message


WITH_A_CHANGED_NUMBA = """
import sys, types, warnings
from numba import njit
from numba.core import compiler, compiler_lock, cpu, dispatcher, serialize
{}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    from greedyq._support import locks
    from greedyq._kernels import probe
    print(probe.answer(), *(w.category.__name__ for w in caught if "private" in str(w.message)))
"""
RENAMED_CACHE = """
import inspect
source = inspect.getsource(dispatcher.Dispatcher).replace("self._cache.", "self._store.")
exec(source.replace("self._cache =", "self._store ="), scope := dict(vars(dispatcher)))
dispatcher.Dispatcher.compile = scope["Dispatcher"].compile
begin = dispatcher.Dispatcher.__init__
def __init__(self, *args, **options):
    begin(self, *args, **options)
    self._store = vars(self).pop("_cache")
dispatcher.Dispatcher.__init__ = __init__
"""


@pytest.mark.parametrize(
    "change",
    [
        "del compiler.CompileResult._rebuild",
        "compiler.CompileResult._reduce = lambda self, one_more_argument: None",
        "njit(lambda: 0)(); sys.modules[compiler_lock.__name__] = types.ModuleType('no_lock')",
        "del cpu.CPUTargetOptions.__mro__[1]._nrt",
        RENAMED_CACHE,
    ],
    ids=["missing", "reshaped", "lock", "option", "renamed cache"],
)
def test_a_changed_numba_gives_one_warning_and_no_cache(copy, run, change):
    assert run(WITH_A_CHANGED_NUMBA.format(change)) == "1 RuntimeWarning"
    assert not copy.cached_files()


def half_of_first(x):
    return x[0] / 2


INTEGERS, REALS = np.array([6]), np.array([3.0])  # either's code misreads the other's bits


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "unsaved", [])  # a failed write here must not fail a later test
    return tmp_path


def run_as_a_new_process():
    """Check both signatures on a fresh dispatcher; return how many it had to compile."""
    fresh = kernel(half_of_first)
    assert (fresh(INTEGERS), fresh(REALS)) == (3, 1.5)
    return sum(fresh.stats.cache_misses.values())


def test_a_new_folder_is_filled_though_a_writable_one_holds_the_kernels(folder, monkeypatch):
    monkeypatch.setattr(cache, "_folders", lambda: [folder / "old"])
    assert run_as_a_new_process() == 2
    monkeypatch.setattr(cache, "_folders", lambda: [folder / "new", folder / "old"])
    assert run_as_a_new_process() == 2 == len(os.listdir(folder / "new"))


def test_two_cold_processes_cannot_mix_up_their_signatures(folder, monkeypatch):
    one, other, replace = kernel(half_of_first), kernel(half_of_first), os.replace

    def overtaken(*paths):  # the other process does all its work within this one's write
        monkeypatch.setattr(os, "replace", replace)
        other(REALS)
        replace(*paths)

    monkeypatch.setattr(os, "replace", overtaken)
    one(INTEGERS)
    assert other.signatures and run_as_a_new_process() == 0


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: other,
        lambda own, other: b"",
        lambda own, other: own[: len(own) // 2],
        lambda own, other: own[:900] + bytes([own[900] ^ 1]) + own[901:],
    ],
    ids=["swapped", "empty", "truncated", "one bit"],
)
def test_a_damaged_file_is_compiled_again_and_mended(folder, damage):
    assert run_as_a_new_process() == 2
    one, other = folder.rglob("*.nbc")
    contents = one.read_bytes(), other.read_bytes()
    one.write_bytes(damage(*contents))
    other.write_bytes(damage(*contents[::-1]))
    assert (run_as_a_new_process(), run_as_a_new_process()) == (2, 0)


def test_a_file_that_cannot_be_read_or_written_is_compiled_again(folder):
    run_as_a_new_process()
    blocked, intact = folder.rglob("*.nbc")
    blocked.unlink()
    blocked.mkdir()
    assert (run_as_a_new_process(), run_as_a_new_process()) == (1, 1)
    assert set(blocked.parent.iterdir()) == {blocked, intact}


def test_each_order_gets_its_own_code():
    cubic = 6 - 0.5 * 6 + 0.25 * 3 - 0.125  # E (X - 1/2)^3; |X - 1/2|^3 differs below 1/2
    assert gq.voronoi([0.5], "expon", r=2).error ** 2 == pytest.approx(1.25)
    below = 2 * (6 * np.exp(-0.5) - cubic)
    assert gq.voronoi([0.5], "expon", r=3).error ** 3 == pytest.approx(cubic + below)
