"""What ``encode`` says about the file that it wrote."""

import dataclasses
import shlex
from collections.abc import Mapping, Sequence
from decimal import Decimal

from boxplan.models.horizon.savings import Savings
from boxplan.scripts import command_line
from boxplan.tasks.bounds import Bounds
from boxplan.tasks.bounds.interval import End
from boxplan.tasks.numbers import Number, as_text
from boxplan.translators.files.milp_files import RISKY_COEFFICIENT
from boxplan.translators.files.minizinc import LARGEST_IN_32_BITS
from boxplan.translators.files.model_files import ModelFile


@dataclasses.dataclass(frozen=True)
class Written:
    """A file that was written, and what it means.

    ``meaning`` tells a person what the solver's answer will say, and ``fields`` go into the JSON.
    """

    kind: str
    file: ModelFile
    meaning: str
    fields: Mapping[str, object] = dataclasses.field(default_factory=dict)
    savings: Savings | None = None


def report(arguments: command_line.Arguments, written: Written, limit: Number | None) -> command_line.Report:
    """Return the JSON fields and the text about a file, whose plans must cost less than any ``limit``."""
    savings = written.savings and dataclasses.asdict(written.savings)
    if savings:
        savings |= {key: command_line.number(savings[key]) for key in ("width", "plain_width")}
    fields = {
        "file": arguments.output,
        "format": written.file.format,
        "model": written.kind,
        "horizon": None,
        "repeats": None,
        "cheaper_than": command_line.number(limit),
        "variables": written.file.variables,
        "constraints": written.file.constraints,
        "complete": written.file.is_complete,
        "start": written.file.start_file,
        "relaxed": written.file.is_relaxed or written.kind == "counts",
        "infeasible": None,
        "least_horizon": None,
        "boxes": savings,
        "warnings": cautions(written.file),
        **written.fields,
    }
    return command_line.Report("written", fields, describe(arguments, written))


def meaning_of_optimum(file: ModelFile) -> str:
    """Return the sentence that says what the optimum of a file without a horizon tells about the task."""
    if file.is_complete and not file.is_relaxed:
        return "It is complete and exact: its optimum is the task's, over plans of every length."
    if file.is_complete:
        return (
            "It is complete, but relaxed: its optimum is a lower bound for plans of every length, "
            "and is the task's optimum if the solution decodes to a plan."
        )
    if file.is_relaxed:
        return "It is relaxed and not complete: a solution may be no plan, and a cheaper plan may be missing."
    return "It is not complete: its solutions are plans, but a cheaper plan may be missing."


def cheaper_plans_report(
    file: ModelFile, limit: Number, is_infeasible: bool | None, rounds: int, refinements: Sequence[str]
) -> Written:
    """Return what a relaxation of all cheaper plans means, and what boxplan itself found out about it."""
    finding = {
        True: "boxplan itself found it infeasible.",
        False: "It is feasible: boxplan came across a cheaper plan.",
        None: "boxplan has not settled whether it is feasible.",
    }[is_infeasible]
    meaning = (
        f"If it is infeasible (unsat), no plan of any length costs less than {as_text(limit)}. "
        f"A solution has only action counts, which decode tries to put in order.\n{finding}"
    )
    if refinements:
        meaning += f" Refined by {', '.join(refinements)}."
    return Written(
        "counts", file, meaning, {"infeasible": is_infeasible, "rounds": rounds, "refinements": refinements}
    )


def too_short(least: End, bounds: Bounds, cheaper: str) -> str:
    """Return the sentence on a model without solutions, where no horizon below ``least`` has any."""
    if bounds.unsolvable is not None:
        return f"The bounds already show that there is no plan: {bounds.unsolvable}"
    if isinstance(least, float):
        return f"The boxes show that there are no plans{cheaper}, at any horizon."
    return (
        "The boxes show that this horizon is too short, so the model has no solution. "
        f"The least that could do is {least}; --horizon auto picks one in which a plan is known to fit."
    )


def cautions(file: ModelFile) -> list[str]:
    """Return warnings about numbers in the file that are too large for some solvers."""
    largest = file.largest_coefficient or 0
    if file.format == "mzn":
        too_large = (
            f"With sums up to {float(largest):.3g}, a 32-bit solver such as Gecode may refuse the model."
        )
        return [too_large] if largest > LARGEST_IN_32_BITS else []
    if largest < RISKY_COEFFICIENT:
        return []
    return [
        f"With coefficients up to {float(largest):.3g}, a MILP solver's tolerances can make it err; "
        "an SMT model is exact."
    ]


def describe(arguments: command_line.Arguments, written: Written) -> str:
    """Return the report for a person."""
    file = written.file
    lines = [
        f"written: {arguments.output}, {file.variables} variables and {file.constraints} constraints",
        written.meaning,
    ]
    lines += [] if file.start_file is None else [f"The plan is a MIP start in {file.start_file}."]
    lines += cautions(file)
    if written.savings is not None:
        lines += ["", "What the boxes bought:", *describe_savings(written.savings)]
    return "\n".join([*lines, "", "Next:", *["  " + line for line in next_commands(arguments, written)]])


def describe_savings(savings: Savings) -> list[str]:
    """Return the lines of the table of what the boxes bought."""

    def size(width: Number | float) -> str:
        return (
            "unbounded"
            if isinstance(width, float)
            else f"{Decimal(width.numerator) / width.denominator:.10g}"
        )

    lines = [
        f"  fluents           {savings.bounded} of {savings.fluents} in a finite box",
        f"  integer fluents   {savings.integer}",
        f"  action variables  {savings.action_variables}, of {savings.action_slots} actions times steps",
        f"  widest domain     {size(savings.width)}",
    ]
    if savings.plain_width is not None:
        lines[-1] += f", against {size(savings.plain_width)} with --no-bounds; {savings.narrowed} narrower"
    return lines


def next_commands(arguments: command_line.Arguments, written: Written) -> list[str]:
    """Return shell commands that solve the file and decode the answer."""
    file = shlex.quote(arguments.output)
    if written.kind == "horn":
        return [f"z3 {file}"]
    if written.file.format == "mzn":
        solve = [f"minizinc {file} > answer.txt"]
    elif written.file.start_file is not None:
        start = shlex.quote(str(written.file.start_file))
        with_start = {
            "sol": f"highs --read_solution_file {start} --solution_file answer.txt {file}",
            "cbc": f"cbc {file} preprocess off mipstart {start} solve solu answer.txt",
            "cplex": shlex.join(
                ["cplex", "-c", f"read {file}", f"read {start}", "optimize", "write answer.txt sol"]
            ),
        }
        solve = [with_start[arguments.start_format or "sol"]]
    elif written.file.format != "smt2":
        script = shlex.quote(f'read "{arguments.output}" optimize write solution answer.txt quit')
        solve = [f"highs --solution_file answer.txt {file}", f"or: scip -c {script}"]
    else:
        solve = [f"z3 -model {file} > answer.txt"]
        solve += [] if arguments.minimize else [f"or: cvc5 --dump-models {file} > answer.txt"]
    return [*solve, f"boxplan decode {shlex.join([arguments.domain, arguments.problem])} {file} answer.txt"]
