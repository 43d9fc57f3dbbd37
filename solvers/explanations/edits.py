"""The changes to the user's files that an explanation may propose."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ...tasks.numbers import Number, exact
from ...tasks.pddl.syntax import Atom, Compare, Key, Parameter, Problem, fluents_in
from .causes import listing, magnitude, numeral
from .lifted import nodes, rewritten
from .origins import Origins, Spot

_ANOTHER_SLIP = 0.7


@dataclass(frozen=True, slots=True)
class Define:
    """Gives fluents that have no initial value the ``amount``."""

    keys: tuple[Key, ...]
    amount: Number = 0


@dataclass(frozen=True, slots=True)
class Retype:
    item: str
    kind: str


@dataclass(frozen=True, slots=True)
class Unstrict:
    """Turns ``>`` into ``>=``, or ``<`` into ``<=``."""

    test: Compare


@dataclass(frozen=True, slots=True)
class Shift:
    """Adds the ``amount`` to initial values."""

    keys: tuple[Key, ...]
    amount: Number


@dataclass(frozen=True, slots=True)
class Loosen:
    """Adds the ``amount`` to the number on one side of a comparison."""

    test: Compare
    amount: Number


Dial = Shift | Loosen
Edit = Atom | Define | Retype | Unstrict | Dial
"""An atom is put into the initial state, or taken out."""


@dataclass(frozen=True, slots=True)
class Suspect:
    """An edit, and how surprising the slip that it mends would be: from 1, a sure one, to about 7.

    ``amounts`` are tried in turn. A dial turns by whole multiples of ``step``.
    """

    edit: Edit
    surprise: float
    amounts: tuple[Number, ...] = ()
    step: Number = 1

    def attempt(self, number: int) -> Edit:
        if not (self.amounts and isinstance(self.edit, Define | Dial)):
            return self.edit
        return replace(self.edit, amount=self.amounts[min(number, len(self.amounts) - 1)])


Remedy = tuple[Suspect, ...]


def surprise_of(suspects: Iterable[Suspect]) -> float:
    """Two slips are less likely than their sum says."""
    return sum(suspect.surprise + _ANOTHER_SLIP for suspect in suspects) - _ANOTHER_SLIP


def are_independent(edits: Sequence[Edit]) -> bool:
    """Whether no two change the same thing, so that each can be told as a change to the files."""

    def subjects(edit: Edit) -> Sequence[object]:
        if isinstance(edit, Define | Shift):
            return edit.keys
        return [
            Atom(edit.key) if isinstance(edit, Atom) else edit.item if isinstance(edit, Retype) else edit.test
        ]

    changed = [subject for edit in edits for subject in subjects(edit)]
    return len(set(changed)) == len(changed)


def edited(origins: Origins, edits: Iterable[Edit]) -> Problem:
    problem = origins.problem
    for edit in edits:
        problem = _apply(origins, problem, edit)
    return problem


def _apply(origins: Origins, problem: Problem, edit: Edit) -> Problem:
    if isinstance(edit, Atom):
        return replace(
            problem, atoms=problem.atoms | {edit.key} if edit.positive else problem.atoms - {edit.key}
        )
    if isinstance(edit, Define | Shift):
        values = {key: exact(problem.values.get(key, 0) + edit.amount) for key in edit.keys}
        return replace(problem, values={**problem.values, **values})

    def change(node: object) -> object:
        if not isinstance(edit, Retype):
            return _changed_test(edit) if node is edit.test else node
        if not isinstance(node, Parameter):
            return node
        fits = origins.is_within(edit.kind, node.type_name)
        items = [item for item in problem.objects if (fits if item == edit.item else item in node.objects)]
        return replace(node, objects=dict.fromkeys(items))

    return rewritten(problem, change)


def _changed_test(edit: Unstrict | Loosen) -> Compare:
    test = edit.test
    if isinstance(edit, Unstrict):
        return replace(test, relation=f"{test.relation}=")
    moved = exact(constant_of(test) + edit.amount)
    return replace(test, right=moved) if isinstance(test.right, Number) else replace(test, left=moved)


def constant_of(test: Compare) -> Number:
    number = test.right if isinstance(test.right, Number) else test.left
    assert isinstance(number, Number)
    return number


def setting(problem: Problem, dial: Dial) -> str:
    """The number that the dial stands at, or how far it is turned if it moves unequal ones."""
    starts = (
        {constant_of(dial.test)} if isinstance(dial, Loosen) else {problem.values[key] for key in dial.keys}
    )
    if len(starts) == 1:
        return numeral(exact(starts.pop() + dial.amount))
    return (
        f"{numeral(magnitude(dial.amount))} {'more' if dial.amount > 0 else 'less'}"
        if dial.amount
        else "those given"
    )


def describe(origins: Origins, edit: Edit) -> tuple[str, Spot]:
    """Words that follow "With", and where the edit goes."""
    problem, init = origins.problem, origins.init
    if isinstance(edit, Atom):
        where = "in" if edit.positive else "taken out of"
        return f"{problem.spell_atom(edit.key)} {where} {init}", origins.find(edit.key, ":init")
    if isinstance(edit, Define):
        facts = [f"(= {problem.spell_fluent(key)} {numeral(edit.amount)})" for key in edit.keys]
        return f"{listing(facts, 3, 'more like them')} in {init}", origins.find((), ":init")
    if isinstance(edit, Retype):
        spot = origins.find((edit.item,), ":objects", ":constants")
        return f"{problem.objects[edit.item]} declared as {origins.spellings[edit.kind]}", spot
    if isinstance(edit, Shift):
        names, spot = list(map(problem.spell_fluent, edit.keys)), origins.find(edit.keys[0], ":init")
        if len({problem.values[key] for key in edit.keys}) > 1:
            return f"{listing(names, 3)} each {setting(problem, edit)} in {init}{spot.tag}", spot
        values = [f"{name} = {setting(problem, edit)}" for name in names]
        return f"{listing(values, 3, 'more like them')} in {init}{spot.tag}", spot
    owner, spot = owner_of(origins, edit.test)
    return (
        f"{origins.write(_changed_test(edit))} instead of {origins.write(edit.test)} in {owner}{spot.tag}",
        spot,
    )


def owner_of(origins: Origins, test: Compare) -> tuple[str, Spot]:
    """The action that has the comparison, or else the goal or the constraints."""
    problem = origins.problem
    for schema in problem.schemas.values():
        if test in nodes(schema, Compare):
            return schema.name, origins.spot(schema.place)
    if test in nodes(problem.goal, Compare):
        return "the goal", origins.find(next(fluents_in(test.left, test.right), ()), ":goal")
    return "the constraints", origins.find((), ":constraints")
