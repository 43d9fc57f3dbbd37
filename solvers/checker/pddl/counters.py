"""Counters before grounding: a rule for tasks that count with objects, and are too large to ground.

Classical PDDL writes a counter as ``(count room-a n3)``, with a static order ``(next n3 n4)``. The last
argument of ``count`` is the *value*, and the rest is the *place*. This rule makes each place a fluent, and
forgets the parameters that only name values. It serves claims that there is no plan.

Rule. The certificate pairs each counter predicate C with an order predicate O. These must hold:

1. There are no derived predicates, and no effect has a ``when`` or ``forall``.
2. No effect writes O, and its atoms form one row O(v0, v1), O(v1, v2), … of distinct objects. The *level* of
   vi is i.
3. At first each place has at most one value, which is in the row.
4. An action changes a place only by deleting C(place, old) and adding C(place, new), once each. It requires
   C(place, old), and either O(old, new) or O(new, old). Two places that it changes are never the same.

In the relaxed task, a place is a fluent that starts at the level of its value, or undefined. Each pair of
effects adds 1 or -1 to it, and needs it to stay within the row. Required C(place, vi) becomes ``place = i``.
All other conditions on C, on O and on the values are dropped, as are compound conditions and ``always``.

Soundness. By 3 and 4, a place has at most one value for ever, and one that has none never gets one. So a
state has an image, in which each place's fluent is the level of its value. A step of the task is a step
between the images: its other effects are the same, and each condition that is left follows from the original
ones. A goal state's image is a goal state. So if the relaxed task has no plan, neither has the task.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from ..failures import Rejected
from .syntax import (
    TOTAL_TIME,
    Atom,
    Change,
    Changes,
    Expression,
    Fact,
    Formula,
    Junction,
    Operation,
    Problem,
    Same,
    Schema,
    Test,
    junction,
)

_NOTHING = junction(True, [])
_Levels = Mapping[str, Mapping[str, int]]
"""For each counter predicate, the level of each of its values."""


def with_counters_as_fluents(problem: Problem, counters: Sequence[tuple[str, str]]) -> Problem:
    """Return the relaxed task, or raise Rejected if the conditions of the rule do not hold."""
    orders = {counter.lower(): order.lower() for counter, order in counters}
    groups = [group for action in problem.actions for group in action.effects]
    _require(not problem.rules, "the task has derived predicates")
    _require(
        all(not g.parameters and g.condition == _NOTHING for g in groups), "an effect has a when or forall"
    )
    written = {change.target[0] for group in groups for change in group.changes}
    for counter, order in orders.items():
        is_declared = problem.predicates.get(counter, 0) >= 1 and problem.predicates.get(order) == 2
        _require(is_declared, f"{counter!r:.80} and {order!r:.80} must be a predicate and a binary one")
        _require(
            counter not in problem.functions and (counter,) != TOTAL_TIME, f"{counter} is also a function"
        )
        _require(order not in written and order not in orders, f"{order} may change")
    levels = {counter: _levels(problem, order) for counter, order in orders.items()}

    true_atoms, values = dict[Atom, None](), dict(problem.values)
    for atom in problem.true_atoms:
        if atom[0] in levels:
            place, value = atom[:-1], atom[-1]
            _require(place not in values and value in levels[atom[0]], f"{atom[0]} is no counter at first")
            values[place] = levels[atom[0]][value]
        else:
            true_atoms[atom] = None
    return replace(
        problem,
        description=f"{problem.description}, with {', '.join(orders)} as fluents",
        predicates={name: arity for name, arity in problem.predicates.items() if name not in orders},
        functions=problem.functions | {counter: problem.predicates[counter] - 1 for counter in orders},
        actions=tuple(_relaxed_action(action, orders, levels) for action in problem.actions),
        true_atoms=true_atoms,
        values=values,
        goal=junction(True, _relaxed_conjuncts(problem.goal, levels, set())),
        always=_NOTHING,
        metric=TOTAL_TIME,
    )


def _require(is_met: bool, otherwise: str) -> None:
    """Raise Rejected with the message unless the condition is met."""
    if not is_met:
        raise Rejected("counters", otherwise)


def _levels(problem: Problem, order: str) -> dict[str, int]:
    """Return the position of each object in the one row that the order's atoms must form."""
    pairs = [(atom[1], atom[2]) for atom in problem.true_atoms if atom[0] == order]
    following = dict(pairs)
    row = sorted(following.keys() - following.values())[:1]
    while row and row[-1] in following and len(row) <= len(pairs):
        row.append(following[row[-1]])
    # A row of n + 1 distinct objects has used n different atoms, so there is no other.
    _require(len(set(row)) == len(row) == len(pairs) + 1, f"the atoms of {order} do not form one row")
    return {value: level for level, value in enumerate(row)}


