"""Prefix constraints at a last use, for a comparison that stays false once it fails.

Say that assembly needs ``waste <= 1``, and that waste never falls. The state equation lets assembly use
parts whose making creates far more waste. So the comparison gets a second set of counts, for the *prefix* of
the plan up to the last run of an action that needs it. All runs of those actions are in the prefix. It ends
within the box, and at most one step after the comparison last held.

In a certificate, the prefix is a set of ghosts that copy the counts at every run of such an action.
"""

from collections.abc import Iterable, Iterator, Sequence

from ....tasks.bounds.interval import Interval, finite, value_range
from ....tasks.describe import describe_condition
from ....tasks.linear import Comparison, Linear, holds
from ....tasks.numbers import Number
from ..operators import Operators
from ..segment import Segment
from ..tally import Tally


def overrun_comparisons(
    operators: Operators, stuck: Iterable[int], end: Sequence[Number]
) -> list[Comparison]:
    """Return the stuck actions' comparisons that hold at first, never come back, and fail by far at
    the end.
    """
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
        and (least := _least_after(operators, comparison)) is not None
        and comparison.expression.value(end) < least
    ]


def add_last_use(plan: Segment, comparison: Comparison) -> None:
    """Add the prefix to a plan that starts in the initial state. If no user runs, the empty prefix fits."""
    operators, model, start = plan.operators, plan.model, plan.operators.task.initial_state
    prefix = Segment(model, operators, plan.limits, plan.box, "by a deadline")
    for index, count in prefix.counts.items():
        whole = plan.counts[index]
        model.require(count.equals(whole) if comparison in operators[index].comparisons else count <= whole)
    state = [prefix.net_change(variable) + value for variable, value in enumerate(start)]
    for expression in _nonnegative_after(operators, plan.box, comparison):
        model.require(expression.substitute(state) >= 0)
    prefix.close()


def justify_last_use(tally: Tally, comparison: Comparison) -> None:
    """Prove those rows, with each action's greatest change in place of its true one."""
    log, operators = tally.log, tally.operators
    users = [index for index in operators if comparison in operators[index].comparisons]
    name, prefix = describe_condition(comparison, operators.task.variables), dict(tally.counts)
    for index, count in tally.counts.items():
        if index not in users:
            ghost = log.new_ghost(f"{operators[index].action.name} while {name}")
            prefix[index] = log.define(
                ghost, [u for user in users for u in tally.updates(user, count - ghost)]
            )
            log.lemma(ghost >= 0)
            log.lemma(ghost <= count)
    for expression in _nonnegative_after(operators, operators.bounds.box, comparison):
        changers = {index for variable, _ in expression.terms for index in operators.changers[variable]}
        limits = {index: finite(_change(operators, index, expression).upper) for index in changers}
        gains = {index: gain for index, gain in limits.items() if gain is not None}
        if len(gains) == len(limits):
            start = expression.value(operators.task.initial_state)
            so_far = log.lemma(tally.value(expression) <= tally.weighted_count(gains) + start, is_row=False)
            log.lemma(Linear.combine(((gain, prefix[i]) for i, gain in gains.items()), start) >= 0, [so_far])


def _nonnegative_after(
    operators: Operators, box: Sequence[Interval], comparison: Comparison
) -> Iterator[Linear]:
    """Yield expressions that are at least 0 just after any action that needs the comparison."""
    for variable, interval in enumerate(box):
        for end, sign in zip(interval, (1, -1), strict=True):
            if not isinstance(end, float):
                yield (Linear.of(variable) - end) * sign
    if (least := _least_after(operators, comparison)) is not None:
        yield comparison.expression - least


def _least_after(operators: Operators, comparison: Comparison) -> Number | None:
    """Return how far below 0 an action that needs the comparison can leave its expression, if that
    is known.
    """
    users = [index for index in operators if comparison in operators[index].comparisons]
    return finite(min([0, *[_change(operators, index, comparison.expression).lower for index in users]]))


def _change(operators: Operators, index: int, expression: Linear) -> Interval:
    """Return the range of what one run of the action adds to the expression."""
    changes = operators[index].changes
    return value_range(Linear(tuple(term for term in expression.terms if term[0] in changes)), changes)
