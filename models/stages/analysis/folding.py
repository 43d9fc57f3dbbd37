"""Simplifies actions by a box: what the box decides drops out, and every effect becomes an increment.

With ``(now t3)`` true, ``(close-period t3 t4)`` keeps only its conditions on stock, and the other closing
actions vanish. Adding a proposition ``p`` is the increment ``1 - p``, which is 1 where ``p`` must be false.

The result is a *move*, and each of its effects is a *part*.

A box here has one interval for each *dimension*: the task's variables, and then the linear forms that
conditions compare, such as ``10 * workers - made``. A form often has bounds that its variables lack.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ....tasks.bounds.interval import Box, Interval, finite, value_range
from ....tasks.bounds.narrowing import TRUTH, narrow, sharpen_all, snap
from ....tasks.bounds.result import Bounds, Grid, grid_of
from ....tasks.linear import (
    FALSE,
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
    leaves,
    negate,
    variables_of,
)
from ....tasks.numbers import Number, common_divisor, divide, exact
from ....tasks.task import Action, Task

COST = -1
"""Stands for the plan's cost among the variables that an effect changes."""
EMPTY = Interval(math.inf, -math.inf)
Terms = tuple[tuple[int, Number], ...]

_MOST_EFFECTS_TO_ENUMERATE = 2
"""With more conditional effects on one variable, their ranges are added and their cases not told apart."""
_MOST_FORMS = 500
"""Each form widens every box, so further ones are bounded through their variables only."""


class Part(NamedTuple):
    """An effect that adds its ``increments`` if ``condition`` holds. It fires only within ``box``."""

    condition: Condition
    box: Mapping[int, Interval]
    increments: Mapping[int, Linear]


class Change(NamedTuple):
    """The range of one run's ``step`` in a dimension, and of the value ``after`` it.

    ``reach`` has the least value after a step down, and the greatest after a step up.
    """

    step: Interval
    after: Interval
    reach: Interval


@dataclass(frozen=True, eq=False)
class Move:
    """The task's action number ``index``, simplified for the states of a box.

    ``box`` has the dimensions that the action touches, where it applies. The first part always fires.
    ``changes`` leaves out the fluents that nothing reads.
    """

    index: int
    precondition: Condition
    box: Mapping[int, Interval]
    parts: tuple[Part, ...]
    changes: Mapping[int, Change]

    def assigned_value(self, variable: int) -> Number | None:
        """Return the constant that the move always assigns to the variable, if it does."""
        sure, *conditional = self.parts
        increment = sure.increments.get(variable, ZERO)
        if increment.terms != ((variable, -1),) or any(variable in part.increments for part in conditional):
            return None
        return increment.constant


