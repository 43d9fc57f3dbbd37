"""A task's actions as tables of floats, and the one state that greedy search changes in place.

A step writes only the variables that it changes, and notes them. So trying a successor and going back takes
no longer on a task with many variables.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .....tasks.bounds.result import Bounds
from .....tasks.linear import FALSE, Linear
from .....tasks.numbers import Number, divide
from .....tasks.task import Task
from ...kernels.bundles import Bundle, Flags, Floats, Indices, Lists, entry, kernel, mix, offsets
from .conditions import ALL, NONE, Conditions, Facts, as_float, gap_of, total_of

_LARGEST_VALUE = 2.0**61
"""A step that leads to a larger value is not tried, since the value could not be hashed."""


class Change(NamedTuple):
    """An increment: ``target += factor * sum + constant``. It ``resets`` if the old value plays no part."""

    target: int
    sum: int
    factor: float
    constant: float
    resets: bool


class Actions:
    """The task's actions in terms of numbered facts and changes.

    Effects are numbered through all actions, each action's unconditional effect first.
    """

    def __init__(self, task: Task, bounds: Bounds) -> None:
        facts = Facts(task.variables, bounds.grids)
        self.task, self.bounds, self.facts = task, bounds, facts
        self.never = facts.of(FALSE)
        self.goal = facts.needs(task.goal)
        self.needs = [
            facts.needs(FALSE if limits is None else action.precondition)
            for action, limits in zip(task.actions, bounds.actions, strict=True)
        ]
        by_action = [action.effects for action in task.actions]
        self.first_effect = offsets(by_action)
        self.effects = list(itertools.chain.from_iterable(by_action))
        self.guard = [NONE] * len(self.effects)
        for first, action in zip(self.first_effect, task.actions, strict=False):
            for number, effect in enumerate(action.conditional, first + 1):
                self.guard[number] = facts.joined(ALL, facts.needs(effect.condition))
        self.changes: list[Change] = []
        self._numbers: dict[Change, int] = {}
        self._seen: dict[tuple[int, int], int] = {}
        self.changes_of = [[self._change(v, by) for v, by in effect.increments] for effect in self.effects]
        self.price = [self._change(len(task.variables), effect.cost) for effect in self.effects]

    def _change(self, target: int, by: Linear) -> int:
        """Return the number of the change that adds this expression to the target."""
        number = self._seen.get((target, id(by)))
        if number is None:
            unit = self.facts.unit[target] if target < len(self.facts.unit) else 1
            factor: Number = 0
            total = NONE
            if by.terms:
                total, factor, _ = self.facts.sum_of(by.terms)
            amounts = as_float(divide(factor, unit)), as_float(divide(by.constant, unit))
            change = Change(target, total, *amounts, by.weight(target) == -1)
            number = self._seen[target, id(by)] = self._numbers.setdefault(change, len(self.changes))
            if number == len(self.changes):
                self.changes.append(change)
        return number


@dataclass
class World(Bundle):
    """The actions' tables, and the state at hand.

    ``values`` is that state, with one more item for its cost so far. It equals ``base`` except where
    ``touched``. With ``counts_weights``, a step costs its ``weight``, by which the estimates always go. Each
    action is among the ``watchers`` of one fact that it needs.

    All kernels count their ``work`` here, and return soon after it reaches ``pause_at``.
    """

    conditions: Conditions
    actions: int
    needs: Lists
    first_effect: Indices
    watched_facts: int
    watched: Indices
    watchers: Lists
    applicable: Indices
    weight: Floats
    # By effect.
    guard: Indices
    adds: Lists
    deletes: Lists
    changes: Lists
    price: Indices
    fired: Indices
    # By change.
    target: Indices
    sum: Indices
    factor: Floats
    constant: Floats
    resets: Flags
    pending: Floats
    # By variable.
    is_whole: Flags
    salt: Indices
    initial: Floats
    base: Floats
    values: Floats
    is_touched: Flags
    touched: Indices
    counts_weights: int = False
    touches: int = 0
    work: int = 0
    pause_at: int = 0


Step = Callable[[int], int]
"""``take_step`` in some world."""


def tabulate_world(actions: Actions, watched: dict[int, list[int]], conditions: Conditions) -> World:
    """Return the world in its initial state. ``watched`` is the result of ``choose_watched``."""
    facts, effects, changes = actions.facts, actions.effects, actions.changes
    variables = zip(actions.task.variables, facts.unit, strict=True)
    initial = [*[as_float(divide(variable.initial, unit)) for variable, unit in variables], 0.0]
    return World(
        conditions,
        len(actions.needs),
        Lists.of(actions.needs),
        actions.first_effect,
        len(watched),
        list(watched),
        Lists.of(list(watched.values())),
        applicable=[0] * len(actions.needs),
        weight=[0.0] * (len(actions.needs) + 1),
        guard=actions.guard,
        adds=Lists.of([effect.adds for effect in effects]),
        deletes=Lists.of([effect.deletes for effect in effects]),
        changes=Lists.of(actions.changes_of),
        price=actions.price,
        fired=[0] * len(effects),
        target=[change.target for change in changes],
        sum=[change.sum for change in changes],
        factor=[change.factor for change in changes],
        constant=[change.constant for change in changes],
        resets=[change.resets for change in changes],
        pending=[0.0] * len(changes),
        is_whole=list(facts.is_whole),
        salt=[mix(1, number) for number in range(2 * len(initial))],
        initial=initial,
        base=list(initial),
        values=list(initial),
        is_touched=[False] * len(initial),
        touched=[0] * len(initial),
    )


def choose_watched(actions: Actions) -> dict[int, list[int]]:
    """Return the actions grouped by the need that is least likely to hold.

    That is a proposition that few need, or else an equation.
    """
    facts = actions.facts
    always = facts.joined(ALL, ())
    uses = Counter(itertools.chain.from_iterable(actions.needs))
    rank = [
        (0 if lower == 0.5 else 1 if total >= 0 and math.isfinite(upper - lower) else 2) * 2**32 + uses[fact]
        for fact, (total, (lower, upper)) in enumerate(zip(facts.sum, facts.ends, strict=True))
    ]
    groups: dict[int, list[int]] = {}
    for action, needs in enumerate(actions.needs):
        groups.setdefault(min(needs, key=rank.__getitem__) if needs else always, []).append(action)
    return groups


@kernel
def amount_of(world: World, change: int) -> float:
    """Return what the change would add to its target in the world's state."""
    if world.sum[change] == NONE:
        return world.constant[change]
    total = total_of(world.conditions, world.sum[change], world.values)
    return world.constant[change] + world.factor[change] * total


