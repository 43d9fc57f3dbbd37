"""The rolled horizon model: a step runs the actions in a fixed order, each zero or more times.

After Scala et al. (ICAPS 2016) and Cardellini, Giunchiglia and Maratea (AAAI 2024).
An action repeats if its increments and its cost are constant and it does not undo its own precondition.
A comparison then changes at a constant rate, so it holds throughout if it holds where it is tightest:
``x <= 9`` with ``x += 2`` needs only the last repetition, which is ``x <= 11`` in the state after it.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

from ...tasks.bounds.interval import UNBOUNDED, End
from ...tasks.bounds.result import Bounds
from ...tasks.bounds.shapes import Outcome
from ...tasks.linear import (
    FALSE,
    TRUE,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    Or,
    all_of,
    any_of,
    conjuncts,
    implies,
    leaves,
)
from ...tasks.numbers import Number
from ...tasks.task import Action, Task
from ..encoding import Encoding
from ..model import Model
from .step_boxes import StepBox, distance, reachability_layers
from .transitions import Run, Transitions
from .unrolling import Unrolling


def rolled_model(
    task: Task, bounds: Bounds, horizon: int, order: Sequence[int], repeats: int | None = None
) -> Encoding:
    """Its solutions are plans, among them all those of at most ``horizon`` actions.

    ``order`` has every action that can apply. ``repeats`` limits how often one runs within a step.
    """
    unrolling = Unrolling(StepBox(task, bounds))
    transitions = Transitions(unrolling)
    limits = {index: (repeats or math.inf) if can_repeat(task.actions[index]) else 1 for index in order}
    for step in range(horizon):
        counts = {index: _add_action(unrolling, transitions, index, limits[index], step) for index in order}
        unrolling.end_step({index: variable for index, variable in counts.items() if variable is not None})
    unrolling.model.require(unrolling.now(task.goal))
    return unrolling.finish(order)


def rolled_steps_of(task: Task, bounds: Bounds, plan: Sequence[int], repeats: int) -> int:
    """So many rolled steps are enough for the plan, whose actions are given by their positions."""
    place = {index: position for position, index in enumerate(action_order(task, bounds))}
    steps, last = 0, len(place)
    for index, run in itertools.groupby(plan):
        action = task.actions[index]
        is_convex = not any(isinstance(part, Or) for part in conjuncts(action.precondition))
        batches = math.ceil(len(list(run)) / (repeats if is_convex and can_repeat(action) else 1))
        steps += batches - (place[index] > last)
        last = place[index]
    return steps


def action_order(task: Task, bounds: Bounds) -> list[int]:
    """By reachability layer. Within one, actions that delete what many others need come last."""
    needed = Counter(
        part.variable
        for action in task.actions
        for part in conjuncts(action.precondition)
        if isinstance(part, Literal) and part.positive
    )

    def harm(index: int) -> int:
        return max((needed[proposition] for proposition in task.actions[index].effect.deletes), default=0)

    return [index for layer in reachability_layers(task, bounds) for index in sorted(layer, key=harm)]


def can_repeat(action: Action) -> bool:
    effect = action.effect
    if action.conditional or effect.cost.terms or any(change.terms for _, change in effect.increments):
        return False
    is_useful = bool(effect.increments) or effect.cost.constant < 0
    return is_useful and not any(_is_undone(part, action) for part in conjuncts(action.precondition))


def _is_undone(condition: Condition, action: Action) -> bool:
    if isinstance(condition, Literal):
        return condition.variable in (action.effect.deletes if condition.positive else action.effect.adds)
    return isinstance(condition, Comparison) and condition.relation == "=" and _slope(condition, action) != 0


def _slope(comparison: Comparison, action: Action) -> Number:
    """What one run of the action adds to the compared expression."""
    return sum(comparison.expression.weight(x) * change.constant for x, change in action.effect.increments)


def _add_action(
    unrolling: Unrolling, transitions: Transitions, index: int, limit: End, step: int
) -> int | None:
    """Returns the model variable that counts the action, or None if it cannot run here."""
    action = unrolling.task.actions[index]
    outcome = unrolling.reach.outcomes([index]).get(index)
    precondition = FALSE if outcome is None else unrolling.now(action.precondition)
    if outcome is None or precondition is FALSE:
        return None
    name, label = f"do {action.name} @{step}", f"{step}.{index}"
    most = min(limit, _room(unrolling, index)) if limit > 1 else 1
    if most > 1:
        count = unrolling.model.integer(name, 0, most)
        _repeat(unrolling, index, outcome, count, label)
        return count.terms[0][0]
    run = Run(index, unrolling.model.boolean(name), outcome, [precondition])
    transitions.apply([run], label)
    unrolling.model.require(implies(run.literal, all_of(run.consequences)))
    return run.literal.variable


def _room(unrolling: Unrolling, index: int) -> End:
    """How often the action can run in a row before a fluent would leave its bounds."""
    known = unrolling.reach.bounds.actions[index]
    assert known is not None
    room: End = math.inf
    for fluent, change in unrolling.task.actions[index].effect.increments:
        before = unrolling.reach.box[fluent]
        after = known.assignments.get(fluent, UNBOUNDED).meet(unrolling.reach.bounds.box[fluent])
        start, end = (before.lower, after.upper) if change.constant > 0 else (after.lower, before.upper)
        if change.constant and not isinstance(length := distance(start, end), float):
            room = min(room, length // max(change.constant, -change.constant))
    return room


def _repeat(unrolling: Unrolling, index: int, outcome: Outcome, count: Linear, label: str) -> None:
    model, action = unrolling.model, unrolling.task.actions[index]
    effect, parts = action.effect, leaves(action.precondition)
    checks = {leaf: unrolling.now(leaf) for leaf in parts}
    switches = [(Literal(p), True) for p in effect.adds] + [(Literal(p), False) for p in effect.deletes]
    were = [unrolling.now(literal) for literal, _ in switches]
    unrolling.reach.grow({index: outcome}, model.variables[count.terms[0][0]].domain.upper)
    for fluent, change in effect.increments:
        after = unrolling.values[fluent] + count * change.constant
        model.require(unrolling.renew(fluent, label).equals(after))
    unrolling.pay(count * effect.cost.constant, effect.cost.constant)
    for leaf in set(parts):
        if _is_undone(leaf, action):
            checks[leaf] &= count <= 1
        elif isinstance(leaf, Comparison) and (slope := _slope(leaf, action)) < 0:
            checks[leaf] = unrolling.now(Comparison(leaf.expression - slope, leaf.relation))
    throughout = _replace_leaves(action.precondition, checks)
    if throughout is TRUE and not switches:
        return
    used = _is_positive(model, count, f"uses {action.name} @{label}")
    model.require(implies(used, throughout))
    for (literal, value), was in zip(switches, were, strict=True):
        unrolling.renew(literal.variable, label)
        result, cause = unrolling.now(literal if value else ~literal), used | (was if value else ~was)
        model.require(implies(result, cause) & implies(cause, result))


def _replace_leaves(condition: Condition, images: dict[Literal | Comparison, Condition]) -> Condition:
    """In a disjunction one part must hold throughout, which for a single run is no restriction."""
    if isinstance(condition, And | Or):
        join = all_of if isinstance(condition, And) else any_of
        return join(_replace_leaves(part, images) for part in condition.parts)
    return images[condition]


def _is_positive(model: Model, count: Linear, name: str) -> Literal:
    used = model.boolean(name)
    model.require((used | (count <= 0)) & (~used | (count >= 1)))
    return used
