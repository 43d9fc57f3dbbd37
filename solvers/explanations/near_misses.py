"""Finds the *near misses* of an obstacle: the ground actions that would clear it, and that lack the least.

If ``(at truck depot)`` never holds, a near miss is ``(drive truck yard depot)``, which lacks only ``(road
yard depot)``. Grounding has dropped such actions, so they are found on the lifted problem, by a beam search
over the parameters.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, islice

from ...tasks.pddl.grounding.rule_clauses import clauses_of
from ...tasks.pddl.syntax import (
    Atom,
    Binding,
    Change,
    Compare,
    Fluent,
    ForEach,
    Formula,
    Junction,
    Key,
    Parameter,
    Quantified,
    Schema,
    Update,
    When,
    bound,
    cases,
    conjuncts_of,
    simple_changes,
)
from .lifted import free_terms, is_decrease, nodes, slopes, unify
from .reachability import FalseCondition, Obstacle, Reachability, WrongType

_BEAM = 24
"""The beam's width: the partial bindings kept after each parameter."""
_MOST_CASES = 2000
"""Cases of a disjunction that are compared. An existential quantifier can have millions."""
_MOST_PAIRS = 500
"""Pairs of conditions tested for a clash, which covers a precondition of 30 conjuncts."""
IMPOSSIBLE = 50.0
"""The penalty of what no change to the files would mend."""


@dataclass(frozen=True, eq=False)
class Achiever:
    """One effect of an action or a rule, with the parameters and conditions under which it fires.

    Without an ``effect``, it stands for the action as a whole.
    """

    schema: Schema
    parameters: tuple[Parameter, ...]
    conditions: tuple[Formula, ...]
    effect: Atom | Update | None


@dataclass(frozen=True, eq=False)
class NearMiss:
    """An achiever with its parameters bound, its obstacles (``unmet``), and the sum of their penalties.

    With nothing ``unmet`` the action may apply. A case of a disjunction has no ``achiever``.
    """

    achiever: Achiever | None
    binding: Binding
    unmet: tuple[Obstacle, ...]
    penalty: float