class Folder:
    """Folds a task's actions. ``box`` holds every state of every plan.

    ``implied[literal]`` has tighter intervals for the states in which the literal holds. If the folder
    ``looks_ahead``, boxes may leave out dead ends and need not be inductive, so certificates cannot use them.
    """

    def __init__(self, task: Task, bounds: Bounds, looks_ahead: bool) -> None:
        self.task, self.bounds, self.looks_ahead = task, bounds, looks_ahead
        self.goal = sharpen_all(task.goal, bounds.grids)
        self.live = [index for index, known in enumerate(bounds.actions) if known is not None]
        self.read = read_variables(task) | {v for v, each in enumerate(task.variables) if each.is_proposition}
        self.implied: Mapping[Literal, Mapping[int, Interval]] = {}
        self.forms = [Linear.of(variable) for variable in range(len(task.variables))]
        self._dimensions: dict[Terms, int] = {}
        self._forms_over: dict[int, list[int]] = defaultdict(list)
        for index in self.live:
            self._register_forms(task.actions[index])
        self.grids = [grid_of(form, bounds.grids) for form in self.forms]
        box = [
            known.meet(Interval(0, 1)) if variable.is_proposition else known
            for variable, known in zip(task.variables, bounds.box, strict=True)
        ]
        self.box = [value_range(form, box) for form in self.forms]
        self._groups_of: dict[int, set[int]] = defaultdict(set)
        for number, group in enumerate(bounds.mutex_groups):
            for proposition in group.propositions:
                self._groups_of[proposition].add(number)
        self._scopes: dict[int, list[int]] = {}
        self._moves: dict[tuple[int, tuple[Interval, ...]], Move | None] = {}

    def assume(self, box: list[Interval], implied: Mapping[Literal, Mapping[int, Interval]]) -> None:
        """Use this tighter box and these implied bounds in all later folding."""
        self.box, self.implied = box, implied
        self._moves.clear()

    def fold(self, index: int, box: Box) -> Move | None:
        """Return the action simplified for the box, or None if it applies nowhere in the box."""
        if index not in self._scopes:
            self._scopes[index] = self._scope(self.task.actions[index])
        scope = self._scopes[index]
        key = index, tuple([box[dimension] for dimension in scope])
        if key not in self._moves:
            self._moves[key] = self._fold(index, dict(zip(scope, key[1], strict=True)))
        return self._moves[key]

    def fold_all(self) -> list[Move]:
        """Return every action that can be part of a plan, simplified for the folder's own box."""
        return [move for index in self.live if (move := self.fold(index, self.box)) is not None]

    def is_tracked(self, dimension: int) -> bool:
        """Return whether moves record their changes to the dimension, as for all but unread fluents."""
        return dimension in self.read or dimension >= len(self.task.variables)

    def is_proposition(self, dimension: int) -> bool:
        return 0 <= dimension < len(self.task.variables) and self.task.variables[dimension].is_proposition

    def are_mutex(self, first: int, second: int) -> bool:
        """Return whether two different propositions are known never to hold together."""
        return first != second and not self._groups_of[first].isdisjoint(self._groups_of[second])

    def locate(self, expression: Linear) -> tuple[int, Number] | None:
        """Return ``(d, w)`` if the expression is ``w`` times dimension ``d`` plus its constant."""
        if len(expression.terms) < 2:
            return expression.terms[0] if expression.terms else None
        terms, factor = normalised(expression)
        return (self._dimensions[terms], factor) if terms in self._dimensions else None

    def span(self, expression: Linear, box: Box) -> Interval:
        """Return the range of an expression over the box, using the interval of its form if it has one."""
        found = value_range(expression, box)
        located = self.locate(expression) if len(expression.terms) > 1 else None
        if located is None or (isinstance(box, Mapping) and located[0] not in box):
            return found
        return found.meet(value_range(Linear((located,), expression.constant), box))

    def narrowed(self, condition: Condition, box: Mapping[int, Interval]) -> dict[int, Interval] | None:
        """Return the part of the box in which the condition can hold, or None if there is none."""
        inner = dict(box)
        if not narrow(condition, inner, self.grids):
            return None
        for part in conjuncts(condition):
            if isinstance(part, Literal):
                limits = dict(self.implied.get(part, {}))
                if part.positive and self._groups_of[part.variable]:
                    limits |= {other: TRUTH[0] for other in inner if self.are_mutex(part.variable, other)}
                for dimension in limits.keys() & inner.keys():
                    inner[dimension] = inner[dimension].meet(limits[dimension])
            elif isinstance(part, Comparison) and len(part.expression.terms) > 1:
                located = self.locate(part.expression)
                if located is not None and located[0] in inner:
                    on_form = Comparison(Linear((located,), part.expression.constant), part.relation)
                    if not narrow(on_form, inner, self.grids):
                        return None
        return None if any(interval.is_empty for interval in inner.values()) else inner

    def simplified(self, condition: Condition, box: Box) -> Condition:
        """Return a condition that is equivalent within the box, without the parts that the box decides."""
        if isinstance(condition, Literal):
            lower, upper = box[condition.variable]
            return condition if lower < upper else TRUE if lower == condition.positive else FALSE
        if not isinstance(condition, Comparison):
            join = all_of if isinstance(condition, And) else any_of
            return join([self.simplified(part, box) for part in condition.parts])
        least, most = self.span(condition.expression, box)
        relation = condition.relation
        if most < 0 or (relation == ">" and most == 0) or (relation == "=" and least > 0):
            return FALSE
        if least > 0 or (least == 0 and (relation == ">=" or most == 0)):
            return TRUE
        folded = with_constants(condition.expression, box)
        # Over several variables the comparison stays as it is, so that it still matches its form.
        return Comparison(folded, relation) if len(folded.terms) == 1 else condition

    def negated(self, condition: Condition) -> Condition:
        """Return the negation, with strict comparisons rounded to the grids."""
        return sharpen_all(negate(condition), self.grids)

    def _register_forms(self, action: Action) -> None:
        """Give a dimension to each linear form over several variables that the action compares."""
        for condition in (action.precondition, *[effect.condition for effect in action.conditional]):
            for part in conjuncts(condition):
                if isinstance(part, Comparison) and len(part.expression.terms) > 1:
                    terms = normalised(part.expression)[0]
                    if terms not in self._dimensions and len(self._dimensions) < _MOST_FORMS:
                        self._dimensions[terms] = len(self.forms)
                        for variable, _ in terms:
                            self._forms_over[variable].append(len(self.forms))
                        self.forms.append(Linear(terms))

    def _scope(self, action: Action) -> list[int]:
        """Return the dimensions on which the folded action depends."""
        changed: set[int] = set()
        tested = leaves(action.precondition)
        scope: set[int] = set()
        for effect in action.effects:
            tested += leaves(effect.condition)
            changed.update(effect.adds, effect.deletes, [fluent for fluent, _ in effect.increments])
            for amount in (effect.cost, *[increment for _, increment in effect.increments]):
                scope.update([variable for variable, _ in amount.terms])
        forms = {form for variable in changed for form in self._forms_over.get(variable, ())}
        for leaf in tested:
            scope |= variables_of(leaf)
            if isinstance(leaf, Comparison) and (located := self.locate(leaf.expression)):
                forms.add(located[0])
        return sorted(scope | changed | forms | {v for form in forms for v, _ in self.forms[form].terms})

    def _fold(self, index: int, box: dict[int, Interval]) -> Move | None:
        """Do the work of ``fold``, for a box of just the dimensions that the action touches."""
        action = self.task.actions[index]
        stated = sharpen_all(action.precondition, self.grids)
        precondition = self.simplified(stated, box)
        inner = None if precondition == FALSE else self.narrowed(stated & precondition, box)
        if inner is None:
            return None
        parts = self._parts(action, inner)
        variables = {variable for part in parts for variable in part.increments if variable in self.read}
        forms = {form for variable in variables for form in self._forms_over.get(variable, ())}
        changes = {}
        for dimension in sorted(variables | forms):
            change = self._change(dimension, parts)
            if change.after.is_empty:
                return None
            if change.step != (0, 0):
                changes[dimension] = change
        return Move(index, precondition, inner, parts, changes)

    def _parts(self, action: Action, box: dict[int, Interval]) -> tuple[Part, ...]:
        """Return the effects as increments that add up, with one part for each distinct condition."""
        amounts: dict[Condition, dict[int, Linear]] = defaultdict(lambda: defaultdict(Linear))
        amounts[TRUE] = defaultdict(Linear)
        adding: dict[int, list[Condition]] = defaultdict(list)
        deleting: dict[int, list[Condition]] = defaultdict(list)
        for effect in action.effects:
            condition = self.simplified(sharpen_all(effect.condition, self.grids), box)
            for variable, increment in (*effect.increments, (COST, effect.cost)):
                amounts[condition][variable] += increment
            for proposition in effect.adds:
                adding[proposition].append(condition)
            for proposition in effect.deletes:
                deleting[proposition].append(condition)
        for proposition in sorted(adding.keys() | deleting.keys()):
            added = any_of(adding[proposition])
            deleted = any_of(deleting[proposition]) & self.negated(added)
            for value, condition in ((1, added), (0, deleted)):
                # A sure effect joins the conditional one that fires just where it changes something.
                flips = Literal(proposition, not value)
                condition = flips if condition == TRUE and flips in amounts else condition
                amounts[condition][proposition] += value - Linear.of(proposition)
        parts = []
        for condition, increments in amounts.items():
            inner = box if condition == TRUE else self.narrowed(condition, box)
            if inner is not None:
                folded = {variable: with_constants(amount, inner) for variable, amount in increments.items()}
                kept = {variable: amount for variable, amount in folded.items() if amount != ZERO}
                if kept or condition == TRUE:
                    parts.append(Part(condition, inner, kept))
        return tuple(parts)

    def _change(self, dimension: int, parts: Sequence[Part]) -> Change:
        """Return how one run can change the dimension, over all cases of the conditional effects."""
        form = self.forms[dimension]
        sure = increment_of(form, parts[0])
        optional = [(part, amount) for part in parts[1:] if (amount := increment_of(form, part)) != ZERO]
        cases: list[tuple[Interval, Interval]] = []
        if len(optional) > _MOST_EFFECTS_TO_ENUMERATE:
            extra = interval_sum(self.span(amount, part.box).hull(TRUTH[0]) for part, amount in optional)
            step, after = self._outcome(dimension, sure, parts[0].box)
            cases.append((interval_sum([step, extra]), interval_sum([after, extra])))
        else:
            for firing in itertools.product((True, False), repeat=len(optional)):
                chosen = list(zip(firing, optional, strict=True))
                case = all_of(p.condition if fires else self.negated(p.condition) for fires, (p, _) in chosen)
                box = self.narrowed(case, parts[0].box) if optional else parts[0].box
                if box is not None:
                    total = Linear.sum([sure, *[amount for fires, (_, amount) in chosen if fires]])
                    cases.append(self._outcome(dimension, total, box))
        steps = afters = reach = EMPTY
        for step, after in cases:
            after = snap(after.meet(self.box[dimension]), self.grids[dimension])
            if not after.is_empty:
                steps, afters = steps.hull(step), afters.hull(after)
                lowest = after.lower if step.lower < 0 else math.inf
                reach = reach.hull(Interval(lowest, after.upper if step.upper > 0 else -math.inf))
        return Change(steps, afters, reach)

    def _outcome(self, dimension: int, increment: Linear, box: Box) -> tuple[Interval, Interval]:
        """Return the ranges of an increment to the dimension, and of its value afterwards."""
        step = self.span(increment, box)
        after = self.span(self.forms[dimension] + increment, box)
        return step, after.meet(interval_sum([box[dimension], step]))


