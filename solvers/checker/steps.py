"""What a step does to the state, the cost, the counts and the ghosts, and what that does to a lemma."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...tasks.linear import FALSE, TRUE, ZERO, And, Comparison, Condition, Linear, Literal, Or, any_of
from ...tasks.numbers import Number, divide
from ...tasks.task import Task
from .format import Ghost

ONE = Linear((), 1)
Changes = Mapping[int, Linear]
"""What is added to each variable, as an expression over the state before the step."""


class Step(NamedTuple):
    name: str
    precondition: Condition
    changes: dict[int, Linear]


class System:
    """A step for each action. A *switch* is a further variable: an amount if a condition holds, else 0."""

    def __init__(self, task: Task, ghosts: Sequence[Ghost], size: int) -> None:
        self.switches: dict[int, tuple[Condition, Linear]] = {}
        self._size, self._numbers = size, dict[tuple[Condition, Linear], int]()
        self.initial: list[Number] = [*task.initial_state, *[0] * (size - len(task.variables))]
        updates = defaultdict(list)
        for ghost in ghosts:
            self.initial[ghost.variable] = ghost.initial
            for update in ghost.updates:
                amount = self._when(update.when, update.add)
                for name in update.actions:
                    updates[name].append((ghost.variable, amount))
        self.steps, cost = list[Step](), len(task.variables)
        for count, action in enumerate(task.actions, cost + 1):
            # Effects read the old state, increments add up, and an add wins over a delete.
            amounts, effects = [(count, ONE), *updates[action.name]], action.effects
            for effect in effects:
                for variable, amount in (*effect.increments, (cost, effect.cost)):
                    amounts.append((variable, self._when(effect.condition, amount)))
            for p in {p for effect in effects for p in (*effect.adds, *effect.deletes)}:
                added = TRUE if p in effects[0].adds else any_of(e.condition for e in effects if p in e.adds)
                deleted = any_of(e.condition for e in effects if p in e.deletes) & ~added
                amounts += [(p, self._when(added, 1 - Linear.of(p))), (p, self._when(deleted, -Linear.of(p)))]
            changes: dict[int, Linear] = {}
            for variable, amount in amounts:
                if amount != ZERO:
                    changes[variable] = changes[variable] + amount if variable in changes else amount
            self.steps.append(Step(f"step {action.name}", action.precondition, changes))

    def _when(self, condition: Condition, amount: Linear) -> Linear:
        """One switch for each term, so that the terms of different amounts can cancel."""
        if condition in (TRUE, FALSE):
            return amount if condition == TRUE else ZERO
        weights = {}
        for part, weight in [*((Linear.of(v), w) for v, w in amount.terms), (ONE, amount.constant)]:
            if weight:
                switch = self._numbers.setdefault((condition, part), self._size + len(self._numbers))
                self.switches[switch], weights[switch] = (condition, part), weight
        return Linear.from_weights(weights)


def as_comparison(leaf: Literal | Comparison) -> Comparison:
    if isinstance(leaf, Comparison):
        return leaf
    return Comparison(Linear(((leaf.variable, 1 if leaf.positive else -1),), -leaf.positive), ">=")


class Box:
    """Bounds on single variables. ``limits[v, True]`` is the most that v can be, and ``[v, False]`` of -v."""

    def __init__(self) -> None:
        self.limits: dict[tuple[int, bool], Number | None] = {}
        self.trail: list[tuple[tuple[int, bool], Number | None]] = []
        self.rivals: dict[int, int] = defaultdict(int)  # a bit for each proposition that the key excludes
        self._barred = [0]  # for each length of the trail, a bit for each rival of what is true

    def narrow(self, condition: Condition) -> None:
        for part in condition.parts if isinstance(condition, And) else (condition,):
            if not isinstance(part, And | Or) and len((row := as_comparison(part)).expression.terms) == 1:
                ((variable, weight),) = row.expression.terms
                for sign in (1, -1) if row.relation == "=" else (1,):
                    key = variable, sign * weight < 0
                    limit = divide(sign * row.expression.constant, max(weight, -weight))
                    if (old := self.limits.get(key)) is None or limit < old:
                        self.trail.append((key, old))
                        self.limits[key], is_true = limit, not key[1] and limit < 0
                        self._barred.append(self._barred[-1] | (is_true and self.rivals.get(variable, 0)))

    def limit(self, variable: int, is_upper: bool) -> Number | None:
        return 0 if is_upper and self._barred[-1] >> variable & 1 else self.limits.get((variable, is_upper))

    def undo(self, mark: int) -> None:
        """Goes back to when the trail had that length."""
        while len(self.trail) > mark:
            self.limits.update([self.trail.pop()])
            self._barred.pop()

    def is_positive(self, expression: Linear, sign: int = 1, strictly: bool = False) -> bool:
        """Whether ``sign * expression`` is at least 0 all over the box, or ``strictly`` more."""
        least = sign * expression.constant
        for variable, weight in expression.terms:
            if (limit := self.limit(variable, sign * weight < 0)) is None:
                return False
            least -= (weight if weight > 0 else -weight) * limit
        return least > 0 if strictly else least >= 0

    def change(self, expression: Linear, changes: Changes) -> Linear:
        """What the step adds to the expression, in time that does not grow with a long one."""
        if len(terms := expression.terms) > 4 * len(changes):
            terms = tuple({terms[min(bisect(terms, (v,)), len(terms) - 1)] for v in changes})
        return Linear.combine([(weight, changes[v]) for v, weight in terms if v in changes])

    def is_sure(self, formula: Condition, truth: bool, changes: Changes) -> bool:
        """Whether the formula has that truth value after the changes, from anywhere in the box."""
        if isinstance(formula, And | Or):
            join = all if isinstance(formula, And) == truth else any
            return join(self.is_sure(part, truth, changes) for part in formula.parts)
        row = as_comparison(formula)
        value = row.expression + self.change(row.expression, changes) if changes else row.expression
        if row.relation == "=":
            return (all if truth else any)(self.is_positive(value, sign, not truth) for sign in (1, -1))
        return self.is_positive(value, 1 if truth else -1, (row.relation == ">") == truth)

    def keeps(self, formula: Condition, changes: Changes, backward: bool) -> bool:
        """Whether the box alone shows that the formula's truth carries over the step, in that direction."""
        match formula:
            case Or((Literal(variable, positive), rest)) if variable not in changes:
                mark = len(self.trail)  # the rest matters only where the literal is false, at both ends
                self.narrow(Literal(variable, not positive))
                is_kept = self.keeps(rest, changes, backward)
                self.undo(mark)
                return is_kept or self.is_sure(Literal(variable, positive), True, {})
        if isinstance(formula, And | Or):
            if all(self.keeps(part, changes, backward) for part in formula.parts):
                return True
        else:
            row = as_comparison(formula)
            change = self.change(row.expression, changes)
            signs = (1, -1) if row.relation == "=" else (-1,) if backward else (1,)
            if all(self.is_positive(change, sign) for sign in signs):
                return True
        return self.is_sure(formula, backward, {}) or self.is_sure(formula, not backward, changes)
