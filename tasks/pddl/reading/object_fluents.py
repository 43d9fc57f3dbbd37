"""Compiles object fluents into predicates as they are read.

A fluent ``(location ?t) - place`` becomes one atom for each place, of which at most one is true, and an atom
that says whether it has a value (``syntax.value_atom`` and ``syntax.defined_atom``). Then

    (= (location ?t) depot)        is one atom
    (open (location ?t))           is (exists (?p) (and (= (location ?t) ?p) (open ?p)))
    (assign (location ?t) depot)   deletes the atom of every place, and adds that of the depot

As with numbers, a test that reads an undefined fluent is false and so is its negation, and an action does
not apply if an effect that fires reads one. Where every fluent has a value, the grounder folds all that away.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...inputs.places import Place
from ..syntax import (
    ALWAYS_TRUE,
    Atom,
    Change,
    ForEach,
    Formula,
    Key,
    Operation,
    Parameter,
    Update,
    When,
    defined_atom,
    join,
    parameters_in,
    quantified,
    value_atom,
)


@dataclass(frozen=True, slots=True)
class Lookup:
    """An object fluent that stands as an argument, and the new parameter that stands for its value."""

    fluent: Key
    value: Parameter
    place: Place

    @property
    def atom(self) -> Atom:
        """The test that the parameter is the fluent's value."""
        return Atom(value_atom(self.fluent, self.value.name), True, self.place)


def equation(fluent: Key, value: str | None, positive: bool, place: Place) -> Formula:
    """Return the test that the fluent has the value, or has another. None stands for ``undefined``."""
    if value is None:
        return Atom(defined_atom(fluent), not positive, place)
    test = Atom(value_atom(fluent, value), positive, place)
    return test if positive else join(True, [Atom(defined_atom(fluent), True, place), test])


def condition_with_lookups(test: Formula, lookups: Sequence[Lookup]) -> Formula:
    """Return the condition that the test holds of the values of the fluents that it looks up."""
    for lookup in reversed(lookups):
        test = quantified(False, (lookup.value,), join(True, [lookup.atom, test]), lookup.place)
    return test


def effect_with_lookups(change: Change, lookups: Sequence[Lookup]) -> tuple[Change, ...]:
    """Return effects that make the change for the values of the fluents that it looks up."""
    changes: tuple[Change, ...] = (change,)
    for lookup in reversed(lookups):
        # An update whose value is undefined stops its action. This one serves only for that.
        no_value = Operation("/", (0, 0), lookup.place)
        stop = Update(True, lookup.fluent, no_value, parameters_in([lookup.fluent]), lookup.place)
        changes = (
            ForEach((lookup.value,), (When(lookup.atom, changes),), lookup.place),
            When(Atom(defined_atom(lookup.fluent), False, lookup.place), (stop,)),
        )
    return changes


def assignment(fluent: Key, old: str | Parameter, new: str | None, place: Place) -> Change:
    """Return the effect that gives the fluent the value ``new``, or makes it undefined if that is None.

    ``old`` is the value that the precondition requires it to have, or else a parameter over all its values.
    The atoms stand in a ``When``, whose effects the grounder checks for conflicting assignments.
    """
    forget: Change
    if isinstance(old, str):
        forget = Atom(value_atom(fluent, old), False, place)
    else:
        forget = ForEach((old,), (Atom(value_atom(fluent, old.name), False, place),), place)
    changes = [forget, Atom(defined_atom(fluent), new is not None, place)]
    if new is not None:
        changes.append(Atom(value_atom(fluent, new), True, place))
    return When(ALWAYS_TRUE, tuple(changes))
