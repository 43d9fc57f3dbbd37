"""Runs planners on suites of tasks under limits, replays every plan and prints coverage by domain.

Each run adds a row to a CSV file as it ends. Give the same command again to go on after a stop.

Examples:
  boxplan bench benchmarks/ --time-limit 10 --reference costs.csv -o results.csv
  boxplan bench pickup/ --config 'boxes=--engine astar' --config 'plain=--engine astar --no-bounds'
  boxplan bench benchmarks/ --engine auto --planner 'peer=./peer.sh {domain} {problem} {plan}'
  boxplan bench benchmarks/ --scheduler tcp://127.0.0.1:8786 --plot coverage.png
"""

import importlib
import shlex
import sys
from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from boxplan.experiments import plots
from boxplan.experiments.bench import jobs, judge
from boxplan.experiments.bench.planners import Limits, Planner, check_installed, other_planner, own_planner
from boxplan.experiments.bench.results import ResultsFile, Row, check_comparable, open_results
from boxplan.experiments.bench.suite import Entry, find_tasks
from boxplan.scripts import command_line
from boxplan.solvers.portfolio import check_options
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.inputs.files import write_whole

Run = tuple[Entry, Planner]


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
    planners = [p.with_undefined_zero() if arguments.undefined else p for p in _planners(arguments)]
    entries = find_tasks(arguments.paths)
    _check(arguments, planners, entries)
    reference = judge.read_reference(arguments.reference, entries) if arguments.reference else {}
    if arguments.reference and not reference:
        command_line.warn(f"{arguments.reference} names none of these tasks")
    limits = Limits(arguments.time_limit, arguments.memory_limit, arguments.jobs)
    # Planners take turns on each task, so that a noisy machine slows them all alike.
    runs = {(entry.name, planner.name): (entry, planner) for entry in entries for planner in planners}
    with open_results(arguments.output, arguments.overwrite) as results:
        planned = [jobs.planned_row(*run, limits) for run in runs.values()]
        check_comparable(results.rows, planned, arguments.output)
        done = {(row.task, row.planner) for row in results.rows}
        missing = [run for key, run in runs.items() if key not in done]
        try:
            _carry_out(missing, limits, results, reference, arguments)
        except KeyboardInterrupt:
            command_line.warn("interrupted; give the same command again to go on")
    recorded = {(row.task, row.planner): row for row in results.rows}
    rows = [recorded[key] for key in runs if key in recorded]
    return _report(rows, entries, planners, reference, len(runs) - len(missing), arguments)


def _planners(arguments: command_line.Arguments) -> list[Planner]:
    planners = [own_planner(definition) for definition in arguments.config]
    planners += [other_planner(definition) for definition in arguments.planner]
    planners += [other_planner(definition, True) for definition in arguments.satisficing_planner]
    options = ["--heuristic", arguments.heuristic] if arguments.heuristic else []
    options += ["--no-bounds"] if arguments.no_bounds else []
    engines = arguments.engine or ([] if planners else ["auto"])
    if options and not engines:
        raise InputError(f"{options[0]} goes with --engine; for a --config, put it among its OPTIONS")
    suffix = "".join(f"-{option.removeprefix('--')}" for option in options if option != "--heuristic")
    return [own_planner(f"{e}{suffix}={shlex.join(['--engine', e, *options])}") for e in engines] + planners


def _check(arguments: command_line.Arguments, planners: Sequence[Planner], entries: Sequence[Entry]) -> None:
    """Finds what would otherwise go wrong only after hours, or in every run."""
    if not entries:
        raise InputError("these are domain files; name their folder, or problem files")
    inputs = {path for entry in entries for path in (entry.domain, entry.problem)}
    command_line.check_outputs([arguments.output, arguments.plot], [arguments.reference, *inputs])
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
    if not runs:
        return
    with closing(_outcomes(runs, limits, arguments)) as outcomes:
        for count, outcome in enumerate(outcomes, 1):
            row = outcome.row
            results.add(row)
            if arguments.logs:
                _keep(outcome, arguments.logs / row.task)
            cost = "" if row.cost is None else f" {command_line.number(row.cost)}"
            _progress(
                f"[{count}/{len(runs)}] {row.task} {row.planner}: {row.status}{cost}, {row.wall_seconds} s"
            )
            for fault in judge.find_faults([run for run in results.rows if run.task == row.task], reference):
                _progress(_describe(fault))


