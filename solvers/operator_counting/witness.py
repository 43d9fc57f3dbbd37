"""What the operator-counting engine hands over with a claim, so that a certificate can argue the same way."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...models.counts.facts import Fact
from ...models.counts.families.first_use import prefix_candidates
from ...models.counts.relaxation import Relaxation
from ...tasks.linear import Comparison, Condition, Linear, substitute, variables_of
from ...tasks.task import Task, Variable
from ..runtime.board import Witness


@dataclass(frozen=True)
class CountWitness(Witness):
    """The constraints that the relaxation needed for its bound.

    The engine sees only the relevant part of the task, perhaps rewritten, so everything goes by name.

    - ``is_refined``: the state equation alone was not enough.
    - ``has_macros``: walks were replaced by macro-operators.
    - ``variables``: those over which ``subtours`` and ``last_uses`` are written.
    - ``first_uses``: the actions that have a prefix.
    - ``excluded``: counts that are proved to have no order.
    """

    is_refined: bool = False
    has_macros: bool = False
    variables: tuple[Variable, ...] = ()
    subtours: tuple[tuple[Fact, ...], ...] = ()
    first_uses: frozenset[str] = frozenset()
    last_uses: tuple[Comparison, ...] = ()
    excluded: tuple[Mapping[str, int], ...] = ()

    def restore(self, relaxation: Relaxation, names: Mapping[int, str]) -> None:
        """Add the subtours and prefixes to a relaxation of the whole task, whose actions have these names."""
        operators = relaxation.operators
        own = {(v.name, v.is_proposition): Linear.of(i) for i, v in enumerate(operators.task.variables)}
        keys = enumerate((variable.name, variable.is_proposition) for variable in self.variables)
        images = {index: own[key] for index, key in keys if key in own}

        def renamed(condition: Condition) -> Condition | None:
            return substitute(condition, images) if variables_of(condition) <= images.keys() else None

        numbers: dict[object, int] = {fact: n for n, fact in enumerate(relaxation.facts.conditions)}
        for subtour in self.subtours:
            if known := frozenset(numbers[fact] for fact in map(renamed, subtour) if fact in numbers):
                relaxation.subtours.add(known)
        prefixed = [index for index, name in names.items() if name in self.first_uses]
        relaxation.first_uses += sorted(prefix_candidates(operators, prefixed))
        needed = dict.fromkeys(
            comparison for index in operators for comparison in operators[index].comparisons
        )
        last_uses = set(map(renamed, self.last_uses))
        relaxation.last_uses += [comparison for comparison in needed if comparison in last_uses]

    def excluded_in(self, task: Task) -> list[dict[int, int]]:
        """Return the excluded counts by the positions of the task's actions, where it has all of them."""
        index = task.action_index
        return [
            {index[a]: n for a, n in each.items()} for each in self.excluded if each.keys() <= index.keys()
        ]


@dataclass(frozen=True)
class PartsWitness(Witness):
    """The proof searched each independent part, and found no cheaper combination of their final states."""
