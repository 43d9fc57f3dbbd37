"""The meaning of PDDL, applied directly to one state at a time.

This shares nothing with the grounder. It explains why a plan fails in the user's own terms, and the
tests hold the grounder against it.
"""

from collections.abc import Iterable, Iterator, Mapping

from ..inputs.places import excerpt, suggestion
from ..inputs.size_limits import EXPANSION, Budget
from ..numbers import Number, as_text, divide, exact
from .derivation import Derivation
from .s_expressions import check_size, counted
from .syntax import (
    RELATIONS,
    STEP_COUNT,
    Atom,
    Binding,
    Change,
    Compare,
    Expression,
    Fluent,
    ForEach,
    Formula,
    Junction,
    Key,
    Operation,
    Problem,
    Quantified,
    Same,
    Update,
    When,
    ZeroByDefault,
    bound,
    cases,
    fluents_in,
    instances,
)

_MOST_READINGS = 12


class Inapplicable(Exception):
    """A step does not apply. The message says why."""


def evaluate(expression: Expression, binding: Binding, values: Mapping[Key, Number]) -> Number | None:
    """The value, or None if it is undefined."""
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
    """A state of a problem. It begins as the initial one, and steps change it in place."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.atoms = set(problem.atoms)
        self.values: dict[Key, Number] = {**problem.values, STEP_COUNT: 0}
        if problem.undefined_is_zero:
            self.values = ZeroByDefault(self.values)
        self._expansion = Budget(EXPANSION)
        self._derivation: Derivation | None = None

    def holds(self, formula: Formula, binding: Binding) -> bool:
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
        """The first conjunct that is false, with the values that it reads; None if the formula holds."""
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
        """Applies the action with this name and these arguments, or raises Inapplicable."""
        self._expansion = Budget(EXPANSION)
        changes, binding = self._call(words)
        fired = list(self._fired(changes, binding))
        updated = self._updated([(c, inner) for c, inner in fired if isinstance(c, Update)])
        atoms = [(c.positive, bound(c.key, inner)) for c, inner in fired if isinstance(c, Atom)]
        self.atoms.difference_update(key for positive, key in atoms if not positive)
        self.atoms.update(key for positive, key in atoms if positive)
        self.values.update(updated)
        self.values[STEP_COUNT] += 1
        self._derivation = None
        if failure := self.failure(self.problem.always, {}):
            raise Inapplicable(f"after it, the always constraint needs {failure}")

    def _call(self, words: list[str]) -> tuple[tuple[Change, ...], Binding]:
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
        return schema.changes, binding

    def _fired(
        self, changes: tuple[Change, ...], binding: Binding
    ) -> Iterator[tuple[Atom | Update, Binding]]:
        for change in changes:
            if isinstance(change, ForEach):
                for inner in instances(change, binding, self._expansion):
                    yield from self._fired(change.changes, inner)
            elif not isinstance(change, When):
                yield change, binding
            elif self.holds(change.condition, binding):
                yield from self._fired(change.changes, binding)

    def _updated(self, updates: list[tuple[Update, Binding]]) -> dict[Key, Number]:
        assigned: dict[Key, Number] = {}
        increased: dict[Key, Number] = {}
        for update, binding in updates:
            key, value = bound(update.key, binding), evaluate(update.value, binding, self.values)
            if value is None or not (update.assigns or key in self.values):
                read = [bound(k, binding) for k in fluents_in(update.value)] + (
                    [] if update.assigns else [key]
                )
                cause = self._readings(k for k in read if k not in self.values) or "it divides by zero"
                raise Inapplicable(f"its effect on {self.problem.spell_fluent(key)} has no value: {cause}")
            if update.assigns:
                assigned.setdefault(key, value)
            else:
                increased[key] = exact(increased.get(key, self.values[key]) + value)
            if key in assigned and (key in increased or assigned[key] != value):
                raise Inapplicable(f"its effects on {self.problem.spell_fluent(key)} conflict")
        return assigned | increased

    def _fluents_read(self, formula: Formula, binding: Binding) -> Iterator[Key]:
        if isinstance(formula, Compare):
            yield from (bound(key, binding) for key in fluents_in(formula.left, formula.right))
        elif isinstance(formula, Junction | Quantified):
            for part, inner in cases(formula, binding, self._expansion):
                yield from self._fluents_read(part, inner)

    def _readings(self, keys: Iterable[Key]) -> str:
        shown = list(dict.fromkeys(keys))
        readings = [
            self.problem.spell_fluent(key)
            + (f" = {as_text(self.values[key])}" if key in self.values else " is undefined")
            for key in shown[:_MOST_READINGS]
        ]
        return ", ".join(readings + ["..."] * (len(shown) > _MOST_READINGS))

    def write(self, node: Formula | Expression, binding: Binding) -> str:
        """The formula or expression as PDDL."""
        problem = self.problem
        match node:
            case Fluent(key):
                return problem.spell_fluent(bound(key, binding))
            case Atom(key, positive):
                return _signed(problem.spell_atom(bound(key, binding)), positive)
            case Same(left, right, positive):
                return _signed(problem.spell("=", bound((left, right), binding)), positive)
            case Compare(relation, left, right):
                sides = f"{self.write(left, binding)} {self.write(right, binding)}"
                return _signed(f"({relation.lstrip('!')} {sides})", relation != "!=")
            case Operation(operator, operands):
                return f"({' '.join([operator, *[self.write(part, binding) for part in operands]])})"
            case Junction(conjunctive, parts):
                written = [self.write(part, binding) for part in parts]
                return f"({' '.join(['and' if conjunctive else 'or', *written])})"
            case Quantified(conjunctive, parameters, body):
                declared = " ".join(f"{p.name} - {p.type_name}" for p in parameters)
                inner = self.write(body, binding | {p.name: p.name for p in parameters})
                return f"({'forall' if conjunctive else 'exists'} ({declared}) {inner})"
        return as_text(node)


def _signed(text: str, positive: bool) -> str:
    return text if positive else f"(not {text})"
