"""The engine that searches for timed plans with early ends. It proves nothing.

It is a best-first search over sequences of the restriction, which ``timing`` schedules as they grow. A
sequence ranks by its estimated cost as a timed plan, plus a weight for each step of its relaxed plan. Each
relaxed plan is also tried at once, as far as it applies. The search starts again and again with other
settings, from nothing or from a part of the best plan, and drops what cannot beat that plan.
"""

import heapq
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...tasks.linear import holds
from ...tasks.switches import is_on
from ...tasks.task import State
from ...tasks.temporal.plans.lines import parse_step
from ...tasks.temporal.plans.scheduling import Scheduler
from ...tasks.temporal.pruning import helpful_part
from ...tasks.temporal.restriction import sequential_restriction
from ...tasks.temporal.timed_task import TimedTask
from ..runtime.board import Board
from .compiled import offer_sequence
from .relaxed_plans import Estimate, RelaxedPlanner
from .timing import SLACK, Move, Node, Timing


class Settings(NamedTuple):
    """``greed`` is the weight of a step that remains, in mean steps.

    ``thrift`` is as in ``RelaxedPlanner``.
    """

    greed: float
    thrift: float
    looks_ahead: bool


_SETTINGS = (
    Settings(greed=5, thrift=0.3, looks_ahead=True),
    Settings(greed=1, thrift=0.05, looks_ahead=False),
    Settings(greed=1, thrift=0.05, looks_ahead=True),
    Settings(greed=20, thrift=2, looks_ahead=False),
    Settings(greed=0.3, thrift=0.3, looks_ahead=True),
    Settings(greed=0.2, thrift=0.02, looks_ahead=False),
)
_FIRST_EVALUATIONS, _GROWTH = 300, 1.7
"""Each round of attempts evaluates this many more nodes, so that no setting holds up the others for long."""
_REPAIRS_PER_ATTEMPT = 3
"""Searches from a part of the best plan are short, so several share the evaluations of one attempt."""
_FAILURES_BEFORE_YIELDING = 3
"""After so many settings in a row without a gain, the plan may be optimal, so proofs get more time."""
_MOST_LABELS = 20_000_000
"""Nodes times variables in one attempt, which keeps its memory to a few hundred megabytes."""


def search_for_schedules(timed: TimedTask, board: Board) -> None:
    """Post ever cheaper timed plans until the board says to stop, or nothing is left to try."""
    _Search(helpful_part(timed), board).run()


