"""What ``never`` and ``why_not`` answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...tasks.notebook.tables import Page, Table
from ...tasks.numbers import Number, for_people
from ..result import Result

Values = Mapping[str, Number]
"""Variables' values by their names. A proposition is True or False."""


@dataclass(frozen=True, kw_only=True)
class Answer(Result):
    """A ``Result`` that is true only if its status is ``holds`` or ``possible``, so that it can be asserted.

    If ``never`` is ``violated``, ``trace`` has the values that the condition reads, initially and after each
    step of the ``plan``.

    From ``why_not``, ``plan`` is the cheapest one found that uses the action, and ``lower_bound`` holds for
    all that do. ``optimal_cost`` is the task's own optimum, if it was proved. ``can_apply`` says whether
    any reachable state lets the action apply, and is None if that was not settled.
    """

    trace: tuple[Values, ...] = ()
    optimal_cost: Number | None = None
    can_apply: bool | None = None

    def __bool__(self) -> bool:
        return self.status in ("holds", "possible")

    def trace_table(self) -> Table:
        """Return the steps of the trace, each with the values that it changes. Facts start as false."""
        rows = []
        before: Values = {
            name: False for values in self.trace[:1] for name in values if values[name] is False
        }
        for number, (step, values) in enumerate(
            zip(("initially", *(self.plan or ())), self.trace, strict=False)
        ):
            shown = [_value_text(name, value) for name, value in values.items() if before.get(name) != value]
            rows.append((str(number), step, ", ".join(shown)))
            before = values
        return Table(("step", "action", "values"), rows)

    def _page(self) -> Page:
        """Return the verdict, with the trace in place of the plan if there is one."""
        page = super()._page()
        return [page[0], self.trace_table()] if self.trace else page


def _value_text(name: str, value: Number) -> str:
    """Return ``(fuel) = 3`` for a fluent, and ``(open)`` or ``not (open)`` for a proposition."""
    if isinstance(value, bool):
        return name if value else f"not {name}"
    return f"{name} = {for_people(value)}"


def as_answer(result: Result, **changes: Any) -> Answer:
    """Return the result, with its task, as an ``Answer`` with these fields changed."""
    return Answer(**(vars(result) | changes))
