"""A PDDL domain and problem, before objects are put in for variables.

Negation has been pushed down to the atoms. Each bound variable has a name of its own, so none hides another.
"""

from __future__ import annotations

from dataclasses import dataclass

from ..formulas import Number

Atom = tuple[str, ...]
"""A predicate or function, then its arguments.

An argument is an object, or a variable if it starts with ``?``.
"""
Parameters = dict[str, dict[str, None]]
"""For each variable, the objects of its type, as an ordered set."""
TOTAL_TIME: Atom = ("total-time",)


def name_of(atom: Atom) -> str:
    """Return a ground atom, fluent or action as it is written: ``(at truck depot)``."""
    return f"({' '.join(atom)})"


@dataclass(frozen=True, slots=True)
class Operation:
    """``left + right``, or the same with ``-``, ``*`` or ``/``."""

    operator: str
    left: Expression
    right: Expression


Expression = Number | Atom | Operation


@dataclass(frozen=True, slots=True)
class Fact:
    """Says that an atom is true, or if not ``positive``, that it is false."""

    atom: Atom
    positive: bool


@dataclass(frozen=True, slots=True)
class Same:
    """Says that two arguments are the same object, or if not ``positive``, different ones."""

    left: str
    right: str
    positive: bool


@dataclass(frozen=True, slots=True)
class Test:
    """Says that the expression has a value, which stands to 0 in the relation: ``>=``, ``>`` or ``=``."""

    expression: Expression
    relation: str


@dataclass(frozen=True, slots=True)
class Junction:
    """Says that all parts hold for all values of the parameters, or if not ``is_all``, some part for some.

    Without parameters this is ``and`` or ``or``. With them it is ``forall`` or ``exists``.
    """

    is_all: bool
    parameters: Parameters
    parts: tuple[Formula, ...]


Formula = Fact | Same | Test | Junction


@dataclass(frozen=True, slots=True)
class Change:
    """``verb`` is ``add`` or ``delete`` for an atom, or one of PDDL's five for a fluent, with a value."""

    verb: str
    target: Atom
    value: Expression = 0


@dataclass(frozen=True, slots=True)
class Changes:
    """Changes that are made for all values of the parameters with which the condition holds."""

    parameters: Parameters
    condition: Formula
    changes: tuple[Change, ...]


@dataclass(frozen=True)
class Schema:
    """An action. A rule is held in the same way: its body is the precondition, and it adds its head."""

    name: str
    parameters: Parameters
    precondition: Formula
    effects: tuple[Changes, ...]


@dataclass(frozen=True)
class Problem:
    """``metric`` is to be minimised.

    ``predicates`` and ``functions`` give the number of arguments of each.
    """

    description: str
    objects: frozenset[str]
    predicates: dict[str, int]
    functions: dict[str, int]
    actions: tuple[Schema, ...]
    rules: tuple[Schema, ...]
    true_atoms: dict[Atom, None]
    values: dict[Atom, Number]
    goal: Formula
    always: Formula
    metric: Expression


def junction(is_all: bool, parts: list[Formula], parameters: Parameters | None = None) -> Junction:
    """Return the junction, with parts of the same kind that have no parameters merged into it."""
    flat: list[Formula] = []
    for part in parts:
        if isinstance(part, Junction) and part.is_all == is_all and not part.parameters:
            flat += part.parts
        else:
            flat.append(part)
    return Junction(is_all, parameters or {}, tuple(flat))


def facts_in(formula: Formula) -> list[Fact]:
    """Return every fact that the formula mentions."""
    if isinstance(formula, Junction):
        return [fact for part in formula.parts for fact in facts_in(part)]
    return [formula] if isinstance(formula, Fact) else []


def required_atoms(formula: Formula) -> list[Atom]:
    """Return the atoms that are conjuncts of the formula, so that it cannot hold without them."""
    if isinstance(formula, Junction) and formula.is_all and not formula.parameters:
        return [part.atom for part in formula.parts if isinstance(part, Fact) and part.positive]
    return [formula.atom] if isinstance(formula, Fact) and formula.positive else []