class _Search:
    """The searches on one task. ``_best`` is the board's plan as a node, if it is known as one."""

    def __init__(self, timed: TimedTask, board: Board) -> None:
        self._board, self._scheduler = board, Scheduler(timed)
        self._restriction = sequential_restriction(timed, with_budgets=False)
        self._goal = self._restriction.task.goal
        self._timing = Timing(timed, self._restriction)
        self._planner = RelaxedPlanner(self._timing, self._goal)
        self._chance = random.Random(0)
        self._best: Node | None = None
        self._adopted: object = None
        self._may_gain = any(
            effect.cost.terms or effect.cost.constant < 0
            for snap in timed.chosen_snaps()
            for effect in snap.effects
        )

    def run(self) -> None:
        """Try all settings in rounds, and after each attempt try to repair the best plan."""
        root = self._timing.root
        most = _MOST_LABELS // (1 + len(root.state))
        failures = 0
        for rounds in itertools.count():
            evaluations = min(most, int(_FIRST_EVALUATIONS * _GROWTH ** min(rounds, 50)))
            exhausted = 0
            for settings in _SETTINGS:
                before = self._board.cost
                self._planner.vary(self._chance, settings.thrift, noise=min(1, rounds))
                exhausted += self._attempt(root, settings, evaluations)
                for _ in range(_REPAIRS_PER_ATTEMPT * (1 + rounds) if is_on("schedule-repair") else 0):
                    self._adopt_the_boards_plan()
                    if self._best and not self._board.should_stop():
                        budget = evaluations // (_REPAIRS_PER_ATTEMPT * (1 + rounds))
                        self._attempt(self._part_of(self._best), settings, budget)
                if self._board.should_stop():
                    return
                failures = failures + 1 if before is not None and self._board.cost == before else 0
                if failures and failures % _FAILURES_BEFORE_YIELDING == 0:
                    self._board.yield_time()
            if rounds and exhausted == len(_SETTINGS):
                return

    def _limit(self) -> float:
        """Return the value from which on a sequence is of no interest."""
        cost = self._board.cost
        return math.inf if cost is None or self._may_gain else float(cost) - SLACK

    def _attempt(self, root: Node, settings: Settings, evaluations: int) -> bool:
        """Search until there is a better plan or the evaluations are spent. Return whether no node was left.

        A successor waits as its parent and a move, with a hopeful rank if the relaxed plan has that move.
        """
        timing, order = self._timing, itertools.count()
        per_step = settings.greed * (self._planner.mean_step or 1)
        queue: list[tuple[float, int, Node, Move | Estimate | None]] = [(0.0, 0, root, None)]
        seen: dict[State, list[tuple[float, float]]] = {}
        while queue and evaluations > 0 and not self._board.should_stop():
            rank, _, parent, item = heapq.heappop(queue)
            if isinstance(item, Estimate):
                helpful = set(map(id, item.plan))
                for move in item.applicable:
                    hope = -per_step if id(move) in helpful else per_step
                    heapq.heappush(queue, (rank + hope, -next(order), parent, move))
                continue
            node = timing.extended(parent, item) if item else parent
            if node is None or timing.value(node) >= self._limit() or not self._is_new(node, seen):
                continue
            if holds(self._goal, node.state) and self._offer(node):
                return False
            evaluations -= 1
            estimate = None if timing.misses_an_event(node) else self._planner.estimate(node)
            if estimate is None:
                continue
            promise = node.cost + estimate.cost + timing.time_weight * estimate.end
            rank = promise + per_step * estimate.steps
            if promise >= self._limit():  # the estimate is no bound, so the node only loses its place
                rank += promise - self._limit() + per_step
            heapq.heappush(queue, (rank, -next(order), node, estimate))
            if (
                settings.looks_ahead
                and (ahead := self._look_ahead(node, estimate.plan)).depth > node.depth + 1
            ):
                hope = per_step * (ahead.depth - node.depth)
                heapq.heappush(queue, (rank - hope, -next(order), ahead, None))
        return not queue

    def _is_new(self, node: Node, seen: dict[State, list[tuple[float, float]]]) -> bool:
        """Return whether no earlier node had this state both as cheaply and with its variables as early."""
        value, lateness = self._timing.value(node) + SLACK, sum(node.written) + sum(node.read) + SLACK
        known = seen.setdefault(node.state, [])
        if any(old <= value and late <= lateness for old, late in known):
            return False
        known.append((value - SLACK, lateness - SLACK))
        return True

    def _look_ahead(self, node: Node, plan: Sequence[Move]) -> Node:
        """Return the sequence with as many of the moves as apply.

        One that disables another waits its turn.
        """
        pending = list(plan)
        while not self._board.should_stop():
            ready = [
                move
                for move in dict(zip(map(id, pending), pending, strict=True)).values()
                if _applies(move, node)
            ]
            kept = {
                v for move in ready for v in (*move.kept, *move.first.reads) if v not in move.first.writes
            }
            ready.sort(key=lambda move: not kept.isdisjoint(move.action.effect.deletes) or _closes(move))
            for move in ready:
                pending.pop(next(position for position, other in enumerate(pending) if other is move))
                if child := self._timing.extended(node, move):
                    node = child
                    break
            if not ready:
                break
        return node

    def _replayed(self, moves: Sequence[Move], node: Node | None = None) -> Node:
        """Return the sequence of those moves that apply and can be timed."""
        node = node or self._timing.root
        for move in moves:
            if _applies(move, node):
                node = self._timing.extended(node, move) or node
        return node

    def _part_of(self, best: Node) -> Node:
        """Return the plan up to a random time, or without a random step and those that depend on it."""
        lineage = best.lineage()
        if not lineage:
            return best
        cut = self._chance.choice(lineage)
        if self._chance.random() < 0.5:
            return self._replayed([node.move for node in lineage if node.move and node.start < cut.start])
        return self._replayed([node.move for node in lineage if node.move and node is not cut])

    def _without_spare_steps(self, node: Node) -> Node:
        """Return the plan without the steps that it can spare."""
        position = 0
        while position < node.depth and not self._board.should_stop():
            lineage = node.lineage()
            rest = [later.move for later in lineage[position + 1 :] if later.move]
            before = lineage[position].parent
            assert before
            if holds(self._goal, _final_state(before.state, rest)):
                shorter = self._replayed(rest, before)
                if holds(self._goal, shorter.state) and self._timing.value(shorter) <= self._timing.value(
                    node
                ):
                    node = shorter
                    continue
            position += 1
        return node

    def _offer(self, node: Node) -> bool:
        """Offer the plan, and then a shorter one if there is one. Return whether the board gained."""
        before = self._board.cost
        for plan in self._versions(node):
            names = [move.action.name for move in plan.moves()]
            known = self._board.cost
            offer_sequence(self._board, self._scheduler, self._restriction.sequence(names))
            if self._board.cost != known:
                self._best, self._adopted = plan, self._board.plan
        return self._board.cost != before

    def _versions(self, node: Node) -> Iterator[Node]:
        """Yield the plan without its spare steps, and before that as it is, if the board has none yet."""
        if self._board.cost is None:
            yield node
        yield self._without_spare_steps(node)

    def _adopt_the_boards_plan(self) -> None:
        """Take the board's plan as the best one, if it is a sequence of whole actions."""
        plan = self._board.plan
        if plan is None or plan is self._adopted:
            return
        self._adopted = plan
        whole = {move.step.name: move for move in self._timing.moves if not move.envelope}
        steps = sorted(filter(None, map(parse_step, plan)), key=lambda step: step.time)
        node = self._replayed([whole[step.call] for step in steps if step.call in whole])
        if holds(self._goal, node.state):
            self._best = node
            self._offer(node)


def _applies(move: Move, node: Node) -> bool:
    return holds(move.action.precondition, node.state)


def _closes(move: Move) -> bool:
    """Return whether the move is the end of an envelope."""
    return move.envelope is not None and not move.opens


def _final_state(state: State, moves: Sequence[Move]) -> State:
    """Return the state after those of the moves that apply, without working out their times."""
    for move in moves:
        if holds(move.action.precondition, state):
            state = move.action.apply(state)[0]
    return state
