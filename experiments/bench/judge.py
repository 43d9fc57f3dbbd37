"""Holds each run's claims against the other runs and a table of known costs, and counts coverage."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import read_text
from ...tasks.numbers import Number, as_text
from .results import Row, allow_long_cells, read_number
from .suite import Entry

Known = Number | Literal["unsolvable"]
Reference = Mapping[str, Known]
"""The optimal cost of tasks, by their names in the suite."""


@dataclass(frozen=True)
class Fault:
    task: str
    planner: str
    message: str


@dataclass(frozen=True)
class Coverage:
    """One planner's results. ``proof_seconds`` has the wall time of each task that it proved, in order."""

    by_domain: Counter[str]
    by_evidence: Counter[str]
    by_status: Counter[str]
    proof_seconds: list[float]


def read_reference(path: Path, entries: Iterable[Entry]) -> Reference:
    """Read the columns ``task`` and ``best_cost``. A row is for the problem whose path ends in its task."""
    content = read_text(path)
    allow_long_cells(len(content))
    delimiter = max(",;\t", key=content.partition("\n")[0].count)
    table = csv.DictReader(io.StringIO(content), restval="", skipinitialspace=True, delimiter=delimiter)
    known: dict[tuple[str, ...], Known] = {}
    try:
        table.fieldnames = [name.strip().lower() for name in table.fieldnames or ()]
        if not {"task", "best_cost"} <= set(table.fieldnames):
            raise InputError(f"{path}:1: a reference table needs the columns `task` and `best_cost`")
        for line in table:
            if text := line["best_cost"].strip():
                known[Path(line["task"].strip()).parts] = _known(text, f"{path}:{table.line_num}")
    except csv.Error as error:
        raise InputError(f"{path}:{table.line_num}: {error}") from None
    reference = {}
    for entry in entries:
        endings = [
            parts[start:]
            for parts in (entry.problem.parts, entry.problem.resolve().parts)
            for start in range(len(parts))
            if parts[start:] in known
        ]
        if endings:
            reference[entry.name] = known[max(endings, key=len)]
    return reference


def _known(text: str, place: str) -> Known:
    """Read a ``best_cost`` cell: a number, or ``unsolvable``."""
    try:
        return "unsolvable" if text.lower() == "unsolvable" else read_number(text)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{place}: best_cost is {text!r}; expected a number or `unsolvable`") from None


def find_faults(rows: Iterable[Row], reference: Reference) -> list[Fault]:
    """Return the first fault of each run that has an invalid plan or a contradicted claim."""
    by_task = defaultdict(list)
    for row in rows:
        by_task[row.task].append(row)
    faults = []
    for task, runs in by_task.items():
        for row in runs:
            if message := next(_contradictions(row, runs, reference.get(task)), None):
                faults.append(Fault(task, row.planner, message))
    return faults


def _contradictions(row: Row, runs: Sequence[Row], known: Known | None) -> Iterator[str]:
    """Yield what is wrong with a run, given all runs on its task and the reference's entry."""
    if row.status == "invalid":
        yield f"invalid plan: {row.message}"
    # Every cost in a row is that of a replayed plan, so it is the claim against it that is wrong.
    witnesses = [(cost, f"{run.planner} has a plan of cost") for run in runs for cost in run.replayed_costs]
    if known is not None and not isinstance(known, str):
        witnesses.append((known, "the reference cost is"))
    for cost, witness in sorted(witnesses):
        but = f"but {witness} {as_text(cost)}"
        if row.status == "unsolvable":
            yield f"claims that there is no plan, {but}"
        if row.status == "optimal" and row.cost is not None and row.cost > cost:
            yield f"claims that {as_text(row.cost)} is optimal, {but}"
        if row.lower_bound is not None and row.lower_bound > cost:
            yield f"claims the lower bound {as_text(row.lower_bound)}, {but}"
    if row.cost is not None and known is not None and (isinstance(known, str) or row.cost < known):
        stated = known if isinstance(known, str) else as_text(known)
        yield f"has a valid plan of cost {as_text(row.cost)}, but the reference says {stated}"


def coverage(planner: str, rows: Iterable[Row], faults: Iterable[Fault]) -> Coverage:
    """Count a planner's proofs: claims of optimal or unsolvable, in time, that nothing contradicts."""
    faulty = {fault.task for fault in faults if fault.planner == planner}
    runs = [row for row in rows if row.planner == planner]
    claims = [row for row in runs if row.status in ("optimal", "unsolvable")]
    proved = [row for row in claims if not row.limit and row.task not in faulty]
    return Coverage(
        by_domain=Counter(row.domain for row in proved),
        by_evidence=Counter(row.evidence or "unstated" for row in proved),
        by_status=Counter(row.status for row in runs),
        proof_seconds=sorted(row.wall_seconds for row in proved),
    )
