"""Follows a fluent with few values through a network of those values.

A machine's age is reset by ``replace`` and grows with each year, and a roll's length falls with each cut. The
state equation says little about such a fluent, since what a reset takes away depends on the order. So each
move gets a count for each value at which it runs, and one unit flows from value to value. This is the
textbook's shortest-path model of replacement, and its arc-flow model of cutting stock. It also makes exact
any cost that reads the fluent.
"""

from collections import defaultdict
from collections.abc import Sequence

from ....tasks.bounds.interval import Interval
from ....tasks.linear import TRUE, ZERO, Linear
from ....tasks.numbers import Number, as_text, exact
from ..analysis.folding import COST, Folder, Move, values_in
from ..analysis.stage_boxes import Stage
from .counts import Firing, StageCounts
from .program import ONE, Total, Value

_MOST_SPLIT_COUNTS = 12_000
"""In the whole model. Beyond this, the network costs a solver more than it saves."""


def fluents_to_split(folder: Folder, stages: Sequence[Stage]) -> list[int]:
    """Return the fluents that an inner move's effect reads, and whose next value depends on nothing else.

    A fluent that changes along a route is left to that route's flow.
    """
    places = {p for group in folder.bounds.mutex_groups if group.exhaustive for p in group.propositions}
    sizes: dict[int, float] = defaultdict(int)
    readings: set[frozenset[int]] = set()
    unfit: set[int] = set()
    for stage in stages:
        for move in stage.limits:
            own = _read_by(move, folder)
            readings |= own
            for variable in set(move.changes).union(*own):
                values = values_in(move.box[variable], folder.grids[variable], _MOST_SPLIT_COUNTS)
                sizes[variable] += len(values)
                if not values or not _is_self_contained(move, variable) or places & move.changes.keys():
                    unfit.add(variable)
    # An increment becomes exact only if all that it reads is split.
    wanted = {variable for read in readings if unfit.isdisjoint(read) for variable in read}
    chosen, total = [], 0.0
    for variable in sorted(wanted, key=lambda variable: (sizes[variable], variable)):
        total += sizes[variable]
        if total <= _MOST_SPLIT_COUNTS and not folder.is_proposition(variable):
            chosen.append(variable)
    return chosen


def split_inner_moves(counts: StageCounts, variable: int) -> None:
    """Count the runs that read or change the fluent by its value, and follow it to the stage's end."""
    states, program = counts.states, counts.program
    before = states.choices(variable, counts.start, _MOST_SPLIT_COUNTS)
    firings = [
        f
        for f in counts.firings
        if any(v == variable or a.weight(variable) for v, a in f.part.increments.items())
    ]
    if not before or not _can_split(counts, firings, variable):
        return
    arriving, leaving = _split(counts, firings, variable)
    label = counts.folder.task.variables[variable].name
    after = {}
    for value in sorted({*before, *arriving, *leaving}):
        name = f"{label} = {as_text(value)} at end @{counts.number}"
        there = Linear.sum([before.get(value, ZERO), *arriving[value]])
        after[value] = there - Linear.sum(leaving[value])
        if len(after[value].terms) > 1:
            meaning = Value(counts.end, when=Linear.of(variable).equals(value))
            column = program.decision(f"is {name}", meaning, Interval(0, 1))
            program.equal_zero(column - after[value], f"balance of {name}")
            after[value] = column
        program.at_least_zero(after[value], f"balance of {name}")
        for firing in firings:
            runs = counts.by_value[firing.key, variable].get(value)
            if (
                runs is not None
                and variable not in firing.part.increments
                and not isinstance(firing.limit, float)
            ):
                program.at_least_zero(there * firing.limit - runs, f"{counts.name(firing.move)} at {name}")
    states.set_choices(variable, counts.end, after)


def split_ticks(counts: StageCounts, firings: Sequence[Firing], variable: int) -> None:
    """Follow the fluent from the stage's end to the next one's start, where the ticks allow it."""
    before = counts.states.known_choices(variable, counts.end)
    changing = [firing for firing in firings if variable in firing.part.increments]
    if not before or not _can_split(counts, changing, variable):
        return
    after: dict[Number, list[Linear]] = defaultdict(list)
    if len(changing) == 1 and changing[0].times == ONE and changing[0].part.condition == TRUE:
        for value, chosen in before.items():
            if changing[0].part.box[variable].lower <= value <= changing[0].part.box[variable].upper:
                after[_next_value(changing[0], variable, value)].append(chosen)
            else:
                counts.program.equal_zero(chosen, f"{counts.name(changing[0].move)} at {as_text(value)}")
    else:
        after, leaving = _split(counts, changing, variable)
        for value in {*before, *leaving}:
            after[value].append(before.get(value, ZERO) - Linear.sum(leaving[value]))
            name = f"ticks at {counts.folder.task.variables[variable].name} = {as_text(value)}"
            counts.program.at_least_zero(after[value][-1], f"{name} @{counts.number}")
    counts.states.set_choices(
        variable, counts.end + 1, {value: Linear.sum(after[value]) for value in sorted(after)}
    )


def _can_split(counts: StageCounts, firings: Sequence[Firing], variable: int) -> bool:
    """Return whether each firing sees few values of the fluent, and changes it by that value alone."""
    grid = counts.folder.grids[variable]
    return all(
        values_in(firing.part.box[variable], grid, _MOST_SPLIT_COUNTS)
        and _is_self_contained(firing.move, variable)
        for firing in firings
    )


def _split(
    counts: StageCounts, firings: Sequence[Firing], variable: int
) -> tuple[dict[Number, list[Linear]], dict[Number, list[Linear]]]:
    """Add a count for each firing and value. Return those that arrive at each value, and that leave it."""
    arriving: dict[Number, list[Linear]] = defaultdict(list)
    leaving: dict[Number, list[Linear]] = defaultdict(list)
    label = counts.folder.task.variables[variable].name
    for firing in firings:
        shares = counts.by_value[firing.key, variable] = {}
        for value in values_in(firing.part.box[variable], counts.folder.grids[variable], _MOST_SPLIT_COUNTS):
            when = firing.part.condition & Linear.of(variable).equals(value)
            name = f"with {label} = {as_text(value)} {counts.name(firing.move)}"
            meaning = Total(counts.number, firing.actions, when=when)
            shares[value] = counts.program.decision(name, meaning, Interval(0, firing.limit))
            if (target := _next_value(firing, variable, value)) != value:
                leaving[value].append(shares[value])
                arriving[target].append(shares[value])
        name = f"values of {label} for {counts.name(firing.move)}"
        counts.program.equal_zero(Linear.sum(shares.values()) - firing.times, name)
    return arriving, leaving


def _next_value(firing: Firing, variable: int, value: Number) -> Number:
    return exact(value + firing.part.increments.get(variable, ZERO).value({variable: value}))


def _read_by(move: Move, folder: Folder) -> set[frozenset[int]]:
    """Return the variables that each of the move's increments reads, for the increments that matter."""
    amounts = (a for part in move.parts for v, a in part.increments.items() if v == COST or v in folder.read)
    return {frozenset(variable for variable, _ in amount.terms) for amount in amounts}


def _is_self_contained(move: Move, variable: int) -> bool:
    """Return whether at most one effect changes the fluent, by an amount that reads nothing else."""
    amounts = [part.increments[variable] for part in move.parts if variable in part.increments]
    return len(amounts) < 2 and all(read == variable for amount in amounts for read, _ in amount.terms)
