"""The declared types, objects, predicates and functions of a task."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, compress, count, islice
from operator import itemgetter

from ...inputs.places import Place, excerpt, suggestion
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
from .faults import Faults
from .slips import meant_type

_MOST_COMPARED = 500
"""How many types an undeclared one is compared with, to see whether it misspells one."""
_KEYWORDS = ("and", "or", "not", "imply", "<", "<=", "=", ">=", ">")
_NUMERIC_TYPES = ("number", "int", "integer", "real", "float")
_TYPOGRAPHIC_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe58\ufe63\uff0d"


@dataclass(frozen=True, slots=True)
class Signature:
    """The declaration of a predicate or a function.

    ``types`` has, for each argument, the types that it may have. ``values`` has the types of an object
    fluent's value.
    """

    spelling: str
    types: tuple[tuple[str, ...], ...]
    place: Place | None = field(default=None, compare=False)
    values: tuple[str, ...] = ()


class Vocabulary:
    """The names that a task declares, in lower case. Faults in their use go to ``faults``.

    ``functions`` are the numeric ones. If ``admits_any_object``, as when a domain is read without a problem,
    it is no error to name an object that is not declared.
    """

    def __init__(self, faults: Faults | None = None) -> None:
        self.faults = faults or Faults()
        self.admits_any_object = False
        self.objects: dict[str, str] = {}
        self.predicates: dict[str, Signature] = {}
        self.functions: dict[str, Signature] = {}
        self.object_fluents: dict[str, Signature] = {}
        self.derived: set[str] = set()
        self._type_spellings = {"object": "object"}
        self._subtypes: dict[str, set[str]] = {"object": set()}
        self._declared_types: list[str] = ["object"]
        self._declared_as: dict[str, frozenset[str]] = {}
        self._members: dict[tuple[str, ...], dict[str, str]] = {}
        self._objects_of: defaultdict[str, list[str]] = defaultdict(list)
        self._overlaps: dict[tuple[tuple[str, ...], tuple[str, ...]], bool] = {}

    def warn(self, node: Node, complaint: str, code: str = "blemish") -> None:
        """Record a warning about the node."""
        self.faults.warn(node, complaint, code)

    def declare_types(self, nodes: Sequence[Node]) -> None:
        """Declare the types of a ``:types`` section. Naming a type as a parent declares it too."""
        for node, parents in typed_list(nodes):
            child = as_name(node, "a type")
            for word in (child, *parents):
                if word not in self._subtypes:
                    self._add_type(word)
                    self._declared_types.append(word.spelling)
            for parent in parents:
                self._subtypes[parent].add(str(child))

    def declare_objects(self, nodes: Sequence[Node]) -> None:
        """Declare the objects of a typed list. One that is declared again with another type has both."""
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
        """Declare the objects in the text without making nodes, and return True, if nothing is unusual.

        Return False, and declare nothing, if an object is repeated or a type is undeclared.
        """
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
        """Declare each of the predicates, with the types of its arguments."""
        for node in nodes:
            with self.faults.recovering():
                self._declare(as_form(node, "a predicate"), self.predicates, "predicate")

    def declare_functions(self, nodes: Sequence[Node]) -> None:
        """Declare the functions of a typed list, as numeric fluents or as object fluents."""
        for node, types in typed_list(nodes):
            with self.faults.recovering():
                self._declare_function(as_form(node, "a function"), types)

    def _declare_function(self, form: Form, types: list[Word]) -> None:
        """Declare one function. It is numeric if ``types`` is empty or names a kind of number."""
        if len(types) > 1 or (types and types[0] not in _NUMERIC_TYPES):
            for word in types:
                if word not in self._subtypes:
                    hint = suggestion(word, ["number", *islice(self._declared_types, _MOST_COMPARED)])
                    raise error_at(word, f"undeclared type {word.shown}{hint}", "undeclared")
            self._declare(form, self.object_fluents, "function", tuple(map(str, types)))
        else:
            if types in (["int"], ["integer"]):
                self.warn(types[0], "the type is read as number, so values need not be whole")
            self._declare(form, self.functions, "function")
        if form.head in self.functions and form.head in self.object_fluents:
            raise error_at(form, "the function is declared both as a number and as an object")

    def _declare(
        self, form: Form, table: dict[str, Signature], kind: str, values: tuple[str, ...] = ()
    ) -> None:
        """Put the form's signature into the table. Declaring it again with other arguments is an error."""
        name = as_name(form[0] if form else form, f"a {kind}")
        types = tuple(self._argument_types(words) for _, words in _typed_parameters(form[1:]))
        signature = Signature(name.spelling, types, place_of(form), values)
        if len(table.setdefault(str(name), signature).types) != len(types):
            raise error_at(form, f"the {kind} {name.shown} is declared with two numbers of arguments")

    def parameters(self, node: Node) -> tuple[Parameter, ...]:
        """Return the parameters of a typed list such as ``(?a ?b - room)``."""
        found: dict[str, Parameter] = {}
        for word, type_words in _typed_parameters(as_form(node, "parameters")):
            types = self._types(type_words, self._type_spellings.values(), ", which no object has")
            if word in found:
                raise error_at(word, f"the parameter {word.shown} is declared twice")
            found[word] = Parameter(
                str(word), self.spell_type(types), self.members(types), types, place_of(word)
            )
        return tuple(found.values())

    def may_overlap(self, types: tuple[str, ...], others: tuple[str, ...]) -> bool:
        """Return whether an object can have one of ``types`` and one of ``others``."""
        if (types, others) not in self._overlaps:
            below, below_others = (_closure(names, self._subtypes.__getitem__) for names in (types, others))
            self._overlaps[types, others] = (
                "object" in below | below_others
                or not below.isdisjoint(below_others)
                or not self.members(types).keys().isdisjoint(self.members(others))
            )
        return self._overlaps[types, others]

    def members(self, types: tuple[str, ...]) -> dict[str, str]:
        """Return the objects of any of the types, in declared order, each with itself as its value.

        The answer is kept, so ask only once all objects are declared.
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
        """The position of each object in the order of declaration."""
        return {name: rank for rank, name in enumerate(self.objects)}

    def plain_keys(self, texts: Iterable[str], is_predicate: bool) -> list[Key] | None:
        """Return the atoms or fluents that texts such as ``at a b`` spell; None if one needs a closer look.

        This is the fast way through a large ``:init``. The keys share their strings, which saves memory.
        """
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
        """For functions and then for predicates, the words that may stand at each position of a key.

        Derived predicates and those named like keywords are left out, so that they get a closer look.
        """
        return [
            {
                name: [{name: name}, *map(self.members, s.types)]
                for name, s in table.items()
                if name not in unusual
            }
            for table, unusual in ((self.functions, ()), (self.predicates, {*self.derived, *_KEYWORDS}))
        ]

    def spell_type(self, types: tuple[str, ...]) -> str:
        """Return the types as they were declared, joined by ``or``."""
        return " or ".join(self._type_spellings[name] for name in types)

    def _argument_types(self, words: list[Word]) -> tuple[str, ...]:
        """Return the types of one argument in a signature.

        They restrict nothing, so an undeclared type cannot change the answer, and is read as ``object``.
        """
        for word in words:
            if word not in self._subtypes:
                self.warn(word, f"ignoring the undeclared type {word.shown}")
                return ("object",)
        return tuple(map(str, words)) or ("object",)

    def _types(self, words: list[Word], known: Iterable[str], remark: str) -> tuple[str, ...]:
        """Return the types of an object or a parameter.

        One that was never declared becomes a type of its own, unless it seems to misspell a ``known`` one.
        """
        for word in words:
            if word not in self._subtypes:
                if word in _NUMERIC_TYPES:
                    complaint = f"undeclared type {word.shown}: only a function can be a number"
                    self.faults.error(error_at(word, complaint, "undeclared"))
                    return ("object",)
                if meant := meant_type(word, islice(known, _MOST_COMPARED)):
                    complaint = f"undeclared type {word.shown} (did you mean {excerpt(meant)}?)"
                    self.faults.error(error_at(word, complaint, "undeclared"))
                    return (meant.lower(),)
                self.warn(word, f"reading the undeclared type {word.shown} as a type of its own{remark}")
                self._add_type(word)
        return tuple(map(str, words)) or ("object",)

    def _add_type(self, word: Word) -> None:
        """Declare a type that has no subtypes yet."""
        self._type_spellings[str(word)], self._subtypes[str(word)] = word.spelling, set()


def _checked(rows: list[list[str]], slots: list[dict[str, str]]) -> Iterator[Key]:
    """Return the rows as keys. Raise KeyError for a word that does not fit, ValueError for a wrong length."""
    columns = zip(slots, zip(*rows, strict=True), strict=True)
    return zip(*[list(map(slot.__getitem__, column)) for slot, column in columns], strict=True)


def _closure(start: Sequence[str], successors: Callable[[str], set[str]]) -> set[str]:
    """Return all that ``successors`` leads to from ``start``, which is included."""
    found, pending = set(start), list(start)
    while pending:
        new = successors(pending.pop()) - found
        found |= new
        pending += new
    return found


def as_name(node: Node, expected: str) -> Word:
    """Return the node as a word, or raise InputError if it cannot be a name."""
    word = as_word(node, f"the name of {expected}")
    if word[0] in "?:" or not word.isprintable():
        raise error_at(word, f"expected the name of {expected}")
    # Taken as names, these would silently change a typed list.
    if word[0] in _TYPOGRAPHIC_DASHES:
        raise error_at(word, "this is a typographic dash; PDDL needs a plain -")
    return word


def _typed_parameters(nodes: Sequence[Node]) -> Iterator[tuple[Word, list[Word]]]:
    """Yield each parameter of a typed list with its types. Raise InputError for an item that
    is no parameter.
    """
    for node, types in typed_list(nodes):
        if isinstance(node, Form) or not node.startswith("?") or node == "?":
            raise error_at(node, "expected a parameter such as ?x")
        yield node, types


def typed_list(nodes: Sequence[Node]) -> Iterator[tuple[Node, list[Word]]]:
    """Yield each item of a list such as ``a b - t c - (either u v) d``, with its types."""
    return ((item, types) for items, types in _typed_groups(nodes) for item in items)


def _typed_groups(nodes: Sequence[Node]) -> Iterator[tuple[list[Node], list[Word]]]:
    """Yield each run of items in a typed list, with the types after its dash."""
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
