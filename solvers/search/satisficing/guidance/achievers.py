"""The delete relaxation for greedy search: an operator for each effect, and for each join of conditions.

What an effect does to a sum is measured in the state at hand, so it needs no table. Where its amount depends
on the state, further operators called *preparations* first ask that the amount be a useful one. For the goal
``x >= 10`` and the effect ``x += speed``, a preparation needs ``speed > 0``.
"""

import math
from dataclasses import dataclass, field

from .....tasks.linear import Linear
from .....tasks.numbers import divide, exact
from ...kernels.bundles import Bundle, Flags, Floats, Indices, Lists
from ..model.conditions import ALL, ANY, FINE, NONE, as_float
from ..model.world import Actions, Change

_MOST_PREPARATIONS = 4000
"""Pairs of a fact and an effect can be quadratically many, so no more than this are prepared."""
_DEEPEST = 2
"""The needs of preparations are themselves prepared only through so many levels."""
_ABOVE_ZERO = 1e-6
"""The least amount that counts as positive."""


@dataclass
class Achievers(Bundle):
    """An operator ``makes`` facts true, each in ``slowness`` runs for a unit of its gap, and at least one.

    The first ``effects`` operators are the world's effects, and the last stands for the goal.
    A fact is ``prepared`` if there are operators for all the effects whose amount for it may vary.
    A variable is ``stepped`` if some effect changes it without resetting it.
    A fact ``is_numeric`` if an increment may move its sum.
    """

    operators: int
    effects: int
    action: Indices
    effect: Indices
    needs: Lists
    makes: Lists
    slowness: Floats
    needed_by: Lists
    changers: Lists
    is_prepared: Flags
    is_stepped: Flags
    is_numeric: Flags


