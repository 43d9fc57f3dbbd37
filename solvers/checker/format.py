"""What a certificate holds. docs/certificates.md specifies it, and says why each rule is sound.

A *counterexample* is a plan that refutes the claim. Every lemma holds in every state of every counterexample.
Lemmas are numbered from 1 in the order of the file, and the steps of the proof continue that numbering.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...tasks.congruence import Congruence
from ...tasks.linear import FALSE, TRUE, Condition, Linear
from ...tasks.numbers import Number
from ...tasks.task import Plan, Task

FORMAT = "boxplan-certificate"
Lemma = Condition | Congruence


@dataclass(frozen=True, slots=True)
class Update:
    """Each of the actions adds ``add`` to the ghost if ``when`` holds. Both read the state before it."""

    actions: tuple[str, ...]
    add: Linear
    when: Condition = TRUE


@dataclass(frozen=True, slots=True)
class Ghost:
    """A variable that no action reads, so that it cannot change which plans there are."""

    variable: int
    initial: Number
    updates: tuple[Update, ...]


@dataclass(frozen=True)
class Stage:
    """Lemmas proved together by induction, from the initial state or ``backward`` from the goal.

    ``uses`` gives for each the numbers of the lemmas that it rests on. Without it, each rests on all.
    """

    lemmas: tuple[Lemma, ...]
    backward: bool = False
    uses: Sequence[Sequence[int]] | None = None


@dataclass(frozen=True)
class Table:
    """Says that the state matches a row, or else meets ``otherwise``.

    A column is a variable and a side: its value equals the row's (0), is at most that (1) or at least (-1).
    A state that breaks a lemma in ``uses`` needs no row. Each formula in ``shows`` holds in all rows, and
    gives a lemma; None says that no row is bad. ``lookup`` is a new variable that has one of the ``values``
    for each row. A symmetry is a list of pairs of variables that change places.
    """

    columns: tuple[tuple[int, int], ...]
    rows: Sequence[tuple[Number, ...]]
    otherwise: Condition = FALSE
    uses: Sequence[int] = ()
    shows: tuple[Condition, ...] | None = None
    lookup: int | None = None
    values: Sequence[Number] = ()
    symmetries: Sequence[Sequence[tuple[int, int]]] = ()


@dataclass(frozen=True, slots=True)
class Inference:
    """In a bad state, ``claim`` follows from the numbered facts; fact 0 is that the state is bad.

    With ``factors`` it follows by adding them up. Without ``sources``, it is supposed.
    """

    claim: Condition
    sources: Sequence[int] | None = None
    factors: Sequence[Number] | None = None


@dataclass(frozen=True)
class Certificate:
    """Claims that no plan costs less than ``cost``, or without a cost, that there is no plan.

    Unless it ``is_bound``, ``plan`` has that cost. Variables are positions in ``names``.
    """

    names: tuple[str, ...]
    lemmas: tuple[Lemma, ...]
    table: Table | None = None
    cost: Number | None = None
    plan: Plan = ()
    ghosts: tuple[Ghost, ...] = ()
    stages: tuple[Stage | Table, ...] = ()
    proof: tuple[Inference, ...] = ()
    is_bound: bool = False
    undefined_is_zero: bool = False

    @property
    def claim(self) -> str:
        return "unsolvable" if self.cost is None else "lower-bound" if self.is_bound else "optimal"


class Rejected(Exception):
    """The arguments are the name of an obligation, and how it fails."""


def variable_names(task: Task) -> tuple[str, ...]:
    """The state, then the cost so far, then how often each action has run. Ghosts and lookups follow."""
    state = [("proposition " if v.is_proposition else "fluent ") + v.name for v in task.variables]
    return (*state, "cost", *[f"count {action.name}" for action in task.actions])