def _conjuncts(formula: Formula) -> Sequence[Formula]:
    """Return the parts of an ``and``, or else the formula alone."""
    is_conjunction = isinstance(formula, Junction) and formula.is_all and not formula.parameters
    return formula.parts if isinstance(formula, Junction) and is_conjunction else [formula]


def _words(part: Formula | Expression) -> Iterator[str]:
    """Yield the names and variables of an expression, or of a condition that is not compound."""
    if isinstance(part, tuple):
        yield from part
    elif isinstance(part, Fact):
        yield from part.atom
    elif isinstance(part, Same):
        yield from (part.left, part.right)
    elif isinstance(part, Test):
        yield from _words(part.expression)
    elif isinstance(part, Operation):
        yield from (*_words(part.left), *_words(part.right))


def _relaxed_conjuncts(formula: Formula, levels: _Levels, forgotten: set[str]) -> list[Formula]:
    """Return conditions on the image that follow from the formula, and read no ``forgotten`` parameter."""
    kept: list[Formula] = []
    for part in _conjuncts(formula):
        if isinstance(part, Junction) or forgotten.intersection(_words(part)):
            continue
        if not isinstance(part, Fact) or part.atom[0] not in levels:
            kept.append(part)
        elif part.positive and part.atom[-1] in levels[part.atom[0]]:
            kept.append(Test(Operation("-", part.atom[:-1], levels[part.atom[0]][part.atom[-1]]), "="))
    return kept


def _relaxed_action(action: Schema, orders: Mapping[str, str], levels: _Levels) -> Schema:
    """Return the action with its counters as fluents, and without the parameters that name values."""
    required = _conjuncts(action.precondition)
    atoms = [part.atom for part in required if isinstance(part, Fact)]
    values = {atom[-1] for atom in atoms if atom[0] in orders}
    values.update(word for atom in atoms if atom[0] in orders.values() for word in atom[1:])
    forgotten = values & action.parameters.keys()
    conditions = _relaxed_conjuncts(action.precondition, levels, forgotten)

    changes: list[Change] = []
    on_place: dict[Atom, list[Change]] = defaultdict(list)
    for change in [change for group in action.effects for change in group.changes]:
        if change.target[0] in orders:
            on_place[change.target[:-1]].append(change)
        else:
            changes.append(change)
    for place, pair in on_place.items():
        step = _step(action, required, orders[place[0]], pair)
        changes.append(Change("increase", place, step))
        highest = len(levels[place[0]]) - 1
        room = Operation("-", highest - 1, place) if step == 1 else Operation("-", place, 1)
        conditions.append(Test(room, ">="))
    for one, other in combinations(on_place, 2):
        _require(_differ(action, required, one, other), f"{action.name} may change one counter twice")

    read = {word for change in changes for word in (*change.target, *_words(change.value))}
    read.update(word for condition in conditions for word in _words(condition))
    _require(not read & forgotten, f"an effect of {action.name} depends on a counter's value")
    parameters = {variable: objects for variable, objects in action.parameters.items() if variable in read}
    return Schema(
        action.name, parameters, junction(True, conditions), (Changes({}, _NOTHING, tuple(changes)),)
    )


def _step(action: Schema, required: Sequence[Formula], order: str, pair: Sequence[Change]) -> int:
    """Return 1 or -1, if the effects on a place move its value that far along the row."""
    failure = f"{action.name} does not move a counter by one step"
    targets = {change.verb: change.target for change in pair}
    _require(len(pair) == 2 and targets.keys() == {"add", "delete"}, failure)
    old, new = targets["delete"][-1], targets["add"][-1]
    is_up, is_down = Fact((order, old, new), True) in required, Fact((order, new, old), True) in required
    _require(Fact(targets["delete"], True) in required and is_up != is_down, failure)
    return 1 if is_up else -1


def _differ(action: Schema, required: Sequence[Formula], one: Atom, other: Atom) -> bool:
    """Return whether two places are different whenever the action applies."""
    if one[0] != other[0]:
        return True
    for left, right in zip(one[1:], other[1:], strict=True):
        objects = [set(action.parameters.get(word, [word])) for word in (left, right)]
        if (
            not objects[0] & objects[1]
            or Same(left, right, False) in required
            or Same(right, left, False) in required
        ):
            return True
    return False