@kernel
def write(world: World, variable: int, value: float) -> None:
    """Set the variable in the world's state, and note that it may differ from the base."""
    if not world.is_touched[variable]:
        world.is_touched[variable], world.touched[world.touches] = True, variable
        world.touches += 1
    world.values[variable] = value


@kernel
def go_back(world: World) -> None:
    """Restore the world's state to its base."""
    for position in range(world.touches):
        variable = world.touched[position]
        world.values[variable], world.is_touched[variable] = world.base[variable], False
    world.touches = 0


@kernel
def stay(world: World) -> None:
    """Make the world's state its base."""
    for position in range(world.touches):
        variable = world.touched[position]
        world.base[variable], world.is_touched[variable] = world.values[variable], False
    world.touches = 0


@entry
def find_candidates(world: World) -> int:
    """Fill ``applicable`` with the actions whose watched need holds, and return their number."""
    count = 0
    for group in range(world.watched_facts):
        if gap_of(world.conditions, world.watched[group], world.values) == 0:
            for position in range(world.watchers.start[group], world.watchers.start[group + 1]):
                world.applicable[count] = world.watchers.item[position]
                count += 1
    world.work += world.watched_facts
    return count


@entry
def take_step(world: World, action: int) -> int:
    """Apply the action if it is applicable and no value grows too large. Return whether it was applied."""
    conditions, values = world.conditions, world.values
    for position in range(world.needs.start[action], world.needs.start[action + 1]):
        world.work += 2
        if gap_of(conditions, world.needs.item[position], values) != 0:
            return 0
    count, cost = 0, values[conditions.variables]
    for effect in range(world.first_effect[action], world.first_effect[action + 1]):
        world.work += 6
        if world.guard[effect] == NONE or gap_of(conditions, world.guard[effect], values) == 0:
            world.fired[count] = effect
            count += 1
            cost += amount_of(world, world.price[effect])
            for position in range(world.changes.start[effect], world.changes.start[effect + 1]):
                change = world.changes.item[position]
                world.pending[change] = amount_of(world, change)
                if abs(values[world.target[change]] + world.pending[change]) > _LARGEST_VALUE:
                    return 0
    if world.counts_weights:
        cost = values[conditions.variables] + world.weight[action]
    write(world, conditions.variables, cost)
    for number in range(count):
        effect = world.fired[number]
        for position in range(world.deletes.start[effect], world.deletes.start[effect + 1]):
            write(world, world.deletes.item[position], 0.0)
        for position in range(world.changes.start[effect], world.changes.start[effect + 1]):
            change = world.changes.item[position]
            target = world.target[change]
            value = values[target] + world.pending[change]
            is_inexact = world.sum[change] != NONE and world.is_whole[target]
            write(world, target, float(math.floor(value + 0.5)) if is_inexact else value)
    for number in range(count):  # adds come last, to win over deletes
        effect = world.fired[number]
        for position in range(world.adds.start[effect], world.adds.start[effect + 1]):
            write(world, world.adds.item[position], 1.0)
    return 1
