"""Certificates for the arguments over facts: the bounds, a stage for each sweep, and then the weights.

The argument is made again, on the task as it was read, and with no more of h² than it needs.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ....tasks.abstraction.finite_domains import Domains, FiniteTask, Operator, finite_task, members
from ....tasks.abstraction.h2 import clash, is_refuted, sharpened, sweeps_of
from ....tasks.bounds.result import Bounds
from ....tasks.linear import Linear
from ....tasks.task import Task
from ...drafts.format import Certificate, Stage, variable_names
from ..queries import bound_lemmas
from .engine import Weighting, weigh_facts, weigh_pairs
from .features import Feature
from .needed_pairs import NeededPairs
from .weight_lemmas import with_weights

_Pairs = Mapping[Feature, int]
"""Excluded pairs, each with the number of its sweep."""


def fact_certificates(task: Task, bounds: Bounds, deadline: float) -> Iterator[Certificate]:
    """Yield candidate certificates, those that are quicker to check first."""

    def is_late() -> bool:
        return time.monotonic() > deadline

    def certificate(pairs: _Pairs, finite: FiniteTask, weighting: Weighting | None = None) -> Certificate:
        found = Certificate(variable_names(task), tuple(bound_lemmas(task, bounds)))
        found = replace(found, stages=tuple(_pair_stages(finite.domains, pairs)))
        return found if weighting is None else with_weights(found, task, finite, weighting)

    unswept = finite_task(task, bounds)
    plain = sharpened(unswept)
    if is_refuted(plain):
        yield certificate({}, plain)
        return
    if weighting := weigh_facts(plain, deadline):
        yield certificate({}, plain, weighting)
    sweeps = list(sweeps_of(unswept, is_late, sharpens=False))
    needed, last = NeededPairs(sweeps), sweeps[-1]
    if is_refuted(last):
        _keep_a_clash(needed, last)
        yield certificate(needed.sweep, last)
    elif barred := tuple(members(plain.before(plain.goal) & ~last.before(last.goal))):
        narrowed = replace(plain, goal=plain.goal._replace(forbids=plain.goal.forbids + barred))
        if weighting := weigh_facts(narrowed, deadline):
            needed.keep_apart(barred, last.goal.needs)
            yield certificate(needed.sweep, narrowed, weighting)
    if not is_refuted(last) and (weighting := weigh_pairs(plain, deadline)):
        yield certificate({}, plain, weighting)
    sweeps = list(sweeps_of(plain, is_late))
    last = sweeps[-1]
    if is_refuted(last):
        yield certificate(_all_pairs(sweeps), last)
    elif weighting := weigh_facts(last, deadline) or weigh_pairs(last, deadline):
        yield certificate(_all_pairs(sweeps), last, weighting)


def _keep_a_clash(needed: NeededPairs, finite: FiniteTask) -> None:
    """Add to the needed pairs those by which the goal or the initial state is impossible."""
    ends = (finite.goal, Operator(-1, finite.initial))
    if pair := clash(finite, ends[0].needs) or clash(finite, ends[1].needs):
        needed.keep_apart(pair[:1], pair[1:])
    else:
        possible, domains = finite.before(finite.goal), finite.domains
        emptied = next(v for v, mask in enumerate(domains.masks) if not possible & mask)
        needed.keep_apart(domains.facts[emptied], finite.goal.needs)


def _all_pairs(sweeps: Sequence[FiniteTask]) -> _Pairs:
    """Return every pair that a sweep excludes, with the number of that sweep."""
    found = {}
    for number, finite in enumerate(sweeps[1:], 1):
        for fact, row in enumerate(sweeps[number - 1].compatible):
            lost = row & ~finite.compatible[fact]
            others = lost & finite.alive if finite.alive >> fact & 1 else lost & 1 << fact
            found.update({(other, fact): number for other in members(others & (2 << fact) - 1)})
    return found


def _pair_stages(domains: Domains, pairs: _Pairs) -> Iterator[Stage]:
    """Yield a stage of lemmas for each sweep.

    A fact and the values of one variable that it excludes make one lemma: at most one of them holds.
    """
    rivals: dict[int, dict[tuple[int, int], list[int]]] = defaultdict(lambda: defaultdict(list))
    for pair, number in sorted(pairs.items()):
        fact, other = sorted(pair, key=lambda f: len(domains.facts[domains.variable[f]]))
        rivals[number][fact, domains.variable[other]].append(other)
    for number, found in sorted(rivals.items()):
        lemmas = [
            _count(domains, {fact, *others}) <= int(others != [fact]) for (fact, _), others in found.items()
        ]
        yield Stage(tuple(lemmas), backward=not number % 2)


def _count(domains: Domains, facts: Iterable[int]) -> Linear:
    return Linear.sum(map(domains.indicator, facts))
