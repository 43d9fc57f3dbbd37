"""The ground actions that reachability has yet to try.

Joins find actions many times faster than they can be tried. So the few that lead to more actions go first,
and a task that has too many is refused before the rest are looked at.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from itertools import compress, filterfalse

from ....inputs.size_limits import GROUND_ACTIONS, Budget
from ...syntax import Atom, Key, Schema
from ..parameter_choices import ParameterSubset

Calls = dict[Schema, dict[Key, None]]
"""For each action, its arguments."""


class Agenda:
    """The calls that wait to be tried. It counts each distinct one against the limit on ground actions."""

    def __init__(self) -> None:
        self._budget = Budget(GROUND_ACTIONS)
        self._seen: defaultdict[Schema, set[Key]] = defaultdict(set)
        self._fresh: defaultdict[Schema, list[Key]] = defaultdict(list)
        self._postponed: Calls = defaultdict(dict)

    def add(self, schema: Schema, batches: Iterable[Iterable[Key]]) -> None:
        """Take in those of the calls that have never been on the agenda."""
        seen = self._seen[schema]
        for batch in batches:
            rows = list(filterfalse(seen.__contains__, batch))
            self._budget.spend(len(rows), schema.place)
            seen.update(rows)
            self._fresh[schema] += rows

    def repeat(self, schema: Schema, rows: Iterable[Key]) -> None:
        """Put calls on the agenda again, behind the fresh ones."""
        self._postponed[schema].update(dict.fromkeys(rows))

    def take(self, joined: Container[str], is_unreached: Callable[[Key], bool]) -> Calls:
        """Remove and return a fresh call for each unreached fact of a ``joined`` predicate; if none, all
        calls.
        """
        leading: Calls = defaultdict(dict)
        for schema, rows in self._fresh.items():
            for add in schema.changes:
                if isinstance(add, Atom) and add.positive and add.key[0] in joined:
                    view = ParameterSubset(schema.names, add.key)
                    adders = dict(zip(map(view.pick, rows), rows, strict=True))
                    for row in compress(adders.values(), map(is_unreached, view.instances(add.key, adders))):
                        leading[schema][row] = None
            self.repeat(schema, filterfalse(leading.get(schema, ()).__contains__, rows))
        self._fresh.clear()
        if not leading:
            leading, self._postponed = self._postponed, defaultdict(dict)
        return leading
