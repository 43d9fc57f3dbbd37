"""When the compiler is needed, and what is kept of its work."""

import os
import shutil
import subprocess
import sys

import pytest

from boxplan.solvers.search import warm_up
from boxplan.solvers.search.kernels import cache
from boxplan.solvers.search.kernels.fingerprint import fingerprint

SOLVE_EXAMPLE = """
import sys
from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search import run_astar, time_slices
from boxplan.tasks import pickup
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.pddl import parse_task

assert "llvmlite" not in sys.modules
time_slices._SECONDS_BEFORE_LOADING, time_slices._FIRST_WORK[False] = -1, 1
task = parse_task(*pickup.domain().values(), *pickup.example().values())
board = Board(task)
run_astar(task, extract_bounds(task), board)
assert board.cost == board.lower_bound == 49
from boxplan.solvers.search.kernels import native
print("numba" in sys.modules, native.address.cache_info().currsize > 0)
"""

HASH_A_STATE = """
from boxplan.solvers.search.kernels import native
from boxplan.solvers.search.states.stores import Field, packed_store, rehash

packed_store([0], [Field(0, 1)], native.run)
print(native.is_cached(rehash))
"""

FORBID_MACHINE_CODE = """
import ctypes
PR_SET_MDWE, PR_MDWE_REFUSE_EXEC_GAIN = 65, 1
if ctypes.CDLL(None).prctl(PR_SET_MDWE, *map(ctypes.c_ulong, [PR_MDWE_REFUSE_EXEC_GAIN, 0, 0, 0])):
    raise SystemExit(print("unsupported"))
"""

# The package is loaded from the folder or zip file in COPY, and then the file in EDIT changes.
USE_A_COPY = """
import os, sys
sys.path.insert(0, os.environ["COPY"])
import search.kernels
if edited := os.environ.get("EDIT"):
    with open(edited, "a") as file:
        file.write("# a new release\\n")
from search.kernels import cache
print(cache.read("entry", "machine") is not None)
cache.write("entry", "machine", b"code")
"""


def python(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=os.environ | environment, text=True).split()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BOXPLAN_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_small_task_does_not_wait_for_the_compiler(folder):
    assert python(SOLVE_EXAMPLE) == ["False", "False"]


def test_cached_kernels_run_without_numba():
    warm_up()
    assert python(SOLVE_EXAMPLE) == ["False", "True"]


def test_kernels_run_where_nothing_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert python(HASH_A_STATE, BOXPLAN_CACHE_DIR=str(tmp_path / "file" / "cache")) == ["False"]


def test_kernels_compile_where_numba_is_switched_off(folder):
    assert python(HASH_A_STATE, NUMBA_DISABLE_JIT="1") == ["True"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs prctl")
def test_search_is_interpreted_where_machine_code_is_forbidden():
    warm_up()
    output = python(FORBID_MACHINE_CODE + SOLVE_EXAMPLE)
    if output == ["unsupported"]:
        pytest.skip("the kernel cannot forbid it")
    assert output == ["False", "False"]


def test_a_read_only_install_falls_back_on_the_users_cache(tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()  # a file, which not even root can write into
    monkeypatch.delenv("BOXPLAN_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    monkeypatch.setattr(cache, "PACKAGE", tmp_path)
    cache.write("entry", "machine", b"code")
    assert cache.read("entry", "machine") == b"code"
    assert len(list((tmp_path / "user" / "boxplan").iterdir())) == 1


def test_code_for_another_machine_or_with_damage_is_not_used(folder):
    cache.write("entry", "machine", b"code")
    assert (cache.read("entry", "machine"), cache.read("entry", "another")) == (b"code", None)
    (file,) = folder.iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert cache.read("entry", "machine") is None


@pytest.fixture
def copy(tmp_path):
    """The search package, whose kernels' folder can be imported on its own."""
    package = tmp_path / "copy" / "search"
    shutil.copytree(cache.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").write_text("")
    return package


def test_code_is_cached_for_the_compiler_that_was_imported(folder, copy):
    assert python(USE_A_COPY, COPY=str(copy.parent), EDIT=str(copy / "kernels/compiler.py")) == ["False"]
    assert python(USE_A_COPY, COPY=str(copy.parent)) == ["False"]
    assert python(USE_A_COPY, COPY=str(copy.parent)) == ["True"]


def test_nothing_is_cached_without_sources_to_tie_it_to(folder, copy, tmp_path):
    archive = shutil.make_archive(tmp_path / "zipped", "zip", copy.parent)
    assert [python(USE_A_COPY, COPY=archive) for _ in range(2)] == [["False"], ["False"]]


KERNEL = """
import math
from dataclasses import dataclass
from boxplan.solvers.search.kernels.bundles import Bundle, Indices, Numbers
LIMIT, UNUSED = 3, 4
@dataclass
class Inner(Bundle):
    items: Numbers
@dataclass
class Outer(Bundle):
    inner: Inner
def helper(outer, by=1):
    return min(outer.inner.items[0] + by, LIMIT, math.e)
def main(outer: Outer) -> int:
    return helper(outer) * 2
"""


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("3, 4", "5, 4", True),
        ("* 2", "* 7", True),
        ("+ by", "- by", True),
        ("by=1", "by=2", True),
        ("math.e", "math.pi", True),
        ("items: Numbers", "items: Indices", True),
        ("    inner: Inner", "    first: int\n    inner: Inner", True),
        ("3, 4", "3, 5", False),
        ("def main", "# a remark\n\ndef main", False),
    ],
)
def test_the_fingerprint_follows_just_what_an_entry_reaches(old, new, matters):
    before, after = {"__name__": __name__}, {"__name__": __name__}
    exec(KERNEL, before)
    exec(KERNEL.replace(old, new), after)
    assert (fingerprint(before["main"]) != fingerprint(after["main"])) == matters


WITHOUT_MACHINE_CODE = """
from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search import run_astar, time_slices
from boxplan.tasks import pickup
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.pddl import parse_task

time_slices._SECONDS_BEFORE_LOADING = time_slices._SECONDS_BEFORE_COMPILING = -1
task = parse_task(*pickup.domain().values(), *pickup.example().values())
board = Board(task)
run_astar(task, extract_bounds(task), board, heuristic="lmcut")
print(board.cost, board.lower_bound, len(board.warnings), *board.warnings)
"""


@pytest.mark.parametrize(
    "fault",
    [
        "import sys; sys.modules['numba'] = None",
        "import sys; sys.modules['llvmlite'] = None",
        "from llvmlite import binding; del binding.create_mcjit_compiler",
    ],
)
def test_search_goes_on_with_one_warning_if_the_compiler_fails(folder, fault):
    output = python(fault + WITHOUT_MACHINE_CODE)
    assert output[:3] == ["49", "49", "1"] and "interpreted," in output
