"""Ever finer projections of a task onto some of its variables. Every plan maps to a path in each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ....tasks.bounds.interval import finite
from ....tasks.bounds.result import ActionBounds, Bounds
from ....tasks.linear import (
    TRUE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    conjuncts,
    substitute,
    variables_of,
)
from ....tasks.numbers import Number
from ....tasks.task import Action, Effect, State, Task, changed_by

_GROWTH = 1.3
_FRACTIONS_SLOWDOWN = 8


def patterns(task: Task, bounds: Bounds) -> Iterator[list[int]]:
    """Each starts with the one before, and holds all that its variables' next values depend on.

    Variables come in the order in which the goal needs them, and a mutex group comes as one.
    """
    inputs: dict[int, set[int]] = {variable: set() for variable in range(len(task.variables))}
    guards: dict[int, set[int]] = {variable: set() for variable in inputs}
    for action in task.actions:
        for effect in action.effects:
            for variable in (*effect.adds, *effect.deletes, *dict(effect.increments)):
                read = dict(effect.increments).get(variable, ZERO).terms
                inputs[variable] |= variables_of(effect.condition) | {v for v, _ in read}
        needs = variables_of(action.precondition) | {v for e in action.effects for v, _ in e.cost.terms}
        for variable in changed_by(action):
            guards[variable] |= needs
    grouped: set[int] = set()
    for group in sorted(bounds.mutex_groups, key=lambda group: -len(group.propositions)):
        if grouped.isdisjoint(group.propositions):
            grouped.update(group.propositions)
            for proposition in group.propositions:
                inputs[proposition].update(group.propositions)
    pattern: dict[int, None] = {}
    wanted, size = sorted(variables_of(task.goal)), 0
    for root in wanted:
        block = [root]
        for variable in block:
            if variable not in pattern:
                pattern[variable] = None
                block += sorted(inputs[variable] - pattern.keys())
                wanted += sorted(guards[variable] - pattern.keys())
        if len(pattern) > _GROWTH * size:
            size = len(pattern)
            yield list(pattern)
    if len(pattern) > size:
        yield list(pattern)


class Projection:
    """Its states have the values of the pattern's variables, in that order. No step may cost less than 0."""

    def __init__(self, task: Task, bounds: Bounds, pattern: Sequence[int]) -> None:
        self._images = {variable: Linear.of(position) for position, variable in enumerate(pattern)}
        self._positions = {variable: position for position, variable in enumerate(pattern)}
        self._box = [
            (p, bounds.box[v]) for p, v in enumerate(pattern) if not task.variables[v].is_proposition
        ]
        self.start = tuple(task.initial_state[variable] for variable in pattern)
        self.goal = self._condition(task.goal)
        pairs = zip(task.actions, bounds.actions, strict=True)
        actions = (
            self._action(a, known) for a, known in pairs if known and changed_by(a) & self._images.keys()
        )
        self._by_need: dict[int | None, list[Action]] = {}
        for action in dict.fromkeys(actions):
            needs = [
                p.variable for p in conjuncts(action.precondition) if isinstance(p, Literal) and p.positive
            ]
            rarest = min(needs, key=lambda p: (self.start[p], len(self._by_need.get(p, ()))), default=None)
            self._by_need.setdefault(rarest, []).append(action)
        self.work = len(task.actions) * 20

    def successors(self, state: State) -> Iterator[tuple[State, Number]]:
        weight = 1 if all(type(value) is int for value in state) else _FRACTIONS_SLOWDOWN
        for need, actions in self._by_need.items():
            if need is None or state[need]:
                self.work += len(actions) * weight
                for action in actions:
                    if action.is_applicable(state):
                        after, cost = action.apply(state)
                        self.work += (8 + len(state) // 20) * weight
                        if after != state and all(box.lower <= after[p] <= box.upper for p, box in self._box):
                            yield after, max(0, cost)

    def _condition(self, condition: Condition) -> Condition:
        """What reads another variable may hold. Conditions are in negation normal form, so that weakens."""
        if isinstance(condition, Literal | Comparison):
            return substitute(condition, self._images) if self._has(condition) else TRUE
        return (all_of if isinstance(condition, And) else any_of)(map(self._condition, condition.parts))

    def _has(self, condition: Condition) -> bool:
        return variables_of(condition) <= self._images.keys()

    def _action(self, action: Action, known: ActionBounds) -> Action:
        is_priced = all(
            e.cost == ZERO or (self._has(e.condition) and all(v in self._images for v, _ in e.cost.terms))
            for e in action.effects
        )
        main, *conditional = [self._effect(e, is_priced) for e in action.effects if self._has(e.condition)]
        if not is_priced:
            main = replace(main, cost=ZERO + (finite(known.cost.lower) or 0))
        return Action("", self._condition(action.precondition), main, tuple(conditional))

    def _effect(self, effect: Effect, is_priced: bool) -> Effect:
        at: Mapping[int, int] = self._positions
        return Effect(
            substitute(effect.condition, self._images),
            tuple(at[p] for p in effect.adds if p in at),
            tuple(at[p] for p in effect.deletes if p in at),
            tuple((at[v], change.substitute(self._images)) for v, change in effect.increments if v in at),
            effect.cost.substitute(self._images) if is_priced else ZERO,
        )
