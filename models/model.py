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
    """The type of a variable's values."""

    BOOL = "bool"
    INT = "int"
    REAL = "real"


@dataclass(frozen=True, slots=True)
class ModelVariable:
    """A variable of a model, with its sort and the interval of its values.

    The name is free text, and may end in a step such as `` @3``. Translators make it safe and unique. An
    integer ``may_be_real`` if the plans among the solutions are the same without its being whole. A real with
    a ``unit`` is always a whole multiple of it, so a solver for whole numbers can count units.
    """

    name: str
    sort: Sort
    domain: Interval
    may_be_real: bool = False
    unit: Number | None = None


class Option(NamedTuple):
    """One alternative of a choice: where its literal holds, so do its consequences."""

    literal: Literal
    consequences: Sequence[Condition] = ()


Choice = Sequence[Option]
"""Exactly one option's literal holds, and then so do its consequences."""


class Addend(NamedTuple):
    """A term of a guarded sum: ``amount`` if one of the guards holds, and else 0.

    At most one guard holds, and the amount then lies ``within`` the interval.
    """

    guards: Sequence[Literal]
    amount: Linear
    within: Interval = UNBOUNDED


class GuardedSum(NamedTuple):
    """The constraint ``total = Σ addends``. If it ``is_exclusive``, at most one of all the guards holds."""

    total: Linear
    addends: Sequence[Addend]
    is_exclusive: bool
    name: str = ""


class Switch(NamedTuple):
    """The constraint that a truth value, 0 or 1, is set where a guard holds and otherwise stays as it was.

    Guards are positive literals, of which at most one holds. ``raisers`` and ``setters`` make it 1, and
    ``lowerers`` and ``clearers`` make it 0. The rest of the model ensures that raisers hold only where
    ``before`` is 0, and lowerers only where it is 1. Setters and clearers may find it either way.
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
    """Variables, constraints on them, and an objective to minimise.

    Expressions and conditions refer to variables by their position in ``variables``. Beside the plain
    ``constraints`` there are ``choices``, ``sums`` and ``switches``, for which each back end has its own best
    form.

    The other lists follow from those, and only speed a solver up. ``cuts`` tighten a MILP's relaxation.
    ``lemmas`` and ``mutexes`` help a solver that learns clauses; of each mutex at most one literal holds.
    ``cost_lemmas`` help to bound the cost but slow down a search for just any solution, so an SMT file has
    them only if it minimises.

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
        """The size of the model: each option of a choice and each addend counts as one, and cuts as none."""
        plain = len(self.constraints) + len(self.switches) + len(self.lemmas)
        return plain + sum(map(len, self.choices)) + sum(len(s.addends) for s in self.sums)

    def boolean(self, name: str) -> Literal:
        """Declare a Boolean variable, and return the literal that says that it is true."""
        return Literal(self._declare(name, Sort.BOOL, _ZERO_OR_ONE))

    def integer(self, name: str, lower: End = -math.inf, upper: End = math.inf) -> Linear:
        """Declare an integer variable, and return it as an expression."""
        return Linear.of(self._declare(name, Sort.INT, Interval(lower, upper)))

    def real(self, name: str, lower: End = -math.inf, upper: End = math.inf) -> Linear:
        """Declare a real variable, and return it as an expression."""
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
        """Add a variable, and return its position."""
        self.variables.append(ModelVariable(name, sort, domain))
        return len(self.variables) - 1


def _append(condition: Condition, name: str, conditions: list[Condition], names: dict[int, str]) -> None:
    """Append each conjunct of the condition to the list, and record the name under its position."""
    for part in conjuncts(condition):
        if name:
            names[len(conditions)] = name
        conditions.append(part)


def indicator(literal: Literal) -> Linear:
    """Return the expression that is 1 where the literal holds, and 0 elsewhere."""
    value = Linear.of(literal.variable)
    return value if literal.positive else 1 - value


def truth(value: Linear) -> Condition:
    """Return the condition that a Boolean variable, or the constant 0 or 1, is 1."""
    return Literal(value.terms[0][0]) if value.terms else TRUE if value.constant else FALSE


def count_true(literals: Sequence[Literal]) -> Linear:
    """Return the expression for how many of the literals hold."""
    weights: dict[int, int] = {}
    negatives = 0
    for literal in literals:
        weights[literal.variable] = weights.get(literal.variable, 0) + (1 if literal.positive else -1)
        negatives += not literal.positive
    return Linear.from_weights(weights, negatives)
