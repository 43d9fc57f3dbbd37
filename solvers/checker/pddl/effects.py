"""Makes a ground action: its precondition, and what it does to each atom and fluent under which condition.

An action also needs, beyond its written precondition, that no effect that fires reads an undefined value, and
that no two conflict. Increases and decreases of one fluent add up. Its scalings multiply, and count together
as one assignment. An assignment conflicts with an increase or decrease, and with an assignment of another
value.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ..failures import Unsupported
from ..formulas import (
    FALSE,
    TRUE,
    ZERO,
    Condition,
    Linear,
    all_of,
    any_of,
    compare,
    conjuncts,
    negation,
    number,
    term,
)
from ..task import Effect
from .conditions import Instantiator, Key, calculate
from .joins import Binding, bound
from .syntax import Atom, Change, Schema, required_atoms

_MOST_SCALING_CASES = 1024
_Updates = list[tuple[Condition, str, Linear]]
"""Numeric effects on one fluent: the condition, the verb and the value of each."""


@dataclass(slots=True)
class Instance:
    """A ground action. Each of its changes has a condition and a target, which need not be a variable.

    No two assignments of one fluent fire together, and none with an increase where the precondition holds.
    """

    precondition: Condition
    adds: list[tuple[Condition, Key]] = field(default_factory=list)
    deletes: list[tuple[Condition, Key]] = field(default_factory=list)
    increases: list[tuple[Condition, Key, Linear]] = field(default_factory=list)
    assignments: list[tuple[Condition, Key, Linear]] = field(default_factory=list)

    def changed(self, instantiator: Instantiator) -> Iterator[Key]:
        """Yield every target that the action might take away from its initial value."""
        for _, key in self.adds:
            if not instantiator.initial(key):
                yield key
        for condition, key in self.deletes:
            is_added_too = (TRUE, key) in self.adds or (condition, key) in self.adds
            if instantiator.initial(key) and not is_added_too:
                yield key
        for _, key, amount in self.increases:
            if amount != ZERO:
                yield key
        for _, key, value in self.assignments:
            if value != number(instantiator.initial(key)):
                yield key

    def effects(self, variables: Mapping[Key, int]) -> list[Effect]:
        """Return an effect for each condition, the unconditional one first. Other targets never change."""
        adds, deletes = defaultdict(set), defaultdict(set)
        increments: dict[Condition, dict[int, Linear]] = defaultdict(dict)
        for condition, key in self.adds:
            if key in variables:
                adds[condition].add(variables[key])
        for condition, key in self.deletes:
            if key in variables:
                deletes[condition].add(variables[key])
        assignments = [
            (c, key, value - term(variables[key])) for c, key, value in self.assignments if key in variables
        ]
        for condition, key, amount in self.increases + assignments:
            if key in variables:
                totals, fluent = increments[condition], variables[key]
                totals[fluent] = totals[fluent] + amount if fluent in totals else amount
        return [
            Effect(
                condition,
                tuple(sorted(adds[condition])),
                tuple(sorted(deletes[condition] - adds[condition] - adds[TRUE])),
                tuple((v, amount) for v, amount in sorted(increments[condition].items()) if amount != ZERO),
            )
            for condition in dict.fromkeys([TRUE, *adds, *deletes, *increments])
        ]


def instantiate(instantiator: Instantiator, schema: Schema, binding: Binding) -> Instance | None:
    """Return the ground action, or None if its precondition is false whatever values the variables have."""
    instance = Instance(instantiator.condition(schema.precondition, binding))
    if instance.precondition == FALSE:
        return None
    required = [instance.precondition]
    changes: list[tuple[Condition, str, Atom, Linear]] = []
    forbidden: list[set[Condition]] = []  # the conjuncts of each condition that the action needs to be false
    for condition, change, inner in _ground_changes(instantiator, schema, binding):
        target, needs = bound(change.target, inner), list[Condition]()
        value = ZERO if change.verb in ("add", "delete") else _operand(instantiator, change, inner, needs)
        if value is None:
            required.append(negation(condition))
            forbidden.append(set(conjuncts(condition)))
        else:
            changes.append((condition, change.verb, target, value))
            if needs:
                required.append(any_of([negation(condition), all_of(needs)]))
    updates: dict[Atom, _Updates] = defaultdict(list)
    for condition, verb, target, value in changes:
        if any(parts.issubset(conjuncts(condition)) for parts in forbidden):
            continue  # it never fires where the action applies
        if verb == "add":
            instance.adds.append((condition, ("proposition", target)))
        elif verb == "delete":
            instance.deletes.append((condition, ("proposition", target)))
        else:
            updates[target].append((condition, verb, value))
    for fluent, its_updates in updates.items():
        required += _add_updates(instantiator, instance, fluent, its_updates)
    instance.precondition = all_of(dict.fromkeys(conjuncts(all_of(required))))
    return None if instance.precondition == FALSE else instance


def _operand(
    instantiator: Instantiator, change: Change, binding: Binding, needs: list[Condition]
) -> Linear | None:
    """Return the value in a numeric effect, or None if the effect can never be carried out.

    What it needs in order to be defined is added to ``needs``. All but an assignment also read their target.
    """
    value = instantiator.value(change.value, binding, needs)
    if change.verb != "assign" and instantiator.value(change.target, binding, needs) is None:
        return None
    return None if change.verb == "scale-down" and value == ZERO else value


def _ground_changes(
    instantiator: Instantiator, schema: Schema, binding: Binding
) -> Iterator[tuple[Condition, Change, Binding]]:
    """Yield each change that might fire, with its ground condition and the values of all variables."""
    for group in schema.effects:
        guards = instantiator.unchanging(required_atoms(group.condition))
        for inner in instantiator.possible.bindings(group.parameters, guards, binding):
            condition = instantiator.condition(group.condition, inner)
            if condition != FALSE:
                for change in group.changes:
                    yield condition, change, inner


def _add_updates(
    instantiator: Instantiator, instance: Instance, fluent: Atom, updates: _Updates
) -> list[Condition]:
    """Add to the instance all that happens to one fluent. Return the conditions that rule out conflicts."""
    key = "fluent", fluent
    increases: dict[Condition, Linear] = {}
    for condition, verb, value in updates:
        if verb in ("increase", "decrease"):
            increases[condition] = increases.get(condition, ZERO) + (value if verb == "increase" else -value)
    instance.increases += [(condition, key, amount) for condition, amount in increases.items()]

    assignments = [(condition, value) for condition, verb, value in updates if verb == "assign"]
    if not instantiator.initial(("defined", fluent)):
        instance.adds += [(condition, ("defined", fluent)) for condition, _ in assignments]
    assignments = list(dict.fromkeys(assignments + _scalings_as_assignments(instantiator, fluent, updates)))
    conflicts = []
    for position, (condition, value) in enumerate(assignments):
        earlier = assignments[:position]
        conflicts += [_both(condition, other) for other in increases]
        for other, other_value in earlier:
            conflicts.append(all_of([_both(condition, other), negation(compare(value - other_value, "="))]))
        # Assignments that fire together have one value, so only the first of them needs to be made.
        rivals = [other for other, _ in earlier if _both(condition, other) != FALSE]
        is_first = all_of([condition, *map(negation, rivals)])
        if is_first != FALSE:
            instance.assignments.append((is_first, key, value))
    return [negation(conflict) for conflict in conflicts]


def _both(one: Condition, other: Condition) -> Condition:
    """Return the conjunction, or FALSE if a conjunct of it is the negation of another."""
    parts = dict.fromkeys([*conjuncts(one), *conjuncts(other)])
    return FALSE if any(negation(part) in parts for part in parts) else all_of(parts)


def _scalings_as_assignments(
    instantiator: Instantiator, fluent: Atom, updates: _Updates
) -> list[tuple[Condition, Linear]]:
    """Return a condition and the fluent's new value for each set of its scalings that can fire together."""
    scalings = [
        (c, "*" if verb == "scale-up" else "/", v) for c, verb, v in updates if verb.startswith("scale")
    ]
    if not scalings:
        return []
    cases = [(all_of([]), instantiator.value(fluent, {}, []), False)]  # the last says whether any has fired
    for condition, operator, factor in scalings:
        split = []
        for case, value, has_fired in cases:
            assert value is not None  # ``instantiate`` has set aside undefined fluents and quotients by 0
            split.append((_both(case, condition), calculate(operator, value, factor), True))
            split.append((_both(case, negation(condition)), value, has_fired))
        cases = [each for each in split if each[0] != FALSE]
        if len(cases) > _MOST_SCALING_CASES:
            raise Unsupported("so many conditional scalings of one fluent")
    return [(case, value) for case, value, has_fired in cases if has_fired and value is not None]
