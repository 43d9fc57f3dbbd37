"""The parallel horizon model (∀-steps): a step runs a set of actions that give the same state in any order.

Two actions are kept apart if one changes what the other's effects or cost read, or may falsify a literal of
its precondition. An add and a delete of one proposition contradict each other anyway.

Constant increments commute, and do not keep actions apart: a comparison must hold after the worst of what the
step's other actions add. With ``x >= 1`` before ``x -= 1``, three such actions run together from ``x = 3``.
"""

from collections.abc import Iterable, Sequence
from functools import partial

from ...tasks.bounds.interval import Interval
from ...tasks.bounds.result import Bounds, Grid, grid_of, sharpen
from ...tasks.linear import (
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
    implies,
    leaves,
    variables_of,
)
from ...tasks.numbers import Number
from ...tasks.task import Action, Plan, State, Task, changed_by
from ..encoding import Encoding
from ..model import Addend, GuardedSum, Model, Option
from ..side_constraints import moves_by_constants
from .packing import pack
from .step_boxes import StepBox
from .transitions import Run, Transitions
from .unrolling import Unrolling
from .within_steps import with_leaves, within_parallel_steps

_Claim = tuple[int, str]
"""A variable, and how an action relies on it: on its "value", on its staying "true" or "false", or on its
moving only by constants, so that the worst is known ("steady")."""


def parallel_model(task: Task, bounds: Bounds, horizon: int) -> Encoding:
    """Return a model whose solutions are plans, among them all those of at most ``horizon`` actions."""
    unrolling = Unrolling(StepBox(task, bounds))
    model, transitions = unrolling.model, Transitions(unrolling)
    claims = {index: _claims(task.actions[index]) for index in unrolling.reach.live}
    threats = {index: _threats(task.actions[index]) for index in unrolling.reach.live}
    for step in range(horizon):
        runs = transitions.runs(unrolling.reach.live, step)
        parties: dict[_Claim, tuple[list[Literal], list[Literal]]] = {}
        for run in runs:
            for side, held in enumerate((claims, threats)):
                for claim in held[run.action]:
                    parties.setdefault(claim, ([], []))[side].append(run.literal)
        for (variable, _), (claimants, threatening) in parties.items():
            name = f"interference on {task.variables[variable].name} @{step}"
            _keep_apart(model, claimants, threatening, name, step)
        worst = _WorstCase(unrolling, runs, step)
        for run in runs:
            run.consequences.append(worst.of(task.actions[run.action].precondition, task.actions[run.action]))
        transitions.apply(runs, str(step + 1), is_exclusive=False)
        for run in runs:
            model.require(
                implies(run.literal, all_of(run.consequences)), f"if {task.actions[run.action].name} @{step}"
            )
        unrolling.end_step({run.action: run.literal.variable for run in runs})
    model.require(unrolling.now(task.goal), "goal")
    encoding = unrolling.finish(range(len(task.actions)))
    encoding.steps, encoding.place = "parallel", partial(pack_parallel, task)
    encoding.inside_steps = within_parallel_steps
    return encoding


def pack_parallel(task: Task, plan: Plan, kept: Sequence[Condition] = ()) -> list[dict[int, int]]:
    """Return the actions of each of few parallel steps that hold the valid plan, or a reordering of it."""
    parts = conjuncts(all_of(kept))
    return pack(task, plan, kept, lambda state: _ParallelStep(task, state, parts))


class _ParallelStep:
    """A parallel step that is being filled. It takes an action only if the model's constraints allow that."""

    def __init__(self, task: Task, start: State, kept: Sequence[Condition]) -> None:
        self._task, self._start, self._kept = task, start, kept
        self.counts: dict[int, int] = {}
        self._claimed, self._threatened = set[_Claim](), set[_Claim]()

    def candidates(self, actions: Iterable[int]) -> Iterable[int]:
        """Return the actions in the plan's own order."""
        return actions

    def room_for(self, action: int, state: State) -> int:
        """Return 1 if the action can join the step, which must then run in any order, and else 0."""
        new = self._task.actions[action]
        if action in self.counts or not new.is_applicable(self._start):
            return 0
        if self._threatened.intersection(self._needs(new)) or self._claimed.intersection(_threats(new)):
            return 0
        members, changed = [*[self._task.actions[index] for index in self.counts], new], changed_by(new)
        for member in members:
            if member is new or not changed.isdisjoint(variables_of(member.precondition)):
                others = [other for other in members if other is not member]
                if not self._holds_at_worst(member.precondition, others):
                    return 0
        return int(all(self._is_kept(condition, members) for condition in self._kept))

    def add(self, action: int, times: int) -> None:
        """Put the action into the step, and record what it relies on and threatens."""
        self.counts[action] = times
        self._claimed.update(self._needs(self._task.actions[action]))
        self._threatened.update(_threats(self._task.actions[action]))

    @staticmethod
    def _needs(action: Action) -> list[_Claim]:
        """Return the action's claims. What it adds is among them, since no other action may delete that."""
        return [*_claims(action), *[(added, "true") for effect in action.effects for added in effect.adds]]

    def _is_kept(self, condition: Condition, members: Sequence[Action]) -> bool:
        """Return whether a side condition surely holds in every order of the members."""
        read = variables_of(condition)
        moving = [member for member in members if not read.isdisjoint(changed_by(member))]
        if len(moving) < 2 or isinstance(condition, Literal):
            return True
        is_regular = isinstance(condition, Comparison) and all(moves_by_constants(m, read) for m in moving)
        return is_regular and self._holds_at_worst(condition, moving)

    def _holds_at_worst(self, condition: Condition, others: Sequence[Action]) -> bool:
        """Return whether the condition holds after all the others' constant increments that harm it."""
        moves = [(x, by.constant) for other in others for x, by in other.effect.increments if not by.terms]

        def harmed(leaf: Literal | Comparison) -> Condition:
            if isinstance(leaf, Literal):
                return leaf
            if leaf.relation == "=":
                return harmed(Comparison(leaf.expression, ">=")) & harmed(Comparison(-leaf.expression, ">="))
            harm = sum(min(0, leaf.expression.weight(fluent) * amount) for fluent, amount in moves)
            return Comparison(leaf.expression + harm, leaf.relation)

        return holds(with_leaves(condition, harmed), self._start)


