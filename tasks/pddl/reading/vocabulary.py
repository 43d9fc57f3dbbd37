"""The declared types, objects, predicates and functions of a task."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ...inputs.places import suggestion
from ..s_expressions import Form, Node, Word, as_form, as_word, error_at, make_word, place_of
from ..syntax import Parameter

MOST_WARNINGS = 20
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
        self._declared_as: dict[str, set[str]] = {}
        self._members: dict[tuple[str, ...], dict[str, None]] = {}
        self._ranks: dict[str, int] = {}
        self._objects_of: dict[str, list[tuple[int, str]]] = {}

    def warn(self, node: Node, complaint: str) -> None:
        """Keeps the first place of each complaint."""
        if complaint not in self.warnings and len(self.warnings) < MOST_WARNINGS:
            self.warnings[complaint] = place_of(node).message(complaint)

    def declare_types(self, nodes: Sequence[Node]) -> None:
        """Naming a type as a parent declares it too."""
        for node, parents in typed_list(nodes):
            child = as_name(node, "a type")
            for word in (child, *parents):
                self._type_spellings.setdefault(str(word), word.spelling)
                self._subtypes.setdefault(str(word), set())
            for parent in parents:
                self._subtypes[parent].add(str(child))

    def declare_objects(self, nodes: Sequence[Node]) -> None:
        for node, type_words in typed_list(nodes):
            word, types = as_name(node, "an object"), set(self._types(type_words))
            if self._declared_as.setdefault(str(word), types) != types:
                self.warn(word, f"{word.shown} is declared again with another type, and has both")
                self._declared_as[word] |= types
            self.objects.setdefault(str(word), word.spelling)
            rank = self._ranks.setdefault(str(word), len(self._ranks))
            for name in types | {"object"}:
                self._objects_of.setdefault(name, []).append((rank, str(word)))

    def declare_predicates(self, nodes: Sequence[Node]) -> None:
        for node in nodes:
            self._declare(as_form(node, "a predicate"), self.predicates, "predicate")

    def declare_functions(self, nodes: Sequence[Node]) -> None:
        for node, types in typed_list(nodes):
            if types and types not in (["number"], ["int"], ["integer"], ["real"], ["float"]):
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
            types = self._types(type_words)
            if word in found:
                raise error_at(word, f"the parameter {word.shown} is declared twice")
            found[word] = Parameter(str(word), self.spell_type(types), self.members(types))
        return tuple(found.values())

    def members(self, types: tuple[str, ...]) -> dict[str, None]:
        """The objects of any of the types, in declared order. Ask only once all are declared."""
        if types not in self._members:
            below = _closure(types, self._subtypes.__getitem__)
            ranked = sorted(item for name in below for item in self._objects_of.get(name, ()))
            self._members[types] = {name: None for _, name in ranked}
        return self._members[types]

    def spell_type(self, types: tuple[str, ...]) -> str:
        return " or ".join(self._type_spellings[name] for name in types)

    def _argument_types(self, words: list[Word]) -> tuple[str, ...]:
        """The types in a signature restrict nothing, so an undeclared one cannot change the answer."""
        for word in words:
            if word not in self._subtypes:
                self.warn(word, f"ignoring the undeclared type {word.shown}")
                return ("object",)
        return self._types(words)

    def _types(self, words: list[Word]) -> tuple[str, ...]:
        for word in words:
            if word not in self._subtypes:
                hint = suggestion(word, self._type_spellings.values())
                raise error_at(word, f"undeclared type {word.shown}{hint}")
        return tuple(map(str, words)) or ("object",)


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
    if word == ",":
        raise error_at(word, "PDDL separates names by spaces, not commas")
    return word


def _typed_parameters(nodes: Sequence[Node]) -> Iterator[tuple[Word, list[Word]]]:
    for node, types in typed_list(nodes):
        if isinstance(node, Form) or not node.startswith("?") or node == "?":
            raise error_at(node, "expected a parameter such as ?x")
        yield node, types


def typed_list(nodes: Sequence[Node]) -> Iterator[tuple[Node, list[Word]]]:
    """Each item of a list such as ``a b - t c - (either u v) d``, with its types."""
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
        yield from ((item, types) for item in waiting)
        waiting = []
    yield from ((item, []) for item in waiting)
