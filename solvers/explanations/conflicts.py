"""A minimal set of goals that cannot hold together, by deletion (Eifler et al., AAAI 2020)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from ...tasks.bounds.facts import as_comparison, refute_goal
from ...tasks.bounds.simplex import find_conflict
from ...tasks.describe import describe_condition
from ...tasks.inputs.places import excerpt
from ...tasks.linear import Comparison, Condition, Literal, all_of, conjuncts, variables_of
from ...tasks.pddl.syntax import Binding, Formula, Junction, Quantified, cases
from ...tasks.task import Task
from .causes import Cause, Kind, listing, of_proof
from .origins import Origins, Spot
from .reach import Reach, Unfolded
from .trials import Outcome, Trials

_MOST_NAMED = 6
_ENGINE_SHARE = 0.15
_PATIENCE = 2
"""After so many trials that the engines leave open, the time is better spent on repairs."""


@dataclass(frozen=True, slots=True)
class Conflict:
    """``reason`` is that of a proof that the goals never hold together.

    They are ``is_minimal`` once, for each of them, a plan has met the others.
    """

    goals: tuple[Condition, ...]
    reason: str
    is_minimal: bool = False


def shrink(reach: Reach, reason: str, trials: Trials, is_late: Callable[[], bool]) -> Iterator[Conflict]:
    """Ever smaller conflicts. The bounds at hand go first, then the cheap trials, then the engines."""
    task, bounds = reach.task, reach.bounds
    conflict = Conflict(tuple(dict.fromkeys(conjuncts(task.goal))), reason)
    met: list[set[Condition]] = [set()]

    def by_bounds(changed: Task) -> Outcome:
        return Outcome(refutation=refute_goal(changed, bounds) if bounds else None)

    judges: list[Callable[[Task], Outcome]] = [
        by_bounds,
        trials.run,
        partial(trials.run, share=_ENGINE_SHARE),
    ]
    for judge in judges if bounds and bounds.unsolvable else judges[1:]:
        size, patience = len(conflict.goals) // 2, _PATIENCE if judge is judges[-1] else math.inf
        while size and patience and not is_late():
            start = 0
            while start < len(conflict.goals) and patience and not is_late():
                rest = conflict.goals[:start] + conflict.goals[start + size :]
                if not any(goals.issuperset(rest) for goals in met):
                    outcome = judge(replace(task, goal=all_of(rest)))
                    met += [set(rest)] * (outcome.plan is not None)
                    patience -= outcome.is_open
                    if outcome.refutation:
                        yield (conflict := Conflict(rest, outcome.refutation))
                        continue
                start += size
            size = min(size // 2, len(conflict.goals) // 2) or int(size > 1)
        if all(any(goals >= set(conflict.goals) - {goal} for goals in met) for goal in conflict.goals):
            yield replace(conflict, is_minimal=True)
            return


class GoalWording:
    def __init__(self, origins: Origins, reach: Reach) -> None:
        self._origins, self._reach, self._task = origins, reach, reach.task
        self._written: dict[Condition, tuple[Formula, Binding]] = {}
        parts: list[tuple[Formula, Binding]] = [(origins.problem.goal, {})]
        for part, binding in parts:
            if isinstance(part, Junction | Quantified) and part.conjunctive:
                parts += cases(part, binding)
                continue
            try:
                self._written.setdefault(reach.fold(part, binding), (part, binding))
            except Unfolded:
                continue

    def write(self, goal: Condition) -> str:
        """As the user wrote it, where grounding has kept its shape."""
        if goal in self._written:
            return self._origins.write(*self._written[goal])
        return excerpt(describe_condition(goal, self._task.variables), 160)

    def cause(self, kind: Kind, goal: Condition, text: str) -> Cause:
        """``{}`` in the text stands for the goal and its place."""
        names = [self._task.variables[v].name[1:-1] for v in sorted(variables_of(goal))]
        spot = self._origins.find(tuple(names[0].split()) if names else (), ":goal")
        return spot.cause(kind, text.replace("{}", self.write(goal) + spot.tag), None, self.write(goal))

    def of_conflict(self, conflict: Conflict) -> list[Cause]:
        goals = conflict.goals
        first = self.cause("unreachable-goal", goals[0], "no plan meets the goal {}")
        if len(goals) > 1:
            spot = Spot(first.file, first.line)
            names = listing(list(map(self.write, goals)), _MOST_NAMED)
            minimal = (
                ", although each can be met alone"
                if len(goals) == 2
                else ", although without any one the rest can"
            )
            text = f"the goals {names}{self._origins.find((), ':goal').tag} cannot hold together"
            text += minimal * conflict.is_minimal
            first = spot.cause("conflicting-goals", text, None, f"(and {' '.join(map(self.write, goals))})")
        return [first, *(self._exclusion(goals) or [of_proof(conflict.reason)])]

    def are_exclusive(self, conflict: Conflict) -> bool:
        """Whether the goals exclude each other by their nature, so that no number or fact is to blame."""
        return bool(self._exclusion(conflict.goals))

    def _exclusion(self, goals: tuple[Condition, ...]) -> list[Cause]:
        """A plain contradiction, or the mutex group that has two facts, or what they cannot outlast."""
        bounds, variables = self._reach.bounds, self._task.variables
        rows = [as_comparison(goal) for goal in goals if isinstance(goal, Literal | Comparison)]
        if 1 < len(rows) <= _MOST_NAMED and find_conflict(rows, self._task.initial_state):
            return [Cause("exclusive-conditions", "they contradict each other, whatever the actions do")]
        if len(goals) != 2 or bounds is None:
            return []
        facts = [goal.variable for goal in goals if isinstance(goal, Literal) and goal.positive]
        options = [[fact, *self._supports(fact)] for fact in facts] if len(facts) == 2 else [[], []]
        for pair in ((a, b) for a in options[0] for b in options[1] if a != b):
            if group := next((g for g in bounds.mutex_groups if set(pair) <= set(g.propositions)), None):
                lines = [
                    f"{variables[fact].name} is true only while {variables[support].name} is"
                    for fact, support in zip(facts, pair, strict=True)
                    if fact != support
                ]
                names = [variables[v].name for v in dict.fromkeys([*pair, *group.propositions])]
                lines.append(f"at most one of {listing(names, 3, 'other facts')} is ever true")
                return [Cause("exclusive-conditions", line) for line in lines]
        return []

    def _supports(self, fact: int) -> list[int]:
        """Facts that hold whenever this one does: its adders need them, and their deleters delete it."""
        state, live = self._task.initial_state, self._reach.live
        adders = [action for action in live if any(fact in effect.adds for effect in action.effects)]
        needs = [
            {p.variable for p in conjuncts(a.precondition) if isinstance(p, Literal) and p.positive}
            for a in adders
        ]
        found = {v for v in set.intersection(*needs) if state[v] >= state[fact]} if needs else set()
        for action in live:
            if fact not in action.effect.deletes or any(fact in effect.adds for effect in action.effects):
                found.difference_update(*[effect.deletes for effect in action.effects])
        return sorted(found)
