"""Deadlines (``models.counts.deadlines``) as lemmas. Each user's run takes a new snapshot of the counts."""

from ....models.counts.deadlines import least_after
from ....tasks.bounds.interval import finite, value_range
from ....tasks.describe import describe_condition
from ....tasks.linear import Comparison, Linear
from .tally import Tally


def add_deadline(tally: Tally, comparison: Comparison) -> None:
    """The state after the last user is in the box, and leaves the comparison at most a step behind."""
    ledger, operators = tally.ledger, tally.operators
    users = [index for index in operators if comparison in operators[index].comparisons]
    name, prefix = describe_condition(comparison, operators.task.variables), {}
    for index, count in tally.counts.items():
        if index in users:
            prefix[index] = count
        else:
            ghost = ledger.new_ghost(f"{operators[index].action.name} while {name}")
            updates = [update for user in users for update in tally.updates(user, count - ghost)]
            prefix[index] = ledger.define(ghost, updates)
            ledger.lemma(ghost >= 0)
            ledger.lemma(ghost <= count)

    def require(expression: Linear) -> None:
        """It is at least 0 after each user, and no action adds more to it than its greatest change."""
        gains = {}
        for index in {index for variable, _ in expression.terms for index in operators.changers[variable]}:
            changes = operators[index].changes
            terms = tuple(term for term in expression.terms if term[0] in changes)
            if (gain := finite(value_range(Linear(terms), changes).upper)) is None:
                return
            gains[index] = gain
        start = expression.value(operators.task.initial_state)
        so_far, by_then = (
            Linear.combine((gain, counts[index]) for index, gain in gains.items()) + start
            for counts in (tally.counts, prefix)
        )
        ceiling = ledger.lemma(expression.substitute(tally.view.images) <= so_far, is_row=False)
        ledger.lemma(by_then >= 0, [ceiling])

    for variable, box in enumerate(operators.bounds.box):
        for end, sign in zip(box, (1, -1), strict=True):
            if not isinstance(end, float):
                require((Linear.of(variable) - end) * sign)
    if (least := least_after(operators, comparison)) is not None:
        require(comparison.expression - least)
