"""The engine that proves a metric unbounded: no plan is best, since a loop makes any plan cheaper.

If buying and selling again gains 1 and can be repeated for ever, no plan has the highest profit. The engine
takes candidate loops from its own search and from others' plans, and reports the first that it can prove.
"""

import math
import time
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from ...tasks.bounds.result import Bounds, least_step_cost
from ...tasks.compilations.helper_steps import with_helper_steps, without_helper_steps
from ...tasks.numbers import as_text
from ...tasks.plans.replay import validate
from ...tasks.task import Action, Plan, State, Task
from ..runtime.board import Board
from .endings import endings
from .repetition import Orbit, Saving, orbits, run, saving
from .walks import Walk, walks

_MOST_MOVES = 200
"""In a loop. A run of one action is one move."""
_MOST_STARTS = 3
"""Loops to try that end at one point, the shortest first."""
_RUN_UP = 1100
"""Steps that the turns before a region may take. They let conditions settle, and save up for the ending."""
_LONGEST_PLAN = 100_000
"""A longer plan would take seconds to replay and to print."""
_ENDING_SECONDS = 0.5
"""For the greedy engine's first try at an ending: enough to load it and solve a small task."""
_MOST_VALUES = 20_000_000
"""In all the states that the search keeps."""


class _Lasso(NamedTuple):
    """A candidate: ``start`` leads to ``state``, from which ``loop`` turns. ``ending`` may reach the goal."""

    start: list[Action]
    state: State
    loop: list[Action]
    ending: list[Action] | None


def run_loops(task: Task, bounds: Bounds, board: Board) -> None:
    """Look for an improving loop, until one is proved or another engine has a lower bound.

    It only runs where a step can have a negative cost. No other engine could end such a run.
    """
    if least_step_cost(bounds) < 0:
        _Engine(task, bounds, board).run()


