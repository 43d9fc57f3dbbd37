"""Leads from a task that has no plan to its cause, and to a change that gives it one.

Say the goal is ``(baked)``, only ``bake`` adds that, and ``bake`` needs ``(oven-on)``, which nothing makes
true. The explanation is that chain, and the repair "put ``(oven-on)`` into ``:init``", confirmed by a plan.
If no goal is blocked by itself, the explanation is a small set of goals that cannot hold together.

The work yields *drafts*: whole explanations, each better than the last. Each is true as it stands, so the
work can be ended at any time.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.linear import FALSE
from ...tasks.pddl.interpreter import World
from ...tasks.pddl.syntax import Atom, Compare, Junction, conjuncts_of
from ...tasks.task import Task
from .causes import Cause, of_proof
from .edits import (
    AllowEquality,
    Candidate,
    DropConstraint,
    Edit,
    NumericEdit,
    Repair,
    are_independent,
    is_applicable,
    penalty_of,
)
from .goal_conflicts import Conflict, GoalConflicts
from .lifted import with_source
from .locations import Locations
from .obstacle_graph import Link, ObstacleGraph
from .ranking import LIKELY, ORDINARY, UNLIKELY
from .reachability import FalseCondition, Obstacle, Reachability
from .repairs import Attempt, RepairSearch
from .trials import Trials
from .wording import Wording

Draft = list[Cause]

_MOST_REPAIRS = 16
"""Each repair that is tried costs a grounding and a search, so only the likeliest are."""
_MOST_ANOMALIES = 6
"""So that anomalies leave room among those for the numbers that guards read."""
_MOST_FOLLOW_UPS = 4
"""How many edited problems are explained in turn. Each takes about as long as the first."""
_MOST_NEXT_REPAIRS = 4
"""How many repairs of an edited problem are tried."""
_MOST_CHAINS = 3
"""How many edits of one repair get a line of their own, so that an explanation stays short."""
_STANDS_OUT = ORDINARY - 0.4
"""Below this penalty, a missing fact or value is tried although no goal is known to need it."""
_WORTH_A_GUESS = LIKELY + 0.4
"""Below this penalty, such an edit is reported even if no plan was found after it."""


def drafts(task: Task, reason: str, trials: Trials, bounds: Bounds | None = None) -> Iterator[Draft]:
    """Yield ever better explanations of a task that is proved unsolvable. ``reason`` is the proof's own."""
    sourced = with_source(task)
    if sourced is None or sourced.source is None:
        return
    task, problem, bounds = sourced, sourced.source, bounds if sourced is task else None
    locations = Locations(problem)
    if failure := World(problem).failure(problem.always, {}):
        location = locations.find((), ":constraints", ":constraint")
        yield [
            location.cause(
                "broken-constraint",
                f"the initial state breaks a constraint{location.tag} that must always hold: {failure}",
            )
        ]
        return
    # Where grounding alone has blocked a goal, the box would only cost time.
    reach = Reachability(problem, task, None) if task.goal == FALSE else None
    if reach is None or not reach.unmet(problem.goal, {}):
        reach = Reachability(
            problem, task, bounds or extract_bounds(task, work=QUICK * (1 + trials.seconds_left()))
        )
    explainer = _Explainer(locations, reach, trials)
    if obstacles := list(dict.fromkeys(reach.unmet(problem.goal, {}))):
        yield from explainer.of_blocked_goals(obstacles, reason)
    elif conjuncts_of(problem.goal) or problem.constraints:
        yield from explainer.of_reachable_goals(reason)


