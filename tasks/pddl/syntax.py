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
from typing import TYPE_CHECKING

from ..inputs.places import Place
from ..inputs.size_limits import Budget
from ..numbers import Number

if TYPE_CHECKING:
    from .timed_syntax import Timeline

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
VIOLATIONS = "(is-violated)"
"""``(is-violated name)`` in a metric reads the fluent ``(VIOLATIONS, name)``."""
# Prefixes of the predicates that stand for object fluents. No declared name has a space in it.
_VALUE_OF = "value of "
_DEFINED = "defined "


@dataclass(frozen=True, slots=True)
class Parameter:
    """A variable such as ``?t``, with the objects that it ranges over. ``type_name`` is for messages."""

    name: str
    type_name: str
    objects: Collection[str]
    types: tuple[str, ...] = field(default=("object",), compare=False, repr=False)
    place: Place | None = field(default=None, compare=False, repr=False)
    stands_for: Key | None = field(default=None, compare=False, repr=False)
    """The object fluent whose value this is, if the reader made the parameter up."""


@dataclass(frozen=True, slots=True)
class Fluent:
    """A numeric function with its arguments, as an expression."""

    key: Key
    place: Place | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True, eq=False)
class Operation:
    """``+``, ``-``, ``*`` or ``/`` over two operands or more, from left to right."""

    operator: str
    operands: tuple[Expression, ...]
    place: Place


Expression = Number | Fluent | Operation


@dataclass(frozen=True, slots=True)
class Atom:
    """A predicate with its arguments. As a formula it is a test, and as an effect an add or a delete."""

    key: Key
    positive: bool = True
    place: Place | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Same:
    """The test that two terms are the same object, or that they are not."""

    left: str
    right: str
    positive: bool
    place: Place | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True, eq=False)
class Compare:
    """A numeric comparison. ``parameters`` are those that the two sides mention."""

    relation: str
    left: Expression
    right: Expression
    parameters: tuple[str, ...]
    place: Place | None = field(default=None, compare=False, repr=False)


class _Compound:
    """A node with inner nodes. ``most_instances`` is how many instances the quantifiers in it have by type.

    That is counted as the node is built, since Python 3.12 allows little recursion through properties.
    """

    most_instances: int

    def _count(self, parts: Iterable[Formula | Change], bindings: int | None = None) -> None:
        """Set ``most_instances`` from the inner nodes', and for a quantifier from its
        number of ``bindings``.
        """
        inner = sum(most_instances(part) for part in parts)
        object.__setattr__(self, "most_instances", inner if bindings is None else bindings * (1 + inner))


@dataclass(frozen=True)
class Junction(_Compound):
    """``and`` if it is conjunctive, and otherwise ``or``."""

    conjunctive: bool
    parts: tuple[Formula, ...]

    def __post_init__(self) -> None:
        self._count(self.parts)


@dataclass(frozen=True)
class Quantified(_Compound):
    """``forall`` if it is conjunctive, and otherwise ``exists``."""

    conjunctive: bool
    parameters: tuple[Parameter, ...]
    body: Formula
    place: Place

    @cached_property
    def size(self) -> int:
        """How many choices of objects the parameters have."""
        return _combinations(self.parameters)

    def __post_init__(self) -> None:
        self._count((self.body,), self.size)


Formula = Atom | Same | Compare | Junction | Quantified
ALWAYS_TRUE = Junction(True, ())


@dataclass(frozen=True, slots=True, eq=False)
class Update:
    """A numeric effect: it assigns the value to the fluent ``key``, or adds it. A decrease adds a negation.

    A scaling assigns the fluent times its ``factor``. The factor is also kept apart, because the scalings of
    one fluent that fire together multiply. ``parameters`` are those that the key and the value mention.
    """

    assigns: bool
    key: Key
    value: Expression
    parameters: tuple[str, ...]
    place: Place | None = field(default=None, compare=False, repr=False)
    factor: Expression | None = None


