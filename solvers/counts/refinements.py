"""What to add to the relaxation when its solution is no plan. ``REFINEMENTS`` lists them all."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from ...models.counts.checkpoints import checkpoint_family
from ...models.counts.deadlines import missed_deadlines
from ...models.counts.operators import Operators
from ...models.counts.relaxation import Relaxation
from ...models.counts.split import split_rates
from ...tasks.bounds.interval import Interval
from ...tasks.linear import Comparison, Condition, conjuncts, holds
from ...tasks.numbers import Number
from ..drivers.minimum import Request
from .candidates import Candidate
from .counting import Counting
from .ordering import Ordering

_STATES_TO_ORDER = 3000
_MANY_VALUES = 100
_PEAK_EFFORT = 0.5
_MOST_DEADLINES = 4  # each is a second set of counts


@dataclass(frozen=True)
class Trial:
    """A solution of the relaxation. If it ``is_optimum``, it is proved that no plan costs less.

    ``best_cost`` was the board's when the round began.
    """

    counting: Counting
    candidate: Candidate
    is_optimum: bool = False
    best_cost: Number | None = None

    @cached_property
    def ordering(self) -> Ordering:
        return self.counting.order(self.candidate, _STATES_TO_ORDER)


class Refinement(NamedTuple):
    """``find`` gives what is to be added, which is empty or false if the refinement does not apply."""

    find: Callable[[Trial], Any]
    add: Callable[[Counting, Any], object]

    def apply(self, trial: Trial) -> bool:
        if found := self.find(trial):
            self.add(trial.counting, found)
        return bool(found)


def _missed_goals(trial: Trial) -> list[Condition]:
    operators, present = trial.counting.unsplit, set(trial.counting.relaxation.goal)
    goal = conjuncts(operators.sharpened(operators.task.goal))
    return [part for part in goal if part not in present and not holds(part, trial.candidate.end)]


def _isolated_zones(trial: Trial) -> set[frozenset[int]]:
    relaxation = trial.counting.relaxation
    zones = relaxation.facts.isolated_zones(set(trial.candidate.counts)) - relaxation.zones
    relaxation.zones |= trial.counting.zones_seen
    return zones


def _has_lower_cap(trial: Trial) -> bool:
    """Ordering may find a cheaper plan, and the cap below that is then refinement enough."""
    return trial.ordering.plan is not None and trial.counting.board.cost != trial.best_cost


def _stuck_checkpoints(trial: Trial) -> list[int]:
    relaxation = trial.counting.relaxation
    return sorted(checkpoint_family(relaxation.operators, trial.ordering.stuck) - set(relaxation.checkpoints))


def _missed_deadlines(trial: Trial) -> list[Comparison]:
    relaxation = trial.counting.relaxation
    missed = missed_deadlines(relaxation.operators, trial.ordering.stuck, trial.candidate.end)
    return [comparison for comparison in missed if comparison not in relaxation.deadlines][
        : _MOST_DEADLINES - len(relaxation.deadlines)
    ]


def _has_peaks_to_split(trial: Trial) -> bool:
    """Caps then rise a step at a time, which needs costs that are coarse."""
    step, bound = trial.counting.unsplit.cost_step, trial.counting.caps.level
    is_coarse = step is not None and 0 < bound <= _MANY_VALUES * step
    return bool(trial.candidate.guide.rates) and not trial.counting.splits_peaks and is_coarse


def split_peaks(counting: Counting, cap: Number) -> None:
    """Splits also by the rates that only the cap keeps small. The result holds up to that cap alone."""
    operators, counting.split_cap = counting.unsplit, cap
    counting.board.yield_time()  # split models are large, and each raises the bound by only one step
    built = Relaxation(operators, counting.relaxation.goal, has_facts=True).build(cap)
    box = list(operators.bounds.box)
    for peak in built.peaks:
        model = replace(built.model, objective=-peak.height)
        highest = counting.minimise(model, Request(effort=_PEAK_EFFORT))
        if highest.bound is not None:
            box[peak.rate] = box[peak.rate].meet(Interval(upper=-highest.bound))
    capped = Operators(operators.task, replace(operators.bounds, box=tuple(box)))
    counting.adopt(split_rates(capped, _MANY_VALUES))


def _is_no_plan(trial: Trial) -> list[Candidate]:
    """An exclusion also covers fewer runs of these actions. If each has a fixed price, those counts cost
    less than the optimum, and so are no plan's."""
    operators = trial.counting.relaxation.operators
    prices = [operators[index].bounds.cost for index in trial.candidate.counts]
    is_priced = operators.cost_step is not None and all(0 < least == most for least, most in prices)
    is_proved = trial.is_optimum and is_priced and trial.ordering.is_exhausted and trial.ordering.plan is None
    return [trial.candidate] if is_proved else []


def _exclude(counting: Counting, candidates: list[Candidate]) -> None:
    counting.relaxation.excluded += [candidate.counts for candidate in candidates]
    counting.board.yield_time()


def _may_set_aside(trial: Trial) -> list[Candidate]:
    """Only to go on looking for plans, so not where the relaxation itself is what is wanted."""
    return [trial.candidate] if trial.counting.effort == math.inf and trial.counting.caps.set_aside() else []


def _set_aside(counting: Counting, candidates: list[Candidate]) -> None:
    if counting.first_set_aside is None:
        counting.first_set_aside = len(counting.relaxation.excluded)
    _exclude(counting, candidates)


GOALS = Refinement(_missed_goals, lambda counting, parts: counting.relaxation.goal.extend(parts))
REFINEMENTS = {
    "goals": GOALS,
    "zones": Refinement(_isolated_zones, lambda counting, zones: counting.relaxation.zones.update(zones)),
    "cap": Refinement(_has_lower_cap, lambda counting, _: None),
    "checkpoints": Refinement(
        _stuck_checkpoints, lambda counting, new: counting.relaxation.checkpoints.extend(new)
    ),
    "deadlines": Refinement(
        _missed_deadlines, lambda counting, new: counting.relaxation.deadlines.extend(new)
    ),
    "splits": Refinement(_has_peaks_to_split, lambda counting, _: setattr(counting, "splits_peaks", True)),
    "exclusions": Refinement(_is_no_plan, _exclude),
    "set aside": Refinement(_may_set_aside, _set_aside),
}
"""The most general come first. Only the last may cut off a plan, and it stops the bound from rising."""


def refine(trial: Trial) -> bool:
    """Applies the first refinement that applies. Says whether any did."""
    return any(refinement.apply(trial) for refinement in REFINEMENTS.values())
