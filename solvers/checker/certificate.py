"""What a certificate holds. boxplan's docs/certificates.md specifies the file.

Variables are numbers. As read, they index ``Certificate.names``; ``names.py`` renumbers them for a task.
Lemmas are numbered from 1 in the order of the file, and the inferences of the proof continue that numbering.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .formulas import Condition, Lemma, Linear, Number

FORMAT = "boxplan-certificate"
EQUAL, AT_MOST, AT_LEAST = 0, 1, -1
"""How a state's value stands to a row's in a column. It is also the sign of a change for the better."""


@dataclass(frozen=True, slots=True)
class Update:
    """Each of the actions adds ``add`` to the ghost if ``when`` holds. Both read the state before it."""

    actions: tuple[str, ...]
    add: Linear
    when: Condition


@dataclass(frozen=True, slots=True)
class Ghost:
    """A further variable, which no action reads."""

    variable: int
    initial: Number
    updates: tuple[Update, ...]


@dataclass(frozen=True)
class Stage:
    """Lemmas that are proved together by induction. ``uses`` numbers those that each rests on."""

    lemmas: tuple[Lemma, ...]
    backward: bool = False
    uses: Sequence[Sequence[int]] | None = None


@dataclass(frozen=True, slots=True)
class Cut:
    """A price, and the positions of some facts of which the goal needs one."""

    price: Number
    facts: Sequence[int]


@dataclass(frozen=True)
class Landmarks:
    """Lower bounds on the cost still to come. A fact is an expression that is to reach 0, and a gap.

    An estimate lists positions of cuts. ``hints`` has for each row the positions of the estimates to try.
    """

    facts: Sequence[tuple[Linear, Number]]
    cuts: Sequence[Cut]
    estimates: Sequence[Sequence[int]]
    hints: Sequence[Sequence[int]]


@dataclass(frozen=True)
class Table:
    """Says that every state of a counterexample matches a row, or else meets ``otherwise``.

    A column is a variable with EQUAL, AT_MOST or AT_LEAST. If ``shows`` is None, the table proves the claim.
    """

    columns: tuple[tuple[int, int], ...]
    rows: Sequence[tuple[Number, ...]]
    otherwise: Condition
    uses: Sequence[int]
    shows: tuple[Condition, ...] | None
    lookup: int | None
    values: Sequence[Number]
    symmetries: Sequence[Sequence[tuple[int, int]]]
    stubborn: bool
    landmarks: Landmarks | None


@dataclass(frozen=True, slots=True)
class Inference:
    """``claim`` follows from the facts numbered in ``sources``, or without them, is supposed.

    ``factors`` is a hint: the multipliers by which the facts add up to the claim.
    """

    claim: Condition
    sources: Sequence[int] | None = None
    factors: Sequence[Number] | None = None


@dataclass(frozen=True)
class Certificate:
    """Claims that no plan costs less than ``cost``, or without a cost, that there is no plan.

    Unless it ``is_bound``, it also claims that ``plan`` has that cost. ``never`` is a condition in PDDL that
    takes the place of the problem's goal. ``relaxation`` is for tasks with time, which only boxplan reads.
    ``counters`` pairs predicates as ``pddl/counters.py`` describes.
    """

    names: tuple[str, ...]
    lemmas: tuple[Lemma, ...]
    table: Table | None
    cost: Number | None
    plan: tuple[str, ...]
    ghosts: tuple[Ghost, ...]
    stages: tuple[Stage | Table, ...]
    proof: tuple[Inference, ...]
    is_bound: bool
    undefined_is_zero: bool
    never: str | None
    relaxation: str | None
    counters: tuple[tuple[str, str], ...]

    @property
    def claim(self) -> str:
        """``unsolvable``, ``never``, ``lower-bound`` or ``optimal``, as in the file."""
        if self.cost is None:
            return "unsolvable" if self.never is None else "never"
        return "lower-bound" if self.is_bound else "optimal"

    @property
    def statement(self) -> str:
        """The claim in words."""
        if self.claim == "unsolvable":
            return "the task has no plan"
        if self.claim == "never":
            return f"no reachable state meets {on_one_line(self.never or '')}"
        if self.claim == "lower-bound":
            return f"no plan costs less than {self.cost}"
        return f"the plan costs {self.cost}, and no plan costs less"

    def all_names(self) -> list[str]:
        """Return the names of the variables, and that of the count of each action that a ghost follows."""
        updates = [update for ghost in self.ghosts for update in ghost.updates]
        return [*self.names, *[f"count {action}" for update in updates for action in update.actions]]


def on_one_line(condition: str) -> str:
    """Return PDDL text as the reader sees it: without comments, and with nothing that a terminal obeys."""
    words = re.sub(r";[^\r\n]*", " ", condition).split()
    return "".join(letter if letter.isprintable() else "?" for letter in " ".join(words))
