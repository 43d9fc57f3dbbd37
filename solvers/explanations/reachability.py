"""Decides which of the user's conditions never hold, and which always do, by the ground task and its bounds.

Grounding makes a variable of whatever may change, so all else keeps its initial value, and the box holds
every value of a variable. If the box of ``(fuel)`` is [0, 8], then ``(>= (fuel) 10)`` is an *obstacle*: a
condition that is false in every reachable state. "Never" and "always" are proved here, while "may" only means
that no proof was found. Explanations and ``lint`` both rest on this.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ...tasks.bounds.interval import Interval, value_range
from ...tasks.bounds.narrowing import narrow, sharpen_all
from ...tasks.bounds.result import Bounds
from ...tasks.linear import (
    FALSE,
    TRUE,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    compare,
    negate,
    variables_of,
)
from ...tasks.numbers import Number, divide
from ...tasks.pddl.derivation import Derivation
from ...tasks.pddl.syntax import (
    Atom,
    Binding,
    Compare,
    Expression,
    Fluent,
    Formula,
    Key,
    Operation,
    Problem,
    Same,
    bound,
    cases,
    defined_atom,
    fluents_in,
    value_atom,
)
from ...tasks.task import Task, Variable
from ...tasks.temporal.relaxation import split_relaxation
from .lifted import NOWHERE, call_of


@dataclass(frozen=True, slots=True)
class MissingValue:
    """The obstacle that a ground fluent never has a value."""

    key: Key


@dataclass(frozen=True, slots=True)
class WrongType:
    """The obstacle that an object does not have the type of a parameter."""

    item: str
    type_name: str


@dataclass(frozen=True, slots=True, eq=False)
class FalseCondition:
    """The obstacle that a formula never holds under a binding (``arguments``).

    It is a comparison, an equality or a disjunction; or a conjunction whose parts may each hold.
    """

    formula: Formula
    arguments: tuple[tuple[str, str], ...]

    def __hash__(self) -> int:
        return hash((id(self.formula), self.arguments))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, FalseCondition)
            and other.formula is self.formula
            and other.arguments == self.arguments
        )

    @property
    def binding(self) -> Binding:
        return dict(self.arguments)


Obstacle = Atom | MissingValue | WrongType | FalseCondition
"""An ``Atom`` is the obstacle that a ground fact never has that truth value."""


class NoLinearForm(Exception):
    """The formula has no linear form over the task's variables."""


