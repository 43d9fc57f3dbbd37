"""The state equation as an invariant: each variable has changed by what the actions' counts add up to.

With coins of 6, 10 and 15, the amount paid is ``6a + 10b + 15c`` for natural numbers, and so never 29. Unlike
the lemmas of ``models/counts``, these need no ghost, so version 1 of the certificates can state them.
"""

from collections import defaultdict

from ...tasks.bounds import Bounds
from ...tasks.bounds.interval import Interval, finite
from ...tasks.bounds.invariants.flows import action_flows
from ...tasks.congruence import Congruence
from ...tasks.linear import Linear
from ...tasks.task import Task
from ..drafts.format import Lemma


def count_lemmas(task: Task, bounds: Bounds) -> list[Lemma]:
    """Return lemmas that the counts are natural numbers, and bound each variable's change by them.

    The counts are numbered as in ``variable_names``.
    """
    lemmas: list[Lemma] = []
    changes: dict[int, dict[int, Interval]] = defaultdict(dict)
    for index, increments in _increments(task, bounds).items():
        count = len(task.variables) + 1 + index
        lemmas += [Congruence(Linear.of(count), 1), Linear.of(count) >= 0]
        for variable, interval in increments.items():
            changes[variable][count] = interval
    for variable, by_count in sorted(changes.items()):
        change = Linear.of(variable) - task.initial_state[variable]
        least, most = (_total(by_count, side) for side in (0, 1))
        if least is not None and least == most:
            lemmas.append(change.equals(least))
            continue
        lemmas += [] if least is None else [change >= least]
        lemmas += [] if most is None else [change <= most]
    return lemmas


def _increments(task: Task, bounds: Bounds) -> dict[int, dict[int, Interval]]:
    """Return, for each action that can apply, the range of its change to each variable."""
    found = {}
    for index, flows in action_flows(task, bounds):
        ranges = bounds.actions[index]
        found[index] = increments = dict(ranges.increments if ranges else {})
        for position, flow in enumerate(flows):
            unsure = [term for slope in flow.slopes for term in slope.direction]
            for is_sure, terms in ((position == 0, flow.constant), (False, unsure)):
                for variable, change in terms:
                    if task.variables[variable].is_proposition:
                        known = (
                            Interval(change, change) if is_sure else increments.get(variable, Interval(0, 0))
                        )
                        increments[variable] = known.hull(Interval(change, change))
    return found


def _total(by_count: dict[int, Interval], side: int) -> Linear | None:
    """Return the sum of the counts times their least changes (``side`` 0) or greatest (1), if all
    are finite.
    """
    weights = {
        count: end for count, interval in by_count.items() if (end := finite(interval[side])) is not None
    }
    return Linear.from_weights(weights) if len(weights) == len(by_count) else None
