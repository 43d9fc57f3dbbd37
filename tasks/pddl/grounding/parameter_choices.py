"""Works on many calls of one action at once. A *call* is a row of objects, one for each parameter.

Most parts of an action read few of its parameters. Such a part is worked out once for each distinct *choice*
of those, and the results are spread over the calls by ``map``, so that no line of Python runs for each call.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import repeat
from operator import add, itemgetter, mul
from typing import Any, TypeVar

from ..syntax import Atom, Binding, Change, Compare, Formula, Key, Same, Update, inner_nodes

Picker = Callable[[Key], Key]
_Result = TypeVar("_Result")


def picker(positions: Sequence[int]) -> Picker:
    """Return a function that gives the tuple of a row's items at the positions, however few they are."""
    if len(positions) > 1:
        return itemgetter(*positions)
    return itemgetter(slice(positions[0], positions[0] + 1) if positions else slice(0))


def terms_in(*nodes: Formula | Change) -> set[str]:
    """Return a set of names that includes every parameter that the nodes read."""
    terms: set[str] = set()
    pending = list(nodes)
    for node in pending:
        if isinstance(node, Atom):
            terms.update(node.key)
        elif isinstance(node, Compare | Update):
            terms.update(node.parameters)
        elif isinstance(node, Same):
            terms.update((node.left, node.right))
        else:
            pending += inner_nodes(node)
    return terms


class ParameterSubset:
    """Cuts rows that bind the parameters ``names`` down to those among ``terms``. ``pick`` cuts one row."""

    def __init__(self, names: Key, terms: Collection[str]) -> None:
        self.names = tuple([name for name in names if name in terms])
        self.pick = picker([position for position, name in enumerate(names) if name in terms])

    def bind(self, choice: Key) -> Binding:
        """Return the choice as a binding of the parameters that are kept."""
        return dict(zip(self.names, choice, strict=True))

    def choices(self, rows: Iterable[Key]) -> dict[Key, None]:
        """Return the distinct choices that the rows make, in order."""
        return dict.fromkeys(map(self.pick, rows))

    def results(self, rows: Iterable[Key], work: Callable[[Binding], _Result]) -> dict[Key, _Result]:
        """Return the result of ``work`` for each distinct choice that the rows make."""
        return {choice: work(self.bind(choice)) for choice in self.choices(rows)}

    def instances(self, key: Key, choices: Collection[Key]) -> list[Key]:
        """Return the atom or fluent under each choice, which must bind all of its parameters."""
        columns = [
            map(itemgetter(self.names.index(term)), choices)
            if term in self.names
            else repeat(term, len(choices))
            for term in key
        ]
        return list(zip(*columns, strict=True))

    def spread(self, rows: Iterable[Key], results: dict[Key, _Result]) -> Iterator[_Result]:
        """Yield, for each row, the result of its choice."""
        return map(results.__getitem__, map(self.pick, rows))


def sorted_by_rank(rows: Sequence[Key], ranks: Mapping[str, int], first: int = 0) -> list[Key]:
    """Return rows of one length sorted by the ranks of their objects, which begin at position ``first``."""
    numbers = [0] * len(rows)  # each row as one number, whose digits are its ranks
    for position in range(first, len(rows[0]) if len(rows) > 1 else 0):
        digits = map(ranks.__getitem__, map(itemgetter(position), rows))
        numbers = list(map(add, map(mul, numbers, repeat(len(ranks))), digits))
    return list(map(rows.__getitem__, sorted(range(len(rows)), key=numbers.__getitem__)))


def spelled(head: str, rows: Sequence[Key], spellings: Mapping[str, str]) -> list[str]:
    """Return ``(head object ...)`` for each of the rows, which have one length."""
    positions = range(len(rows[0]) if rows else 0)
    columns = [map(spellings.__getitem__, map(itemgetter(position), rows)) for position in positions]
    return list(map("(%s)".__mod__, map(" ".join, zip(repeat(head, len(rows)), *columns, strict=True))))


def build(kind: type[_Result], count: int, *columns: Iterable[object]) -> list[_Result]:
    """Return ``count`` objects of a frozen dataclass with slots, given a column of values for each field.

    That is ``map(kind, *columns)`` without the class's ``__init__``, which takes several times as long.
    """
    built: list[_Result] = list(map(object.__new__, repeat(kind, count)))
    dataclass: Any = kind
    for field, column in zip(fields(dataclass), columns, strict=True):
        deque(map(getattr(kind, field.name).__set__, built, column), maxlen=0)
    return built
