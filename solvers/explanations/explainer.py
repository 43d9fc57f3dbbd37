"""Leads from a refuted task to its cause. Each draft is true as it stands, so the work can end anywhere."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.linear import FALSE
from ...tasks.pddl.grounding.grounder import ground
from ...tasks.pddl.interpreter import World
from ...tasks.pddl.syntax import Atom, Compare, Junction, conjuncts_of
from ...tasks.task import Task
from .blockage import Blockage, Link
from .causes import Cause, of_proof
from .chains import Wording
from .conflicts import Conflict, Conflicts
from .edits import Edit, Loosen, Remedy, Unstrict, are_independent, surprise_of
from .lifted import lift
from .origins import Origins
from .reach import Need, Reach, Test
from .repairs import Attempt, Repairs
from .suspicion import LIKELY, ORDINARY, UNLIKELY
from .trials import Trials

Draft = list[Cause]

_MOST_REMEDIES = 16
_MOST_ANOMALIES = 6
_MOST_FOLLOW_UPS = 3
_MOST_CHAINS = 3


def drafts(task: Task, reason: str, trials: Trials, bounds: Bounds | None = None) -> Iterator[Draft]:
    """Ever better explanations. ``reason`` is the proof's own."""
    problem = task.source
    if problem is None or not (task.is_as_read or ground(problem) == task):
        # There are no files, or they no longer say what the task is.
        if task.rule_steps or (problem := lift(task)) is None:
            return
        task, bounds = ground(problem), None
    origins = Origins(problem)
    if failure := World(problem).failure(problem.always, {}):
        spot = origins.find((), ":constraints")
        yield [
            spot.cause(
                "broken-constraint",
                f"the initial state breaks a constraint{spot.tag} that must always hold: {failure}",
            )
        ]
        return
    # Where grounding alone has blocked a goal, the box would only cost time.
    reach = Reach(problem, task, None) if task.goal == FALSE else None
    if reach is None or not reach.unmet(problem.goal, {}):
        reach = Reach(problem, task, bounds or extract_bounds(task, work=QUICK * (1 + trials.seconds_left())))
    inquiry = _Inquiry(origins, reach, trials)
    if needs := list(dict.fromkeys(reach.unmet(problem.goal, {}))):
        yield from inquiry.of_blocked_goals(needs, reason)
    elif conjuncts_of(problem.goal):
        yield from inquiry.of_reachable_goals(reason)


