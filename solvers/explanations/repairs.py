"""Tries remedies by solving the changed task, and narrows a number down to its threshold.

A remedy is an excuse in the sense of Göbelbecker et al. (ICAPS 2010). Nothing is said of a changed task that
a replayed plan or a proof has not shown, and no threshold assumes that more is always better.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ...tasks.numbers import Number, exact
from ...tasks.pddl.interpreter import Inapplicable, World
from ...tasks.pddl.s_expressions import counted
from ...tasks.task import Plan, Task
from .causes import Cause, listing
from .edits import Dial, Edit, Remedy, Shift, describe, edited, setting, surprise_of
from .origins import Origins
from .trials import Outcome, Trials

_NEARLY_AS_LIKELY, _FAR_FETCHED = 0.6, 2.0
_MOST_KEYS_TO_SPARE = 40
_MOST_OPEN_PROBES = 3


@dataclass(frozen=True, slots=True)
class Attempt:
    """For a dial, ``too_little`` is the largest smaller amount that has been refuted."""

    remedy: Remedy
    edits: tuple[Edit, ...]
    outcome: Outcome
    too_little: Number | None = None

    @property
    def is_tight(self) -> bool:
        dial = self.edits[-1]
        return (
            isinstance(dial, Dial)
            and self.too_little is not None
            and abs(dial.amount - self.too_little) == self.remedy[-1].step
        )

    @property
    def is_worth_telling(self) -> bool:
        """That enough of a turn meets the goal at the start says nothing, unless less will not do."""
        return self.outcome.plan != () or not isinstance(self.edits[-1], Dial) or self.is_tight


class Repairs:
    def __init__(self, origins: Origins, trials: Trials) -> None:
        self._origins, self._trials = origins, trials
        self._tasks: dict[tuple[Edit, ...], Task | None] = {}

    def task(self, edits: tuple[Edit, ...]) -> Task | None:
        if edits not in self._tasks:
            self._tasks[edits] = self._trials.grounded(edited(self._origins, edits))
        return self._tasks[edits]

    def _run(self, edits: tuple[Edit, ...], share: float = 0) -> Outcome:
        return self._trials.run(self.task(edits), share)

    def search(
        self, remedies: Sequence[Remedy], is_wary: bool, follow_up: Callable[[Attempt], list[Remedy]]
    ) -> Iterator[Attempt]:
        """Ever better attempts to tell of. One with a plan is the last.

        A far-fetched remedy never displaces a likely one that is still open, and if ``is_wary``, no
        remedy does that is not nearly as likely.
        """
        waiting, margin = list(remedies), _NEARLY_AS_LIKELY if is_wary else _FAR_FETCHED
        while waiting:
            undecided: list[Attempt] = []
            solved, is_late = None, self._trials.after(0.35)
            while waiting and not solved and not (undecided and is_late()):
                remedy = waiting[0]
                if undecided and surprise_of(remedy) > surprise_of(undecided[0].remedy) + margin:
                    break
                del waiting[0]
                attempt = self._try_cheaply(remedy, undecided)
                if attempt.outcome.plan is not None:
                    solved = attempt
                elif attempt.outcome.refutation:
                    waiting = sorted([*waiting, *follow_up(attempt)], key=surprise_of)
                yield attempt if solved or not undecided else undecided[0]
            is_open = False
            for position, attempt in enumerate(undecided):
                if (
                    solved
                    and surprise_of(attempt.remedy) > surprise_of(solved.remedy) - _NEARLY_AS_LIKELY / 2
                ):
                    break
                share = 0.8 if position == len(undecided) - 1 and not solved else 0.6 if is_wary else 0.35
                outcome = self._run(attempt.edits, share)
                is_open |= outcome.is_open
                if not (outcome.is_open or (solved and outcome.refutation)):
                    yield replace(attempt, outcome=outcome)
                if outcome.plan is not None:
                    return
            if solved or is_open:
                return

    def _try_cheaply(self, remedy: Remedy, undecided: list[Attempt]) -> Attempt:
        """The attempt that got furthest. Those that are left open join ``undecided``."""
        attempts = []
        for number in range(max(1, *[len(suspect.amounts) for suspect in remedy])):
            edits = tuple(suspect.attempt(number) for suspect in remedy)
            attempts.append(Attempt(remedy, edits, self._run(edits)))
            if attempts[-1].outcome.plan is not None:
                return attempts[-1]
        still_open = [attempt for attempt in attempts if attempt.outcome.is_open and self.task(attempt.edits)]
        undecided += still_open[:1] + still_open[1:][-1:] * (not isinstance(remedy[-1].edit, Dial))
        return (still_open or attempts)[0]

    def narrow(self, attempt: Attempt) -> Iterator[Attempt]:
        """Bisects a last edit that is a dial, between an amount without a plan and one with a plan."""
        *fixed, dial = attempt.edits
        plan, step = attempt.outcome.plan, attempt.remedy[-1].step
        if not isinstance(dial, Dial) or plan is None:
            return
        unit = step if dial.amount > 0 else -step
        whole = dial = self._spared(tuple(fixed), dial, plan)

        def turned(steps: int) -> tuple[Edit, ...]:
            return (*fixed, replace(whole, amount=exact(steps * unit)))

        low, high = 0, int(-(-dial.amount // unit))
        is_low_refuted = not fixed or self._run(tuple(fixed)).refutation is not None
        if high * unit != dial.amount:
            return
        undecided: list[int] = []
        hopeful = int(attempt.remedy[-1].amounts[-1] // unit)
        hunches = [hopeful - 1, hopeful]  # the box rules out less, and the threshold is often just there
        while True:
            high = self._least_replaying(plan, turned, max([low, *[n for n in undecided if n < high]]), high)
            too_little = exact(low * unit) if low or is_low_refuted else None
            yield Attempt(attempt.remedy, turned(high), Outcome(plan), too_little)
            inner = sorted(n for n in undecided if low < n < high) or [low]
            gaps = [(a, b) for a, b in ((inner[-1], high), (low, inner[0])) if b - a > 1]
            if high - low == 1 or len(undecided) > _MOST_OPEN_PROBES:
                return
            if hunches := [n for n in hunches if low < n < high and n not in undecided]:
                probe, share = hunches.pop(0), 0.3
            elif gaps:
                probe, share = sum(max(gaps, key=lambda gap: gap[1] - gap[0])) // 2, 0.3
            else:
                probe, share = inner[-1], 0.7  # nothing else is left to try
            outcome = self._run(turned(probe), share)
            if outcome.plan is not None:
                high, plan = probe, outcome.plan
            elif outcome.refutation:
                low = probe
            else:
                undecided.append(probe)

    def _spared(self, fixed: tuple[Edit, ...], dial: Dial, plan: Plan) -> Dial:
        """The dial without the fluents that the plan does not need turned."""
        for key in dial.keys if isinstance(dial, Shift) and len(dial.keys) <= _MOST_KEYS_TO_SPARE else ():
            assert isinstance(dial, Shift)
            fewer = replace(dial, keys=tuple(other for other in dial.keys if other != key))
            if fewer.keys and self._replays(plan, (*fixed, fewer)):
                dial = fewer
        return dial

    def _least_replaying(
        self, plan: Plan, turned: Callable[[int], tuple[Edit, ...]], low: int, high: int
    ) -> int:
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self._replays(plan, turned(middle)) else (middle, high)
        return high

    def _replays(self, plan: Plan, edits: tuple[Edit, ...]) -> bool:
        """By the interpreter, which needs no grounding."""
        problem = edited(self._origins, edits)
        world = World(problem)
        try:
            starts_well = world.holds(problem.always, {})
            for step in plan:
                name = step[1:-1]
                world.step([name] if name.lower() in problem.schemas else name.split())
        except Inapplicable:
            return False
        return starts_well and world.holds(problem.goal, {})

    def tell(self, attempt: Attempt) -> Cause:
        origins, plan, dial = self._origins, attempt.outcome.plan, attempt.edits[-1]
        described = [describe(origins, edit) for edit in attempt.edits]
        texts, spots = [text for text, _ in described], [spot for _, spot in described]
        change = f"With {listing(texts, 4, 'more changes')}"
        if plan is None:
            verdict = (
                "there is still no plan"
                if attempt.outcome.refutation
                else "this obstacle is gone, but no plan was found in time"
            )
            return spots[0].cause("unconfirmed-repair", f"{change}, {verdict}.")
        text = f"{change}, there is a plan of {counted(len(plan), 'step')}"
        if attempt.too_little is None or not isinstance(dial, Dial):
            return spots[0].cause("repair", f"{text}.")
        lower = setting(origins.problem, replace(dial, amount=attempt.too_little))
        between = "" if attempt.is_tight else ", and between them it is open"
        return spots[-1].cause("threshold", f"{text}; with {lower} there is none{between}.")
