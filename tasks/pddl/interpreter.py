"""The meaning of PDDL, applied directly to one state at a time.

This shares nothing with the grounder. It explains why a plan fails in the user's own terms, and the
tests hold the grounder against it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from ..inputs.places import excerpt, suggestion
from ..inputs.size_limits import EXPANSION, Budget
from ..numbers import Number, as_text, divide, exact
from .derivation import Derivation
from .s_expressions import check_size, counted
from .syntax import (
    RELATIONS,
    STEP_COUNT,
    VIOLATIONS,
    Atom,
    Binding,
    Change,
    Compare,
    Constraint,
    Expression,
    Fluent,
    ForEach,
    Formula,
    Junction,
    Key,
    Operation,
    Preference,
    Problem,
    Quantified,
    Same,
    Schema,
    Update,
    When,
    ZeroByDefault,
    assignment_by,
    bound,
    cases,
    fluents_in,
    instances,
)
from .writing import write, write_constraint

_MOST_READINGS = 12
"""How many fluents' values a message shows."""
_History = tuple[tuple[bool, ...], ...]
"""The truth of a constraint's conditions in the states so far. A state that changes nothing is left out."""
_IRREPARABLE = ("at-most-once", "sometime-before")
"""The operators beside ``always`` that no later step can make up for."""


class Inapplicable(Exception):
    """A step does not apply. The message says why."""


def evaluate(expression: Expression, binding: Binding, values: Mapping[Key, Number]) -> Number | None:
    """Return the value of the expression, or None if it is undefined."""
    if isinstance(expression, Fluent):
        return values.get(bound(expression.key, binding))
    if not isinstance(expression, Operation):
        return expression
    total = evaluate(expression.operands[0], binding, values)
    for operand in expression.operands[1:]:
        value = evaluate(operand, binding, values)
        if total is None or value is None or (expression.operator == "/" and value == 0):
            return None
        if expression.operator in "+-":
            total = exact(total + value if expression.operator == "+" else total - value)
        else:
            total = exact(total * value) if expression.operator == "*" else divide(total, value)
        if not values:  # only constants are limited: a plan may make a fluent as large as it likes
            check_size(total, expression.place)
    return total


