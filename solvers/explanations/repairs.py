"""Tries repairs by solving the changed task, and narrows a changed number down to its threshold.

A repair is an *excuse* in the sense of Göbelbecker et al. (ICAPS 2010). Nothing is said of a changed task
that a replayed plan or a proof has not shown, and no threshold assumes that more is always better.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ...tasks.numbers import Number, exact
from ...tasks.pddl.interpreter import Inapplicable, World
from ...tasks.pddl.s_expressions import counted
from ...tasks.task import Plan, Task
from .causes import Cause, listing
from .edits import Edit, NumericEdit, Repair, ShiftValues, describe, edited, penalty_of, setting
from .lifted import call_of
from .locations import Locations
from .trials import Outcome, Trials

_NEARLY_AS_LIKELY, _FAR_FETCHED = 0.6, 2.0
"""Differences in penalty: within the first, two repairs are rivals; beyond the second, one is no rival."""
_MOST_FLUENTS_TO_DROP = 40
"""Each fluent that is dropped from an edit costs a replay of the plan."""
_MOST_OPEN_PROBES = 3
"""After this many amounts that stay undecided, bisection is given up."""


@dataclass(frozen=True, slots=True)
class Attempt:
    """A repair with definite amounts (``edits``), and what solving the changed task has shown.

    If the last edit moves a number, ``too_little`` is the largest smaller amount that has been refuted.
    """

    repair: Repair
    edits: tuple[Edit, ...]
    outcome: Outcome
    too_little: Number | None = None

    @property
    def is_tight(self) -> bool:
        """Whether the amount with a plan and the amount without one are a single step apart."""
        change = self.edits[-1]
        return (
            isinstance(change, NumericEdit)
            and self.too_little is not None
            and abs(change.amount - self.too_little) == self.repair[-1].step
        )

    @property
    def is_worth_reporting(self) -> bool:
        """False for a number that is moved so far that the goal holds at the start, which explains nothing.

        An initial value is reported all the same if less will not do.
        """
        last = self.edits[-1]
        if self.outcome.plan != () or not isinstance(last, NumericEdit):
            return True
        return isinstance(last, ShiftValues) and self.is_tight


class RepairSearch:
    """Makes edits to one problem, and solves the results."""

    def __init__(self, locations: Locations, trials: Trials) -> None:
        self._locations, self._trials = locations, trials
        self._tasks: dict[tuple[Edit, ...], Task | None] = {}

    def task(self, edits: tuple[Edit, ...]) -> Task | None:
        """Return the ground task with these edits, or None if it cannot be ground."""
        if edits not in self._tasks:
            self._tasks[edits] = self._trials.grounded(edited(self._locations, edits))
        return self._tasks[edits]

    def _run(self, edits: tuple[Edit, ...], share: float = 0) -> Outcome:
        """Solve the task with these edits. The engines get that share of the time that is left."""
        return self._trials.run(self.task(edits), share)

    def search(
        self, repairs: Sequence[Repair], is_goal_blocked: bool, follow_up: Callable[[Attempt], list[Repair]]
    ) -> Iterator[Attempt]:
        """Yield ever better attempts. If one has a plan, it is the last.

        Repairs are first tried cheaply, in order, and those left open then go to the engines. ``follow_up``
        extends a repair that was refuted. A far-fetched repair never displaces a likely one that is still
        open. If ``is_goal_blocked``, a chain has led to the likeliest, and only one that is nearly as likely
        can displace it.
        """
        waiting, margin = list(repairs), _NEARLY_AS_LIKELY if is_goal_blocked else _FAR_FETCHED
        while waiting:
            undecided: list[Attempt] = []
            solved, is_late = None, self._trials.after(0.35)
            while waiting and not solved and not (undecided and is_late()):
                repair = waiting[0]
                if undecided and penalty_of(repair) > penalty_of(undecided[0].repair) + margin:
                    break
                del waiting[0]
                attempt = self._try_cheaply(repair, undecided)
                if attempt.outcome.plan is not None:
                    solved = attempt
                elif attempt.outcome.refutation:
                    waiting = sorted([*waiting, *follow_up(attempt)], key=penalty_of)
                yield attempt if solved or not undecided else undecided[0]
            is_open = False
            for position, attempt in enumerate(undecided):
                if solved and penalty_of(attempt.repair) > penalty_of(solved.repair) - _NEARLY_AS_LIKELY / 2:
                    break
                if position == len(undecided) - 1 and not solved:
                    share = 0.8  # nothing else is waiting for the time
                else:
                    share = 0.6 if is_goal_blocked else 0.35
                outcome = self._run(attempt.edits, share)
                is_open |= outcome.is_open
                if not (outcome.is_open or (solved and outcome.refutation)):
                    yield replace(attempt, outcome=outcome)
                if outcome.plan is not None:
                    return
            if solved or is_open:
                return

    def _try_cheaply(self, repair: Repair, undecided: list[Attempt]) -> Attempt:
        """Try the repair's amounts without the engines, and return the attempt that got furthest.

        Attempts that stay open are added to ``undecided``.
        """
        attempts = []
        for number in range(max(1, *[len(candidate.amounts) for candidate in repair])):
            edits = tuple(candidate.attempt(number) for candidate in repair)
            attempts.append(Attempt(repair, edits, self._run(edits)))
            if attempts[-1].outcome.plan is not None:
                return attempts[-1]
        still_open = [attempt for attempt in attempts if attempt.outcome.is_open and self.task(attempt.edits)]
        undecided += still_open[:1]
        if len(still_open) > 1 and not isinstance(repair[-1].edit, NumericEdit):
            undecided.append(still_open[-1])  # a missing value's most generous guess
        return (still_open or attempts)[0]

    def narrow(self, attempt: Attempt) -> Iterator[Attempt]:
        """Yield attempts with ever smaller amounts, if the last edit moves a number and there is a plan.

        This is a bisection between an amount that is refuted and one that has a plan.
        """
        *fixed, change = attempt.edits
        plan, step = attempt.outcome.plan, attempt.repair[-1].step
        if not isinstance(change, NumericEdit) or plan is None:
            return
        unit = step if change.amount > 0 else -step
        whole = change = self._with_fewer_fluents(tuple(fixed), change, plan)

        def edits_at(steps: int) -> tuple[Edit, ...]:
            """Return the edits with the last one's amount set to so many steps."""
            return (*fixed, replace(whole, amount=exact(steps * unit)))

        low, high = 0, int(-(-change.amount // unit))
        is_low_refuted = not fixed or self._run(tuple(fixed)).refutation is not None
        if high * unit != change.amount:
            return
        undecided: list[int] = []
        expected = int(attempt.repair[-1].amounts[-1] // unit)
        guesses = [expected - 1, expected]  # the box rules out less, and the threshold is often just there
        while True:
            high = self._least_replaying(
                plan, edits_at, max([low, *[n for n in undecided if n < high]]), high
            )
            too_little = exact(low * unit) if low or is_low_refuted else None
            yield Attempt(attempt.repair, edits_at(high), Outcome(plan), too_little)
            inner = sorted(n for n in undecided if low < n < high) or [low]
            gaps = [(a, b) for a, b in ((inner[-1], high), (low, inner[0])) if b - a > 1]
            if high - low == 1 or len(undecided) > _MOST_OPEN_PROBES:
                return
            if guesses := [n for n in guesses if low < n < high and n not in undecided]:
                probe, share = guesses.pop(0), 0.3
            elif gaps:
                probe, share = sum(max(gaps, key=lambda gap: gap[1] - gap[0])) // 2, 0.3
            else:
                probe, share = inner[-1], 0.7  # nothing else is left to try
            outcome = self._run(edits_at(probe), share)
            if outcome.plan is not None:
                high, plan = probe, outcome.plan
            elif outcome.refutation:
                low = probe
            else:
                undecided.append(probe)

    def _with_fewer_fluents(self, fixed: tuple[Edit, ...], change: NumericEdit, plan: Plan) -> NumericEdit:
        """Return the edit without the fluents whose change the plan does not need."""
        for key in (
            change.keys
            if isinstance(change, ShiftValues) and len(change.keys) <= _MOST_FLUENTS_TO_DROP
            else ()
        ):
            assert isinstance(change, ShiftValues)
            fewer = replace(change, keys=tuple(other for other in change.keys if other != key))
            if fewer.keys and self._replays(plan, (*fixed, fewer)):
                change = fewer
        return change

    def _least_replaying(
        self, plan: Plan, edits_at: Callable[[int], tuple[Edit, ...]], low: int, high: int
    ) -> int:
        """Return a small number of steps, above ``low``, at which the plan is still valid, by bisection."""
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self._replays(plan, edits_at(middle)) else (middle, high)
        return high

    def _replays(self, plan: Plan, edits: tuple[Edit, ...]) -> bool:
        """Return whether the plan is valid with these edits, by the interpreter, which needs no grounding."""
        problem = edited(self._locations, edits)
        world = World(problem)
        try:
            starts_well = world.holds(problem.always, {})
            for step in plan:
                world.step(list(call_of(problem, step)))
        except Inapplicable:
            return False
        return starts_well and world.why_no_plan_ends_here() is None

    def describe(self, attempt: Attempt) -> Cause:
        """Return the line "With EDITS, there is a plan of N steps", or what else the attempt has shown."""
        locations, plan, last = self._locations, attempt.outcome.plan, attempt.edits[-1]
        described = [describe(locations, edit) for edit in attempt.edits]
        texts, places = [text for text, _ in described], [location for _, location in described]
        change = f"With {listing(texts, 4, 'more changes')}"
        if plan is None:
            verdict = (
                "there is still no plan"
                if attempt.outcome.refutation
                else "this obstacle is gone, but no plan was found in time"
            )
            return places[0].cause("unconfirmed-repair", f"{change}, {verdict}.")
        text = f"{change}, there is a plan of {counted(len(plan), 'step')}"
        if attempt.too_little is None or not isinstance(last, NumericEdit):
            return places[0].cause("repair", f"{text}.")
        lower = setting(locations.problem, replace(last, amount=attempt.too_little))
        between = "" if attempt.is_tight else ", and between them it is open"
        return places[-1].cause("threshold", f"{text}; with {lower} there is none{between}.")