class Reachability:
    """Answers questions on the lifted problem from its ground task. Without bounds, a fluent may have any
    value.
    """

    def __init__(self, problem: Problem, task: Task, bounds: Bounds | None) -> None:
        self.problem, self.task, self.bounds = problem, task, bounds
        self.box = list(bounds.box if bounds else [Interval()] * len(task.variables))
        self._grids = list(bounds.grids) if bounds else [None] * len(task.variables)
        self.live = [a for i, a in enumerate(task.actions) if bounds is None or bounds.actions[i] is not None]
        self.live_names = {action.name for action in self.live}
        added = {v for action in self.live for effect in action.effects for v in effect.adds}
        deleted = {v for action in self.live for effect in action.effects for v in effect.deletes}
        sure = {v for a in self.live for v in a.effect.deletes}, {v for a in self.live for v in a.effect.adds}
        self.propositions: dict[Key, int] = {}
        self.fluents: dict[Key, int] = {}
        self.unknown = split_relaxation(task.timed).forgotten if task.timed else frozenset()
        """The variables that depend on a chosen duration, which the ground task does not follow."""
        # The relaxation renames those. Without the user's names they would pass for constants here.
        own = task.timed.variables if task.timed else ()
        variables = (*own, *task.variables[len(own) :])
        for v, variable in enumerate(variables):
            (self.propositions if variable.is_proposition else self.fluents)[_key_of(problem, variable)] = v
            if variable.is_proposition:
                lower, upper = (variable.initial and v not in deleted), (variable.initial or v in added)
                # Where only a sum keeps an action from its sure effect, no chain would lead to the cause.
                known = Interval(0, 1) if v in sure[not variable.initial] else self.box[v]
                self.box[v] = known.meet(Interval(int(lower), int(upper)))
        self._grids = [None if v in self.unknown else grid for v, grid in enumerate(self._grids)]
        for v in self.unknown:
            self.box[v] = Interval(0, 1) if variables[v].is_proposition else Interval()
        self._defined = {variable.name: v for v, variable in enumerate(variables) if variable.is_proposition}
        self._comparisons: dict[tuple[Compare, Key], list[Obstacle]] = {}
        self._possible, self._certain = Derivation(problem), Derivation(problem)

    @cached_property
    def live_calls(self) -> dict[str, list[Key]]:
        """For each action of the domain, by its name in lower case, the arguments with which it may apply."""
        steps = [action.name for action in self.live]
        if self.task.timed:  # a durative action must be able to end as well
            snaps = [snap for step in steps if (snap := split_relaxation(self.task.timed).snaps.get(step))]
            ending = {snap.name for snap in snaps if snap.phase in ("end", "instant")}
            steps = [
                snap.name for snap in snaps if snap.phase in ("start", "instant") and snap.name in ending
            ]
        calls: dict[str, list[Key]] = {name: [] for name in self.problem.schemas}
        for name, *arguments in (call_of(self.problem, step) for step in dict.fromkeys(steps)):
            if name in calls:
                calls[name].append(tuple(arguments))
        return calls

    def may_be(self, key: Key, truth: bool = True) -> bool:
        """Return whether the ground fact may have this truth value in some reachable state."""
        # Within a stratum rules are monotone, so these two fixed points enclose that of every state.
        if key[0] in self.problem.strata and truth:
            return self._possible.follows(key, lambda body, binding: not self.unmet(body, binding))
        if key[0] in self.problem.strata:
            return not self._certain.follows(key, self.is_certain)
        if (variable := self.propositions.get(key)) is None:
            return (key in self.problem.atoms) == truth
        return self.box[variable][truth] == truth

    def is_certain(self, formula: Formula, binding: Binding) -> bool:
        """Return whether the formula is proved to hold in every reachable state."""
        if isinstance(formula, Atom | Same):
            return bool(self.unmet(replace(formula, positive=not formula.positive), binding))
        if isinstance(formula, Compare):
            keys = [bound(key, binding) for key in fluents_in(formula.left, formula.right)]
            try:
                is_defined = all(key in self.problem.values for key in keys)
                return is_defined and not self.admits(negate(self.fold(formula, binding)))
            except NoLinearForm:
                return False
        each = (self.is_certain(part, inner) for part, inner in cases(formula, binding))
        return all(each) if formula.conjunctive else any(each)

    def may_be_defined(self, key: Key) -> bool:
        """Return whether the ground fluent may have a value in some reachable state."""
        if key in self.problem.values or key not in self.fluents:
            return key in self.problem.values
        companion = self._defined.get(f"(defined {self.problem.spell_fluent(key)})")
        return companion is None or self.box[companion].upper == 1

    def unmet(self, formula: Formula, binding: Binding) -> list[Obstacle]:
        """Return an obstacle for each conjunct of the formula that never holds."""
        if isinstance(formula, Atom):
            key = bound(formula.key, binding)
            return [] if self.may_be(key, formula.positive) else [Atom(key, formula.positive)]
        if isinstance(formula, Compare):
            instance = formula, bound(formula.parameters, binding)
            if instance not in self._comparisons:
                self._comparisons[instance] = self._unmet_comparison(*instance)
            return self._comparisons[instance]
        if isinstance(formula, Same):
            same = Same(
                binding.get(formula.left, formula.left),
                binding.get(formula.right, formula.right),
                formula.positive,
            )
            return [] if (same.left == same.right) == same.positive else [FalseCondition(same, ())]
        if formula.conjunctive:
            return [
                obstacle for part, inner in cases(formula, binding) for obstacle in self.unmet(part, inner)
            ]
        if all(self.unmet(part, inner) for part, inner in cases(formula, binding)):
            return [FalseCondition(formula, tuple(sorted(binding.items())))]
        return []

    def _unmet_comparison(self, test: Compare, objects: Key) -> list[Obstacle]:
        """Return the obstacles of a ground comparison: its missing values, or else itself if it
        never holds.
        """
        binding = dict(zip(test.parameters, objects, strict=True))
        keys = dict.fromkeys(bound(key, binding) for key in fluents_in(test.left, test.right))
        if undefined := [key for key in keys if not self.may_be_defined(key)]:
            return [MissingValue(key) for key in undefined]
        return [] if self.may_hold(test, binding) else [FalseCondition(test, tuple(binding.items()))]

    def may_hold(self, formula: Formula, binding: Binding) -> bool:
        """Return whether the formula's conjuncts may hold together, as far as ``admits`` knows."""
        try:
            return self.admits(self.fold(formula, binding))
        except NoLinearForm:
            return True

    def fits_the_box(self, formula: Formula, binding: Binding) -> bool:
        """Return whether the box and the mutex groups alone, whatever else a subclass knows,
        allow the formula.
        """
        try:
            return Reachability.admits(self, self.fold(formula, binding))
        except NoLinearForm:
            return True

    def admits(self, condition: Condition) -> bool:
        """Return False if the box or a mutex group shows that no reachable state meets the condition."""
        condition = sharpen_all(condition, self._grids)
        box = {variable: self.box[variable] for variable in variables_of(condition)}
        if not narrow(condition, box, self._grids):
            return False
        true = {v for v, interval in box.items() if self.task.variables[v].is_proposition and interval.lower}
        groups = self.bounds.mutex_groups if self.bounds and len(true) > 1 else ()
        return all(len(true.intersection(group.propositions)) < 2 for group in groups)

    def fold(self, formula: Formula, binding: Binding) -> Condition:
        """Return a condition over the task's variables that holds wherever the formula does."""
        if isinstance(formula, Atom):
            key = bound(formula.key, binding)
            if key in self.propositions:
                return Literal(self.propositions[key], formula.positive)
        if isinstance(formula, Atom | Same):
            return FALSE if self.unmet(formula, binding) else TRUE
        if not isinstance(formula, Compare):
            parts = [self.fold(part, inner) for part, inner in cases(formula, binding)]
            return all_of(parts) if formula.conjunctive else any_of(parts)
        margin = self.margin(formula, binding)
        if margin is None:
            return FALSE
        if formula.relation in ("=", "!="):
            return compare(margin, "=") if formula.relation == "=" else negate(compare(margin, "="))
        return compare(margin, ">=" if "=" in formula.relation else ">")

    def margin(self, test: Compare, binding: Binding) -> Linear | None:
        """Return the greater side minus the lesser (for ``=``, left minus right), or None if it
        is undefined.
        """
        left, right = self.linear(test.left, binding), self.linear(test.right, binding)
        if left is None or right is None:
            return None
        return right - left if "<" in test.relation else left - right

    def shortfall(self, test: Compare, binding: Binding) -> Number:
        """Return what must be added to the comparison's margin to bring 0 into its range."""
        sides = (test.right, test.left) if "<" in test.relation else (test.left, test.right)
        lower, upper = self.span(Operation("-", sides, NOWHERE), binding)
        nearest = upper if upper < 0 else lower if lower > 0 else 0
        return 0 if isinstance(nearest, float) else -nearest

    def steps_of(self, key: Key) -> Number:
        """Return the step of the fluent's grid, or 0 if it has none."""
        grid = self._grids[self.fluents[key]] if key in self.fluents else None
        return grid.step if grid else 0

    def span(self, expression: Expression, binding: Binding) -> Interval:
        """Return the range of the expression over the box. It is infinite where nothing is known."""
        try:
            linear = self.linear(expression, binding)
        except NoLinearForm:
            linear = None
        return Interval(-math.inf, math.inf) if linear is None else value_range(linear, self.box)

    def linear(self, expression: Expression, binding: Binding) -> Linear | None:
        """Return the expression over the task's variables, or None if it is never defined.

        Raises NoLinearForm for a product or quotient of changing fluents.
        """
        if isinstance(expression, Fluent):
            key = bound(expression.key, binding)
            if key in self.fluents:
                return Linear.of(self.fluents[key])
            return Linear((), self.problem.values[key]) if key in self.problem.values else None
        if not isinstance(expression, Operation):
            return Linear((), expression)
        total = self.linear(expression.operands[0], binding)
        for operand in expression.operands[1:]:
            other = self.linear(operand, binding)
            if total is None or other is None or (expression.operator == "/" and other == Linear()):
                return None
            if expression.operator in "+-":
                total = total + other if expression.operator == "+" else total - other
            elif not other.terms:
                total *= other.constant if expression.operator == "*" else divide(1, other.constant)
            elif expression.operator == "*" and not total.terms:
                total = other * total.constant
            else:
                raise NoLinearForm
        return total


def _key_of(problem: Problem, variable: Variable) -> Key:
    """Return the ground fact or fluent that a variable stands for, by undoing the spelling of its name."""
    inner = variable.name[1:-1].lower()
    if inner in (problem.predicates if variable.is_proposition else problem.functions):
        return (inner,)  # one that ``lift`` made may have spaces in it
    head, *rest = inner.replace("(", " ").replace(")", " ").split() or [""]
    if "(" in inner and rest and problem.is_object_fluent((rest[0],)):
        if head == "=":
            return value_atom(tuple(rest[:-1]), rest[-1])
        if head == "defined":
            return defined_atom(tuple(rest))
    return tuple(inner.split())
