"""Writes a unified-planning problem as PDDL.

The library's own PDDL writer will not do: it rounds fractions to ten digits and leaves out the bounds of
numeric types, either of which can change what is optimal.

PDDL's parameters are objects. So each integer that a parameter can take becomes an object such as ``n3``,
whose number a static function gives, and a Boolean parameter is an integer that is 0 or 1.
"""

import math
import re
from collections.abc import Hashable, Iterable, Iterator
from itertools import count, product
from typing import Any

from unified_planning.model.fluent import get_all_fluent_exp

from ...tasks.inputs.errors import InputError
from ...tasks.inputs.size_limits import BINDINGS, GROUND_ACTIONS
from ...tasks.numbers import Number, as_text, exact

_PDDL_WORDS = """
    and or not imply exists forall when either object number assign increase decrease scale-up scale-down
    always sometime at-most-once sometime-before sometime-after preference is-violated total-time undefined
"""
_OPERATORS = {
    **{"AND": "and", "OR": "or", "NOT": "not", "IMPLIES": "imply", "LE": "<=", "LT": "<", "EQUALS": "="},
    **{"PLUS": "+", "MINUS": "-", "TIMES": "*", "DIV": "/"},
    **{"ALWAYS": "always", "SOMETIME": "sometime", "AT_MOST_ONCE": "at-most-once"},
    **{"SOMETIME_BEFORE": "sometime-before", "SOMETIME_AFTER": "sometime-after"},
}
_ASSOCIATIVE = ("AND", "OR", "PLUS", "TIMES")
_OURS = "not the user's"
"""The tag of a name that the conversion makes up."""


