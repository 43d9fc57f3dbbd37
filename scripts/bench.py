"""Runs planners on suites of tasks under limits, replays every plan and prints coverage by domain.

It can also verify a folder of plans, and tabulate how far each is from the optimum.
Each run adds a row to a CSV file as it ends. Give the same command again to go on after a stop.

Examples:
  boxplan bench benchmarks/ --time-limit 10 --reference costs.csv -o results.csv
  boxplan bench pickup/ --config 'boxes=--engine astar' --config 'plain=--engine astar --no-bounds'
  boxplan bench benchmarks/ --engine auto --planner 'peer=./peer.sh {domain} {problem} {plan}'
  boxplan bench benchmarks/ --plans lama=plans/ --time-limit 300 --table gaps.csv --table gaps.tex
  boxplan bench benchmarks/ --scheduler tcp://127.0.0.1:8786 --plot coverage.png
"""

import importlib
import shlex
import sys
from collections import Counter
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from boxplan.experiments import plots
from boxplan.experiments.bench import gaps, jobs, judge
from boxplan.experiments.bench.planners import (
    Limits,
    Planner,
    check_installed,
    named_folder,
    other_planner,
    own_planner,
    verifier_of,
)
from boxplan.experiments.bench.results import ResultsFile, Row, check_comparable, open_results
from boxplan.experiments.bench.stored_plans import find_plans
from boxplan.experiments.bench.suite import Entry, digest_of, find_tasks
from boxplan.scripts import bench_report, command_line
from boxplan.solvers.portfolio import check_options
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.inputs.files import write_whole


class Run(NamedTuple):
    """A planner on a task. ``plan`` is the file that it verifies, if it is a verifier."""

    entry: Entry
    planner: Planner
    plan: Path | None = None

    @property
    def key(self) -> tuple[str, str]:
        return self.entry.name, self.planner.name


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.command_parser("bench", __doc__, has_limits=False)  # its limits are each run's
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="FOLDER", help="a folder of tasks, or one problem file")
    add("-o", "--output", type=Path, default="bench.csv", metavar="FILE", help="results (default: bench.csv)")
    add("--overwrite", action="store_true", help="discard the results in that file")
    add("--reference", type=Path, metavar="FILE", help="a CSV of optimal costs: task, best_cost")
    add("--strict", action="store_true", help="answer `disagreed`, with exit code 1, if there is a fault")
    add("--logs", type=Path, metavar="FOLDER", help="keep each run's plan and output")
    add("--plot", type=Path, metavar="FILE", help="draw coverage over time")
    command_line.add_undefined(parser)

    add = parser.add_argument_group("planners (each may be repeated; default: --engine auto)").add_argument
    add("--engine", action="append", default=[], metavar="NAME", help="`boxplan solve` with this engine")
    add(
        "--config",
        action="append",
        default=[],
        metavar="NAME=OPTIONS",
        help="`solve` or `prove` with options",
    )
    add("--planner", action="append", default=[], metavar="NAME=COMMAND", help="another optimal planner")
    add(
        "--satisficing-planner", action="append", default=[], metavar="NAME=COMMAND", help="any other planner"
    )

    add = parser.add_argument_group("how far plans are from the optimum").add_argument
    add("--plans", action="append", default=[], metavar="[NAME=]FOLDER", help="verify these plans or logs")
    add("--verify", action="store_true", help="verify the plans of the other planners")
    add("--table", action="append", default=[], type=Path, metavar="FILE", help="a .csv, .md or .tex file")

    add = parser.add_argument_group("options for each --engine").add_argument
    add("--heuristic", metavar="NAME", help="the heuristic of A*")
    add("--no-bounds", action="store_true", help="turn the boxes off")

    add = parser.add_argument_group("limits on each run").add_argument
    add(
        "--time-limit",
        type=command_line.seconds,
        default=10.0,
        metavar="SECONDS",
        help="wall clock (default: 10)",
    )
    add("--memory-limit", type=command_line.positive, default=4096, metavar="MB", help="default: 4096")
    add("--jobs", type=command_line.positive, default=1, metavar="N", help="cores for boxplan (default: 1)")

    add = parser.add_argument_group("where to run").add_mutually_exclusive_group().add_argument
    add(
        "--workers", type=command_line.positive, metavar="N", help="runs at once on this machine (default: 1)"
    )
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler")
    return command_line.run(parser, bench, argv)


