"""Ghost variables: extra state that a proof keeps along a plan, such as how often some actions have run."""

from dataclasses import dataclass

from ..tasks.linear import TRUE, Condition, Linear
from ..tasks.numbers import Number


@dataclass(frozen=True, slots=True)
class Update:
    """Each of the actions adds ``add`` to the ghost if ``when`` holds.

    Both read the state before the step.
    """

    actions: tuple[str, ...]
    add: Linear
    when: Condition = TRUE


@dataclass(frozen=True, slots=True)
class Ghost:
    """A variable that no action reads, so that it cannot change which plans there are."""

    variable: int
    initial: Number
    updates: tuple[Update, ...]