class Writer:
    """Writes one problem as PDDL, and remembers the names that it gave."""

    def __init__(self, problem: Any) -> None:
        self._source = problem
        self._metric: Any = next(iter(problem.quality_metrics), None)
        self._has_costs = self._metric is not None and self._metric.is_minimize_action_costs()
        self._names: dict[tuple[str, str, Hashable], str] = {}
        self._taken: set[tuple[str, str]] = set()
        # The library does not list a type that only a quantifier uses.
        self._type_declarations: dict[Any, str] = {}
        self._title = self.name("problem", problem.name or "problem")
        self._cost = form(self.name("fluent", "plan-cost", _OURS))
        self.integers: dict[int, str] = {}
        """The object that stands for each integer."""
        # What the integers need, gathered while the rest is written:
        self._own_predicates: dict[str, None] = {}
        self._own_functions: dict[str, None] = {}
        self._own_facts: dict[str, None] = {}

    def name(self, kind: str, wanted: str, tag: Hashable = None) -> str:
        """Return the PDDL name of a thing of this kind: the user's own, where PDDL allows it.

        PDDL ignores case, so ``x`` and ``X`` get different names. So do things that differ only in their
        ``tag``.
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
        """Return the name of the ground action for one of the library's action instances."""
        if instance.action not in self._source.actions:
            raise InputError(f"the action {instance.action.name} is not one of the problem's")
        arguments = self._arguments(instance.actual_parameters, instance.action.parameters)
        return form(self.name("action", instance.action.name), *arguments)

    def texts(self) -> tuple[str, str]:
        """Return the domain and the problem. Declarations come last, as writing the rest adds to them."""
        actions = [self._action(action) for action in self._source.actions]
        problem = self._problem()
        return self._domain(actions), problem

    def _domain(self, actions: list[str]) -> str:
        """Return the text of the domain, with these actions."""
        source = self._source
        objects = [f"{self.name('object', it.name)} - {self._type(it.type)}" for it in source.all_objects]
        objects += [f"{name} - {self._integer_type()}" for _, name in sorted(self.integers.items())]
        predicates = [self._signature(fluent) for fluent in source.fluents if fluent.type.is_bool_type()]
        functions = [
            f"{self._signature(f)} - {self._type(f.type) if f.type.is_user_type() else 'number'}"
            for f in source.fluents
            if not f.type.is_bool_type()
        ]
        sections = [
            form("domain", self._title),
            form(":types", *self._type_declarations.values()),
            form(":constants", *objects),
            form(":predicates", *predicates, *self._own_predicates),
            form(":functions", *functions, *self._own_functions, *([self._cost] if self._has_costs else [])),
            *actions,
        ]
        return form("define", "\n".join(sections))

    def _problem(self) -> str:
        """Return the text of the problem."""
        constraints = [*map(self._term, self._source.trajectory_constraints)]
        constraints += [form("always", bound) for bound in self._type_bounds()]
        goals = [*map(self._term, self._source.goals)]
        if self._metric is not None and self._metric.is_oversubscription():
            goals += [
                form("preference", f"g{n}", self._term(goal)) for n, goal in enumerate(self._metric.goals)
            ]
        objective, facts = self._objective(), list(self._initial_facts())
        sections = [
            form("problem", self._title),
            form(":domain", self._title),
            form(":init", *facts, *self._own_facts, form("=", self._cost, "0") if self._has_costs else ""),
            form(":goal", form("and", *goals)),
            form(":constraints", form("and", *constraints)),
            objective,
        ]
        return form("define", "\n".join(sections))

    def _cost_of(self, action: Any) -> str:
        """Return the expression that the metric charges for the action."""
        cost = self._metric.get_action_cost(action)
        if cost is None:
            raise InputError(f"the metric gives the action {action.name} no cost, and has no default")
        return self._term(cost)

    def _objective(self) -> str:
        """Return the ``:metric`` section, or nothing if each step costs 1."""
        if self._metric is None or self._metric.is_minimize_sequential_plan_length():
            return ""
        if self._has_costs:
            return form(":metric minimize", self._cost)
        if self._metric.is_oversubscription():
            gains = [
                form("*", _number(exact(gain)), form("-", "1", form("is-violated", f"g{n}")))
                for n, gain in enumerate(self._metric.goals.values())
            ]
            return form(":metric maximize", form("+", "0", *gains))
        sense = "minimize" if self._metric.is_minimize_expression_on_final_state() else "maximize"
        return form(":metric", sense, self._term(self._metric.expression))

    def _initial_facts(self) -> Iterator[str]:
        """Yield the true facts and the values of the initial state, defaults included."""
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
        """Yield the bounds of the fluents' types. As in the library's simulator, no step may break them."""
        for fluent in self._source.fluents:
            if fluent.type.is_bool_type() or fluent.type.is_user_type():
                continue
            ends = [(">=", fluent.type.lower_bound), ("<=", fluent.type.upper_bound)]
            for relation, end in ends:
                for atom in get_all_fluent_exp(self._source, fluent) if end is not None else ():
                    if self._source.initial_value(atom) is None:
                        raise InputError(f"{atom} has a bounded type, so it needs an initial value")
                    yield form(relation, self._term(atom), _number(end))

    def _action(self, action: Any) -> str:
        """Return the action as PDDL."""
        effects = [text for effect in action.effects for text in self._effect(effect)]
        if self._has_costs:
            effects.append(form("increase", self._cost, self._cost_of(action)))
        ranges = [self._in_range(p) for p in action.parameters if not p.type.is_user_type()]
        return form(
            f":action {self.name('action', action.name)}",
            f":parameters {form(*self._declare_parameters(action.parameters))}",
            f":precondition {form('and', *ranges, *map(self._term, action.preconditions))}",
            f":effect {form('and', *effects)}",
        )

    def _effect(self, effect: Any) -> Iterator[str]:
        """Yield the PDDL effects that do what one of the library's does."""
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
        """Return a condition, a constraint, a numeric expression or an object as PDDL."""
        operator = node.node_type.name
        if node.is_bool_constant():
            return "(and)" if node.is_true() else "(or)"
        if node.is_int_constant() or node.is_real_constant():
            return _number(node.constant_value())
        if node.is_object_exp():
            return self.name("object", node.object().name)
        if node.is_parameter_exp():
            return self._parameter(node.parameter())
        if node.is_variable_exp():
            return self._variable(node.variable())
        if node.is_fluent_exp():
            return form(
                self.name("fluent", node.fluent().name), *self._arguments(node.args, node.fluent().signature)
            )
        parts = [self._term(part) for part in (_operands(node) if operator in _ASSOCIATIVE else node.args)]
        if node.is_exists() or node.is_forall():
            return form(operator.lower(), form(*self._declare(node.variables())), *parts)
        if node.is_iff():
            return form("and", form("imply", *parts), form("imply", *reversed(parts)))
        if operator not in _OPERATORS:
            raise InputError(f"boxplan does not support the expression {node}")
        return form(_OPERATORS[operator], *parts)

    def _parameter(self, parameter: Any) -> str:
        """Return an action's parameter as an object, a condition or a number, according to its type."""
        variable = self._variable(parameter)
        if parameter.type.is_user_type():
            return variable
        if parameter.type.is_bool_type():
            return form("=", variable, self._integer(1))
        function = self.name("fluent", "value", _OURS)
        self._own_functions[f"({function} ?n - {self._integer_type()}) - number"] = None
        for number in _values_of(parameter.type):
            self._own_facts[form("=", form(function, self._integer(number)), str(number))] = None
        return form(function, variable)

    def _in_range(self, parameter: Any) -> str:
        """Return a static atom that holds where an integer or Boolean parameter is within its type."""
        values = _values_of(parameter.type)
        predicate = self.name("fluent", f"from-{values.start}-to-{values.stop - 1}", _OURS)
        self._own_predicates[f"({predicate} ?n - {self._integer_type()})"] = None
        self._own_facts.update(dict.fromkeys([form(predicate, self._integer(number)) for number in values]))
        return form(predicate, self._variable(parameter))

    def _arguments(self, nodes: Iterable[Any], parameters: Iterable[Any]) -> Iterator[str]:
        """Yield the terms that are given for the parameters of a fluent or an action."""
        for node, parameter in zip(nodes, parameters, strict=True):
            if parameter.type.is_user_type():
                yield self._term(node)
            elif node.is_constant():
                yield self._integer(int(node.constant_value()))
            else:
                yield self._computed_argument(node, _values_of(parameter.type))

    def _computed_argument(self, node: Any, allowed: range) -> str:
        """Return an integer argument such as ``i + 1`` as a static object fluent of the parameters in it.

        The fluent is undefined where the argument is not among the ``allowed`` values.
        """
        leaves = list(dict.fromkeys(_parameters_in(node)))
        ranges = [_values_of(leaf.type) for leaf in leaves]
        if node.is_parameter_exp() and allowed.start <= ranges[0].start and ranges[0].stop <= allowed.stop:
            return self._variable(node.parameter())
        BINDINGS.check(math.prod(map(len, ranges)), f"the argument {node}")
        function, kind = self.name("fluent", str(node), (_OURS, node, allowed)), self._integer_type()
        declared = form(function, *[f"?n{position} - {kind}" for position in range(len(leaves))])
        self._own_functions[f"{declared} - {kind}"] = None
        for numbers in product(*ranges):
            given = {p: bool(n) if p.type.is_bool_type() else n for p, n in zip(leaves, numbers, strict=True)}
            value = (node.substitute(given) if given else node).simplify().constant_value()
            if value == int(value) and int(value) in allowed:
                call = form(function, *map(self._integer, numbers))
                self._own_facts[form("=", call, self._integer(int(value)))] = None
        return form(function, *[self._variable(leaf.parameter()) for leaf in leaves])

    def _integer(self, number: int) -> str:
        """Return the name of the object that stands for the number."""
        return self.integers.setdefault(number, self.name("object", f"n{number}", _OURS))

    def _integer_type(self) -> str:
        """Declare the type of those objects, and return its name."""
        name = self.name("type", "whole-number", _OURS)
        self._type_declarations[_OURS] = f"{name} - object"
        return name

    def _signature(self, fluent: Any) -> str:
        """Return the declaration of a fluent."""
        return form(self.name("fluent", fluent.name), *self._declare_parameters(fluent.signature))

    def _declare_parameters(self, parameters: Iterable[Any]) -> list[str]:
        """Return the typed list of an action or a fluent. Unlike a quantifier's, it may have integers."""
        return [
            f"{self._variable(p)} - {self._type(p.type) if p.type.is_user_type() else self._integer_type()}"
            for p in parameters
        ]

    def _declare(self, variables: Iterable[Any]) -> list[str]:
        """Return the typed list of a quantifier's variables."""
        return [f"{self._variable(variable)} - {self._type(variable.type)}" for variable in variables]

    def _variable(self, variable: Any) -> str:
        return "?" + self.name("variable", variable.name, (type(variable).__name__, variable.type))

    def _type(self, kind: Any) -> str:
        """Declare a user's type with its parents, and return its name."""
        if kind is None:
            return "object"
        if not kind.is_user_type():
            raise InputError(f"boxplan does not support variables of type {kind}")
        name = self.name("type", kind.name)
        if kind not in self._type_declarations:
            self._type_declarations[kind] = f"{name} - {self._type(kind.father)}"
        return name


def _values_of(kind: Any) -> range:
    """Return the integers of a Boolean or bounded integer type."""
    if kind.is_bool_type():
        return range(2)
    if not kind.is_int_type() or kind.lower_bound is None or kind.upper_bound is None:
        raise InputError(f"boxplan does not support parameters of type {kind}")
    GROUND_ACTIONS.check(kind.upper_bound - kind.lower_bound + 1, f"a parameter of type {kind}")
    return range(kind.lower_bound, kind.upper_bound + 1)


def _parameters_in(node: Any) -> Iterator[Any]:
    """Yield the parameters in an integer argument. One that reads a fluent is refused."""
    if node.is_fluent_exp() or node.is_variable_exp():
        raise InputError(f"boxplan does not support {node} in an integer or Boolean argument of a fluent")
    if node.is_parameter_exp():
        yield node
    for part in node.args:
        yield from _parameters_in(part)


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
    """Return the number as PDDL, with a fraction as a quotient."""
    numerator, _, denominator = as_text(value).partition("/")
    return form("/", numerator, denominator) if denominator else numerator


def form(*parts: str) -> str:
    """Return the parts in parentheses."""
    return f"({' '.join(parts)})"