class World:
    """A state of a problem, with what its constraints remember of the way there.

    It begins as the initial state, and steps change it in place.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.atoms = set(problem.atoms)
        self.values: dict[Key, Number] = {**problem.values, STEP_COUNT: 0}
        if problem.undefined_is_zero:
            self.values = ZeroByDefault(self.values)
        self._expansion = Budget(EXPANSION)
        self._derivation: Derivation | None = None
        # The instances of all constraints. The next two lists hold positions in this one.
        self._watched: list[tuple[Constraint, Binding]] = []
        self._hard = self._watch(problem.constraints, {})
        self._soft = [
            (preference.name, self._watch(preference.constraints, binding))
            for preference in problem.preferences
            for binding in instances(preference, {}, self._expansion)
        ]
        self._histories: list[_History] = [()] * len(self._watched)
        self._violations: dict[str, int] = {}
        """Of the preferences in preconditions."""
        self._observe()

    def _watch(self, constraints: Iterable[Constraint], outer: Binding) -> range:
        """Add the instances of the constraints to those that are watched, and return their positions."""
        first = len(self._watched)
        self._watched += [
            (c, binding) for c in constraints for binding in instances(c, outer, self._expansion)
        ]
        return range(first, len(self._watched))

    def _observe(self) -> None:
        """Add the present state to every history. The list is a new one, so a copy of the world keeps its
        own.
        """
        histories = []
        for (constraint, binding), history in zip(self._watched, self._histories, strict=True):
            truths = tuple([self.holds(formula, binding) for formula in constraint.formulas])
            histories.append(history if history[-1:] == (truths,) else (*history, truths))
        self._histories = histories

    def _meets(self, position: int) -> bool:
        """Return whether the states so far meet the watched constraint at this position."""
        return _is_met(self._watched[position][0].operator, self._histories[position])

    def unmet_constraints(self) -> list[tuple[Constraint, Binding]]:
        """Return the instances of ``Problem.constraints`` that a plan would not meet if it ended here."""
        return [self._watched[position] for position in self._hard if not self._meets(position)]

    def broken_constraint(self) -> str | None:
        """Return the text of a hard constraint that no further step can mend, if there is one."""
        for constraint, binding in self.unmet_constraints():
            if constraint.operator in _IRREPARABLE:
                return write_constraint(self.problem, constraint, binding)
        return None

    def why_no_plan_ends_here(self) -> str | None:
        """Return what the goal or a hard constraint still needs; None if the steps so far are a plan."""
        if failure := self.failure(self.problem.goal, {}):
            return f"the goal needs {failure}"
        for constraint, binding in self.unmet_constraints():
            return f"the plan does not meet {write_constraint(self.problem, constraint, binding)}"
        return None

    def violations(self) -> dict[str, int]:
        """Return how often each preference is violated by a plan that ends here, if at all."""
        counts = dict(self._violations)
        for name, parts in self._soft:
            if not all(map(self._meets, parts)):
                counts[name] = counts.get(name, 0) + 1
        return counts

    def metric_value(self) -> Number | None:
        """Return the value of the metric for a plan that ends here, or None if there is no metric."""
        if self.problem.objective is None:
            return None
        values = ZeroByDefault(self.values)
        for name, count in self.violations().items():
            values[VIOLATIONS, name] = count
        return evaluate(self.problem.objective.expression, {}, values)

    def holds(self, formula: Formula, binding: Binding) -> bool:
        """Return whether the formula is true in this state. A comparison of an undefined value is false."""
        if isinstance(formula, Atom):
            key = bound(formula.key, binding)
            if key[0] not in self.problem.strata:
                return (key in self.atoms) == formula.positive
            self._derivation = self._derivation or Derivation(self.problem)
            return self._derivation.follows(key, self.holds) == formula.positive
        if isinstance(formula, Same):
            return (len(set(bound((formula.left, formula.right), binding))) == 1) == formula.positive
        if isinstance(formula, Compare):
            left, right = (evaluate(side, binding, self.values) for side in (formula.left, formula.right))
            return left is not None and right is not None and RELATIONS[formula.relation](left, right)
        for part, inner in cases(formula, binding, self._expansion):
            if self.holds(part, inner) != formula.conjunctive:
                return not formula.conjunctive
        return formula.conjunctive

    def failure(self, formula: Formula, binding: Binding) -> str | None:
        """Return the first conjunct that is false, with the values that it reads; None if there is none."""
        if isinstance(formula, Junction | Quantified) and formula.conjunctive:
            for part, inner in cases(formula, binding, self._expansion):
                if failure := self.failure(part, inner):
                    return failure
            return None
        if self.holds(formula, binding):
            return None
        values = self._readings(self._fluents_read(formula, binding))
        return self.write(formula, binding) + (f", but {values}" if values else ", which is false")

    def step(self, words: list[str]) -> None:
        """Apply the action with this name and these arguments, or raise Inapplicable."""
        self._expansion = Budget(EXPANSION)
        schema, binding = self._call(words)
        fired = list(self.fired(schema.changes, binding))
        updated = self._updated([(c, inner) for c, inner in fired if isinstance(c, Update)])
        atoms = [(c.positive, bound(c.key, inner)) for c, inner in fired if isinstance(c, Atom)]
        self._check_object_assignments(atoms)
        self._count_violations(schema.preferences, binding)
        self.atoms.difference_update(key for positive, key in atoms if not positive)
        self.atoms.update(key for positive, key in atoms if positive)
        self.values.update(updated)
        self.values[STEP_COUNT] += 1
        self._derivation = None
        if failure := self.failure(self.problem.always, {}):
            raise Inapplicable(f"after it, the always constraint needs {failure}")
        self._observe()
        if broken := self.broken_constraint():
            raise Inapplicable(f"it breaks the constraint {broken}")

    def _count_violations(self, preferences: Iterable[Preference], binding: Binding) -> None:
        """Add one violation for each instance of a precondition's preferences that is false in this state."""
        for preference in preferences:
            condition, name = preference.constraints[0].formulas[0], preference.name
            count = sum(not self.holds(condition, b) for b in instances(preference, binding, self._expansion))
            if count:
                self._violations = self._violations | {name: self._violations.get(name, 0) + count}

    def _call(self, words: list[str]) -> tuple[Schema, Binding]:
        """Return the schema and the binding of a step whose precondition holds, or raise Inapplicable."""
        problem = self.problem
        name, *arguments = words or [""]
        schema = problem.schemas.get(name.lower())
        if schema is None:
            hint = suggestion(name, [schema.name for schema in problem.schemas.values()])
            raise Inapplicable(f"the domain has no action {excerpt(name)}{hint}")
        if len(arguments) != len(schema.parameters):
            takes = counted(len(schema.parameters), "argument")
            raise Inapplicable(f"{schema.name} takes {takes}, not {len(arguments)}")
        for argument, parameter in zip(arguments, schema.parameters, strict=True):
            if argument.lower() not in problem.objects:
                hint = suggestion(argument, problem.objects.values())
                raise Inapplicable(f"the task has no object {excerpt(argument)}{hint}")
            if argument.lower() not in parameter.objects:
                raise Inapplicable(
                    f"{argument} is not of type {parameter.type_name}, as {parameter.name} must be"
                )
        binding = schema.bind(tuple(argument.lower() for argument in arguments))
        if failure := self.failure(schema.precondition, binding):
            raise Inapplicable(f"it needs {failure}")
        return schema, binding

    def fired(self, changes: tuple[Change, ...], binding: Binding) -> Iterator[tuple[Atom | Update, Binding]]:
        """Yield the adds, deletes and updates that fire in this state, each with its binding."""
        for change in changes:
            if isinstance(change, ForEach):
                for inner in instances(change, binding, self._expansion):
                    yield from self.fired(change.changes, inner)
            elif not isinstance(change, When):
                yield change, binding
            elif self.holds(change.condition, binding):
                yield from self.fired(change.changes, binding)

    def _updated(self, updates: list[tuple[Update, Binding]]) -> dict[Key, Number]:
        """Return the new values of the fluents that the updates write, or raise Inapplicable."""
        assigned: defaultdict[Key, set[Number]] = defaultdict(set)
        increased: dict[Key, Number] = {}
        scaled: dict[Key, Number] = {}
        for update, binding in updates:
            key, value = bound(update.key, binding), evaluate(update.value, binding, self.values)
            if value is None or not (update.assigns or key in self.values):
                raise Inapplicable(self._why_no_value(update, binding))
            if update.factor is not None:
                factor = evaluate(update.factor, binding, self.values)
                assert factor is not None
                scaled[key] = exact(scaled.get(key, self.values[key]) * factor)
            elif update.assigns:
                assigned[key].add(value)
            else:
                increased[key] = exact(increased.get(key, self.values[key]) + value)
        for key, value in scaled.items():
            assigned[key].add(value)
        for key, values in assigned.items():
            if key in increased or len(values) > 1:
                raise Inapplicable(f"its effects on {self.problem.spell_fluent(key)} conflict")
        return {key: values.pop() for key, values in assigned.items()} | increased

    def _why_no_value(self, update: Update, binding: Binding) -> str:
        """Return the reason why an update has no value: the undefined fluents that it reads, or a division by
        0.
        """
        key = bound(update.key, binding)
        name = self.problem.spell_fluent(key)
        if key[0] not in self.problem.functions and self.problem.is_object_fluent(key):
            return f"an effect reads {name}, which is undefined"
        read = [bound(k, binding) for k in fluents_in(update.value)] + ([] if update.assigns else [key])
        cause = self._readings(k for k in read if k not in self.values) or "it divides by zero"
        return f"its effect on {name} has no value: {cause}"

    def _check_object_assignments(self, atoms: list[tuple[bool, Key]]) -> None:
        """Raise Inapplicable if the adds and deletes give one object fluent two values."""
        given: dict[Key, str | None] = {}
        for fluent, value in filter(None, [assignment_by(key, adds) for adds, key in atoms]):
            if given.setdefault(fluent, value) != value:
                raise Inapplicable(f"its effects on {self.problem.spell_fluent(fluent)} conflict")

    def _fluents_read(self, formula: Formula, binding: Binding) -> Iterator[Key]:
        """Yield the ground fluents in the formula's comparisons."""
        if isinstance(formula, Compare):
            yield from (bound(key, binding) for key in fluents_in(formula.left, formula.right))
        elif isinstance(formula, Junction | Quantified):
            for part, inner in cases(formula, binding, self._expansion):
                yield from self._fluents_read(part, inner)

    def _readings(self, keys: Iterable[Key]) -> str:
        """Return the values of the first few fluents, as text."""
        shown = list(dict.fromkeys(keys))
        readings = [
            self.problem.spell_fluent(key)
            + (f" = {as_text(self.values[key])}" if key in self.values else " is undefined")
            for key in shown[:_MOST_READINGS]
        ]
        return ", ".join(readings + ["..."] * (len(shown) > _MOST_READINGS))

    def write(self, node: Formula | Expression, binding: Binding) -> str:
        """Return the formula or the expression as PDDL."""
        return write(self.problem, node, binding)


def _is_met(operator: str, history: _History) -> bool:
    """Return whether a plan meets a constraint, given the truth of its conditions in each of the states."""
    first, second = [truths[0] for truths in history], [truths[-1] for truths in history]
    moments = [moment for moment, holds in enumerate(first) if holds]
    if operator == "at end":
        return first[-1]
    if operator == "always":
        return all(first)
    if operator == "sometime":
        return any(first)
    if operator == "at-most-once":
        return not moments or all(first[moments[0] : moments[-1]])
    if operator == "sometime-before":
        return not moments or any(second[: moments[0]])
    return not moments or any(second[moments[-1] :])