def read_variables(task: Task) -> set[int]:
    """Return the variables on which a plan's validity or cost can depend."""
    read = variables_of(task.goal)
    inputs: dict[int, set[int]] = defaultdict(set)
    for action in task.actions:
        read |= variables_of(action.precondition)
        for effect in action.effects:
            read.update(variables_of(effect.condition), [variable for variable, _ in effect.cost.terms])
            for fluent, increment in effect.increments:
                inputs[fluent].update([variable for variable, _ in increment.terms])
    pending = list(read)
    while pending:
        fresh = inputs[pending.pop()] - read
        read |= fresh
        pending += fresh
    return read


def increment_of(expression: Linear, part: Part) -> Linear:
    """Return what the part adds to the expression when it fires."""
    return Linear.combine([(w, part.increments[v]) for v, w in expression.terms if v in part.increments])


def normalised(expression: Linear) -> tuple[Terms, Number]:
    """Return the terms with coprime whole weights, the first positive, and the factor taken out."""
    factor = common_divisor(weight for _, weight in expression.terms)
    if expression.terms[0][1] < 0:
        factor = -factor
    return tuple([(variable, divide(weight, factor)) for variable, weight in expression.terms]), factor


def only_value(interval: Interval) -> Number | None:
    """Return the one number in the interval, or None if it has more."""
    return finite(interval.lower) if interval.lower == interval.upper else None


