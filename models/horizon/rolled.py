"""The rolled horizon model: a step runs the actions in a fixed order, each zero or more times.

After Scala et al. (ICAPS 2016) and Cardellini, Giunchiglia and Maratea (AAAI 2024).
An action repeats if its increments and its cost are constant and it does not undo its own precondition.
A comparison then changes at a constant rate, so it holds throughout if it holds where it is tightest:
``x <= 9`` with ``x += 2`` needs only the last repetition, which is ``x <= 11`` in the state after it.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from ...tasks.bounds.interval import UNBOUNDED, End
from ...tasks.bounds.result import Bounds
from ...tasks.bounds.shapes import Outcome
from ...tasks.derived.rule_steps import rules_of
from ...tasks.linear import (
    FALSE,
    TRUE,
    Comparison,
    Condition,
    Linear,
    Literal,
    Or,
    all_of,
    conjuncts,
    holds,
    implies,
    leaves,
    variables_of,
)
from ...tasks.task import Action, Plan, State, Task, changed_by
from ..encoding import Encoding
from ..model import Model
from ..side_constraints import slope
from .packing import pack
from .step_boxes import StepBox, distance, reachability_layers
from .transitions import Run, Transitions
from .unrolling import Unrolling
from .within_steps import with_leaves, within_rolled_steps


def rolled_model(
    task: Task, bounds: Bounds, horizon: int, order: Sequence[int], repeats: int | None = None
) -> Encoding:
    """Return a model whose solutions are plans, among them all those of at most ``horizon`` actions.

    ``order`` must have every action that can apply. ``repeats`` limits how often one runs within a step.
    """
    unrolling = Unrolling(StepBox(task, bounds))
    transitions = Transitions(unrolling)
    limits = {index: (repeats or math.inf) if can_repeat(task.actions[index]) else 1 for index in order}
    changed = {index: changed_by(task.actions[index]) for index in order}
    changes: list[dict[int, Mapping[int, Linear]]] = []
    for step in range(horizon):
        counters = {}
        changes.append({})
        for index in order:
            if (counter := _add_action(unrolling, transitions, index, limits[index], step)) is not None:
                counters[index] = counter
                changes[-1][index] = {variable: unrolling.values[variable] for variable in changed[index]}
        unrolling.end_step(counters)
    unrolling.model.require(unrolling.now(task.goal), "goal")
    encoding = unrolling.finish(order)
    encoding.steps, encoding.place = "rolled", partial(pack_rolled, task, order, repeats)
    encoding.inside_steps = partial(within_rolled_steps, changes)
    return encoding


def pack_rolled(
    task: Task, order: Sequence[int], repeats: int | None, plan: Plan, kept: Sequence[Condition] = ()
) -> list[dict[int, int]]:
    """Return the runs of each of few rolled steps that hold the valid plan, or a reordering of it."""
    runs = Counter(map(task.action_index.__getitem__, plan))
    limits = {i: min(n, repeats or n) if can_repeat(task.actions[i]) else 1 for i, n in runs.items()}
    positions = {index: position for position, index in enumerate(order)}
    disjunctions = [part for part in conjuncts(all_of(kept)) if isinstance(part, Or)]
    outdating = set(rules_of(task)[1])
    return pack(task, plan, kept, lambda _: _RolledStep(task, positions, limits, disjunctions, outdating))


@dataclass
class _RolledStep:
    """A rolled step that is being filled, in which each action has its position and a limit on its runs.

    ``kept`` has the side conditions that are disjunctions. An action that sets one of the ``outdating`` flags
    outdates the derived facts, and so ends the step.
    """

    task: Task
    positions: Mapping[int, int]
    limits: Mapping[int, int]
    kept: Sequence[Condition]
    outdating: set[int]
    counts: dict[int, int] = field(default_factory=dict)
    _reached: float = 0
    _most_runs: dict[int, int] = field(default_factory=dict)

    def candidates(self, actions: Iterable[int]) -> Iterable[int]:
        """Return the actions in the order in which the step runs them."""
        return sorted(actions, key=self.positions.__getitem__)

    def room_for(self, action: int, state: State) -> int:
        """Return how many more runs of the action fit: none once the step has passed its position."""
        if self.positions[action] < self._reached:
            return 0
        if action not in self.counts:
            self._most_runs[action] = self._repeats_from(
                self.task.actions[action], state, self.limits[action]
            )
        return self._most_runs[action] - self.counts.get(action, 0)

    def add(self, action: int, times: int) -> None:
        """Put the runs into the step, and move on to the action's position."""
        self.counts[action] = self.counts.get(action, 0) + times
        ends_step = not self.outdating.isdisjoint(self.task.actions[action].effect.adds)
        self._reached = math.inf if ends_step else self.positions[action]

    def _repeats_from(self, action: Action, start: State, limit: int) -> int:
        """Return how many runs in a row the model allows, where one part of a disjunction must last."""
        needed = [part for part in conjuncts(action.precondition) if isinstance(part, Or)]
        kept = [part for part in self.kept if not variables_of(part).isdisjoint(changed_by(action))]
        if limit == 1 or not (needed or kept):
            return limit
        first = state = action.apply(start)[0]
        for runs in range(1, limit):
            after = action.apply(state)[0]
            if not (_hold_alike(needed, start, state) and _hold_alike(kept, first, after)):
                return runs
            state = after
        return limit


