"""What ``bench`` says at its end: coverage by domain, the gaps of verified plans, and the faults."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict

from boxplan.experiments import plots
from boxplan.experiments.bench import gaps, judge
from boxplan.experiments.bench.planners import Planner
from boxplan.experiments.bench.results import Row
from boxplan.experiments.bench.suite import Entry
from boxplan.scripts import command_line


def report(
    arguments: command_line.Arguments,
    entries: Sequence[Entry],
    planners: Sequence[Planner],
    reference: judge.Reference,
    rows: Sequence[Row],
    planned: int,
    resumed: int,
) -> command_line.Report:
    """Write the plot and the tables that were asked for, and return the report on the recorded rows."""
    faults = judge.find_faults(rows, reference)
    coverage = {p.name: judge.coverage(p.name, rows, faults) for p in planners if not p.verifies}
    domains = Counter(entry.group for entry in entries)
    verified = _gaps(entries, [planner for planner in planners if planner.verifies], rows)
    if arguments.plot:
        seconds = {name: covered.proof_seconds for name, covered in coverage.items()}
        plots.plot_coverage(seconds, arguments.time_limit, len(entries), arguments.plot)
    for path in arguments.table if len(rows) == planned else ():
        gaps.write_table(path, verified)
    status = "unknown" if len(rows) < planned else "disagreed" if faults and arguments.strict else "finished"
    fields = {
        "results": arguments.output,
        "tasks": len(entries),
        "runs": len(rows),
        "resumed": resumed,
        "domains": domains,
        "coverage": {name: _coverage_fields(covered, domains) for name, covered in coverage.items()},
        "verified": [_gap_fields(line) for line in verified],
        "referenced": len(reference),
        "faults": [asdict(fault) for fault in faults],
    }
    lines = [*_aligned(_coverage_cells(domains, coverage), 1), ""] if coverage else []
    lines += [*_aligned(gaps.cells_of(verified), 3), ""] if verified and len(rows) == planned else []
    lines += map(describe_fault, faults)
    errors = [row for row in rows if row.status == "error"]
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


def describe_fault(fault: judge.Fault) -> str:
    return f"FAULT {fault.task}, {fault.planner}: {fault.message}"


def _gaps(entries: Sequence[Entry], verifiers: Sequence[Planner], rows: Sequence[Row]) -> list[gaps.Gap]:
    """Return a line of the table of gaps for each task and each verified planner."""
    recorded = {(row.task, row.planner): row for row in rows}
    return [
        line
        for entry in entries
        for line in gaps.gaps_on_task(
            entry.name, {each.verifies: recorded.get((entry.name, each.name)) for each in verifiers}
        )
    ]


def _gap_fields(line: gaps.Gap) -> dict[str, object]:
    numbers = ("cost", "optimal_cost", "lower_bound", "gap")
    return asdict(line) | {name: command_line.number(getattr(line, name)) for name in numbers}


def _coverage_fields(covered: judge.Coverage, domains: Mapping[str, int]) -> dict[str, object]:
    """Return one planner's coverage as the JSON has it."""
    return {
        "proved": len(covered.proof_seconds),
        "by_domain": {domain: covered.by_domain[domain] for domain in domains},
        "by_evidence": covered.by_evidence,
        "by_status": covered.by_status,
    }


def _coverage_cells(domains: Counter[str], coverage: Mapping[str, judge.Coverage]) -> list[list[object]]:
    """Return the table of proved tasks, with a row for each domain and a column for each planner."""
    columns = coverage.values()
    cells: list[list[object]] = [["proved", "tasks", *coverage]]
    cells += [[domain, size, *[c.by_domain[domain] for c in columns]] for domain, size in domains.items()]
    cells.append(["total", domains.total(), *[len(c.proof_seconds) for c in columns]])
    for evidence in sorted({evidence for c in columns for evidence in c.by_evidence}):
        cells.append([f"  evidence: {evidence}", "", *[c.by_evidence[evidence] for c in columns]])
    return cells


def _aligned(cells: Sequence[Sequence[object]], labels: int) -> list[str]:
    """Return plain lines, which no narrow terminal cuts short. The first columns are so many ``labels``."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            str(cell).ljust(widths[column]) if column < labels else str(cell).rjust(widths[column])
            for column, cell in enumerate(row)
        )
        for row in cells
    ]
