"""The counts, sums and balances of ``models.counts.segment``, as ghosts that follow a plan step by step."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ....models.counts.operators import Operators
from ....models.counts.segment import Segment
from ....models.model import Model
from ....tasks.bounds.interval import Interval
from ....tasks.linear import TRUE, ZERO, And, Condition, Linear, Or, all_of, any_of, conjuncts, substitute
from ....tasks.numbers import Number, divide
from ...drafts.format import Update
from ...drafts.steps import as_comparison
from .ledger import BAD, Ledger


class View(NamedTuple):
    """A task whose steps mirror those of the real one, such as a split task.

    ``images`` has each variable in the ledger's terms. An action runs when one of its ``events`` occurs: a
    real action under a condition. ``cost`` is what its steps have cost so far. ``ties`` are the lemmas that
    its conditions need in order to follow from the real ones.
    """

    operators: Operators
    images: Sequence[Linear]
    events: Mapping[int, Sequence[tuple[str, Condition]]]
    cost: Linear
    ties: Sequence[int] = ()


class _Requirements(Model):
    """Takes what a segment requires as lemmas."""

    ledger: Ledger
    seen: set[Condition]

    def require(self, condition: Condition) -> None:
        for part in conjuncts(condition):
            if part not in self.seen:
                self.seen.add(part)
                self.ledger.lemma(part)


class Tally(Segment):
    """The whole plan so far. ``balances`` has the lemma that ties each variable to the counts."""

    def __init__(self, ledger: Ledger, view: View) -> None:
        self.ledger, self.view, model = ledger, view, _Requirements()
        model.ledger, model.seen = ledger, set()
        super().__init__(
            model, view.operators, dict.fromkeys(view.operators, math.inf), view.operators.bounds.box, ""
        )
        self.balances = [
            ledger.lemma(image.equals(start + self.net_change(variable)))
            for variable, (image, start) in enumerate(
                zip(view.images, self.operators.task.initial_state, strict=True)
            )
        ]
        first = len(ledger.facts)
        self.total = self.cost()
        self.priced = [
            ledger.lemma(view.cost.equals(self.total), is_row=False),
            *range(first, len(ledger.facts) - 1),
        ]
        for part in conjuncts(self.image(self.operators.sharpened(self.operators.task.goal))):
            if not isinstance(part, And | Or):
                ledger.infer(as_comparison(part), [BAD, *view.ties])

    def image(self, condition: Condition) -> Condition:
        return substitute(condition, self.view.images)

    def events(self, index: int, condition: Condition = TRUE) -> list[tuple[str, Condition]]:
        """When the action runs under a condition, which is in the ledger's terms."""
        return [(name, all_of([guard, condition])) for name, guard in self.view.events[index]]

    def updates(self, index: int, add: Linear, condition: Condition = TRUE) -> list[Update]:
        return [Update((name,), add, when) for name, when in self.events(index, condition)]

    def total_of(self, indices: Iterable[int]) -> Linear:
        return Linear.sum(self.counts[index] for index in indices)

    def addends(self, index: int, variable: int) -> list[tuple[Linear, Condition]]:
        """What one run of the action adds to the variable: each amount whose condition holds."""
        effects, value = self.operators[index].action.effects, self.view.images[variable]
        if not self.operators.task.variables[variable].is_proposition:
            return [
                (amount.substitute(self.view.images), self.image(effect.condition))
                for effect in effects
                for fluent, amount in effect.increments
                if fluent == variable
            ]
        adds = [self.image(effect.condition) for effect in effects if variable in effect.adds]
        added = TRUE if TRUE in adds else any_of(adds)
        deleted = any_of(self.image(effect.condition) for effect in effects if variable in effect.deletes)
        return [(1 - value, added), (-value, deleted & ~added)]

    def _new_count(self, index: int, part: int) -> Linear:
        action, events = self.operators[index].action, self.view.events[index]
        if not part and len(events) == 1 and events[0][1] == TRUE:
            return self.ledger.count(self.ledger.task.action_index[events[0][0]])
        count = self.ledger.new_ghost(f"runs of {f'effect {part} of ' if part else ''}{action.name}")
        self.ledger.lemma(count >= 0)
        return self.ledger.define(
            count, self.updates(index, ZERO + 1, self.image(action.effects[part].condition))
        )

    def _total(self, name: str, variable: int, interval: Interval, index: int, part: int | None) -> Linear:
        """The ghost adds up how far each number is from an end of the interval, in steps of the grid."""
        (lower, upper), count = interval, self._fired(index, part or 0)
        if not isinstance(lower, float) and lower >= upper:
            return count * lower
        trigger = self.image(self.operators[index].action.effects[part or 0].condition)
        addends = self.addends(index, variable) if part is None else [(self.view.images[variable], trigger)]
        end, sign = (upper, -1) if isinstance(lower, float) else (lower, 1)
        step = None if isinstance(end, float) else self.step_of(variable)
        addends.append((ZERO - (0 if isinstance(end, float) else end), trigger))
        ghost = self.ghost(name, {index: addends}, divide(sign, step or 1), step is not None)
        if isinstance(end, float):
            return ghost * sign
        self.ledger.lemma(ghost >= 0)
        if not isinstance(lower, float) and not isinstance(upper, float):
            self.ledger.lemma(ghost * (step or 1) <= count * (upper - lower))
        return count * end + ghost * (sign * (step or 1))

    def ghost(
        self,
        name: str,
        addends: Mapping[int, Iterable[tuple[Linear, Condition]]],
        factor: Number,
        is_whole: bool,
    ) -> Linear:
        updates: list[Update] = []
        for index, each in addends.items():
            merged: dict[Condition, Linear] = {}
            for amount, condition in each:
                merged[condition] = merged.get(condition, ZERO) + amount * factor
            updates += [update for c, amount in merged.items() for update in self.updates(index, amount, c)]
        ghost = self.ledger.new_ghost(name, is_whole)
        self.ledger.amounts.add(ghost.terms[0][0])
        return self.ledger.define(ghost, updates)
