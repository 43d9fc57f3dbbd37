"""Certificates for the arguments over facts: the bounds, a stage for each sweep, and then the weights.

The argument is made again, on the task as it was read, and with no more of h² than it needs.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ....tasks.bounds.result import Bounds
from ....tasks.congruence import Congruence
from ....tasks.linear import Comparison, Condition, Linear, Literal, Or
from ....tasks.task import Task
from ...checker.format import Certificate, Ghost, Lemma, Stage, Update, variable_names
from ..queries import bound_lemmas
from .domains import Domains, FiniteTask, Operator, finite_task, members
from .engine import Weighting, sweeps_of, weigh_facts, weigh_pairs
from .features import Feature
from .needed_pairs import NeededPairs
from .pairs import clash, is_refuted, sharpened

_Pairs = Mapping[Feature, int]
"""Excluded pairs, each with the number of its sweep."""


def fact_certificates(task: Task, bounds: Bounds, deadline: float) -> Iterator[Certificate]:
    """Candidates, those that are quicker to check first."""

    def is_late() -> bool:
        return time.monotonic() > deadline

    def certificate(pairs: _Pairs, finite: FiniteTask, weighting: Weighting | None = None) -> Certificate:
        found = Certificate(variable_names(task), tuple(bound_lemmas(task, bounds)))
        found = replace(found, stages=tuple(_pair_stages(finite.domains, pairs)))
        return found if weighting is None else _with_weights(found, task, finite, weighting)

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
    ends = (finite.goal, Operator(-1, finite.initial))
    if pair := clash(finite, ends[0].needs) or clash(finite, ends[1].needs):
        needed.keep_apart(pair[:1], pair[1:])
    else:
        possible, domains = finite.before(finite.goal), finite.domains
        emptied = next(v for v, mask in enumerate(domains.masks) if not possible & mask)
        needed.keep_apart(domains.facts[emptied], finite.goal.needs)


def _all_pairs(sweeps: Sequence[FiniteTask]) -> _Pairs:
    found = {}
    for number, finite in enumerate(sweeps[1:], 1):
        for fact, row in enumerate(sweeps[number - 1].compatible):
            lost = row & ~finite.compatible[fact]
            others = lost & finite.alive if finite.alive >> fact & 1 else lost & 1 << fact
            found.update({(other, fact): number for other in members(others & (2 << fact) - 1)})
    return found


def _pair_stages(domains: Domains, pairs: _Pairs) -> Iterator[Stage]:
    """A fact and the values of one variable that it excludes make one lemma: at most one of them holds."""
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


def _with_weights(found: Certificate, task: Task, finite: FiniteTask, weighting: Weighting) -> Certificate:
    """The weights of pairs go into a ghost for each variable: what its value adds beside the later ones."""
    domains, start = finite.domains, set(finite.initial)
    beside: dict[int, dict[int, int]] = defaultdict(dict)
    parts = []
    for (fact, other), weight in weighting.weights.items():
        if fact == other:
            parts.append((weight, domains.indicator(fact)))
        else:
            beside[fact][other] = weight
    shares = {
        fact: Linear.combine((w, domains.indicator(other)) for other, w in beside.get(fact, {}).items())
        for variable in sorted({domains.variable[fact] for fact in beside})
        for fact in domains.facts[variable]
    }
    names, ghosts, meanings = list(found.names), [], list[Lemma]()
    for variable in sorted({domains.variable[fact] for fact in shares}):
        ghost = Linear.of(len(names))
        initial = shares[finite.initial[variable]].value(task.initial_state)
        ghosts.append(Ghost(len(names), initial, tuple(_updates(task, finite, variable, beside, shares))))
        names.append(f"ghost pairs-{len(ghosts)}")
        parts.append((1, ghost))
        meanings += [Or((_lacks(domains, f), ghost.equals(shares[f]))) for f in domains.facts[variable]]
    total = Linear.combine(parts) - sum(w for pair, w in weighting.weights.items() if start.issuperset(pair))
    kept: Lemma = Congruence(total, 2) if weighting.is_parity else Comparison(-total, ">=")
    whole = [Congruence(Linear.of(ghost.variable), 1) for ghost in ghosts]
    stages = (*found.stages, Stage((kept,)), *[Stage(tuple(meanings))] * bool(meanings))
    return replace(
        found, names=tuple(names), lemmas=(*found.lemmas, *whole), ghosts=tuple(ghosts), stages=stages
    )


def _lacks(domains: Domains, fact: int) -> Condition:
    proposition = domains.proposition[fact]
    return domains.indicator(fact) <= 0 if proposition is None else Literal(proposition, False)


def _updates(
    task: Task,
    finite: FiniteTask,
    variable: int,
    beside: Mapping[int, Mapping[int, int]],
    shares: Mapping[int, Linear],
) -> Iterator[Update]:
    domains = finite.domains
    actions: dict[Linear, list[str]] = defaultdict(list)
    for operator in finite.operators:
        needed = {domains.variable[fact]: fact for fact in operator.needs}
        moves = {v: (needed[v], new) for new in operator.sets if (v := domains.variable[new]) in needed}
        gains = {
            fact: sum(weights.get(new, 0) - weights.get(old, 0) for old, new in moves.values())
            for fact in domains.facts[variable]
            for weights in [beside.get(fact, {})]
        }
        if variable in moves:
            old, new = moves[variable]
            amount = shares[new] - shares[old] + gains[new]
        else:
            amount = Linear.combine((gain, domains.indicator(fact)) for fact, gain in gains.items() if gain)
        actions[amount].append(task.actions[operator.action].name)
    return (Update(tuple(names), amount) for amount, names in actions.items() if amount != Linear())
