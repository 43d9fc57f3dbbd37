"""Where things stand in the user's files, and the types that the files declare.

The reader keeps few places, to stay fast. These are looked up in the text when an explanation needs them.
"""

import os
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from ...tasks.inputs.places import Place, Source, excerpt
from ...tasks.numbers import exact
from ...tasks.pddl.interpreter import World
from ...tasks.pddl.reading.vocabulary import typed_list
from ...tasks.pddl.s_expressions import Node, Word, read_forms
from ...tasks.pddl.syntax import Binding, Expression, Formula, Key, Problem
from .causes import Cause, Kind, numeral

_LONGEST_FORMULA = 160
_FRACTION = re.compile(r"(?<= )-?\d{1,40}/[1-9]\d{0,40}(?=[ )])")
_SECTION = re.compile(r"\(\s*(:[\w-]+)")


@dataclass(frozen=True, slots=True)
class Location:
    """A line of a file. ``tag`` is text such as `` (domain.pddl:7)``. Without files, it is ``Location()``."""

    file: str | None = None
    line: int | None = None
    tag: str = ""

    def cause(self, kind: Kind, text: str, action: str | None = None, condition: str | None = None) -> Cause:
        """Return a line of an explanation that points here."""
        return Cause(kind, text, action, condition, self.file, self.line)


class Locations:
    """Finds names in the text of a problem's two files. A source without a name is no file of the user's."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._world = World(problem)
        self.init = ":init" if problem.definitions[1].source.name else "the initial state"

    def write(self, node: Formula | Expression, binding: Binding | None = None) -> str:
        """Return the formula or expression as PDDL, with decimals for fractions, and cut short if
        it is long.
        """
        text = self._world.write(node, binding or {})
        return excerpt(_FRACTION.sub(lambda number: numeral(exact(number[0])), text), _LONGEST_FORMULA)

    def location(self, place: Place) -> Location:
        """Return the file and line of a place."""
        name = place.source.name
        if not self.problem.definitions[1].source.name:
            return Location()
        paths = {definition.source.name for definition in self.problem.definitions}
        shown = os.path.basename(name) if len(set(map(os.path.basename, paths))) == len(paths) else name
        line = place.source.text.count("\n", 0, place.start) + 1
        return Location(name, line, f" ({excerpt(shown, 200)}:{line})")

    def find(self, key: Key, *sections: str) -> Location:
        """Return the file and line of what ``place`` finds."""
        place = self.place(key, *sections)
        return self.location(place) if place else Location()

    def place(self, key: Key, *sections: str) -> Place | None:
        """Return where the key's words stand in a row in one of these sections, or else the first section."""
        words = re.compile(r"(?<![^\s(,])" + r"\s+".join(map(re.escape, key)) + r"(?![^\s),])", re.IGNORECASE)
        found = [part for section in sections for part in self.sections[section]]
        for place, text in found if key else ():
            if match := words.search(text):
                return Place(place.source, place.start + match.start(), place.end)
        return found[0][0] if found else None

    @cached_property
    def sections(self) -> defaultdict[str, list[tuple[Place, str]]]:
        """For each keyword, its sections' places and text, with blanks for the comments."""
        sections = defaultdict(list)
        for place in self.problem.definitions:
            text = re.sub(
                ";.*", lambda comment: " " * len(comment[0]), place.source.text[place.start : place.end]
            )
            heads = list(_SECTION.finditer(text))
            for head, end in zip(heads, [*[h.start() for h in heads[1:]], len(text) - 1], strict=False):
                where = Place(place.source, place.start + head.start(), place.start + end)
                sections[head[1].lower()].append((where, text[head.start() : end]))
        return sections

    def declarations(self, *sections: str) -> list[tuple[Node, list[Word]]]:
        """Return each name that the sections declare, with its types."""
        forms = [read_forms(Source("", text))[0] for name in sections for _, text in self.sections[name]]
        return [pair for form in forms if not isinstance(form, Word) for pair in typed_list(form[1:])]

    @cached_property
    def types(self) -> dict[str, Key]:
        """The types that each object is declared with."""
        declared: dict[str, Key] = {}
        for name, types in self.declarations(":constants", ":objects"):
            declared[str(name)] = tuple(dict.fromkeys([*declared.get(str(name), ()), *map(str, types)]))
        return {name: types or ("object",) for name, types in declared.items()}

    @cached_property
    def spellings(self) -> dict[str, str]:
        """The user's spelling of each type."""
        words = [word for name, parents in self.declarations(":types") for word in (name, *parents)]
        return {"object": "object"} | {str(w): w.spelling for w in reversed(words) if isinstance(w, Word)}

    @cached_property
    def ancestors(self) -> dict[str, set[str]]:
        """For each type, itself and the types above it."""
        parents: defaultdict[str, list[str]] = defaultdict(list)
        for child, types in self.declarations(":types"):
            parents[str(child)] += map(str, types)
        found = {}
        for name in self.spellings:
            line = [name, "object"]
            for kind in line:
                line += [parent for parent in parents[kind] if parent not in line]
            found[name] = set(line)
        return found

    def is_within(self, kind: str, wanted: str) -> bool:
        """Return whether an object declared as ``kind`` fits a parameter whose ``type_name`` is
        ``wanted``.
        """
        return not self.ancestors[kind].isdisjoint(wanted.lower().split(" or "))
