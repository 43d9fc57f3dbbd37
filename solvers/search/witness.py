"""What A* hands over with a verdict, so that a certificate can be sought by the same means."""

from dataclasses import dataclass

from ..runtime.board import Witness

VariableKey = tuple[bool, str]
"""Whether a variable is a proposition, and its name. Numbers differ between a task and its relevant part."""


@dataclass(frozen=True)
class SearchWitness(Witness):
    """The search that ended: its ``heuristics`` by name, its size, and the pruning that it used.

    ``patterns`` are those of its best cost partitioning, in their order. Each of the ``swaps`` is a symmetry
    of the actions and the goal, but not always of the initial state, as pairs of variables that change
    places.
    """

    heuristics: tuple[str, ...]
    expanded: int
    stored: int
    patterns: tuple[frozenset[VariableKey], ...] = ()
    swaps: tuple[tuple[tuple[VariableKey, VariableKey], ...], ...] = ()
    uses_dominance: bool = False
    uses_stubborn_sets: bool = False
    uses_h2: bool = False

    @property
    def uses_symmetry(self) -> bool:
        """Whether the search stored only one of states that are alike."""
        return bool(self.swaps)
