"""How far each verified plan is from the optimum, as data and as a table in CSV, Markdown or LaTeX."""

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import write_whole
from ...tasks.numbers import Number, for_people
from .results import Row, as_text_cell

HEADER = ("task", "planner", "verdict", "cost", "optimum", "lower bound", "gap", "gap at most", "certificate")
_NUMERIC = range(3, 8)
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_LATEX |= {letter: "\\" + letter for letter in "&%$#_{}"}

Cells = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Gap:
    """One planner's plan for one task. Where the optimum is known, it is also the lower bound.

    ``verdict`` is ``optimal``, ``suboptimal``, ``unknown``, ``invalid``, ``error`` or ``no plan``.
    ``certificate`` is the path of a checked certificate of the optimum.
    """

    task: str
    planner: str
    verdict: str
    cost: Number | None = None
    optimal_cost: Number | None = None
    lower_bound: Number | None = None
    certificate: str | None = None
    message: str = ""

    @property
    def gap(self) -> Number | None:
        """Return the true gap if the optimum is known, and else an upper bound on it."""
        return None if self.cost is None or self.lower_bound is None else self.cost - self.lower_bound


def gaps_on_task(task: str, verifications: Mapping[str, Row | None]) -> list[Gap]:
    """Return a line for each planner, given the row of its plan's verification if it has a plan.

    What any verification has proved of the task holds for all its plans.
    """
    rows = [row for row in verifications.values() if row]
    cheapest = min((cost for row in rows for cost in row.replayed_costs), default=None)
    bound = max((row.lower_bound for row in rows if row.lower_bound is not None), default=None)
    optimum = cheapest if cheapest == bound else None
    certificate = next((str(path) for row in rows if (path := row.statistics.get("certificate"))), None)

    def line(planner: str, row: Row | None) -> Gap:
        if row is None:
            return Gap(task, planner, "no plan", None, optimum, bound, certificate)
        if row.cost is None or cheapest is None:
            return Gap(task, planner, row.status, None, optimum, bound, certificate, row.message)
        verdict = "optimal" if row.cost == optimum else "suboptimal" if row.cost > cheapest else "unknown"
        return Gap(task, planner, verdict, row.cost, optimum, bound, certificate)

    return [line(planner, row) for planner, row in verifications.items()]


def cells_of(gaps: Sequence[Gap], names_files: bool = False) -> list[list[str]]:
    """Return the header, and a row for each line. A true gap and a bound on one have their own columns."""
    table = [list(HEADER)]
    for line in gaps:
        is_known = line.optimal_cost is not None
        bound, gap, most = (None, line.gap, None) if is_known else (line.lower_bound, None, line.gap)
        numbers = [
            "" if n is None else for_people(n) for n in (line.cost, line.optimal_cost, bound, gap, most)
        ]
        certificate = line.certificate or ""
        if not names_files:
            certificate = "yes" if certificate else "no"
        table.append([line.task, line.planner, line.verdict, *numbers, certificate])
    return table


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a table's file must end in {', '.join(_FORMATS)}")


def write_table(path: Path, gaps: Sequence[Gap]) -> None:
    """Write the table in the format that the file's suffix names."""
    suffix = path.suffix.lower()
    write_whole(path, _FORMATS[suffix](cells_of(gaps, names_files=suffix == ".csv")))


def _as_csv(cells: Cells) -> str:
    """Return the table as CSV, in which a spreadsheet takes no name for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(name.replace(" ", "_") for name in cells[0])
    for row in cells[1:]:
        writer.writerow(cell if column in _NUMERIC else as_text_cell(cell) for column, cell in enumerate(row))
    return text.getvalue()


def _as_markdown(cells: Cells) -> str:
    header, *rows = ([re.sub(r"([\\`*_\[\]<>|~$&])", r"\\\1", cell) for cell in row] for row in cells)
    rule = ["---:" if column in _NUMERIC else "---" for column in range(len(header))]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def _as_latex(cells: Cells) -> str:
    """Return the table as a LaTeX ``tabular`` that needs no package."""

    def escaped(cell: str) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in cell).replace("--", "-{}-")

    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in cells)
    columns = "".join("r" if column in _NUMERIC else "l" for column in range(len(cells[0])))
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


_FORMATS: dict[str, Callable[[Cells], str]] = {".csv": _as_csv, ".md": _as_markdown, ".tex": _as_latex}