class _Engine:
    def __init__(self, task: Task, bounds: Bounds, board: Board) -> None:
        self._task, self._board, self._box = task, board, bounds.box
        self._started, self._seconds_on_endings = time.process_time(), 0.0
        self._tries: Counter[object] = Counter()
        self._has_varying_costs = any(
            action.effect.cost.terms or any(e.cost.terms or e.cost.constant for e in action.conditional)
            for action in task.actions
        )
        flags = [number for number, variable in enumerate(task.variables) if variable.is_proposition]
        self._facts = itemgetter(*flags) if flags else lambda _: ()

    def run(self) -> None:
        """Try one candidate loop after another, until one is proved or the board has no more use for it."""
        for lasso in self._lassos():
            if self._board.should_stop() or self._board.lower_bound is not None:
                return
            if lasso and self._prove(lasso):
                return

    def _lassos(self) -> Iterator[_Lasso | None]:
        """Yield candidates from the search and from the board's plans, and None as a pause."""
        mined, room = None, _MOST_VALUES // (40 + len(self._task.variables))
        for walk in walks(self._task, self._task.initial_state, by_cost=True):
            if walk is None:
                yield None
                if self._board.plan is not mined and (mined := self._board.plan):
                    yield from self._in_plan(mined)
            elif (room := room - 1) < 0:
                break
            else:
                for since in self._loop_starts(walk, must_pay=True):
                    yield _Lasso(since.steps(), since.state, walk.steps(since), None)
                    if since.state == walk.state:  # round a cycle, the search would never end
                        walk.is_closed = True
        yield None
        if self._board.plan is not mined and self._board.plan:
            yield from self._in_plan(self._board.plan)

    def _in_plan(self, plan: Plan) -> Iterator[_Lasso | None]:
        """Yield the candidates that are stretches of a plan, and None as a pause."""
        task, names = self._task, with_helper_steps(self._task, plan)
        # The plan may be from before irrelevant actions were dropped.
        if not all(name in task.action_index for name in names):
            names = with_helper_steps(task, [name for name in plan if name in task.action_index])
        steps = [task.actions[task.action_index[name]] for name in names]
        walk = Walk(task.initial_state)
        for done, action in enumerate(steps, 1):
            state, cost = action.apply(walk.state)
            walk = Walk(state, walk.cost + cost, walk, action, 1)
            for since in self._loop_starts(walk, not self._has_varying_costs):
                loop = walk.steps(since)
                yield _Lasso(since.steps(), since.state, loop, steps[done:])
            yield None

    def _loop_starts(self, walk: Walk, must_pay: bool) -> Iterator[Walk]:
        """Yield the nearest earlier points from which the way here may be a loop that is due for a try."""
        facts, since, left = self._facts(walk.state), walk.before, _MOST_STARTS
        for _ in range(_MOST_MOVES):
            if since is None or not left:
                return
            pays = walk.cost < since.cost or not must_pay
            if pays and self._facts(since.state) == facts and self._has_room(since.state, walk.state):
                left -= 1
                if self._is_due(hash((facts, _names(walk.steps(since))))):
                    yield since
            since = since.before

    def _has_room(self, before: State, after: State) -> bool:
        """Return whether no fluent has moved towards one of its bounds."""
        moves = zip(before, after, self._box, strict=True)
        return all(a == b or abs(box.upper if b > a else box.lower) == math.inf for a, b, box in moves)

    def _is_due(self, subject: object) -> bool:
        """Count a meeting with the subject, and return whether to try it: at the 1st, 2nd, 4th and so on."""
        self._tries[subject] += 1
        return self._tries[subject].bit_count() == 1

    def _prove(self, lasso: _Lasso) -> bool:
        """Try to prove that the candidate improves plans for ever, post it if so, and return whether it did.

        The region after many turns is the likeliest to do. If it does, the earliest that does is reported.
        """
        task, states = self._task, _run_up(lasso)
        last = next(orbits(task, states[-1][1], lasso.loop), None) if states else None
        for ending in self._endings(lasso, states[-1][1], last) if last else ():
            if last and saving(task, last, ending):
                for turns, state in states:
                    for orbit in orbits(task, state, lasso.loop):
                        if saved := saving(task, orbit, ending):
                            self._report(lasso, turns, ending, saved)
                            return True
        return False

    def _endings(self, lasso: _Lasso, state: State, orbit: Orbit) -> Iterator[list[Action]]:
        """Yield ways to the goal from the state in which the loop has turned many times."""
        drift = tuple(value.terms[0][1] > 0 if value.terms else value.constant for value in orbit.region)
        if orbit.cost.constant < 0 and self._is_due(drift):
            effort, started = self._tries[drift].bit_length(), time.process_time()
            # Hopeless loops may be many, so their endings get little more than half of the time.
            allowed = 4 * _ENDING_SECONDS + (started - self._started) - 2 * self._seconds_on_endings
            yield from endings(self._task, state, self._board, effort, min(effort * _ENDING_SECONDS, allowed))
            self._seconds_on_endings += time.process_time() - started
        if lasso.ending is not None:  # last, since the rest of a plan may turn the loop many times itself
            yield lasso.ending

    def _report(self, lasso: _Lasso, run_up: int, ending: list[Action], saved: Saving) -> None:
        """Post the proved loop, and a plan that takes it."""
        board, start, loop = self._board, lasso.start, lasso.loop
        before, turn, after = (
            without_helper_steps(self._task, _names(part)) for part in (start, loop, ending)
        )
        plan = before + turn * (run_up + 1) + after
        cost = validate(board.task, plan).cost
        if cost is None:
            raise AssertionError("a loop was proved whose plan does not replay")
        # Enough turns to beat the best plan so far, which may be one that ``verify`` was given.
        turns = 1 if board.cost is None or board.cost > cost else 2 + (cost - board.cost) // saved.least
        board.offer_plan(
            before + turn * (run_up + (turns if turns * len(turn) <= _LONGEST_PLAN else 1)) + after
        )
        least = f" ({run_up} times or more)" if run_up else ""
        verb = "raises" if self._task.metric and self._task.metric.maximize else "lowers"
        what = "the metric" if self._task.metric else "the cost"
        amount = f"at least {as_text(saved.least)}" if saved.grows else as_text(saved.least)
        board.show_unbounded(
            f"no plan is best: each turn of a loop {verb} {what} by {amount}, and it can turn for ever\n"
            f"  first   {_shown(before)}\n  repeat  {_shown(turn)}{least}\n  then    {_shown(after)}",
            plan,
        )


def _run_up(lasso: _Lasso) -> list[tuple[int, State]]:
    """Return the states after 0, 1, 2, 4, ... turns, or none if the loop comes to an end."""
    states = [(0, lasso.state)]
    while True:
        turns, state = states[-1]
        more = max(1, turns)
        if (turns + more) * len(lasso.loop) > _RUN_UP or not _is_small(state):
            return states
        if (after := run(state, lasso.loop * more)) is None:
            return []
        if after == state:
            return states
        states.append((turns + more, after))


def _names(steps: list[Action]) -> Plan:
    return tuple([action.name for action in steps])


def _is_small(state: State) -> bool:
    """Return whether all numbers are still short. A loop that multiplies makes them long at once."""
    return all(max(abs(value.numerator), value.denominator).bit_length() < 200 for value in state)


def _shown(steps: Plan) -> str:
    runs = [(name, len(list(same))) for name, same in groupby(steps)]
    written = [name if times == 1 else f"{name} x{times}" for name, times in runs]
    return " ".join(written) or "nothing"
