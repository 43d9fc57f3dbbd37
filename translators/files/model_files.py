"""Writes a model to a file whose suffix picks the format, with the legend that ``decode`` needs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ...models.encoding import Encoding
from ...models.model import Model
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import FilePath, write_whole
from ...tasks.numbers import Number
from ...tasks.task import Task
from ..lowering.big_m import LinearProgram, to_rows
from ..lowering.whole import to_whole
from ..names import symbols
from ..starts import start_lines, start_path, start_values
from .legend import Legend, condition_text, stem_of
from .milp_files import for_floats, lp_lines, mps_lines
from .minizinc import largest_number, minizinc_lines
from .smtlib import smtlib_lines

FORMATS = ("smt2", "lp", "mps", "mzn")


@dataclass(frozen=True)
class ModelFile:
    """What was written.

    If the file ``is_relaxed``, a solution may fail to be a plan. If it ``is_complete``, every plan of any
    length has a solution that costs no more. ``start_file`` is the MIP start beside it, if there is one.
    """

    format: str
    variables: int
    constraints: int
    is_relaxed: bool = False
    largest_coefficient: Number | None = None
    is_complete: bool = False
    start_file: Path | None = None


def format_of(path: FilePath) -> str:
    """Return the format that the file's suffix picks, or raise InputError."""
    suffix = Path(path).suffix.lower()[1:]
    if suffix not in FORMATS:
        raise InputError(f"{path}: the name must end in .smt2, .lp, .mps or .mzn, which picks the format")
    return suffix


def write_model(
    path: FilePath, encoding: Encoding, *, minimize: bool = False, start_format: str = "sol"
) -> ModelFile:
    """Write the encoding as ``.smt2``, or as ``.lp``, ``.mps`` or ``.mzn``, which minimise the cost.

    ``minimize`` adds Z3's command for that to an ``.smt2`` file. If the encoding has a start, an ``.lp`` or
    ``.mps`` file gets a MIP start beside it, in the ``start_format`` "sol", "cplex" or "cbc".
    """
    task, model = encoding.task, encoding.model
    variables = {action: variable for step in encoding.runs for action, variable in step.items()}
    order = dict.fromkeys([*encoding.order, *variables])
    counters = {task.actions[action].name: variables[action] for action in order if action in variables}
    # A constraint of the user's may need a plan that pruning has left out.
    is_narrowed = encoding.is_pruned and len(model.constraints) > encoding.own_constraints
    legend = replace(
        _legend("stages" if encoding.steps == "stages" else "horizon", model, counters, task),
        is_complete=encoding.is_complete and not is_narrowed,
        has_cost_limit=encoding.cost_limit is not None,
        always=[condition_text(condition, task) for condition in encoding.kept],
    )
    lines, written, program = _render(format_of(path), model, legend, minimize)
    written = replace(
        written, is_relaxed=written.is_relaxed or encoding.is_relaxed, is_complete=legend.is_complete
    )
    if encoding.start_plan is None or program is None:
        write_whole(path, lines)
        return written
    start_file, values = start_path(path, start_format), start_values(encoding, program, encoding.start_plan)
    write_whole(path, lines)
    write_whole(start_file, start_lines(program, values, start_format))
    return replace(written, start_file=start_file)


def write_with_legend(
    path: FilePath,
    model: Model,
    kind: str,
    counters: Mapping[str, int],
    *,
    task: Task | None = None,
    minimize: bool = False,
) -> ModelFile:
    """Write a model that has no ``Encoding``. ``counters`` gives each action a variable that counts it."""
    lines, written, _ = _render(format_of(path), model, _legend(kind, model, counters, task), minimize)
    write_whole(path, lines)
    return written


def _legend(kind: str, model: Model, counters: Mapping[str, int], task: Task | None) -> Legend:
    """Return the legend that maps the stem of each action's counter to the action."""
    names = symbols(model.variables)
    stems = {stem_of(names[variable]): action for action, variable in counters.items()}
    digest = task.source.digest() if task and task.source else None
    return Legend(kind, stems, digest, task.undefined if task else None)


def _render(
    format: str, model: Model, legend: Legend, minimize: bool
) -> tuple[Iterable[str], ModelFile, LinearProgram | None]:
    """Return the file's lines, a summary of it, and the linear program if it is a MILP.

    A model of all cheaper plans matters for being infeasible, so it may lose rows that a MILP cannot hold.
    """
    if format == "smt2":
        lines = smtlib_lines(model, comments=legend.comments(), minimize=minimize)
        return lines, ModelFile(format, len(model.variables), model.constraint_count), None
    if format == "mzn":
        plain = to_whole(model)
        written = ModelFile(
            format, len(plain.variables), len(plain.constraints), False, largest_number(plain)
        )
        return minizinc_lines(plain, legend.comments()), written, None
    relax = legend.kind == "counts" or legend.has_cost_limit
    program = for_floats(to_rows(model, relax=relax), relax=relax)
    largest = max((max(weight, -weight) for row in program.rows for _, weight in row.terms), default=0)
    written = ModelFile(format, len(program.columns), len(program.rows), program.is_relaxed, largest)
    return (lp_lines if format == "lp" else mps_lines)(program, legend.comments()), written, program
