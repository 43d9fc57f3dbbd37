"""Reads ``:init``.

Published tasks give facts about names that they never declare. Such a stray fact is ignored with a warning,
since any other use of the name is an error; unless it looks like a misspelling of a fact that is missing.
"""

import re
from collections.abc import Sequence

from ...inputs.places import NameList, near_names
from ...numbers import Number, as_text
from ..interpreter import evaluate
from ..s_expressions import (
    Facts,
    Form,
    Node,
    Word,
    as_form,
    error_at,
    operands,
    plain_number,
    read_fact,
)
from ..syntax import Key, defined_atom, value_atom
from .formulas import FormulaReader, two_operands
from .terms import NO_SCOPE
from .vocabulary import Vocabulary

# How alike two names must be, by difflib's ratio, for one to be taken for a misspelling of the other.
_NEAR_SYMBOL = 0.7
_NEAR_OBJECT = 0.5  # objects have short names: t2 is near t1
_COMPARISONS = 20_000
"""About how many pairs of names are compared in all, however many stray facts there are."""

_Slot = tuple[str | int, ...]
"""The types of an argument, or the kind and the arity of a predicate or function."""


def read_initial_state(
    nodes: Sequence[Node], vocabulary: Vocabulary
) -> tuple[frozenset[Key], dict[Key, Number]]:
    """Return the atoms that are true at first, and the values of the fluents that have one."""
    reader = _InitialState(vocabulary)
    reader.read_all(nodes)
    reader.excuse_strays()
    if "total-cost" in vocabulary.functions and not vocabulary.functions["total-cost"].types:
        reader.values.setdefault(("total-cost",), 0)
    return frozenset(reader.atoms), reader.values


