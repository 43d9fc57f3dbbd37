"""Turns a unified-planning problem into a task, by way of PDDL, so that one grounder serves both.

The library's own PDDL writer will not do: it rounds fractions to ten digits and leaves out the bounds of
numeric types, either of which can change what is optimal.
"""

import re
from collections.abc import Hashable, Iterable, Iterator
from itertools import count
from typing import Any

from unified_planning.model import ProblemKind
from unified_planning.model.fluent import get_all_fluent_exp
from unified_planning.model.problem_kind_versioning import LATEST_PROBLEM_KIND_VERSION
from unified_planning.plans import ActionInstance, SequentialPlan

from ...tasks.inputs.errors import InputError
from ...tasks.numbers import Number, as_text
from ...tasks.pddl import parse_task
from ...tasks.task import Plan, Task
from ..explanations.lifted import without_files

_FEATURES = """
    ACTION_BASED SIMPLE_NUMERIC_PLANNING GENERAL_NUMERIC_PLANNING FLAT_TYPING HIERARCHICAL_TYPING
    INT_FLUENTS REAL_FLUENTS BOUNDED_TYPES UNDEFINED_INITIAL_NUMERIC STATE_INVARIANTS
    NEGATIVE_CONDITIONS DISJUNCTIVE_CONDITIONS EQUALITIES EXISTENTIAL_CONDITIONS UNIVERSAL_CONDITIONS
    CONDITIONAL_EFFECTS FORALL_EFFECTS INCREASE_EFFECTS DECREASE_EFFECTS
    STATIC_FLUENTS_IN_BOOLEAN_ASSIGNMENTS FLUENTS_IN_BOOLEAN_ASSIGNMENTS
    STATIC_FLUENTS_IN_NUMERIC_ASSIGNMENTS FLUENTS_IN_NUMERIC_ASSIGNMENTS
    ACTIONS_COST FINAL_VALUE PLAN_LENGTH STATIC_FLUENTS_IN_ACTIONS_COST FLUENTS_IN_ACTIONS_COST
    INT_NUMBERS_IN_ACTIONS_COST REAL_NUMBERS_IN_ACTIONS_COST
"""
_PDDL_WORDS = """
    and or not imply exists forall when either object number assign increase decrease scale-up scale-down
    always sometime preference is-violated total-time
"""
_OPERATORS = {
    **{"AND": "and", "OR": "or", "NOT": "not", "IMPLIES": "imply", "LE": "<=", "LT": "<", "EQUALS": "="},
    **{"PLUS": "+", "MINUS": "-", "TIMES": "*", "DIV": "/"},
}
_ASSOCIATIVE = ("AND", "OR", "PLUS", "TIMES")


def supported_kind() -> ProblemKind:
    return ProblemKind(_FEATURES.split(), version=LATEST_PROBLEM_KIND_VERSION)


def to_task(problem: Any) -> Task:
    """The ground task. Raises InputError, naming the feature, for a problem that boxplan does not support."""
    return Conversion(problem).task


class Conversion:
    """A problem's task, and the way between their plans."""

    def __init__(self, problem: Any) -> None:
        if unsupported := problem.kind.features - supported_kind().features:
            raise InputError(f"{problem.name}: boxplan does not support {', '.join(sorted(unsupported))}")
        if len(problem.quality_metrics) > 1:
            raise InputError(f"{problem.name}: boxplan supports one quality metric, not several")
        self._problem = problem
        self._writer = _Writer(problem)
        try:
            problem_text = self._writer.problem()  # first, as the domain must declare the types in it
            texts = self._writer.domain(), problem_text
        except RecursionError:
            raise InputError(f"{problem.name}: an expression is nested too deeply") from None
        self.task = without_files(parse_task(*texts))

    def to_steps(self, plan: Any) -> Plan:
        return tuple(self._writer.step(instance) for instance in plan.actions)

    def to_plan(self, steps: Plan) -> Any:
        actions = {self._writer.name("action", action.name): action for action in self._problem.actions}
        objects = {self._writer.name("object", thing.name): thing for thing in self._problem.all_objects}
        instances = []
        for step in steps:
            action, *arguments = step[1:-1].split()
            instances.append(ActionInstance(actions[action], [objects[argument] for argument in arguments]))
        return SequentialPlan(instances, self._problem.environment)


