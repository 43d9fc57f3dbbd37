"""Linear expressions and conditions as tables that kernels evaluate."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from ....tasks.linear import And, Comparison, Condition, Linear, Literal, conjuncts
from ....tasks.numbers import Number
from .bundles import PYTHON_ONLY, Bundle, Exact, Indices, Numbers, kernel

ACCEPT, REJECT = -1, -2
"""The two ends of a branching program, in the place of a node."""
_DEEPEST_BRANCH = 16
"""Actions share no more tests than this in the successor generator, which bounds its recursion."""


@dataclass
class Forms(Bundle):
    """Linear expressions, called *forms* here, numbered from 0.

    Form ``f`` is its ``constant`` plus the terms from ``start[f]`` up to ``start[f + 1]``. With a ``base``,
    it may be continued by the ``tail`` forms after it, each worth one place after the point less.
    """

    start: Indices = field(default_factory=lambda: [0])
    variable: Indices = field(default_factory=list)
    weight: Numbers = field(default_factory=list)
    constant: Numbers = field(default_factory=list)
    tail: Indices = field(default_factory=list)
    base: int = 0
    known: Annotated[dict[Linear, int], PYTHON_ONLY] = field(default_factory=dict)

    def add(self, expression: Linear) -> int:
        """Return the number of the expression's form, which is added if it is new."""
        number = self.known.setdefault(expression, len(self.constant))
        return self.add_places([expression]) if number == len(self.constant) else number

    def add_places(self, places: Sequence[Linear]) -> int:
        """Add a form with a tail, from the expression for each place, and return its number."""
        for position, expression in enumerate(places):
            self.variable.extend([variable for variable, _ in expression.terms])
            self.weight.extend([weight for _, weight in expression.terms])
            self.constant.append(expression.constant)
            self.start.append(len(self.variable))
            self.tail.append(len(places) - position - 1)
        return len(self.constant) - len(places)

    def magnitudes(self, of_variables: Sequence[int]) -> list[int]:
        """Return a bound on the size of each form's partial sums, given such bounds on the variables."""
        terms = [abs(weight) * of_variables[v] for v, weight in zip(self.variable, self.weight, strict=True)]
        spans = zip(self.constant, itertools.pairwise(self.start), strict=True)
        return [abs(constant) + sum(terms[start:end]) for constant, (start, end) in spans]

    def stay_below(self, limit: int, magnitudes: Sequence[int]) -> bool:
        """Return whether all partial sums are integers below ``limit``, for values within the bounds."""
        is_whole = all(type(number) is int for number in (*self.weight, *self.constant))
        return is_whole and max(self.magnitudes(magnitudes), default=0) < limit


@kernel
def value_of(forms: Forms, form: int, values: Numbers) -> Exact:
    """Return the value of the form, without its tail."""
    total = forms.constant[form]
    term, end = forms.start[form], forms.start[form + 1]
    while term < end:
        total += forms.weight[term] * values[forms.variable[term]]
        term += 1
    return total


@kernel
def is_met(forms: Forms, form: int, values: Numbers) -> Exact:
    """Return whether the form, with its tail, is at least 0. That is so just if its floor is."""
    carry = 0
    if forms.base:
        for place in range(form + forms.tail[form], form, -1):
            carry = (carry + value_of(forms, place, values)) // forms.base
    return value_of(forms, form, values) + carry >= 0


def size_of(number: Number) -> Number:
    """Return the absolute value, with a type that mypy knows to be exact."""
    return -number if number < 0 else number


def magnitude(expression: Linear, of_variables: Sequence[int]) -> Number:
    """Return a bound on the size of the expression's partial sums, given such bounds on the variables."""
    return size_of(expression.constant) + sum([size_of(w) * of_variables[v] for v, w in expression.terms])


def inequality(leaf: Literal | Comparison) -> tuple[Linear, bool]:
    """Return the expression that a literal or an inequality compares with 0, and whether it must exceed 0."""
    if isinstance(leaf, Comparison):
        return leaf.expression, leaf.relation == ">"
    return (Linear(((leaf.variable, 1),), -1) if leaf.positive else Linear(((leaf.variable, -1),))), False