class NearMisses:
    """Searches for near misses. ``penalty`` weighs an obstacle.

    ``mistyped`` gives, for a type, the objects that may have been meant to have it.
    """

    def __init__(
        self, reach: Reachability, penalty: Callable[[Obstacle], float], mistyped: Callable[[str], list[str]]
    ) -> None:
        self._reach, self._penalty, self._mistyped = reach, penalty, mistyped
        self.work = 0
        self.actions: list[Achiever] = []
        self._achievers: defaultdict[tuple[type, str], list[Achiever]] = defaultdict(list)
        for schema in reach.problem.schemas.values():
            self.actions.append(achievers_of(schema)[0])
        for schema in (*reach.problem.schemas.values(), *clauses_of(reach.problem)):
            for achiever in achievers_of(schema):
                if achiever.effect:
                    self._achievers[type(achiever.effect), achiever.effect.key[0]].append(achiever)
        self._facts: defaultdict[str, list[Key]] = defaultdict(list)
        for key in reach.problem.atoms | set(filter(reach.may_be, reach.propositions)):
            self._facts[key[0]].append(key)
        self._projections: dict[tuple[str, tuple[int, ...]], set[Key]] = {}
        self._terms: dict[int, tuple[Formula, frozenset[str]]] = {}

    def achievers(self, obstacle: Obstacle) -> list[tuple[Achiever, Binding]]:
        """Return the effects that work towards clearing the obstacle, with the parameters that it fixes."""
        found: list[tuple[Achiever, Binding]] = []
        if isinstance(obstacle, Atom):
            found += [
                (a, b) for a, e, b in self._on(Atom, obstacle.key) if e == Atom(e.key, obstacle.positive)
            ]
        elif not isinstance(obstacle, FalseCondition | WrongType):
            found += [
                (a, b) for a, e, b in self._on(Update, obstacle.key) if isinstance(e, Update) and e.assigns
            ]
        elif isinstance(obstacle, FalseCondition) and isinstance(test := obstacle.formula, Compare):
            falls = self._reach.shortfall(test, obstacle.binding) < 0
            for key, slope in slopes(test, obstacle.binding, self._reach.problem.values).items():
                for achiever, effect, binding in self._on(Update, key):
                    assert isinstance(effect, Update)
                    is_signed = not effect.assigns and not self._reach.fluents.keys() & _read(effect, binding)
                    if (
                        not is_signed
                        or test.relation == "!="
                        or is_decrease(effect) == ((slope < 0) != falls)
                    ):
                        found.append((achiever, binding))
        return found

    def _on(self, kind: type, key: Key) -> Iterator[tuple[Achiever, Atom | Update, Binding]]:
        """Yield the effects of this kind that can change the ground fact or fluent, with their bindings."""
        for achiever in self._achievers[kind, key[0]]:
            assert achiever.effect
            binding = unify(achiever.effect.key, key)
            if binding is not None and all(
                binding[p.name] in p.objects or binding[p.name] in self._mistyped(p.type_name)
                for p in achiever.parameters
                if p.name in binding
            ):
                yield achiever, achiever.effect, binding

    def of(self, obstacle: Obstacle) -> list[NearMiss]:
        """Return the obstacle's near misses, the nearest first."""
        found = [
            miss for achiever, binding in self.achievers(obstacle) for miss in self.nearest(achiever, binding)
        ]
        if isinstance(obstacle, FalseCondition) and isinstance(
            choice := obstacle.formula, Junction | Quantified
        ):
            each = () if choice.conjunctive else islice(cases(choice, obstacle.binding), _MOST_CASES)
            options = [self._miss(None, inner, self._reach.unmet(part, inner)) for part, inner in each]
            found = sorted(options, key=lambda miss: miss.penalty)[:_BEAM]
        elif (
            isinstance(obstacle, Atom)
            and not obstacle.positive
            and obstacle.key[0] in self._reach.problem.strata
        ):
            found = list(self._ways_to_falsify(obstacle.key))
        return sorted(found, key=lambda miss: miss.penalty)

    def _ways_to_falsify(self, derived: Key) -> Iterator[NearMiss]:
        """Yield, for a derived fact that always holds, a near miss for each fact that it is derived from."""
        for rule in self._reach.problem.rules:
            binding = unify(rule.head, derived)
            if binding is not None and self._reach.is_certain(rule.body, binding):
                clause = Achiever(
                    Schema(rule.head[0], rule.parameters, rule.body, (), rule.place), (), (), None
                )
                yield from (
                    self._miss(clause, binding, [obstacle])
                    for obstacle in self._opposites(rule.body, binding)
                )

    def _opposites(self, formula: Formula, binding: Binding) -> Iterator[Obstacle]:
        """Yield the negation of each fact on which a formula that always holds rests."""
        if isinstance(formula, Atom):
            yield Atom(bound(formula.key, binding), not formula.positive)
        elif isinstance(formula, Junction | Quantified):
            certain = (case for case in cases(formula, binding) if self._reach.is_certain(*case))
            for part, inner in islice(certain, _BEAM if formula.conjunctive else 1):
                yield from self._opposites(part, inner)

    def nearest(self, achiever: Achiever, binding: Binding) -> list[NearMiss]:
        """Return the best completions of the binding, by beam search. The one with the least penalty is
        first.
        """
        free = [parameter for parameter in achiever.parameters if parameter.name not in binding]
        ready, waiting = self._split(achiever.conditions, free)
        unmet: list[Obstacle] = [
            WrongType(binding[p.name], p.type_name)
            for p in achiever.parameters
            if p not in free and binding[p.name] not in p.objects
        ]
        beam = [self._miss(achiever, binding, unmet + self._unmet(ready, binding))]
        while free:
            parameter = max(free, key=lambda p: len(self._split(waiting, [q for q in free if q is not p])[0]))
            free.remove(parameter)
            ready, waiting = self._split(waiting, free)
            beam = self._extended(beam, parameter, ready, waiting)
        return [self._completed(miss) for miss in beam if miss.penalty < IMPOSSIBLE or miss is beam[0]]

    def _split(self, parts: Iterable[Formula], free: list[Parameter]) -> tuple[list[Formula], list[Formula]]:
        """Return the conditions that read no free parameter, and the others."""
        names = [parameter.name for parameter in free]
        split: tuple[list[Formula], list[Formula]] = ([], [])
        for part in parts:
            if id(part) not in self._terms:
                self._terms[id(part)] = part, free_terms(part)  # keeping the part keeps its id from reuse
            split[not self._terms[id(part)][1].isdisjoint(names)].append(part)
        return split

    def _extended(
        self, beam: list[NearMiss], parameter: Parameter, ready: list[Formula], waiting: list[Formula]
    ) -> list[NearMiss]:
        """Return the next beam: the best ways to bind one more parameter in the near misses of this one."""
        ahead = [part.key for part in waiting if isinstance(part, Atom) and part.positive]
        # Of a type without objects, the parameter itself stands for the object that is missing.
        items = [*parameter.objects, *self._mistyped(parameter.type_name)] or [parameter.name]
        scored = []
        for miss in beam:
            for item in items:
                binding = {**miss.binding, parameter.name: item}
                unfit = [] if item in parameter.objects else [WrongType(item, parameter.type_name)]
                longer = self._miss(
                    miss.achiever, binding, [*miss.unmet, *unfit, *self._unmet(ready, binding)]
                )
                scored.append(
                    (
                        longer.penalty + sum(self._expected_penalty(bound(key, binding)) for key in ahead),
                        longer,
                    )
                )
        return [miss for _, miss in sorted(scored, key=lambda pair: pair[0])[:_BEAM]]

    def _expected_penalty(self, pattern: Key) -> float:
        """Return an estimate for a fact that still has free parameters: 0 if some reachable fact fits."""
        known = tuple([p for p in range(1, len(pattern)) if pattern[p][0] != "?"])
        if (pattern[0], known) not in self._projections:
            rows = {tuple([fact[p] for p in known]) for fact in self._facts[pattern[0]]}
            self._projections[pattern[0], known] = rows
        if tuple([pattern[p] for p in known]) in self._projections[pattern[0], known]:
            return 0
        return (
            0 if pattern[0] in self._reach.problem.strata else 1 if self._achievers[Atom, pattern[0]] else 2
        )

    def _unmet(self, parts: list[Formula], binding: Binding) -> list[Obstacle]:
        """Return the obstacles in the conditions, and count the work."""
        self.work += 1 + len(parts)
        return [obstacle for part in parts for obstacle in self._reach.unmet(part, binding)]

    def _miss(self, achiever: Achiever | None, binding: Binding, unmet: list[Obstacle]) -> NearMiss:
        """Return the near miss with these obstacles, each taken once."""
        obstacles = tuple(dict.fromkeys(unmet))
        return NearMiss(achiever, binding, obstacles, sum(map(self._penalty, obstacles)))

    def _completed(self, miss: NearMiss) -> NearMiss:
        """Give an obstacle to a near miss that has none although its action never applies.

        That obstacle is two conditions that never hold together, or failing that, all the conditions.
        """
        assert miss.achiever
        reach, schema, binding = self._reach, miss.achiever.schema, miss.binding
        if reach.problem.time:  # a durative action's conditions need not hold at the same moment
            return miss
        if miss.unmet or reach.problem.spell(schema.name, bound(schema.names, binding)) in reach.live_names:
            return miss
        parts = tuple(
            p for p in miss.achiever.conditions if not (is_definedness(p) or reach.is_certain(p, binding))
        )
        pairs = (Junction(True, pair) for pair in islice(combinations(parts, 2), _MOST_PAIRS))
        clash = next((both for both in pairs if not reach.may_hold(both, binding)), None)
        self.work += 5 * len(parts) ** 2
        if clash is None and schema is not reach.problem.schemas.get(schema.name.lower()):
            return miss  # a rule
        obstacle = FalseCondition(clash or Junction(True, parts), tuple(binding.items()))
        return self._miss(miss.achiever, binding, [obstacle])