class _Writer:
    def __init__(self, problem: Any) -> None:
        self._source = problem
        self._metric: Any = next(iter(problem.quality_metrics), None)
        self._has_costs = self._metric is not None and self._metric.is_minimize_action_costs()
        self._names: dict[tuple[str, str, Hashable], str] = {}
        self._taken: set[tuple[str, str]] = set()
        # The library does not list a type that only a quantifier uses.
        self._type_declarations: dict[Any, str] = {}
        self._title = self.name("problem", problem.name or "problem")
        self._cost = _form(self.name("fluent", "plan-cost", "not the user's"))

    def name(self, kind: str, wanted: str, tag: Hashable = None) -> str:
        """The user's name where PDDL allows it. PDDL ignores case, so ``x`` and ``X`` must part ways."""
        if (kind, wanted, tag) not in self._names:
            base = re.sub(r"[^A-Za-z0-9_-]", "_", wanted)
            base = base if base[:1].isalpha() and base.lower() not in _PDDL_WORDS.split() else f"x_{base}"
            candidates = (base if number == 1 else f"{base}_{number}" for number in count(1))
            chosen = next(name for name in candidates if (kind, name.lower()) not in self._taken)
            self._taken.add((kind, chosen.lower()))
            self._names[kind, wanted, tag] = chosen
        return self._names[kind, wanted, tag]

    def step(self, instance: Any) -> str:
        if instance.action not in self._source.actions:
            raise InputError(f"the action {instance.action.name} is not one of the problem's")
        return _form(self.name("action", instance.action.name), *map(self._term, instance.actual_parameters))

    def domain(self) -> str:
        source = self._source
        objects = [f"{self.name('object', it.name)} - {self._type(it.type)}" for it in source.all_objects]
        predicates = [self._signature(fluent) for fluent in source.fluents if fluent.type.is_bool_type()]
        functions = [self._signature(fluent) for fluent in source.fluents if not fluent.type.is_bool_type()]
        actions = [self._action(action) for action in source.actions]
        sections = [
            _form("domain", self._title),
            _form(":types", *self._type_declarations.values()),
            _form(":constants", *objects),
            _form(":predicates", *predicates),
            _form(":functions", *functions, *([self._cost] if self._has_costs else [])),
            *actions,
        ]
        return _form("define", "\n".join(sections))

    def problem(self) -> str:
        invariants = [*map(self._term, self._source.state_invariants), *self._type_bounds()]
        sections = [
            _form("problem", self._title),
            _form(":domain", self._title),
            _form(":init", *self._initial_facts(), _form("=", self._cost, "0") if self._has_costs else ""),
            _form(":goal", _form("and", *map(self._term, self._source.goals))),
            _form(":constraints", _form("always", _form("and", *invariants))) if invariants else "",
            self._objective(),
        ]
        return _form("define", "\n".join(sections))

    def _objective(self) -> str:
        if self._metric is None or self._metric.is_minimize_sequential_plan_length():
            return ""
        if self._has_costs:
            return _form(":metric minimize", self._cost)
        sense = "minimize" if self._metric.is_minimize_expression_on_final_state() else "maximize"
        return _form(":metric", sense, self._term(self._metric.expression))

    def _initial_facts(self) -> Iterator[str]:
        values = {
            atom: default
            for fluent, default in self._source.fluents_defaults.items()
            if not default.is_false()
            for atom in get_all_fluent_exp(self._source, fluent)
        }
        for atom, value in {**values, **self._source.explicit_initial_values}.items():
            if not value.is_false():
                yield self._term(atom) if value.is_true() else _form("=", self._term(atom), self._term(value))

    def _type_bounds(self) -> Iterator[str]:
        """As in the library's simulator, no step may take a fluent out of its type."""
        for fluent in self._source.fluents:
            if fluent.type.is_bool_type():
                continue
            ends = [(">=", fluent.type.lower_bound), ("<=", fluent.type.upper_bound)]
            for relation, end in ends:
                for atom in get_all_fluent_exp(self._source, fluent) if end is not None else ():
                    if self._source.initial_value(atom) is None:
                        raise InputError(f"{atom} has a bounded type, so it needs an initial value")
                    yield _form(relation, self._term(atom), _number(end))

    def _action(self, action: Any) -> str:
        effects = [text for effect in action.effects for text in self._effect(effect)]
        if self._has_costs:
            cost = self._metric.get_action_cost(action)
            if cost is None:
                raise InputError(f"the metric gives the action {action.name} no cost, and has no default")
            effects.append(_form("increase", self._cost, self._term(cost)))
        return _form(
            f":action {self.name('action', action.name)}",
            f":parameters {_form(*self._declare(action.parameters))}",
            f":precondition {_form('and', *map(self._term, action.preconditions))}",
            f":effect {_form('and', *effects)}",
        )

    def _effect(self, effect: Any) -> Iterator[str]:
        target, value = self._term(effect.fluent), self._term(effect.value)
        cases: list[tuple[list[str], str]]
        if not effect.fluent.type.is_bool_type():
            operation = (
                "increase" if effect.is_increase() else "decrease" if effect.is_decrease() else "assign"
            )
            cases = [([], _form(operation, target, value))]
        elif effect.value.is_bool_constant():
            cases = [([], target if effect.value.is_true() else _form("not", target))]
        else:
            # An add wins over a delete. Testing the negation instead would miss an undefined comparison.
            cases = [([], _form("not", target)), ([value], target)]
        for conditions, change in cases:
            if effect.is_conditional():
                conditions.append(self._term(effect.condition))
            text = _form("when", _form("and", *conditions), change) if conditions else change
            yield _form("forall", _form(*self._declare(effect.forall)), text) if effect.forall else text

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
            return _form(self.name("fluent", node.fluent().name), *parts)
        if node.is_exists() or node.is_forall():
            return _form(operator.lower(), _form(*self._declare(node.variables())), *parts)
        if node.is_iff():
            return _form("and", _form("imply", *parts), _form("imply", *reversed(parts)))
        if operator not in _OPERATORS:
            raise InputError(f"boxplan does not support the expression {node}")
        return _form(_OPERATORS[operator], *parts)

    def _signature(self, fluent: Any) -> str:
        return _form(self.name("fluent", fluent.name), *self._declare(fluent.signature))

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
    """Flattens ``a + b + c + …``, which Python builds as a tree too deep for recursion."""
    pending = [node]
    while pending:
        part = pending.pop()
        if part.node_type == node.node_type:
            pending += reversed(part.args)
        else:
            yield part


def _number(value: Number) -> str:
    numerator, _, denominator = as_text(value).partition("/")
    return _form("/", numerator, denominator) if denominator else numerator


def _form(*parts: str) -> str:
    return f"({' '.join(parts)})"
