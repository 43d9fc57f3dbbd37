"""Finds the bounds that a fluent has while a proposition is true, and those while it is false.

A plant that is not running has output 0, and one that runs has at most 18. Together these are the textbook's
variable upper bound ``output <= 18 * running``. A closed bin has all of its room, and a vehicle at a
customer has at most its capacity less that customer's order.

The method is that of the boxes, with the states split by one proposition. On each side, a dimension stays
within the hull of its initial value, its values when that side is entered, and the values to which an action
can push it there. That is an induction over the steps of a plan.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from ....tasks.bounds.interval import Interval
from ....tasks.bounds.narrowing import TRUTH
from ....tasks.linear import Literal, conjuncts
from .folding import EMPTY, Folder, Move

_MOST_PAIRS = 20_000
"""Keeps the analysis within about a second on large tasks."""


def implied_bounds(
    folder: Folder, moves: Sequence[Move], ignored: Collection[int]
) -> dict[Literal, dict[int, Interval]]:
    """Return, for each literal, the intervals that are tighter where it holds than the folder's box.

    A proposition and a dimension are tried together if one move changes the dimension, and tests or changes
    the proposition. ``moves`` are all of the task's, and the ``ignored`` variables are left out.
    """
    changers: dict[int, list[Move]] = defaultdict(list)
    pairs: dict[tuple[int, int], None] = {}
    for move in moves:
        for dimension in move.changes:
            changers[dimension].append(move)
        tested = [part.variable for part in conjuncts(move.precondition) if isinstance(part, Literal)]
        for proposition in (*tested, *filter(folder.is_proposition, move.changes)):
            if proposition not in ignored and len(pairs) < _MOST_PAIRS:
                others = (d for d in move.changes if d != proposition and d not in ignored)
                pairs |= {(proposition, d): None for d in others if not folder.are_mutex(proposition, d)}
    found: dict[Literal, dict[int, Interval]] = defaultdict(dict)
    for proposition, dimension in pairs:
        for value in (True, False):
            literal = Literal(proposition, value)
            interval = _interval_where(literal, dimension, folder, changers)
            if interval != folder.box[dimension] and not interval.is_empty:
                found[literal][dimension] = interval
    return dict(found)


def _interval_where(
    literal: Literal, dimension: int, folder: Folder, changers: Mapping[int, Sequence[Move]]
) -> Interval:
    """Return an interval that holds the dimension in every state of a plan in which the literal holds."""
    proposition, value, whole = literal.variable, int(literal.positive), folder.box[dimension]
    start = folder.task.initial_state
    initial = folder.forms[dimension].value(start)
    interval = Interval(initial, initial) if start[proposition] == value else EMPTY
    for move in changers[proposition]:
        change = move.changes[proposition]
        if (change.reach.upper >= 1) if value else (change.reach.lower <= 0):
            own = move.changes.get(dimension)
            interval = interval.hull(own.after if own else move.box.get(dimension, whole))
    for move in changers[dimension]:
        if interval.meet(whole) == whole:
            break
        before = _truth_before(move, proposition, folder)
        after = move.changes[proposition].after if proposition in move.changes else before
        if value in before and value in after:
            interval = interval.hull(move.changes[dimension].reach)
    return interval.meet(whole)


def _truth_before(move: Move, proposition: int, folder: Folder) -> Interval:
    """Return the least and the greatest value that the proposition can have where the move applies."""
    if proposition in move.box:
        return move.box[proposition]
    needed = (p.variable for p in conjuncts(move.precondition) if isinstance(p, Literal) and p.positive)
    return TRUTH[0] if any(folder.are_mutex(other, proposition) for other in needed) else Interval(0, 1)
