"""Limits the moves that pass goods around a network, which could otherwise go in circles for ever.

A *transfer* takes an amount from one fluent, adds it to another, changes nothing else, and never costs less
than 0. Follow each parcel through a stage. If it comes back to a place, let it wait there instead. It still
reaches every move that uses it up, and the stage ends in the same state at no higher cost. So some cheapest
plan runs each transfer at most once for each parcel that there is. A parcel that a *source* makes, and that
ends where it is not needed, can be left out with all of its transfers. That limits the sources.

The shorter plan has other amounts at some places for a while. So the argument needs that the stage's moves
test those fluents only for holding what the move itself takes, and that no effect reads them.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

from ....tasks.abstraction.parts import connected_sets
from ....tasks.bounds.interval import End, Interval, value_range
from ....tasks.linear import ZERO, Linear, conjuncts, variables_of
from ....tasks.numbers import Number, divide
from .folding import COST, Folder, Move, interval_sum
from .stage_boxes import Stage, total_step


def transfer_limits(folder: Folder, stage: Stage, needs: Mapping[tuple[int, int], End]) -> dict[Move, End]:
    """Return a limit for each of the stage's transfers and sources that has none, where the argument applies.

    ``needs[v, 1]`` is the value of a fluent at the stage's end beyond which more is of no use, if any is.
    """
    networks: dict[Number, list[Move]] = defaultdict(list)
    for move, limit in stage.limits.items():
        if limit == math.inf and (size := parcel_size(move, folder)) is not None:
            networks[size].append(move)
    limits: dict[Move, End] = {}
    for size, transfers in networks.items():
        for places in connected_sets(set(move.changes) for move in transfers):
            if not all(_only_takes(move, places, size) for move in stage.limits):
                continue
            own = {move for move in transfers if not places.isdisjoint(move.changes)}
            others = {m: n for m, n in stage.limits.items() if m not in own and places & m.changes.keys()}
            sources = [move for move, limit in others.items() if limit == math.inf and _is_source(move, size)]
            others = {move: limit for move, limit in others.items() if move not in sources}
            steps = [
                total_step(m.changes[p].step, n) for m, n in others.items() for p in places & m.changes.keys()
            ]
            lost, gained = interval_sum(steps)
            made = _useful_parcels(places, size, stage, needs, -lost) if sources else 0
            held = interval_sum(
                [Interval(0, gained), *[stage.start[p].hull(Interval(0, 0)) for p in places]]
            ).upper
            if made is not None and not isinstance(held, float):
                limits |= dict.fromkeys(sources, made) | dict.fromkeys(own, made + held // size)
    return limits


def _is_source(move: Move, size: Number) -> bool:
    """Return whether the move only makes one parcel, and never costs less than 0."""
    cost = value_range(move.parts[0].increments.get(COST, ZERO), move.box)
    steps = [change.step for change in move.changes.values()]
    return len(move.parts) == 1 and steps == [(size, size)] and cost.lower >= 0


def _useful_parcels(
    places: set[int], size: Number, stage: Stage, needs: Mapping[tuple[int, int], End], used: End
) -> int | None:
    """Return how many new parcels other moves can use up or the places need at the end, if that is known."""
    total = 0
    for place in places:
        need, least = needs.get((place, 1)), min(stage.start[place].lower, 0)
        if isinstance(need, float) or isinstance(least, float):
            return None
        # A place that starts below 0 swallows parcels before it can pass one on.
        total += math.ceil(divide(max(need or 0, 0) - least, size))
    return None if isinstance(used, float) else total + used // size


def parcel_size(move: Move, folder: Folder) -> Number | None:
    """Return the amount that the move passes on, or None if it is no transfer."""
    part, *conditional = move.parts
    steps = [part.increments[variable] for variable in move.changes if variable in part.increments]
    if (
        conditional
        or len(steps) != 2
        or len(move.changes) != 2
        or any(map(folder.is_proposition, move.changes))
    ):
        return None
    if (
        steps[0].terms
        or steps[0] != -steps[1]
        or value_range(part.increments.get(COST, ZERO), move.box).lower < 0
    ):
        return None
    return max(steps[0].constant, steps[1].constant)


def _only_takes(move: Move, places: set[int], size: Number) -> bool:
    """Return whether the move adds or takes whole parcels, and asks only for those that it takes."""
    sure, *conditional = move.parts
    if any(
        variable in places for part in move.parts for a in part.increments.values() for variable, _ in a.terms
    ):
        return False
    if any(not places.isdisjoint([*variables_of(part.condition), *part.increments]) for part in conditional):
        return False
    steps = {place: sure.increments[place] for place in places & sure.increments.keys()}
    if any(step.terms or step.constant % size for step in steps.values()):
        return False
    wanted = {Linear.of(place) + step >= 0 for place, step in steps.items() if step.constant < 0}
    return wanted == {
        test for test in conjuncts(move.precondition) if not places.isdisjoint(variables_of(test))
    }