def _claims(action: Action) -> list[_Claim]:
    """Return what the action relies on, which no other action of its step may threaten."""
    found: list[_Claim] = []
    for leaf in leaves(action.precondition):
        if isinstance(leaf, Literal):
            found.append((leaf.variable, "true" if leaf.positive else "false"))
        else:
            found += [(variable, "steady") for variable, _ in leaf.expression.terms]
    for effect in action.effects:
        amounts = (effect.cost, *[increment for _, increment in effect.increments])
        read = variables_of(effect.condition).union(v for amount in amounts for v, _ in amount.terms)
        found += [(variable, "value") for variable in sorted(read)]
    return list(dict.fromkeys(found))


def _threats(action: Action) -> list[_Claim]:
    """Return the claims of other actions that this one could break."""
    found: list[_Claim] = [(variable, "value") for variable in sorted(changed_by(action))]
    for effect in action.effects:
        found += [(p, "false") for p in effect.adds] + [(p, "true") for p in effect.deletes]
        is_sure = effect is action.effect
        found += [(fluent, "steady") for fluent, change in effect.increments if change.terms or not is_sure]
    return list(dict.fromkeys(found))


def _keep_apart(
    model: Model, claimants: Sequence[Literal], threatening: Sequence[Literal], name: str, step: int
) -> None:
    """Require that either claimants run, or threatening actions, or just one action that is both.

    One Boolean for each side keeps the size linear in the actions, where pairs would make it quadratic.
    """
    both = set(claimants).intersection(threatening)
    if not claimants or not threatening or len({*claimants, *threatening}) == 1:
        return
    options = [Option(literal) for literal in claimants if literal in both]
    for side in (claimants, threatening):
        turn = model.boolean(f"turn {len(model.variables)} @{step}")
        model.require(all_of(~literal | turn for literal in side if literal not in both), name)
        options.append(Option(turn))
    model.choose(options, name)


class _WorstCase:
    """Translates preconditions as if all of the step's constant increments that harm them came first."""

    def __init__(self, unrolling: Unrolling, runs: Iterable[Run], step: int) -> None:
        self._unrolling, self._step = unrolling, step
        self._addends: dict[tuple[int, bool], list[Addend]] = {}
        for run in runs:
            for fluent, change in unrolling.task.actions[run.action].effect.increments:
                if not change.terms:
                    key = (fluent, change.constant > 0)
                    self._addends.setdefault(key, []).append(Addend((run.literal,), change))
        self._totals: dict[tuple[int, bool], Linear] = {}

    def of(self, condition: Condition, action: Action) -> Condition:
        """Return the model's condition for the action's condition to hold, whatever else runs before it.

        Of a disjunction, one part must hold in every order.
        """
        if isinstance(condition, Literal):
            return self._unrolling.now(condition)
        if not isinstance(condition, Comparison):
            join = all_of if isinstance(condition, And) else any_of
            return join([self.of(part, action) for part in condition.parts])
        if condition.relation == "=":
            sides = (condition.expression, -condition.expression)
            return all_of(self.of(Comparison(side, ">="), action) for side in sides)
        own = {fluent: change.constant for fluent, change in action.effect.increments if not change.terms}
        harm = Linear.combine(
            (weight, self._by_others(fluent, weight < 0, own.get(fluent, 0)))
            for fluent, weight in condition.expression.terms
        )
        if not harm.terms:
            return self._unrolling.now(condition)
        rounded = sharpen(condition, self._unrolling.reach.bounds.grids)
        assert isinstance(rounded, Comparison)
        return compare(rounded.expression.substitute(self._unrolling.values) + harm, rounded.relation)

    def _by_others(self, fluent: int, is_up: bool, own: Number) -> Linear:
        """Return how far the other actions of the step move the fluent one way, given that this one runs."""
        addends, mine = self._addends.get((fluent, is_up), []), own if (own > 0) == is_up else 0
        if len(addends) == bool(mine):
            return Linear()
        if (fluent, is_up) not in self._totals:
            amounts = Linear.from_weights({at: addend.amount.constant for at, addend in enumerate(addends)})
            most = sum(weight for _, weight in amounts.terms)
            way = "rise" if is_up else "fall"
            name = f"{way} of {self._unrolling.task.variables[fluent].name} @{self._step}"
            grid = grid_of(amounts, [Grid(1, 0)] * len(addends))
            total = self._unrolling.number(name, Interval(min(0, most), max(0, most)), grid)
            self._unrolling.model.sums.append(GuardedSum(total, addends, False, name))
            self._totals[fluent, is_up] = total
        return self._totals[fluent, is_up] - mine
