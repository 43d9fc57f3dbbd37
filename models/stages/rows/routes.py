"""Flows that give the counts of a route an order (Gavish and Graves's model of vehicle routing).

Counts alone let a vehicle deliver more than it holds, and drive a loop that it never reaches. Where an
exactly-one group such as ``(at ?place)`` moves within a stage, a *cargo* is carried along with it. Each move
gets the sum of the cargo over its runs, which lies in its count times the cargo's range. At each place, what
comes in plus what changes there equals what goes out, or what is left if the stage ends there.

A cargo is a fluent, such as a load or the time. Where none changes at every place, it is the number of
lasting facts achieved so far. That rises around any loop that does something, so the loop must be joined up.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ....tasks.bounds.interval import UNBOUNDED, Interval
from ....tasks.describe import describe_expression
from ....tasks.linear import TRUE, Linear, Literal, variables_of
from ..analysis.clock import is_acyclic
from ..analysis.folding import Move, increment_of, only_value
from .counts import Firing, StageCounts
from .program import Flow, Total

_MOST_SUMS = 6000
"""In one stage. Beyond this, the flows cost a solver more than they save."""
_MOST_ROAMING = 2
"""The most moves that may change a cargo anywhere, as waiting does. Each gets a count for every place."""


class Route(NamedTuple):
    """``source`` has the place of each move that needs one, and ``target`` its place afterwards."""

    places: tuple[int, ...]
    first: int
    source: Mapping[Move, int]
    target: Mapping[Move, int]

    @property
    def drives(self) -> list[Move]:
        """The moves that go from one place to another."""
        return [move for move, place in self.source.items() if self.target[move] != place]


def add_flows(counts: StageCounts) -> bool:
    """Add the flows of the stage's routes, and return whether there is any."""
    size = 0
    for route in _routes(counts):
        fluents = [v for v in sorted(counts.changers) if _is_worth_carrying(counts, route, v)]
        cargoes = [Linear.of(variable) for variable in fluents]
        if not any(_joins_loops(counts, route, variable) for variable in fluents):
            cargoes.append(Linear.from_weights(dict.fromkeys(_achievements(counts, route), 1)))
        for cargo in cargoes:
            if cargo.terms and size + len(route.drives) <= _MOST_SUMS:
                size += len(route.drives)
                _add_flow(counts, route, cargo)
        _forbid_two_cycles(counts, route)
    return size > 0


def _forbid_two_cycles(counts: StageCounts, route: Route) -> None:
    """Add that the route does not go both ways between two places that it enters at most once each.

    Each would be entered only from the other, and the route starts at neither.
    """
    into: dict[int, list[Move]] = defaultdict(list)
    between: dict[tuple[int, int], list[Move]] = defaultdict(list)
    for move in route.drives:
        into[route.target[move]].append(move)
        between[
            min(route.source[move], route.target[move]), max(route.source[move], route.target[move])
        ].append(move)
    lasting = set(_achievements(counts, route))
    once = {
        place
        for place, moves in into.items()
        if lasting.intersection(
            *[{v for v, change in move.changes.items() if change.step == (1, 1)} for move in moves]
        )
    } - {route.first}
    names = counts.folder.task.variables
    for (first, second), moves in between.items():
        if first in once and second in once and len({route.source[move] for move in moves}) == 2:
            name = f"one way between {names[first].name} and {names[second].name} @{counts.number}"
            counts.program.at_least_zero(
                1 - Linear.sum(counts.runs[move] for move in moves), name, is_cut=True
            )


def _routes(counts: StageCounts) -> Iterator[Route]:
    """Yield the exactly-one groups that start the stage at a known place, and move between known places."""
    for places, is_exhaustive in ((g.propositions, g.exhaustive) for g in counts.folder.bounds.mutex_groups):
        first = [place for place in places if counts.states.boxes[counts.start][place].lower == 1]
        movers = {firing.move for place in places for firing in counts.changers.get(place, ())}
        if not is_exhaustive or not first or not movers or len(places) < 3 or is_acyclic(places, movers):
            continue
        members = set(places)
        source = {m: p for m in counts.stage.limits for p in members & m.box.keys() if m.box[p].lower == 1}
        target = dict(source)
        for move in movers:
            steps = {place: only_value(move.changes[place].step) for place in members & move.changes.keys()}
            if move not in source or sorted(steps.values(), key=str) != [-1, 1]:
                break
            target[move] = next(place for place, step in steps.items() if step == 1)
        else:
            yield Route(places, first[0], source, target)


def _is_worth_carrying(counts: StageCounts, route: Route, variable: int) -> bool:
    """Return whether the fluent changes at several places, and its value on the way matters."""
    folder, firings = counts.folder, counts.changers[variable]
    if variable not in folder.read or folder.is_proposition(variable):
        return False
    roaming = [firing for firing in firings if firing.move not in route.source]
    if len(roaming) > _MOST_ROAMING or any(firing.part.increments[variable].terms for firing in roaming):
        return False
    return len({route.target[firing.move] for firing in firings if firing.move in route.source}) > 1


