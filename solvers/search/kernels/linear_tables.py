"""Linear expressions and conditions as tables that kernels evaluate."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

from ....tasks.linear import And, Comparison, Condition, Linear, Literal, conjuncts
from .bundles import PYTHON_ONLY, Bundle, Exact, Indices, Numbers, kernel

ACCEPT, REJECT = -1, -2
_DEEPEST_BRANCH = 6


@dataclass
class Forms(Bundle):
    """Linear expressions, numbered from 0."""

    start: Indices = field(default_factory=lambda: [0])
    variable: Indices = field(default_factory=list)
    weight: Numbers = field(default_factory=list)
    constant: Numbers = field(default_factory=list)
    known: Annotated[dict[Linear, int], PYTHON_ONLY] = field(default_factory=dict)

    def add(self, expression: Linear) -> int:
        number = self.known.setdefault(expression, len(self.known))
        if number == len(self.constant):
            self.variable.extend([variable for variable, _ in expression.terms])
            self.weight.extend([weight for _, weight in expression.terms])
            self.constant.append(expression.constant)
            self.start.append(len(self.variable))
        return number

    def magnitudes(self, of_variables: Sequence[int]) -> list[int]:
        """For each form, a bound on all its partial sums, where the variables are within their own."""
        terms = [abs(weight) * of_variables[v] for v, weight in zip(self.variable, self.weight, strict=True)]
        spans = zip(self.constant, itertools.pairwise(self.start), strict=True)
        return [abs(constant) + sum(terms[start:end]) for constant, (start, end) in spans]

    def stay_below(self, limit: int, magnitudes: Sequence[int]) -> bool:
        """Whether every partial sum is an integer below ``limit``, for integers within the magnitudes."""
        is_whole = all(type(number) is int for number in (*self.weight, *self.constant))
        return is_whole and max(self.magnitudes(magnitudes), default=0) < limit


@kernel
def value_of(forms: Forms, form: int, values: Numbers) -> Exact:
    total = forms.constant[form]
    term, end = forms.start[form], forms.start[form + 1]
    while term < end:
        total += forms.weight[term] * values[forms.variable[term]]
        term += 1
    return total


def inequality(leaf: Literal | Comparison) -> tuple[Linear, bool]:
    """The expression that a literal or an inequality holds against 0, and whether it must exceed 0."""
    if isinstance(leaf, Comparison):
        return leaf.expression, leaf.relation == ">"
    return (Linear(((leaf.variable, 1),), -1) if leaf.positive else Linear(((leaf.variable, -1),))), False


@dataclass
class Tests(Bundle):
    """A branching program. A node goes on to ``yes`` if its form is at least 0, and otherwise to ``no``.

    Where ``form`` is negative, the node names the action ``~form`` as applicable and goes on to ``yes``.
    """

    forms: Forms
    form: Indices = field(default_factory=list)
    yes: Indices = field(default_factory=list)
    no: Indices = field(default_factory=list)

    def add(self, condition: Condition, yes: int = ACCEPT, no: int = REJECT) -> int:
        """The node from which a run ends up at ``yes`` if the condition holds, and otherwise at ``no``."""
        if isinstance(condition, Literal | Comparison):
            expression, strict = inequality(condition)
            if strict:
                return self._node(self.forms.add(-expression), no, yes)
            return self._node(self.forms.add(expression), yes, no)
        is_conjunction = isinstance(condition, And)
        rest = yes if is_conjunction else no
        for part in reversed(condition.parts):
            rest = self.add(part, rest, no) if is_conjunction else self.add(part, yes, rest)
        return rest

    def add_preconditions(self, preconditions: Sequence[Condition]) -> int:
        """The root of a tree that names the applicable actions, and tests what they share only once."""
        numbers: dict[Condition, int] = {}
        needs = [{numbers.setdefault(part, len(numbers)) for part in conjuncts(c)} for c in preconditions]
        parts = list(numbers)
        uses = Counter(number for needed in needs for number in needed)
        rank = [(not isinstance(part, Literal), -uses[n], n) for n, part in enumerate(parts)]
        ordered = [sorted(needed, key=rank.__getitem__) for needed in needs]

        def branch(actions: list[int], depth: int, following: int) -> int:
            sharing: defaultdict[int, list[int]] = defaultdict(list)
            for action in actions:
                if depth < min(len(ordered[action]), _DEEPEST_BRANCH):
                    sharing[ordered[action][depth]].append(action)
                else:
                    rest = And(tuple([parts[number] for number in ordered[action][depth:]]))
                    following = self.add(rest, self._node(~action, following, following), following)
            for number, group in sharing.items():
                following = self.add(parts[number], branch(group, depth + 1, following), following)
            return following

        return branch(list(range(len(needs))), 0, ACCEPT)

    def _node(self, form: int, yes: int, no: int) -> int:
        self.form.append(form)
        self.yes.append(yes)
        self.no.append(no)
        return len(self.form) - 1


@kernel
def passes(tests: Tests, node: int, values: Numbers) -> bool:
    while node >= 0:
        node = tests.yes[node] if value_of(tests.forms, tests.form[node], values) >= 0 else tests.no[node]
    return node == ACCEPT
