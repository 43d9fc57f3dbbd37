"""Limits the moves that pass goods around a network, which could otherwise go in circles for ever.

A *transfer* takes an amount from one fluent, adds it to another, changes nothing else, and never costs less
than 0. Follow each parcel through a stage. If it comes back to a place, let it wait there instead. It still
reaches every move that uses it up, and the stage ends in the same state at no higher cost. So some cheapest
plan runs each transfer at most once for each parcel that there is.

The shorter plan has other amounts at some places for a while. So the argument needs that the stage's moves
test those fluents only for holding what the move itself takes, and that no effect reads them.
"""

import math
from collections import defaultdict

from ....tasks.abstraction.parts import connected_sets
from ....tasks.bounds.interval import End, Interval, value_range
from ....tasks.linear import ZERO, Linear, conjuncts, variables_of
from ....tasks.numbers import Number
from .folding import COST, Folder, Move, interval_sum
from .stage_boxes import Stage, total_step


def transfer_limits(folder: Folder, stage: Stage) -> dict[Move, End]:
    """Return a limit for each of the stage's transfers that has none, where the argument applies."""
    networks: dict[Number, list[Move]] = defaultdict(list)
    for move, limit in stage.limits.items():
        if limit == math.inf and (size := parcel_size(move, folder)) is not None:
            networks[size].append(move)
    limits: dict[Move, End] = {}
    for size, transfers in networks.items():
        for places in connected_sets(set(move.changes) for move in transfers):
            parcels = _most_parcels(places, size, set(transfers), stage)
            if parcels is not None and all(_only_takes(move, places, size) for move in stage.limits):
                limits |= {move: parcels for move in transfers if not places.isdisjoint(move.changes)}
    return limits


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


def _most_parcels(places: set[int], size: Number, transfers: set[Move], stage: Stage) -> int | None:
    """Return how many parcels the places can start with or receive from other moves, if that is known."""
    amounts = [stage.start[place].hull(Interval(0, 0)) for place in places]
    for move, limit in stage.limits.items():
        if move not in transfers:
            amounts += [total_step(move.changes[place].step, limit) for place in places & move.changes.keys()]
    most = interval_sum(amounts).upper
    return None if isinstance(most, float) else most // size
