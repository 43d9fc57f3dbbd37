"""Finds a task's clock: variables whose values no plan ever takes twice, and which organise the task.

A clock may be a mutex group such as ``(now t1)``, ``(now t2)``, a chain of facts such as ``(closed t1)``,
``(closed t2)``, or a fluent such as ``(week)`` that only moves one way through finitely many values. Phases
within a period join it. An action that changes the clock is a *tick*.

Any such variables give a sound model, so the choice among them is a matter of strength only. A knapsack's
weight never falls either, but stages for its values would gain nothing.
"""

import graphlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ....tasks.bounds.interval import Interval
from ....tasks.bounds.narrowing import TRUTH
from ....tasks.linear import ZERO, Comparison, Linear, conjuncts, variables_of
from ....tasks.numbers import Number, exact
from .folding import COST, Folder, Move, inequalities, only_value

Node = TypeVar("Node")
Reading = tuple[Number, ...]
"""A value for each of the clock's variables."""

_MOST_RUNS = 60_000
"""The most pairs of a stage and an action to fold. Beyond this, building the model takes many seconds."""
_MOST_STAGES = 2000
"""No solver copes with more, and a fluent without a grid could have readings without end."""
_MOST_PHASES = 24
"""Phases may multiply the number of stages by this much, as hours do with days."""


@dataclass(frozen=True)
class Clock:
    """``readings`` are in an order in which every tick leads forwards, starting with the initial one.

    ``ticks[t]`` maps each action that can end stage ``t`` to the stage that follows.
    """

    variables: tuple[int, ...]
    readings: Sequence[Reading]
    ticks: Sequence[Mapping[int, int]]


NO_CLOCK = Clock((), [()], [{}])


def find_clock(folder: Folder, moves: Sequence[Move]) -> Clock:
    """Return the clock that organises the most of the task, or ``NO_CLOCK`` if none stands out.

    Where several separate candidates score alike, as the states of ten jobs do, none of them is the clock.
    """
    finder = _Finder(folder, moves)
    scored = [(finder.score(variables), variables) for variables in finder.candidates()]
    scored = sorted((entry for entry in scored if any(entry[0])), reverse=True)
    for score, variables in scored:
        ticks = finder.ticks_of(variables)
        level = 1 if score[0] else 2
        rivals = (other for points, other in scored if points[:level] == score[:level] and other != variables)
        if any(ticks.isdisjoint(finder.ticks_of(other)) for other in rivals):
            if not score[0]:
                break
            continue
        clock = finder.explore(variables)
        if clock is not None and len(clock.readings) > 1:
            return finder.with_phases(clock)
    return NO_CLOCK


def is_consumption(expression: Linear, move: Move, box: Sequence[Interval], folder: Folder) -> bool:
    """Return whether ``expression >= 0`` before the move follows from the box's holding after it.

    So it is with ``room >= 5`` for a move that takes 5 from ``room``, if the box says ``room >= 0``.
    """
    located = folder.locate(expression)
    if located is None or located[0] not in move.changes:
        return False
    dimension, weight = located
    step = only_value(move.changes[dimension].step)
    worst = box[dimension][weight < 0]
    if step is None or weight * step >= 0 or isinstance(worst, float):
        return False
    return weight * (worst - step) + expression.constant >= 0


