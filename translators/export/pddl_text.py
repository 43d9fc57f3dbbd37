"""Writes a ground task as PDDL 2.1: no types, no objects, no parameters, and only binary arithmetic."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations

from ...tasks.compilations.plain_names import plain_names
from ...tasks.conflicts import are_exclusive
from ...tasks.inputs.places import excerpt
from ...tasks.linear import (
    FALSE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    conjuncts,
    variables_of,
)
from ...tasks.numbers import Number, as_text
from ...tasks.task import Action, Effect, Task, changed_by, conditions_of

_COST = "(total-cost)"
_LONGEST_COMMENT = 200
_MOST_COMPARED = 50
"""With more effects on one fluent in an action, it is not checked pair by pair whether they exclude each
other.
"""


class PddlWriter:
    """Writes the two files of one task. Only the variables that it reads or changes are declared."""

    def __init__(self, task: Task) -> None:
        self._task = task
        *words, never = plain_names([*[variable.name for variable in task.variables], "[impossible]"])
        self._names, self._never = [f"({word})" for word in words], f"({never})"
        (self._title,) = plain_names([task.name])
        effects = [effect for action in task.actions for effect in action.effects]
        amounts = [e.cost for e in effects] + [increment for e in effects for _, increment in e.increments]
        used = {variable for amount in amounts for variable, _ in amount.terms}
        used.update(*map(variables_of, conditions_of(task)), *map(changed_by, task.actions))
        self._propositions = [v for v in sorted(used) if task.variables[v].is_proposition]
        self._fluents = [v for v in sorted(used) if not task.variables[v].is_proposition]
        self._has_costs = any(
            action.effect.cost != ZERO + 1 or any(effect.cost != ZERO for effect in action.conditional)
            for action in task.actions
        )
        self._requirements = {":strips": None}
        """Those that the text so far needs, in order."""

    def domain(self, action_names: Mapping[str, str]) -> str:
        """Return the domain file. ``action_names`` has each action's exported name, by its own."""
        actions = [self._action(action, action_names[action.name]) for action in self._task.actions]
        self._condition(self._task.goal)  # for its requirements
        predicates = [self._names[v] for v in self._propositions]
        if self._task.goal == FALSE or not predicates:  # some readers refuse a domain without predicates
            predicates.append(self._never)
        functions = [self._names[v] for v in self._fluents] + ([_COST] if self._has_costs else [])
        if functions:
            self._requirements[
                ":fluents" if self._fluents or not self._has_plain_costs() else ":action-costs"
            ] = None
        sections = [
            _form(":requirements", *self._requirements),
            _listing(":predicates", predicates),
            *([_listing(":functions", functions)] if functions else []),
            *actions,
        ]
        return _definition(f"(domain {self._title})", sections)

    def problem(self) -> str:
        """Return the problem file. Its ``total-cost`` starts at 0, and is the cost that boxplan reports."""
        variables = self._task.variables
        facts = [self._names[v] for v in self._propositions if variables[v].initial]
        facts += [_form("=", self._names[v], _number(variables[v].initial)) for v in self._fluents]
        if self._has_costs:
            facts.append(f"(= {_COST} 0)")
        sections = [
            f"(:domain {self._title})",
            _listing(":init", facts),
            _form(":goal", _listing("and", map(self._condition, conjuncts(self._task.goal)))),
        ]
        if self._has_costs:
            sections.append(f"(:metric minimize {_COST})")
        return _definition(f"(problem {self._title})", sections)

    def _has_plain_costs(self) -> bool:
        """Return whether every cost is an unconditional constant from 0 up, as ``:action-costs`` demands."""
        return all(
            not action.effect.cost.terms
            and action.effect.cost.constant >= 0
            and all(effect.cost == ZERO for effect in action.conditional)
            for action in self._task.actions
        )

    def _action(self, action: Action, name: str) -> str:
        """Return the ``:action`` section of the action under its exported name, after a comment
        with its own.
        """
        may_assign = _written_once(action)
        effects = list(self._changes(action.effect, may_assign))
        for effect in action.conditional:
            self._requirements[":conditional-effects"] = None
            changes = _form("and", *self._changes(effect, may_assign))
            effects.append(_form("when", self._condition(effect.condition), changes))
        return (
            f"; {excerpt(action.name, _LONGEST_COMMENT)}\n  (:action {name}\n    :parameters ()\n"
            f"    :precondition {_form('and', *map(self._condition, conjuncts(action.precondition)))}\n"
            f"    :effect {_form('and', *effects)})"
        )

    def _changes(self, effect: Effect, may_assign: set[int]) -> Iterator[str]:
        """Yield the effect's adds, deletes, updates and cost. Only fluents in ``may_assign`` get an
        ``assign``.
        """
        yield from (self._names[proposition] for proposition in effect.adds)
        yield from (_form("not", self._names[proposition]) for proposition in effect.deletes)
        for fluent, increment in effect.increments:
            if increment.weight(fluent) == -1 and fluent in may_assign:
                yield _form("assign", self._names[fluent], self._expression(increment + Linear.of(fluent)))
            else:
                yield self._increase(self._names[fluent], increment)
        if self._has_costs and effect.cost != ZERO:
            yield self._increase(_COST, effect.cost)

    def _increase(self, fluent: str, amount: Linear) -> str:
        """Return the ``increase`` of the fluent by the amount, or a ``decrease`` if no term of that is
        positive.
        """
        if _positive_part(amount) == ZERO:
            return _form("decrease", fluent, self._expression(-amount))
        return _form("increase", fluent, self._expression(amount))

    def _condition(self, condition: Condition) -> str:
        """Return the condition as PDDL, and note the requirements that it needs. FALSE is an atom that never
        holds.
        """
        if isinstance(condition, Comparison):
            return self._comparison(condition)
        if isinstance(condition, Literal):
            if condition.positive:
                return self._names[condition.variable]
            self._requirements[":negative-preconditions"] = None
            return _form("not", self._names[condition.variable])
        if condition == FALSE:
            return self._never
        if not isinstance(condition, And):
            self._requirements[":disjunctive-preconditions"] = None
        return _form("and" if isinstance(condition, And) else "or", *map(self._condition, condition.parts))

    def _comparison(self, comparison: Comparison) -> str:
        """Return the comparison with decimal coefficients, none of them negative."""
        expression, relation = comparison.expression, str(comparison.relation)
        numbers = [expression.constant, *[weight for _, weight in expression.terms]]
        if not all(map(_is_decimal, numbers)):
            expression *= math.lcm(*[number.denominator for number in numbers])
        if all(weight < 0 for _, weight in expression.terms):
            expression, relation = -expression, relation.replace(">", "<")
        return _form(relation, self._sum(_positive_part(expression)), self._sum(_positive_part(-expression)))

    def _expression(self, expression: Linear) -> str:
        """Return the expression as the sum of its positive terms, less the sum of the others."""
        added, taken = _positive_part(expression), _positive_part(-expression)
        return self._sum(added) if taken == ZERO else _form("-", self._sum(added), self._sum(taken))

    def _sum(self, expression: Linear) -> str:
        """Return, as PDDL, an expression that has no negative number in it."""
        terms = [
            self._names[v] if w == 1 else _form("*", _number(w), self._names[v]) for v, w in expression.terms
        ]
        if expression.constant or not terms:
            terms.append(_number(expression.constant))
        return _added_in_pairs(terms)


