"""Builds a task in code, without PDDL.

>>> builder = TaskBuilder("counter")
>>> x = builder.fluent("x", 0)
>>> _ = builder.action("step", x <= 2, increase={x: 1}, cost=2)
>>> task = builder.build(goal=x >= 3)
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from .always import enforce_always
from .conflicts import Write, Writes, settle_conflicts
from .inputs.errors import InputError
from .linear import (
    FALSE,
    TRUE,
    ZERO,
    Condition,
    Linear,
    Literal,
    Operand,
    all_of,
    leaves,
    merged,
)
from .numbers import Number, exact
from .plans.plan_files import words_of
from .task import Action, Effect, Task, Variable, combined


class TaskBuilder:
    """Names get parentheses, as in PDDL: the action ``"move a b"`` is the step ``(move a b)``."""

    def __init__(self, name: str = "task") -> None:
        self._name = name
        self._variables = _Variables()
        self._actions: dict[str, ActionBuilder] = {}
        self._always: list[Condition] = []

    def fluent(self, name: str, initial: Number | float = 0) -> Linear:
        """A new numeric variable. It has ``+ - *``, and the comparisons ``< <= >= >`` and ``equals``."""
        value = self._variables.expression(initial)
        if value.terms:
            raise InputError(f"the initial value of {name} must be a number")
        return Linear.of(self._variables.add(Variable(_written(name), False, value.constant)))

    def proposition(self, name: str, initial: bool = False) -> Literal:
        """A new Boolean variable. Join conditions with ``&``, ``|`` and ``~``."""
        return Literal(self._variables.add(Variable(_written(name), True, int(bool(initial)))))

    def action(
        self,
        name: str,
        precondition: Condition = TRUE,
        *,
        add: Iterable[Literal] = (),
        delete: Iterable[Literal] = (),
        increase: Mapping[Linear, Operand] | None = None,
        assign: Mapping[Linear, Operand] | None = None,
        cost: Operand = 1,
    ) -> ActionBuilder:
        """A new action. Effects and cost read the state before it; ``when`` adds conditional ones."""
        step = _written(name)
        if step.lower() in self._actions:
            raise InputError(f"there is already an action {step}")
        action = ActionBuilder(step, precondition, self._variables)
        action.when(TRUE, add=add, delete=delete, increase=increase, assign=assign, cost=cost)
        self._actions[step.lower()] = action
        return action

    def always(self, condition: Condition) -> None:
        """Requires the condition in every state of a plan, the first and the last included."""
        self._always.append(self._variables.condition(condition))

    def build(self, goal: Condition) -> Task:
        actions = [action.build() for action in self._actions.values()]
        task = Task(
            self._name,
            tuple(self._variables.declared),
            tuple(action for action in actions if action.precondition != FALSE),
            self._variables.condition(goal),
        )
        return enforce_always(task, all_of(self._always))


class ActionBuilder:
    """An action of a ``TaskBuilder``."""

    def __init__(self, name: str, precondition: Condition, variables: _Variables) -> None:
        self._name, self._variables = name, variables
        self._precondition = variables.condition(precondition)
        self._effects: list[Effect] = []
        self._writes: defaultdict[int, Writes] = defaultdict(list)

    def when(
        self,
        condition: Condition,
        *,
        add: Iterable[Literal] = (),
        delete: Iterable[Literal] = (),
        increase: Mapping[Linear, Operand] | None = None,
        assign: Mapping[Linear, Operand] | None = None,
        cost: Operand = 0,
    ) -> ActionBuilder:
        """Adds effects and a further cost where the condition holds, and returns the action."""
        check = self._variables
        condition = check.condition(condition)
        adds, deletes = tuple(map(check.proposition, add)), tuple(map(check.proposition, delete))
        writes = [(check.fluent(x), Write(False, check.expression(by))) for x, by in (increase or {}).items()]
        writes += [
            (check.fluent(x), Write(True, check.expression(to) - x)) for x, to in (assign or {}).items()
        ]
        self._effects.append(Effect(condition, adds, deletes, (), check.expression(cost)))
        for fluent, write in writes:
            self._writes[fluent].append((condition, write))
        return self

    def build(self) -> Action:
        needs = [self._precondition]
        parts: defaultdict[Condition, list[Effect]] = defaultdict(list)
        for effect in self._effects:
            parts[effect.condition].append(effect)
        for fluent, writes in self._writes.items():
            kept, conflicts = settle_conflicts(writes)
            if FALSE in conflicts:
                raise InputError(
                    f"the effects of {self._name} on {self._variables.declared[fluent].name} conflict"
                )
            needs += conflicts
            for condition, write in kept:
                parts[condition].append(Effect(increments=((fluent, write.increment),)))
        main = combined(TRUE, parts.pop(TRUE))
        conditional = [combined(condition, part) for condition, part in parts.items() if condition != FALSE]
        useful = tuple(effect for effect in conditional if effect != Effect(effect.condition))
        return Action(self._name, merged(all_of(needs)), main, useful)


class _Variables:
    """The declared variables, and checks that what the user passes is made of them."""

    def __init__(self) -> None:
        self.declared: list[Variable] = []
        self._names: set[tuple[str, bool]] = set()

    def add(self, variable: Variable) -> int:
        key = variable.name.lower(), variable.is_proposition
        if key in self._names:
            raise InputError(f"there is already a variable {variable.name}")
        self._names.add(key)
        self.declared.append(variable)
        return len(self.declared) - 1

    def proposition(self, literal: object) -> int:
        if not (isinstance(literal, Literal) and literal.positive):
            raise InputError(f"add and delete take propositions, not {literal!r}")
        return self._own(literal.variable, is_proposition=True)

    def fluent(self, target: object) -> int:
        if not (isinstance(target, Linear) and target.terms and target == Linear.of(target.terms[0][0])):
            raise InputError(f"increase and assign take fluents as keys, not {target!r}")
        return self._own(target.terms[0][0], is_proposition=False)

    def expression(self, value: object) -> Linear:
        if isinstance(value, Linear):
            for variable, _ in value.terms:
                self._own(variable, is_proposition=False)
            return value
        if isinstance(value, Number) or (isinstance(value, float) and math.isfinite(value)):
            return ZERO + exact(value)
        raise InputError(f"expected a finite number or a linear expression, not {value!r}")

    def condition(self, condition: object) -> Condition:
        if not isinstance(condition, Condition):
            raise InputError(f"expected a condition, not {condition!r}; write x.equals(y) for x == y")
        for leaf in leaves(condition):
            if isinstance(leaf, Literal):
                self._own(leaf.variable, is_proposition=True)
            else:
                self.expression(leaf.expression)
        return condition

    def _own(self, variable: int, is_proposition: bool) -> int:
        if not 0 <= variable < len(self.declared) or self.declared[variable].is_proposition != is_proposition:
            raise InputError("a variable comes from another TaskBuilder")
        return variable


def _written(name: str) -> str:
    """The name as a plan file has it."""
    words = words_of(name)
    if not words or ";" in name or not "".join(words).isprintable():
        raise InputError(f"a name needs a word, and no semicolon or control character: {name!r}")
    return f"({' '.join(words)})"
