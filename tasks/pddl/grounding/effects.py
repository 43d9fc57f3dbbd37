"""Grounds the effects of one call: as increments, with their cost and what they add to its precondition."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from ...conflicts import Write, Writes, settle_conflicts
from ...linear import FALSE, TRUE, ZERO, Condition, Linear, all_of, implies, merged
from ...numbers import Number
from ...task import Effect
from ..reading.vocabulary import MOST_WARNINGS
from ..syntax import Atom, Binding, Change, Key, Problem, Schema, Update, When, bound, instances
from .folding import STEPS, Folder


class Outcome(NamedTuple):
    needs: list[Condition]
    sure: Effect
    conditional: tuple[Effect, ...]


class _Instance(NamedTuple):
    """A ground update, which has a value where all of ``needs`` hold."""

    key: Key
    write: Write
    needs: tuple[Condition, ...]


@dataclass(slots=True)
class _Draft:
    """The changes under one condition."""

    adds: set[int] = field(default_factory=set)
    deletes: set[int] = field(default_factory=set)
    increments: dict[int, Linear] = field(default_factory=dict)


class EffectGrounder:
    """``prices`` gives the cost of one unit of each fluent, and of one step."""

    def __init__(self, problem: Problem, folder: Folder, prices: dict[int, Number]) -> None:
        self._problem, self._folder, self._prices = problem, folder, prices
        self._step_cost = Linear((), prices.get(STEPS, 0))
        self._instances: dict[tuple[Update, Key], _Instance] = {}
        self._known_costs: dict[Linear, Linear] = {}
        self.warnings: dict[Schema, str] = {}
        # The action in hand:
        self._drafts: defaultdict[Condition, _Draft] = defaultdict(_Draft)
        self._writes: dict[Key, Writes] = {}
        self._needs: list[Condition] = []

    def ground(self, schema: Schema, changes: tuple[Change, ...], binding: Binding, name: str) -> Outcome:
        """``changes`` include all of the schema's that touch fluents. ``name`` is for warnings."""
        self._drafts, self._writes, self._needs = defaultdict(_Draft), {}, []
        always = self._drafts[TRUE]
        self._collect(changes, binding, TRUE)
        for key, writes in self._writes.items():
            for condition, write in writes if len(writes) == 1 else self._settle(key, writes, schema, name):
                self._record(self._drafts[condition], key, write)
        del self._drafts[TRUE]
        conditional = [self._effect(condition, draft, ZERO) for condition, draft in self._drafts.items()]
        useful = tuple(
            [effect for effect in conditional if effect.adds or effect.deletes or effect.increments]
        )
        return Outcome(self._needs, self._effect(TRUE, always, self._step_cost), useful)

    def _collect(self, changes: tuple[Change, ...], binding: Binding, condition: Condition) -> None:
        folder, draft = self._folder, self._drafts[condition]
        for change in changes:
            if isinstance(change, Atom):
                # Reachability has shown that effects on anything but a variable leave it as it is.
                proposition = folder.propositions.get(bound(change.key, binding))
                if proposition is not None:
                    (draft.adds if change.positive else draft.deletes).add(proposition)
            elif isinstance(change, Update):
                key, write, needs = self._instance(change, binding)
                if needs:
                    self._needs.append(implies(condition, all_of(needs)))
                self._writes.setdefault(key, []).append((condition, write))
            elif isinstance(change, When):
                inner = merged(all_of((condition, folder.condition(change.condition, binding))))
                if inner is not FALSE:
                    self._collect(change.changes, binding, inner)
            else:
                for extended in instances(change, binding, folder.expansion):
                    self._collect(change.changes, extended, condition)

    def _instance(self, update: Update, binding: Binding) -> _Instance:
        arguments = bound(update.parameters, binding)
        instance = self._instances.get((update, arguments))
        if instance is None:
            key = bound(update.key, binding)
            old, new = self._folder.reading(key), self._folder.value(update.value, binding)
            # A fluent that is never defined is assigned only by effects that never fire.
            if old is None or new is None:
                instance = _Instance(key, Write(False, ZERO), (FALSE,))
            elif update.assigns:
                instance = _Instance(key, Write(True, new.linear - old.linear), new.needs)
            else:
                instance = _Instance(key, Write(False, new.linear), new.needs + old.needs)
            self._instances[update, arguments] = instance
        return instance

    def _settle(self, key: Key, writes: Writes, schema: Schema, name: str) -> Writes:
        assignments = sum(write.assigns for _, write in writes)
        if not assignments:
            return writes
        self._folder.expansion.spend(assignments * len(writes), schema.place)
        kept, needs = settle_conflicts(writes)
        if needs and schema not in self.warnings and len(self.warnings) < MOST_WARNINGS:
            fluent = self._problem.spell_fluent(key)
            complaint = f"effects of {name} on {fluent} may conflict; where they do, it does not apply"
            self.warnings[schema] = schema.place.message(complaint)
        self._needs += needs
        return kept

    def _record(self, draft: _Draft, key: Key, write: Write) -> None:
        fluent = self._folder.fluents.get(key)
        if fluent is None:
            return
        earlier = draft.increments.get(fluent)
        draft.increments[fluent] = write.increment if earlier is None else earlier + write.increment
        if write.assigns and key in self._folder.companions:
            draft.adds.add(self._folder.companions[key])

    def _effect(self, condition: Condition, draft: _Draft, cost: Linear) -> Effect:
        increments = [pair for pair in sorted(draft.increments.items()) if pair[1].terms or pair[1].constant]
        priced = [(self._prices[fluent], change) for fluent, change in increments if fluent in self._prices]
        if priced:
            cost = Linear.combine(priced, cost.constant)
            cost = self._known_costs.setdefault(cost, cost)
        adds, deletes = tuple(sorted(draft.adds)), tuple(sorted(draft.deletes - draft.adds))
        return Effect(condition, adds, deletes, tuple(increments), cost)
