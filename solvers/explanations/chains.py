"""A blocking chain in words."""

from collections.abc import Iterator, Sequence
from itertools import islice

from ...tasks.bounds.interval import finite
from ...tasks.pddl.syntax import (
    ALWAYS_TRUE,
    Atom,
    Binding,
    Compare,
    Fluent,
    Junction,
    Key,
    Same,
    Schema,
    bound,
    fluents_in,
)
from .blockage import Blockage, Link
from .causes import Cause, Kind, listing, numeral
from .edits import Define, Edit, Loosen, Retype, Unstrict, owner_of
from .lifted import nodes, slopes, unify
from .misses import Miss, is_definedness
from .reach import Need, Test, Typed, Value

_ENDS = 2
"""Of a long chain, so many links are shown at each end."""
_MOST_ASIDES = 2


class Wording:
    def __init__(self, blockage: Blockage) -> None:
        self._blockage, self._origins, self._reach = blockage, blockage.origins, blockage.reach
        self._problem = blockage.origins.problem

    def of_chain(self, links: Sequence[Link], edit: Edit | None = None) -> list[Cause]:
        """From the goal, or from an action if the first link has a miss, down to the root cause."""
        needs, hidden = [need for _, need in links], len(links) - 2 * _ENDS - 1
        causes = []
        for position, (miss, need) in enumerate(links):
            is_last = position == len(links) - 1
            if miss is None:
                causes += self._goal(need, is_last)
            elif hidden < 2 or not _ENDS < position < len(links) - _ENDS:
                causes += islice(self._asides(needs, miss), _MOST_ASIDES) if is_last and position else ()
                causes.append(self.of_link(miss, need, is_last))
            elif position == _ENDS + 1:
                causes.append(Cause("blocked-action", f"and so on, through {hidden} more steps"))
        miss, last = links[-1]
        is_the_guards_fault = (
            miss
            and isinstance(last, Test)
            and isinstance(edit, Loosen | Unstrict)
            and edit.test is last.formula
        )
        return causes if is_the_guards_fault else causes + list(self._caps(last))

    def _goal(self, need: Need, is_last: bool) -> list[Cause]:
        condition = self._condition(need)
        keys = [need.key] if isinstance(need, Atom | Value) else _read(need)
        spot = self._origins.find(keys[0] if keys else (), ":goal")
        if not isinstance(need, Atom):
            kind, tail = self._leaf(need) if is_last else ("unreachable-goal", self._onward(need))
            return [spot.cause(kind, f"the goal{spot.tag} needs {condition}{tail}", None, condition)]
        fact = self._problem.spell_atom(need.key)
        headline = spot.cause(
            "unreachable-goal", f"nothing can make {fact} {str(need.positive).lower()}", None, condition
        )
        kind, tail = self._leaf(need)
        return [
            headline,
            *[spot.cause(kind, f"the goal{spot.tag} needs {condition}{tail}", None, condition)] * is_last,
        ]

    def of_link(self, miss: Miss, need: Need, is_last: bool, onward: str = "") -> Cause:
        condition = self._condition(need)
        kind, tail = self._leaf(need) if is_last else ("blocked-action", onward or self._onward(need))
        if miss.achiever is None:
            return Cause(kind, f"the nearest case needs {condition}{tail}", None, condition)
        schema = miss.achiever.schema
        spot = self._origins.spot(schema.place)
        if self._is_action(schema):
            return spot.cause(
                kind, f"{schema.name}{spot.tag} needs {condition}{tail}", schema.name, condition
            )
        aim = "" if miss.achiever.effect else "to fail, "
        rule = f"the rule for {self._problem.predicates[schema.name]}{spot.tag}"
        return spot.cause(kind, f"{aim}{rule} needs {condition}{tail}", None, condition)

    def _is_action(self, schema: Schema) -> bool:
        return self._problem.schemas.get(schema.name.lower()) is schema

    def _asides(self, shown: Sequence[Need], taken: Miss) -> Iterator[Cause]:
        """The nearest miss of each other action that would meet the last need but one."""
        seen = {taken.achiever.schema if taken.achiever else None}
        for miss in self._blockage.misses.get(shown[-2], ()):
            if miss.achiever and miss.achiever.schema not in seen and miss.unmet:
                seen.add(miss.achiever.schema)
                fixed = [inner for inner in miss.unmet if not self._blockage.finder.achievers(inner)]
                if not set(miss.unmet) & set(shown):
                    yield self.of_link(miss, (fixed or miss.unmet)[0], bool(fixed), ", which never holds")

    def _condition(self, need: Need) -> str:
        if isinstance(need, Value):
            return f"a value for {self._problem.spell_fluent(need.key)}"
        if isinstance(need, Typed):
            item = self._problem.objects.get(need.item)
            return f"{item} to be of type {need.type_name}" if item else f"an object of type {need.type_name}"
        if isinstance(need, Atom):
            return self._origins.write(need)
        if isinstance(need.formula, Compare) and is_definedness(need.formula):
            return f"a value for {self._origins.write(need.formula.left, need.binding)}"
        if isinstance(need.formula, Junction) and need.formula.conjunctive:
            return (
                listing([self._origins.write(part, need.binding) for part in need.formula.parts]) or "nothing"
            )
        return self._origins.write(need.formula, need.binding)

    def _makers(self, need: Need) -> list[str]:
        return list(
            dict.fromkeys(achiever.schema.name for achiever, _ in self._blockage.finder.achievers(need))
        )

    def _onward(self, need: Need) -> str:
        """What leads on to the next link."""
        if isinstance(need, Test) and not isinstance(need.formula, Compare):
            return ", of which no case can hold"
        if isinstance(need, Atom) and need.key[0] in self._problem.strata:
            return ", which is derived"
        makers = self._makers(need)
        if isinstance(need, Test):
            return f", but {self._readings(need)}; {listing(makers, 3, 'other actions')} could change that"
        verb = "assign" if not isinstance(need, Atom) else "add" if need.positive else "delete"
        return f", which only {listing(makers, 3, 'other actions')} {verb}{'s' * (len(makers) == 1)}"

    def _leaf(self, need: Need) -> tuple[Kind, str]:
        origins, init = self._origins, self._origins.init
        if isinstance(need, Typed):
            if need.item not in self._problem.objects:
                return "wrong-type", ", but none is declared"
            spot = origins.find((need.item,), ":objects", ":constants")
            declared = " and ".join(origins.spellings[kind] for kind in origins.types[need.item])
            return "wrong-type", f", but it is declared as {declared}{spot.tag}"
        if isinstance(need, Test):
            if isinstance(need.formula, Compare):
                zero = is_definedness(need.formula) or self._reach.margin(need.formula, need.binding) is None
                return "numeric-guard", ", which divides by zero" if zero else f", but {self._readings(need)}"
            if isinstance(need.formula, Atom | Same) or not need.formula.conjunctive:
                return "blocked-action", ", which never holds"
            if not self._reach.may_hold(need.formula, need.binding):
                return "exclusive-conditions", ", which never hold together"
            within = " within the constraints" * (self._problem.always != ALWAYS_TRUE)
            return "blocked-action", f", and no reachable state lets it apply{within}"
        can = bool(self._makers(need))
        if isinstance(need, Value):
            return "missing-value", f", but {init}{origins.find((), ':init').tag} gives it none"
        if need.key[0] in self._problem.strata:
            return (
                "blocked-action",
                f", which {'no rule ever derives' if need.positive else 'the rules never allow'}",
            )
        if not need.positive:
            fact, tag = self._problem.spell_atom(need.key), origins.find(need.key, ":init").tag
            return (
                "extra-fact",
                f", but {init} has {fact}{tag}, and no action {'can delete' if can else 'deletes'} it",
            )
        adds = "can add it first" if can else "adds it"
        return "missing-fact", f", which is not in {init}, and no action {adds}{self._hint(need.key)}"

    def _hint(self, key: Key) -> str:
        """What the initial state has, or lacks, that makes the fact look forgotten."""
        origins, suspicion = self._origins, self._blockage.suspicion
        if suspicion.has_mirror(key):
            mirror = (key[0], *key[:0:-1])
            return f"; only {self._problem.spell_atom(mirror)} is there{origins.find(mirror, ':init').tag}"
        lacking = suspicion.lacking(key)
        return f"; {origins.init} has no {self._problem.spell_atom(lacking)} at all" if lacking != key else ""

    def _readings(self, need: Test) -> str:
        """What the fluents of a comparison are, or the ends of their ranges that matter."""
        test, values = need.formula, self._problem.values
        assert isinstance(test, Compare)
        gap, rates = self._reach.shortfall(test, need.binding), slopes(test, need.binding, values)
        readings = []
        for key in _read(need):
            name, span = self._problem.spell_fluent(key), self._reach.span(Fluent(key), {})
            rises = (rates.get(key, 0) > 0) == (gap >= 0)
            end, steps = finite(span[rises]), self._reach.steps_of(key)
            if end is not None and span.lower == span.upper:
                readings.append(f"{name} = {numeral(end)}{self._origins.find(key, ':init').tag}")
            elif steps and not gap and test.relation == "=":
                readings.append(
                    f"{name} moves from {numeral(values.get(key, 0))} in steps of {numeral(steps)}"
                )
            elif end is not None:
                readings.append(f"{name} is never {'above' if rises else 'below'} {numeral(end)}")
        is_fixed = not self._makers(need) and self._reach.fluents.keys().isdisjoint(_read(need))
        return (listing(readings) or "that never holds") + ", and no action changes that" * is_fixed

    def _caps(self, need: Need) -> Iterator[Cause]:
        told: set[Compare] = set()
        for achiever, test, binding in self._blockage.caps(need):
            if test not in told and len(told) < _MOST_ASIDES:
                told.add(test)
                name, spot = owner_of(self._origins, test)
                condition = self._origins.write(test, binding)
                fixed = [key for key in _keys(test, binding) if key not in self._reach.fluents]
                values = [
                    f"{self._problem.spell_fluent(k)} = {numeral(self._problem.values[k])}"
                    for k in fixed
                    if k in self._problem.values
                ]
                text = f"{name}{spot.tag} {'applies only while' if achiever else 'keep'} {condition}"
                yield spot.cause(
                    "numeric-guard",
                    text + f", with {listing(values)}" * bool(values),
                    name if achiever else None,
                    condition,
                )

    def of_anomaly(self, edit: Edit) -> list[Cause]:
        """What an edit mends, and an action that it bears on; for a slip that blocks no goal by itself."""
        origins = self._origins
        for action in self._blockage.finder.actions:
            schema, spot = action.schema, origins.spot(action.schema.place)
            said: tuple[Kind, str, str] | None = None
            if isinstance(edit, Atom) and any(
                a.positive and unify(a.key, edit.key) is not None for a in nodes(action.conditions, Atom)
            ):
                said = (
                    "missing-fact",
                    origins.write(edit),
                    f", which is not in {origins.init}{self._hint(edit.key)}",
                )
            elif isinstance(edit, Define) and any(
                unify(f.key, edit.keys[0]) is not None for f in nodes(action.conditions, Fluent)
            ):
                said = (
                    "missing-value",
                    self._condition(Value(edit.keys[0])),
                    f", but {origins.init}{origins.find((), ':init').tag} gives it none",
                )
            elif isinstance(edit, Retype):
                for parameter in schema.parameters:
                    if edit.item not in parameter.objects and origins.is_within(
                        edit.kind, parameter.type_name
                    ):
                        need = Typed(edit.item, parameter.type_name)
                        said = "wrong-type", self._condition(need), self._leaf(need)[1]
            elif isinstance(edit, Unstrict) and edit.test in nodes(schema, Compare):
                said = (
                    "numeric-guard",
                    origins.write(edit.test),
                    ", which is false when the two sides are equal",
                )
            if said:
                kind, condition, tail = said
                return [
                    spot.cause(
                        kind, f"{schema.name}{spot.tag} needs {condition}{tail}", schema.name, condition
                    )
                ]
        return []


def _keys(test: Compare, binding: Binding) -> list[Key]:
    return list(dict.fromkeys(bound(key, binding) for key in fluents_in(test.left, test.right)))


def _read(need: Test | Typed) -> list[Key]:
    return (
        _keys(need.formula, need.binding)
        if isinstance(need, Test) and isinstance(need.formula, Compare)
        else []
    )
