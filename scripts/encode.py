"""Writes a task as a model that any SMT, MILP or constraint solver reads. The suffix picks the format.

With --horizon N, its solutions are the plans of at most N steps. With --cheaper-than alone, it is a
relaxation of all cheaper plans, of every length, so that infeasible means optimal.

Examples:
  boxplan encode domain.pddl problem.pddl --horizon 20 -o model.smt2
  boxplan encode domain.pddl problem.pddl --horizon auto --steps parallel -o model.mzn
  boxplan encode domain.pddl problem.pddl --horizon 2 --steps rolled -o model.lp
  boxplan encode domain.pddl problem.pddl --cheaper-than plan.txt -o cheaper.mps
  boxplan encode domain.pddl problem.pddl --unsolvability -o horn.smt2
"""

import argparse
import gc
import itertools
import os
import re
import sys
from collections.abc import Sequence

from boxplan.models.horizon.encodings import QUICK, STEPS, THOROUGH, check_horizon, encode, horizon_of
from boxplan.models.horizon.savings import savings_of
from boxplan.scripts import command_line
from boxplan.scripts.encode_report import Written, report
from boxplan.tasks.bounds import Bounds, extract_bounds, no_bounds
from boxplan.tasks.bounds.interval import End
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

MILP_REPEATS = 1000
AUTO_SECONDS = 60
_COST = re.compile(
    r"[-+]?(\d{1,500}/0*[1-9]\d{0,500}|(\d{1,500}\.?\d{0,500}|\.\d{1,500})([eE][-+]?\d{1,3})?)"
)


def encode_task(arguments: command_line.Arguments) -> command_line.Report:
    check_arguments(arguments)
    task = command_line.load_task(arguments)
    limit = None if arguments.cheaper_than is None else cost_to_beat(arguments.cheaper_than, task)
    if arguments.horizon is None and limit is not None:
        return report(arguments, write_relaxation(arguments, task, limit), limit)
    plan = None
    if arguments.horizon == "auto":
        from boxplan.solvers.fitting import find_fitting_plan

        result = find_fitting_plan(task, limit, arguments.time_limit or AUTO_SECONDS)
        if (plan := result.plan) is None:
            advice = (
                "no horizon has a plan"
                if result.status == "unsolvable"
                else "raise --time-limit, or name a horizon"
            )
            text = f"{result.status}: {result.reason}\nNothing was written: {advice}."
            return command_line.Report(result.status, {"reason": result.reason, "horizon": None}, text)
    # A model is millions of small objects without cycles, which the collector would scan again and again.
    gc.disable()
    try:
        bounds = no_bounds(task) if arguments.no_bounds else extract_bounds(task)
        if arguments.unsolvability:
            return report(arguments, write_unsolvability(arguments, task, bounds), limit)
        return report(arguments, write_horizon(arguments, task, bounds, limit, plan), limit)
    finally:
        gc.enable()


def check_arguments(arguments: command_line.Arguments) -> None:
    is_smt = format_of(arguments.output) == "smt2"
    given = {
        "--horizon": arguments.horizon is not None,
        "--cheaper-than": arguments.cheaper_than is not None,
        "--steps": arguments.steps is not None,
        "--repeats": arguments.repeats is not None,
        "--minimize": arguments.minimize,
        "--refine": arguments.refine is not None,
        "--effort": arguments.effort is not None,
    }
    if arguments.unsolvability:
        if clash := next((flag for flag, is_given in given.items() if is_given), None):
            raise InputError(f"--unsolvability speaks of all plans, so it does not go with {clash}")
        if not is_smt:
            raise InputError(f"{arguments.output}: Horn clauses need a name that ends in .smt2")
    elif not (given["--horizon"] or given["--cheaper-than"]):
        raise InputError(
            "say what to write: --horizon N (or auto), --cheaper-than COST_OR_PLAN or --unsolvability"
        )
    elif given["--steps"] and not given["--horizon"]:
        raise InputError("--steps needs --horizon")
    elif given["--repeats"] and arguments.steps != "rolled":
        raise InputError("--repeats needs --steps rolled")
    elif given["--effort"] and not given["--horizon"]:
        raise InputError("--effort needs --horizon; without one, --refine limits the work")
    elif given["--refine"] and given["--horizon"]:
        raise InputError(
            "--refine is for --cheaper-than without --horizon; with one, --effort limits the work"
        )
    if arguments.time_limit is not None and arguments.horizon != "auto":
        raise InputError("--time-limit needs --horizon auto, whose search for a plan it limits")
    check_horizon(
        0 if arguments.horizon == "auto" else arguments.horizon or 0, arguments.steps or "sequential"
    )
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
    arguments: command_line.Arguments, task: Task, bounds: Bounds, limit: Number | None, plan: Plan | None
) -> Written:
    """The horizon is the one that fits the plan, if there is one."""
    steps, horizon, effort = arguments.steps or "sequential", arguments.horizon, arguments.effort
    if plan is not None:
        horizon = horizon_of(task, bounds, plan, steps, arguments.repeats or MILP_REPEATS)
    if effort is None:  # finding just any plan is so easy for an SMT solver that more would not pay
        is_easy = format_of(arguments.output) == "smt2" and limit is None and not arguments.minimize
        effort = QUICK if is_easy else THOROUGH
    cheaper = "" if limit is None else f" that cost less than {as_text(limit)}"

    def write(repeats: int | None) -> Written:
        encoding = encode(
            task, horizon, bounds=bounds, steps=steps, repeats=repeats, cheaper_than=limit, effort=effort
        )
        file = write_model(arguments.output, encoding, minimize=arguments.minimize)
        fields: dict[str, object] = {"horizon": horizon, "repeats": repeats}
        meaning = f"Its solutions are the plans of at most {horizon} {steps} steps{cheaper}."
        if plan is not None:
            meaning += f" A plan of cost {command_line.number(validate(task, plan).cost)} fits in that many."
        if repeats is not None:
            meaning += f" An action runs at most {repeats} times in a step (--repeats)."
        if file.is_relaxed:
            meaning += " A strict inequality had to be closed, so a solution may fail its replay."
        if encoding.least_horizon is None:
            savings = None if arguments.no_bounds else savings_of(encoding, bounds, steps == "sequential")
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


