"""Grounds the effects of one call: as increments, with their cost and what they add to its precondition."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from ...compilations.factor_values import Assignments
from ...conflicts import Write, Writes, firing_sets, settle_conflicts, settle_object_conflicts
from ...linear import FALSE, TRUE, ZERO, Condition, Linear, all_of, implies, merged
from ...numbers import Number
from ...task import Effect
from ..reading.faults import MOST_WARNINGS
from ..syntax import (
    Atom,
    Binding,
    Change,
    Key,
    Problem,
    Schema,
    Update,
    When,
    assignment_by,
    bound,
)
from .folding import STEPS, Folder, Value


class Outcome(NamedTuple):
    """The ground effects of a call, and the conditions that they add to its precondition."""

    needs: list[Condition]
    sure: Effect
    conditional: tuple[Effect, ...]


class _Instance(NamedTuple):
    """A ground update, which has a value where all of ``needs`` hold. Only a scaling has a ``factor``."""

    key: Key
    write: Write
    needs: tuple[Condition, ...]
    factor: Value | None = None


@dataclass(slots=True)
class _Draft:
    """The changes that happen under one condition."""

    adds: set[int] = field(default_factory=set)
    deletes: set[int] = field(default_factory=set)
    increments: dict[int, Linear] = field(default_factory=dict)


class EffectGrounder:
    """Grounds effects, call by call. ``prices`` has the cost of a unit of each fluent, and of a step."""

    def __init__(self, problem: Problem, folder: Folder, prices: dict[int, Number]) -> None:
        self._problem, self._folder, self._prices = problem, folder, prices
        self._step_cost = Linear((), prices.get(STEPS, 0))
        self._instances: dict[tuple[Update, Key], _Instance] = {}
        self._known_costs: dict[Linear, Linear] = {}
        self.warnings: dict[Schema, str] = {}
        # The action in hand:
        self._drafts: defaultdict[Condition, _Draft] = defaultdict(_Draft)
        self._updates: dict[Key, list[tuple[Condition, _Instance]]] = {}
        self._objects: dict[Key, list[tuple[Condition, str | None]]] = {}
        self._needs: list[Condition] = []

    def ground(self, schema: Schema, changes: tuple[Change, ...], binding: Binding, name: str) -> Outcome:
        """Return the outcome of the changes, which must include all of the schema's that touch fluents.

        ``name`` is that of the call, for warnings.
        """
        self._drafts, self._updates, self._objects, self._needs = defaultdict(_Draft), {}, {}, []
        always = self._drafts[TRUE]
        self._collect(changes, binding, TRUE)
        for key, updates in self._updates.items():
            for condition, write in self._writes(key, updates, schema, name):
                self._record(self._drafts[condition], key, write)
        for key, assignments in self._objects.items():
            self._folder.quantifiers.budget.spend(len(assignments) ** 2, schema.place)
            self._rule_out(settle_object_conflicts(assignments), key, schema, name)
        del self._drafts[TRUE]
        conditional = [self._effect(condition, draft, ZERO) for condition, draft in self._drafts.items()]
        useful = tuple(
            [effect for effect in conditional if effect.adds or effect.deletes or effect.increments]
        )
        return Outcome(self._needs, self._effect(TRUE, always, self._step_cost), useful)

    def assignments(self) -> Assignments:
        """Return the expressions assigned so far to each fluent that nothing has increased or scaled."""
        values: defaultdict[int, set[Linear]] = defaultdict(set)
        others = set()
        for instance in self._instances.values():
            if (fluent := self._folder.fluents.get(instance.key)) is None or FALSE in instance.needs:
                continue
            if instance.write.assigns and instance.factor is None:
                values[fluent].add(Linear.of(fluent) + instance.write.increment)
            else:
                others.add(fluent)
        return {fluent: given for fluent, given in values.items() if fluent not in others}

    def _collect(self, changes: tuple[Change, ...], binding: Binding, condition: Condition) -> None:
        """Note what the changes do if ``condition`` holds: adds and deletes in a draft, and updates by
        fluent.
        """
        folder, draft = self._folder, self._drafts[condition]
        for change in changes:
            if isinstance(change, Atom):
                # Reachability has shown that effects on anything but a variable leave it as it is.
                key = bound(change.key, binding)
                if assigned := assignment_by(key, change.positive):
                    self._objects.setdefault(assigned[0], []).append((condition, assigned[1]))
                proposition = folder.propositions.get(key)
                if proposition is not None:
                    (draft.adds if change.positive else draft.deletes).add(proposition)
            elif isinstance(change, Update):
                instance = self._instance(change, binding)
                if instance.needs:
                    self._needs.append(implies(condition, all_of(instance.needs)))
                self._updates.setdefault(instance.key, []).append((condition, instance))
            elif isinstance(change, When):
                inner = merged(all_of((condition, folder.condition(change.condition, binding))))
                if inner is not FALSE:
                    self._collect(change.changes, binding, inner)
            else:
                for extended in folder.quantifiers.instances(change, binding):
                    self._collect(change.changes, extended, condition)

    def _instance(self, update: Update, binding: Binding) -> _Instance:
        """Return the ground update. It is kept, since many calls have the same one."""
        arguments = bound(update.parameters, binding)
        instance = self._instances.get((update, arguments))
        if instance is None:
            key = bound(update.key, binding)
            old, new = self._folder.reading(key), self._folder.value(update.value, binding)
            # A fluent that is never defined is assigned only by effects that never fire.
            if old is None or new is None:
                instance = _Instance(key, Write(False, ZERO), (FALSE,))
            elif update.assigns:
                factor = None if update.factor is None else self._folder.value(update.factor, binding)
                instance = _Instance(key, Write(True, new.linear - old.linear), new.needs, factor)
            else:
                instance = _Instance(key, Write(False, new.linear), new.needs + old.needs)
            self._instances[update, arguments] = instance
        return instance

    def _writes(
        self, key: Key, updates: list[tuple[Condition, _Instance]], schema: Schema, name: str
    ) -> Writes:
        """Return the updates of one fluent as writes that add up, and rule out their conflicts."""
        writes = [(condition, instance.write) for condition, instance in updates]
        if len(writes) == 1 or not any(write.assigns for _, write in writes):
            return writes
        factors = [(condition, instance.factor) for condition, instance in updates if instance.factor]
        scalings: Writes = []
        if len(factors) > 1:
            writes = [(condition, instance.write) for condition, instance in updates if not instance.factor]
            scalings = self._multiplied(key, factors, schema)
        assignments = len(scalings) + sum(write.assigns for _, write in writes)
        self._folder.quantifiers.budget.spend(assignments * len(writes), schema.place)
        kept, needs = settle_conflicts(writes, scalings)
        self._rule_out(needs, key, schema, name)
        return kept

    def _multiplied(self, key: Key, factors: list[tuple[Condition, Value]], schema: Schema) -> Writes:
        """Return one assignment for each set of the fluent's scalings that can fire together."""
        folder, place = self._folder, schema.place
        together: dict[Condition, list[Value]] = {}
        for condition, factor in factors:
            together.setdefault(condition, []).append(factor)
        groups, old = list(together.values()), folder.reading(key)
        assert old is not None
        writes = []
        for case, firing in firing_sets(
            list(together), lambda work: folder.quantifiers.budget.spend(work, place)
        ):
            if firing:
                new = folder.product(
                    [old, *[f for position in firing for f in groups[position]]], False, place
                )
                assert new is not None
                writes.append((case, Write(True, new.linear - old.linear)))
        return writes

    def _rule_out(self, needs: list[Condition], key: Key, schema: Schema, name: str) -> None:
        """Add the preconditions that prevent conflicts on a fluent, and warn once for each schema."""
        if needs and schema not in self.warnings and len(self.warnings) < MOST_WARNINGS:
            fluent = self._problem.spell_fluent(key)
            complaint = f"effects of {name} on {fluent} may conflict; where they do, it does not apply"
            self.warnings[schema] = schema.place.message(complaint)
        self._needs += needs

    def _record(self, draft: _Draft, key: Key, write: Write) -> None:
        """Add the write to the draft. An assignment also makes its fluent defined."""
        fluent = self._folder.fluents.get(key)
        if fluent is None:
            return
        earlier = draft.increments.get(fluent)
        draft.increments[fluent] = write.increment if earlier is None else earlier + write.increment
        if write.assigns and key in self._folder.companions:
            draft.adds.add(self._folder.companions[key])

    def _effect(self, condition: Condition, draft: _Draft, cost: Linear) -> Effect:
        """Return the draft as an effect that costs ``cost`` plus the price of its increments."""
        increments = [pair for pair in sorted(draft.increments.items()) if pair[1].terms or pair[1].constant]
        priced = [(self._prices[fluent], change) for fluent, change in increments if fluent in self._prices]
        if priced:
            cost = Linear.combine(priced, cost.constant)
            cost = self._known_costs.setdefault(cost, cost)
        adds, deletes = tuple(sorted(draft.adds)), tuple(sorted(draft.deletes - draft.adds))
        return Effect(condition, adds, deletes, tuple(increments), cost)
