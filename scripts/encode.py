"""Writes a task as a model that any SMT, MILP or constraint solver reads. The suffix picks the format.

With no other option it writes the best model for finding the optimum, and says what that optimum means.
With --horizon N, its solutions are the plans of at most N steps. With --cheaper-than alone, it is a
relaxation of all cheaper plans, of every length, so that infeasible means optimal.

Examples:
  boxplan encode domain.pddl problem.pddl -o model.lp
  boxplan encode domain.pddl problem.pddl --start plan.txt -o model.mps
  boxplan encode domain.pddl problem.pddl --horizon 20 -o model.smt2
  boxplan encode domain.pddl problem.pddl --horizon auto --slack 0.5 --steps rolled -o model.lp
  boxplan encode domain.pddl problem.pddl --cheaper-than plan.txt -o cheaper.mps
  boxplan encode domain.pddl problem.pddl --unsolvability -o horn.smt2
"""

import argparse
import gc
import itertools
import math
import os
import re
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from boxplan.models.encoder import AUTO_SECONDS, encode
from boxplan.models.encoding import Encoding
from boxplan.models.horizon.encodings import QUICK, STEPS, THOROUGH, check_horizon
from boxplan.models.horizon.savings import savings_of
from boxplan.scripts import command_line
from boxplan.scripts.encode_report import Written, cheaper_plans_report, meaning_of_optimum, report, too_short
from boxplan.tasks.bounds import Bounds, extract_bounds, no_bounds
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.inputs.files import write_whole
from boxplan.tasks.numbers import Number, as_text, exact
from boxplan.tasks.plans.plan_files import read_plan
from boxplan.tasks.plans.replay import validate
from boxplan.tasks.task import Plan, Task
from boxplan.translators.files.legend import Legend
from boxplan.translators.files.model_files import ModelFile, format_of, write_model, write_with_legend
from boxplan.translators.lowering.big_m import UnboundedBigM
from boxplan.translators.lowering.whole import NeedsBound
from boxplan.translators.starts import START_FORMATS, start_path

if TYPE_CHECKING:
    from boxplan.solvers.operator_counting.cheaper_plans import CheaperPlans

MILP_REPEATS = 1000
"""How often an action may run in a rolled step, where a MILP needs a limit and the boxes give none."""
_SHARE_FOR_SEARCH = 2 / 3
"""The part of --time-limit for finding a plan or refining. The rest is for writing the file."""
_SECONDS_FOR_A_FINDING = 5.0
"""How long boxplan tries a stage model of cheaper plans itself, to say whether it is infeasible."""
_NUMBER = re.compile(
    r"[-+]?(\d{1,500}/0*[1-9]\d{0,500}|(\d{1,500}\.?\d{0,500}|\.\d{1,500})([eE][-+]?\d{1,3})?)"
)


def encode_task(arguments: command_line.Arguments) -> command_line.Report:
    """Write the model that the arguments ask for, and return the report on it."""
    check_arguments(arguments)
    task = command_line.load_task(arguments)
    limit = None if arguments.cheaper_than is None else cost_to_beat(arguments.cheaper_than, task)
    if task.timed and arguments.horizon is None and not arguments.unsolvability:
        if limit is not None:
            raise InputError(
                "for a task with time, --cheaper-than needs --horizon; `verify` covers every length"
            )
        arguments.horizon, arguments.minimize = "auto", True
    if arguments.horizon is None and limit is not None:
        return report(arguments, write_cheaper_plans(arguments, task, limit), limit)
    plan = None if arguments.start is None else plan_to_start_from(arguments.start, task)
    if arguments.horizon == "auto" and plan is None:
        from boxplan.solvers.fitting import find_fitting_plan

        seconds = seconds_for_search(arguments, AUTO_SECONDS)
        result = find_fitting_plan(task, limit, seconds, arguments.memory_limit)
        if (plan := result.plan) is None:
            is_unsolvable = result.status == "unsolvable"
            advice = "no horizon has a plan" if is_unsolvable else "raise --time-limit, or name a horizon"
            text = f"{result.status}: {result.reason}\nNothing was written: {advice}."
            return command_line.Report(result.status, {"reason": result.reason, "horizon": None}, text)
    # A model is millions of small objects without cycles, which the collector would scan again and again.
    gc.disable()
    try:
        bounds = no_bounds(task) if arguments.no_bounds else extract_bounds(task)
        if arguments.unsolvability:
            written = write_unsolvability(arguments, task, bounds)
        elif arguments.horizon is None:
            written = write_stages(arguments, task, bounds, plan)
        else:
            written = write_horizon(arguments, task, bounds, limit, plan)
        return report(arguments, written, limit)
    finally:
        gc.enable()


