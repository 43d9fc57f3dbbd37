"""The changes to the user's files that an explanation may propose."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ...tasks.inputs.places import Place, excerpt
from ...tasks.numbers import Number, exact
from ...tasks.pddl.syntax import (
    Atom,
    Compare,
    Junction,
    Key,
    Parameter,
    Problem,
    assignment_by,
    conjuncts_of,
    defined_atom,
    fluents_in,
)
from .causes import listing, magnitude, numeral
from .lifted import nodes, rewritten
from .locations import Location, Locations

_PENALTY_PER_FURTHER_EDIT = 0.7
"""Files with two slips are rarer than the two penalties alone would say."""


@dataclass(frozen=True, slots=True)
class Define:
    """Gives fluents that have no initial value the ``amount``."""

    keys: tuple[Key, ...]
    amount: Number = 0


@dataclass(frozen=True, slots=True)
class Retype:
    """Declares the object ``item`` with the type ``kind`` in place of its own."""

    item: str
    kind: str


@dataclass(frozen=True, slots=True)
class AllowEquality:
    """Turns ``>`` into ``>=``, or ``<`` into ``<=``."""

    test: Compare


@dataclass(frozen=True, slots=True)
class ShiftValues:
    """Adds the ``amount`` to initial values."""

    keys: tuple[Key, ...]
    amount: Number


@dataclass(frozen=True, slots=True)
class MoveBound:
    """Adds the ``amount`` to the number on one side of a comparison."""

    test: Compare
    amount: Number


@dataclass(frozen=True, slots=True)
class DropCondition:
    """Takes a conjunct out of the precondition of the action with this name, in lower case."""

    action: str
    conjunct: Atom


@dataclass(frozen=True, slots=True)
class DropConstraint:
    """Takes out the trajectory constraint that stands at this place."""

    place: Place


NumericEdit = ShiftValues | MoveBound
Edit = Atom | Define | Retype | AllowEquality | DropCondition | DropConstraint | NumericEdit
"""An ``Atom`` stands for putting a fact into the initial state, or if it is negative for taking it out."""


@dataclass(frozen=True, slots=True)
class Candidate:
    """An edit to try. Its ``penalty`` says how unlikely it is to mend the real slip: from 1 to about 7.

    For an edit with a number, ``amounts`` are tried in turn. A threshold is sought in multiples of ``step``.
    """

    edit: Edit
    penalty: float
    amounts: tuple[Number, ...] = ()
    step: Number = 1

    def attempt(self, number: int) -> Edit:
        """Return the edit with the amount for the attempt of this number, counted from 0."""
        if not (self.amounts and isinstance(self.edit, Define | NumericEdit)):
            return self.edit
        return replace(self.edit, amount=self.amounts[min(number, len(self.amounts) - 1)])


Repair = tuple[Candidate, ...]
"""Edits that are made together."""


def penalty_of(candidates: Iterable[Candidate]) -> float:
    """Return the penalty of several edits together. The lower, the likelier."""
    return (
        sum(candidate.penalty + _PENALTY_PER_FURTHER_EDIT for candidate in candidates)
        - _PENALTY_PER_FURTHER_EDIT
    )


def are_independent(edits: Sequence[Edit]) -> bool:
    """Return whether no two edits change the same thing, so that each can be made in the files."""

    def subjects(edit: Edit) -> Sequence[object]:
        """Return the things that the edit changes."""
        if isinstance(edit, Define | ShiftValues):
            return edit.keys
        if isinstance(edit, AllowEquality | MoveBound):
            return [edit.test]
        if isinstance(edit, Retype):
            return [edit.item]
        if isinstance(edit, Atom):
            assignment = assignment_by(edit.key, True)
            return [assignment[0] if assignment else Atom(edit.key)]
        return [edit]

    changed = [subject for edit in edits for subject in subjects(edit)]
    return len(set(changed)) == len(changed)


def is_applicable(edit: Edit, problem: Problem) -> bool:
    """Return whether what the edit changes is in this problem, and was not made by another edit."""
    if isinstance(edit, AllowEquality | MoveBound):
        return edit.test in nodes(problem, Compare)
    return not isinstance(edit, ShiftValues) or all(key in problem.values for key in edit.keys)


def edited(locations: Locations, edits: Iterable[Edit]) -> Problem:
    """Return the problem with all the edits made."""
    problem = locations.problem
    for edit in edits:
        problem = _apply(locations, problem, edit)
    return problem


def _apply(locations: Locations, problem: Problem, edit: Edit) -> Problem:
    """Return the problem with one edit made."""
    if isinstance(edit, DropConstraint):
        return replace(problem, constraints=tuple(c for c in problem.constraints if c.place != edit.place))
    if isinstance(edit, Atom) and edit.positive and (assignment := assignment_by(edit.key, True)):
        others = {key for key in problem.atoms if key[:-1] != edit.key[:-1]}  # an object fluent has one value
        return replace(problem, atoms=frozenset({*others, edit.key, defined_atom(assignment[0])}))
    if isinstance(edit, Atom):
        return replace(
            problem, atoms=problem.atoms | {edit.key} if edit.positive else problem.atoms - {edit.key}
        )
    if isinstance(edit, Define | ShiftValues):
        values = {key: exact(problem.values.get(key, 0) + edit.amount) for key in edit.keys}
        return replace(problem, values={**problem.values, **values})
    if isinstance(edit, DropCondition):
        schema = problem.schemas[edit.action]
        rest = tuple(part for part in conjuncts_of(schema.precondition) if part != edit.conjunct)
        relaxed = replace(schema, precondition=Junction(True, rest))
        return replace(problem, schemas={**problem.schemas, edit.action: relaxed})

    def change(node: object) -> object:
        """Return the node as the edit leaves it."""
        if not isinstance(edit, Retype):
            return _changed_test(edit) if node is edit.test else node
        if not isinstance(node, Parameter):
            return node
        fits = locations.is_within(edit.kind, node.type_name)
        items = [item for item in problem.objects if (fits if item == edit.item else item in node.objects)]
        return replace(node, objects=dict.fromkeys(items))

    return rewritten(problem, change)


def _changed_test(edit: AllowEquality | MoveBound) -> Compare:
    """Return the comparison as the edit leaves it."""
    test = edit.test
    if isinstance(edit, AllowEquality):
        return replace(test, relation=f"{test.relation}=")
    moved = exact(constant_of(test) + edit.amount)
    return replace(test, right=moved) if isinstance(test.right, Number) else replace(test, left=moved)


def constant_of(test: Compare) -> Number:
    """Return the number that is one side of the comparison."""
    number = test.right if isinstance(test.right, Number) else test.left
    assert isinstance(number, Number)
    return number


def setting(problem: Problem, change: NumericEdit) -> str:
    """Return the edit's new number as text, or its amount (``3 more``) if it moves unequal numbers."""
    starts = (
        {constant_of(change.test)}
        if isinstance(change, MoveBound)
        else {problem.values[key] for key in change.keys}
    )
    if len(starts) == 1:
        return numeral(exact(starts.pop() + change.amount))
    return (
        f"{numeral(magnitude(change.amount))} {'more' if change.amount > 0 else 'less'}"
        if change.amount
        else "those given"
    )


