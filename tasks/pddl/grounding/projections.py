"""Works on many calls of one action at once.

Most parts of an action read few of its parameters. Such a part is worked out once for each distinct choice of
those, and the results are spread over the calls by ``map``, without a line of Python for each call.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import fields
from itertools import repeat
from operator import itemgetter
from typing import Any, TypeVar

from ..syntax import Atom, Binding, Change, Compare, Formula, Key, Same, Update, inner_nodes

Picker = Callable[[Key], Key]
_Result = TypeVar("_Result")


def picker(positions: Sequence[int]) -> Picker:
    """Gives the tuple of a row's items at the positions, however few they are."""
    if len(positions) > 1:
        return itemgetter(*positions)
    return itemgetter(slice(positions[0], positions[0] + 1) if positions else slice(0))


def terms_in(*nodes: Formula | Change) -> set[str]:
    """Includes every parameter that the nodes read."""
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


class Projection:
    """Of rows that bind ``names``, onto those among ``terms``."""

    def __init__(self, names: Key, terms: Collection[str]) -> None:
        self.names = tuple([name for name in names if name in terms])
        self.pick = picker([position for position, name in enumerate(names) if name in terms])

    def bind(self, choice: Key) -> Binding:
        return dict(zip(self.names, choice, strict=True))

    def choices(self, rows: Iterable[Key]) -> dict[Key, None]:
        return dict.fromkeys(map(self.pick, rows))

    def results(self, rows: Iterable[Key], work: Callable[[Binding], _Result]) -> dict[Key, _Result]:
        """By choice."""
        return {choice: work(self.bind(choice)) for choice in self.choices(rows)}

    def spread(self, rows: Iterable[Key], results: dict[Key, _Result]) -> Iterator[_Result]:
        """By row."""
        return map(results.__getitem__, map(self.pick, rows))


def build(kind: type[_Result], count: int, *columns: Iterable[object]) -> list[_Result]:
    """As ``map(kind, *columns)`` for a frozen dataclass with slots, without its slow ``__init__``."""
    built: list[_Result] = list(map(object.__new__, repeat(kind, count)))
    dataclass: Any = kind
    for field, column in zip(fields(dataclass), columns, strict=True):
        deque(map(getattr(kind, field.name).__set__, built, column), maxlen=0)
    return built
