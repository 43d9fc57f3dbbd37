"""Ground trajectory constraints and preferences: what a plan is asked for beside reaching the goal."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from ..linear import TRUE, Condition
from ..numbers import Number


@dataclass(frozen=True, slots=True)
class Constraint:
    """One of PDDL 3's operators with its one or two conditions. ``texts`` are for monitors' names."""

    operator: str
    conditions: tuple[Condition, ...]
    texts: tuple[str, ...]

    def mapped(self, change: Callable[[Condition], Condition]) -> Constraint:
        """Return the constraint with ``change`` applied to each of its conditions."""
        return replace(self, conditions=tuple(map(change, self.conditions)))


@dataclass(frozen=True, slots=True)
class Preference:
    """A plan costs ``penalty`` more unless it meets all the constraints. A ``label`` is ``tidy room1``."""

    label: str
    constraints: tuple[Constraint, ...]
    penalty: Number


@dataclass(frozen=True, slots=True)
class Requirements:
    """``always`` must hold in every state of a plan. ``constraints`` are the other hard ones."""

    always: Condition = TRUE
    constraints: tuple[Constraint, ...] = ()
    preferences: tuple[Preference, ...] = ()

    def conditions(self) -> Iterator[Condition]:
        """Yield every condition that the requirements read."""
        yield self.always
        soft = [constraint for preference in self.preferences for constraint in preference.constraints]
        for constraint in (*self.constraints, *soft):
            yield from constraint.conditions

    def mapped(self, change: Callable[[Condition], Condition]) -> Requirements:
        """Return the requirements with ``change`` applied to each of their conditions."""
        return Requirements(
            change(self.always),
            tuple([constraint.mapped(change) for constraint in self.constraints]),
            tuple(
                replace(preference, constraints=tuple([c.mapped(change) for c in preference.constraints]))
                for preference in self.preferences
            ),
        )
