"""Finds an action's arguments by joining the facts that it needs, as a database would.

A row is the facts joined so far, laid end to end. Rows move in batches, and a batch is charged to the budget
before it is built, so a join that is too large is refused early.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, groupby, islice
from operator import itemgetter

from ...inputs.size_limits import Budget
from ..syntax import Key, Schema, defined_atom
from .parameter_choices import Picker, picker

Judge = Callable[[Key, Collection[Key]], Iterable[bool]]
Test = tuple[frozenset[str], Judge]
"""The terms that a test reads, and what says, given its parameters, which rows of objects pass."""

_CELLS_IN_A_BATCH = 1_000_000
"""Rows times their width. It bounds the memory that a join takes beside its result."""


class Facts:
    """A growing set of facts, indexed by whichever arguments a join knows.

    That a fluent has an initial value is a fact too, named by ``defined_atom``.
    """

    def __init__(self, atoms: Iterable[Key], defined: Iterable[Key]) -> None:
        self._rows: defaultdict[str, list[Key]] = defaultdict(list)
        self._indexes: defaultdict[str, dict[tuple[int, ...], dict[Key, list[Key]]]] = defaultdict(dict)
        for fact in atoms:
            self._rows[fact[0]].append(fact)
        for name, keys in groupby(defined, itemgetter(0)):
            self._rows[defined_atom((name,))[0]] += keys

    def add(self, facts: Sequence[Key]) -> None:
        """Add new facts of one predicate."""
        self._rows[facts[0][0]] += facts
        for positions, index in self._indexes[facts[0][0]].items():
            _enter(index, positions, facts)

    def count(self, name: str) -> int:
        """Return how many facts of this predicate there are so far."""
        return len(self._rows[name])

    def index(self, name: str, positions: tuple[int, ...]) -> dict[Key, list[Key]]:
        """Return the facts of that name by their arguments at the positions. The result stays up to date."""
        indexes = self._indexes[name]
        if positions not in indexes:
            indexes[positions] = {}
            # Sorted, because the work done, and so a refusal, must not vary from run to run.
            _enter(indexes[positions], positions, sorted(self._rows[name]))
        return indexes[positions]


def _enter(index: dict[Key, list[Key]], positions: tuple[int, ...], facts: Sequence[Key]) -> None:
    """Enter each fact in the index, under its arguments at the positions."""
    for known, fact in zip(map(picker(positions), facts), facts, strict=True):
        index.setdefault(known, []).append(fact)


@dataclass(frozen=True, slots=True)
class _Stage:
    """One step of a join. It extends each row by the facts that ``index`` has for what is ``known`` of it.

    A row is kept if its ``typed`` columns have objects of their types, its ``equal`` columns agree, and it
    passes the ``tests``.
    """

    index: dict[Key, list[Key]]
    known: Picker
    typed: tuple[tuple[int, Collection[str]], ...]
    equal: tuple[tuple[int, int], ...]
    tests: tuple[tuple[tuple[str, ...], Picker, Judge], ...]
    batch: int

    def extended(self, rows: list[Key], charge: Callable[[int], None]) -> Iterator[list[Key]]:
        """Yield the longer rows that fit, in batches, after charging for them all."""
        matches = [self.index.get(known, ()) for known in map(self.known, rows)]
        # A row costs one binding, and one more for each that a test reads.
        charge(sum(map(len, matches)) * (1 + sum([len(names) for names, _, _ in self.tests])))
        longer = (row + fact for row, facts in zip(rows, matches, strict=True) for fact in facts)
        while batch := list(islice(longer, self.batch)):
            yield self.fitting(batch)

    def fitting(self, rows: list[Key]) -> list[Key]:
        """Return the rows that meet the stage's types, equalities and tests."""
        for column, objects in self.typed:
            rows = [row for row in rows if row[column] in objects]
        for column, other in self.equal:
            rows = [row for row in rows if row[column] == row[other]]
        for names, read, judge in self.tests:
            cases = dict.fromkeys(map(read, rows))
            passed = set(compress(cases, judge(names, cases)))
            rows = [row for row in rows if read(row) in passed]
        return rows


