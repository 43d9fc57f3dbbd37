"""A potential or a parity as lemmas. Lemmas are linear, so the weights of pairs go into a ghost for each
variable.

That ghost is the *share* of the variable's value: the weights of its pairs with the later variables' values.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ....tasks.abstraction.finite_domains import Domains, FiniteTask
from ....tasks.congruence import Congruence
from ....tasks.linear import Comparison, Condition, Linear, Literal, Or
from ....tasks.task import Task
from ...drafts.format import Certificate, Ghost, Lemma, Stage, Update
from ...drafts.steps import System, change_in
from .engine import Weighting


def with_weights(found: Certificate, task: Task, finite: FiniteTask, weighting: Weighting) -> Certificate:
    """Return the certificate with the weighting's lemmas added. It must already say all that ``finite``
    knows.
    """
    domains, start, size = finite.domains, set(finite.initial), len(found.names)
    beside: dict[int, dict[int, int]] = defaultdict(dict)
    parts = []
    for (fact, other), weight in weighting.weights.items():
        if fact == other:
            parts.append((weight, domains.indicator(fact)))
        else:
            beside[fact][other] = weight
    paired = sorted({domains.variable[fact] for fact in beside})
    shares = {
        fact: Linear.combine((w, domains.indicator(other)) for other, w in beside.get(fact, {}).items())
        for variable in paired
        for fact in domains.facts[variable]
    }
    ghosts = [
        Ghost(
            ghost,
            shares[finite.initial[v]].value(task.initial_state),
            tuple(_updates(task, finite, v, beside, shares)),
        )
        for ghost, v in enumerate(paired, size)
    ]
    total = Linear.combine([*parts, *[(1, Linear.of(ghost.variable)) for ghost in ghosts]])
    total -= sum(weight for pair, weight in weighting.weights.items() if start.issuperset(pair))
    zeros: list[Lemma] = []
    if ghosts and weighting.is_parity and not any(action.conditional for action in task.actions):
        ghosts.append(_zero_ghost(task, finite, ghosts, total, size + len(ghosts)))
        total += Linear.of(ghosts[-1].variable)
        zeros.append(Linear.of(ghosts[-1].variable).equals(0))
    lemmas = (*found.lemmas, *[Congruence(Linear.of(ghost.variable), 1) for ghost in ghosts])
    known = range(1, 1 + len(lemmas) + sum(len(s.lemmas) for s in found.stages if isinstance(s, Stage)))
    meanings, uses = list[Lemma](), list[Sequence[int]]()
    for ghost, variable in enumerate(paired, size):
        facts, first = domains.facts[variable], known.stop + len(meanings)
        meanings += [Or((_lacks(domains, fact), Linear.of(ghost).equals(shares[fact]))) for fact in facts]
        uses += [[*known, *range(first, first + len(facts))]] * len(facts)
    stages = [Stage((*meanings, *zeros), uses=[*uses, *[list(known)] * len(zeros)])] if ghosts else []
    stages.append(Stage((Congruence(total, 2) if weighting.is_parity else Comparison(-total, ">="),)))
    names = (*found.names, *[f"ghost pairs-{number}" for number in range(1, len(ghosts) + 1)])
    return replace(found, names=names, lemmas=lemmas, ghosts=tuple(ghosts), stages=(*found.stages, *stages))


def _zero_ghost(
    task: Task, finite: FiniteTask, ghosts: Sequence[Ghost], total: Linear, variable: int
) -> Ghost:
    """Return a ghost that is always 0, and that makes every weight in the total's change even.

    Each step adds to it a sum that the mutex groups make 0. That spares the checker's solver all reasoning
    modulo 2.
    """
    domains, steps = finite.domains, System(task, ghosts, variable).steps
    actions: dict[Linear, list[str]] = defaultdict(list)
    for operator in finite.operators:
        change, possible = change_in(total, steps[operator.action].changes), finite.around(operator)[0]
        odd = Linear.from_weights({v: weight % 2 for v, weight in change.terms})
        sample = {domains.proposition[(possible & mask).bit_length() - 1] for mask in domains.masks}
        actions[odd - sum(v in sample for v, _ in odd.terms)].append(task.actions[operator.action].name)
    return Ghost(variable, 0, tuple(Update(tuple(names), odd) for odd, names in actions.items() if odd.terms))


def _lacks(domains: Domains, fact: int) -> Condition:
    """Return the condition that the fact does not hold."""
    proposition = domains.proposition[fact]
    return domains.indicator(fact) <= 0 if proposition is None else Literal(proposition, False)


def _updates(
    task: Task,
    finite: FiniteTask,
    variable: int,
    beside: Mapping[int, Mapping[int, int]],
    shares: Mapping[int, Linear],
) -> Iterator[Update]:
    """Yield what each action adds to the ghost for the variable's share."""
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
