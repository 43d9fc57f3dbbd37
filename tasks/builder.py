"""Builds a task in code, without PDDL.

>>> builder = TaskBuilder("counter")
>>> x = builder.fluent("x", 0)
>>> _ = builder.action("step", x <= 2, increase={x: 1}, cost=2)
>>> task = builder.build(goal=x >= 3)
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from .compilations.always import enforce_always
from .conflicts import Write, Writes, settle_conflicts
from .inputs.errors import InputError
from .linear import (
    FALSE,
    TRUE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    NamedVariable,
    Operand,
    Or,
    all_of,
    merged,
)
from .numbers import Number, as_number
from .plans.plan_files import words_of
from .task import Action, Effect, Task, Variable, combined


class TaskBuilder:
    """Collects variables and actions, from which ``build`` makes a task.

    Names get parentheses, as in PDDL: the action ``"move a b"`` is the step ``(move a b)``. A number may be
    of any numeric type, NumPy's included.
    """

    def __init__(self, name: str = "task") -> None:
        self._name = name
        self._declared: list[Variable] = []
        self._names: set[tuple[str, bool]] = set()
        self._variables = Arguments(self._declared)
        self._actions: dict[str, ActionBuilder] = {}
        self._always: list[Condition] = []

    def fluent(self, name: str, initial: Number | float = 0) -> Linear:
        """Return a new numeric variable. It has ``+ - * /``, ``< <= >= >`` and ``equals``."""
        value = self._variables.expression(initial)
        if value.terms:
            raise InputError(f"the initial value of {name} must be a number")
        return Linear.of(self._declare(Variable(_written(name), False, value.constant)))

    def proposition(self, name: str, initial: bool = False) -> Literal:
        """Return a new Boolean variable. Join conditions with ``&``, ``|`` and ``~``."""
        return Literal(self._declare(Variable(_written(name), True, int(bool(initial)))))

    def _declare(self, variable: Variable) -> NamedVariable:
        """Add the variable and return its number, or raise InputError if its name is taken."""
        key = variable.name.lower(), variable.is_proposition
        if key in self._names:
            raise InputError(f"there is already a variable {variable.name}")
        self._names.add(key)
        self._declared.append(variable)
        return NamedVariable.of(len(self._declared) - 1, variable.name)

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
        """Add an action and return it. Its effects and its cost read the state before it.

        The returned action's ``when`` adds conditional effects.
        """
        step = _written(name)
        if step.lower() in self._actions:
            raise InputError(f"there is already an action {step}")
        action = ActionBuilder(step, precondition, self._variables)
        action.when(TRUE, add=add, delete=delete, increase=increase, assign=assign, cost=cost)
        self._actions[step.lower()] = action
        return action

    def always(self, condition: Condition) -> None:
        """Require the condition in every state of a plan, the first and the last included."""
        self._always.append(self._variables.condition(condition))

    def build(self, goal: Condition) -> Task:
        """Return the task with this goal. The builder can be extended, and used again."""
        actions = [action.build() for action in self._actions.values()]
        task = Task(
            self._name,
            tuple(self._declared),
            tuple(action for action in actions if action.precondition != FALSE),
            self._variables.condition(goal),
        )
        return constrained(task, all_of(self._always))


def constrained(task: Task, always: Condition) -> Task:
    """Return the task with the constraint compiled into it. It remembers both, for ``Task.changed``."""
    if always == TRUE:
        return task
    compiled = replace(enforce_always(task, always))
    object.__setattr__(compiled, "before_always", (task, always))
    return compiled


class ActionBuilder:
    """An action of a ``TaskBuilder``."""

    def __init__(self, name: str, precondition: Condition, variables: Arguments) -> None:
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
        """Add effects and a further cost that apply where the condition holds, and return the action."""
        check = self._variables
        condition = check.condition(condition)
        adds, deletes = check.propositions(add), check.propositions(delete)
        writes = [(check.fluent(x), Write(False, check.expression(by))) for x, by in (increase or {}).items()]
        writes += [
            (check.fluent(x), Write(True, check.expression(to) - check.expression(x)))
            for x, to in (assign or {}).items()
        ]
        self._effects.append(Effect(condition, adds, deletes, (), check.expression(cost)))
        for fluent, write in writes:
            self._writes[fluent].append((condition, write))
        return self

    def build(self) -> Action:
        """Return the ground action. It does not apply where two of its effects would conflict."""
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


@dataclass(frozen=True)
class Arguments:
    """Checks the expressions and conditions that a user passes, and returns them as a task holds them.

    They must be made of the ``declared`` variables. What is returned has plain numbers for variables.
    """

    declared: Sequence[Variable]

    def propositions(self, literals: object) -> tuple[int, ...]:
        """Return the variables in a list of propositions to add or delete."""
        if not isinstance(literals, Iterable):
            raise InputError(f"add and delete take a list of propositions: write [{literals!r}]")
        variables = []
        for literal in literals:
            if not (isinstance(literal, Literal) and literal.positive):
                raise InputError(f"add and delete take propositions, not {literal!r}")
            variables.append(self._own(literal.variable, is_proposition=True))
        return tuple(variables)

    def fluent(self, target: object) -> int:
        """Return the variable of an expression that is a single fluent."""
        if not (isinstance(target, Linear) and target.terms and target == Linear.of(target.terms[0][0])):
            raise InputError(f"increase and assign take fluents as keys, not {target!r}")
        return self._own(target.terms[0][0], is_proposition=False)

    def expression(self, value: object) -> Linear:
        """Return a number or a linear expression over fluents as a ``Linear``."""
        if isinstance(value, Linear):
            terms = [(self._own(variable, is_proposition=False), weight) for variable, weight in value.terms]
            return Linear(tuple(terms), value.constant)
        if (number := as_number(value)) is None:
            raise InputError(f"expected a finite number or a linear expression, not {value!r}")
        return ZERO + number

    def condition(self, condition: object) -> Condition:
        """Return the condition, or raise InputError with a hint that fits what was passed instead."""
        if isinstance(condition, Literal):
            return Literal(self._own(condition.variable, is_proposition=True), condition.positive)
        if isinstance(condition, Comparison):
            return Comparison(self.expression(condition.expression), condition.relation)
        if isinstance(condition, And | Or):
            return type(condition)(tuple(map(self.condition, condition.parts)))
        if isinstance(condition, Linear):
            hint = "compare it with something, as in x >= 1"
        elif isinstance(condition, str):
            hint = "a task that was built in code takes no PDDL text, but conditions such as x >= 1"
        elif isinstance(condition, Iterable):
            hint = "join several conditions with &, as in (x >= 1) & p"
        else:
            hint = "write x.equals(y) for x == y"
        raise InputError(f"expected a condition, not {condition!r}; {hint}")

    def _own(self, variable: int, is_proposition: bool) -> int:
        """Return the variable's plain number, if it is one of the declared variables of that kind."""
        own = self.declared[variable] if 0 <= variable < len(self.declared) else None
        if own is None or own.is_proposition != is_proposition:
            raise InputError("a variable comes from another TaskBuilder or task")
        if isinstance(variable, NamedVariable) and variable.name.lower() != own.name.lower():
            raise InputError(f"{variable.name} comes from another TaskBuilder or task")
        return int(variable)


def _written(name: str) -> str:
    """Return the name as a plan file has it: in parentheses, with single spaces."""
    words = words_of(name)
    if not words or ";" in name or not "".join(words).isprintable():
        raise InputError(f"a name needs a word, and no semicolon or control character: {name!r}")
    return f"({' '.join(words)})"
