"""A task's propositions as variables with finite domains: a mutex group is one variable.

A *fact* is a value of a variable, and a set of facts is an integer with a bit for each. Conditions other than
plain literals are left out, and a conditional effect may fire or not. So every plan of the task is a plan
here, and what shows that there is none here holds of the task.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..bounds.result import Bounds, MutexGroup
from ..linear import Condition, Linear, Literal, conjuncts
from ..task import Action, Task


class Operator(NamedTuple):
    """An action over facts: those that it ``needs`` and ``forbids``, and those that it ``sets``.

    A variable with facts in ``may_set`` takes one of them or stays as it is. The goal is an operator whose
    ``action`` is -1.
    """

    action: int
    needs: tuple[int, ...]
    forbids: tuple[int, ...] = ()
    sets: tuple[int, ...] = ()
    may_set: tuple[int, ...] = ()


class Domains:
    """The variables and their facts.

    A variable's facts have consecutive numbers: one for each proposition of its group, and then one for "none
    of them" unless the group is exhaustive. ``masks`` has each variable's facts as a set.
    """

    def __init__(self, task: Task, groups: Sequence[MutexGroup]) -> None:
        self.groups = _cover(task, groups)
        self.facts: list[range] = []
        self.variable: list[int] = []
        self.fact_of: dict[int, int] = {}
        self.proposition: list[int | None] = []
        for index, group in enumerate(self.groups):
            first = len(self.variable)
            self.fact_of.update({p: fact for fact, p in enumerate(group.propositions, first)})
            self.proposition += group.propositions if group.exhaustive else (*group.propositions, None)
            self.facts.append(range(first, len(self.proposition)))
            self.variable += [index] * len(self.facts[-1])
        self.size = len(self.variable)
        self.everything = (1 << self.size) - 1
        self.masks = [((1 << len(facts)) - 1) << facts.start for facts in self.facts]
        self._last = as_set(facts[-1] for facts in self.facts)

    def none_of(self, variable: int) -> int | None:
        """Return the variable's fact "none of its propositions", if it has one."""
        return None if self.groups[variable].exhaustive else self.facts[variable][-1]

    def indicator(self, fact: int) -> Linear:
        """Return an expression over the task's propositions that is 1 where the fact holds, and else 0."""
        if (proposition := self.proposition[fact]) is not None:
            return Linear.of(proposition)
        return Linear(tuple([(p, -1) for p in self.groups[self.variable[fact]].propositions]), 1)

    def values(self, variable: int, possible: int) -> list[int]:
        """Return the variable's facts that are in the set."""
        facts = self.facts[variable]
        return [facts.start + bit for bit in members((possible & self.masks[variable]) >> facts.start)]

    def leaves_each_a_value(self, possible: int) -> bool:
        """Return whether the set has a fact of every variable.

        In the addition, any earlier fact of a variable carries over into the bit of its last.
        """
        earlier = self.everything ^ self._last
        return (((possible & earlier) + earlier) | possible) & self._last == self._last


@dataclass(frozen=True)
class FiniteTask:
    """A task over facts.

    ``compatible`` has, for each fact, those that may share a state of a plan with it.
    """

    domains: Domains
    initial: tuple[int, ...]
    operators: Sequence[Operator]
    goal: Operator
    compatible: Sequence[int]

    @cached_property
    def alive(self) -> int:
        """The facts that some state of a plan may have."""
        return as_set(fact for fact, row in enumerate(self.compatible) if row >> fact & 1)

    def before(self, operator: Operator) -> int:
        """Return the facts that may hold where the operator applies."""
        possible = self.alive
        for fact in operator.needs:
            possible &= self.compatible[fact]
        for fact in operator.forbids:
            possible &= ~(1 << fact)
        return possible

    def around(self, operator: Operator) -> tuple[int, int]:
        """Return the facts that may hold just before the operator, and those just after it."""
        domains, before = self.domains, self.before(operator)
        after, changed = before, 0
        for fact in operator.may_set:
            after |= 1 << fact
            changed |= domains.masks[domains.variable[fact]]
        for fact in operator.sets:
            changed |= domains.masks[domains.variable[fact]]
            after |= 1 << fact
        for fact in operator.sets:
            after &= self.compatible[fact]
        return before & (after | changed), after


