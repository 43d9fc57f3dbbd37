"""Writes a task as a model that any SMT or MILP solver reads. The suffix picks the format.

With --horizon N, its solutions are the plans of at most N steps. With --cheaper-than alone, it is a
relaxation of all cheaper plans, of every length, so that infeasible means optimal.

Examples:
  boxplan encode domain.pddl problem.pddl --horizon 20 -o model.smt2
  boxplan encode domain.pddl problem.pddl --horizon 2 --steps rolled -o model.lp
  boxplan encode domain.pddl problem.pddl --cheaper-than plan.txt -o cheaper.mps
  boxplan encode domain.pddl problem.pddl --unsolvability -o horn.smt2
"""

import dataclasses
import gc
import itertools
import os
import re
import shlex
import sys
from collections.abc import Sequence
from decimal import Decimal

from boxplan.models.horizon.encodings import STEPS, check_horizon, encode
from boxplan.models.horizon.savings import Savings, savings_of
from boxplan.scripts import command_line
from boxplan.tasks.bounds import Bounds, extract_bounds, no_bounds
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.inputs.files import write_whole
from boxplan.tasks.numbers import Number, as_text, exact
from boxplan.tasks.plans.plan_files import read_plan
from boxplan.tasks.plans.replay import validate
from boxplan.tasks.task import Task
from boxplan.translators.files.legend import Legend
from boxplan.translators.files.milp_files import RISKY_COEFFICIENT
from boxplan.translators.files.model_files import ModelFile, format_of, write_model, write_with_legend
from boxplan.translators.lowering.big_m import UnboundedBigM

MILP_REPEATS = 1000
_COST = re.compile(
    r"[-+]?(\d{1,500}/0*[1-9]\d{0,500}|(\d{1,500}\.?\d{0,500}|\.\d{1,500})([eE][-+]?\d{1,3})?)"
)


@dataclasses.dataclass(frozen=True)
class Written:
    """``meaning`` tells a person what the solver's answer will say."""

    kind: str
    file: ModelFile
    meaning: str
    repeats: int | None = None
    savings: Savings | None = None


def encode_task(arguments: command_line.Arguments) -> command_line.Report:
    check_arguments(arguments)
    task = command_line.load_task(arguments)
    limit = None if arguments.cheaper_than is None else cost_to_beat(arguments.cheaper_than, task)
    bounds = no_bounds(task) if arguments.no_bounds else extract_bounds(task)
    if arguments.unsolvability:
        written = write_unsolvability(arguments, task, bounds)
    elif arguments.horizon is None and limit is not None:
        written = write_relaxation(arguments, task, bounds, limit)
    else:
        written = write_horizon(arguments, task, bounds, limit)
    savings = written.savings and dataclasses.asdict(written.savings)
    if savings:
        savings |= {key: command_line.number(savings[key]) for key in ("width", "plain_width")}
    fields = {
        "file": arguments.output,
        "format": written.file.format,
        "model": written.kind,
        "horizon": arguments.horizon,
        "repeats": written.repeats,
        "cheaper_than": command_line.number(limit),
        "variables": written.file.variables,
        "constraints": written.file.constraints,
        "relaxed": written.file.is_relaxed or written.kind == "counts",
        "boxes": savings,
        "warnings": cautions(written.file),
    }
    return command_line.Report("written", fields, describe(arguments, written, bounds))


def check_arguments(arguments: command_line.Arguments) -> None:
    is_smt = format_of(arguments.output) == "smt2"
    given = {
        "--horizon": arguments.horizon is not None,
        "--cheaper-than": arguments.cheaper_than is not None,
        "--steps": arguments.steps is not None,
        "--repeats": arguments.repeats is not None,
        "--minimize": arguments.minimize,
    }
    if arguments.unsolvability:
        if clash := next((flag for flag, is_given in given.items() if is_given), None):
            raise InputError(f"--unsolvability speaks of all plans, so it does not go with {clash}")
        if not is_smt:
            raise InputError(f"{arguments.output}: Horn clauses need a name that ends in .smt2")
    elif not (given["--horizon"] or given["--cheaper-than"]):
        raise InputError("say what to write: --horizon N, --cheaper-than COST_OR_PLAN or --unsolvability")
    elif given["--steps"] and not given["--horizon"]:
        raise InputError("--steps needs --horizon")
    elif given["--repeats"] and arguments.steps != "rolled":
        raise InputError("--repeats needs --steps rolled")
    check_horizon(arguments.horizon or 0, arguments.steps or "sequential")
    command_line.check_outputs(
        [arguments.output], [arguments.domain, arguments.problem, arguments.cheaper_than]
    )


def cost_to_beat(text: str, task: Task) -> Number:
    if _COST.fullmatch(text):
        return exact(text)
    if not os.path.exists(text):
        raise InputError(f"--cheaper-than: {text} is neither a number nor a plan file")
    replayed = validate(task, read_plan(text, task))
    if replayed.cost is None:
        raise InputError(f"{text}: the plan is invalid, so it has no cost to beat: {replayed.reason}")
    return replayed.cost


