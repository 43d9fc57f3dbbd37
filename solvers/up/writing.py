"""Writes a unified-planning problem as PDDL.

The library's own PDDL writer will not do: it rounds fractions to ten digits and leaves out the bounds of
numeric types, either of which can change what is optimal.
"""

import re
from collections.abc import Hashable, Iterable, Iterator
from itertools import count
from typing import Any

from unified_planning.model.fluent import get_all_fluent_exp

from ...tasks.inputs.errors import InputError
from ...tasks.numbers import Number, as_text

_PDDL_WORDS = """
    and or not imply exists forall when either object number assign increase decrease scale-up scale-down
    always sometime preference is-violated total-time
"""
_OPERATORS = {
    **{"AND": "and", "OR": "or", "NOT": "not", "IMPLIES": "imply", "LE": "<=", "LT": "<", "EQUALS": "="},
    **{"PLUS": "+", "MINUS": "-", "TIMES": "*", "DIV": "/"},
}
_ASSOCIATIVE = ("AND", "OR", "PLUS", "TIMES")


class Writer:
    """Writes a problem without time. Call ``problem`` before ``domain``, which declares the types in use."""

    def __init__(self, problem: Any) -> None:
        self._source = problem
        self._metric: Any = next(iter(problem.quality_metrics), None)
        self._has_costs = self._metric is not None and self._metric.is_minimize_action_costs()
        self._names: dict[tuple[str, str, Hashable], str] = {}
        self._taken: set[tuple[str, str]] = set()
        # The library does not list a type that only a quantifier uses.
        self._type_declarations: dict[Any, str] = {}
        self._title = self.name("problem", problem.name or "problem")
        self._cost = form(self.name("fluent", "plan-cost", "not the user's"))

    def name(self, kind: str, wanted: str, tag: Hashable = None) -> str:
        """Return the user's name if PDDL allows it, or a near one.

        As PDDL ignores case, ``X`` may be ``X_2``.
        """
        if (kind, wanted, tag) not in self._names:
            base = re.sub(r"[^A-Za-z0-9_-]", "_", wanted)
            base = base if base[:1].isalpha() and base.lower() not in _PDDL_WORDS.split() else f"x_{base}"
            candidates = (base if number == 1 else f"{base}_{number}" for number in count(1))
            chosen = next(name for name in candidates if (kind, name.lower()) not in self._taken)
            self._taken.add((kind, chosen.lower()))
            self._names[kind, wanted, tag] = chosen
        return self._names[kind, wanted, tag]

    def step(self, instance: Any) -> str:
        """Return an action instance as a step such as ``(move a b)``."""
        if instance.action not in self._source.actions:
            raise InputError(f"the action {instance.action.name} is not one of the problem's")
        return form(self.name("action", instance.action.name), *map(self._term, instance.actual_parameters))

    def domain(self) -> str:
        source = self._source
        objects = [f"{self.name('object', it.name)} - {self._type(it.type)}" for it in source.all_objects]
        predicates = self._predicates()
        functions = [self._signature(fluent) for fluent in source.fluents if not fluent.type.is_bool_type()]
        actions = [self._action(action) for action in source.actions]
        sections = [
            form("domain", self._title),
            form(":types", *self._type_declarations.values()),
            form(":constants", *objects),
            form(":predicates", *predicates),
            form(":functions", *functions, *([self._cost] if self._has_costs else [])),
            *actions,
        ]
        return form("define", "\n".join(sections))

    def problem(self) -> str:
        invariants = [*map(self._term, self._source.state_invariants), *self._type_bounds()]
        sections = [
            form("problem", self._title),
            form(":domain", self._title),
            form(":init", *self._initial_facts(), form("=", self._cost, "0") if self._has_costs else ""),
            form(":goal", form("and", *map(self._term, self._source.goals))),
            form(":constraints", form("always", form("and", *invariants))) if invariants else "",
            self._objective(),
        ]
        return form("define", "\n".join(sections))

    def _predicates(self) -> list[str]:
        return [self._signature(fluent) for fluent in self._source.fluents if fluent.type.is_bool_type()]

    def _cost_of(self, action: Any) -> str:
        cost = self._metric.get_action_cost(action)
        if cost is None:
            raise InputError(f"the metric gives the action {action.name} no cost, and has no default")
        return self._term(cost)

    def _objective(self) -> str:
        if self._metric is None or self._metric.is_minimize_sequential_plan_length():
            return ""
        if self._has_costs:
            return form(":metric minimize", self._cost)
        sense = "minimize" if self._metric.is_minimize_expression_on_final_state() else "maximize"
        return form(":metric", sense, self._term(self._metric.expression))

    def _initial_facts(self) -> Iterator[str]:
        values = {
            atom: default
            for fluent, default in self._source.fluents_defaults.items()
            if not default.is_false()
            for atom in get_all_fluent_exp(self._source, fluent)
        }
        for atom, value in {**values, **self._source.explicit_initial_values}.items():
            if not value.is_false():
                yield self._term(atom) if value.is_true() else form("=", self._term(atom), self._term(value))

    def _type_bounds(self) -> Iterator[str]:
        """Yield the bounds of the numeric types. As in the library's simulator, no step may break one."""
        for fluent in self._source.fluents:
            if fluent.type.is_bool_type():
                continue
            ends = [(">=", fluent.type.lower_bound), ("<=", fluent.type.upper_bound)]
            for relation, end in ends:
                for atom in get_all_fluent_exp(self._source, fluent) if end is not None else ():
                    if self._source.initial_value(atom) is None:
                        raise InputError(f"{atom} has a bounded type, so it needs an initial value")
                    yield form(relation, self._term(atom), _number(end))

    def _action(self, action: Any) -> str:
        effects = [text for effect in action.effects for text in self._effect(effect)]
        if self._has_costs:
            effects.append(form("increase", self._cost, self._cost_of(action)))
        return form(
            f":action {self.name('action', action.name)}",
            f":parameters {form(*self._declare(action.parameters))}",
            f":precondition {form('and', *map(self._term, action.preconditions))}",
            f":effect {form('and', *effects)}",
        )

    def _effect(self, effect: Any) -> Iterator[str]:
        target, value = self._term(effect.fluent), self._term(effect.value)
        cases: list[tuple[list[str], str]]
        if not effect.fluent.type.is_bool_type():
            operation = (
                "increase" if effect.is_increase() else "decrease" if effect.is_decrease() else "assign"
            )
            cases = [([], form(operation, target, value))]
        elif effect.value.is_bool_constant():
            cases = [([], target if effect.value.is_true() else form("not", target))]
        else:
            # An add wins over a delete. Testing the negation instead would miss an undefined comparison.
            cases = [([], form("not", target)), ([value], target)]
        for conditions, change in cases:
            if effect.is_conditional():
                conditions.append(self._term(effect.condition))
            text = form("when", form("and", *conditions), change) if conditions else change
            yield form("forall", form(*self._declare(effect.forall)), text) if effect.forall else text

    def _term(self, node: Any) -> str:
        operator = node.node_type.name
        if node.is_bool_constant():
            return "(and)" if node.is_true() else "(or)"
        if node.is_int_constant() or node.is_real_constant():
            return _number(node.constant_value())
        if node.is_object_exp():
            return self.name("object", node.object().name)
        if node.is_parameter_exp() or node.is_variable_exp():
            return self._variable(node.parameter() if node.is_parameter_exp() else node.variable())
        parts = [self._term(part) for part in (_operands(node) if operator in _ASSOCIATIVE else node.args)]
        if node.is_fluent_exp():
            return form(self.name("fluent", node.fluent().name), *parts)
        if node.is_exists() or node.is_forall():
            return form(operator.lower(), form(*self._declare(node.variables())), *parts)
        if node.is_iff():
            return form("and", form("imply", *parts), form("imply", *reversed(parts)))
        if operator not in _OPERATORS:
            raise InputError(f"boxplan does not support the expression {node}")
        return form(_OPERATORS[operator], *parts)

    def _signature(self, fluent: Any) -> str:
        return form(self.name("fluent", fluent.name), *self._declare(fluent.signature))

    def _declare(self, variables: Iterable[Any]) -> list[str]:
        return [f"{self._variable(variable)} - {self._type(variable.type)}" for variable in variables]

    def _variable(self, variable: Any) -> str:
        return "?" + self.name("variable", variable.name, (type(variable).__name__, variable.type))

    def _type(self, kind: Any) -> str:
        if kind is None:
            return "object"
        if not kind.is_user_type():
            raise InputError(f"boxplan does not support variables of type {kind}")
        name = self.name("type", kind.name)
        if kind not in self._type_declarations:
            self._type_declarations[kind] = f"{name} - {self._type(kind.father)}"
        return name


def _operands(node: Any) -> Iterator[Any]:
    """Yield the operands of ``a + b + c + …``, which Python builds as a tree too deep for recursion."""
    pending = [node]
    while pending:
        part = pending.pop()
        if part.node_type == node.node_type:
            pending += reversed(part.args)
        else:
            yield part


def _number(value: Number) -> str:
    numerator, _, denominator = as_text(value).partition("/")
    return form("/", numerator, denominator) if denominator else numerator


def form(*parts: str) -> str:
    """Return the parts in parentheses."""
    return f"({' '.join(parts)})"
