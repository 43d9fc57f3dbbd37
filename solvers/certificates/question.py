"""What is to be certified.

No plan costs less than B exactly when another task is unsolvable: the one that keeps the cost in a fluent,
and whose goal wants it below B. So arguments for unsolvability serve every claim.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.interval import UNBOUNDED
from ...tasks.congruence import Congruence
from ...tasks.linear import ZERO, Condition, Linear
from ...tasks.numbers import Number, common_divisor, round_up
from ...tasks.task import Effect, Plan, Task, Variable
from ..drafts.format import Certificate, Lemma, Table, bad_states, mentioned, variable_names
from ..unsolvability.queries import bound_lemmas, is_grid


@dataclass(frozen=True)
class Question:
    """No plan costs less than ``cost``, which ``plan`` does if it is given. Without a cost, there is none."""

    task: Task
    bounds: Bounds
    cost: Number | None
    plan: Plan | None = None

    @cached_property
    def bad(self) -> Condition:
        """The condition that a state refutes the claim."""
        return bad_states(self.task, self.cost)

    @cached_property
    def as_unsolvability(self) -> tuple[Task, Bounds]:
        """The task that has no plan exactly if the claim holds, and its bounds."""
        if self.cost is None:
            return self.task, self.bounds
        cheaper = cheaper_task(self.task, self.cost)
        return cheaper, extract_bounds(cheaper)

    @cached_property
    def plain_grids(self) -> list[Lemma]:
        """A grid for each fluent that only changes by constants, and for the cost.

        They need no other lemma.
        """
        spent, amounts = len(self.task.variables), defaultdict(set)
        for action in self.task.actions:
            for effect in action.effects:
                for variable, amount in (*effect.increments, (spent, effect.cost)):
                    amounts[variable].add(amount)
        initial, grids = (*self.task.initial_state, 0), list[Lemma]()
        for variable, its_amounts in sorted(amounts.items()):
            step = common_divisor(amount.constant for amount in its_amounts)
            if step and not any(amount.terms for amount in its_amounts):
                grids.append(Congruence(Linear.of(variable) - initial[variable], step))
        return grids

    def discounted(self, amounts: Sequence[Number]) -> tuple[Task, Bounds]:
        """Return the same as ``as_unsolvability``, with each action cheaper by its amount.

        The bounds are silent on the cost, as what holds of the discounted one is false of the real one.
        """
        if self.cost is None or not any(amounts):
            return self.as_unsolvability
        actions = tuple(
            replace(action, effect=replace(action.effect, cost=action.effect.cost - amount))
            for action, amount in zip(self.task.actions, amounts, strict=True)
        )
        spent, grid = len(self.task.variables), self.as_unsolvability[1].grids[-1]
        most = round_up(self.cost, grid.step) - grid.step if grid and grid.step else self.cost
        task = cheaper_task(replace(self.task, actions=actions), most)
        bounds = extract_bounds(task)
        invariants = tuple(each for each in bounds.invariants if not each.expression.weight(spent))
        box, grids = (*bounds.box[:spent], UNBOUNDED), (*bounds.grids[:spent], None)
        return task, replace(bounds, box=box, grids=grids, invariants=invariants)

    def invariant(self, lemmas: Sequence[Lemma], table: Table | None = None) -> Certificate:
        """Return a certificate made of lemmas about the task of ``as_unsolvability``."""
        names = list(variable_names(self.task))
        if self.cost is not None:
            names.insert(len(self.task.variables), "cost")  # the fluent that the cheaper task adds
        return Certificate(tuple(names), tuple(lemmas), table)

    def with_bounds(
        self, needed: Sequence[Lemma], table: Table | None = None, lemmas: Sequence[Lemma] | None = None
    ) -> Iterator[Certificate]:
        """Yield certificates with the ``needed`` lemmas and ever more of the bounds, or of ``lemmas``.

        Only the last is sure to be inductive, but fewer lemmas are checked faster.
        """
        lemmas = bound_lemmas(*self.as_unsolvability) if lemmas is None else lemmas
        propositions = {v for v, variable in enumerate(self.task.variables) if variable.is_proposition}
        kept = set(needed)
        least = [lemma for lemma in lemmas if lemma in kept or is_grid(lemma)]
        numeric = [lemma for lemma in lemmas if lemma in kept or not mentioned(lemma) <= propositions]
        for selection in {len(each): each for each in (least, numeric, list(lemmas))}.values():
            yield self.invariant(selection, table)


def cheaper_task(task: Task, cost: Number) -> Task:
    """Return the task whose plans are those that cost less than ``cost``."""
    spent = len(task.variables)

    def charge(effect: Effect) -> Effect:
        """Return the effect with its cost turned into an increase of the new fluent."""
        if effect.cost == ZERO:
            return effect
        return replace(effect, increments=(*effect.increments, (spent, effect.cost)), cost=ZERO)

    actions = tuple(
        replace(action, effect=charge(action.effect), conditional=tuple(map(charge, action.conditional)))
        for action in task.actions
    )
    return Task(task.name, (*task.variables, Variable("cost", False, 0)), actions, bad_states(task, cost))