def _hold_alike(conditions: Sequence[Condition], one: State, other: State) -> bool:
    """Return whether the literals and comparisons that hold in both states make all the conditions true."""
    return holds(with_leaves(all_of(conditions), lambda leaf: leaf if holds(leaf, other) else FALSE), one)


def orders_for(task: Task, bounds: Bounds, plan: Plan) -> list[list[int]]:
    """Return orders of the actions in which the plan may pack tightly. The first is the usual one.

    In the others the plan's actions swap places, to stand in the order of their first or their last runs.
    """
    usual = action_order(task, bounds)
    runs = [task.action_index[name] for name in plan]
    orders, used = [usual], set(runs)
    for ranked in (iter(dict.fromkeys(runs)), reversed(dict.fromkeys(reversed(runs)))):
        order = [next(ranked) if index in used else index for index in usual]
        orders += [] if order in orders else [order]
    return orders


def action_order(task: Task, bounds: Bounds) -> list[int]:
    """Return the usual order of a step: by the layer of relaxed reachability in which actions first apply.

    Within a layer, actions that delete what many others need come last.
    """
    needed = Counter(
        part.variable
        for action in task.actions
        for part in conjuncts(action.precondition)
        if isinstance(part, Literal) and part.positive
    )

    def harm(index: int) -> int:
        """Return the most actions that need one proposition that this action deletes."""
        return max((needed[proposition] for proposition in task.actions[index].effect.deletes), default=0)

    return [index for layer in reachability_layers(task, bounds) for index in sorted(layer, key=harm)]


def can_repeat(action: Action) -> bool:
    """Return whether several runs of the action in a row are linear in their number, and of any use."""
    effect = action.effect
    if action.conditional or effect.cost.terms or any(change.terms for _, change in effect.increments):
        return False
    is_useful = bool(effect.increments) or effect.cost.constant < 0
    return is_useful and not any(_is_undone(part, action) for part in conjuncts(action.precondition))


def _is_undone(condition: Condition, action: Action) -> bool:
    """Return whether a literal or an equation that holds before the action is false after it."""
    if isinstance(condition, Literal):
        return condition.variable in (action.effect.deletes if condition.positive else action.effect.adds)
    return isinstance(condition, Comparison) and condition.relation == "=" and slope(condition, action) != 0


def _add_action(
    unrolling: Unrolling, transitions: Transitions, index: int, limit: End, step: int
) -> int | None:
    """Add the action's place in a step, and return the variable that counts it, or None if it cannot run."""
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
    unrolling.model.require(implies(run.literal, all_of(run.consequences)), f"if {action.name} @{step}")
    return run.literal.variable


def _room(unrolling: Unrolling, index: int) -> End:
    """Return how often the action can run in a row before a fluent would leave its bounds."""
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
    """Add the constraints for ``count`` runs of the action in a row, and move to the state after them."""
    model, action = unrolling.model, unrolling.task.actions[index]
    effect, parts, variables = action.effect, leaves(action.precondition), unrolling.task.variables
    checks = {leaf: unrolling.now(leaf) for leaf in parts}
    switches = [(Literal(p), True) for p in effect.adds] + [(Literal(p), False) for p in effect.deletes]
    were = [unrolling.now(literal) for literal, _ in switches]
    unrolling.reach.grow({index: outcome}, model.variables[count.terms[0][0]].domain.upper)
    for fluent, change in effect.increments:
        after = unrolling.values[fluent] + count * change.constant
        model.require(
            unrolling.renew(fluent, label).equals(after), f"change of {variables[fluent].name} @{label}"
        )
    unrolling.pay(count * effect.cost.constant, effect.cost.constant)
    for leaf in set(parts):
        if _is_undone(leaf, action):
            checks[leaf] &= count <= 1
        elif isinstance(leaf, Comparison) and (rate := slope(leaf, action)) < 0:
            checks[leaf] = unrolling.now(Comparison(leaf.expression - rate, leaf.relation))
    # In a disjunction one part must hold throughout, which for a single run is no restriction.
    throughout = with_leaves(action.precondition, checks.__getitem__)
    if throughout is TRUE and not switches:
        return
    used = _is_positive(model, count, f"uses {action.name} @{label}")
    model.require(implies(used, throughout), f"if {action.name} @{label}")
    for (literal, value), was in zip(switches, were, strict=True):
        unrolling.renew(literal.variable, label)
        result, cause = unrolling.now(literal if value else ~literal), used | (was if value else ~was)
        model.require(
            implies(result, cause) & implies(cause, result),
            f"change of {variables[literal.variable].name} @{label}",
        )


def _is_positive(model: Model, count: Linear, name: str) -> Literal:
    """Return a new Boolean that is true exactly if the count is 1 or more."""
    used = model.boolean(name)
    model.require((used | (count <= 0)) & (~used | (count >= 1)), name)
    return used
