"""Engines that solve horizon models: with Z3, exactly, or with HiGHS, numerically.

Once no plan of at most N actions is cheaper than the best known, two arguments bound the longer plans.
The *length threshold*: if each action costs at least c >= 0, they cost at least (N + 1)·c. The *relaxed
tail*: each is N exact steps, then a rest that satisfies the action-count relaxation (compare Leofante et
al., IJCAI 2020). If that model is infeasible, there is no longer plan at all.

Rolled steps find long plans early, and sequential steps prove more cheaply, so by default the two take turns.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ...models.costs import cost_granularity
from ...models.counts import count_model
from ...models.encoding import Encoding, cheaper_than
from ...models.horizon.encodings import check_horizon, encode
from ...models.horizon.sequential import prefix_model
from ...models.model import Model, Sort
from ...tasks.bounds.interval import End
from ...tasks.bounds.result import Bounds, least_step_cost
from ...tasks.linear import Linear
from ...tasks.numbers import Number, as_text, exact, round_up
from ...tasks.task import Task
from ..drivers.interface import MILP, SMT, BackEnd, Solved, Values, exclude
from ..runtime.board import Board

_FIRST_SECONDS = 1.0
_FEW_REPEATS, _MANY_REPEATS = 100, 10_000
_MOST_REPEATED = 1_000_000
_TOLERANCE = Fraction(1, 10**5)
_MOST_VARIABLES = 2_000_000
# With steps that cost nothing or less, a cheapest plan may not exist, or no horizon may ever prove it.
_LONGEST_WITHOUT_THRESHOLD = 64

Turns = Iterator[None]
"""A line of work that pauses after each call of the solver."""


def run_smt(
    task: Task, bounds: Bounds, board: Board, horizon: int | None = None, steps: str | None = None
) -> None:
    """Finds the cheapest plan within the horizon with Z3, or grows the horizon if none is given.

    ``steps`` is "sequential" or "rolled". By default a given horizon is sequential, and a growing one both.
    """
    _Engine(task, bounds, board, SMT).run(horizon, steps)


def run_milp(
    task: Task, bounds: Bounds, board: Board, horizon: int | None = None, steps: str | None = None
) -> None:
    """As ``run_smt``, with HiGHS."""
    _Engine(task, bounds, board, MILP).run(horizon, steps)


@dataclass
class _Engine:
    task: Task
    bounds: Bounds
    board: Board
    back_end: BackEnd

    def __post_init__(self) -> None:
        self.least_cost = least_step_cost(self.bounds)
        self.granularity = cost_granularity(self.task, self.bounds)
        self.is_too_large = False

    def run(self, horizon: int | None, steps: str | None) -> None:
        check_horizon(horizon or 0, steps or "sequential")
        if self.bounds.unsolvable is not None:
            self.board.refute("exact", self.bounds.unsolvable)
        elif horizon is not None:
            self.solve_within(horizon, steps or "sequential")
        elif steps is not None:
            self.take_turns([self.prove(steps)])
        else:
            self.take_turns([self.prove("sequential"), self.look_for_plans()])

    def take_turns(self, lines: Sequence[Turns]) -> None:
        """Always goes on with the line that has had the least time."""
        spent = dict.fromkeys(lines, 0.0)
        while spent and not self.board.should_stop():
            line, started = min(spent, key=spent.__getitem__), time.monotonic()
            if next(line, True):
                del spent[line]
            else:
                spent[line] += time.monotonic() - started

    def solve_within(self, horizon: int, steps: str) -> None:
        started = time.monotonic()
        solved = self.improve(horizon, steps, _MANY_REPEATS, math.inf)
        if solved.is_final:
            self.bound_longer_plans(horizon, solved.floor, max(10.0, 2 * (time.monotonic() - started)))

    def prove(self, steps: str) -> Turns:
        """Grows the horizon, and solves each to the end."""
        seconds, horizon = _FIRST_SECONDS, 0
        while self.is_worth_trying(horizon):
            while (solved := self.improve(horizon, steps, self.repeats(horizon), seconds)).is_timed_out:
                seconds *= 2
                yield
            yield
            if solved.is_final:
                self.bound_longer_plans(horizon, solved.floor, seconds)
                yield
            horizon = self.next_horizon(horizon)

    def look_for_plans(self) -> Turns:
        """Moves on from a horizon that is hard and gives nothing: a longer one often has easier plans."""
        seconds, horizon = _FIRST_SECONDS, 1
        while self.is_worth_trying(horizon):
            before = self.board.cost
            solved = self.improve(horizon, "rolled", self.repeats(horizon), seconds)
            if solved.is_timed_out:
                seconds *= 1.5
            if not solved.is_timed_out or self.board.cost == before:
                horizon += 1 + horizon // 3
            yield

    def is_worth_trying(self, horizon: int) -> bool:
        is_hopeless = self.board.cost is not None and self.least_cost <= 0
        return not self.is_too_large and horizon <= (_LONGEST_WITHOUT_THRESHOLD if is_hopeless else 10_000)

    def repeats(self, horizon: int) -> int:
        """How often an action may run in a rolled step. Few make for small big-Ms and short first plans."""
        if isinstance(self.least_cost, float) or self.least_cost < 0:
            return _FEW_REPEATS
        if not self.least_cost:
            return _FEW_REPEATS * max(1, horizon) ** 2
        needed = max(_FEW_REPEATS * horizon, 2 * (self.board.lower_bound or 0) // self.least_cost)
        affordable = needed if self.board.cost is None else self.board.cost // self.least_cost
        return max(1, min(needed, affordable))

    def next_horizon(self, horizon: int) -> int:
        """Half as long again, but no longer than the length threshold needs."""
        longer = horizon + 1 + horizon // 2
        if self.board.cost is None or not 0 < self.least_cost < math.inf:
            return longer
        return max(
            horizon + 1, min(longer, math.ceil(exact(self.board.cost) / Fraction(self.least_cost)) - 1)
        )

    def improve(self, horizon: int, steps: str, repeats: int, seconds: float) -> Solved:
        """Offers cheaper plans within the horizon. The floor of a final result holds for all plans in it."""
        encoding = encode(self.task, horizon, bounds=self.bounds, steps=steps, repeats=repeats)
        model = encoding.model
        _limit_length(encoding)
        self.is_too_large = len(model.variables) > _MOST_VARIABLES
        self.board.report(variables=len(model.variables), constraints=model.constraint_count, horizon=horizon)
        deadline = time.monotonic() + seconds
        rejected: list[Values] = []

        def offer(values: Values) -> None:
            if not self.offer(encoding, values):
                rejected.append(values)

        while True:
            solved = self.solve(model, encoding.granularity, deadline, offer)
            if not solved.is_final or solved.values not in rejected:
                return solved
            # The MILP's optimum is no plan, through its tolerances or a closed inequality: ask for another.
            while rejected:
                exclude(encoding, rejected.pop())

    def offer(self, encoding: Encoding, values: Values) -> bool:
        """Returns whether the values stand for a plan, at no more than the cost that they claim."""
        if not self.board.offer_plan(encoding.plan(values)):
            return False
        claimed = sum(weight * Fraction(values[v]) for v, weight in encoding.model.objective.terms)
        slack = _TOLERANCE * max(1, claimed, -claimed)
        return self.board.cost is not None and self.board.cost <= claimed + slack

    def solve(
        self,
        model: Model,
        granularity: Number | None,
        deadline: float,
        on_solution: Callable[[Values], object] | None = None,
    ) -> Solved:
        """Minimises below the best known cost."""
        if self.board.should_stop():
            return Solved(-math.inf)
        limit = self.board.cost
        if limit is not None:
            model.require(cheaper_than(model.objective, limit, granularity))
        seconds = min(deadline - time.monotonic(), self.board.seconds_left())
        solved = self.back_end.solve(model, seconds, granularity, on_solution, self.board.should_stop)
        return solved if limit is None else solved._replace(floor=min(solved.floor, limit))

    def bound_longer_plans(self, horizon: int, floor: End, seconds: float) -> None:
        """``floor`` bounds the cost of plans of at most ``horizon`` actions; infinity means none."""
        shorter = f"of at most {horizon} actions"
        if self.least_cost >= 0:
            why = (
                f"each action costs at least {as_text(exact(self.least_cost))}"
                if self.least_cost < math.inf
                else "no action applies"
            )
            self.post(
                horizon,
                min(floor, (horizon + 1) * self.least_cost),
                f"no plan {shorter} is cheaper, and {why}",
            )
        if self.board.should_stop():
            return
        prefix = prefix_model(self.task, self.bounds, horizon)
        tail = count_model(
            self.task, self.bounds, cap=self.board.cost, model=prefix.model, start=prefix.states[-1]
        )
        longer = self.solve(tail.model, self.granularity, time.monotonic() + seconds).floor
        exact_steps = f"{horizon} exact steps followed by relaxed action counts"
        if min(floor, longer) == math.inf:
            self.post(
                horizon, math.inf, f"there is no plan {shorter}, and {exact_steps} cannot reach the goal"
            )
        else:
            self.post(horizon, min(floor, longer), f"no plan {shorter} is cheaper, nor are {exact_steps}")

    def post(self, horizon: int, bound: End, reason: str) -> None:
        if bound == math.inf and self.back_end is SMT:
            self.board.refute("exact", reason)
        elif bound == math.inf:  # floating point is never the last word on unsolvability
            replace(self, back_end=SMT).solve_within(horizon, "sequential")
        elif not isinstance(bound, float):
            rounded = round_up(bound, self.granularity) if self.granularity else exact(bound)
            self.board.offer_lower_bound(rounded, self.back_end.evidence, reason)


def _limit_length(encoding: Encoding) -> None:
    """Keeps rolled plans short enough to replay."""
    variables = encoding.model.variables
    counts = [v for step in encoding.runs for v in step.values() if variables[v].sort is Sort.INT]
    if sum(variables[count].domain.upper for count in counts) > _MOST_REPEATED:
        encoding.model.require(Linear.from_weights(dict.fromkeys(counts, 1)) <= _MOST_REPEATED)