class Join:
    """A plan for finding the arguments of a schema for which every pattern is a fact and every test passes.

    With a ``trigger``, it finds only those for which that pattern is one of the facts passed to
    ``arguments``.
    """

    def __init__(
        self,
        schema: Schema,
        patterns: Sequence[Key],
        tests: Sequence[Test],
        facts: Facts,
        trigger: Key = ("",),
    ) -> None:
        self.schema = schema
        self._unbound = {parameter.name: parameter.objects for parameter in schema.parameters}
        self._tests = list(tests)
        # Every row begins with the objects that the patterns name, so that these are known like parameters.
        terms = [term for pattern in patterns for term in pattern[1:]]
        self._constants = tuple(dict.fromkeys(term for term in terms if term not in self._unbound))
        self._columns = {term: column for column, term in enumerate(self._constants)}
        self._width = len(self._constants)
        self._stages = [self._stage(trigger, {}, ())]
        waiting = [pattern for pattern in patterns if pattern != trigger]
        while waiting:
            pattern = min(waiting, key=lambda pattern: self._promise(pattern, facts))
            waiting.remove(pattern)
            known = tuple(p for p in range(1, len(pattern)) if pattern[p] in self._columns)
            self._stages.append(self._stage(pattern, facts.index(pattern[0], known), known))
        self._joined = len(self._stages)
        for name, objects in list(self._unbound.items()):
            self._stages.append(self._stage(("", name), {(): [("", item) for item in objects]}, ()))
        self._arguments = picker([self._columns[name] for name in schema.names])
        self._sure_work = 1  # after the joins, parameters range over their types until a test prunes them
        for stage in self._stages[self._joined :]:
            self._sure_work *= len(stage.index[()])
            if stage.tests:
                break

    def _promise(self, pattern: Key, facts: Facts) -> tuple[bool, bool, int]:
        """Return a sort key: checks come first, then patterns tied to what is bound, and
        small before large.
        """
        free = sum(term in self._unbound for term in pattern[1:])
        return free > 0, free == len(pattern) - 1, facts.count(pattern[0])

    def _stage(self, pattern: Key, index: dict[Key, list[Key]], known: tuple[int, ...]) -> _Stage:
        """Return the stage that joins the pattern, and note that its parameters are now bound."""
        lookup = picker([self._columns[pattern[position]] for position in known])
        typed, equal = [], []
        for position, term in enumerate(pattern[1:], 1):
            column = self._width + position
            if term in self._unbound:
                self._columns[term] = column
                typed.append((column, self._unbound.pop(term)))
            elif position not in known:
                equal.append((column, self._columns[term]))
        self._width += len(pattern)
        batch = 1 + _CELLS_IN_A_BATCH // self._width
        return _Stage(index, lookup, tuple(typed), tuple(equal), tuple(self._ready_tests()), batch)

    def _ready_tests(self) -> Iterator[tuple[tuple[str, ...], Picker, Judge]]:
        """Remove and yield the tests whose parameters are now bound."""
        waiting, self._tests = self._tests, []
        for terms, judge in waiting:
            if terms.isdisjoint(self._unbound):
                names = tuple([name for name in self.schema.names if name in terms])
                yield names, picker([self._columns[name] for name in names]), judge
            else:
                self._tests.append((terms, judge))

    def arguments(self, budget: Budget, facts: Iterable[Key] = (("",),)) -> Iterator[Iterable[Key]]:
        """Yield the schema's arguments in batches, by a depth-first search through the stages."""
        stages, place = self._stages, self.schema.place
        pending = [iter([stages[0].fitting([self._constants + fact for fact in facts])])]
        while pending:
            rows = next(filter(None, pending[-1]), None)
            if rows is None:
                pending.pop()
            elif len(pending) == len(stages):
                yield map(self._arguments, rows)
            else:
                if len(pending) == self._joined:
                    budget.expect(len(rows) * self._sure_work, place)
                pending.append(stages[len(pending)].extended(rows, lambda work: budget.spend(work, place)))