class _Finder:
    def __init__(self, folder: Folder, moves: Sequence[Move]) -> None:
        self._folder, self._moves = folder, moves
        self._changers: dict[int, list[Move]] = defaultdict(list)
        self._readers: dict[int, set[Move]] = defaultdict(set)
        for move in moves:
            for dimension in move.changes:
                self._changers[dimension].append(move)
            for variable in variables_of(move.precondition) | _inputs(move):
                self._readers[variable].add(move)
        self._two_way = {dimension for dimension in self._changers if not self._direction(dimension)}
        self._delicate = {
            v for v in self._two_way.union(*map(_inputs, moves)) if v < len(folder.task.variables)
        }
        self._groups = [group.propositions for group in folder.bounds.mutex_groups]

    def candidates(self) -> Iterator[tuple[int, ...]]:
        """Yield the sets of variables that can only move forwards."""
        cyclic = {p for group in self._groups if not is_acyclic(group, self.ticks_of(group)) for p in group}
        compound = [group for group in self._groups if cyclic.isdisjoint(group)] + self._chains()
        yield from compound
        covered = {proposition for variables in compound for proposition in variables}
        for variable in range(len(self._folder.task.variables)):
            changers = self._changers[variable]
            if changers and variable not in self._two_way and variable not in covered:
                # Time that passes along a route is carried by a flow, which keeps the two together.
                is_carried = any(not cyclic.isdisjoint(move.changes) for move in changers)
                is_uneven = len({move.changes[variable].step for move in changers}) > 1
                is_finite = not any(isinstance(end, float) for end in self._folder.box[variable])
                if is_finite and self._folder.grids[variable] is not None and not (is_carried and is_uneven):
                    yield (variable,)

    def ticks_of(self, variables: Sequence[int]) -> set[Move]:
        return {move for variable in variables for move in self._changers[variable]}

    def score(self, variables: tuple[int, ...]) -> tuple[int, int]:
        """Return how much depends on the order of the ticks: the strong signs first, and then the weak ones.

        Strong signs are the variables that the ticks' effects read, and the moves that ask what time it is.
        Weak signs are the variables that ticks test and that move both ways, and the moves that only compare
        the clock with a threshold or read it in an effect, as they might with any quantity. The score is 0
        unless the candidate touches half of the task's moves, or half of its variables of those two kinds.
        """
        ticks, own = self.ticks_of(variables), set(variables)
        readers = {move for variable in variables for move in self._readers[variable]} - ticks
        inputs = {variable for move in ticks for variable in _inputs(move)}
        tested = {variable for move in ticks for variable in variables_of(move.precondition)}
        weak = (tested & self._two_way) - own
        is_central = 2 * (len(readers) + len(ticks)) >= len(self._moves)
        if not is_central and 2 * len((inputs | weak) - own) < len(self._delicate - own):
            return 0, 0
        if len(variables) > 1:
            return len(inputs - own) + len(readers), len(weak)
        if self._folder.is_proposition(variables[0]):
            # One fact is a clock if it starts a second phase, or marks a closing step that reads the state.
            sides = {move.box[variables[0]] for move in readers}
            is_closing = len(ticks) == 1 and variables[0] in variables_of(self._folder.goal)
            return len(readers) * (is_central and sides >= set(TRUTH)) + len(inputs - own) * is_closing, 0
        timed = [move for move in ticks if self._has_window(move, variables[0])]
        if len({move.changes[variables[0]].step for move in ticks}) > 1:
            # Uneven steps give many stages, which pay only if it matters when something happens.
            return 0, len(readers) + len(timed) + sum(variables[0] in _inputs(move) for move in ticks)
        asking = [move for move in (*readers, *ticks) if _tests_equality(move, variables[0])]
        return len(inputs - own) + len(asking), len(weak) + len(readers) + len(timed) + len(inputs & own)

    def explore(
        self, variables: tuple[int, ...], most: int = _MOST_STAGES, widest: int = _MOST_STAGES
    ) -> Clock | None:
        """Return the graph of the variables' readings, or None if it is no clock or is too large.

        It may have at most ``most`` readings, and each at most ``widest`` successors.
        """
        folder, ticks = self._folder, sorted(move.index for move in self.ticks_of(variables))
        first = tuple(folder.task.initial_state[variable] for variable in variables)
        successors: dict[Reading, dict[int, Reading]] = {first: {}}
        queue, runs, unaffected = [first], 0, len(self._always_there(variables))
        for reading in queue:
            box = box_at(folder.box, variables, reading)
            for index in ticks:
                if (move := folder.fold(index, box)) is not None:
                    target = _next_reading(move, variables, reading)
                    if target is None:
                        return None
                    if target != reading:
                        successors[reading][index] = target
                    if target not in successors:
                        successors[target] = {}
                        queue.append(target)
            runs += len(successors[reading]) + unaffected
            if runs > _MOST_RUNS or len(queue) > most or len(set(successors[reading].values())) > widest:
                return None
        order = _forwards({reading: set(arcs.values()) for reading, arcs in successors.items()})
        if order is None:
            return None
        if len(variables) == 1:
            order.sort(reverse=order[-1] < order[0])
        position = {reading: number for number, reading in enumerate(order)}
        arcs = [{index: position[target] for index, target in successors[r].items()} for r in order]
        return Clock(variables, order, arcs)

    def with_phases(self, clock: Clock) -> Clock:
        """Return the clock with the variables that split each of its stages into a fixed series of phases."""
        widest = max(len(set(ticks.values())) for ticks in clock.ticks)
        most = min(_MOST_STAGES, _MOST_PHASES * len(clock.readings))
        ticks = self.ticks_of(clock.variables)
        tested = {v for move in ticks for v in variables_of(move.precondition)} - set(clock.variables)
        groups = [group for group in self._groups if not tested.isdisjoint(group)]
        for extra in (*groups, *[(variable,) for variable in sorted(tested.difference(*groups))]):
            if set(extra).isdisjoint(clock.variables) and self._may_be_phase(extra, clock):
                finer = self.explore(clock.variables + extra, most, widest)
                if finer is not None and len(finer.readings) > len(clock.readings):
                    clock = finer
        return clock

    def _may_be_phase(self, extra: tuple[int, ...], clock: Clock) -> bool:
        """Return whether the variables come round again, and most other moves test them.

        They also qualify if their own changers all read the state, as the passing hours of a day do.
        """
        if self._two_way.isdisjoint(extra):
            return False
        ticks = self.ticks_of(clock.variables + extra)
        readers = {move for variable in extra for move in self._readers[variable]} - ticks
        fresh = ticks - self.ticks_of(clock.variables)
        return 2 * len(readers) >= len(self._moves) - len(ticks) or all(map(_inputs, fresh))

    def _always_there(self, variables: tuple[int, ...]) -> set[Move]:
        """Return the moves that take no notice of the variables, and so have a count in every stage."""
        return set(self._moves).difference(self.ticks_of(variables), *[self._readers[v] for v in variables])

    def _direction(self, dimension: int) -> int:
        """Return 1 if the dimension never falls, -1 if it never rises, and else 0."""
        steps = [move.changes[dimension].step for move in self._changers[dimension]]
        return 1 if all(s.lower >= 0 for s in steps) else -1 if all(s.upper <= 0 for s in steps) else 0

    def _chains(self) -> list[tuple[int, ...]]:
        """Return the series of lasting facts in which each one is achieved only after the one before."""
        folder = self._folder
        changed = [p for p, moves in self._changers.items() if moves and folder.is_proposition(p)]
        lasting = {p for p in changed if self._direction(p) > 0}
        before: dict[int, set[int]] = {}
        for fact in sorted(lasting):
            needs = [{p for p in lasting & m.box.keys() if m.box[p].lower == 1} for m in self._changers[fact]]
            before[fact] = set.intersection(*needs)
        chains: dict[int, tuple[int, ...]] = {}
        for fact in reversed(_forwards(before) or []):
            chains[fact] = (*max((chains[p] for p in sorted(before[fact])), key=len, default=()), fact)
        inner = {fact for chain in chains.values() for fact in chain[:-1]}
        # Two facts in a row are more often a site and its use than two periods.
        return [chain for fact, chain in chains.items() if len(chain) > 2 and fact not in inner]

    def _has_window(self, move: Move, variable: int) -> bool:
        """Return whether the move tests the variable for more than that there is room for its own step."""
        for part in conjuncts(move.precondition):
            if variable in variables_of(part):
                if not isinstance(part, Comparison):
                    return True
                box = self._folder.box
                if not all(is_consumption(e, move, box, self._folder) for e in inequalities(part)):
                    return True
        return False


