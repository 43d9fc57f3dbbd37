"""A PDDL domain and problem, checked but not ground.

Names are in lower case, and parameters begin with ``?``. Formulas are in negation normal form, which is
what makes both a comparison of an undefined fluent and its negation false.
"""

from __future__ import annotations

import hashlib
import itertools
import math
import operator
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ..inputs.places import Place
from ..inputs.size_limits import Budget
from ..numbers import Number

Key = tuple[str, ...]
"""A predicate, function or action, followed by its arguments."""
Binding = dict[str, str]

RELATIONS: Mapping[str, Callable[[Number, Number], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
STEP_COUNT: Key = ("(total-time)",)
"""What ``(total-time)`` reads in a metric. No declared function can have this name."""


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str
    type_name: str
    objects: Collection[str]


@dataclass(frozen=True, slots=True)
class Fluent:
    key: Key


@dataclass(frozen=True, slots=True, eq=False)
class Operation:
    """``+``, ``-``, ``*`` or ``/`` over two operands or more, from left to right."""

    operator: str
    operands: tuple[Expression, ...]
    place: Place


Expression = Number | Fluent | Operation


@dataclass(frozen=True, slots=True)
class Atom:
    """As a formula, a test. As an effect, an add or a delete."""

    key: Key
    positive: bool = True


@dataclass(frozen=True, slots=True)
class Same:
    left: str
    right: str
    positive: bool


@dataclass(frozen=True, slots=True, eq=False)
class Compare:
    """``parameters`` are those that the two sides mention."""

    relation: str
    left: Expression
    right: Expression
    parameters: tuple[str, ...]


class _Compound:
    """Counts its instances as it is built: Python 3.12 allows little recursion through properties."""

    most_instances: int

    def _count(self, parts: Iterable[Formula | Change], bindings: int | None = None) -> None:
        inner = sum(most_instances(part) for part in parts)
        object.__setattr__(self, "most_instances", inner if bindings is None else bindings * (1 + inner))


@dataclass(frozen=True)
class Junction(_Compound):
    conjunctive: bool
    parts: tuple[Formula, ...]

    def __post_init__(self) -> None:
        self._count(self.parts)


@dataclass(frozen=True)
class Quantified(_Compound):
    """``forall`` is conjunctive, and ``exists`` is not."""

    conjunctive: bool
    parameters: tuple[Parameter, ...]
    body: Formula
    place: Place

    @cached_property
    def size(self) -> int:
        return _combinations(self.parameters)

    def __post_init__(self) -> None:
        self._count((self.body,), self.size)


Formula = Atom | Same | Compare | Junction | Quantified
ALWAYS_TRUE = Junction(True, ())


@dataclass(frozen=True, slots=True, eq=False)
class Update:
    """Assigns the value, or adds it. Scaling assigns a product, and decreasing adds a negation."""

    assigns: bool
    key: Key
    value: Expression
    parameters: tuple[str, ...]


@dataclass(frozen=True)
class When(_Compound):
    condition: Formula
    changes: tuple[Change, ...]

    def __post_init__(self) -> None:
        self._count((self.condition, *self.changes))


@dataclass(frozen=True)
class ForEach(_Compound):
    parameters: tuple[Parameter, ...]
    changes: tuple[Change, ...]
    place: Place

    @cached_property
    def size(self) -> int:
        return _combinations(self.parameters)

    def __post_init__(self) -> None:
        self._count(self.changes, self.size)


Change = Atom | Update | When | ForEach


@dataclass(frozen=True, eq=False)
class Schema:
    name: str
    parameters: tuple[Parameter, ...]
    precondition: Formula
    changes: tuple[Change, ...]
    place: Place

    @cached_property
    def names(self) -> Key:
        return tuple([parameter.name for parameter in self.parameters])

    @cached_property
    def rule(self) -> When:
        return When(self.precondition, self.changes)

    def bind(self, arguments: Key) -> Binding:
        return dict(zip(self.names, arguments, strict=True))


@dataclass(frozen=True, eq=False)
class Rule:
    """``head`` is a derived predicate with the parameters' names. It holds where the body does."""

    head: Key
    parameters: tuple[Parameter, ...]
    body: Formula
    place: Place


@dataclass(frozen=True, slots=True)
class Objective:
    expression: Expression
    maximize: bool
    place: Place


class ZeroByDefault(dict[Key, Number]):
    """Has a value for every fluent, but lists only those that were given one."""

    def __missing__(self, key: Key) -> Number:
        return 0

    def __contains__(self, key: object) -> bool:
        return True

    def get(self, key: Key, default: object = None) -> Number:
        return self[key]


@dataclass(frozen=True, slots=True, eq=False)
class Problem:
    """``objects``, ``predicates`` and ``functions`` map names to the user's spelling, in declared order.

    ``strata`` numbers the derived predicates. A rule reads none with a higher number than its head's, and
    negates only those with a lower one. If ``undefined_is_zero``, ``values`` answers 0 for any other fluent.
    """

    name: str
    objects: Mapping[str, str]
    predicates: Mapping[str, str]
    functions: Mapping[str, str]
    schemas: Mapping[str, Schema]
    atoms: frozenset[Key]
    values: Mapping[Key, Number]
    goal: Formula
    always: Formula
    objective: Objective | None
    warnings: tuple[str, ...]
    definitions: tuple[Place, Place]
    rules: tuple[Rule, ...] = ()
    strata: Mapping[str, int] = field(default_factory=dict)
    undefined_is_zero: bool = False

    def __post_init__(self) -> None:
        if self.undefined_is_zero:
            object.__setattr__(self, "values", ZeroByDefault(self.values))

    def digest(self) -> str:
        """Of the domain and the problem, whatever their case, spacing and comments. Model files store it."""
        text = " ".join(place.source.text[place.start : place.end] for place in self.definitions)
        # Not the reader's tokeniser, which may change: a stored digest must match in every release.
        tokens = re.findall(r"[()]|[^\s()]+", re.sub(";.*", "", text).lower())
        tokens += ["undefined-is-zero"] * self.undefined_is_zero
        return hashlib.sha256(" ".join(tokens).encode(errors="replace")).hexdigest()[:32]

    def spell(self, head: str, arguments: Key) -> str:
        return f"({' '.join([head, *map(self.objects.get, arguments, arguments)])})"

    def spell_atom(self, key: Key) -> str:
        return self.spell(self.predicates[key[0]], key[1:])

    def spell_fluent(self, key: Key) -> str:
        return self.spell(self.functions[key[0]], key[1:])


def bound(key: Key, binding: Binding) -> Key:
    """The key with objects in place of its parameters."""
    return tuple(map(binding.get, key, key))


def _combinations(parameters: tuple[Parameter, ...]) -> int:
    return math.prod([len(parameter.objects) for parameter in parameters])


def most_instances(node: Formula | Change) -> int:
    """How many instances the quantifiers in the node have, unless something decides them early."""
    return node.most_instances if isinstance(node, _Compound) else 0


def extensions(node: Quantified | ForEach, binding: Binding) -> Iterator[Binding]:
    """The binding, extended in every way to the quantifier's parameters."""
    names = [parameter.name for parameter in node.parameters]
    if len(names) == 1:
        return ({**binding, names[0]: item} for item in node.parameters[0].objects)
    combinations = itertools.product(*[parameter.objects for parameter in node.parameters])
    return (binding | dict(zip(names, objects, strict=True)) for objects in combinations)


def instances(node: Quantified | ForEach, binding: Binding, budget: Budget) -> Iterator[Binding]:
    """The extensions, charged to the budget."""
    budget.spend(node.size, node.place)
    return extensions(node, binding)


def cases(
    formula: Junction | Quantified, binding: Binding, budget: Budget | None = None
) -> Iterator[tuple[Formula, Binding]]:
    """What the formula joins: its parts, or its body under each extension of the binding."""
    if isinstance(formula, Junction):
        return zip(formula.parts, itertools.repeat(binding))
    each = extensions(formula, binding) if budget is None else instances(formula, binding, budget)
    return zip(itertools.repeat(formula.body), each)


def conjuncts_of(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, Junction) and formula.conjunctive else (formula,)


def inner_nodes(node: Junction | Quantified | When | ForEach) -> tuple[Formula | Change, ...]:
    if isinstance(node, Junction | Quantified):
        return node.parts if isinstance(node, Junction) else (node.body,)
    return (node.condition, *node.changes) if isinstance(node, When) else node.changes


def atoms_in(formula: Formula) -> Iterator[Atom]:
    if isinstance(formula, Atom):
        yield formula
    elif isinstance(formula, Junction | Quantified):
        for part in formula.parts if isinstance(formula, Junction) else (formula.body,):
            yield from atoms_in(part)


def fluents_in(*expressions: Expression) -> Iterator[Key]:
    for expression in expressions:
        if isinstance(expression, Fluent):
            yield expression.key
        elif isinstance(expression, Operation):
            yield from fluents_in(*expression.operands)


def simple_changes(changes: tuple[Change, ...]) -> Iterator[Atom | Update]:
    """The adds, deletes and updates, whatever conditions and quantifiers they stand under."""
    for change in changes:
        if isinstance(change, Atom | Update):
            yield change
        else:
            yield from simple_changes(change.changes)
