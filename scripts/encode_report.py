"""What ``encode`` says about the file that it wrote."""

import dataclasses
import shlex
from collections.abc import Mapping
from decimal import Decimal

from boxplan.models.horizon.savings import Savings
from boxplan.scripts import command_line
from boxplan.tasks.numbers import Number
from boxplan.translators.files.milp_files import RISKY_COEFFICIENT
from boxplan.translators.files.minizinc import LARGEST_IN_32_BITS
from boxplan.translators.files.model_files import ModelFile


@dataclasses.dataclass(frozen=True)
class Written:
    """``meaning`` tells a person what the solver's answer will say, and ``fields`` go into the JSON."""

    kind: str
    file: ModelFile
    meaning: str
    fields: Mapping[str, object] = dataclasses.field(default_factory=dict)
    savings: Savings | None = None


def report(arguments: command_line.Arguments, written: Written, limit: Number | None) -> command_line.Report:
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
        "relaxed": written.file.is_relaxed or written.kind == "counts",
        "infeasible": None,
        "least_horizon": None,
        "boxes": savings,
        "warnings": cautions(written.file),
        **written.fields,
    }
    return command_line.Report("written", fields, describe(arguments, written))


def cautions(file: ModelFile) -> list[str]:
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
    file = written.file
    lines = [
        f"written: {arguments.output}, {file.variables} variables and {file.constraints} constraints",
        written.meaning,
    ]
    lines += cautions(file)
    if written.savings is not None:
        lines += ["", "What the boxes bought:", *describe_savings(written.savings)]
    return "\n".join([*lines, "", "Next:", *["  " + line for line in next_commands(arguments, written)]])


def describe_savings(savings: Savings) -> list[str]:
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
    file = shlex.quote(arguments.output)
    if written.kind == "horn":
        return [f"z3 {file}"]
    if written.file.format == "mzn":
        solve = [f"minizinc {file} > answer.txt"]
    elif written.file.format != "smt2":
        script = shlex.quote(f'read "{arguments.output}" optimize write solution answer.txt quit')
        solve = [f"highs --solution_file answer.txt {file}", f"or: scip -c {script}"]
    else:
        solve = [f"z3 -model {file} > answer.txt"]
        solve += [] if arguments.minimize else [f"or: cvc5 --dump-models {file} > answer.txt"]
    return [*solve, f"boxplan decode {shlex.join([arguments.domain, arguments.problem])} {file} answer.txt"]
