"""The shape of the package: what is shipped, who imports whom, and what a command loads."""

import ast
import importlib
import re
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

import boxplan
from boxplan.tasks.inputs.install_hints import EXTRAS
from boxplan.tasks.switches import SWITCHES

ROOT = Path(__file__).parents[1]
LAYERS = ["tasks", "models", "translators", "solvers", "experiments", "scripts"]
PARTS_OF_SOLVERS = {
    "checker": [],
    "drafts": ["checker"],
    "runtime": [],
    "drivers": ["checker", "drafts", "runtime"],
    "search": ["runtime"],
    "loops": ["runtime", "search"],
    "operator_counting": ["checker", "drafts", "runtime", "drivers"],
    "stages": ["checker", "drafts", "runtime", "drivers"],
    "horizon": ["runtime", "drivers", "search", "operator_counting"],
    "unsolvability": ["checker", "drafts", "runtime", "drivers", "search"],
    "certificates": [
        *(
            "checker",
            "drafts",
            "runtime",
            "drivers",
            "search",
            "operator_counting",
            "stages",
            "horizon",
            "unsolvability",
        )
    ],
    "explanations": [
        "checker",
        "drafts",
        "runtime",
        "drivers",
        "search",
        "operator_counting",
        "unsolvability",
    ],
    "linting": ["explanations", "runtime"],
}
ON_TOP = ["questions", "temporal", "up"]
"""What each part may import of the others. The loose files and the parts ``ON_TOP`` may import them all."""
SOURCES = [path.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
SOLVER_LIBRARIES = {"cvc5", "highspy", "numba", "pyomo", "pysmt", "z3"}
HEAVY = {*SOLVER_LIBRARIES, *EXTRAS, "numpy"}


def package_of(source):
    return ".".join(["boxplan", *source.parent.parts])


def imports_of(source):
    for node in ast.walk(ast.parse((ROOT / source).read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package_of(source))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_folder_is_shipped():
    assert set(SETTINGS["tool"]["setuptools"]["packages"]) == {"boxplan", *map(package_of, SOURCES)}
    assert all((ROOT / source.parent / "__init__.py").exists() for source in SOURCES)
    assert all((ROOT / layer / "py.typed").exists() for layer in ["api", *LAYERS])


def test_the_top_level_names_are_those_of_the_layers():
    assert {"load_task", "solve", "verify", "prove", "encode"} <= set(boxplan.__all__)
    for name in boxplan.__all__:
        assert getattr(boxplan, name).__name__ == name
    assert boxplan.solve is importlib.import_module("boxplan.solvers").solve
    assert not hasattr(boxplan, "Session")


def test_a_folder_imports_only_from_those_above_it():
    upward = [
        (source, name)
        for source in SOURCES
        for name in imports_of(source)
        if name.startswith("boxplan.") and LAYERS.index(name.split(".")[1]) > LAYERS.index(source.parts[0])
    ]
    # The public `encode` lives in `models`, and for a horizon of "auto" it has to find a plan.
    assert [name for source, name in upward if source != Path("models/encoder.py")] == []
    assert all(name.startswith("boxplan.solvers.fitting.") for _, name in upward)


def test_a_part_of_solvers_imports_only_what_it_may():
    parts = {source.parts[1] for source in SOURCES if source.parts[0] == "solvers" and len(source.parts) > 2}
    assert parts <= {*PARTS_OF_SOLVERS, *ON_TOP}
    forbidden = [
        (source, name)
        for source in SOURCES
        if source.parts[0] == "solvers" and (part := source.parts[1]) in PARTS_OF_SOLVERS
        for name in imports_of(source)
        if name.startswith("boxplan.solvers.") and name.split(".")[2] not in [part, *PARTS_OF_SOLVERS[part]]
    ]
    assert forbidden == []


def test_a_folder_reads_as_its_table_of_contents():
    for folder in {source.parent for source in SOURCES}:
        assert "import" in ast.get_docstring(ast.parse((ROOT / folder / "__init__.py").read_bytes())), folder
        files = [source for source in SOURCES if source.parent == folder and source.name != "__init__.py"]
        assert len(files) <= 14 or folder.name == "scripts", folder  # there, each command has its file


def test_the_table_of_switches_lists_exactly_those_in_use():
    texts = [(ROOT / source).read_text(encoding="utf-8") for source in SOURCES]
    asked = {name for text in texts for name in re.findall(r'is_on\("([^"]+)"\)', text)}
    tables = [
        importlib.import_module(f"boxplan.solvers.{name}") for name in ("portfolio", "temporal.portfolio")
    ]
    engines = {name for table in tables for name in table._PORTFOLIO} - {"milp"}  # it only runs by name
    assert set(SWITCHES) == asked | engines


def test_tasks_and_models_know_no_solver():
    neutral = [source for source in SOURCES if source.parts[0] in ("tasks", "models")]
    assert {
        name.split(".")[0] for source in neutral for name in imports_of(source)
    } & SOLVER_LIBRARIES == set()


def test_every_library_in_use_is_declared():
    project = SETTINGS["project"]
    for extra, requirement in EXTRAS.values():
        assert project["optional-dependencies"][extra][0].startswith(f"{requirement}>=")
    required = {requirement.split(">=")[0].removesuffix("-solver") for requirement in project["dependencies"]}
    used = {name.split(".")[0] for source in SOURCES for name in imports_of(source)}
    assert used - sys.stdlib_module_names - {"boxplan", *EXTRAS} == required


@pytest.mark.parametrize(
    "arguments", [["--help"], ["bounds", "domain.pddl", "example.pddl"], ["solve", "--help"]]
)
def test_light_commands_load_no_heavy_library(arguments):
    script = f"import sys, boxplan.scripts.main as m; assert m.main({arguments}) == 0; print(*sys.modules)"
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=ROOT / "tasks/examples/pickup", text=True
    )
    loaded = set(output.splitlines()[-1].split())
    assert loaded & HEAVY == set()
    assert "boxplan.scripts.encode" not in loaded
