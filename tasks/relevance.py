"""Relevance analysis: drops the variables and actions that cannot matter to a cheapest plan.

If the goal needs ``x >= 5``, an action that only lowers ``x`` or only changes ``y`` can go, and so can ``y``.
Working back from the goal, we collect the *directions* in which it can pay to move each variable. A state is
*as good* as another if it differs from it only in such directions. Whatever is kept is monotone: in a state
that is as good, it still applies, costs no more, and leads to a state that is as good. An action that moves
nothing in a wanted direction and never costs less than 0 can therefore be cut out of any plan.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from .linear import ZERO, Condition, Linear, Literal, all_of, conjuncts, leaves, substitute, variables_of
from .task import Action, Effect, Task

Direction = tuple[int, bool]
"""A variable, and whether it goes up."""
Change = Linear | set[int]
"""A fluent's value after a sure effect, or the variables that a conditional one reads."""


def relevant_part(task: Task) -> Task:
    """Return a task with the same optimal cost, whose plans are plans of this one at the same cost."""
    wanted, useful = _work_backwards(task)
    kept = sorted({variable for variable, _ in wanted})
    actions = [action for index, action in enumerate(task.actions) if index in useful]
    if len(kept) == len(task.variables):
        return task if len(actions) == len(task.actions) else replace(task, actions=tuple(actions))
    position = {variable: index for index, variable in enumerate(kept)}
    images = {variable: Linear.of(index) for variable, index in position.items()}

    def restrict(effect: Effect) -> Effect:
        return Effect(
            substitute(effect.condition, images),
            tuple([position[v] for v in effect.adds if v in position]),
            tuple([position[v] for v in effect.deletes if v in position]),
            tuple([(position[v], by.substitute(images)) for v, by in effect.increments if v in position]),
            effect.cost.substitute(images),
        )

    restricted: dict[int, Condition] = {}

    def restrict_condition(condition: Condition) -> Condition:
        """Return the condition over the kept variables. Conjuncts that actions share stay shared."""
        parts = conjuncts(condition)
        restricted.update({id(p): substitute(p, images) for p in parts if id(p) not in restricted})
        return all_of(map(restricted.__getitem__, map(id, parts)))

    def matters(effect: Effect) -> bool:
        return effect.cost != ZERO or any(variable in position for variable, _ in moves(effect))

    return replace(
        task,
        variables=tuple(task.variables[variable] for variable in kept),
        actions=tuple(
            Action(
                action.name,
                restrict_condition(action.precondition),
                restrict(action.effect),
                tuple([restrict(effect) for effect in action.conditional if matters(effect)]),
            )
            for action in actions
        ),
        goal=substitute(task.goal, images),
    )


def moves(effect: Effect) -> Iterator[Direction]:
    """Yield the directions in which the effect may move variables."""
    for proposition in effect.adds:
        yield proposition, True
    for proposition in effect.deletes:
        yield proposition, False
    for fluent, increment in effect.increments:
        if increment.terms or increment.constant > 0:
            yield fluent, True
        if increment.terms or increment.constant < 0:
            yield fluent, False


def helping(condition: Condition) -> Iterator[Direction]:
    """Yield the directions that can turn the condition true."""
    for leaf in leaves(condition):
        if isinstance(leaf, Literal):
            yield leaf.variable, leaf.positive
        else:
            yield from raising(leaf.expression)
            if leaf.relation == "=":
                yield from raising(leaf.expression, up=False)


def raising(expression: Linear, up: bool = True) -> list[Direction]:
    """Return the directions that raise the expression, or that lower it if not ``up``."""
    return [(variable, (weight > 0) == up) for variable, weight in expression.terms]


def _work_backwards(task: Task) -> tuple[set[Direction], set[int]]:
    """Return the wanted directions, and the positions of the actions that may be worth taking."""
    movers: defaultdict[Direction, list[int]] = defaultdict(list)
    for index, action in enumerate(task.actions):
        for effect in action.effects:
            for direction in moves(effect):
                movers[direction].append(index)
    wanted: set[Direction] = set()
    useful: set[int] = set()
    needed: set[int] = set()  # the ids of the conjuncts so far: many actions may share a large one
    pending = list(helping(task.goal))

    changers: defaultdict[int, list[Change]] = defaultdict(list)

    def keep(index: int) -> None:
        if index not in useful:
            useful.add(index)
            for part in conjuncts(task.actions[index].precondition):
                if id(part) not in needed:
                    needed.add(id(part))
                    pending.extend(helping(part))
            pending.extend(_cheapening(task.actions[index]))
            for variable, change in _changes(task.actions[index]):
                changers[variable].append(change)
                for up in (True, False):
                    if (variable, up) in wanted:
                        pending.extend(_feeding(change, up))

    for index, action in enumerate(task.actions):
        if any(effect.cost.terms or effect.cost.constant < 0 for effect in action.effects):
            keep(index)
    while pending:
        direction = pending.pop()
        if direction not in wanted:
            wanted.add(direction)
            for change in changers[direction[0]]:
                pending.extend(_feeding(change, direction[1]))
            for index in movers[direction]:
                keep(index)
    return wanted, useful


def _cheapening(action: Action) -> Iterator[Direction]:
    """Yield the directions that help the action to cost less."""
    for effect in action.effects:
        if effect.cost != ZERO:
            yield from raising(effect.cost, up=False)
            yield from _both_ways(variables_of(effect.condition))


def _changes(action: Action) -> Iterator[tuple[int, Change]]:
    """Yield each variable that the action changes in a way that depends on the state, and how."""
    for fluent, increment in action.effect.increments:
        if increment.terms:
            yield fluent, increment + Linear.of(fluent)
    for effect in action.conditional:
        tested, increments = variables_of(effect.condition), dict(effect.increments)
        for variable, _ in moves(effect):
            yield variable, tested.union([read for read, _ in increments.get(variable, ZERO).terms])


def _feeding(change: Change, up: bool) -> list[Direction]:
    """Return the directions before the action that move the changed variable up after it, or down."""
    return raising(change, up) if isinstance(change, Linear) else _both_ways(change)


def _both_ways(variables: set[int]) -> list[Direction]:
    return [(variable, up) for variable in variables for up in (True, False)]
