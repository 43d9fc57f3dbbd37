"""The task as seen on a *pattern* of its variables, with its states listed by their distance from the start.

A condition on other variables gets the benefit of the doubt, as far as their boxes allow. A pattern holds
all that the changes to its variables read, so each plan maps to a path here, with the same values.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from ....tasks.bounds.interval import UNBOUNDED, Interval, value_range
from ....tasks.bounds.narrowing import sharpen_all
from ....tasks.bounds.result import Bounds
from ....tasks.linear import (
    FALSE,
    TRUE,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    compare,
    conjuncts,
    holds,
    leaves,
    variables_of,
)
from ....tasks.numbers import Number
from ....tasks.task import Action, Effect, State, Task, changed_by
from .limits import IDLE, Work

WORK_PER_ACTION = 40
_FRACTIONS_ARE_SLOWER = 5


class Dependencies:
    """For each variable: the live actions that need or change it, and the variables that its changes read."""

    def __init__(self, task: Task, bounds: Bounds) -> None:
        self.task, self.bounds = task, bounds
        self._sharpened: dict[int, Condition] = {}
        self.preconditions = {i: known.precondition for i, known in enumerate(bounds.actions) if known}
        self.needs = {index: variables_of(task.actions[index].precondition) for index in self.preconditions}
        self.readers: list[set[int]] = [set() for _ in task.variables]
        self.writers: list[set[int]] = [set() for _ in task.variables]
        self.inputs: list[set[int]] = [set() for _ in task.variables]
        for index, needs in self.needs.items():
            action = task.actions[index]
            for variable in needs:
                self.readers[variable].add(index)
            for variable in changed_by(action):
                self.writers[variable].add(index)
            for effect in action.effects:
                tested = variables_of(effect.condition)
                for proposition in (*effect.adds, *effect.deletes) if tested else ():
                    self.inputs[proposition] |= tested
                for fluent, increment in effect.increments:
                    self.inputs[fluent].update(tested, [variable for variable, _ in increment.terms])

    def sharpened(self, index: int) -> Condition:
        """The action's precondition, rounded to the grids."""
        if index not in self._sharpened:
            self._sharpened[index] = sharpen_all(self.task.actions[index].precondition, self.bounds.grids)
        return self._sharpened[index]

    def closed(self, variables: Iterable[int]) -> frozenset[int]:
        """The least pattern that holds the variables."""
        found = set(variables)
        pending = list(found)
        while pending:
            new = self.inputs[pending.pop()] - found
            found |= new
            pending += new
        return frozenset(found)

    def changers(self, variables: Iterable[int]) -> set[int]:
        return set().union(*[self.writers[variable] for variable in variables])


class Group(NamedTuple):
    """Actions that look alike on the pattern. ``tests`` are the conjuncts that read several variables."""

    action: Action
    members: list[int]
    tests: list[Condition]
    work: int


