"""Flow constraints: a variable is carried along the moves of an exactly-one group, such as a truck's place.

The state equation lets a truck unload 50 crates in one visit though it holds 10. Here each move has the sum
of the load over its runs, which lies within its count times the box. At each place, what is carried in plus
what is changed there equals what is carried out or left at the end. For a load this is the single-commodity
flow of vehicle routing. If the group is a clock, it keeps the box at every tick.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ....tasks.linear import Linear, Literal
from ....tasks.numbers import divide
from ..operators import Operators
from ..segment import Segment
from ..tally import Tally

_MOST_SUMS = 4000
"""The flows together get at most this many variables, one for each move and carried variable."""


@dataclass(frozen=True)
class Places:
    """An exactly-one group.

    ``source`` has the place that each action needs, and ``target`` where it moves.
    """

    propositions: tuple[int, ...]
    source: Mapping[int, int]
    target: Mapping[int, int]


def choose_cargo(operators: Operators) -> list[tuple[Places, int]]:
    """Return pairs of a group and a variable worth carrying, the most changed first, up to a limit."""
    users: dict[int, list[int]] = {}
    for index in operators:
        for proposition, value in operators[index].literals.items():
            if value:
                users.setdefault(proposition, []).append(index)
    ranked: list[tuple[int, int, Places]] = []
    for group in operators.bounds.mutex_groups:
        places = _find_places(operators, group.propositions, users) if group.exhaustive else None
        if places:
            changed = {v for index in places.source for v in operators[index].changes} - {*group.propositions}
            ranked += [
                (_worth(operators, places, variable), variable, places) for variable in sorted(changed)
            ]
    ranked.sort(key=lambda entry: -entry[0])
    chosen, size = [], 0
    for worth, variable, places in ranked:
        if worth and size + len(places.target) <= _MOST_SUMS:
            chosen.append((places, variable))
            size += len(places.target)
    return chosen


def add_flow(segment: Segment, places: Places, variable: int, end: Sequence[Linear]) -> None:
    """Add the rows that carry the variable, to a segment from the initial state to the state ``end``."""
    operators, names = segment.operators, segment.operators.task.variables
    most = {sign: operators.travel(variable, sign, segment.limits) for sign in (1, -1)}

    def share(place: int, sign: int, _: list[int]) -> Linear:
        name = f"{names[variable].name} changed at {names[place].name}"
        return segment.amount(name, variable, most[sign]) * sign

    for place, left in _balances(segment, places, variable, share).items():
        segment.confine(left, operators.bounds.box[variable], end[place])


def justify_flow(tally: Tally, places: Places, variable: int) -> None:
    """Prove those rows. What is left at the current place is the variable's value, and elsewhere it is 0."""
    log, operators, images = tally.log, tally.operators, tally.view.images
    names = operators.task.variables

    def share(place: int, sign: int, indices: list[int]) -> Linear:
        here, step = tally.image(Literal(place)), tally.step_of(variable)
        addends = {i: [(amount, c & here) for amount, c in tally.addends(i, variable)] for i in indices}
        name = f"{names[variable].name} changed at {names[place].name}"
        ghost = tally.ghost(name, addends, divide(sign, step or 1), step is not None)
        log.lemma(ghost >= 0)
        return ghost * (sign * (step or 1))

    for place, left in _balances(tally, places, variable, share).items():
        here = images[place]
        lemma = log.lemma(((here <= 0) | left.equals(images[variable])) & ((here >= 1) | left.equals(0)))
        for end, sign in zip(operators.bounds.box[variable], (1, -1), strict=True):
            if not isinstance(end, float):
                log.infer((left - here * end) * sign >= 0, [lemma])


def _balances(
    segment: Segment, places: Places, variable: int, share: Callable[[int, int, list[int]], Linear]
) -> dict[int, Linear]:
    """Return what is left of the variable at each place: all that came in or changed, less what went out.

    Actions that need no place may run at any. ``share`` gives a new quantity for what those among them that
    move the variable in one direction change at one place.
    """
    operators, start = segment.operators, segment.operators.task.initial_state
    balance: dict[int, list[Linear]] = {place: [] for place in places.propositions}
    for index, target in places.target.items():
        carried = segment.sum_before(index, variable)
        balance[places.source[index]].append(-carried)
        balance[target].append(carried)
    elsewhere: dict[int, list[int]] = {1: [], -1: []}
    for index in operators.changers[variable]:
        if index in places.source:
            balance[places.target.get(index, places.source[index])].append(segment.change(index, variable))
        else:
            elsewhere[1 if operators[index].changes[variable].lower >= 0 else -1].append(index)
    for sign, indices in elsewhere.items():
        if indices:
            shares = {place: share(place, sign, indices) for place in balance}
            changes = Linear.sum(segment.change(index, variable) for index in indices)
            segment.model.require(Linear.sum(shares.values()).equals(changes))
            for place, amount in shares.items():
                balance[place].append(amount)
    return {place: Linear.sum(flows) + start[variable] * start[place] for place, flows in balance.items()}


def _find_places(
    operators: Operators, group: tuple[int, ...], users: Mapping[int, list[int]]
) -> Places | None:
    """Return the group as places, if every action that changes it moves from one known place to another."""
    source = {index: place for place in group for index in users.get(place, ())}
    target = {}
    for place in group:
        for index in operators.changers[place]:
            lower, upper = operators[index].changes[place]
            if index not in source or lower != upper:
                return None
            if lower > 0:
                target[index] = place
    return Places(group, source, target) if target else None


def _worth(operators: Operators, places: Places, variable: int) -> int:
    """Return how many actions change the variable at a known place, or 0 if a flow would say little."""
    if all(isinstance(end, float) for end in operators.bounds.box[variable]):
        return 0
    changers = operators.changers[variable]
    located = [index for index in changers if index in places.source]
    steps = [operators[index].changes[variable] for index in changers if index not in places.source]
    if 2 * len(located) < len(changers) or any(step.lower < 0 < step.upper for step in steps):
        return 0
    if len({places.source[index] for index in located}) < 2:
        return 0
    directions = {
        (lower < 0, upper > 0) for i in changers for lower, upper in [operators[i].changes[variable]]
    }
    if operators.task.variables[variable].is_proposition and len(directions) < 2:
        return 0
    return len(located)
