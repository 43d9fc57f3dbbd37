"""The parts of a certificate. docs/certificates.md specifies them, and ``checker`` says why each is sound.

A *counterexample* is a plan that refutes the claim. Every lemma holds in every state of every counterexample.
Lemmas are numbered from 1 in the order of the file, and the steps of the proof continue that numbering.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...models.ghosts import Ghost as Ghost
from ...models.ghosts import Update as Update
from ...tasks.congruence import Congruence
from ...tasks.linear import FALSE, Condition, Linear, variables_of
from ...tasks.numbers import Number
from ...tasks.task import Plan, Task

Lemma = Condition | Congruence
Uses = Sequence[Sequence[int]]


@dataclass(frozen=True)
class Stage:
    """Lemmas proved together by induction. ``uses`` has the numbers of those that each rests on."""

    lemmas: tuple[Lemma, ...]
    backward: bool = False
    uses: Uses | None = None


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
    """Says that the state matches a row, or else meets ``otherwise``.

    A column is a variable and a side: its value equals the row's (0), is at most that (1) or at least (-1).
    Where ``shows`` is None, it shows that no row is bad.
    """

    columns: tuple[tuple[int, int], ...]
    rows: Sequence[tuple[Number, ...]]
    otherwise: Condition = FALSE
    uses: Sequence[int] = ()
    shows: tuple[Condition, ...] | None = None
    lookup: int | None = None
    values: Sequence[Number] = ()
    symmetries: Sequence[Sequence[tuple[int, int]]] = ()
    stubborn: bool = False
    landmarks: Landmarks | None = None


@dataclass(frozen=True, slots=True)
class Inference:
    """``claim`` follows from the numbered facts, by adding up if it has ``factors``, or is supposed."""

    claim: Condition
    sources: Sequence[int] | None = None
    factors: Sequence[Number] | None = None


@dataclass(frozen=True)
class Certificate:
    """No plan costs less than ``cost``; without one, there is no plan. Variables index ``names``.

    With ``never``, a condition in PDDL, the claim is about the task that has this goal instead. For a task
    with time, ``relaxation`` names the ordinary task that the lemmas speak of. With ``counters``, pairs of a
    counter predicate and its order, they speak of the task that has these counters as fluents.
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
    never: str | None = None
    relaxation: str | None = None
    counters: tuple[tuple[str, str], ...] = ()

    @property
    def claim(self) -> str:
        """``unsolvable``, ``never``, ``lower-bound`` or ``optimal``."""
        if self.cost is None:
            return "unsolvable" if self.never is None else "never"
        return "lower-bound" if self.is_bound else "optimal"


def variable_names(task: Task) -> tuple[str, ...]:
    """Return the names of the task's variables, the cost so far, and how often each action has run."""
    state = [("proposition " if v.is_proposition else "fluent ") + v.name for v in task.variables]
    return (*state, "cost", *[f"count {action.name}" for action in task.actions])


def bad_states(task: Task, cost: Number | None) -> Condition:
    """Return the condition that refutes the claim: the goal, reached more cheaply if the claim has a cost."""
    return task.goal if cost is None else task.goal & (Linear.of(len(task.variables)) < cost)


def mentioned(lemma: Lemma) -> set[int]:
    """Return the variables of a condition or congruence."""
    return {v for v, _ in lemma.expression.terms} if isinstance(lemma, Congruence) else variables_of(lemma)
