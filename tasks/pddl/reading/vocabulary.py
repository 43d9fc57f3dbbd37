"""The declared types, objects, predicates and functions of a task."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, count, islice
from operator import itemgetter

from ...inputs.places import excerpt
from ..s_expressions import (
    Form,
    Names,
    Node,
    Word,
    as_form,
    as_word,
    error_at,
    make_word,
    place_of,
    read_words,
)
from ..syntax import Key, Parameter
from .slips import meant_type

MOST_WARNINGS = 20
_MOST_COMPARED = 500
_KEYWORDS = ("and", "or", "not", "imply", "<", "<=", "=", ">=", ">")
_NUMERIC_TYPES = ("number", "int", "integer", "real", "float")
_TYPOGRAPHIC_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe58\ufe63\uff0d"


@dataclass(frozen=True, slots=True)
class Signature:
    """``types`` has, for each argument, the types that it may have."""

    spelling: str
    types: tuple[tuple[str, ...], ...]


class Vocabulary:
    def __init__(self) -> None:
        self.objects: dict[str, str] = {}
        self.predicates: dict[str, Signature] = {}
        self.functions: dict[str, Signature] = {}
        self.derived: set[str] = set()
        self.warnings: dict[str, str] = {}
        self._type_spellings = {"object": "object"}
        self._subtypes: dict[str, set[str]] = {"object": set()}
        self._declared_types: list[str] = ["object"]
        self._declared_as: dict[str, frozenset[str]] = {}
        self._members: dict[tuple[str, ...], dict[str, str]] = {}
        self._objects_of: defaultdict[str, list[str]] = defaultdict(list)

    def warn(self, node: Node, complaint: str) -> None:
        """Keeps the first place of each complaint."""
        if complaint not in self.warnings and len(self.warnings) < MOST_WARNINGS:
            self.warnings[complaint] = place_of(node).message(complaint)

    def declare_types(self, nodes: Sequence[Node]) -> None:
        """Naming a type as a parent declares it too."""
        for node, parents in typed_list(nodes):
            child = as_name(node, "a type")
            for word in (child, *parents):
                if word not in self._subtypes:
                    self._add_type(word)
                    self._declared_types.append(word.spelling)
            for parent in parents:
                self._subtypes[parent].add(str(child))

    def declare_objects(self, nodes: Sequence[Node]) -> None:
        if nodes and isinstance(text := nodes[0], Names):
            if self._declare_plain(text.source.text[text.start : text.end]):
                return
            nodes = read_words(text.source, text.start, text.end)
        for items, type_words in _typed_groups(nodes):
            types = frozenset(self._types(type_words, self._declared_types, ""))
            for word in (as_name(node, "an object") for node in items):
                name = str(word)
                if self._declared_as.setdefault(name, types) != types:
                    self.warn(word, f"{word.shown} is declared again with another type, and has both")
                    self._declared_as[name] |= types
                self.objects.setdefault(name, word.spelling)
                for kind in types:
                    self._objects_of[kind].append(name)

    def _declare_plain(self, text: str) -> bool:
        """Declares the objects without making nodes, if each is new and each type is declared."""
        text = re.sub(";.*", "", text)
        if re.search(r"(?<!\S)-\S", text):
            return False
        words, start = text.split(), 0
        spelled: list[str] = []
        kinds: list[str] = []
        for dash in compress(count(), map("-".__eq__, words)):
            spelled += words[start:dash]
            kinds += (words[dash + 1 : dash + 2] or ["-"]) * max(1, dash - start)
            start = dash + 2
        spelled += words[start:]
        kinds += ["object"] * len(words[start:])
        names = spelled if text.islower() else list(map(str.lower, spelled))
        types = {kind: frozenset([kind.lower()]) for kind in set(kinds)}
        if len(kinds) != len(names) or any(kind.lower() not in self._subtypes for kind in types):
            return False
        declared = dict(zip(names, map(types.__getitem__, kinds), strict=True))
        if len(declared) < len(names) or not declared.keys().isdisjoint(self.objects):
            return False
        self._declared_as |= declared
        self.objects.update(zip(names, spelled, strict=True))
        lists = {kind: self._objects_of[kind.lower()] for kind in types}
        for name, kind in zip(names, kinds, strict=True):
            lists[kind].append(name)
        return True

    def declare_predicates(self, nodes: Sequence[Node]) -> None:
        for node in nodes:
            self._declare(as_form(node, "a predicate"), self.predicates, "predicate")

    def declare_functions(self, nodes: Sequence[Node]) -> None:
        for node, types in typed_list(nodes):
            if types and (len(types) > 1 or types[0] not in _NUMERIC_TYPES):
                raise error_at(types[0], "object fluents are not supported: a function must be a number")
            if types in (["int"], ["integer"]):
                self.warn(types[0], "the type is read as number, so values need not be whole")
            self._declare(as_form(node, "a function"), self.functions, "function")

    def _declare(self, form: Form, table: dict[str, Signature], kind: str) -> None:
        name = as_name(form[0] if form else form, f"a {kind}")
        types = tuple(self._argument_types(words) for _, words in _typed_parameters(form[1:]))
        if len(table.setdefault(str(name), Signature(name.spelling, types)).types) != len(types):
            raise error_at(form, f"the {kind} {name.shown} is declared with two numbers of arguments")

    def parameters(self, node: Node) -> tuple[Parameter, ...]:
        found: dict[str, Parameter] = {}
        for word, type_words in _typed_parameters(as_form(node, "parameters")):
            types = self._types(type_words, self._type_spellings.values(), ", which no object has")
            if word in found:
                raise error_at(word, f"the parameter {word.shown} is declared twice")
            found[word] = Parameter(str(word), self.spell_type(types), self.members(types))
        return tuple(found.values())

    def members(self, types: tuple[str, ...]) -> dict[str, str]:
        """The objects of any of the types, in declared order, each with itself as its value.

        Ask only once all are declared.
        """
        if types not in self._members:
            below = _closure(types, self._subtypes.__getitem__)
            groups = [self._objects_of[name] for name in below if name in self._objects_of]
            if "object" in below:
                groups = [list(self.objects)]
            names = groups[0] if len(groups) == 1 else sorted(chain(*groups), key=self._ranks.__getitem__)
            self._members[types] = dict(zip(names, names, strict=True))
        return self._members[types]

    @cached_property
    def _ranks(self) -> dict[str, int]:
        return {name: rank for rank, name in enumerate(self.objects)}

    def plain_keys(self, texts: Iterable[str], is_predicate: bool) -> list[Key] | None:
        """The atoms or fluents in the texts, made of shared strings; None unless all is well with each."""
        rows = list(map(str.split, map(str.lower, texts)))
        if not all(rows):
            return None
        heads = list(map(itemgetter(0), rows))
        alike = defaultdict(list)
        for head, row in zip(heads, rows, strict=True):
            alike[head].append(row)
        try:
            keys = {head: _checked(group, self._slots[is_predicate][head]) for head, group in alike.items()}
        except (KeyError, ValueError):
            return None
        return list(map(next, map(keys.__getitem__, heads)))

    @cached_property
    def _slots(self) -> list[dict[str, list[dict[str, str]]]]:
        """For functions and then predicates, what each word of a key may be. Keywords are read with care."""
        return [
            {
                name: [{name: name}, *map(self.members, s.types)]
                for name, s in table.items()
                if name not in unusual
            }
            for table, unusual in ((self.functions, ()), (self.predicates, {*self.derived, *_KEYWORDS}))
        ]

    def spell_type(self, types: tuple[str, ...]) -> str:
        return " or ".join(self._type_spellings[name] for name in types)

    def _argument_types(self, words: list[Word]) -> tuple[str, ...]:
        """The types in a signature restrict nothing, so an undeclared one cannot change the answer."""
        for word in words:
            if word not in self._subtypes:
                self.warn(word, f"ignoring the undeclared type {word.shown}")
                return ("object",)
        return tuple(map(str, words)) or ("object",)

    def _types(self, words: list[Word], known: Iterable[str], remark: str) -> tuple[str, ...]:
        """A type that was never declared becomes one of its own, unless it is close to a ``known`` one."""
        for word in words:
            if word not in self._subtypes:
                if word in _NUMERIC_TYPES:
                    raise error_at(word, f"undeclared type {word.shown}: only a function can be a number")
                if meant := meant_type(word, islice(known, _MOST_COMPARED)):
                    raise error_at(word, f"undeclared type {word.shown} (did you mean {excerpt(meant)}?)")
                self.warn(word, f"reading the undeclared type {word.shown} as a type of its own{remark}")
                self._add_type(word)
        return tuple(map(str, words)) or ("object",)

    def _add_type(self, word: Word) -> None:
        self._type_spellings[str(word)], self._subtypes[str(word)] = word.spelling, set()


def _checked(rows: list[list[str]], slots: list[dict[str, str]]) -> Iterator[Key]:
    """Raises KeyError for a word that does not fit its slot, and ValueError for a row of another length."""
    columns = zip(slots, zip(*rows, strict=True), strict=True)
    return zip(*[list(map(slot.__getitem__, column)) for slot, column in columns], strict=True)


def _closure(start: Sequence[str], successors: Callable[[str], set[str]]) -> set[str]:
    found, pending = set(start), list(start)
    while pending:
        new = successors(pending.pop()) - found
        found |= new
        pending += new
    return found


def as_name(node: Node, expected: str) -> Word:
    word = as_word(node, f"the name of {expected}")
    if word[0] in "?:" or not word.isprintable():
        raise error_at(word, f"expected the name of {expected}")
    # Taken as names, these would silently change a typed list.
    if word[0] in _TYPOGRAPHIC_DASHES:
        raise error_at(word, "this is a typographic dash; PDDL needs a plain -")
    return word


def _typed_parameters(nodes: Sequence[Node]) -> Iterator[tuple[Word, list[Word]]]:
    for node, types in typed_list(nodes):
        if isinstance(node, Form) or not node.startswith("?") or node == "?":
            raise error_at(node, "expected a parameter such as ?x")
        yield node, types


def typed_list(nodes: Sequence[Node]) -> Iterator[tuple[Node, list[Word]]]:
    """Each item of a list such as ``a b - t c - (either u v) d``, with its types."""
    return ((item, types) for items, types in _typed_groups(nodes) for item in items)


def _typed_groups(nodes: Sequence[Node]) -> Iterator[tuple[list[Node], list[Word]]]:
    waiting: list[Node] = []
    rest = iter(nodes)
    for node in rest:
        if isinstance(node, Form) or not node.startswith("-"):
            waiting.append(node)
            continue
        written = next(rest, None) if node == "-" else make_word(node.source, node.start + 1, node.end)
        if written is None:
            raise error_at(node, "expected a type after the dash")
        options: list[Node] = [written]
        if isinstance(written, Form) and written.head == "either" and len(written) > 1:
            options = written[1:]
        types = [as_name(option, "a type") for option in options]
        if waiting:
            yield waiting, types
        waiting = []
    yield waiting, []