def check_arguments(arguments: command_line.Arguments) -> None:
    """Raise InputError if options do not go together, or an output cannot be written."""
    format = format_of(arguments.output)
    valued = ("horizon", "cheaper_than", "steps", "repeats", "refine", "effort", "slack", "start")
    given = [f"--{name.replace('_', '-')}" for name in valued if getattr(arguments, name) is not None]
    given += ["--minimize"] if arguments.minimize else []
    given += ["--no-pruning"] if arguments.no_pruning else []
    if arguments.unsolvability and given:
        raise InputError(f"--unsolvability speaks of all plans, so it does not go with {given[0]}")
    if arguments.unsolvability and format != "smt2":
        raise InputError(f"{arguments.output}: Horn clauses need a name that ends in .smt2")
    has_horizon, has_limit = "--horizon" in given, "--cheaper-than" in given
    needs = [
        ("--steps", has_horizon, "needs --horizon"),
        ("--repeats", arguments.steps == "rolled", "needs --steps rolled"),
        ("--effort", has_horizon, "needs --horizon; for --cheaper-than alone, --refine limits the work"),
        ("--refine", has_limit and not has_horizon, "is for --cheaper-than without --horizon"),
        ("--slack", arguments.horizon == "auto", "needs --horizon auto"),
        ("--start", format in ("lp", "mps"), "writes a MIP start, and so needs an .lp or .mps file"),
        ("--start", has_horizon or not has_limit, "with --cheaper-than needs --horizon"),
        (
            "--no-pruning",
            not (has_horizon or has_limit),
            "is for a model without --horizon or --cheaper-than",
        ),
    ]
    for flag, is_met, complaint in needs:
        if flag in given and not is_met:
            raise InputError(f"{flag} {complaint}")
    if arguments.start_format is not None and arguments.start is None:
        raise InputError("--start-format needs --start")
    check_horizon(
        0 if arguments.horizon == "auto" else arguments.horizon or 0, arguments.steps or "sequential"
    )
    start_file = arguments.start and start_path(arguments.output, arguments.start_format or "sol")
    command_line.check_outputs(
        [arguments.output, start_file or None],
        [arguments.domain, arguments.problem, arguments.cheaper_than, arguments.start],
    )


def plan_to_start_from(path: str, task: Task) -> Plan:
    """Return the plan in the file, which must be valid."""
    replayed = validate(task, read_plan(path, task))
    if not replayed.is_valid:
        raise InputError(f"{path}: the plan is invalid, so it is no start: {replayed.reason}")
    return replayed.plan


def cost_to_beat(text: str, task: Task) -> Number:
    """Return the number that the text is, or the cost of the plan in the file that it names."""
    if _NUMBER.fullmatch(text):
        return exact(text)
    if not os.path.exists(text):
        raise InputError(f"--cheaper-than: {text} is neither a number nor a plan file")
    replayed = validate(task, read_plan(text, task))
    if replayed.cost is None:
        raise InputError(f"{text}: the plan is invalid, so it has no cost to beat: {replayed.reason}")
    return replayed.cost


def write_encoding(arguments: command_line.Arguments, encoding: Encoding, plan: Plan | None) -> ModelFile:
    """Write the encoding, and the plan as a MIP start beside it if --start was given."""
    if plan is not None and arguments.start is not None:
        encoding.start(plan)
    return write_model(
        arguments.output, encoding, minimize=arguments.minimize, start_format=arguments.start_format or "sol"
    )


