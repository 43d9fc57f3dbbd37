"""Tables of text, which a terminal prints with aligned columns and Jupyter shows as HTML."""

import html
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..describe import describe_condition, describe_effects, describe_expression
from ..numbers import Number, as_text
from ..task import Task, Variable

MOST_ROWS = 40
"""About a screenful. A task can have a million actions, which would freeze a notebook."""


@dataclass(frozen=True)
class Table:
    """Rows of text under column headings. ``hidden`` counts further rows that are not shown."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    hidden: int = 0

    def as_text(self) -> str:
        """Return the table with its columns aligned by spaces."""
        return "\n".join([*aligned([self.headings, *self.rows]), *self._footer()])

    def as_html(self) -> str:
        """Return the table as HTML, with all its text escaped."""
        rows = [_html_row("th", self.headings), *[_html_row("td", row) for row in self.rows]]
        rows += [f'<tr><td colspan="{len(self.headings)}">{line}</td></tr>' for line in self._footer()]
        return f"<table>{''.join(rows)}</table>"

    def _footer(self) -> list[str]:
        """Return the line that counts the hidden rows, if there are any."""
        return [f"... and {self.hidden:,} more"] if self.hidden else []


Page = Sequence[str | Table]
"""Paragraphs and tables, in the order in which they are shown."""


def first_rows(headings: Sequence[str], rows: Iterator[Sequence[str]], count: int) -> Table:
    """Return a table of the first ``MOST_ROWS`` of ``count`` rows. The others are never computed."""
    shown = [row for _, row in zip(range(MOST_ROWS), rows, strict=False)]
    return Table(headings, shown, count - len(shown))


def page_text(page: Page) -> str:
    """Return the page as plain text, without its empty tables."""
    return "\n\n".join(part if isinstance(part, str) else part.as_text() for part in _filled(page))


def page_html(page: Page) -> str:
    """Return the page as HTML, without its empty tables."""
    return "".join(
        f"<pre>{html.escape(part)}</pre>" if isinstance(part, str) else part.as_html()
        for part in _filled(page)
    )


def _filled(page: Page) -> Page:
    """Return the page without the tables that have no rows."""
    return [part for part in page if isinstance(part, str) or part.rows]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return one line for each row, with the cells padded so that the columns line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _html_row(tag: str, cells: Sequence[str]) -> str:
    """Return one row of an HTML table, with cells of this tag."""
    # Jupyter's MathJax would read the text between two dollar signs as a formula.
    start = f'<{tag} class="tex2jax_ignore mathjax_ignore" style="text-align: left">'
    return "<tr>" + "".join(f"{start}{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def is_shown(variable: Variable) -> bool:
    """Return whether the variable means something to a user. A compilation's own have names in brackets."""
    return not variable.name.startswith("[")


def value_text(variable: Variable, value: Number) -> str:
    """Return ``true`` or ``false`` for a proposition's value, and the number for a fluent's."""
    return str(bool(value)).lower() if variable.is_proposition else as_text(value)


def task_page(task: Task) -> Page:
    """Return the task's size, its goal, and tables of its variables and its actions."""
    timed = "\nIt has time: each durative action is shown as its start and its end." if task.timed else ""
    variables = sorted(
        filter(is_shown, task.variables), key=lambda variable: (variable.is_proposition, not variable.initial)
    )
    own = [action for action in task.actions if action.name not in task.helper_steps]
    fluents = sum(not variable.is_proposition for variable in variables)
    size = f"fluents: {fluents:,}, propositions: {len(variables) - fluents:,}, actions: {len(own):,}"
    values = ((variable.name, value_text(variable, variable.initial)) for variable in variables)
    actions = (
        (
            action.name,
            describe_condition(action.precondition, task.variables),
            describe_effects(action, task.variables),
            describe_expression(action.effect.cost, task.variables),
        )
        for action in own
    )
    return [
        f"task {task.name} ({size})\ngoal: {describe_condition(task.goal, task.variables)}{timed}",
        first_rows(("variable", "initial value"), values, len(variables)),
        first_rows(("action", "precondition", "effects", "cost"), actions, len(own)),
    ]