@dataclass
class Tests(Bundle):
    """Conditions as a branching program. A node goes on to ``yes`` if its form is at least 0, and else to
    ``no``.

    A successor generator has two more kinds of node. The form ``~(2 * a)`` lists the action ``a`` as
    applicable, and goes on to ``yes``. The form ``~(2 * n + 1)`` tests a shared condition, by running the
    program from node ``n``.
    """

    forms: Forms
    form: Indices = field(default_factory=list)
    yes: Indices = field(default_factory=list)
    no: Indices = field(default_factory=list)
    literals: Annotated[dict[tuple[int, bool], int], PYTHON_ONLY] = field(default_factory=dict)
    comparisons: Annotated[dict[int, tuple[int, Comparison]], PYTHON_ONLY] = field(default_factory=dict)

    def add(
        self,
        condition: Condition,
        yes: int = ACCEPT,
        no: int = REJECT,
        shared: dict[int, int | None] | None = None,
    ) -> int:
        """Add nodes for the condition, and return the first. They lead to ``yes`` if it holds, else to
        ``no``.

        In a successor generator, ``shared`` has the compound conditions met so far, by identity. One that
        comes up again gets a program of its own, so that the nodes do not multiply where quantifiers were
        expanded.
        """
        if isinstance(condition, Literal):
            key = condition.variable, condition.positive
            if key not in self.literals:
                self.literals[key] = self.forms.add(inequality(condition)[0])
            return self._node(self.literals[key], yes, no)
        if isinstance(condition, Comparison):
            is_strict = condition.relation == ">"
            if id(condition) not in self.comparisons:  # conditions share their parts, and hashing one is slow
                form = self.forms.add(-condition.expression if is_strict else condition.expression)
                self.comparisons[id(condition)] = form, condition
            form = self.comparisons[id(condition)][0]
            return self._node(form, no, yes) if is_strict else self._node(form, yes, no)
        if shared is not None:
            if id(condition) in shared:
                if shared[id(condition)] is None:
                    shared[id(condition)] = self.add(condition)
                if (first := shared[id(condition)]) is not None and first >= 0:
                    return self._node(~(2 * first + 1), yes, no)
            shared.setdefault(id(condition), None)
        is_conjunction = isinstance(condition, And)
        rest = yes if is_conjunction else no
        for part in reversed(condition.parts):
            rest = self.add(part, rest, no, shared) if is_conjunction else self.add(part, yes, rest, shared)
        return rest

    def add_preconditions(self, preconditions: Sequence[Condition]) -> int:
        """Add a successor generator, and return its first node.

        A run from there lists the actions whose preconditions hold. A test that several share is made only
        once.
        """
        parts, needs = numbered_conjuncts(preconditions)
        uses = Counter(itertools.chain.from_iterable(needs))
        rank = [(not isinstance(part, Literal), -uses[n], n) for n, part in enumerate(parts)]
        for needed in needs:
            needed.sort(key=rank.__getitem__)

        shared: dict[int, int | None] = {}

        def branch(actions: list[int], depth: int, following: int) -> int:
            sharing: defaultdict[int, list[int]] = defaultdict(list)
            for action in actions:
                sharing[needs[action][depth] if depth < len(needs[action]) else -1].append(action)
            for number, group in sharing.items():
                if number >= 0 and len(group) > 1 and depth < _DEEPEST_BRANCH:
                    following = self.add(
                        parts[number], branch(group, depth + 1, following), following, shared
                    )
                    continue
                for action in group:
                    node = self._node(~(2 * action), following, following)
                    for part in reversed(needs[action][depth:]):
                        node = self.add(parts[part], node, following, shared)
                    following = node
            return following

        return branch(list(range(len(needs))), 0, ACCEPT)

    def _node(self, form: int, yes: int, no: int) -> int:
        """Add a node, and return its number."""
        self.form.append(form)
        self.yes.append(yes)
        self.no.append(no)
        return len(self.form) - 1


def numbered_conjuncts(conditions: Iterable[Condition]) -> tuple[list[Condition], list[list[int]]]:
    """Return the distinct conjuncts of the conditions, and for each condition the numbers of its own."""
    numbers: dict[object, int] = {}
    parts: list[Condition] = []
    needs = []
    for condition in conditions:
        needed = {}
        for part in conjuncts(condition):
            # Hashing a dataclass runs Python code, and there may be millions of literals, or deep conditions.
            key: object = part
            if type(part) is Literal:
                key = part.variable if part.positive else ~part.variable
            elif type(part) is not Comparison:
                key = "identity", id(part)
            if (number := numbers.setdefault(key, len(parts))) == len(parts):
                parts.append(part)
            needed[number] = True
        needs.append(list(needed))
    return parts, needs


@kernel
def passes(tests: Tests, node: int, values: Numbers) -> bool:
    """Return whether the branching program, run from this node on the values, ends in ACCEPT."""
    while node >= 0:
        node = tests.yes[node] if is_met(tests.forms, tests.form[node], values) else tests.no[node]
    return node == ACCEPT
