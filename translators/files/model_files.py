"""Writes a model to a file whose suffix picks the format, with the legend that ``decode`` needs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ...models.encoding import Encoding
from ...models.model import Model
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import FilePath, write_whole
from ...tasks.numbers import Number
from ...tasks.task import Task
from ..lowering.big_m import to_rows
from ..lowering.whole import to_whole
from ..names import symbols
from .legend import Legend, stem_of
from .milp_files import for_floats, lp_lines, mps_lines
from .minizinc import largest_number, minizinc_lines
from .smtlib import smtlib_lines

FORMATS = ("smt2", "lp", "mps", "mzn")


@dataclass(frozen=True)
class ModelFile:
    """What was written. A file that ``is_relaxed`` has every solution of the model, and maybe more."""

    format: str
    variables: int
    constraints: int
    is_relaxed: bool = False
    largest_coefficient: Number | None = None


def format_of(path: FilePath) -> str:
    suffix = Path(path).suffix.lower()[1:]
    if suffix not in FORMATS:
        raise InputError(f"{path}: the name must end in .smt2, .lp, .mps or .mzn, which picks the format")
    return suffix


def write_model(path: FilePath, encoding: Encoding, *, minimize: bool = False) -> ModelFile:
    """Writes ``.smt2``, or ``.lp``, ``.mps`` or ``.mzn``, which minimise. ``minimize`` makes Z3 do so."""
    variables = {action: variable for step in encoding.runs for action, variable in step.items()}
    actions = encoding.task.actions
    counters = {actions[action].name: variables[action] for action in encoding.order if action in variables}
    return write_with_legend(path, encoding.model, "horizon", counters, task=encoding.task, minimize=minimize)


def write_with_legend(
    path: FilePath,
    model: Model,
    kind: str,
    counters: Mapping[str, int],
    *,
    task: Task | None = None,
    minimize: bool = False,
) -> ModelFile:
    """``counters`` gives each action one of the model variables that count it.

    A model of action counts is a relaxation already, so it may lose the rows that a MILP cannot hold.
    """
    format, names = format_of(path), symbols(model.variables)
    stems = {stem_of(names[variable]): action for action, variable in counters.items()}
    digest = task.source.digest() if task and task.source else None
    legend = Legend(kind, stems, digest, task.undefined if task else None)
    lines: Iterable[str]
    if format == "smt2":
        lines = smtlib_lines(model, comments=legend.comments(), minimize=minimize)
        written = ModelFile(format, len(model.variables), model.constraint_count)
    elif format == "mzn":
        plain = to_whole(model)
        lines = minizinc_lines(plain, legend.comments())
        written = ModelFile(
            format, len(plain.variables), len(plain.constraints), False, largest_number(plain)
        )
    else:
        relax = kind == "counts"
        program = for_floats(to_rows(model, relax=relax), relax=relax)
        lines = (lp_lines if format == "lp" else mps_lines)(program, legend.comments())
        largest = max((max(weight, -weight) for row in program.rows for _, weight in row.terms), default=0)
        written = ModelFile(format, len(program.columns), len(program.rows), program.is_relaxed, largest)
    write_whole(path, lines)
    return written