def as_set(facts: Iterable[int]) -> int:
    """Return the facts as a set of bits."""
    found = 0
    for fact in facts:
        found |= 1 << fact
    return found


def members(facts: int) -> Iterator[int]:
    """Yield the facts of a set of bits, in ascending order."""
    while facts:
        lowest = facts & -facts
        yield lowest.bit_length() - 1
        facts ^= lowest


def finite_task(task: Task, bounds: Bounds) -> FiniteTask:
    """Return the task over facts. At first, only the members of a mutex group are incompatible."""
    domains = Domains(task, bounds.mutex_groups)
    compatible = [domains.everything ^ domains.masks[v] | 1 << f for f, v in enumerate(domains.variable)]
    for group in bounds.mutex_groups:
        facts = [domains.fact_of[p] for p in group.propositions]
        others = ~as_set(facts)
        for fact in facts:
            compatible[fact] &= others | 1 << fact
    initial = [
        next((domains.fact_of[p] for p in group.propositions if task.initial_state[p]), facts[-1])
        for group, facts in zip(domains.groups, domains.facts, strict=True)
    ]
    operators = [
        _operator(index, action, domains)
        for index, action in enumerate(task.actions)
        if bounds.actions[index] is not None
    ]
    goal = Operator(-1, *_requirements(task.goal, domains))
    return FiniteTask(domains, tuple(initial), operators, goal, compatible)


def _cover(task: Task, groups: Sequence[MutexGroup]) -> list[MutexGroup]:
    """Return disjoint groups that cover the propositions, the largest first.

    What is left of a group is a group too, but not an exhaustive one.
    """
    free = {v for v, variable in enumerate(task.variables) if variable.is_proposition}
    chosen = []
    ranked = sorted(groups, key=lambda group: -len(group.propositions))
    for wants_whole in (True, False):
        for group in ranked:
            left = tuple([p for p in group.propositions if p in free])
            if len(left) > 1 and (left == group.propositions or not wants_whole):
                chosen.append(MutexGroup(left, group.exhaustive and wants_whole))
                free.difference_update(left)
    return chosen + [MutexGroup((proposition,), False) for proposition in sorted(free)]


def _requirements(condition: Condition, domains: Domains) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the facts that the condition's literals need, and those that they forbid."""
    needs, forbids = {}, []
    for part in conjuncts(condition):
        if type(part) is Literal:
            fact = domains.fact_of[part.variable]
            if part.positive:
                needs[fact] = True
            elif len(facts := domains.facts[domains.variable[fact]]) == 2:
                needs[facts[fact == facts[0]]] = True
            else:
                forbids.append(fact)
    return tuple(needs), tuple(forbids)


def _operator(index: int, action: Action, domains: Domains) -> Operator:
    """Return the action over facts. Groups hold after the step too, so an add is its variable's new value."""
    needs, forbids = _requirements(action.precondition, domains)
    fact_of, variable = domains.fact_of, domains.variable
    sets = {variable[fact_of[p]]: fact_of[p] for p in action.effect.adds}
    may_set: dict[int, None] = {}
    for effect in action.conditional:
        nones = [domains.none_of(variable[fact_of[p]]) for p in effect.deletes]
        for new in (*[fact_of[p] for p in effect.adds], *nones):
            if new is not None and variable[new] not in sets:
                may_set[new] = None
    for proposition in action.effect.deletes:
        fact = fact_of[proposition]
        changed = variable[fact]
        if changed in sets or (none := domains.none_of(changed)) is None:
            continue
        may_refill = any(variable[new] == changed and new != none for new in may_set)
        if not may_refill and (fact in needs or len(domains.facts[changed]) == 2):
            sets[changed] = none
            may_set.pop(none, None)
        elif may_refill or all(variable[need] != changed for need in needs):
            may_set[none] = None
    return Operator(
        index, needs, forbids, tuple([f for f in sets.values() if f not in needs]), tuple(may_set)
    )
