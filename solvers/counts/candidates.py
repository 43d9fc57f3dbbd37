"""A solution of the count relaxation, in the task's terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...models.counts.relaxation import CountModel
from ...tasks.numbers import Number, divide, round_down
from .pending_runs import Guide, Ramp


@dataclass(frozen=True)
class Candidate:
    """``counts`` has the actions that run. From a floating-point solver, ``end`` is only approximate."""

    counts: Mapping[int, int]
    cost: Number
    end: Sequence[Number]
    guide: Guide


def read_candidate(built: CountModel, values: Sequence[Number], step: Number | None) -> Candidate:
    counts = {index: int(n) for index, count in built.counts.items() if (n := count.value(values))}
    prefixes = {
        checkpoint.index: {index: int(count.value(values)) for index, count in checkpoint.prefix.items()}
        for checkpoint in built.checkpoints
        if values[checkpoint.runs.variable]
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
