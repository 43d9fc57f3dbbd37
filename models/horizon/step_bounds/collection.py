"""Chooses the abstractions from which step bounds come, and says which of them add up.

Each conjunct of the goal gets a chain of ever larger patterns, for as long as the work lasts. A pattern grows
by the preconditions of the actions that change it: first by propositions, then by fluents too, and in the end
by all that bears on it. A comparison is followed as a resource, and its own fluents stay out until the last.

Two abstractions are *additive* if no action is useful in both. A plan then needs the steps of one in addition
to those of the other, as with disjoint pattern databases.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ....tasks.abstraction.causal_graph import CausalGraph, Pattern
from ....tasks.bounds.interval import End
from ....tasks.bounds.narrowing import sharpen_all
from ....tasks.bounds.result import Bounds
from ....tasks.linear import Comparison, Linear, conjuncts, variables_of
from ....tasks.numbers import Number
from ....tasks.task import Action, Task
from ....tasks.work import WorkBudget
from .abstraction import WORK_PER_GAIN, Abstraction, Resource, UnboundedGain
from .projection_graph import WORK_PER_ACTION, ProjectionGraph
from .pruned_graph import PrunedGraph
from .result import StepBounds

_MOST_SUMS = 6
"""So many additive sums prune the largest projection. Each is evaluated in every state."""
_SHARE_FOR_ONE = 2 / 3
"""One abstraction may use this part of the work that is left, so that some remains if it fails."""

_Choice = tuple[Resource, Pattern]


class Collection:
    """Abstractions that hold for plans of every length. ``chains`` has each conjunct's, smallest first."""

    def __init__(self, task: Task, bounds: Bounds, work: WorkBudget) -> None:
        self._causal_graph = CausalGraph(_rounded_to_grids(task, bounds) if work.left > 0 else task, bounds)
        self._graphs: dict[Pattern, ProjectionGraph] = {}
        self._built: dict[_Choice, Abstraction | None] = {}
        # Those whose work ran out. Their least lengths hold, but they cannot narrow step bounds.
        self._unfinished: list[Abstraction] = []
        growths = [self._growing(*first) for first in dict.fromkeys(self._smallest())]
        self.chains: list[list[Abstraction]] = [[] for _ in growths]
        growing = list(zip(growths, self.chains, strict=True))
        while growing and not work.is_spent:
            growing = [(choices, chain) for choices, chain in growing if self._extend(chain, choices, work)]
        every = dict.fromkeys([*itertools.chain(*self.chains), *self._unfinished])
        self._by_length = sorted((a for a in every if a.least), key=lambda a: (-a.least, len(a.useful)))

    def least_length(self) -> End:
        """Return a lower bound on the length of every plan: the sum over additive abstractions."""
        return sum(abstraction.least for abstraction in self._additive(set()))

    def summands(self) -> list[Abstraction]:
        """Return the finished abstractions among those that ``least_length`` adds up."""
        return [each for each in self._additive(set()) if each not in self._unfinished]

    def additive_with(self, abstraction: Abstraction) -> list[Abstraction]:
        """Return abstractions that are additive with this one and with each other."""
        return self._additive(set(abstraction.useful))

    def with_cost_limit(
        self, abstraction: Abstraction, limit: Number, work: WorkBudget
    ) -> Abstraction | None:
        """Return the same projection with the cost that is left as its resource, if the work allows."""
        with suppress(UnboundedGain):
            if work.affords(WORK_PER_GAIN * len(self._causal_graph.live_actions)):
                resource = Resource(Linear((), limit), is_budget=True)
                return Abstraction(self._causal_graph, abstraction.graph, resource)
        return None

    def largest(
        self, step_bounds: StepBounds, guides: Sequence[Abstraction], work: WorkBudget
    ) -> Abstraction | None:
        """Return the abstraction on all that bears on the goal, pruned by the guides as heuristics.

        The guides must have narrowed the step bounds. It is None if one of them has that pattern already, or
        if the work does not allow it.
        """
        causal_graph = self._causal_graph
        pattern = causal_graph.ancestors(variables_of(causal_graph.task.goal))
        if any(len(guide.graph.pattern) == len(pattern) for guide in guides):
            return None
        if not work.affords(WORK_PER_ACTION * len(causal_graph.live_actions)):
            return None
        ranked = sorted(guides, key=lambda guide: (-guide.least, -len(guide.graph.pattern)))
        dense = sorted(ranked, key=lambda guide: len(guide.useful) / max(1, guide.least))
        sums = dict.fromkeys(
            tuple(sorted(_pick_additive([first, *dense], set()), key=ranked.index))
            for first in [*dense[:1], *ranked]
        )
        chosen = sorted(sums, key=lambda terms: -sum(term.least for term in terms))[:_MOST_SUMS]
        return Abstraction(causal_graph, PrunedGraph(causal_graph, pattern, step_bounds, chosen), Resource())

    def _additive(self, taken: set[int]) -> list[Abstraction]:
        """Return additive abstractions in which none of the taken actions is useful.

        It is the better of two greedy choices: those that need most steps, or most steps per useful action.
        """
        dense = sorted(self._by_length, key=lambda each: len(each.useful) / each.least)
        choices = [list(_pick_additive(ranked, set(taken))) for ranked in (self._by_length, dense)]
        return max(choices, key=lambda terms: sum(term.least for term in terms))

    def _smallest(self) -> Iterator[_Choice]:
        """Yield the first resource and pattern for each conjunct of the goal. An equation has two."""
        causal_graph = self._causal_graph
        for part in conjuncts(causal_graph.task.goal):
            if not isinstance(part, Comparison):
                yield Resource(), causal_graph.closure(variables_of(part))
                continue
            own = variables_of(part)
            for form in (part.expression, -part.expression) if part.relation == "=" else (part.expression,):
                yield Resource(form), causal_graph.closure(causal_graph.closure(own) - own)

    def _growing(self, resource: Resource, pattern: Pattern) -> Iterator[_Choice]:
        """Yield the given choice, and then ever larger ones for the same conjunct."""
        causal_graph, own = self._causal_graph, {variable for variable, _ in resource.form.terms}
        needs = causal_graph.preconditions_of(pattern | own)
        yield resource, pattern
        facts = {variable for variable in needs if causal_graph.task.variables[variable].is_proposition}
        yield resource, causal_graph.closure(pattern | facts)
        yield resource, causal_graph.closure(pattern | (needs - own))
        yield Resource(), causal_graph.ancestors(pattern | own)

    def _extend(self, chain: list[Abstraction], choices: Iterator[_Choice], work: WorkBudget) -> bool:
        """Add the abstraction for the next choice to the chain, and return whether to go on with it."""
        choice = None if work.is_spent else next(choices, None)
        if choice is None:
            return False
        if choice not in self._built:
            try:
                self._built[choice] = self._build(*choice, chain, work)
            except UnboundedGain:
                return True
        if (abstraction := self._built[choice]) is not None and abstraction not in chain:
            chain.append(abstraction)
        return abstraction is not None

    def _build(
        self, resource: Resource, pattern: Pattern, smaller: Sequence[Abstraction], work: WorkBudget
    ) -> Abstraction | None:
        """Return the abstraction with its least length worked out, or None if the work ran out first."""
        if pattern not in self._graphs:
            self._graphs[pattern] = ProjectionGraph(self._causal_graph, pattern)
            work.spend(self._graphs[pattern].setup_work)
        abstraction = Abstraction(self._causal_graph, self._graphs[pattern], resource)
        work.spend(abstraction.setup_work)
        # A smaller abstraction's bound carries over if its useful actions are useful here too.
        known = max((each.least for each in smaller if each.useful <= abstraction.useful), default=0)
        if not isinstance(known, float) and abstraction.find_least(int(known), work.share(_SHARE_FOR_ONE)):
            return abstraction
        self._unfinished.append(abstraction)
        return None


def _rounded_to_grids(task: Task, bounds: Bounds) -> Task:
    """Return the task with the comparisons of its goal and preconditions rounded, so that none is strict."""
    actions = [
        Action(action.name, sharpen_all(action.precondition, bounds.grids), action.effect, action.conditional)
        for action in task.actions
    ]
    return replace(task, actions=tuple(actions), goal=sharpen_all(task.goal, bounds.grids))


def _pick_additive(ranked: Sequence[Abstraction], taken: set[int]) -> Iterator[Abstraction]:
    """Yield each abstraction whose useful actions are not yet taken, and take them."""
    for abstraction in ranked:
        if taken.isdisjoint(abstraction.useful):
            taken |= abstraction.useful
            yield abstraction
