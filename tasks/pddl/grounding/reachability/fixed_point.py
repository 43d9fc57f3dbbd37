"""Which ground actions may apply, and which propositions and fluents they may change.

This is a least fixed point. At first everything keeps its initial value. An action that may apply, given
what may change so far, makes what it alters changeable too, and a changeable thing may have any value.
By induction on plans, nothing else ever changes and no other action ever applies.
A rule counts as an action that adds its head, and a derived fact is false at first, so may always be.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from itertools import compress
from operator import not_

from ....inputs.size_limits import BINDINGS, Budget
from ...syntax import (
    Atom,
    Change,
    Compare,
    Formula,
    Junction,
    Key,
    Problem,
    Same,
    Schema,
    Update,
    When,
    conjuncts_of,
    defined_atom,
    fluents_in,
    simple_changes,
)
from ..forecast import foresee
from ..joins import Facts, Join, Test
from ..parameter_choices import ParameterSubset, terms_in
from ..rule_clauses import clauses_of
from .agenda import Agenda
from .possibility import Alterations, Possibility, adds

_MOST_JOINED = 64  # planning the joins is cubic in the patterns, so any further ones are merely tested


@dataclass(frozen=True, slots=True)
class Reachable:
    """What reachability finds: each schema's ``calls``, and the atoms and fluents that they may change.

    ``calls`` has the instances of the rules' ``clauses`` too.
    """

    calls: defaultdict[Schema, dict[Key, None]]
    propositions: set[Key]
    fluents: set[Key]
    clauses: list[Schema]


def explore(problem: Problem) -> Reachable:
    """Return the calls that may apply in the problem, and what they may change."""
    return _Exploration(problem).run()


class _Parts:
    """What remains to be tried of a schema once its arguments are joined, each part with its projection.

    ``conditions`` are the rest of the precondition, ``atoms`` the plain adds and deletes, and ``conditional``
    the conditional effects. ``gate`` has the other effects, which stop the action if they have no value.
    Effects that delete are tried together with the plain adds that could undo them.
    """

    def __init__(self, schema: Schema, conditions: list[Formula]) -> None:
        def project(*nodes: Formula | Change) -> ParameterSubset:
            return ParameterSubset(schema.names, terms_in(*nodes))

        def with_rivals(changes: list[Change]) -> tuple[When, ParameterSubset]:
            deleted = {
                c.key[0] for c in simple_changes(tuple(changes)) if isinstance(c, Atom) and not c.positive
            }
            rivals = [atom for atom in atoms if atom.positive and atom.key[0] in deleted]
            return When(Junction(True, ()), (*rivals, *changes)), project(*rivals, *changes)

        atoms = [change for change in schema.changes if isinstance(change, Atom)]
        self.conditions = [(part, project(part)) for part in conditions]
        self.atoms = [(atom, project(atom)) for atom in atoms]
        gate: list[Change] = [change for change in schema.changes if not isinstance(change, Atom | When)]
        self.gate = [with_rivals(gate)] if gate else []
        alike: defaultdict[frozenset[str], list[Change]] = defaultdict(list)
        for change in schema.changes:
            if isinstance(change, When):
                alike[frozenset(terms_in(change).intersection(schema.names))].append(change)
        self.conditional = [with_rivals(changes) for changes in alike.values()]


class _Exploration:
    """One computation of the fixed point."""

    def __init__(self, problem: Problem) -> None:
        clauses = clauses_of(problem)
        self._problem, self._schemas = problem, [*problem.schemas.values(), *clauses]
        self._known = known = Possibility(problem, self._schemas)
        self._found = Reachable(defaultdict(dict), known.propositions, known.fluents, clauses)
        self._facts = Facts(problem.atoms, problem.values)
        self._parts: dict[Schema, _Parts] = {}
        self._triggers: defaultdict[str, list[Join]] = defaultdict(list)
        self._agenda = Agenda()
        self._new_facts: list[Key] = []
        self._waiting: defaultdict[Key, list[tuple[Schema, list[Key]]]] = defaultdict(list)
        """The calls to try again when something that they took to be constant is not."""
        self._bindings = Budget(BINDINGS)

    def run(self) -> Reachable:
        """Try calls and join the facts that they reach, until nothing is new, and return what was found."""
        for schema in self._schemas:
            self._agenda.add(schema, self._prepare(schema).arguments(self._bindings))
        while calls := self._agenda.take(self._triggers, self._is_unreached):
            for schema, rows in calls.items():
                self._try(schema, list(rows))
            self._join_new_facts()
        return self._found

    def _join_new_facts(self) -> None:
        """Put on the agenda the calls that the newly reached facts complete (semi-naive evaluation)."""
        by_predicate = defaultdict(list)
        for fact in self._new_facts:
            by_predicate[fact[0]].append(fact)
        self._new_facts.clear()
        for predicate, facts in by_predicate.items():
            joins = self._triggers.get(predicate, [])
            # A schema that needs two atoms of the predicate would find a call twice if both came at once.
            is_repeated = len({join.schema for join in joins}) < len(joins)
            for batch in [[fact] for fact in facts] if is_repeated else [facts]:
                self._facts.add(batch)
                for join in joins:
                    self._agenda.add(join.schema, join.arguments(self._bindings, batch))

    def _is_unreached(self, fact: Key) -> bool:
        """Return whether the atom is false at first, and no call so far adds it."""
        return fact not in self._problem.atoms and fact not in self._found.propositions

    def _prepare(self, schema: Schema) -> Join:
        """Split the precondition into facts to join, static tests and the rest, and return the first join."""
        parts = conjuncts_of(schema.precondition)
        needed = [part.key for part in parts if isinstance(part, Atom) and part.positive]
        read = [change.value for change in schema.changes if isinstance(change, Update)]
        read += [side for part in parts if isinstance(part, Compare) for side in (part.left, part.right)]
        if not self._problem.undefined_is_zero:
            needed += [defined_atom(key) for key in fluents_in(*read) if key[0] not in self._known.assigned]
        open_keys = [key for key in dict.fromkeys(needed) if any(term.startswith("?") for term in key)]
        patterns = open_keys[:_MOST_JOINED]
        tests: list[Test] = []
        rest = []
        for part in parts:
            if isinstance(part, Atom) and part.positive and part.key in patterns:
                continue
            if self._is_static(part):
                tests.append((frozenset(terms_in(part)), partial(self._each_may_hold, part)))
            else:
                rest.append(part)
        self._parts[schema] = _Parts(schema, rest)
        for pattern in patterns:
            if pattern[0] in self._known.altered:
                self._triggers[pattern[0]].append(Join(schema, patterns, tests, self._facts, pattern))
        return Join(schema, patterns, tests, self._facts)

    def _is_static(self, formula: Formula) -> bool:
        """Return whether the formula reads nothing that any schema changes."""
        if isinstance(formula, Atom):
            return formula.key[0] not in self._known.altered
        if isinstance(formula, Compare):
            return not any(key[0] in self._known.updated for key in fluents_in(formula.left, formula.right))
        if isinstance(formula, Same):
            return True
        return all(map(self._is_static, formula.parts if isinstance(formula, Junction) else (formula.body,)))

    def _each_may_hold(self, formula: Formula, names: Key, rows: Collection[Key]) -> list[bool]:
        """Return, for each row of objects for the parameters ``names``, whether the formula may hold."""
        foresee([(formula, names, rows)], self._known.quantifiers, self._known.decides)
        return [self._known.may_hold(formula, dict(zip(names, row, strict=True))) for row in rows]

    def _try(self, schema: Schema, rows: list[Key]) -> None:
        """Record which of the calls may apply, and what they may change."""
        parts = self._parts[schema]
        for node, projection in (*parts.conditions, *parts.gate):
            rows = self._passing(schema, rows, node, projection)
        if not rows:
            return
        self._found.calls[schema].update(dict.fromkeys(rows))
        for node, projection in parts.conditional:
            self._passing(schema, rows, node, projection)
        for atom, projection in parts.atoms:
            choices = projection.choices(rows)
            flipped = {
                choice: key
                for choice, key in zip(choices, projection.instances(atom.key, choices), strict=True)
                if key not in self._found.propositions and (key in self._problem.atoms) != atom.positive
            }
            if atom.positive or not any(a.positive and a.key[0] == atom.key[0] for a, _ in parts.atoms):
                self._publish(Alterations(list(flipped.values())))
            elif flipped:  # a delete counts only in a call that does not add the same atom
                for row in compress(rows, map(flipped.__contains__, map(projection.pick, rows))):
                    if flipped[projection.pick(row)] not in adds(schema.changes, schema.bind(row)):
                        self._publish(Alterations([flipped.pop(projection.pick(row))]))

    def _passing(
        self, schema: Schema, rows: list[Key], node: Formula | When, view: ParameterSubset
    ) -> list[Key]:
        """Return the calls in which a condition may hold, or in which some effects have values.

        What those effects change is recorded. A call whose outcome rested on something being constant waits
        for it.
        """
        known, choices = self._known, view.choices(rows)
        if isinstance(node, Atom):  # most atoms are known to change by now, and need no closer look
            is_variable = map(known.propositions.__contains__, view.instances(node.key, choices))
            choices = dict.fromkeys(compress(choices, map(not_, is_variable)))
        foresee([(node, view.names, choices)], known.quantifiers, known.decides)
        failed, uncertain, new = set(), {}, Alterations()
        for choice in choices:
            known.assumed = []
            if isinstance(node, When):
                passes = known.collect(node.changes, view.bind(choice), set(), new)
            elif passes := known.may_hold(node, view.bind(choice)):
                continue  # what may hold goes on doing so
            if not passes:
                failed.add(choice)
            if known.assumed:
                again: list[Key] = []
                uncertain[choice] = again
                for key in dict.fromkeys(known.assumed):
                    self._waiting[key].append((schema, again))
        for row in compress(rows, map(uncertain.__contains__, map(view.pick, rows))) if uncertain else ():
            uncertain[view.pick(row)].append(row)
        self._publish(new)
        return [row for row in rows if view.pick(row) not in failed] if failed else rows

    def _publish(self, new: Alterations) -> None:
        """Record that these atoms and fluents may change, and wake the calls that waited for them."""
        self._new_facts += [key for key in dict.fromkeys(new.atoms) if key not in self._problem.atoms]
        self._found.propositions.update(new.atoms)
        self._found.fluents.update(new.fluents)
        for key in filter(self._waiting.__contains__, new.atoms + new.fluents):
            for calls in self._waiting.pop(key):
                self._agenda.repeat(*calls)