def achievers_of(schema: Schema) -> list[Achiever]:
    """Return an achiever for the action as a whole, followed by one for each of its effects."""
    conditions = (*conjuncts_of(schema.precondition), *_definedness(schema.changes))
    action = Achiever(schema, schema.parameters, conditions, None)
    return [action, *_effects(action, schema.changes)]


def _effects(outer: Achiever, changes: tuple[Change, ...]) -> Iterator[Achiever]:
    """Yield an achiever for each effect in ``changes``, with the conditions and quantifiers around it."""
    schema, parameters, conditions = outer.schema, outer.parameters, outer.conditions
    for change in changes:
        if isinstance(change, When):
            more = (*conjuncts_of(change.condition), *_definedness(change.changes))
            yield from _effects(Achiever(schema, parameters, conditions + more, None), change.changes)
        elif isinstance(change, ForEach):
            names = {parameter.name for parameter in change.parameters}
            visible = tuple(p for p in parameters if p.name not in names) + change.parameters
            kept = tuple(part for part in conditions if names.isdisjoint(free_terms(part)))
            yield from _effects(Achiever(schema, visible, kept, None), change.changes)
        else:
            yield Achiever(schema, parameters, conditions, change)


def needs_its_own_effect(achiever: Achiever) -> bool:
    """Return whether the action has this very effect as a precondition, and has no effect that undoes it."""
    effect, schema = achiever.effect, achiever.schema
    if not isinstance(effect, Atom) or effect not in conjuncts_of(schema.precondition):
        return False
    changes = [change for change in simple_changes(schema.changes) if isinstance(change, Atom)]
    return not any(other.key[0] == effect.key[0] and other.positive != effect.positive for other in changes)


def is_definedness(formula: Formula) -> bool:
    """Return whether the formula is a test ``e = e`` that ``_definedness`` made."""
    return isinstance(formula, Compare) and formula.left is formula.right


def _definedness(changes: tuple[Change, ...]) -> Iterator[Formula]:
    """Yield ``e = e`` for each expression that the effects read. It holds where ``e`` has a value.

    An effect that reads an undefined value blocks its action, so these are further preconditions.
    """
    for change in changes:
        if isinstance(change, Update):
            for read in (change.value, *([] if change.assigns else [Fluent(change.key)])):
                terms = [term for fluent in nodes(read, Fluent) for term in fluent.key if term[0] == "?"]
                if any(nodes(read, Fluent)):
                    yield Compare("=", read, read, tuple(dict.fromkeys(terms)), change.place)
        elif isinstance(change, ForEach) and (inner := tuple(_definedness(change.changes))):
            yield Quantified(True, change.parameters, Junction(True, inner), change.place)


def _read(update: Update, binding: Binding) -> set[Key]:
    """Return the ground fluents that the update's value reads."""
    return {bound(fluent.key, binding) for fluent in nodes(update.value, Fluent)}