@dataclass(frozen=True)
class When(_Compound):
    """A conditional effect."""

    condition: Formula
    changes: tuple[Change, ...]

    def __post_init__(self) -> None:
        self._count((self.condition, *self.changes))


@dataclass(frozen=True)
class ForEach(_Compound):
    """``forall`` in an effect."""

    parameters: tuple[Parameter, ...]
    changes: tuple[Change, ...]
    place: Place

    @cached_property
    def size(self) -> int:
        """How many choices of objects the parameters have."""
        return _combinations(self.parameters)

    def __post_init__(self) -> None:
        self._count(self.changes, self.size)


Change = Atom | Update | When | ForEach


@dataclass(frozen=True, eq=False)
class Constraint:
    """A trajectory constraint, which must hold for every choice of the ``parameters``.

    ``operator`` is ``at end``, ``always``, ``sometime`` or ``at-most-once`` with one formula, or
    ``sometime-before`` or ``sometime-after`` with two.
    """

    operator: str
    formulas: tuple[Formula, ...]
    parameters: tuple[Parameter, ...]
    place: Place

    @cached_property
    def size(self) -> int:
        """How many choices of objects the parameters have."""
        return _combinations(self.parameters)


@dataclass(frozen=True, eq=False)
class Preference:
    """One preference for each choice of the ``parameters``. It is violated unless all ``constraints`` hold.

    The condition of a preference in a goal or a precondition is one ``at end`` constraint.
    """

    name: str
    parameters: tuple[Parameter, ...]
    constraints: tuple[Constraint, ...]
    place: Place

    @cached_property
    def size(self) -> int:
        """How many choices of objects the parameters have."""
        return _combinations(self.parameters)


@dataclass(frozen=True, eq=False)
class Schema:
    """An action as the domain declares it. Its ``preferences`` are judged in the state before each step."""

    name: str
    parameters: tuple[Parameter, ...]
    precondition: Formula
    changes: tuple[Change, ...]
    place: Place
    preferences: tuple[Preference, ...] = ()

    @cached_property
    def names(self) -> Key:
        """The names of the parameters, in order."""
        return tuple([parameter.name for parameter in self.parameters])

    @cached_property
    def rule(self) -> When:
        """The whole action as one conditional effect."""
        return When(self.precondition, self.changes)

    def bind(self, arguments: Key) -> Binding:
        """Return the binding of the parameters to these objects."""
        return dict(zip(self.names, arguments, strict=True))


Quantifier = Quantified | ForEach | Constraint | Preference
"""The nodes that stand for one instance for each choice of their parameters."""


@dataclass(frozen=True, eq=False)
class Rule:
    """A ``:derived`` rule. ``head`` is its predicate with its parameters, and holds where the body does."""

    head: Key
    parameters: tuple[Parameter, ...]
    body: Formula
    place: Place


@dataclass(frozen=True, slots=True)
class Objective:
    """The ``:metric`` of a problem."""

    expression: Expression
    maximize: bool
    place: Place


class ZeroByDefault(dict[Key, Number]):
    """Values of fluents under ``--undefined zero``: any fluent that is not listed has the value 0."""

    def __missing__(self, key: Key) -> Number:
        return 0

    def __contains__(self, key: object) -> bool:
        return True

    def get(self, key: Key, default: object = None) -> Number:
        """Return the fluent's value, which is 0 if it is not listed. ``default`` is never needed."""
        return self[key]