def _joins_loops(counts: StageCounts, route: Route, variable: int) -> bool:
    """Return whether the bounded fluent strictly moves one way at each other place than the first."""
    steps: dict[int, list[Interval]] = defaultdict(list)
    for move in {firing.move for firing in counts.changers[variable]}:
        if variable in move.changes:
            steps[route.target.get(move, -1)].append(move.changes[variable].step)
    steps.pop(route.first, None)
    every = [step for each in steps.values() for step in each]
    is_one_way = all(step.lower > 0 for step in every) or all(step.upper < 0 for step in every)
    is_bounded = not any(isinstance(end, float) for end in counts.stage.box[variable])
    return (
        is_bounded and is_one_way and steps.keys() >= {route.target[m] for m in route.drives} - {route.first}
    )


def _achievements(counts: StageCounts, route: Route) -> list[int]:
    """Return the facts that the stage can only make true, and each at one place only."""
    return [
        fact
        for fact, firings in sorted(counts.changers.items())
        if counts.folder.is_proposition(fact)
        and all(counts.folder.span(f.part.increments[fact], f.part.box).lower >= 0 for f in firings)
        and all(firing.move in route.source for firing in firings)
        and len({route.target[firing.move] for firing in firings}) == 1
    ]


def _add_flow(counts: StageCounts, route: Route, cargo: Linear) -> None:
    """Add the cargo's sum on each drive, and its balance at each place of the route."""
    folder, states, program = counts.folder, counts.states, counts.program
    is_fluent = not folder.is_proposition(cargo.terms[0][0])
    text = describe_expression(cargo, folder.task.variables) if is_fluent else "achievements"
    balance: dict[int, list[Linear]] = {place: [] for place in route.places}
    balance[route.first].append(states.evaluate(cargo, counts.start))
    main = {firing.move: firing for firing in counts.firings if firing.part.condition == TRUE}
    for move in route.drives:
        carried = counts.relaxed_total(main[move], cargo, text)
        balance[route.source[move]].append(-carried)
        balance[route.target[move]].append(carried)
    for variable, _ in cargo.terms:
        if is_fluent:
            for firing in counts.changers[variable]:
                for place, amount in _changes_by_place(counts, route, firing, cargo):
                    balance[place].append(amount)
        else:
            gained = states.value(variable, counts.end) - states.value(variable, counts.start)
            balance[route.target[counts.changers[variable][0].move]].append(gained)
    for firing in counts.firings:
        if is_fluent and firing.part.condition != TRUE and firing.move in route.source:
            _split_by_condition(counts, main[firing.move], firing, cargo)
    final = counts.stage.final if counts.stage.is_forced and not counts.stage.ticks else None
    for place, flows in balance.items():
        implied = folder.implied.get(Literal(place), {}).get(cargo.terms[0][0], UNBOUNDED)
        left = states.span(cargo, counts.end).meet(implied if is_fluent else UNBOUNDED)
        name = f"{text} left at {folder.task.variables[place].name} @{counts.number}"
        ends_here = states.value(place, counts.end)
        program.flows.append(Flow(counts.number, place, cargo, Linear.sum(flows)))
        if final is not None and final[place].upper == 0:
            with program.at_point(counts.end + 1):
                program.equal_zero(program.flows[-1].left, name)
        else:
            program.confine(program.flows[-1].left, left, ends_here, name)


def _changes_by_place(
    counts: StageCounts, route: Route, firing: Firing, cargo: Linear
) -> Iterator[tuple[int, Linear]]:
    """Yield what the firing adds to the cargo at each place."""
    increment = increment_of(cargo, firing.part)
    if firing.move in route.source:
        yield route.target[firing.move], counts.total(firing, increment)
        return
    shares = []
    for place in route.places:
        name = f"{counts.folder.task.variables[place].name} for {counts.name(firing.move)}"
        meaning = Total(counts.number, (firing.move.index,), when=firing.part.condition & Literal(place))
        shares.append(counts.program.decision(f"runs at {name}", meaning, Interval(0, firing.limit)))
        yield place, shares[-1] * increment.constant
    counts.program.equal_zero(Linear.sum(shares) - firing.times, f"places of {counts.name(firing.move)}")


def _split_by_condition(counts: StageCounts, main: Firing, firing: Firing, cargo: Linear) -> None:
    """Tie the cargo's sum at an effect that tests it to the move's: in the other runs the test fails."""
    folder = counts.folder
    if cargo.terms[0][0] in variables_of(firing.part.condition):
        rest = counts.relaxed_total(main, cargo) - counts.relaxed_total(firing, cargo)
        box = folder.narrowed(folder.negated(firing.part.condition), main.part.box)
        within = Interval(0, 0) if box is None else folder.span(cargo, box)
        counts.program.confine(
            rest, within, main.times - firing.times, f"other runs of {counts.name(main.move)}"
        )