def write_stages(arguments: command_line.Arguments, task: Task, bounds: Bounds, plan: Plan | None) -> Written:
    """Write the model for finding the optimum, which needs no horizon."""
    arguments.minimize = True
    seconds = seconds_for_search(arguments)
    encoding = encode(task, bounds=bounds, prune=not arguments.no_pruning, plan=plan, time_limit=seconds)
    try:
        file = write_encoding(arguments, encoding, plan)
    except NeedsBound:  # MiniZinc needs a bound on every count, which the cost of any plan may give
        from boxplan.solvers.fitting import find_fitting_plan

        seconds = seconds_for_search(arguments, AUTO_SECONDS)
        if arguments.no_pruning or (found := find_fitting_plan(task, None, seconds).plan) is None:
            raise
        encoding = encode(task, bounds=bounds, plan=found)
        file = write_encoding(arguments, encoding, None)
    sentences = [meaning_of_optimum(file), *encoding.notes]
    if encoding.is_pruned:
        sentences.append(
            "It leaves out plans that cannot be the cheapest: use --no-pruning if you will add constraints."
        )
    fields = {"stages": encoding.horizon, "pruned": encoding.is_pruned, "notes": list(encoding.notes)}
    return Written("stages", file, "\n".join(sentences), fields)


def write_horizon(
    arguments: command_line.Arguments, task: Task, bounds: Bounds, limit: Number | None, plan: Plan | None
) -> Written:
    """Write the model of the plans within a horizon. ``plan`` is the one that the horizon should hold."""
    steps, effort = arguments.steps or "sequential", arguments.effort
    if effort is None:  # finding just any plan is so easy for an SMT solver that more would not pay
        is_easy = format_of(arguments.output) == "smt2" and limit is None and not arguments.minimize
        effort = QUICK if is_easy else THOROUGH
    cheaper = "" if limit is None else f" that cost less than {as_text(limit)}"

    def write(repeats: int | None) -> Written:
        encoding = encode(
            task,
            arguments.horizon,
            bounds=bounds,
            steps=steps,
            repeats=repeats,
            cheaper_than=limit,
            effort=effort,
            slack=arguments.slack or 0,
            plan=plan,
        )
        file = write_encoding(arguments, encoding, plan)
        fields: dict[str, object] = {"horizon": encoding.horizon, "repeats": repeats}
        meaning = f"Its solutions are the plans of at most {encoding.horizon} {steps} steps{cheaper}."
        if task.timed:
            meaning += " A step is a start, an end or a timed literal, and has a real time."
        if plan is not None:
            meaning += f" A plan of cost {command_line.number(validate(task, plan).cost)} fits in that many."
        meaning = " ".join([meaning, *encoding.notes])
        if repeats is not None:
            meaning += f" An action runs at most {repeats} times in a step (--repeats)."
        if file.is_relaxed:
            meaning += " A strict inequality had to be closed, so a solution may fail its replay."
        if encoding.least_horizon is None:
            savings = (
                None
                if arguments.no_bounds or task.timed
                else savings_of(encoding, bounds, steps == "sequential")
            )
            return Written(steps, file, meaning, fields, savings)
        least = encoding.least_horizon()
        fields |= {"infeasible": True, "least_horizon": None if isinstance(least, float) else least}
        return Written(steps, file, f"{meaning}\n{too_short(least, bounds, cheaper)}", fields)

    try:
        return write(arguments.repeats)
    except (UnboundedBigM, NeedsBound):
        if steps != "rolled" or arguments.repeats is not None:
            raise
    return write(MILP_REPEATS)


def write_cheaper_plans(arguments: command_line.Arguments, task: Task, limit: Number) -> Written:
    """Write a relaxation of all plans that cost less than the limit: of stages, or of operator counting."""
    from boxplan.solvers.stage_question import cheaper_stages, stages_are_infeasible

    is_whole = format_of(arguments.output) == "mzn"
    stages = None
    if not (arguments.no_bounds or arguments.refine is not None or is_whole):
        bounds = extract_bounds(task)
        stages = cheaper_stages(task, bounds, limit)
    counts = refine_counts(arguments, task, limit, is_whole) if stages is None or stages.is_relaxed else None
    if stages is not None and (counts is None or counts.is_infeasible is None):
        seconds = min(_SECONDS_FOR_A_FINDING, seconds_for_search(arguments))
        is_infeasible = stages_are_infeasible(task, bounds, limit, seconds)
        has_clock = bool(stages.ticks)
        if counts is None or is_infeasible is not None or has_clock:
            file = write_model(arguments.output, stages, minimize=arguments.minimize)
            rounds = 0 if counts is None else counts.rounds
            return cheaper_plans_report(
                replace(file, is_complete=False), limit, is_infeasible, rounds, ["stages"]
            )
    assert counts is not None
    file = write_with_legend(
        arguments.output, counts.model, "counts", counts.counters, task=task, minimize=arguments.minimize
    )
    return cheaper_plans_report(file, limit, counts.is_infeasible, counts.rounds, counts.refinements)