def describe(locations: Locations, edit: Edit) -> tuple[str, Location]:
    """Return the edit in words that can follow "With", and the place in the files where it goes."""
    problem, init = locations.problem, locations.init
    if isinstance(edit, Atom):
        where = "in" if edit.positive else "taken out of"
        return f"{problem.spell_atom(edit.key)} {where} {init}", locations.find(edit.key, ":init")
    if isinstance(edit, Define):
        facts = [f"(= {problem.spell_fluent(key)} {numeral(edit.amount)})" for key in edit.keys]
        return f"{listing(facts, 3, 'more like them')} in {init}", locations.find((), ":init")
    if isinstance(edit, Retype):
        location = locations.find((edit.item,), ":objects", ":constants")
        return f"{problem.objects[edit.item]} declared as {locations.spellings[edit.kind]}", location
    if isinstance(edit, ShiftValues):
        names, location = list(map(problem.spell_fluent, edit.keys)), locations.find(edit.keys[0], ":init")
        if len({problem.values[key] for key in edit.keys}) > 1:
            return f"{listing(names, 3)} each {setting(problem, edit)} in {init}{location.tag}", location
        values = [f"{name} = {setting(problem, edit)}" for name in names]
        return f"{listing(values, 3, 'more like them')} in {init}{location.tag}", location
    if isinstance(edit, DropConstraint):
        location, text = locations.location(edit.place), edit.place.source.text
        return (
            f"the constraint {excerpt(text[edit.place.start : edit.place.end])}{location.tag} taken out",
            location,
        )
    if isinstance(edit, DropCondition):
        schema = problem.schemas[edit.action]
        location = locations.location(schema.place)
        fact = locations.write(edit.conjunct)
        return f"{fact} taken out of the precondition of {schema.name}{location.tag}", location
    owner, location = owner_of(locations, edit.test)
    new, old = locations.write(_changed_test(edit)), locations.write(edit.test)
    return f"{new} instead of {old} in {owner}{location.tag}", location


def owner_of(locations: Locations, test: Compare) -> tuple[str, Location]:
    """Return the name and place of the action that has the comparison, or else of the goal or constraints."""
    problem = locations.problem
    for schema in problem.schemas.values():
        if test in nodes(schema, Compare):
            return schema.name, locations.location(schema.place)
    if test in nodes(problem.goal, Compare):
        return "the goal", locations.find(next(fluents_in(test.left, test.right), ()), ":goal")
    return "the constraints", locations.find((), ":constraints")