class _InitialState:
    """Collects the ``atoms`` and the ``values`` of ``:init``, and sets stray facts aside."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.atoms: set[Key] = set()
        self._negated: set[Key] = set()
        self.values: dict[Key, Number] = {}
        self._objects: dict[Key, str | None] = {}
        self._vocabulary, self._formulas = vocabulary, FormulaReader(vocabulary)
        self._tables = {"predicate": vocabulary.predicates, "function": vocabulary.functions}
        self._strays: list[tuple[str, list[Word], int]] = []
        self._fitting: dict[_Slot, NameList] = {}
        self._near: dict[tuple[str, _Slot], list[str]] = {}

    def read_all(self, nodes: Sequence[Node]) -> None:
        """Take in each of the facts, those under ``and`` too."""
        for node in nodes:
            if isinstance(node, Facts):
                for batch in node.batches():
                    if not self._take_plain(batch):
                        self.read_all([read_fact(node.source, match) for match in batch])
            elif isinstance(node, Form) and node.head == "and":
                self.read_all(node[1:])
            elif node:
                with self._vocabulary.faults.recovering():
                    self._read(as_form(node, "a fact"))

    def _take_plain(self, batch: list[re.Match[str]]) -> bool:
        """Take in the facts without making nodes, and return True, if all are plainly right."""
        atom_texts, relations, fluent_texts, written = (
            list(filter(None, column)) for column in zip(*map(re.Match.groups, batch), strict=True)
        )
        atoms = self._vocabulary.plain_keys(atom_texts, is_predicate=True)
        fluents = self._vocabulary.plain_keys(fluent_texts, is_predicate=False)
        numbers = {text: number for text in set(written) if (number := plain_number(text)) is not None}
        if (
            atoms is None
            or fluents is None
            or not {"="}.issuperset(relations)
            or numbers.keys() != set(written)
        ):
            return False
        values = dict(zip(fluents, map(numbers.__getitem__, written), strict=True))
        is_repeated = len(values) < len(fluents) or not self.values.keys().isdisjoint(fluents)
        if is_repeated or (self._negated and not self._negated.isdisjoint(atoms)):
            return False
        self.atoms.update(atoms)
        self.values.update(values)
        return True

    def _read(self, fact: Form) -> None:
        """Take in one atom, negated atom or initial value, unless it is a stray fact."""
        if fact.head == "=":
            target = two_operands(fact)[0]
            if self._formulas.terms.is_object_fluent(target):
                self._read_object(fact)
            elif not self._set_aside(target, "function"):
                self._read_value(fact)
        elif not self._set_aside(fact, "predicate"):
            self._read_atom(fact)

    def _read_atom(self, fact: Form) -> None:
        """Take in an atom or a negated one. It is an error to have both."""
        holds = fact.head != "not"
        atom = fact if holds else as_form(operands(fact, 1)[0], "an atom")
        key = self._formulas.basic_atom(atom, NO_SCOPE)
        if self._formulas.terms.take_lookups():
            raise error_at(fact, "an initial fact must be given by naming objects")
        (self.atoms if holds else self._negated).add(key)
        if key in self.atoms and key in self._negated:
            raise error_at(fact, "the initial state has both this atom and its negation")

    def _read_value(self, fact: Form) -> None:
        """Take in the initial value of a numeric fluent. It is an error to give two different ones."""
        key = self._formulas.fluent(fact[1], NO_SCOPE)
        value = evaluate(self._formulas.expression(fact[2], NO_SCOPE), {}, {})
        if self._formulas.terms.take_lookups() or value is None:
            raise error_at(fact, "an initial value must be a number")
        if self.values.setdefault(key, value) != value:
            raise error_at(fact, f"the fluent already has the initial value {as_text(self.values[key])}")

    def _read_object(self, fact: Form) -> None:
        """Read the initial value of an object fluent."""
        terms = self._formulas.terms
        fluent, value = terms.object_fluent(fact[1], NO_SCOPE), terms.value_for(fact[1], fact[2], NO_SCOPE)
        if terms.take_lookups():
            raise error_at(fact, "an initial value must be given by naming objects")
        if self._objects.setdefault(fluent, value) != value:
            earlier = self._vocabulary.objects.get(self._objects[fluent] or "", "undefined")
            raise error_at(fact, f"the fluent already has the initial value {earlier}")
        if value is not None:
            self.atoms.update((value_atom(fluent, value), defined_atom(fluent)))

    def _set_aside(self, node: Node, kind: str) -> bool:
        """Return whether the fact has an undeclared name, and if so keep it for ``excuse_strays``."""
        words = [part for part in node if isinstance(part, Word)] if isinstance(node, Form) else []
        if not words or len(words) < len(node):
            return False
        if signature := self._tables[kind].get(words[0]):
            fits = len(signature.types) == len(words) - 1
            unknown = [p for p in range(1, len(words)) if fits and words[p] not in self._vocabulary.objects]
        else:
            tables = [*self._tables.values(), self._vocabulary.object_fluents]
            unknown = [] if any(words[0] in table for table in tables) else [0]
        if not unknown or not words[unknown[0]][0].isalpha():
            return False
        self._strays.append((kind, words, unknown[0]))
        return True

    def excuse_strays(self) -> None:
        """Warn of each stray fact, or report an error if it seems to misspell a fact that is missing."""
        # Many strays are compared only with the names most like them, or the time would be quadratic.
        reach = 3 + _COMPARISONS // (1 + len({words[position] for _, words, position in self._strays}))
        for kind, words, position in self._strays:
            name, what = words[position], "object" if position else kind
            given = self.atoms if kind == "predicate" else self.values
            for meant in self._meanings(kind, words, position, reach):
                key = (*words[:position], meant.lower(), *words[position + 1 :])
                if key not in given and (kind != "predicate" or key not in self._negated):
                    complaint = f"undeclared {what} {name.shown} (did you mean {meant}?)"
                    self._vocabulary.faults.error(error_at(name, complaint, "undeclared"))
                    break
            else:
                complaint = f"ignoring the undeclared {what} {name.shown}, which nothing else uses"
                self._vocabulary.warn(name, complaint)

    def _meanings(self, kind: str, words: list[Word], position: int, reach: int) -> list[str]:
        """Return the declared names that would fit in the place of the undeclared one, and are near it."""
        table, vocabulary = self._tables[kind], self._vocabulary
        slot = table[words[0]].types[position - 1] if position else (kind, len(words) - 1)
        if slot not in self._fitting:
            if position:
                members = vocabulary.members(table[words[0]].types[position - 1])
                self._fitting[slot] = NameList(vocabulary.objects[name] for name in members)
            else:
                self._fitting[slot] = NameList(
                    s.spelling for s in table.values() if len(s.types) == len(words) - 1
                )
        name = words[position]
        if (name, slot) not in self._near:
            candidates = self._fitting[slot].around(name, reach)
            self._near[name, slot] = near_names(name, candidates, _NEAR_OBJECT if position else _NEAR_SYMBOL)
        return self._near[name, slot]