def refine_counts(
    arguments: command_line.Arguments, task: Task, limit: Number, is_whole: bool
) -> "CheaperPlans":
    """Return the operator-counting model of the cheaper plans, refined as far as the work and time allow."""
    from boxplan.solvers.operator_counting.cheaper_plans import ROUNDS, Round, refine_cheaper_plans

    def show(line: str) -> None:
        if sys.stderr.isatty():
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)

    def on_round(latest: Round) -> None:
        show(
            f"refining: round {latest.number}, {latest.variables} variables, {latest.constraints} constraints"
        )

    find_bounds = no_bounds if arguments.no_bounds else extract_bounds
    rounds = ROUNDS if arguments.refine is None else arguments.refine
    deadline = time.monotonic() + seconds_for_search(arguments)
    try:
        return refine_cheaper_plans(
            task,
            find_bounds,
            limit,
            rounds,
            on_round,
            is_whole=is_whole,
            should_stop=lambda: time.monotonic() > deadline,
        )
    finally:
        show("")


def seconds_for_search(arguments: command_line.Arguments, otherwise: float = math.inf) -> float:
    """Return how long a search or a refinement may take, so that the file is still written in time."""
    left = command_line.seconds_left(arguments)
    return otherwise if left is None else left * _SHARE_FOR_SEARCH


def write_unsolvability(arguments: command_line.Arguments, task: Task, bounds: Bounds) -> Written:
    """Write the Horn clauses that are satisfiable exactly if the task has no plan."""
    from boxplan.models.induction import horn_clauses
    from boxplan.translators.files.horn import horn_lines

    clauses = horn_clauses(task, bounds)
    legend = [f"; {comment}\n" for comment in Legend("horn", {}, undefined=task.undefined).comments()]
    write_whole(arguments.output, itertools.chain(legend, horn_lines(clauses)))
    file = ModelFile("smt2", len(clauses.variables), constraints=3)
    known = (
        f"\nThe bounds already show that there is no plan: {bounds.unsolvable}" if bounds.unsolvable else ""
    )
    if task.timed:  # the clauses are those of the split relaxation, whose plans may have no schedule
        return Written("horn", file, f"If it is sat, no plan exists. It ignores durations.{known}")
    return Written("horn", file, f"It is sat if no plan exists, and unsat if one does.{known}")


def horizon_or_auto(text: str) -> int | str:
    """Return the value of --horizon: a whole number from 0 up, or the word auto."""
    try:
        return text if text == "auto" else command_line.natural(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(
            f"expected a whole number from 0 up, or auto, not {text!r}"
        ) from None


def fraction(text: str) -> Number:
    """Return the value of --slack: an exact number from 0 up."""
    if not _NUMBER.fullmatch(text) or exact(text) < 0:
        raise argparse.ArgumentTypeError(f"expected a number from 0 up, such as 0.5, not {text!r}")
    return exact(text)


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.task_parser("encode", __doc__)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FILE", help="a .smt2, .lp, .mps or .mzn file")
    add(
        "--horizon",
        type=horizon_or_auto,
        metavar="N",
        help="plans of at most N steps; auto finds one that fits",
    )
    add("--slack", type=fraction, metavar="FRACTION", help="add this part to the horizon of auto, as in 0.5")
    add("--start", metavar="PLAN", help="write this plan as a MIP start beside the file")
    add("--start-format", choices=START_FORMATS, help="sol (default) is for HiGHS, SCIP and Gurobi")
    add("--steps", choices=STEPS, help="a step has one action (default), independent ones, or all many times")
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
    add(
        "--refine",
        type=command_line.natural,
        metavar="ROUNDS",
        help="limit the rounds that strengthen the relaxation",
    )
    add(
        "--effort",
        type=command_line.natural,
        metavar="K",
        help="work on tightening a horizon (default 1 or 30)",
    )
    add("--unsolvability", action="store_true", help="Horn clauses that are sat exactly when no plan exists")
    add("--minimize", action="store_true", help="add Z3's objective to .smt2; the others always minimise")
    add("--no-bounds", action="store_true", help="keep only the step boxes that a MILP cannot do without")
    add(
        "--no-pruning",
        action="store_true",
        help="keep plans that cannot be the cheapest, for side constraints",
    )
    return command_line.run(parser, encode_task, argv)


if __name__ == "__main__":
    sys.exit(main())