class _Inquiry:
    def __init__(self, origins: Origins, reach: Reach, trials: Trials) -> None:
        self._origins, self._reach, self._trials = origins, reach, trials
        self._blockage = Blockage(origins, reach)
        self._wording, self._repairs = Wording(self._blockage), Repairs(origins, trials)
        self._follow_ups = _MOST_FOLLOW_UPS
        self._side_chains: dict[Edit, list[Link]] = {}

    def of_blocked_goals(self, needs: Sequence[Need], reason: str) -> Iterator[Draft]:
        """Some goal never holds, even by itself: a chain leads to why."""
        blockage = self._blockage
        yield self._chains(needs, (), reason)
        root = blockage.plain_chain(needs[0])[-1][1]
        is_complete = blockage.grow(needs, self._trials.after(0.3))
        # To start with what actions should achieve mends only a symptom, unless nothing lies beneath it.
        remedies = [
            remedy
            for remedy in blockage.remedies(needs)
            if not any(isinstance(s.edit, Atom) and s.surprise > UNLIKELY and s.edit != root for s in remedy)
        ][:_MOST_REMEDIES]
        if not is_complete:  # what a part of the graph shows to be enough may be far-fetched
            remedies = _merged([*remedies, *[(s,) for s in blockage.suspects(root) if s.surprise < ORDINARY]])
        likeliest = remedies[0] if remedies else ()
        yield self._chains(needs, likeliest, reason)
        if any(self._is_capped(need) or _is_joint(need) for need in blockage.misses):
            remedies = _merged([*remedies, *[(suspect,) for suspect in blockage.dials.of_task()]])
        for attempt in self._attempts(remedies, True):
            if attempt.outcome.refutation is None or attempt.remedy == likeliest:
                known = (
                    attempt.remedy if blockage.chain(needs, attempt.remedy, attempt.remedy[0]) else likeliest
                )
                yield [*self._chains(needs, known, reason), self._repairs.tell(attempt)]
            else:
                yield self._chains(needs, likeliest, reason)

    def _is_capped(self, need: Need) -> bool:
        """Whether it is a comparison that actions work towards, but not far enough."""
        is_comparison = isinstance(need, Test) and isinstance(need.formula, Compare)
        return is_comparison and any(not miss.unmet for miss in self._blockage.misses.get(need, ()))

    def _chains(self, needs: Sequence[Need], remedy: Remedy, reason: str) -> Draft:
        """In full for the first edit, and the last link for the next ones."""
        chains = [links for s in remedy[:_MOST_CHAINS] if (links := self._blockage.chain(needs, remedy, s))]
        first, *others = chains or [self._blockage.plain_chain(needs[0])]
        draft = self._wording.of_chain(first, remedy[0].edit if remedy else None)
        if len(first) == len(needs) == len(draft) == 1 and self._is_capped(needs[0]):
            draft.append(of_proof(reason))
        for links in others:
            miss, need = links[-1]
            last = self._wording.of_link(miss, need, True) if miss else self._wording.of_chain(links)[-1]
            draft.append(replace(last, text=f"also, {last.text}"))
        return draft

    def of_reachable_goals(self, reason: str) -> Iterator[Draft]:
        """The box allows each goal by itself: goals conflict, or something runs short."""
        conflicts = Conflicts(self._origins, self._reach, self._trials)
        conflict = Conflict(conflicts.goals, reason)
        yield (draft := conflicts.tell(conflict))
        suspects = self._suspects()
        for smaller in conflicts.shrink(conflict, self._trials.after(0.35)):
            yield (draft := conflicts.tell(conflict := smaller))
        more: Draft = []
        for attempt in self._attempts([] if conflicts.exclusion(conflict) else suspects, False):
            links = self._side_chains.get(edit := attempt.remedy[0].edit)
            slip = self._wording.of_chain(links, edit) if links else self._wording.of_anomaly(edit)
            is_likely = slip and attempt.outcome.is_open and surprise_of(attempt.remedy) < LIKELY + 0.4
            more = (
                [*slip, self._repairs.tell(attempt)] if attempt.outcome.plan is not None or is_likely else []
            )
            yield [*draft, *more]
        if not more:
            yield from ([*draft, line] for line in conflicts.without_a_goal(conflict))

    def _suspects(self) -> list[Remedy]:
        """What stops an action altogether, what stands out in the problem, and what guards read."""
        blockage = self._blockage
        dead = dict(blockage.of_dead_actions(self._trials.after(0.2)))
        self._side_chains = {suspect.edit: links for suspect, links in dead.items()}
        odd = sorted(
            (s for s in blockage.suspicion.anomalies() if s.surprise < ORDINARY - 0.4),
            key=lambda s: s.surprise,
        )
        return _merged([(suspect,) for suspect in (*dead, *odd[:_MOST_ANOMALIES], *blockage.dials.of_task())])

    def _attempts(self, remedies: Sequence[Remedy], is_wary: bool) -> Iterator[Attempt]:
        best = None
        for best in self._repairs.search(remedies, is_wary, self._follow_up if is_wary else lambda _: []):
            yield from [best] * best.is_worth_telling
        yield from (
            attempt for attempt in (self._repairs.narrow(best) if best else ()) if attempt.is_worth_telling
        )

    def _follow_up(self, attempt: Attempt) -> list[Remedy]:
        """Where a likely remedy only lays bare the next slip, the two together."""
        task = self._repairs.task(attempt.edits)
        is_likely = all(
            s.surprise < ORDINARY and not isinstance(s.edit, Loosen | Unstrict) for s in attempt.remedy
        )
        if not (self._follow_ups and is_likely and task and task.source):
            return []
        self._follow_ups -= 1
        origins = copy.copy(self._origins)
        origins.problem = task.source
        reach = Reach(task.source, task, extract_bounds(task, work=QUICK))
        blockage = Blockage(origins, reach)
        if not (needs := list(dict.fromkeys(reach.unmet(task.source.goal, {})))):
            return []
        blockage.grow(needs, self._trials.after(0.2))
        longer = [(*attempt.remedy, *more) for more in blockage.remedies(needs)[:2]]
        return [remedy for remedy in longer if are_independent([suspect.edit for suspect in remedy])]


def _is_joint(need: Need) -> bool:
    return isinstance(need, Test) and isinstance(need.formula, Junction) and need.formula.conjunctive


def _merged(remedies: Sequence[Remedy]) -> list[Remedy]:
    """The least surprising, and each only once."""
    kept: dict[object, Remedy] = {}
    for remedy in sorted(remedies, key=surprise_of):
        rises = tuple((s.edit, bool(s.amounts) and s.amounts[0] > 0) for s in remedy)
        kept.setdefault(rises, remedy)
    return list(kept.values())[:_MOST_REMEDIES]
