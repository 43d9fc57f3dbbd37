"""Finds conditions that never hold or always do: in actions, in conditional effects and in the goal.

Every "never" and "always" here is proved by ``Reachability``, for all reachable states and all arguments.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from ...tasks.inputs.places import Place
from ...tasks.pddl.interpreter import World
from ...tasks.pddl.syntax import (
    Atom,
    Binding,
    Compare,
    Formula,
    Junction,
    Parameter,
    Same,
    Schema,
    bound,
    conjuncts_of,
    fluents_in,
    most_instances,
    parameters_in,
)
from ..explanations.causes import Cause, listing, of_proof
from ..explanations.lifted import (
    MOST_BINDINGS,
    bindings,
    changing_predicates,
    durations_of,
    free_terms,
    is_users_own,
    moments_of,
    users_actions,
)
from ..explanations.locations import Locations
from ..explanations.near_misses import NearMiss, achievers_of, is_definedness
from ..explanations.obstacle_graph import ObstacleGraph
from ..explanations.reachability import Obstacle, Reachability
from ..explanations.wording import Wording
from .diagnostics import Diagnostic, Severity
from .effects import contradicting_conditions


class Conditions:
    """Checks the conditions of one problem. The obstacle graph is built only if something is blocked."""

    def __init__(self, reach: Reachability) -> None:
        self._reach, self._problem = reach, reach.problem
        self._locations = Locations(reach.problem)
        self._changing = changing_predicates(reach.problem)

    @cached_property
    def _graph(self) -> ObstacleGraph:
        return ObstacleGraph(self._locations, self._reach)

    def check_actions(self) -> Iterator[Diagnostic]:
        """Yield each action that never applies, and in the others, idle guards and effects that
        never fire.
        """
        idle: defaultdict[tuple[str, bool], list[tuple[Schema, Formula]]] = defaultdict(list)
        for name, action in users_actions(self._problem).items():
            moments = moments_of(self._problem, name)
            if not self._reach.live_calls[name]:
                if not any(map(contradicting_conditions, moments)):  # which the domain's checks have reported
                    yield self._dead_action(action)
                continue
            for schema in moments:
                yield from self._effects_that_never_fire(schema)
                for guard, is_qualified in self._guards_that_always_hold(schema):
                    idle[self._locations.write(guard), is_qualified].append((schema, guard))
        # Domains often repeat a guard in every action, so each text is reported once.
        for (text, is_qualified), uses in idle.items():
            schema, guard = uses[0]
            actions = listing(list({each.name: None for each, _ in uses}), 3, "other actions")
            message = f"the condition {text} of {actions} is always true"
            if is_qualified:
                message += " where the other conditions are"
            # A static fact that all objects happen to have says more of this problem than of the domain.
            is_static = isinstance(guard, Atom) and guard.key[0] not in self._changing
            severity: Severity = "note" if is_static else "warning"
            yield Diagnostic.at(_place_of(guard) or schema.place, severity, "always-true", message)

    def why_dead(self, schema: Schema, binding: Binding) -> list[Cause]:
        """Return the chain from an action that never applies with these arguments to the root cause.

        It is empty if no condition is known to be at fault.
        """
        if (blocked := self._obstacle_of(schema, binding)) is None:
            return []
        _, *rest = self._graph.plain_chain(blocked[1])
        if len(rest) == 1 and rest[0][1] == blocked[1]:  # an achiever of the obstacle needs it too
            achiever = rest[0][0] and rest[0][0].achiever
            if achiever and achiever.schema is schema:
                rest = []
        elif self._graph.is_likely_slip(blocked[1]):
            rest = []
        return Wording(self._graph).of_chain([blocked, *rest])

    def _obstacle_of(self, schema: Schema, binding: Binding) -> tuple[NearMiss, Obstacle] | None:
        """Return the action's nearest miss, and the obstacle of it that is most likely to be the slip."""
        if most_instances(schema.rule) > MOST_BINDINGS:
            return None
        action = next(each for each in self._graph.finder.actions if each.schema is schema)
        has_duration = [
            Compare("=", e, e, parameters_in(fluents_in(e))) for e in durations_of(self._problem, schema)
        ]
        action = replace(action, conditions=(*action.conditions, *has_duration))
        miss = self._graph.finder.nearest(action, binding)[0]
        if not miss.unmet:
            return None

        def is_false_for_all_arguments(obstacle: Obstacle) -> bool:
            part = self._conjunct_with(obstacle, miss)
            return part is not None and self._never_holds([part], schema.parameters)

        return miss, max(miss.unmet, key=is_false_for_all_arguments)

    def _conjunct_with(self, obstacle: Obstacle, miss: NearMiss) -> Formula | None:
        """Return the condition of the near miss that has the obstacle, unless it lies in several together."""
        parts = miss.achiever.conditions if miss.achiever else ()
        return next((part for part in parts if obstacle in self._reach.unmet(part, miss.binding)), None)

    def _dead_action(self, schema: Schema) -> Diagnostic:
        """Return the warning for an action that never applies, at the condition that is at fault."""
        message = f"{schema.name} can never apply"
        if empty := next((parameter for parameter in schema.parameters if not parameter.objects), None):
            message += f": no object has the type {empty.type_name} of its parameter {empty.name}"
            return Diagnostic.at(empty.place or schema.place, "warning", "dead-action", message)
        if (blocked := self._obstacle_of(schema, {})) is None:
            return Diagnostic.at(schema.place, "warning", "dead-action", message)
        miss, obstacle = blocked
        call = self._problem.spell(schema.name, bound(schema.names, miss.binding))
        subject = f"even the nearest case, {call}," if schema.parameters else "it"
        message += f": {subject} needs {Wording(self._graph).in_one_line(obstacle, schema)}"
        place = _place_of(self._conjunct_with(obstacle, miss)) or schema.place
        return Diagnostic.at(place, "warning", "dead-action", message)

    def _never_holds(self, parts: Sequence[Formula], parameters: Sequence[Parameter]) -> bool:
        """Return whether the conditions are proved never to hold together, whatever the arguments."""
        whole = Junction(True, tuple(parts))
        each = bindings(parameters, free_terms(whole), most_instances(whole))
        reach = self._reach
        return each is not None and all(reach.unmet(whole, b) or not reach.may_hold(whole, b) for b in each)

    def _guards_that_always_hold(self, schema: Schema) -> Iterator[tuple[Formula, bool]]:
        """Yield each conjunct of the precondition that could be left out, since it is never false.

        With it comes whether that is so only for the arguments that the other conjuncts allow.
        """
        parts = conjuncts_of(schema.precondition)
        for part in parts:
            terms = free_terms(part)
            each = bindings(schema.parameters, terms, most_instances(part))
            if isinstance(part, Same) or not is_users_own(part) or each is None:
                continue
            # A comparison need not hold for arguments that facts rule out, such as a pair without a road.
            facts = [
                other
                for other in (parts if isinstance(part, Compare) else ())
                if isinstance(other, Atom | Same)
                and all(t in terms for t in free_terms(other) if t[0] == "?")
            ]
            is_qualified = False
            for binding in each:
                if not self._reach.is_certain(part, binding):
                    if not any(self._reach.unmet(fact, binding) for fact in facts):
                        break
                    is_qualified = True
            else:
                yield part, is_qualified

    def _effects_that_never_fire(self, schema: Schema) -> Iterator[Diagnostic]:
        """Yield each ``when`` of the action whose condition never holds."""
        action, *effects = achievers_of(schema)
        seen = set()
        for effect in effects:
            own = [p for p in effect.conditions if p not in action.conditions and not is_definedness(p)]
            if own and all(map(is_users_own, own)) and (identity := tuple(map(id, own))) not in seen:
                seen.add(identity)
                if self._never_holds(own, effect.parameters):
                    condition = self._locations.write(own[0] if len(own) == 1 else Junction(True, tuple(own)))
                    message = f"a conditional effect of {schema.name} never fires: {condition} never holds"
                    yield Diagnostic.at(_place_of(own[-1]) or schema.place, "warning", "dead-effect", message)

    def check_goal(self) -> Iterator[Diagnostic]:
        """Yield a warning if the initial state breaks a constraint, or if the bounds exclude the goal."""
        problem, reach = self._problem, self._reach
        if failure := World(problem).failure(problem.always, {}):
            message = f"the initial state breaks a constraint that must always hold: {failure}"
            place = self._locations.place((), ":constraints", ":constraint")
            yield Diagnostic.at(place, "warning", "broken-constraint", message)
            return
        obstacles = reach.unmet(problem.goal, {}) if most_instances(problem.goal) <= MOST_BINDINGS else []
        if obstacles:
            first = obstacles[0]
            reason = f"it needs {Wording(self._graph).in_one_line(first)}"
        elif reach.bounds and reach.bounds.unsolvable:
            reason = of_proof(reach.bounds.unsolvable).text
        else:
            return
        key = obstacles[0].key if obstacles and isinstance(obstacles[0], Atom) else ()
        message = f"the goal can never be reached: {reason}"
        yield Diagnostic.at(self._locations.place(key, ":goal"), "warning", "unreachable-goal", message)


def _place_of(formula: Formula | None) -> Place | None:
    """Return where the formula stands. For ``and`` and ``or``, that is where their first part does."""
    if isinstance(formula, Junction):
        return next(filter(None, map(_place_of, formula.parts)), None)
    return formula.place if formula else None
