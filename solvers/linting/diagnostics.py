"""What ``lint`` reports: diagnostics, their codes, and the report that holds them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from ...tasks.inputs.places import Place
from ...tasks.notebook.tables import Table, page_html
from ...tasks.pddl.s_expressions import counted

Severity = Literal["error", "warning", "note"]

CODES = (
    # Of reading and grounding
    "syntax",
    "undeclared",
    "arity",
    "unsupported",
    "limit",
    "argument-type",
    "blemish",
    # Of the domain
    "unused",
    "never-changed",
    "never-read",
    "contradictory-effects",
    "useless-effect",
    # Of the domain with a problem
    "dead-action",
    "dead-effect",
    "always-true",
    "missing-value",
    "out-of-range",
    "unreachable-goal",
    "broken-constraint",
)
"""docs/debugging.md says what each code means."""


@dataclass(frozen=True, slots=True)
class Diagnostic:
    """One finding. Lines and columns count from 1. A task that was built in code has no places.

    An ``error`` keeps the files from being used, a ``warning`` is true and looks like a slip, and a ``note``
    is often meant.
    """

    severity: Severity
    code: str
    message: str
    file: str | None = None
    line: int | None = None
    column: int | None = None

    @staticmethod
    def at(place: Place | None, severity: Severity, code: str, message: str) -> "Diagnostic":
        """Return the diagnostic with the file, line and column at which the place starts."""
        if place is None or not place.source.name:
            return Diagnostic(severity, code, message)
        text = place.source.text
        line, column = text.count("\n", 0, place.start) + 1, place.start - text.rfind("\n", 0, place.start)
        return Diagnostic(severity, code, message, place.source.name, line, column)

    @property
    def place(self) -> str:
        """``file:line:column``, or no text if the diagnostic has no place."""
        return "" if self.file is None else f"{self.file}:{self.line}:{self.column}"

    def __str__(self) -> str:
        return ": ".join(filter(None, [self.place, self.severity, f"{self.message} [{self.code}]"]))


@dataclass(frozen=True)
class LintReport:
    """The diagnostics, in the order of the text. ``reason`` says why some checks did not run, if any did not.

    One can iterate over a report. It is true only if its status is ``clean``, so ``assert lint(...)`` works.
    """

    diagnostics: tuple[Diagnostic, ...]
    reason: str | None = None

    @property
    def status(self) -> Literal["clean", "warnings", "error", "unknown"]:
        """The worst that was found. Notes do not count, and a run that was cut short is never ``clean``."""
        severities = {diagnostic.severity for diagnostic in self.diagnostics}
        if "error" in severities:
            return "error"
        if "warning" in severities:
            return "warnings"
        return "unknown" if self.reason else "clean"

    @property
    def summary(self) -> str:
        """One line with the status and the counts, such as ``warnings: 2 warnings, 1 note``."""
        severities: list[str] = [diagnostic.severity for diagnostic in self.diagnostics]
        counts = [counted(severities.count(s), s) for s in ("error", "warning", "note") if s in severities]
        line = f"{self.status}: {', '.join(counts) or 'nothing found'}"
        return f"{line}; {self.reason}" if self.reason else line

    def __iter__(self) -> Iterator[Diagnostic]:
        return iter(self.diagnostics)

    def __bool__(self) -> bool:
        return self.status == "clean"

    def __str__(self) -> str:
        return "\n".join([*map(str, self.diagnostics), self.summary])

    def _repr_html_(self) -> str:
        rows = [(each.place, each.severity, each.message, each.code) for each in self.diagnostics]
        return page_html([self.summary, Table(("place", "severity", "message", "code"), rows)])