@dataclass(frozen=True, slots=True, eq=False)
class Problem:
    """A domain together with a problem.

    ``objects``, ``predicates`` and ``functions`` map names to the user's spelling, in declared order.
    ``atoms`` and ``values`` are the initial state. If ``undefined_is_zero``, ``values`` answers 0 for any
    fluent that it lacks. An object fluent is two predicates: see ``value_atom`` and ``defined_atom``.

    The hard constraints are in three places: ``at end`` is part of ``goal``, ``always`` has its own field,
    and the others are ``constraints``. ``preferences`` are those of the goal and of ``:constraints``.

    ``strata`` numbers the derived predicates. A rule reads none with a higher number than its head's, and
    negates only those with a lower one. ``definitions`` are the places of the two ``(define ...)`` forms.

    ``time`` is set if there are durative actions or timed literals. ``schemas`` then has outlines of those
    (``reading/durative.py``), on which no proof may rest.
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
    constraints: tuple[Constraint, ...] = ()
    preferences: tuple[Preference, ...] = ()
    edits: tuple[str, ...] = ()
    """What was changed after the files were read, in words. It keeps the digest apart from theirs."""
    time: Timeline | None = None

    def __post_init__(self) -> None:
        if self.undefined_is_zero:
            object.__setattr__(self, "values", ZeroByDefault(self.values))

    def digest(self) -> str:
        """Return a hash of the two files that ignores case, spacing and comments. Model files store it."""
        text = " ".join(place.source.text[place.start : place.end] for place in self.definitions)
        # Not the reader's tokeniser, which may change: a stored digest must match in every release.
        tokens = re.findall(r"[()]|[^\s()]+", re.sub(";.*", "", text).lower())
        tokens += ["undefined-is-zero"] * self.undefined_is_zero
        tokens += self.edits
        return hashlib.sha256(" ".join(tokens).encode(errors="replace")).hexdigest()[:32]

    def spell(self, head: str, arguments: Key) -> str:
        """Return ``(head argument ...)``, with the objects in their declared spelling."""
        return f"({' '.join([head, *map(self.objects.get, arguments, arguments)])})"

    def spell_atom(self, key: Key) -> str:
        """Return the atom as the user would write it. One of an object fluent is an equation."""
        name = self.predicates[key[0]]
        if key[0].startswith(_VALUE_OF):
            return f"(= {self.spell(name, key[1:-1])} {self.objects.get(key[-1], key[-1])})"
        if key[0].startswith(_DEFINED):
            return f"(defined {self.spell(name, key[1:])})"
        return self.spell(name, key[1:])

    def spell_fluent(self, key: Key) -> str:
        """Return the numeric fluent or the object fluent as the user would write it."""
        return self.spell(self.functions.get(key[0]) or self.predicates[_VALUE_OF + key[0]], key[1:])

    def is_object_fluent(self, key: Key) -> bool:
        """Return whether the key's function has objects as its values."""
        return _VALUE_OF + key[0] in self.predicates


def value_atom(fluent: Key, value: str) -> Key:
    """Return the atom which says that an object fluent has this value."""
    return (_VALUE_OF + fluent[0], *fluent[1:], value)


def defined_atom(fluent: Key) -> Key:
    """Return the atom which says that a fluent has a value."""
    return (_DEFINED + fluent[0], *fluent[1:])


def assignment_by(key: Key, adds: bool) -> tuple[Key, str | None] | None:
    """Return the object fluent that adding or deleting the atom assigns, with its value (None for undefined).

    Return None if that effect is no such assignment.
    """
    if adds and key[0].startswith(_VALUE_OF):
        return (key[0].removeprefix(_VALUE_OF), *key[1:-1]), key[-1]
    if not adds and key[0].startswith(_DEFINED):
        return (key[0].removeprefix(_DEFINED), *key[1:]), None
    return None


def bound(key: Key, binding: Binding) -> Key:
    """Return the key with the binding's objects in place of its parameters."""
    return tuple(map(binding.get, key, key))


def _combinations(parameters: tuple[Parameter, ...]) -> int:
    """Return how many choices of objects the parameters have."""
    return math.prod([len(parameter.objects) for parameter in parameters])


def most_instances(node: Formula | Change) -> int:
    """Return how many instances the quantifiers in the node have, if each ranges over all of its types."""
    return node.most_instances if isinstance(node, _Compound) else 0


