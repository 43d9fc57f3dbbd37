"""Proposes and ranks edits to numbers: initial values, and the bounds and strictness of comparisons.

For ``(>= (fuel) 10)`` with at most 8 in the tank, it proposes 2 more fuel, or 8 in place of 10. Like
``ranking``, this only orders what is tried.
"""

from collections import defaultdict
from collections.abc import Iterator

from ...tasks.numbers import Number, common_divisor, divide, exact, round_up
from ...tasks.pddl.syntax import Binding, Compare, Fluent, Key, Operation, Schema, Update, fluents_in
from .causes import magnitude
from .edits import AllowEquality, Candidate, MoveBound, ShiftValues
from .lifted import is_decrease, nodes, slopes
from .ranking import LIKELY, ORDINARY, SURE, UNLIKELY
from .reachability import Reachability

_GENEROUS_FACTOR = 10
"""How many times the largest number nearby a first try adds."""


class NumericEdits:
    """An index of the problem's comparisons and numeric effects, from which edits are proposed."""

    def __init__(self, reach: Reachability) -> None:
        self._reach, problem = reach, reach.problem
        self._values = problem.values
        self._keys: defaultdict[str, list[Key]] = defaultdict(list)
        for key in problem.values:
            self._keys[key[0]].append(key)
        self._owners: dict[Compare, Schema | None] = dict.fromkeys(
            nodes((problem.always, problem.rules), Compare)
        )
        self._goals = list(nodes(problem.goal, Compare))
        self._updates: defaultdict[str, list[Update]] = defaultdict(list)
        for schema in problem.schemas.values():
            self._owners.update(dict.fromkeys(nodes(schema, Compare), schema))
            for update in nodes(schema.changes, Update):
                self._updates[update.key[0]].append(update)
        updates = [update for each in self._updates.values() for update in each]
        read = {key[0] for test in (*self._owners, *self._goals) for key in fluents_in(test.left, test.right)}
        amounts = [
            {key[0] for key in fluents_in(u.value)} for u in updates if not u.assigns and u.key[0] in read
        ]
        self._amounts = set().union(*[heads for heads in amounts if heads.isdisjoint(self._updates)])
        """The prices and weights. A limit is more likely to be the number that was set too tight."""
        self._goal_directions = {
            (key[0], slope > 0) for test in self._goals for key, slope in slopes(test, {}, {}).items()
        }
        self._scales: dict[Compare, tuple[Number, Number]] = {}

    def is_dead(self, schema: Schema | None) -> bool:
        """Return whether the action is proved never to apply, with any arguments."""
        return schema is not None and not self._reach.live_calls[schema.name.lower()]

    def of_test(self, test: Compare, binding: Binding, gap: Number) -> Iterator[Candidate]:
        """Yield edits that would add ``gap`` to the comparison's margin, or a little if the gap is 0."""
        step, generous = self._scale(test)
        if test.relation in ("<", ">") and not gap:
            yield Candidate(AllowEquality(test), UNLIKELY if self._is_counting(test) else SURE + 0.5)

        def amounts_for(slope: Number, start: Number | None) -> tuple[Number, ...]:
            """Return a generous amount, and the least one, for a number with this slope and this value."""
            least = round_up(magnitude(divide(gap, slope)), step)
            if not least or (test.relation in ("<", ">") and least == magnitude(divide(gap, slope))):
                least += step
            sign = 1 if (slope > 0) == (gap >= 0) else -1
            if test.relation == "=":
                most = least
            elif sign < 0 and start is not None and start >= 0:
                most = start  # the number should not turn negative
            else:
                most = least + generous
            return tuple(dict.fromkeys(exact(sign * size) for size in (most, least))) if most >= least else ()

        for key, slope in slopes(test, binding, self._values).items():
            is_lifted = any(term[0] == "?" for term in key[1:])
            nonzero = [k for k in self._keys[key[0]] if self._values[k]] if key[0] in self._updates else []
            every = tuple(nonzero or self._keys[key[0]])
            for keys in dict.fromkeys([every] if is_lifted or key not in self._values else [(key,), every]):
                if keys and (amounts := amounts_for(slope, min(self._values[k] for k in keys))):
                    size = magnitude(amounts[-1])
                    penalty = self._shift_penalty(keys, amounts[0] > 0)
                    penalty += 0.3 if len(keys) > 1 else 0
                    penalty += 0.3 * float(size / (size + magnitude(self._values[keys[0]])))
                    yield Candidate(ShiftValues(keys, 0), penalty, amounts, step)
        number = test.right if isinstance(test.right, Number) else test.left
        if isinstance(number, Number) and test.relation != "!=":
            is_greater = (number is test.right) == ("<" in test.relation)
            penalty = LIKELY + 0.2 if self.is_dead(self._owners.get(test)) else UNLIKELY - 0.5
            is_price = any(number in _leaves(u.value) for u in self._changes_to(test))
            if is_price or magnitude(number) <= step:
                penalty += 2  # the guard only asks for what the action uses up
            if amounts := amounts_for(1 if is_greater else -1, number if number > 0 else None):
                yield Candidate(MoveBound(test, 0), penalty, amounts, step)

    def of_task(self) -> Iterator[Candidate]:
        """Yield the edits that would ease some guard or goal."""
        for test in (*self._owners, *self._goals):
            if test.relation not in ("=", "!="):
                for candidate in self.of_test(test, {}, 0):
                    is_strict = isinstance(candidate.edit, AllowEquality) and candidate.penalty < LIKELY
                    yield Candidate(candidate.edit, LIKELY + 0.5, ()) if is_strict else candidate

    def _shift_penalty(self, keys: tuple[Key, ...], rises: bool) -> float:
        """Return the penalty of raising, or lowering, the initial values of these fluents."""
        head = keys[0][0]
        if head not in self._updates:
            return ORDINARY + (1.5 if head in self._amounts else 0) + (0 if rises else 0.3)
        if (head, rises) in self._goal_directions and any(
            is_decrease(u) != rises for u in self._updates[head]
        ):
            return UNLIKELY + 2  # the task would start with its work done
        is_made = not any(map(self._values.get, keys)) and not all(map(is_decrease, self._updates[head]))
        return ORDINARY + 0.1 if rises and not is_made else UNLIKELY

    def _changes_to(self, test: Compare) -> list[Update]:
        """Return the increases and decreases that the guard's own action makes to one of its sides."""
        schema = self._owners.get(test)
        updates = nodes(schema.changes if schema else (), Update)
        return [u for u in updates if not u.assigns and Fluent(u.key) in (test.left, test.right)]

    def _is_counting(self, test: Compare) -> bool:
        """Return whether the guard is meant to be strict, as ``(> (fuel) 0)`` is before a decrease by one."""
        for update in self._changes_to(test):
            is_left = Fluent(update.key) == test.left
            other, is_lesser = test.right if is_left else test.left, is_left == (test.relation == "<")
            is_paid = other != 0 and _leaves(other) <= _leaves(update.value)
            if is_decrease(update) != is_lesser and (is_lesser or not is_paid):
                return True
        return False

    def _scale(self, test: Compare) -> tuple[Number, Number]:
        """Return the finest step of the numbers that bear on the comparison, and an amount well above them
        all.
        """
        if test not in self._scales:
            heads = {key[0] for key in fluents_in(test.left, test.right)}
            parts = [test.left, test.right, *[u.value for head in heads for u in self._updates.get(head, ())]]
            leaves = set().union(*map(_leaves, parts))
            numbers = [leaf for leaf in leaves if not isinstance(leaf, Fluent)]
            for head in {leaf.key[0] for leaf in leaves if isinstance(leaf, Fluent)}:
                numbers += [self._values[key] for key in self._keys[head]]
            self._scales[test] = (
                common_divisor([1, *numbers]),
                _GENEROUS_FACTOR * max([10, *map(magnitude, numbers)]),
            )
        return self._scales[test]


def _leaves(expression: Number | Fluent | Operation) -> set[Number | Fluent]:
    """Return the numbers and fluents in the expression."""
    if isinstance(expression, Operation):
        return set().union(*map(_leaves, expression.operands))
    return {expression}