def bench(arguments: command_line.Arguments) -> command_line.Report:
    """Carry out the runs and verifications that the results file lacks, and report on all of them."""
    folders = [named_folder(definition) for definition in arguments.plans]
    planners = _planners(arguments)
    verified = [p.name for p in planners if not p.is_own and (arguments.verify or arguments.table)]
    planners += [verifier_of(name) for name in (*verified, *(name for name, _ in folders))]
    planners = [p.with_undefined_zero() if arguments.undefined else p for p in planners]
    if verified or folders:  # plans and certificates need a place
        arguments.logs = arguments.logs or arguments.output.with_name(f"{arguments.output.stem}-logs")
    entries = find_tasks(arguments.paths)
    _check(arguments, planners, entries)
    stored = {name: find_plans(folder, entries) for name, folder in folders}
    reference = judge.read_reference(arguments.reference, entries) if arguments.reference else {}
    if arguments.reference and not reference:
        command_line.warn(f"{arguments.reference} names none of these tasks")
    limits = Limits(arguments.time_limit, arguments.memory_limit, arguments.jobs)
    # Planners take turns on each task, so that a noisy machine slows them all alike.
    runs = [Run(entry, planner) for entry in entries for planner in planners if not planner.verifies]
    with open_results(arguments.output, arguments.overwrite) as results:
        planned = [jobs.planned_row(entry, planner, limits) for entry in entries for planner in planners]
        check_comparable(results.rows, planned, arguments.output)
        rows_before = len(results.rows)
        try:
            _carry_out(_missing(runs, results), limits, results, reference, arguments)
            verifications = list(_verifications(entries, planners, stored, results, arguments.logs))
            runs += verifications
            _carry_out(_missing(verifications, results), limits, results, reference, arguments)
        except KeyboardInterrupt:
            command_line.warn("interrupted; give the same command again to go on")
    recorded = {(row.task, row.planner): row for row in results.rows}
    missing = set(_missing(runs, results))
    rows = [recorded[run.key] for run in runs if run not in missing]
    resumed = len(rows) - (len(results.rows) - rows_before)
    return bench_report.report(arguments, entries, planners, reference, rows, len(runs), resumed)


def _missing(runs: Sequence[Run], results: ResultsFile) -> list[Run]:
    """Return the runs that have no row yet, and the verifications whose plan has changed since its row."""
    recorded = {(row.task, row.planner): row for row in results.rows}
    return [
        run
        for run in runs
        if run.key not in recorded
        or (run.plan and recorded[run.key].statistics.get("plan_digest") != digest_of(run.plan))
    ]


def _verifications(
    entries: Sequence[Entry],
    planners: Sequence[Planner],
    stored: Mapping[str, Mapping[str, Path]],
    results: ResultsFile,
    logs: Path,
) -> Iterator[Run]:
    """Yield a run for each plan that is ``stored`` in a folder, or that a verified planner has made."""
    planned = {
        (row.task, row.planner) for row in results.rows if row.replayed_costs or row.status == "invalid"
    }
    for entry in entries:
        for planner in planners:
            if planner.verifies in stored:
                if plan := stored[planner.verifies].get(entry.name):
                    yield Run(entry, planner, plan)
            elif (entry.name, planner.verifies) in planned:
                plan = logs / entry.name / f"{planner.verifies}.plan"
                if plan.exists():
                    yield Run(entry, planner, plan)
                else:
                    command_line.warn(
                        f"{plan} was not kept, so it is not verified; --overwrite runs it again"
                    )


def _planners(arguments: command_line.Arguments) -> list[Planner]:
    """Return the planners that the options name, or boxplan's default if they name nothing to do."""
    planners = [own_planner(definition) for definition in arguments.config]
    planners += [other_planner(definition) for definition in arguments.planner]
    planners += [other_planner(definition, True) for definition in arguments.satisficing_planner]
    options = ["--heuristic", arguments.heuristic] if arguments.heuristic else []
    options += ["--no-bounds"] if arguments.no_bounds else []
    engines = arguments.engine or ([] if planners or arguments.plans else ["auto"])
    if options and not engines:
        raise InputError(f"{options[0]} goes with --engine; for a --config, put it among its OPTIONS")
    suffix = "".join(f"-{option.removeprefix('--')}" for option in options if option != "--heuristic")
    return [own_planner(f"{e}{suffix}={shlex.join(['--engine', e, *options])}") for e in engines] + planners