def extensions(node: Quantifier, binding: Binding) -> Iterator[Binding]:
    """Yield the binding, extended in every way to the quantifier's parameters."""
    names = [parameter.name for parameter in node.parameters]
    if len(names) == 1:
        return ({**binding, names[0]: item} for item in node.parameters[0].objects)
    combinations = itertools.product(*[parameter.objects for parameter in node.parameters])
    return (binding | dict(zip(names, objects, strict=True)) for objects in combinations)


def instances(node: Quantifier, binding: Binding, budget: Budget) -> Iterator[Binding]:
    """Yield the same bindings as ``extensions``, after charging their number to the budget."""
    budget.spend(node.size, node.place)
    return extensions(node, binding)


def cases(
    formula: Junction | Quantified, binding: Binding, budget: Budget | None = None
) -> Iterator[tuple[Formula, Binding]]:
    """Yield what the formula joins: each of its parts, or its body under each extension of the binding."""
    if isinstance(formula, Junction):
        return zip(formula.parts, itertools.repeat(binding))
    each = extensions(formula, binding) if budget is None else instances(formula, binding, budget)
    return zip(itertools.repeat(formula.body), each)


def join(conjunctive: bool, parts: Iterable[Formula]) -> Formula:
    """Return the flat conjunction or disjunction of the parts, or the part itself if there is only one."""
    flat: list[Formula] = []
    for part in parts:
        flat += part.parts if isinstance(part, Junction) and part.conjunctive == conjunctive else [part]
    return flat[0] if len(flat) == 1 else Junction(conjunctive, tuple(flat))


def quantified(conjunctive: bool, parameters: tuple[Parameter, ...], body: Formula, place: Place) -> Formula:
    """Return ``forall`` or ``exists`` over the body.

    Nested quantifiers of one kind are merged, so that their size is known before they are expanded.
    """
    names = {parameter.name for parameter in parameters}
    if (
        isinstance(body, Quantified)
        and body.conjunctive == conjunctive
        and names.isdisjoint(parameter.name for parameter in body.parameters)
    ):
        return Quantified(conjunctive, parameters + body.parameters, body.body, place)
    return Quantified(conjunctive, parameters, body, place)


def parameters_in(keys: Iterable[Key]) -> tuple[str, ...]:
    """Return the parameters that the keys mention, each once."""
    return tuple({name: None for key in keys for name in key if name.startswith("?")})


def conjuncts_of(formula: Formula) -> tuple[Formula, ...]:
    """Return the parts of a conjunction, or else the formula alone."""
    return formula.parts if isinstance(formula, Junction) and formula.conjunctive else (formula,)


def inner_nodes(node: Junction | Quantified | When | ForEach) -> tuple[Formula | Change, ...]:
    """Return the conditions and effects that stand directly in the node."""
    if isinstance(node, Junction | Quantified):
        return node.parts if isinstance(node, Junction) else (node.body,)
    return (node.condition, *node.changes) if isinstance(node, When) else node.changes


def atoms_in(formula: Formula) -> Iterator[Atom]:
    """Yield every atom in the formula, at any depth."""
    if isinstance(formula, Atom):
        yield formula
    elif isinstance(formula, Junction | Quantified):
        for part in formula.parts if isinstance(formula, Junction) else (formula.body,):
            yield from atoms_in(part)


def fluents_in(*expressions: Expression) -> Iterator[Key]:
    """Yield every fluent in the expressions, at any depth."""
    for expression in expressions:
        if isinstance(expression, Fluent):
            yield expression.key
        elif isinstance(expression, Operation):
            yield from fluents_in(*expression.operands)


def simple_changes(changes: tuple[Change, ...]) -> Iterator[Atom | Update]:
    """Yield the adds, deletes and updates, whatever conditions and quantifiers they stand under."""
    for change in changes:
        if isinstance(change, Atom | Update):
            yield change
        else:
            yield from simple_changes(change.changes)
