"""A solution of the count relaxation, in the task's terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...models.counts.relaxation import CountModel
from ...tasks.numbers import Number, divide, round_down
from .pending_runs import Guide, Ramp


@dataclass(frozen=True)
class Candidate:
    """The counts of the actions that run, their cost, the final state, and what is known of their order.

    From a floating-point solver, ``end`` is only approximate.
    """

    counts: Mapping[int, int]
    cost: Number
    end: Sequence[Number]
    guide: Guide


def read_candidate(built: CountModel, values: Sequence[Number], step: Number | None) -> Candidate:
    """Return the solution with these values. Its cost is rounded to the nearest multiple of ``step``."""
    counts = {index: int(n) for index, count in built.counts.items() if (n := count.value(values))}
    prefixes = {
        use.index: {index: int(count.value(values)) for index, count in use.prefix.items()}
        for use in built.first_uses
        if values[use.runs.variable]
    }
    rates: dict[int, list[Ramp]] = {}
    for peak in built.peaks:
        for index in peak.sums.keys() & counts.keys():
            surplus = peak.sums[index].value(values) - counts[index] * peak.start
            rates.setdefault(index, []).append(
                Ramp(peak.rate, peak.start, peak.height.value(values), surplus)
            )
    cost = built.model.objective.value(values)
    nearest = round_down(cost + divide(step, 2), step) if step else cost
    return Candidate(counts, nearest, [end.value(values) for end in built.end], Guide(prefixes, rates))
