"""An explanation as data and as text."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Literal

from ...tasks.inputs.places import excerpt
from ...tasks.numbers import Number, as_text

Kind = Literal[
    "unreachable-goal",
    "conflicting-goals",
    "broken-constraint",
    "blocked-action",
    "missing-fact",
    "extra-fact",
    "missing-value",
    "wrong-type",
    "numeric-guard",
    "exclusive-conditions",
    "proof",
    "repair",
    "threshold",
    "unconfirmed-repair",
]
_LONG_SUM = re.compile(r"(\(([^ ()]+) [^()]*\))(?: \+ \(\2 [^()]*\)){3,} \+ (\(\2 [^()]*\))")
_LONGEST_PROOF = 500
_CHANGES = ("repair", "threshold", "unconfirmed-repair")


@dataclass(frozen=True, slots=True)
class Cause:
    """One line of an explanation. ``file`` and ``line`` say where the action, goal or change is."""

    kind: Kind
    text: str
    action: str | None = None
    condition: str | None = None
    file: str | None = None
    line: int | None = None

    def as_json(self) -> dict[str, object]:
        """The fields that are known."""
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, slots=True)
class Explanation:
    """The first cause is the headline. Then come the steps towards the root, and last the changes."""

    causes: tuple[Cause, ...]
    warnings: tuple[str, ...] = ()
    was_interrupted: bool = False

    @property
    def reason(self) -> str:
        first, *rest = self.causes
        return "\n".join([first.text, *["  " * (c.kind not in _CHANGES) + c.text for c in rest]])


def of_proof(reason: str) -> Cause:
    """An engine's own reason, with the middle of each long sum left out."""
    return Cause("proof", excerpt(_LONG_SUM.sub(r"\1 + ... + \3", reason), _LONGEST_PROOF))


def listing(items: Sequence[str], most: int = 4, noun: str = "more") -> str:
    """``a, b and c``, or the first few and a count."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} {noun}"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def magnitude(value: Number) -> Number:
    return -value if value < 0 else value


def numeral(value: Number) -> str:
    """The number as a PDDL file would have it: a decimal where one is exact."""
    decimal = Decimal(value.numerator) / value.denominator
    return as_text(value) if value.denominator == 1 or decimal != value else f"{decimal:f}"
