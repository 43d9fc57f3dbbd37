"""Prefix counts up to the last run of the actions that need one comparison.

Some comparisons stay false once they fail, such as ``waste <= 1``. Plain counts let the actions that need
it use what can only be made by breaking it. Here all their runs fall in a prefix of the plan, which ends
just after the comparison last held, and within the box.
"""

from collections.abc import Iterable, Sequence

from ...tasks.bounds.interval import finite, value_range
from ...tasks.linear import Comparison, Linear, holds
from ...tasks.numbers import Number
from .operators import Operators
from .segment import Segment


def missed_deadlines(operators: Operators, stuck: Iterable[int], end: Sequence[Number]) -> list[Comparison]:
    """Of the stuck actions' comparisons, those that hold at the start and that no action brings back."""
    needed = dict.fromkeys(comparison for index in stuck for comparison in operators[index].comparisons)
    return [
        comparison
        for comparison in needed
        if comparison.relation == ">="
        and holds(comparison, operators.task.initial_state)
        and all(
            weight * operators[index].changes[variable][weight > 0] <= 0
            for variable, weight in comparison.expression.terms
            for index in operators.changers[variable]
        )
        and (least := least_after(operators, comparison)) is not None
        and comparison.expression.value(end) < least
    ]


def add_deadline(plan: Segment, comparison: Comparison) -> None:
    """For a segment from the initial state. If none of the actions runs, the empty prefix fits."""
    operators, model, start = plan.operators, plan.model, plan.operators.task.initial_state
    prefix = Segment(model, operators, plan.limits, plan.box, "by a deadline")
    for index, count in prefix.counts.items():
        whole = plan.counts[index]
        model.require(count.equals(whole) if comparison in operators[index].comparisons else count <= whole)
    state = [prefix.net_change(variable) + value for variable, value in enumerate(start)]
    for value, box in zip(state, plan.box, strict=True):
        prefix.confine(value, box, Linear((), 1))
    if (least := least_after(operators, comparison)) is not None:
        model.require(comparison.expression.substitute(state) >= least)
    prefix.close()


def least_after(operators: Operators, comparison: Comparison) -> Number | None:
    """How far below 0 an action that needs the comparison can leave its expression."""
    least: Number = 0
    for operator in operators.by_index.values():
        if comparison in operator.comparisons:
            terms = tuple(term for term in comparison.expression.terms if term[0] in operator.changes)
            if (change := finite(value_range(Linear(terms), operator.changes).lower)) is None:
                return None
            least = min(least, change)
    return least