def write_horizon(
    arguments: command_line.Arguments, task: Task, bounds: Bounds, limit: Number | None
) -> Written:
    steps, horizon = arguments.steps or "sequential", arguments.horizon
    plans = f"plans of at most {horizon} {steps} steps" + (
        "" if limit is None else f" that cost less than {as_text(limit)}"
    )

    def write(repeats: int | None) -> Written:
        encoding = encode(task, horizon, bounds=bounds, steps=steps, repeats=repeats, cheaper_than=limit)
        file = write_model(arguments.output, encoding, minimize=arguments.minimize)
        savings = None if arguments.no_bounds else savings_of(encoding, bounds, steps == "sequential")
        meaning = f"Its solutions are the {plans}."
        if repeats is not None:
            meaning += f" An action runs at most {repeats} times in a step (--repeats)."
        if file.is_relaxed:
            meaning += " A strict inequality had to be closed, so a solution may fail its replay."
        return Written(steps, file, meaning, repeats, savings)

    try:
        return write(arguments.repeats)
    except UnboundedBigM:
        if steps != "rolled" or arguments.repeats is not None:
            raise
    return write(MILP_REPEATS)


def write_relaxation(arguments: command_line.Arguments, task: Task, bounds: Bounds, limit: Number) -> Written:
    from boxplan.models.cheaper import cheaper_plans_model

    counted = cheaper_plans_model(task, bounds, limit)
    counters = {task.actions[index].name: count.terms[0][0] for index, count in counted.counts.items()}
    file = write_with_legend(
        arguments.output, counted.model, "counts", counters, task=task, minimize=arguments.minimize
    )
    meaning = (
        f"If it is infeasible (unsat), no plan of any length costs less than {as_text(limit)}. "
        "A solution has only action counts, which decode tries to put in order."
    )
    return Written("counts", file, meaning)


def write_unsolvability(arguments: command_line.Arguments, task: Task, bounds: Bounds) -> Written:
    from boxplan.models.induction import horn_clauses
    from boxplan.translators.files.horn import horn_lines

    clauses = horn_clauses(task, bounds)
    legend = [f"; {comment}\n" for comment in Legend("horn", {}).comments()]
    write_whole(arguments.output, itertools.chain(legend, horn_lines(clauses)))
    file = ModelFile("smt2", len(clauses.variables), constraints=3)
    return Written("horn", file, "It is sat if no plan exists, and unsat if one does.")


def cautions(file: ModelFile) -> list[str]:
    largest = file.largest_coefficient or 0
    if largest < RISKY_COEFFICIENT:
        return []
    return [
        f"With coefficients up to {float(largest):.3g}, a MILP solver's tolerances can make it err; "
        "an SMT model is exact."
    ]


def describe(arguments: command_line.Arguments, written: Written, bounds: Bounds) -> str:
    file = written.file
    lines = [
        f"written: {arguments.output}, {file.variables} variables and {file.constraints} constraints",
        written.meaning,
    ]
    lines += cautions(file)
    if bounds.unsolvable is not None:
        lines.append(f"The bounds already show that there is no plan: {bounds.unsolvable}")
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
    if written.file.format != "smt2":
        script = shlex.quote(f'read "{arguments.output}" optimize write solution answer.txt quit')
        solve = [f"highs --solution_file answer.txt {file}", f"or: scip -c {script}"]
    else:
        solve = [f"z3 -model {file} > answer.txt"]
        solve += [] if arguments.minimize else [f"or: cvc5 --dump-models {file} > answer.txt"]
    return [*solve, f"boxplan decode {shlex.join([arguments.domain, arguments.problem])} {file} answer.txt"]


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.task_parser("encode", __doc__)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FILE", help="a .smt2, .lp or .mps file")
    add("--horizon", type=command_line.natural, metavar="N", help="plans of at most N steps")
    add("--steps", choices=STEPS, help="one action a step (the default), or all in order, each many times")
    add(
        "--repeats",
        type=command_line.positive,
        metavar="K",
        help="run an action at most K times in a rolled step",
    )
    add(
        "--cheaper-than",
        metavar="COST_OR_PLAN",
        help="only plans strictly cheaper than a cost or a plan file",
    )
    add("--unsolvability", action="store_true", help="Horn clauses that are sat exactly when no plan exists")
    add("--minimize", action="store_true", help="add Z3's objective to .smt2; .lp and .mps always minimise")
    add("--no-bounds", action="store_true", help="keep only the step boxes that a MILP cannot do without")
    # A model is millions of small objects without cycles, which the collector would scan again and again.
    gc.disable()
    try:
        return command_line.run(parser, encode_task, argv)
    finally:
        gc.enable()


if __name__ == "__main__":
    sys.exit(main())
