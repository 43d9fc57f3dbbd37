"""Chooses the views. Each part of the goal gets ever larger patterns, for as long as the work lasts.

A pattern grows by what the actions that change it need: first propositions, then fluents too, and in the end
all that bears on it. A comparison is the gauge of its views, and its own fluents stay out until the last.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ....tasks.bounds.interval import End
from ....tasks.bounds.invariants.mutexes import groups_by_member
from ....tasks.bounds.narrowing import sharpen_all
from ....tasks.bounds.result import Bounds
from ....tasks.linear import ZERO, Comparison, Linear, conjuncts, variables_of
from ....tasks.numbers import Number
from ....tasks.task import Task
from .guided import GuidedProjection
from .limits import Corridor, Work
from .projections import WORK_PER_ACTION, Dependencies, Projection
from .views import Gauge, Unbounded, View

_MOST_SUMS = 6

_Seed = tuple[Gauge, frozenset[int]]


class Views:
    """They hold for plans of every length. ``ladders`` has each part's views, from small to large."""

    def __init__(self, task: Task, bounds: Bounds, work: Work) -> None:
        self._dependencies = Dependencies(task, bounds)
        self._groups = groups_by_member(bounds.mutex_groups)
        self._projections: dict[frozenset[int], Projection] = {}
        self._views: dict[_Seed, View | None] = {}
        self._partial: list[View] = []
        climbs = [self._rungs(*seed) for seed in dict.fromkeys(self._seeds())]
        self.ladders: list[list[View]] = [[] for _ in climbs]
        climbing = list(zip(climbs, self.ladders, strict=True))
        while climbing and work.left > 0:
            climbing = [(rungs, ladder) for rungs, ladder in climbing if self._climb(rungs, ladder, work)]
        every = dict.fromkeys([*itertools.chain(*self.ladders), *self._partial])
        self._by_worth = sorted(
            (v for v in every if v.least), key=lambda view: (-view.least, len(view.useful))
        )

    def least_length(self) -> End:
        """No plan is shorter. Views add up if no action is useful in two of them."""
        return sum(view.least for view in self._disjoint(set()))

    def summands(self) -> list[View]:
        """The complete views among those that ``least_length`` adds up."""
        return [v for v in self._disjoint(set()) if v not in self._partial]

    def partners(self, view: View) -> list[View]:
        return self._disjoint(set(view.useful))

    def with_budget(self, view: View, limit: Number, work: Work) -> View | None:
        """The same projection, with the cost as its gauge."""
        with suppress(Unbounded):
            if work.spend(15 * len(self._dependencies.needs)):
                return View(self._dependencies, view.projection, Gauge(Linear((), limit), is_budget=True))
        return None

    def whole(self, corridor: Corridor, guides: Sequence[View], work: Work) -> View | None:
        """The view of all that bears on the goal, without the states from which the guides find it too far.

        The guides have narrowed the corridor. None if one of them was that view already.
        """
        dependencies = self._dependencies
        pattern = self._bearing_on(frozenset(variables_of(dependencies.task.goal)))
        if any(len(guide.projection.pattern) == len(pattern) for guide in guides):
            return None
        if not work.spend(WORK_PER_ACTION * len(dependencies.needs)):
            return None
        ranked = sorted(guides, key=lambda view: (-view.least, -len(view.projection.pattern)))
        dense = sorted(ranked, key=lambda view: len(view.useful) / max(1, view.least))
        sums = dict.fromkeys(
            tuple(sorted(_greedily([first, *dense], set()), key=ranked.index))
            for first in [*dense[:1], *ranked]
        )
        chosen = sorted(sums, key=lambda views: -sum(view.least for view in views))[:_MOST_SUMS]
        projection = GuidedProjection(dependencies, pattern, corridor, chosen)
        return View(dependencies, projection, Gauge(ZERO))

    def _disjoint(self, taken: set[int]) -> list[View]:
        """The better of two greedy choices: the views that need most, or those that need most per action."""
        dense = sorted(self._by_worth, key=lambda view: len(view.useful) / view.least)
        choices = [list(_greedily(views, set(taken))) for views in (self._by_worth, dense)]
        return max(choices, key=lambda views: sum(view.least for view in views))

    def _seeds(self) -> Iterator[_Seed]:
        task, bounds = self._dependencies.task, self._dependencies.bounds
        for part in conjuncts(sharpen_all(task.goal, bounds.grids)):
            if not isinstance(part, Comparison):
                yield Gauge(ZERO), self._grown(variables_of(part))
                continue
            for form in (part.expression, -part.expression) if part.relation == "=" else (part.expression,):
                own = {variable for variable, _ in form.terms}
                yield Gauge(form), self._grown(self._dependencies.closed(own) - own)

    def _rungs(self, gauge: Gauge, pattern: frozenset[int]) -> Iterator[_Seed]:
        variables, own = self._dependencies.task.variables, {variable for variable, _ in gauge.form.terms}
        needs = self._needs(pattern | own)
        yield gauge, pattern
        facts = self._grown(pattern | {v for v in needs if variables[v].is_proposition})
        yield gauge, facts
        yield gauge, self._grown(facts | needs - own)
        yield Gauge(ZERO), self._bearing_on(pattern | own)

    def _needs(self, changed: frozenset[int]) -> set[int]:
        dependencies = self._dependencies
        return set().union(*[dependencies.needs[index] for index in dependencies.changers(changed)])

    def _bearing_on(self, variables: frozenset[int]) -> frozenset[int]:
        while variables != (wider := self._grown(variables | self._needs(variables))):
            variables = wider
        return variables

    def _grown(self, variables: set[int] | frozenset[int]) -> frozenset[int]:
        """A proposition brings its largest mutex group, which adds few states."""
        groups = self._dependencies.bounds.mutex_groups
        mates = [
            max((groups[g].propositions for g in self._groups.get(v, ())), key=len, default=())
            for v in variables
        ]
        return self._dependencies.closed(variables.union(*mates))

    def _climb(self, rungs: Iterator[_Seed], ladder: list[View], work: Work) -> bool:
        """Adds the next view, and says whether to go on."""
        seed = next(rungs, None) if work.left > 0 else None
        if seed is None:
            return False
        if seed not in self._views:
            try:
                self._views[seed] = self._new_view(*seed, ladder, work)
            except Unbounded:
                return True
        if (view := self._views[seed]) is not None and view not in ladder:
            ladder.append(view)
        return view is not None

    def _new_view(
        self, gauge: Gauge, pattern: frozenset[int], ladder: Sequence[View], work: Work
    ) -> View | None:
        if pattern not in self._projections:
            self._projections[pattern] = Projection(self._dependencies, pattern)
            work.left -= self._projections[pattern].setup_work
        view = View(self._dependencies, self._projections[pattern], gauge)
        work.left -= view.setup_work
        # A smaller view's bound carries over if its useful actions are useful here too.
        known = max((v.least for v in ladder if v.useful <= view.useful), default=0)
        share = Work(work.left * 2 // 3)
        work.left -= share.left
        is_complete = not isinstance(known, float) and view.find_least(int(known), share)
        work.left += share.left
        if not is_complete:
            self._partial.append(view)
        return view if is_complete else None


def _greedily(views: Sequence[View], taken: set[int]) -> Iterator[View]:
    for view in views:
        if taken.isdisjoint(view.useful):
            taken |= view.useful
            yield view