def _outcomes(
    runs: Sequence[Run], limits: Limits, arguments: command_line.Arguments
) -> Generator[jobs.Outcome, None, None]:
    pending = (jobs.make_job(entry, planner, limits) for entry, planner in runs)
    if arguments.scheduler is not None:
        from boxplan.experiments.bench.cluster import run_on_cluster

        _progress(f"sending {len(runs)} runs to {arguments.scheduler}; they start when it has workers")
        return run_on_cluster(pending, arguments.scheduler)
    if any(planner.is_own for _, planner in runs):
        _progress("preparing the search kernels")
        jobs.warm_up()
    return jobs.run_here(pending, arguments.workers or 1)


def _progress(message: str) -> None:
    if sys.stderr.isatty():
        print(message, file=sys.stderr)


def _keep(outcome: jobs.Outcome, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(folder / f"{outcome.row.planner}.log", outcome.log)
    plan = folder / f"{outcome.row.planner}.plan"
    if outcome.plan is None:
        plan.unlink(missing_ok=True)
    else:
        write_whole(plan, outcome.plan)


def _report(
    rows: Sequence[Row],
    entries: Sequence[Entry],
    planners: Sequence[Planner],
    reference: judge.Reference,
    resumed: int,
    arguments: command_line.Arguments,
) -> command_line.Report:
    faults = judge.find_faults(rows, reference)
    coverage = {planner.name: judge.coverage(planner.name, rows, faults) for planner in planners}
    domains = Counter(entry.group for entry in entries)
    if arguments.plot:
        seconds = {name: covered.proof_seconds for name, covered in coverage.items()}
        plots.plot_coverage(seconds, arguments.time_limit, len(entries), arguments.plot)
    planned = len(entries) * len(planners)
    status = "unknown" if len(rows) < planned else "disagreed" if faults and arguments.strict else "finished"
    fields = {
        "results": arguments.output,
        "tasks": len(entries),
        "runs": len(rows),
        "resumed": resumed,
        "domains": domains,
        "coverage": {name: _coverage_fields(covered, domains) for name, covered in coverage.items()},
        "referenced": len(reference),
        "faults": [asdict(fault) for fault in faults],
    }
    errors = [row for row in rows if row.status == "error"]
    lines = [*_table(domains, coverage), "", *map(_describe, faults)]
    lines += [
        f"{len(errors)} ended in an error, first {e.planner} on {e.task}: {e.message}" for e in errors[:1]
    ]
    lines.append(
        f"{status}: {len(rows)} of {planned} runs are in {arguments.output}"
        + (f", {resumed} of them from before" if resumed else "")
        + f"; faults: {len(faults)}"
        + (f"; tasks with a reference cost: {len(reference)}" if arguments.reference else "")
    )
    return command_line.Report(status, fields, "\n".join(lines))


def _coverage_fields(covered: judge.Coverage, domains: Mapping[str, int]) -> dict[str, object]:
    return {
        "proved": len(covered.proof_seconds),
        "by_domain": {domain: covered.by_domain[domain] for domain in domains},
        "by_evidence": covered.by_evidence,
        "by_status": covered.by_status,
    }


def _describe(fault: judge.Fault) -> str:
    return f"FAULT {fault.task}, {fault.planner}: {fault.message}"


def _table(domains: Counter[str], coverage: Mapping[str, judge.Coverage]) -> list[str]:
    """Plain columns, which no narrow terminal cuts short."""
    columns = coverage.values()
    cells: list[list[object]] = [["proved", "tasks", *coverage]]
    cells += [[domain, size, *[c.by_domain[domain] for c in columns]] for domain, size in domains.items()]
    cells.append(["total", domains.total(), *[len(c.proof_seconds) for c in columns]])
    for evidence in sorted({evidence for c in columns for evidence in c.by_evidence}):
        cells.append([f"  evidence: {evidence}", "", *[c.by_evidence[evidence] for c in columns]])
    first, *others = [max(len(str(cell)) for cell in column) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            [f"{label!s:<{first}}", *[f"{cell!s:>{width}}" for cell, width in zip(rest, others, strict=True)]]
        )
        for label, *rest in cells
    ]


if __name__ == "__main__":
    sys.exit(main())
