"""A minimal set of goals that cannot hold together, by deletion (Eifler et al., AAAI 2020)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...tasks.bounds.facts import as_comparison, refute_goal
from ...tasks.bounds.simplex import find_conflict
from ...tasks.linear import TRUE, Comparison, Condition, Literal, all_of, conjuncts
from ...tasks.pddl.s_expressions import counted
from ...tasks.pddl.syntax import (
    Atom,
    Binding,
    Fluent,
    Formula,
    Junction,
    Quantified,
    bound,
    cases,
    conjuncts_of,
)
from ...tasks.task import Task
from .causes import Cause, listing, of_proof
from .lifted import nodes
from .origins import Origins, Spot
from .reach import Reach, Unfolded
from .trials import Outcome, Trials

_MOST_NAMED = 6
_ENGINE_SHARE = 0.15
_PATIENCE = 2
"""After so many trials that the engines leave open, the time is better spent on repairs."""


@dataclass(frozen=True, eq=False)
class Goal:
    """A conjunct as the user wrote it, and as the ground task has it if that can be told."""

    formula: Formula
    binding: Binding
    condition: Condition | None


@dataclass(frozen=True, slots=True)
class Conflict:
    """``reason`` is that of a proof that the goals never hold together.

    It ``is_minimal`` once, for each of them, a plan has met the others.
    """

    goals: tuple[Goal, ...]
    reason: str
    is_minimal: bool = False


class Conflicts:
    def __init__(self, origins: Origins, reach: Reach, trials: Trials) -> None:
        self._origins, self._reach, self._trials = origins, reach, trials
        self.goals = self._folded() or tuple(Goal(p, {}, None) for p in conjuncts_of(origins.problem.goal))

    def _folded(self) -> tuple[Goal, ...]:
        """Nothing if the ground goal is another, as with rules. Each subset must then be ground anew."""
        found: dict[Condition, Goal] = {}
        parts: list[tuple[Formula, Binding]] = [(self._origins.problem.goal, {})]
        try:
            for part, binding in parts:
                if isinstance(part, Junction | Quantified) and part.conjunctive:
                    parts += cases(part, binding)
                elif (condition := self._reach.fold(part, binding)) != TRUE:
                    found.setdefault(condition, Goal(part, binding, condition))
        except Unfolded:
            return ()
        is_same = set(conjuncts(all_of(found))) == set(conjuncts(self._reach.task.goal))
        return tuple(found.values()) if is_same and not self._origins.problem.rules else ()

    def task(self, goals: Sequence[Goal]) -> Task | None:
        """The task with only these goals."""
        conditions = [goal.condition for goal in goals if goal.condition is not None]
        if len(conditions) == len(goals):
            return replace(self._reach.task, goal=all_of(conditions))
        wanted = Junction(True, tuple(goal.formula for goal in goals))
        return self._trials.grounded(replace(self._origins.problem, goal=wanted))

    def shrink(self, conflict: Conflict, is_late: Callable[[], bool]) -> Iterator[Conflict]:
        """Ever smaller conflicts. The bounds at hand go first, then the cheap trials, then the engines."""
        bounds, run = self._reach.bounds, self._trials.run
        met: list[set[Goal]] = [set()]

        def by_bounds(task: Task | None) -> Outcome:
            return Outcome(refutation=refute_goal(task, bounds) if task and bounds else None)

        judges: list[Callable[[Task | None], Outcome]] = [by_bounds, run, partial(run, share=_ENGINE_SHARE)]
        can_reuse_bounds = bounds and bounds.unsolvable and self.goals[0].condition is not None
        for judge in judges if can_reuse_bounds else judges[1:]:
            size, patience = len(conflict.goals) // 2, _PATIENCE if judge is judges[-1] else math.inf
            while size and patience and not is_late():
                start = 0
                while start < len(conflict.goals) and patience and not is_late():
                    rest = conflict.goals[:start] + conflict.goals[start + size :]
                    if not any(goals.issuperset(rest) for goals in met):
                        outcome = judge(self.task(rest))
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

    def tell(self, conflict: Conflict) -> list[Cause]:
        names, spot = [self._written(goal) for goal in conflict.goals], self._spot(conflict.goals[0])
        headline = spot.cause(
            "unreachable-goal", f"no plan meets the goal {names[0]}{spot.tag}", None, names[0]
        )
        if len(names) > 1:
            text = f"the goals {listing(names, _MOST_NAMED)}{spot.tag} cannot hold together"
            if conflict.is_minimal:
                text += ", although each can alone" if len(names) == 2 else ", although all but any one can"
            headline = spot.cause("conflicting-goals", text, None, f"(and {' '.join(names)})")
        return [headline, *(self.exclusion(conflict) or [of_proof(conflict.reason)])]

    def without_a_goal(self, conflict: Conflict) -> Iterator[Cause]:
        """A repair that drops one goal of the conflict, if a plan is found."""
        for goal in conflict.goals[:-3:-1] if len(self.goals) > 1 else ():
            plan = self._trials.run(self.task([g for g in self.goals if g is not goal]), 0.6).plan
            if plan is not None:
                name, spot = self._written(goal), self._spot(goal)
                text = f"Without the goal {name}{spot.tag}, there is a plan of {counted(len(plan), 'step')}."
                yield spot.cause("repair", text, None, name)
                return

    def _written(self, goal: Goal) -> str:
        return self._origins.write(goal.formula, goal.binding)

    def _spot(self, goal: Goal) -> Spot:
        read: list[Atom | Fluent] = [*nodes(goal.formula, Atom), *nodes(goal.formula, Fluent)]
        return self._origins.find(bound(read[0].key, goal.binding) if read else (), ":goal")

    def exclusion(self, conflict: Conflict) -> list[Cause]:
        """A plain contradiction, or the mutex group that has two facts, or what they cannot outlast."""
        bounds, task = self._reach.bounds, self._reach.task
        simple = [
            goal.condition for goal in conflict.goals if isinstance(goal.condition, Literal | Comparison)
        ]
        if 1 < len(simple) <= _MOST_NAMED and find_conflict(
            list(map(as_comparison, simple)), task.initial_state
        ):
            return [Cause("exclusive-conditions", "they contradict each other, whatever the actions do")]
        facts = [part.variable for part in simple if isinstance(part, Literal) and part.positive]
        if bounds is None or not len(facts) == len(conflict.goals) == 2:
            return []
        first, second = ([fact, *supports(self._reach, fact)] for fact in facts)
        for pair in ((a, b) for a in first for b in second if a != b):
            if group := next((g for g in bounds.mutex_groups if set(pair) <= set(g.propositions)), None):
                lines = [
                    f"{task.variables[fact].name} is true only while {task.variables[support].name} is"
                    for fact, support in zip(facts, pair, strict=True)
                    if fact != support
                ]
                names = [task.variables[v].name for v in dict.fromkeys([*pair, *group.propositions])]
                lines.append(f"at most one of {listing(names, 3, 'other facts')} is true at a time")
                return [Cause("exclusive-conditions", line) for line in lines]
        return []


def supports(reach: Reach, fact: int) -> list[int]:
    """Facts that hold whenever this one does: its adders need them, and their deleters delete it."""
    state, needs = reach.task.initial_state, []
    spoilt: set[int] = set()
    for action in reach.live:
        adds = any(fact in effect.adds for effect in action.effects)
        if adds:
            needs.append(
                {p.variable for p in conjuncts(action.precondition) if isinstance(p, Literal) and p.positive}
            )
        if adds or fact not in action.effect.deletes:
            spoilt.update(*[effect.deletes for effect in action.effects])
    return sorted(v for v in set.intersection(*needs) - spoilt if state[v] >= state[fact]) if needs else []