def _written_once(action: Action) -> set[int]:
    """Return the fluents on which no two effects of the action fire together. Only those can be assigned."""
    conditions: defaultdict[int, list[Condition]] = defaultdict(list)
    for effect in action.effects:
        for fluent, _ in effect.increments:
            conditions[fluent].append(effect.condition)
    return {
        fluent
        for fluent, several in conditions.items()
        if len(several) <= _MOST_COMPARED and all(are_exclusive(*pair) for pair in combinations(several, 2))
    }


def _positive_part(expression: Linear) -> Linear:
    """Return the expression's terms with positive weights, and its constant if that is positive."""
    return Linear(tuple([term for term in expression.terms if term[1] > 0]), max(expression.constant, 0))


def _added_in_pairs(terms: Sequence[str]) -> str:
    """Return the sum as a balanced tree, which keeps a long one within any reader's depth."""
    if len(terms) == 1:
        return terms[0]
    return _form("+", _added_in_pairs(terms[: len(terms) // 2]), _added_in_pairs(terms[len(terms) // 2 :]))


def _is_decimal(value: Number) -> bool:
    """Return whether the number can be written with finitely many decimal places."""
    return pow(10, value.denominator.bit_length(), value.denominator) == 0


def _number(value: Number) -> str:
    """Return the number exactly: as a decimal if it has one, and otherwise as a quotient."""
    places = value.denominator.bit_length()
    if value.denominator == 1:
        return as_text(value)
    if not _is_decimal(value):
        return _form("/", as_text(value.numerator), as_text(value.denominator))
    digits = as_text(int(abs(value) * 10**places)).rjust(places + 1, "0")
    return f"{'-' if value < 0 else ''}{digits[:-places]}.{digits[-places:].rstrip('0')}"


def _form(*parts: str) -> str:
    """Return the parts in parentheses, on one line."""
    return f"({' '.join(parts)})"


def _listing(head: str, items: Iterable[str]) -> str:
    """Return the head and the items in parentheses, with a line for each item."""
    return "(" + "\n    ".join([head, *items]) + ")"


def _definition(title: str, sections: Iterable[str]) -> str:
    """Return the text of a file: ``(define ...)`` round the title and the sections."""
    return "\n  ".join([f"(define {title}", *sections]) + ")\n"