def too_short(least: End, bounds: Bounds, cheaper: str) -> str:
    if bounds.unsolvable is not None:
        return f"The bounds already show that there is no plan: {bounds.unsolvable}"
    if isinstance(least, float):
        return f"The boxes show that there are no plans{cheaper}, at any horizon."
    return (
        "The boxes show that this horizon is too short, so the model has no solution. "
        f"The least that could do is {least}; --horizon auto picks one in which a plan is known to fit."
    )


def write_relaxation(arguments: command_line.Arguments, task: Task, limit: Number) -> Written:
    from boxplan.solvers.counts.cheaper_plans import ROUNDS, Round, refine_cheaper_plans

    def show(line: str) -> None:
        if sys.stderr.isatty():
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)

    def on_round(latest: Round) -> None:
        show(
            f"refining: round {latest.number}, {latest.variables} variables, {latest.constraints} constraints"
        )

    find_bounds = no_bounds if arguments.no_bounds else extract_bounds
    try:
        refined = refine_cheaper_plans(
            task, find_bounds, limit, ROUNDS if arguments.refine is None else arguments.refine, on_round
        )
    finally:
        show("")
    file = write_with_legend(
        arguments.output, refined.model, "counts", refined.counters, task=task, minimize=arguments.minimize
    )
    finding = {
        True: "boxplan itself found it infeasible.",
        False: "It is feasible: boxplan came across a cheaper plan.",
        None: "boxplan has not settled whether it is feasible.",
    }[refined.is_infeasible]
    meaning = (
        f"If it is infeasible (unsat), no plan of any length costs less than {as_text(limit)}. "
        f"A solution has only action counts, which decode tries to put in order.\n{finding}"
    )
    if refined.refinements:
        meaning += f" Refined by {', '.join(refined.refinements)}."
    fields = {
        "infeasible": refined.is_infeasible,
        "rounds": refined.rounds,
        "refinements": refined.refinements,
    }
    return Written("counts", file, meaning, fields)


def write_unsolvability(arguments: command_line.Arguments, task: Task, bounds: Bounds) -> Written:
    from boxplan.models.induction import horn_clauses
    from boxplan.translators.files.horn import horn_lines

    clauses = horn_clauses(task, bounds)
    legend = [f"; {comment}\n" for comment in Legend("horn", {}, undefined=task.undefined).comments()]
    write_whole(arguments.output, itertools.chain(legend, horn_lines(clauses)))
    file = ModelFile("smt2", len(clauses.variables), constraints=3)
    known = (
        f"\nThe bounds already show that there is no plan: {bounds.unsolvable}" if bounds.unsolvable else ""
    )
    return Written("horn", file, f"It is sat if no plan exists, and unsat if one does.{known}")


def horizon_or_auto(text: str) -> int | str:
    try:
        return text if text == "auto" else command_line.natural(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(
            f"expected a whole number from 0 up, or auto, not {text!r}"
        ) from None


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
    add("--time-limit", type=command_line.seconds, metavar="SECONDS", help="for --horizon auto (default 60)")
    add("--unsolvability", action="store_true", help="Horn clauses that are sat exactly when no plan exists")
    add("--minimize", action="store_true", help="add Z3's objective to .smt2; the others always minimise")
    add("--no-bounds", action="store_true", help="keep only the step boxes that a MILP cannot do without")
    return command_line.run(parser, encode_task, argv)


if __name__ == "__main__":
    sys.exit(main())
