"""Finds a minimal set of goals that cannot hold together (Eifler et al., AAAI 2020).

Goals are deleted for as long as the rest can still be refuted. Of ``(at home)``, ``(at work)`` and ``(fed)``,
that leaves the first two.
"""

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
from .locations import Location, Locations
from .reachability import NoLinearForm, Reachability
from .trials import Outcome, Trials

_MOST_NAMED = 6
"""The most goals that one line names."""
_ENGINE_SHARE = 0.15
"""Of the time that is left, for one subset of the goals. Several subsets and the repairs must follow."""
_MOST_OPEN_TRIALS = 2
"""After so many trials that the engines leave open, the time is better spent on repairs."""


@dataclass(frozen=True, eq=False)
class Goal:
    """A conjunct of the goal as the user wrote it, and as the ground task has it if that is known."""

    formula: Formula
    binding: Binding
    condition: Condition | None


@dataclass(frozen=True, slots=True)
class Conflict:
    """Goals that never hold together, with the ``reason`` of the proof.

    It ``is_minimal`` once, for each of them, a plan has met the others.
    """

    goals: tuple[Goal, ...]
    reason: str
    is_minimal: bool = False


class GoalConflicts:
    """Shrinks and describes conflicts among the ``goals`` of one problem."""

    def __init__(self, locations: Locations, reach: Reachability, trials: Trials) -> None:
        self._locations, self._reach, self._trials = locations, reach, trials
        self.goals = self._folded() or tuple(Goal(p, {}, None) for p in conjuncts_of(locations.problem.goal))

    def _folded(self) -> tuple[Goal, ...]:
        """Return the goal's conjuncts with their ground conditions, or none if the ground goal is another.

        It is with derived predicates and with constraints. Each subset must then be ground anew.
        """
        found: dict[Condition, Goal] = {}
        parts: list[tuple[Formula, Binding]] = [(self._locations.problem.goal, {})]
        try:
            for part, binding in parts:
                if isinstance(part, Junction | Quantified) and part.conjunctive:
                    parts += cases(part, binding)
                elif (condition := self._reach.fold(part, binding)) != TRUE:
                    found.setdefault(condition, Goal(part, binding, condition))
        except NoLinearForm:
            return ()
        problem = self._locations.problem
        is_same = set(conjuncts(all_of(found))) == set(conjuncts(self._reach.task.goal))
        return tuple(found.values()) if is_same and not (problem.rules or problem.constraints) else ()

    def task(self, goals: Sequence[Goal]) -> Task | None:
        """Return the task with only these goals, or None if it cannot be ground."""
        conditions = [goal.condition for goal in goals if goal.condition is not None]
        if goals and len(conditions) == len(goals):
            return replace(self._reach.task, goal=all_of(conditions))
        wanted = Junction(True, tuple(goal.formula for goal in goals))
        return self._trials.grounded(replace(self._locations.problem, goal=wanted))

    def shrink(self, conflict: Conflict, is_late: Callable[[], bool]) -> Iterator[Conflict]:
        """Yield ever smaller conflicts, by deleting goals in chunks of halving size.

        The rest is refuted first by the bounds at hand, then by the cheap trials, and then by the engines.
        """
        bounds, run = self._reach.bounds, self._trials.run
        met: list[set[Goal]] = [set()]

        def by_bounds(task: Task | None) -> Outcome:
            """Return what the bounds of the whole task say of a task with fewer goals."""
            return Outcome(refutation=refute_goal(task, bounds) if task and bounds else None)

        methods: list[Callable[[Task | None], Outcome]] = [by_bounds, run, partial(run, share=_ENGINE_SHARE)]
        can_reuse_bounds = bounds and bounds.unsolvable and all(g.condition is not None for g in self.goals)
        for decide in methods if can_reuse_bounds else methods[1:]:
            size, patience = (
                len(conflict.goals) // 2,
                _MOST_OPEN_TRIALS if decide is methods[-1] else math.inf,
            )
            while size and patience and not is_late():
                start = 0
                while start < len(conflict.goals) and patience and not is_late():
                    rest = conflict.goals[:start] + conflict.goals[start + size :]
                    if not any(goals.issuperset(rest) for goals in met):
                        outcome = decide(self.task(rest))
                        if outcome.plan is not None:
                            met.append(set(rest))
                        elif outcome.is_open:
                            patience -= 1
                        if outcome.refutation:
                            yield (conflict := Conflict(rest, outcome.refutation))
                            continue
                    start += size
                size = min(size // 2, len(conflict.goals) // 2) or int(size > 1)
            if all(any(goals >= set(conflict.goals) - {goal} for goals in met) for goal in conflict.goals):
                yield replace(conflict, is_minimal=True)
                return

    def describe(self, conflict: Conflict) -> list[Cause]:
        """Return the headline that names the conflict's goals, and the lines that say why they conflict."""
        if not conflict.goals:
            location = self._locations.find((), ":constraints")
            headline = location.cause("broken-constraint", f"no plan meets the constraints{location.tag}")
            return [headline, of_proof(conflict.reason)]
        within = " within the constraints" if self._locations.problem.constraints else ""
        names, location = [self._written(goal) for goal in conflict.goals], self._location(conflict.goals[0])
        headline = location.cause(
            "unreachable-goal", f"no plan meets the goal {names[0]}{location.tag}{within}", None, names[0]
        )
        if len(names) > 1:
            text = f"the goals {listing(names, _MOST_NAMED)}{location.tag} cannot hold together{within}"
            if conflict.is_minimal:
                text += ", although each can alone" if len(names) == 2 else ", although all but any one can"
            headline = location.cause("conflicting-goals", text, None, f"(and {' '.join(names)})")
        return [headline, *(self.exclusion(conflict) or [of_proof(conflict.reason)])]

    def without_a_goal(self, conflict: Conflict) -> Iterator[Cause]:
        """Yield a repair that drops one goal of the conflict, if a plan is found for the others."""
        for goal in conflict.goals[:-3:-1] if len(self.goals) > 1 else ():
            plan = self._trials.run(self.task([g for g in self.goals if g is not goal]), 0.6).plan
            if plan is not None:
                name, location = self._written(goal), self._location(goal)
                text = (
                    f"Without the goal {name}{location.tag}, there is a plan of {counted(len(plan), 'step')}."
                )
                yield location.cause("repair", text, None, name)
                return

    def _written(self, goal: Goal) -> str:
        """Return the goal as PDDL."""
        return self._locations.write(goal.formula, goal.binding)

    def _location(self, goal: Goal) -> Location:
        """Return the line of the problem file that has the goal."""
        read: list[Atom | Fluent] = [*nodes(goal.formula, Atom), *nodes(goal.formula, Fluent)]
        return self._locations.find(bound(read[0].key, goal.binding) if read else (), ":goal")

    def exclusion(self, conflict: Conflict) -> list[Cause]:
        """Return lines that say why the goals exclude each other outright, if they do.

        Either they contradict each other, or they or their ``supports`` are two facts of one mutex group.
        """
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


def supports(reach: Reachability, fact: int) -> list[int]:
    """Return facts that hold whenever this one does.

    Every action that adds this fact needs them, and every action that deletes one of them deletes this fact.
    """
    state, obstacles = reach.task.initial_state, []
    spoilt: set[int] = set()
    for action in reach.live:
        adds = any(fact in effect.adds for effect in action.effects)
        if adds:
            obstacles.append(
                {p.variable for p in conjuncts(action.precondition) if isinstance(p, Literal) and p.positive}
            )
        if adds or fact not in action.effect.deletes:
            spoilt.update(*[effect.deletes for effect in action.effects])
    return (
        sorted(v for v in set.intersection(*obstacles) - spoilt if state[v] >= state[fact])
        if obstacles
        else []
    )
