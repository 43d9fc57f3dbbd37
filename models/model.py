"""A solver-neutral constraint model: variables with domains, conditions on them, and a cost to minimise."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..tasks.bounds.interval import UNBOUNDED, End, Interval
from ..tasks.linear import FALSE, TRUE, ZERO, Condition, Linear, Literal, conjuncts
from ..tasks.numbers import Number

_ZERO_OR_ONE = Interval(0, 1)


class Sort(enum.Enum):
    BOOL = "bool"
    INT = "int"
    REAL = "real"


@dataclass(frozen=True, slots=True)
class ModelVariable:
    """The name is free text, and may end in a step such as `` @3``. Translators make it safe and unique.

    An integer ``may_be_real`` if the plans among the solutions are the same without its being whole.
    A real with a ``unit`` is always a whole multiple of it, so a solver for whole numbers can count units.
    """

    name: str
    sort: Sort
    domain: Interval
    may_be_real: bool = False
    unit: Number | None = None


class Option(NamedTuple):
    literal: Literal
    consequences: Sequence[Condition] = ()


Choice = Sequence[Option]
"""Exactly one option's literal holds, and then so do its consequences."""


class Addend(NamedTuple):
    """``amount`` if one of the guards holds, else 0. At most one does, and the amount is then ``within``."""

    guards: Sequence[Literal]
    amount: Linear
    within: Interval = UNBOUNDED


class GuardedSum(NamedTuple):
    """``total = Σ addends``. In an exclusive sum, at most one guard of all the addends holds."""

    total: Linear
    addends: Sequence[Addend]
    is_exclusive: bool
    name: str = ""


class Switch(NamedTuple):
    """A truth value, 0 or 1, that is set where a guard holds and otherwise stays. At most one guard holds.

    ``raisers`` hold only where ``before`` is 0, and ``lowerers`` only where it is 1, as the rest of the
    model ensures. ``setters`` and ``clearers`` may find it either way. Guards are positive literals.
    """

    before: Linear
    after: Linear
    raisers: Sequence[Literal]
    setters: Sequence[Literal]
    lowerers: Sequence[Literal]
    clearers: Sequence[Literal]
    name: str = ""


@dataclass
class Model:
    """Expressions and conditions refer to variables by their position in ``variables``.

    Each back end has its own best form for ``choices``, ``sums`` and ``switches``. ``cuts`` and ``lemmas``
    follow from the rest. Cuts tighten a MILP's relaxation, and an SMT model leaves them out. Lemmas help a
    solver that learns clauses, and a MILP leaves them out. So do ``mutexes``, of each of which at most one
    literal holds.

    ``cost_lemmas`` are lemmas that help to bound the cost, but slow down a search for just any solution. An
    SMT file has them only if it minimises.

    If the model ``has_continuous_derived``, a MILP does not declare as integers those that ``may_be_real``.

    The three tables of names are indexed by position. A name is free text that says what a constraint means,
    such as ``"goal"`` or ``"balance of (stock p1) @3"``. The rows of a MILP file are named after it.
    """

    variables: list[ModelVariable] = field(default_factory=list)
    constraints: list[Condition] = field(default_factory=list)
    objective: Linear = ZERO
    choices: list[Choice] = field(default_factory=list)
    sums: list[GuardedSum] = field(default_factory=list)
    cuts: list[Condition] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    lemmas: list[Condition] = field(default_factory=list)
    mutexes: list[Sequence[Literal]] = field(default_factory=list)
    cost_lemmas: list[Condition] = field(default_factory=list)
    has_continuous_derived: bool = False
    constraint_names: dict[int, str] = field(default_factory=dict, compare=False)
    cut_names: dict[int, str] = field(default_factory=dict, compare=False)
    choice_names: dict[int, str] = field(default_factory=dict, compare=False)

    @property
    def constraint_count(self) -> int:
        """Each option of a choice, and each addend of a sum, counts as one. Cuts do not count."""
        plain = len(self.constraints) + len(self.switches) + len(self.lemmas)
        return plain + sum(map(len, self.choices)) + sum(len(s.addends) for s in self.sums)

    def boolean(self, name: str) -> Literal:
        return Literal(self._declare(name, Sort.BOOL, _ZERO_OR_ONE))

    def integer(self, name: str, lower: End = -math.inf, upper: End = math.inf) -> Linear:
        return Linear.of(self._declare(name, Sort.INT, Interval(lower, upper)))

    def real(self, name: str, lower: End = -math.inf, upper: End = math.inf) -> Linear:
        return Linear.of(self._declare(name, Sort.REAL, Interval(lower, upper)))

    def derived(self, name: str, domain: Interval, is_whole: bool, unit: Number | None = None) -> Linear:
        """Declare a number whose value follows from other variables, and return it as an expression."""
        sort = Sort.INT if is_whole else Sort.REAL
        self.variables.append(ModelVariable(name, sort, domain, True, None if is_whole else unit))
        return Linear.of(len(self.variables) - 1)

    def require(self, condition: Condition, name: str = "") -> None:
        """Add a condition that every solution must satisfy. Its rows in a MILP file get the name."""
        _append(condition, name, self.constraints, self.constraint_names)

    def cut(self, condition: Condition, name: str = "") -> None:
        """Add a condition that follows from the others, and only tightens a MILP's relaxation."""
        _append(condition, name, self.cuts, self.cut_names)

    def choose(self, choice: Choice, name: str = "") -> None:
        """Require that exactly one of the options holds, with its consequences."""
        self.choice_names[len(self.choices)] = name
        self.choices.append(choice)

    def _declare(self, name: str, sort: Sort, domain: Interval) -> int:
        self.variables.append(ModelVariable(name, sort, domain))
        return len(self.variables) - 1


def _append(condition: Condition, name: str, conditions: list[Condition], names: dict[int, str]) -> None:
    for part in conjuncts(condition):
        if name:
            names[len(conditions)] = name
        conditions.append(part)


def indicator(literal: Literal) -> Linear:
    """1 where the literal holds, and 0 elsewhere."""
    value = Linear.of(literal.variable)
    return value if literal.positive else 1 - value


def truth(value: Linear) -> Condition:
    """The condition that a Boolean variable, or the constant 0 or 1, is 1."""
    return Literal(value.terms[0][0]) if value.terms else TRUE if value.constant else FALSE


def count_true(literals: Sequence[Literal]) -> Linear:
    """How many of the literals hold."""
    weights: dict[int, int] = {}
    negatives = 0
    for literal in literals:
        weights[literal.variable] = weights.get(literal.variable, 0) + (1 if literal.positive else -1)
        negatives += not literal.positive
    return Linear.from_weights(weights, negatives)
