"""Symmetries: a table needs only one of the states that differ by letting like objects change places.

Rule. A *swap* exchanges pairs of variables that agree in kind, in initial value and in their place in the
table. It must leave the goal as it is, and map each action to one with the same precondition, effects and
cost. A step from a row then needs only the *normal form* of the next state to be covered. If two trucks can
be swapped, a row for "the first is at A and the second at B" also serves for the reverse.

Soundness. A swap fixes the initial state, and maps steps to steps and bad states to bad states. So it maps
counterexamples to counterexamples, on which all lemmas hold. By induction on k, if there is a counterexample,
there is one of the same length whose k-th state is covered by the table: apply to the whole path the swaps
that give the normal form. They keep "better than", as swapped columns have the same relation. Counts and
ghosts have no image under a swap, so the table may have none.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from ..certificate import Table
from ..failures import Clock, Rejected
from ..formulas import TRUE, And, Comparison, Condition, Linear, Literal, Number
from ..task import Action, Task


def check_symmetries(task: Task, table: Table, clock: Clock) -> None:
    """Raise Rejected unless the table may use its swaps."""
    cost = len(task.variables)
    if table.shows is not None or table.lookup is not None or any(v > cost for v, _ in table.columns):
        raise Rejected("symmetry", "the table may have no ghost, count or lookup, and show nothing")
    symmetry_check = SymmetryCheck(task)
    for pairs in table.symmetries:
        clock.check("symmetry")
        fault = symmetry_check.fault(pairs, dict(table.columns))
        if fault is not None:
            raise Rejected("symmetry", fault)


class SymmetryCheck:
    """Tests swaps against one task."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._shapes = {_action_shape(action, {}) for action in task.actions}

    def fault(self, pairs: Sequence[tuple[int, int]], sides: Mapping[int, int]) -> str | None:
        """Return why the swap is no symmetry, or None if it is one. ``sides`` are the table's columns."""
        task, images = self._task, _images(pairs)
        kinds = {v: (x.is_proposition, x.initial, sides.get(v)) for v, x in enumerate(task.variables)}
        if len(images) != 2 * len(pairs) or any(a not in kinds or kinds[a] != kinds.get(b) for a, b in pairs):
            return "its pairs must be disjoint, and alike in kind, initial value and column"
        if _condition_shape(task.goal, images) != _condition_shape(task.goal, {}):
            return "it changes the goal"
        if any(_action_shape(action, images) not in self._shapes for action in task.actions):
            return "it changes a step"
        return None


def column_swaps(table: Table) -> list[list[int]]:
    """Return each swap as a list that gives each column's position the position of its partner."""
    position = {variable: at for at, (variable, _) in enumerate(table.columns)}
    return [[position[images.get(v, v)] for v in position] for images in map(_images, table.symmetries)]


def normal_order(cells: Sequence[Number], swaps: Sequence[Sequence[int]]) -> list[int]:
    """Return the order of the columns that gives a state's normal form.

    The swaps are tried in turn, and each is applied if it makes the list of values lexicographically smaller,
    until none does.
    """
    order, is_changed = list(range(len(cells))), True
    while is_changed:
        is_changed = False
        for swap in swaps:
            swapped = [order[partner] for partner in swap]
            if [cells[column] for column in swapped] < [cells[column] for column in order]:
                order, is_changed = swapped, True
    return order


def _images(pairs: Sequence[tuple[int, int]]) -> dict[int, int]:
    """Return the partner of each variable in the pairs."""
    return dict(pairs) | {b: a for a, b in pairs}


# A shape is the thing with its variables renamed by ``images``, in a form that ignores the order of parts.


def _sum_shape(expression: Linear, images: Mapping[int, int]) -> object:
    """Return the expression's constant, and the set of its renamed terms."""
    return expression.constant, frozenset([(images.get(v, v), weight) for v, weight in expression.terms])


def _condition_shape(condition: Condition, images: Mapping[int, int]) -> object:
    """Return the condition, renamed, with the parts of each ``and`` and ``or`` as a set."""
    if isinstance(condition, Literal):
        return "literal", images.get(condition.variable, condition.variable), condition.positive
    if isinstance(condition, Comparison):
        expression = condition.expression
        if condition.relation == "=":  # e = 0 says the same as -e = 0
            return "=", frozenset([_sum_shape(expression, images), _sum_shape(-expression, images)])
        return condition.relation, _sum_shape(expression, images)
    parts = frozenset([_condition_shape(part, images) for part in condition.parts])
    return "and" if isinstance(condition, And) else "or", parts


def _action_shape(action: Action, images: Mapping[int, int]) -> object:
    """Return the precondition, and how often the action has each single change under each condition."""
    changes: Counter[object] = Counter()
    for effect in action.effects:
        when = None if effect.condition == TRUE else _condition_shape(effect.condition, images)
        changes.update((when, "add", images.get(p, p)) for p in effect.adds)
        changes.update((when, "delete", images.get(p, p)) for p in effect.deletes)
        changes.update((when, images.get(v, v), _sum_shape(by, images)) for v, by in effect.increments)
        changes[when, "cost", _sum_shape(effect.cost, images)] += 1
    return _condition_shape(action.precondition, images), frozenset(changes.items())