class Projection:
    """``edges`` has, for the states nearer than ``depth``, each group that applies and where it leads."""

    def __init__(self, dependencies: Dependencies, pattern: frozenset[int]) -> None:
        task, bounds = dependencies.task, dependencies.bounds
        self.pattern = sorted(pattern)
        self.position = {variable: place for place, variable in enumerate(self.pattern)}
        self.changers = dependencies.changers(pattern)
        self._box = [bounds.box[variable] for variable in self.pattern]
        self._goal = self.relaxed(sharpen_all(task.goal, bounds.grids), dict(enumerate(bounds.box)))
        touching = self.changers.union(*[dependencies.readers[variable] for variable in pattern])
        alike = {Action("", TRUE, Effect()): [IDLE, *(dependencies.needs.keys() - touching)]}
        for index in sorted(touching):
            action = task.actions[index]
            needs = self.relaxed(dependencies.sharpened(index), dependencies.preconditions[index])
            optional = tuple(
                [e for e in map(self._restricted, action.conditional) if e.condition is not FALSE]
            )
            sure = replace(self._restricted(action.effect), condition=TRUE)
            alike.setdefault(Action("", needs, sure, optional), []).append(index)
        self.setup_work = WORK_PER_ACTION * len(touching) + len(dependencies.needs) // 8
        self._guards: list[list[tuple[int, Condition]]] = [[] for _ in self.pattern]
        self.groups = [self._group(number, *entry) for number, entry in enumerate(alike.items())]
        self._admitted: list[dict[Number, int]] = [{} for _ in self.pattern]
        grids = [bounds.grids[v] for v in pattern if not task.variables[v].is_proposition]
        is_whole = all(grid and type(grid.step) is type(grid.offset) is int for grid in grids)
        self._slowness = 1 if is_whole else _FRACTIONS_ARE_SLOWER
        self.states: list[State] = [tuple([task.initial_state[variable] for variable in self.pattern])]
        self.is_goal = [holds(self._goal, self.states[0])]
        self.numbers: dict[State, int | None] = {self.states[0]: 0}
        self.layer_sizes = [1]
        self.edges: list[list[tuple[int, int]]] = []
        self.depth = 0
        self._work_so_far = 0

    def explore(self, depth: int, work: Work) -> bool:
        """Lists the edges up to that depth. It gives up early if the layers to come look too large."""
        while self.depth < depth and (layer := self.states[len(self.edges) :]):
            per_state = self._work_so_far // len(self.edges) if self.edges else len(self.groups)
            if per_state * len(layer) * self._outlook(depth) > work.left:
                return False
            spent = self._slowness * sum([self._expand(state) for state in layer])
            work.left -= spent
            self._work_so_far += spent
            self.layer_sizes.append(len(self.states) - len(self.edges))
            self.depth += 1
        return True

    def _outlook(self, depth: int) -> float:
        """About how many times the work of the next layer is still to come."""
        is_growing = self.layer_sizes[-1] * self.depth > len(self.edges)
        return min(depth - self.depth, 10**6) if is_growing else 1

    def _candidates(self, number: int) -> int:
        """The groups to try in a state, as bits."""
        return (1 << len(self.groups)) - 1

    def relaxed(self, condition: Condition, box: Mapping[int, Interval]) -> Condition:
        """What the condition asks of the pattern, if the other variables are in the box."""
        if isinstance(condition, Literal):
            place = self.position.get(condition.variable)
            return TRUE if place is None else Literal(place, condition.positive)
        if not isinstance(condition, Comparison):
            join = all_of if isinstance(condition, And) else any_of
            return join([self.relaxed(part, box) for part in condition.parts])
        if self.position.keys().isdisjoint([variable for variable, _ in condition.expression.terms]):
            return TRUE
        if condition.relation == "=":
            sides = (condition.expression, -condition.expression)
            return all_of(self.relaxed(Comparison(side, ">="), box) for side in sides)
        best = self.at_most(condition.expression, box)
        return TRUE if best is None else compare(best, condition.relation)

    def at_most(self, expression: Linear, box: Mapping[int, Interval]) -> Linear | None:
        """An expression over the pattern that is no less, if the box bounds the other variables."""
        inside = [(self.position[v], weight) for v, weight in expression.terms if v in self.position]
        outside = tuple([term for term in expression.terms if term[0] not in self.position])
        rest = Linear(outside, expression.constant)
        most = value_range(rest, {v: box.get(v, UNBOUNDED) for v, _ in outside}).upper
        return None if isinstance(most, float) else Linear(tuple(inside), most)

    def _restricted(self, effect: Effect) -> Effect:
        """An effect that leaves the pattern alone gets the condition FALSE."""
        place = self.position
        adds, deletes = (
            tuple([place[p] for p in part if p in place]) for part in (effect.adds, effect.deletes)
        )
        increments = [(place[x], self.moved(change)) for x, change in effect.increments if x in place]
        condition = self.relaxed(effect.condition, {}) if adds or deletes or increments else FALSE
        return Effect(condition, adds, deletes, tuple(increments))

    def moved(self, expression: Linear) -> Linear:
        """The same expression over the pattern, which has all of its variables."""
        return Linear(tuple([(self.position[v], w) for v, w in expression.terms]), expression.constant)

    def _group(self, number: int, action: Action, members: list[int]) -> Group:
        tests = []
        for part in conjuncts(action.precondition):
            if len(read := variables_of(part)) == 1:
                self._guards[min(read)].append((number, part))
            else:
                tests.append(part)
        triggers = [effect.condition for effect in action.conditional]
        size = sum([len(leaves(condition)) for condition in (*tests, *triggers)])
        return Group(
            action, members, tests, 2 + len(self.pattern) // 16 + len(action.effect.increments) + size
        )

    def _expand(self, state: State) -> int:
        """Returns the work done."""
        candidates = self._candidates(len(self.edges))
        for place, value in enumerate(state):
            admitted = self._admitted[place].get(value)
            if admitted is None:
                refused = {number for number, part in self._guards[place] if not holds(part, state)}
                admitted = self._admitted[place][value] = ~sum([1 << number for number in refused])
            candidates &= admitted
        edges, work = [], 3 + len(state) // 4
        while candidates:
            number = candidates.bit_length() - 1
            candidates ^= 1 << number
            action, _, tests, cost = self.groups[number]
            work += cost
            if tests and not all(holds(test, state) for test in tests):
                continue
            if (after := self._after(action, state)) is not None:
                if after not in self.numbers:
                    work += self._add_state(after)
                if (target := self.numbers[after]) is not None:
                    edges.append((number, target))
        self.edges.append(edges)
        return work

    def _add_state(self, state: State) -> int:
        """Returns the work done."""
        self.numbers[state] = len(self.states)
        self.states.append(state)
        self.is_goal.append(holds(self._goal, state))
        return 2

    def _after(self, action: Action, state: State) -> State | None:
        """None outside the box, where no plan goes."""
        if action.conditional:
            result = action.apply(state)[0]
            is_inside = all(
                low <= value <= high for value, (low, high) in zip(result, self._box, strict=True)
            )
            return result if is_inside else None
        after, effect = list(state), action.effect
        for proposition in effect.deletes:
            after[proposition] = 0
        for proposition in effect.adds:
            after[proposition] = 1
        for fluent, change in effect.increments:
            after[fluent] = value = state[fluent] + (change.value(state) if change.terms else change.constant)
            lower, upper = self._box[fluent]
            if not lower <= value <= upper:
                return None
        return tuple(after)
