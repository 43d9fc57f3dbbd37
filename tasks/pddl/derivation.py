"""Works out which derived atoms hold in one state, for the interpreter. It does only those that are asked
for.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from .syntax import Binding, Formula, Key, Problem

Holds = Callable[[Formula, Binding], bool]
_MOST_NESTED = 8
"""How many strata are worked out one inside another, before Python's stack is unwound."""


class _Postponed(Exception):
    """Raised with an atom that is to be worked out first, so that many strata take no deep recursion."""


@dataclass(slots=True)
class _Inquiry:
    """The fixed point of one stratum, under way.

    ``pending`` are the atoms whose rules are still to be tried, and ``head`` is the one in hand. ``readers``
    has, for each atom that was asked for, the heads that asked. ``found`` are the atoms derived so far.
    """

    pending: list[Key]
    readers: dict[Key, dict[Key, None]]
    head: Key
    found: set[Key] = field(default_factory=set)


class Derivation:
    """The derived atoms of one state. It must be thrown away when the state changes."""

    def __init__(self, problem: Problem) -> None:
        self._strata = problem.strata
        self._rules = defaultdict(list)
        for rule in problem.rules:
            self._rules[rule.head[0]].append(rule)
        self._known: dict[Key, bool] = {}
        self._open: dict[int, _Inquiry] = {}

    def follows(self, atom: Key, holds: Holds) -> bool:
        """Return whether the rules derive the atom.

        ``holds`` judges a rule's body, and calls back here for the derived atoms in it. For an atom of the
        stratum that is being worked out, it gets what has been found so far, and is asked again when that
        changes.
        """
        if atom in self._known:
            return self._known[atom]
        stratum = self._strata[atom[0]]
        if inquiry := self._open.get(stratum):
            if atom not in inquiry.readers:
                inquiry.pending.append(atom)
            inquiry.readers.setdefault(atom, {})[inquiry.head] = None
            return atom in inquiry.found
        if len(self._open) == _MOST_NESTED:
            raise _Postponed(atom)
        if self._open:
            return self._inquire(atom, holds)
        wanted = [atom]
        while wanted:
            try:
                self._inquire(wanted[-1], holds)
                wanted.pop()
            except _Postponed as need:
                wanted += need.args
        return self._known[atom]

    def _inquire(self, atom: Key, holds: Holds) -> bool:
        """Compute the least fixed point for all that the atom depends on in its stratum, and return its
        truth.
        """
        stratum = self._strata[atom[0]]
        inquiry = self._open[stratum] = _Inquiry([atom], {atom: {}}, atom)
        try:
            while inquiry.pending:
                head = inquiry.head = inquiry.pending.pop()
                if head not in inquiry.found and self._is_derived(head, holds):
                    inquiry.found.add(head)
                    inquiry.pending += inquiry.readers[head]
        finally:
            del self._open[stratum]
        self._known.update({key: key in inquiry.found for key in inquiry.readers})
        return self._known[atom]

    def _is_derived(self, atom: Key, holds: Holds) -> bool:
        """Return whether the body of some rule for the atom holds."""
        return any(
            all(item in parameter.objects for item, parameter in zip(atom[1:], rule.parameters, strict=True))
            and holds(rule.body, dict(zip(rule.head[1:], atom[1:], strict=True)))
            for rule in self._rules[atom[0]]
        )