def is_acyclic(group: Sequence[int], movers: Iterable[Move]) -> bool:
    """Return whether no series of the moves leads from one of a mutex group's propositions back to it."""
    successors: dict[int, set[int]] = {proposition: set() for proposition in group}
    for move in movers:
        sources = [p for p in move.box if p in successors and move.box[p].lower == 1]
        if not sources:
            return False
        successors[sources[0]] |= {p for p, c in move.changes.items() if p in successors and c.step.upper > 0}
    return _forwards(successors) is not None


def box_at(box: Sequence[Interval], variables: Sequence[int], reading: Reading) -> list[Interval]:
    """Return the box with the variables fixed at the reading."""
    fixed = list(box)
    for variable, value in zip(variables, reading, strict=True):
        fixed[variable] = Interval(value, value)
    return fixed


def _inputs(move: Move) -> set[int]:
    """Return the variables that the move's effects read, apart from a proposition that is simply set."""
    inputs: set[int] = set()
    for part in move.parts:
        inputs |= variables_of(part.condition)
        for variable, increment in part.increments.items():
            if variable == COST or variable in move.changes:
                inputs.update(v for v, _ in increment.terms if v != variable or move.box[v] != (0, 1))
    return inputs


def _next_reading(move: Move, variables: Sequence[int], reading: Reading) -> Reading | None:
    """Return the clock's reading after a move folded for this one, or None if it depends on more."""
    sure, *conditional = move.parts
    steps = [sure.increments.get(variable, ZERO) for variable in variables]
    if any(step.terms for step in steps) or any(
        v in part.increments for part in conditional for v in variables
    ):
        return None
    return tuple(exact(value + step.constant) for value, step in zip(reading, steps, strict=True))


def _tests_equality(move: Move, variable: int) -> bool:
    """Return whether the move applies, or has an effect, at one value of the fluent only."""
    return any(variable in part.box and only_value(part.box[variable]) is not None for part in move.parts)


def _forwards(successors: Mapping[Node, set[Node]]) -> list[Node] | None:
    """Return the nodes in an order in which every arc leads forwards, or None if there is a cycle."""
    try:
        return list(graphlib.TopologicalSorter(successors).static_order())[::-1]
    except graphlib.CycleError:
        return None