def values_in(interval: Interval, grid: Grid | None, most: int) -> list[Number]:
    """Return the points of the grid in the interval, or an empty list if there are more than ``most``."""
    lower, upper = map(finite, snap(interval, grid))
    if grid is None or lower is None or upper is None:
        return []
    size = (upper - lower) // (grid.step or 1) + 1
    return [exact(lower + number * grid.step) for number in range(size if size <= most else 0)]


def with_constants(expression: Linear, box: Box) -> Linear:
    """Return the expression with each variable that the box fixes replaced by its value."""
    fixed = {v: value for v, _ in expression.terms if (value := only_value(box[v])) is not None}
    if not fixed:
        return expression
    constant = expression.constant + sum(w * fixed[v] for v, w in expression.terms if v in fixed)
    return Linear.from_weights({v: w for v, w in expression.terms if v not in fixed}, constant)


def interval_sum(intervals: Iterable[Interval]) -> Interval:
    """Return the range of a sum of one number from each interval."""
    summands = list(intervals)
    return value_range(Linear(tuple([(position, 1) for position in range(len(summands))])), summands)


def inequalities(leaf: Literal | Comparison) -> list[Linear]:
    """Return the expressions that are at least 0 where the literal or comparison holds."""
    if isinstance(leaf, Literal):
        return [Linear.of(leaf.variable) - 1 if leaf.positive else -Linear.of(leaf.variable)]
    return [leaf.expression, -leaf.expression] if leaf.relation == "=" else [leaf.expression]


def is_strict(condition: Condition) -> bool:
    """Return whether the condition is a strict comparison, which remains only where there is no grid."""
    return isinstance(condition, Comparison) and condition.relation == ">"
