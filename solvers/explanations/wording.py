"""Puts a chain of obstacles into words, one line for each link, in the names of the user's files."""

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
from .causes import Cause, Kind, listing, numeral
from .edits import AllowEquality, Define, Edit, MoveBound, Retype, owner_of
from .lifted import nodes, slopes, unify
from .near_misses import NearMiss, is_definedness, needs_its_own_effect
from .obstacle_graph import Link, ObstacleGraph
from .reachability import FalseCondition, MissingValue, Obstacle, WrongType

_ENDS = 2
"""Of a long chain, so many links are shown at each end."""
_MOST_ALTERNATIVES = 2
"""Other achievers, or limiting guards, that get a line each."""


class Wording:
    """Writes the lines for the chains of one obstacle graph."""

    def __init__(self, graph: ObstacleGraph) -> None:
        self._graph, self._locations, self._reach = graph, graph.locations, graph.reach
        self._problem = graph.locations.problem

    def of_chain(self, links: Sequence[Link], edit: Edit | None = None) -> list[Cause]:
        """Return the lines from a goal, or from an action if the first link has one, down to the root cause.

        ``edit`` is the repair that will follow them, if there is one.
        """
        obstacles, hidden = [obstacle for _, obstacle in links], len(links) - 2 * _ENDS - 1
        causes = []
        for position, (miss, obstacle) in enumerate(links):
            is_last = position == len(links) - 1
            if miss is None:
                causes += self._goal(obstacle, is_last)
            elif hidden < 2 or not _ENDS < position < len(links) - _ENDS:
                causes += (
                    islice(self._alternatives(obstacles, miss), _MOST_ALTERNATIVES)
                    if is_last and position
                    else ()
                )
                causes.append(self.of_link(miss, obstacle, is_last))
            elif position == _ENDS + 1:
                causes.append(Cause("blocked-action", f"and so on, through {hidden} more steps"))
        miss, last = links[-1]
        is_the_guards_fault = (
            miss
            and isinstance(last, FalseCondition)
            and isinstance(edit, MoveBound | AllowEquality)
            and edit.test is last.formula
        )
        return causes if is_the_guards_fault else causes + list(self._limiting_guards(last))

    def _goal(self, obstacle: Obstacle, is_last: bool) -> list[Cause]:
        """Return the headline for a blocked goal, and its root cause if the chain ends there."""
        condition = self._condition(obstacle)
        keys = [obstacle.key] if isinstance(obstacle, Atom | MissingValue) else _read(obstacle)
        location = self._locations.find(keys[0] if keys else (), ":goal")
        if not isinstance(obstacle, Atom):
            kind, tail = (
                self._root_cause(obstacle) if is_last else ("unreachable-goal", self._onward(obstacle))
            )
            return [location.cause(kind, f"the goal{location.tag} needs {condition}{tail}", None, condition)]
        fact = self._problem.spell_atom(obstacle.key)
        headline = location.cause(
            "unreachable-goal", f"nothing can make {fact} {str(obstacle.positive).lower()}", None, condition
        )
        kind, tail = self._root_cause(obstacle)
        root = location.cause(kind, f"the goal{location.tag} needs {condition}{tail}", None, condition)
        return [headline, root] if is_last else [headline]

    def of_link(self, miss: NearMiss, obstacle: Obstacle, is_last: bool, onward: str = "") -> Cause:
        """Return the line "ACTION needs CONDITION, ...", which ends with the root cause if it ``is_last``.

        Otherwise it ends with ``onward``, or by default with the actions that the next link is about.
        """
        condition = self._condition(obstacle)
        kind, tail = (
            self._root_cause(obstacle) if is_last else ("blocked-action", onward or self._onward(obstacle))
        )
        if is_last and miss.achiever and needs_its_own_effect(miss.achiever):
            effect = miss.achiever.effect
            if isinstance(effect, Atom) and obstacle == Atom(
                bound(effect.key, miss.binding), effect.positive
            ):
                tail = f", its own effect{tail}"
        if miss.achiever is None:
            return Cause(kind, f"the nearest case needs {condition}{tail}", None, condition)
        schema = miss.achiever.schema
        location = self._locations.location(schema.place)
        if self._is_action(schema):
            return location.cause(
                kind, f"{schema.name}{location.tag} needs {condition}{tail}", schema.name, condition
            )
        aim = "" if miss.achiever.effect else "to fail, "
        rule = f"the rule for {self._problem.predicates[schema.name]}{location.tag}"
        return location.cause(kind, f"{aim}{rule} needs {condition}{tail}", None, condition)

    def in_one_line(self, obstacle: Obstacle, schema: Schema | None = None) -> str:
        """Return an obstacle of this action, or of the goal, with why it stands. No further link follows."""
        condition, achievers = self._condition(obstacle), self._graph.finder.achievers(obstacle)
        if not isinstance(obstacle, Atom) or not achievers or obstacle.key[0] in self._problem.strata:
            return condition + self._root_cause(obstacle)[1]
        if all(achiever.schema is schema and needs_its_own_effect(achiever) for achiever, _ in achievers):
            return f"{condition}, which is its own effect, and no other action has that effect"
        if not self._graph.is_likely_slip(obstacle) or needs_its_own_effect(achievers[0][0]):
            return f"{condition}{self._onward(obstacle)}, and that can never happen"
        return condition + self._root_cause(obstacle)[1]

    def _is_action(self, schema: Schema) -> bool:
        """Return whether the schema is one of the user's actions, and not a rule for a derived predicate."""
        return self._problem.schemas.get(schema.name.lower()) is schema

    def _alternatives(self, shown: Sequence[Obstacle], taken: NearMiss) -> Iterator[Cause]:
        """Yield a line for each other action that could have cleared the chain's last obstacle but one."""
        seen = {taken.achiever.schema if taken.achiever else None}
        for miss in self._graph.misses.get(shown[-2], ()):
            if miss.achiever and miss.achiever.schema not in seen and miss.unmet:
                seen.add(miss.achiever.schema)
                fixed = [inner for inner in miss.unmet if not self._graph.finder.achievers(inner)]
                if not set(miss.unmet) & set(shown):
                    yield self.of_link(miss, (fixed or miss.unmet)[0], bool(fixed), ", which never holds")

    def _condition(self, obstacle: Obstacle) -> str:
        """Return the obstacle as words that can follow "needs"."""
        if isinstance(obstacle, MissingValue):
            return f"a value for {self._problem.spell_fluent(obstacle.key)}"
        if isinstance(obstacle, WrongType):
            item = self._problem.objects.get(obstacle.item)
            return (
                f"{item} to be of type {obstacle.type_name}"
                if item
                else f"an object of type {obstacle.type_name}"
            )
        if isinstance(obstacle, Atom):
            return self._locations.write(obstacle)
        if isinstance(obstacle.formula, Compare) and is_definedness(obstacle.formula):
            return f"a value for {self._locations.write(obstacle.formula.left, obstacle.binding)}"
        if isinstance(obstacle.formula, Junction) and obstacle.formula.conjunctive:
            return (
                listing([self._locations.write(part, obstacle.binding) for part in obstacle.formula.parts])
                or "nothing"
            )
        return self._locations.write(obstacle.formula, obstacle.binding)

    def _achiever_names(self, obstacle: Obstacle) -> list[str]:
        """Return the names of the actions that work towards clearing the obstacle."""
        return list(
            dict.fromkeys(achiever.schema.name for achiever, _ in self._graph.finder.achievers(obstacle))
        )

    def _onward(self, obstacle: Obstacle) -> str:
        """Return the end of a line that leads on to the next link, such as ", which only load adds"."""
        if isinstance(obstacle, FalseCondition) and not isinstance(obstacle.formula, Compare):
            return ", of which no case can hold"
        if isinstance(obstacle, Atom) and obstacle.key[0] in self._problem.strata:
            return ", which is derived"
        names = self._achiever_names(obstacle)
        if isinstance(obstacle, FalseCondition):
            return f", but {self._readings(obstacle)}; {listing(names, 3, 'other actions')} could change that"
        verb = "assign" if not isinstance(obstacle, Atom) else "add" if obstacle.positive else "delete"
        return f", which only {listing(names, 3, 'other actions')} {verb}{'s' if len(names) == 1 else ''}"

    def _root_cause(self, obstacle: Obstacle) -> tuple[Kind, str]:
        """Return the kind of a chain's last obstacle, and the end of the line that says why it stands."""
        locations, init = self._locations, self._locations.init
        if isinstance(obstacle, WrongType):
            if obstacle.item not in self._problem.objects:
                return "wrong-type", ", but none is declared"
            location = locations.find((obstacle.item,), ":objects", ":constants")
            declared = " and ".join(locations.spellings[kind] for kind in locations.types[obstacle.item])
            return "wrong-type", f", but it is declared as {declared}{location.tag}"
        if isinstance(obstacle, FalseCondition):
            if isinstance(obstacle.formula, Compare):
                zero = (
                    is_definedness(obstacle.formula)
                    or self._reach.margin(obstacle.formula, obstacle.binding) is None
                )
                return (
                    "numeric-guard",
                    ", which divides by zero" if zero else f", but {self._readings(obstacle)}",
                )
            if isinstance(obstacle.formula, Atom | Same) or not obstacle.formula.conjunctive:
                return "blocked-action", ", which never holds"
            if not self._reach.may_hold(obstacle.formula, obstacle.binding):
                return "exclusive-conditions", ", which never hold together"
            within = "" if self._problem.always == ALWAYS_TRUE else " within the constraints"
            return "blocked-action", f", and no reachable state lets it apply{within}"
        can = bool(self._achiever_names(obstacle))
        if isinstance(obstacle, MissingValue):
            return "missing-value", f", but {init}{locations.find((), ':init').tag} gives it none"
        if obstacle.key[0] in self._problem.strata:
            return (
                "blocked-action",
                f", which {'no rule ever derives' if obstacle.positive else 'the rules never allow'}",
            )
        if not obstacle.positive:
            fact, tag = self._problem.spell_atom(obstacle.key), locations.find(obstacle.key, ":init").tag
            return (
                "extra-fact",
                f", but {init} has {fact}{tag}, and no action {'can delete' if can else 'deletes'} it",
            )
        adds = "can add it first" if can else "adds it"
        return "missing-fact", f", which is not in {init}, and no action {adds}{self._hint(obstacle.key)}"

    def _hint(self, key: Key) -> str:
        """Return a remark on what the initial state has, or lacks, that makes the fact look forgotten."""
        locations, ranking = self._locations, self._graph.ranking
        if ranking.has_reverse(key):
            reverse = (key[0], *key[:0:-1])
            return (
                f"; only {self._problem.spell_atom(reverse)} is there{locations.find(reverse, ':init').tag}"
            )
        lacking = ranking.lacking(key)
        return (
            f"; {locations.init} has no {self._problem.spell_atom(lacking)} at all" if lacking != key else ""
        )

    def _readings(self, obstacle: FalseCondition) -> str:
        """Return text on the fluents of a false comparison: their values, or the bounds that matter."""
        test, values = obstacle.formula, self._problem.values
        assert isinstance(test, Compare)
        if self._reach.fits_the_box(test, obstacle.binding):  # so the ranges would not say why
            return "no reachable state meets that"
        gap, rates = self._reach.shortfall(test, obstacle.binding), slopes(test, obstacle.binding, values)
        readings = []
        for key in _read(obstacle):
            name, span = self._problem.spell_fluent(key), self._reach.span(Fluent(key), {})
            rises = (rates.get(key, 0) > 0) == (gap >= 0)
            end, steps = finite(span[rises]), self._reach.steps_of(key)
            if end is not None and span.lower == span.upper:
                readings.append(f"{name} = {numeral(end)}{self._locations.find(key, ':init').tag}")
            elif steps and not gap and test.relation == "=":
                readings.append(
                    f"{name} moves from {numeral(values.get(key, 0))} in steps of {numeral(steps)}"
                )
            elif end is not None:
                readings.append(f"{name} is never {'above' if rises else 'below'} {numeral(end)}")
        is_fixed = not self._achiever_names(obstacle) and self._reach.fluents.keys().isdisjoint(
            _read(obstacle)
        )
        text = listing(readings) or "that never holds"
        return f"{text}, and no action changes that" if is_fixed else text

    def _limiting_guards(self, obstacle: Obstacle) -> Iterator[Cause]:
        """Yield a line for each guard or constraint that keeps a comparison from being reached."""
        told: set[Compare] = set()
        for achiever, test, binding in self._graph.limiting_guards(obstacle):
            if test not in told and len(told) < _MOST_ALTERNATIVES:
                told.add(test)
                name, location = owner_of(self._locations, test)
                condition = self._locations.write(test, binding)
                fixed = [key for key in _keys(test, binding) if key not in self._reach.fluents]
                values = [
                    f"{self._problem.spell_fluent(k)} = {numeral(self._problem.values[k])}"
                    for k in fixed
                    if k in self._problem.values
                ]
                text = f"{name}{location.tag} {'applies only while' if achiever else 'keep'} {condition}"
                yield location.cause(
                    "numeric-guard",
                    f"{text}, with {listing(values)}" if values else text,
                    name if achiever else None,
                    condition,
                )

    def of_anomaly(self, edit: Edit) -> list[Cause]:
        """Return a line on the slip that the edit mends and an action that it bears on, or no line.

        This is for a slip that blocks no goal by itself, so that no chain leads to it.
        """
        locations = self._locations
        for action in self._graph.finder.actions:
            schema, location = action.schema, locations.location(action.schema.place)
            said: tuple[Kind, str, str] | None = None
            if isinstance(edit, Atom) and any(
                a.positive and unify(a.key, edit.key) is not None for a in nodes(action.conditions, Atom)
            ):
                said = (
                    "missing-fact",
                    locations.write(edit),
                    f", which is not in {locations.init}{self._hint(edit.key)}",
                )
            elif isinstance(edit, Define) and any(
                unify(f.key, edit.keys[0]) is not None for f in nodes(action.conditions, Fluent)
            ):
                said = (
                    "missing-value",
                    self._condition(MissingValue(edit.keys[0])),
                    f", but {locations.init}{locations.find((), ':init').tag} gives it none",
                )
            elif isinstance(edit, Retype):
                for parameter in schema.parameters:
                    if edit.item not in parameter.objects and locations.is_within(
                        edit.kind, parameter.type_name
                    ):
                        obstacle = WrongType(edit.item, parameter.type_name)
                        said = "wrong-type", self._condition(obstacle), self._root_cause(obstacle)[1]
            elif isinstance(edit, AllowEquality) and edit.test in nodes(schema, Compare):
                said = (
                    "numeric-guard",
                    locations.write(edit.test),
                    ", which is false when the two sides are equal",
                )
            if said:
                kind, condition, tail = said
                return [
                    location.cause(
                        kind, f"{schema.name}{location.tag} needs {condition}{tail}", schema.name, condition
                    )
                ]
        return []


def _keys(test: Compare, binding: Binding) -> list[Key]:
    """Return the ground fluents that the comparison reads."""
    return list(dict.fromkeys(bound(key, binding) for key in fluents_in(test.left, test.right)))


def _read(obstacle: FalseCondition | WrongType) -> list[Key]:
    """Return the ground fluents that the obstacle reads, if it is a comparison."""
    return (
        _keys(obstacle.formula, obstacle.binding)
        if isinstance(obstacle, FalseCondition) and isinstance(obstacle.formula, Compare)
        else []
    )