class _Explainer:
    """Explains one problem, with the analyses that its two cases share."""

    def __init__(self, locations: Locations, reach: Reachability, trials: Trials) -> None:
        self._locations, self._reach, self._trials = locations, reach, trials
        self._graph = ObstacleGraph(locations, reach)
        self._wording, self._search = Wording(self._graph), RepairSearch(locations, trials)
        self._follow_ups_left = _MOST_FOLLOW_UPS
        self._likeliest: Repair = ()
        self._dead_action_chains: dict[Edit, list[Link]] = {}
        self._later_causes: dict[Edit, Cause] = {}
        """For an edit whose need showed only after an earlier edit, the line that says why it is needed."""

    def of_blocked_goals(self, obstacles: Sequence[Obstacle], reason: str) -> Iterator[Draft]:
        """Yield drafts for goals that never hold even by themselves. A chain leads from one to its cause."""
        yield self._chains(obstacles, (), reason)
        repairs = self._repairs_of(obstacles, time_share=0.3)
        self._likeliest = likeliest = repairs[0] if repairs else ()
        yield self._chains(obstacles, likeliest, reason)
        if any(self._falls_short(obstacle) or _is_joint(obstacle) for obstacle in self._graph.misses):
            repairs = _ranked([*repairs, *[(edit,) for edit in self._graph.numeric_edits.of_task()]])
        for attempt in self._attempts(repairs, is_goal_blocked=True):
            if attempt.outcome.refutation is None or attempt.repair == likeliest:
                own = tuple(each for each in attempt.repair if each.edit not in self._later_causes)
                has_chain = own and self._graph.chain(obstacles, own, own[0])
                chains = self._chains(obstacles, own if has_chain else likeliest, reason)
                yield [*chains, *self._later_lines(attempt), self._search.describe(attempt)]
            else:
                yield self._chains(obstacles, likeliest, reason)

    def _repairs_of(self, obstacles: Sequence[Obstacle], time_share: float) -> list[Repair]:
        """Return the repairs that would clear the obstacles in the obstacle graph, the likeliest first."""
        graph = self._graph
        root = graph.plain_chain(obstacles[0])[-1][1]
        is_complete = graph.grow(obstacles, self._trials.after(time_share))

        def mends_only_a_symptom(candidate: Candidate) -> bool:
            """Return whether the edit puts into the initial state what actions are meant to achieve."""
            fact = candidate.edit
            if not isinstance(fact, Atom):
                return False
            if fact in obstacles and graph.finder.achievers(fact):
                return candidate.penalty >= ORDINARY
            return candidate.penalty > UNLIKELY and fact != root

        repairs = [
            repair for repair in graph.repairs(obstacles) if not any(map(mends_only_a_symptom, repair))
        ]
        if is_complete:
            return repairs[:_MOST_REPAIRS]
        # What a part of the graph shows to be enough may be far-fetched, so the root's own edits compete.
        return _ranked([*repairs, *[(each,) for each in graph.candidates(root) if each.penalty < ORDINARY]])

    def _falls_short(self, obstacle: Obstacle) -> bool:
        """Return whether the obstacle is a comparison that actions work towards, but not far enough."""
        is_comparison = isinstance(obstacle, FalseCondition) and isinstance(obstacle.formula, Compare)
        return is_comparison and any(not miss.unmet for miss in self._graph.misses.get(obstacle, ()))

    def _chains(self, obstacles: Sequence[Obstacle], repair: Repair, reason: str) -> Draft:
        """Return the lines of the whole chain to the repair's first edit, and one line for each
        further edit.
        """
        graph = self._graph
        chains = [links for each in repair[:_MOST_CHAINS] if (links := graph.chain(obstacles, repair, each))]
        first, *others = chains or [graph.plain_chain(obstacles[0])]
        draft = self._wording.of_chain(first, repair[0].edit if repair else None)
        if len(first) == len(obstacles) == len(draft) == 1 and self._falls_short(obstacles[0]):
            draft.append(of_proof(reason))
        for links in others:
            last = self._last_line(links)
            draft.append(replace(last, text=f"also, {last.text}"))
        return draft

    def _last_line(self, links: Sequence[Link]) -> Cause:
        """Return the line that gives a chain's root cause."""
        miss, obstacle = links[-1]
        return self._wording.of_link(miss, obstacle, True) if miss else self._wording.of_chain(links)[-1]

    def of_reachable_goals(self, reason: str) -> Iterator[Draft]:
        """Yield drafts for goals that the box allows one by one: they conflict, or something runs short."""
        conflicts = GoalConflicts(self._locations, self._reach, self._trials)
        conflict = Conflict(conflicts.goals, reason)
        draft = conflicts.describe(conflict)
        yield draft
        repairs = self._repairs_without_obstacles()
        for conflict in conflicts.shrink(Conflict(conflicts.goals, reason), self._trials.after(0.35)):
            draft = conflicts.describe(conflict)
            yield draft
        more: Draft = []
        for attempt in self._attempts(
            [] if conflicts.exclusion(conflict) else repairs, is_goal_blocked=False
        ):
            slip = self._slip_mended_by(attempt.repair[0].edit)
            is_likely = slip and attempt.outcome.is_open and penalty_of(attempt.repair) < _WORTH_A_GUESS
            more = []
            if attempt.outcome.plan is not None or is_likely:
                more = [*slip, *self._later_lines(attempt), self._search.describe(attempt)]
            yield [*draft, *more]
        if not more:
            yield from ([*draft, line] for line in conflicts.without_a_goal(conflict))

    def _repairs_without_obstacles(self) -> list[Repair]:
        """Return single edits to try where no chain leads to one, the likeliest first.

        They revive an action that never applies, mend what stands out in the problem, drop a trajectory
        constraint, or ease a guard.
        """
        graph = self._graph
        reviving = dict(graph.of_dead_actions(self._trials.after(0.2)))
        self._dead_action_chains = {candidate.edit: links for candidate, links in reviving.items()}
        anomalies = [candidate for candidate in graph.ranking.anomalies() if candidate.penalty < _STANDS_OUT]
        anomalies.sort(key=lambda candidate: candidate.penalty)
        drops = [Candidate(DropConstraint(each.place), ORDINARY) for each in self._reach.problem.constraints]
        candidates = [*reviving, *drops, *anomalies[:_MOST_ANOMALIES], *graph.numeric_edits.of_task()]
        return _ranked([(candidate,) for candidate in candidates])

    def _slip_mended_by(self, edit: Edit) -> Draft:
        """Return the lines that say what one of those edits mends. There may be none."""
        links = self._dead_action_chains.get(edit)
        return self._wording.of_chain(links, edit) if links else self._wording.of_anomaly(edit)

    def _attempts(self, repairs: Sequence[Repair], is_goal_blocked: bool) -> Iterator[Attempt]:
        """Yield ever better attempts: first in search of a plan, and then of the last number's threshold."""
        best = None
        for best in self._search.search(repairs, is_goal_blocked, self._follow_up):
            if best.is_worth_reporting:
                yield best
        if best:
            yield from (attempt for attempt in self._search.narrow(best) if attempt.is_worth_reporting)

    def _follow_up(self, attempt: Attempt) -> list[Repair]:
        """Return a likely repair that still left no plan, extended by each likely edit for the next obstacle.

        The next obstacle is found by explaining the edited problem in the same way.
        """
        repair, task = attempt.repair, self._search.task(attempt.edits)
        is_numeric = any(isinstance(each.edit, NumericEdit | AllowEquality) for each in repair)
        is_likely = not is_numeric and all(each.penalty < ORDINARY for each in repair)
        extends_the_likeliest = self._likeliest and repair[: len(self._likeliest)] == self._likeliest
        if not (self._follow_ups_left and (is_likely or extends_the_likeliest) and task and task.source):
            return []
        self._follow_ups_left -= 1
        locations = copy.copy(self._locations)
        locations.problem = task.source
        reach = Reachability(task.source, task, extract_bounds(task, work=QUICK))
        longer = []
        for more, causes in _Explainer(locations, reach, self._trials)._next_repairs(not is_numeric):
            if are_independent([each.edit for each in (*repair, *more)]) and all(
                is_applicable(each.edit, self._locations.problem) for each in more
            ):
                longer.append((*repair, *more))
                self._later_causes |= causes
        return longer

    def _next_repairs(self, may_guess: bool) -> Iterator[tuple[Repair, dict[Edit, Cause]]]:
        """Yield the likeliest repairs of an edited problem, each with a line for what its edits mend.

        If no goal is blocked by itself, there are only guesses, which are left out unless ``may_guess``.
        """
        if obstacles := list(dict.fromkeys(self._reach.unmet(self._reach.problem.goal, {}))):
            for repair in self._repairs_of(obstacles, time_share=0.2)[:_MOST_NEXT_REPAIRS]:
                chains = {each.edit: self._graph.chain(obstacles, repair, each) for each in repair}
                yield repair, {edit: self._last_line(links) for edit, links in chains.items() if links}
        elif may_guess:
            for repair in self._repairs_without_obstacles()[:_MOST_NEXT_REPAIRS]:
                edit = repair[0].edit
                lines = self._slip_mended_by(edit)
                yield repair, {edit: lines[-1]} if lines else {}

    def _later_lines(self, attempt: Attempt) -> Draft:
        """Return a line for each obstacle that showed only after the attempt's earlier edits."""
        later = [self._later_causes[e.edit] for e in attempt.repair[1:] if e.edit in self._later_causes]
        return [replace(cause, text=f"with that mended, {cause.text}") for cause in later[:_MOST_CHAINS]]


def _is_joint(obstacle: Obstacle) -> bool:
    """Return whether the obstacle is a conjunction whose parts may each hold, but not together."""
    formula = obstacle.formula if isinstance(obstacle, FalseCondition) else None
    return isinstance(formula, Junction) and formula.conjunctive


def _ranked(repairs: Sequence[Repair]) -> list[Repair]:
    """Return the likeliest repairs, in order.

    Of those that move the same numbers the same way, one is kept.
    """
    kept: dict[object, Repair] = {}
    for repair in sorted(repairs, key=penalty_of):
        directions = tuple((each.edit, bool(each.amounts) and each.amounts[0] > 0) for each in repair)
        kept.setdefault(directions, repair)
    return list(kept.values())[:_MOST_REPAIRS]