@dataclass
class Operators:
    """Builds the ``Achievers``, and adds to ``actions.facts`` the facts that they need."""

    actions: Actions
    action: list[int] = field(default_factory=list)
    effect: list[int] = field(default_factory=list)
    needs: list[list[int]] = field(default_factory=list)
    makes: list[list[int]] = field(default_factory=list)
    slowness: dict[int, float] = field(default_factory=dict)
    changers: list[list[int]] = field(default_factory=list)
    prepared: set[int] = field(default_factory=set)

    def build(self) -> Achievers:
        """Return the operators as tables."""
        actions, facts = self.actions, self.actions.facts
        self._add_effects()
        self._add_preparations()
        for fact, (join, parts) in enumerate(zip(facts.sum, facts.parts, strict=True)):
            for needs in [list(parts)] if join == ALL else [[part] for part in parts] if join == ANY else ():
                self._add(NONE, needs, fact)
        self._add(NONE, actions.goal, NONE)
        makes = Lists.of(self.makes)
        slowness = [0.0] * len(makes.item)
        for operator, value in self.slowness.items():
            slowness[makes.start[operator]] = value
        stepped = {change.target for change in actions.changes if not change.resets}
        return Achievers(
            len(self.needs),
            len(actions.effects),
            self.action,
            self.effect,
            Lists.of(self.needs),
            makes,
            slowness,
            Lists.inverse_of(self.needs, len(facts.sum)),
            Lists.of(self.changers),
            [fact in self.prepared for fact in range(len(facts.sum))],
            [variable in stepped for variable in range(len(facts.unit))],
            [
                total >= 0 and bool(self.changers[facts.terms[total][0][0]] or len(facts.terms[total]) > 1)
                for total in facts.sum
            ],
        )

    def _add_effects(self) -> None:
        """Add an operator for each effect, and note which effects change each variable."""
        actions, facts = self.actions, self.actions.facts
        for number, (action, needs) in enumerate(zip(actions.task.actions, actions.needs, strict=True)):
            self.action.append(number)
            self.needs.append(needs)
            if action.conditional:
                precondition = facts.joined(ALL, needs)
                for guard in actions.guard[
                    actions.first_effect[number] + 1 : actions.first_effect[number + 1]
                ]:
                    self.action.append(number)
                    self.needs.append(list({precondition, guard}))
        variables = range(len(facts.unit))
        true, false = ([facts.literal(v, positive) for v in variables] for positive in (True, False))
        self.effect = list(range(len(actions.effects)))
        self.makes = [
            [true[v] for v in effect.adds if true[v] != NONE]
            + [false[v] for v in effect.deletes if false[v] != NONE]
            for effect in actions.effects
        ]
        self.changers = [[] for _ in variables]
        for effect, changes in enumerate(actions.changes_of):
            for change in changes:
                self.changers[actions.changes[change].target].append(effect)

    def _add_preparations(self) -> None:
        """Add the preparations for each fact, new ones included, until their limit is reached."""
        actions, facts = self.actions, self.actions.facts
        varying = [
            [e for e in effects if any(actions.changes[c].sum != NONE for c in actions.changes_of[e])]
            for effects in self.changers
        ]
        dependent = [
            [e for e in effects if not any(_is_fixed(actions.changes[c], v) for c in actions.changes_of[e])]
            for v, effects in enumerate(varying)
        ]
        depths: dict[int, int] = {}
        known: dict[int, list[tuple[int, Linear]]] = {}
        budget = _MOST_PREPARATIONS
        for fact, total in enumerate(facts.sum):
            if total < 0 or depths.get(fact, 0) >= _DEEPEST:
                continue
            candidates = dependent if total < len(varying) else varying
            effects = {effect for variable, _ in facts.terms[total] for effect in candidates[variable]}
            budget -= len(effects)
            if budget < 0:
                return
            self.prepared.add(fact)
            if total not in known:
                known[total] = [(effect, self._change_to(total, effect)) for effect in sorted(effects)]
            for effect, change in known[total]:
                old_facts = len(facts.sum)
                for need, slowness, is_deeper in self._preparations(fact, change) if change.terms else ():
                    if need >= old_facts:
                        depths.setdefault(need, depths.get(fact, 0) + is_deeper)
                    self.slowness[len(self.needs)] = slowness
                    self._add(effect, list({*self.needs[effect], need}), fact)

    def _change_to(self, total: int, effect: int) -> Linear:
        """Return what the effect adds to the sum, in the search's units."""
        facts = self.actions.facts
        weights = dict(facts.terms[total])
        increments = self.actions.effects[effect].increments
        change = Linear.combine(
            [(divide(weights[v], facts.unit[v]), by) for v, by in increments if v in weights]
        )
        return Linear(tuple([(v, exact(w * facts.unit[v])) for v, w in change.terms]), change.constant)

    def _preparations(self, fact: int, change: Linear) -> list[tuple[int, float, bool]]:
        """Return the facts under which the change helps this fact.

        Each comes with the runs for a unit of the gap, and with whether it lies a level deeper. An assignment
        needs the fact's regression, and an increment needs the right sign.
        """
        facts = self.actions.facts
        terms, (lower, upper) = facts.terms[facts.sum[fact]], facts.ends[fact]
        after = change + Linear(terms)
        if not all(after.weight(variable) for variable, _ in terms):
            return (
                [(self._within(after, lower, upper), 0.0, len(after.terms) > len(terms))]
                if after.terms
                else []
            )
        least = min(abs(as_float(w)) * (1 if facts.is_whole[v] else FINE / 8) for v, w in change.terms)
        ways = [(_ABOVE_ZERO, math.inf, 1 / least)] if lower > -math.inf else []
        ways += [(-math.inf, -_ABOVE_ZERO, -1 / least)] if upper < math.inf else []
        return [(self._within(change, low, high), slowness, True) for low, high, slowness in ways]

    def _within(self, expression: Linear, lower: float, upper: float) -> int:
        """Return the fact that the expression lies between the two ends."""
        facts = self.actions.facts
        factor = expression.terms[0][1]
        total = facts.sum_in_units(tuple([(v, divide(weight, factor)) for v, weight in expression.terms]))
        scale = as_float(factor)
        lower, upper = sorted((end - as_float(expression.constant)) / scale for end in (lower, upper))
        if all(facts.is_whole[v] and type(weight) is int for v, weight in facts.terms[total]):
            lower = math.ceil(lower - 1e-12) if math.isfinite(lower) else lower
            upper = math.floor(upper + 1e-12) if math.isfinite(upper) else upper
        return facts.between(total, float(lower), float(upper))

    def _add(self, effect: int, needs: list[int], fact: int) -> None:
        """Add an operator of this effect that makes the fact true. Either may be NONE."""
        self.action.append(len(self.actions.needs) if effect == NONE else self.action[effect])
        self.effect.append(effect)
        self.needs.append(needs)
        self.makes.append([] if fact == NONE else [fact])


def _is_fixed(change: Change, variable: int) -> bool:
    """Return whether the change adds a constant to the variable, or assigns it one."""
    return change.target == variable and (change.sum == NONE or (change.resets and change.sum == variable))