def _check(arguments: command_line.Arguments, planners: Sequence[Planner], entries: Sequence[Entry]) -> None:
    """Refuse now what would otherwise go wrong only after hours, or in every run."""
    if not entries:
        raise InputError("these are domain files; name their folder, or problem files")
    inputs = {path for entry in entries for path in (entry.domain, entry.problem)}
    command_line.check_outputs(
        [arguments.output, arguments.plot, *arguments.table], [arguments.reference, *inputs]
    )
    for table in arguments.table:
        gaps.check_table_path(table)
    if (arguments.table or arguments.verify) and not any(planner.verifies for planner in planners):
        raise InputError("there are no plans to verify: give --plans, --planner or --satisficing-planner")
    for name, uses in Counter(planner.name for planner in planners).items():
        if uses > 1:
            raise InputError(f"two planners are named {name}")
    for planner in planners:
        if planner.is_own:
            script = importlib.import_module(f"boxplan.scripts.{planner.words[0]}")
            try:
                options = script.build_parser().parse_args(["DOMAIN", "PROBLEM", *planner.words[1:]])
                if planner.words[0] == "solve":
                    check_options(options.engine, options.horizon, options.heuristic)
            except InputError as error:
                raise InputError(f"{planner.name}: {error}") from None
        elif arguments.scheduler is None:
            check_installed(planner)
    if arguments.scheduler is not None:
        importlib.import_module("distributed")
    if arguments.plot:
        plots.check_plot_path(arguments.plot)
    if arguments.logs:
        arguments.logs.mkdir(parents=True, exist_ok=True)


def _carry_out(
    runs: Sequence[Run],
    limits: Limits,
    results: ResultsFile,
    reference: judge.Reference,
    arguments: command_line.Arguments,
) -> None:
    """Carry out the runs, and record each as it ends."""
    if not runs:
        return
    with closing(_outcomes(runs, limits, arguments)) as outcomes:
        for count, outcome in enumerate(outcomes, 1):
            row = _keep(outcome, arguments.logs / outcome.row.task) if arguments.logs else outcome.row
            results.add(row)
            cost = "" if row.cost is None else f" {command_line.number(row.cost)}"
            _progress(
                f"[{count}/{len(runs)}] {row.task} {row.planner}: {row.status}{cost}, {row.wall_seconds} s"
            )
            for fault in judge.find_faults([run for run in results.rows if run.task == row.task], reference):
                _progress(bench_report.describe_fault(fault))


def _outcomes(
    runs: Sequence[Run], limits: Limits, arguments: command_line.Arguments
) -> Generator[jobs.Outcome, None, None]:
    """Start the runs, here or on the cluster, and return a generator of their outcomes."""
    pending = (jobs.make_job(run.entry, run.planner, limits, run.plan) for run in runs)
    if arguments.scheduler is not None:
        from boxplan.experiments.bench.cluster import run_on_cluster

        _progress(f"sending {len(runs)} runs to {arguments.scheduler}; they start when it has workers")
        return run_on_cluster(pending, arguments.scheduler)
    if any(run.planner.is_own for run in runs):
        _progress("preparing the search kernels")
        jobs.warm_up()
    return jobs.run_here(pending, arguments.workers or 1)


def _progress(message: str) -> None:
    if sys.stderr.isatty():
        print(message, file=sys.stderr)


def _keep(outcome: jobs.Outcome, folder: Path) -> Row:
    """Write the run's log, plan and certificate into the folder, and return the row to record."""
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(folder / f"{outcome.row.planner}.log", outcome.log)
    plan = folder / f"{outcome.row.planner}.plan"
    if outcome.plan is None:
        plan.unlink(missing_ok=True)
    else:
        write_whole(plan, outcome.plan)
    if outcome.certificate is None:
        return outcome.row
    certificate = folder / f"{outcome.row.planner}.certificate.json"
    write_whole(certificate, outcome.certificate)
    return replace(outcome.row, statistics={**outcome.row.statistics, "certificate": str(certificate)})


if __name__ == "__main__":
    sys.exit(main())
