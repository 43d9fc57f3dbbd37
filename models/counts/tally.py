"""The state equation of ``segment.py`` as lemmas, over ghosts that follow a plan step by step.

Where the model has a variable for the sum of ``y`` over the runs of an action, the proof has a ghost to which
each run adds ``y``. Every row of the segment then holds after every step, and can be proved by induction.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ...tasks.bounds.facts import as_comparison
from ...tasks.bounds.interval import Interval
from ...tasks.linear import TRUE, ZERO, And, Condition, Linear, Or, all_of, any_of, conjuncts, substitute
from ...tasks.numbers import Number, divide
from ..ghosts import Update
from ..model import Model
from .operators import Operators
from .proof_log import BAD, ProofLog
from .segment import Segment

Event = tuple[str, Condition]
"""A step of the real action with this name, from a state in which the condition holds."""


class View(NamedTuple):
    """A rewritten task, such as a split one, and how its steps follow those of the real task.

    ``images`` has each of its variables in terms of the proof's. One of its actions runs whenever one of that
    action's ``events`` occurs. ``cost`` is what its steps have cost so far. ``ties`` are the lemmas that are
    needed for its conditions to follow from the real ones.
    """

    operators: Operators
    images: Sequence[Linear]
    events: Mapping[int, Sequence[Event]]
    cost: Linear
    ties: Sequence[int] = ()


def plain_view(operators: Operators) -> View:
    """Return the view of the real task itself."""
    size = len(operators.task.variables)
    events = {index: [(operators[index].action.name, TRUE)] for index in operators}
    return View(operators, [Linear.of(variable) for variable in range(size)], events, Linear.of(size))


class _RowsAsLemmas(Model):
    """A model whose every constraint becomes a lemma in the log, once."""

    def __init__(self, log: ProofLog) -> None:
        super().__init__()
        self._log, self._seen = log, set[Condition]()

    def require(self, condition: Condition, name: str = "") -> None:
        """Log each new conjunct of the condition as a lemma, where a model would add a row."""
        for part in conjuncts(condition):
            if part not in self._seen:
                self._seen.add(part)
                self._log.lemma(part)


class Tally(Segment):
    """The segment of all the steps so far, whose counts and sums are ghosts and whose rows are lemmas.

    ``balances`` has the lemma that is each variable's state equation. ``total`` is the cost of the counts,
    ``cost_equation`` the lemma that it is the view's cost, and ``cost_limits`` those that bound its terms.
    """

    def __init__(self, log: ProofLog, view: View) -> None:
        self.log, self.view, operators = log, view, view.operators
        limits = dict.fromkeys(operators, math.inf)
        super().__init__(_RowsAsLemmas(log), operators, limits, operators.bounds.box, "")
        self.balances = [
            log.lemma(image.equals(start + self.net_change(variable)))
            for variable, (image, start) in enumerate(
                zip(view.images, self.operators.task.initial_state, strict=True)
            )
        ]
        first = len(log.facts)
        self.total = self.cost()
        self.cost_limits = range(first, len(log.facts))
        self.cost_equation = log.lemma(view.cost.equals(self.total), is_row=False)
        for part in conjuncts(self.image(all_of(operators.goal))):
            if not isinstance(part, And | Or):
                log.infer(as_comparison(part), [BAD, *view.ties])

    def image(self, condition: Condition) -> Condition:
        """Return a condition of the view's task in the log's variables."""
        return substitute(condition, self.view.images)

    def events(self, index: int, condition: Condition = TRUE) -> list[Event]:
        """Return the events at which the action runs while a condition over the log's variables holds."""
        return [(name, all_of([guard, condition])) for name, guard in self.view.events[index]]

    def updates(self, index: int, add: Linear, condition: Condition = TRUE) -> list[Update]:
        """Return the updates that add an amount to a ghost at those events."""
        return [Update((name,), add, when) for name, when in self.events(index, condition)]

    def value(self, expression: Linear) -> Linear:
        """Return an expression of the view's task in the log's variables."""
        return expression.substitute(self.view.images)

    def addends(self, index: int, variable: int) -> list[tuple[Linear, Condition]]:
        """Return what one run of the action adds to the variable: each amount whose condition holds."""
        effects, value = self.operators[index].action.effects, self.view.images[variable]
        if not self.operators.task.variables[variable].is_proposition:
            return [
                (self.value(amount), self.image(effect.condition))
                for effect in effects
                for fluent, amount in effect.increments
                if fluent == variable
            ]
        adds = [self.image(effect.condition) for effect in effects if variable in effect.adds]
        added = TRUE if TRUE in adds else any_of(adds)
        deleted = any_of(self.image(effect.condition) for effect in effects if variable in effect.deletes)
        return [(1 - value, added), (-value, deleted & ~added)]

    def _new_count(self, index: int, part: int) -> Linear:
        """Return the real action's own count if that is the same thing, and otherwise a new ghost."""
        action, events = self.operators[index].action, self.view.events[index]
        if not part and len(events) == 1 and events[0][1] == TRUE:
            return self.log.count(self.log.task.action_index[events[0][0]])
        count = self.log.new_ghost(f"runs of {f'effect {part} of ' if part else ''}{action.name}")
        self.log.lemma(count >= 0)
        return self.log.define(
            count, self.updates(index, ZERO + 1, self.image(action.effects[part].condition))
        )

    def _total(self, name: str, variable: int, interval: Interval, index: int, part: int | None) -> Linear:
        """Return the sum by a ghost that adds up each number's distance from an end of the interval."""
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
        self.log.lemma(ghost >= 0)
        if not isinstance(lower, float) and not isinstance(upper, float):
            self.log.lemma(ghost * (step or 1) <= count * (upper - lower))
        return count * end + ghost * (sign * (step or 1))

    def ghost(
        self,
        name: str,
        addends: Mapping[int, Iterable[tuple[Linear, Condition]]],
        factor: Number,
        is_whole: bool,
    ) -> Linear:
        """Return a new ghost to which each action adds ``factor`` times its amounts, under
        their conditions.
        """
        updates: list[Update] = []
        for index, each in addends.items():
            merged: dict[Condition, Linear] = {}
            for amount, condition in each:
                merged[condition] = merged.get(condition, ZERO) + amount * factor
            updates += [update for c, amount in merged.items() for update in self.updates(index, amount, c)]
        ghost = self.log.new_ghost(name, is_whole)
        self.log.amounts.add(ghost.terms[0][0])
        return self.log.define(ghost, updates)
