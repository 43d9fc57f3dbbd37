"""Prefix constraints at a first use: an action that runs has its whole precondition hold at one moment.

A boat must stop once at ``x = 8`` and once at ``x = -3``. The landmark constraints ask for 8 steps east and 3
west, but after the first stop it is further to the second. So each of the two stops gets a second set of
counts, for the *prefix* of the plan before its first run. These lead from the initial state into its
precondition, and stay within the plan's counts. Any two prefixes of one plan are nested, which makes the boat
pay for the way back.

In a certificate, a prefix is a set of ghosts that copy the counts at the action's first run.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, permutations

from ....tasks.linear import TRUE, ZERO, Comparison, Linear, Literal, all_of, compare, implies
from ...model import indicator
from ..facts import Fact, Facts
from ..operators import Operators
from ..proof_log import Implication
from ..segment import Segment
from ..tally import Tally

_MOST_APPROACHES = 64
"""A prefix counts no more actions than this, as each pair of prefixes has a row for each."""


@dataclass(frozen=True)
class FirstUse:
    """An action, whether it ``runs``, and the counts of its approaches in the ``prefix`` before it first
    does.

    In a certificate, the ``lemmas`` say first that the prefix is empty until the action has run, and then
    that it is within the plan's counts.
    """

    index: int
    runs: Literal
    prefix: Mapping[int, Linear]
    lemmas: tuple[int, ...] = ()

    @property
    def flag(self) -> Linear:
        """1 if the action runs, and otherwise 0."""
        return indicator(self.runs)


def prefix_candidates(operators: Operators, stuck: Iterable[int]) -> set[int]:
    """Return the stuck actions that a prefix may help, and the actions that could stand in for them."""
    seeds = {index for index in stuck if _needs_steering(operators, index)}
    wanted = {proposition for index in seeds for proposition in operators[index].action.effect.adds}
    rivals = {index for proposition in wanted for index in operators.changers[proposition]}
    return seeds | {index for index in rivals if _needs_steering(operators, index)}


def _needs_steering(operators: Operators, index: int) -> bool:
    """Return whether the action needs a fluent between two limits, and a few constant steps lead there.

    The landmark constraints already cover a limit on one side.
    """
    comparisons = operators[index].comparisons
    sides = {(variable, weight > 0) for c in comparisons for variable, weight in c.expression.terms}
    is_enclosed = any(c.relation == "=" for c in comparisons) or any((v, not up) in sides for v, up in sides)
    others = _approaches(operators, index) if is_enclosed else []
    steps = [step for other in others for step in operators[other].changes.values()]
    return 0 < len(others) <= _MOST_APPROACHES and all(least == most for least, most in steps)


def _reads(operators: Operators, index: int) -> set[int]:
    """Return what the precondition reads. A proposition brings its mutex groups, so the way to it counts."""
    operator = operators[index]
    groups = [
        g.propositions for g in operators.bounds.mutex_groups if operator.literals.keys() & g.propositions
    ]
    fluents = {variable for comparison in operator.comparisons for variable, _ in comparison.expression.terms}
    return fluents.union(operator.literals, *groups)


def _approaches(operators: Operators, index: int) -> list[int]:
    """Return the other actions that change what the action's precondition reads."""
    return sorted({other for v in _reads(operators, index) for other in operators.changers[v]} - {index})


def _conditions(operators: Operators, index: int) -> Iterator[Comparison]:
    """Yield what holds just before the action runs: the box, and its precondition without strictness."""
    for variable in _reads(operators, index):
        for end, sign in zip(operators.bounds.box[variable], (1, -1), strict=True):
            if not isinstance(end, float):
                yield Comparison((Linear.of(variable) - end) * sign, ">=")
    for proposition, truth in operators[index].literals.items():
        yield Comparison(Linear.of(proposition) - int(truth), "=")
    for comparison in operators[index].comparisons:
        yield Comparison(comparison.expression, "=" if comparison.relation == "=" else ">=")


def _initial_literals(operators: Operators, index: int) -> dict[int, bool]:
    variables = operators.task.variables
    return {v: bool(variables[v].initial) for v in _reads(operators, index) if variables[v].is_proposition}


def _facts_between(operators: Operators, indices: Collection[int], start: Mapping[int, bool]) -> Facts:
    """Return the literals that are known to be false at the start, and that only these actions can change."""

    def is_given(fact: Fact) -> bool:
        if not isinstance(fact, Literal) or any(i not in indices for i in operators.changers[fact.variable]):
            return True
        return operators.truth(fact.variable, start) in (None, fact.positive)

    return Facts(operators, indices, TRUE, is_given)


def _between(early: FirstUse, late: FirstUse) -> dict[int, Linear]:
    """Return the counts from the one first use to the other, for the actions that both prefixes count."""
    return {i: late.prefix[i] - count for i, count in early.prefix.items() if i in late.prefix}


def add_first_uses(plan: Segment, indices: Iterable[int]) -> list[FirstUse]:
    """Add a prefix for each of the actions, and rows that nest them. The plan starts in the initial state."""
    uses = [_add_prefix(plan, index) for index in indices]
    for first, second in combinations(uses, 2):
        if _between(first, second):
            orders = [_add_order(plan, first, second), _add_order(plan, second, first)]
            plan.model.require(~first.runs | ~second.runs | orders[0] | orders[1])
    return uses


def _add_prefix(plan: Segment, index: int) -> FirstUse:
    """Add the counts before the action's first run, and the rows that they lead into its precondition."""
    operators, model, name = plan.operators, plan.model, plan.operators[index].action.name
    runs = model.boolean(f"runs {name}")
    model.require(plan.counts[index] >= indicator(runs))
    model.require(implies(~runs, plan.counts[index] <= 0))
    limits = {other: plan.limits[other] for other in _approaches(operators, index)}
    prefix = Segment(model, operators, limits, plan.box, f"before {name}")
    for other, count in prefix.counts.items():
        model.require(count <= plan.counts[other])
    changes = {variable: prefix.net_change(variable) for variable in _reads(operators, index)}
    for condition in _conditions(operators, index):
        # The constant is scaled by `runs`, so that the empty prefix fits an action that does not run.
        start = indicator(runs) * condition.expression.value(operators.task.initial_state)
        model.require(
            compare(start + Linear(condition.expression.terms).substitute(changes), condition.relation)
        )
    prefix.close()
    _require_achieved(plan, prefix.counts, _initial_literals(operators, index), runs)
    return FirstUse(index, runs, prefix.counts)


def _add_order(plan: Segment, early: FirstUse, late: FirstUse) -> Literal:
    """Return a Boolean that can hold only if both actions run, and ``early`` runs first."""
    names = [plan.operators[use.index].action.name for use in (early, late)]
    order, between = plan.model.boolean(f"{names[0]} before {names[1]}"), _between(early, late)
    plan.model.require(implies(order, all_of([early.runs, late.runs, *(n >= 0 for n in between.values())])))
    if early.index not in late.prefix:
        _require_achieved(plan, between, plan.operators[early.index].literals, order)
    return order


def _require_achieved(
    plan: Segment, counts: Mapping[int, Linear], start: Mapping[int, bool], guard: Literal
) -> None:
    """Under the guard, a literal that is false at the start is achieved if one of the counts needs it."""
    model, facts = plan.model, _facts_between(plan.operators, counts, start)
    for users, (gains, _) in zip(facts.needed_by, facts.achievers, strict=True):
        enabled = model.boolean("enabled")
        model.require(~guard | enabled | (Linear.sum(counts[index] for index in users) <= 0))
        model.require(implies(enabled, Linear.sum(counts[index] for index in gains) >= 1))


class FirstUseLemmas:
    """Proves the rows of ``add_first_uses``, one action at a time.

    ``flags`` has for each action the ghost "it has run", and the lemma that otherwise its count is 0.
    ``orders`` has for each ordered pair the ghost "both have run, in this order", and the lemmas on that.
    """

    def __init__(self, tally: Tally) -> None:
        self._tally, self._log = tally, tally.log
        self.uses: dict[int, FirstUse] = {}
        self.flags: dict[int, tuple[Linear, int]] = {}
        self.orders: dict[tuple[int, int], tuple[Linear, list[int]]] = {}
        self._waiting: dict[object, int] = {}

    def add(self, index: int) -> FirstUse:
        """Prove the rows of the action's prefix, and those that nest it with the earlier ones."""
        new = self._add_prefix(index)
        for old in self.uses.values():
            if _between(old, new):
                orders = [self._add_order(*pair) for pair in permutations((old, new))]
                self._log.lemma(orders[0] + orders[1] >= old.flag + new.flag - 1)
        self.uses[index] = new
        return new

    def _add_prefix(self, index: int) -> FirstUse:
        """Define the ghosts of the action's prefix, and prove that they lead into its precondition."""
        tally, log, operators = self._tally, self._log, self._tally.operators
        name = operators[index].action.name
        ran, prefix = log.flag(f"ran {name}", tally.events(index)), {}
        for other in _approaches(operators, index):
            ghost = log.new_ghost(f"{operators[other].action.name} before {name}")
            prefix[other] = log.define(ghost, tally.updates(index, tally.counts[other], ran <= 0))
            log.lemma(ghost >= 0)
        log.lemma(tally.counts[index] >= ran)
        unused = log.unless([ran], -tally.counts[index], ())
        self.flags[index] = ran, unused
        empty = log.lemma((ran >= 1) | (Linear.sum(prefix.values()) <= 0), is_row=False)
        within = [log.lemma(count <= tally.counts[other], [empty]) for other, count in prefix.items()]
        for condition in _conditions(operators, index):
            terms = condition.expression.terms
            steps = [
                (weight * step.lower, count)  # the approaches change each variable by a constant
                for other, count in prefix.items()
                for variable, weight in terms
                if (step := operators[other].changes.get(variable)) and not isinstance(step.lower, float)
            ]
            total = Linear.combine([*steps, (condition.expression.value(operators.task.initial_state), ran)])
            log.lemma(compare(total, condition.relation), [unused, *[tally.balances[v] for v, _ in terms]])
        use = FirstUse(index, Literal(ran.terms[0][0]), prefix, (empty, *within))
        self._require_achieved(None, use, ran, [])
        return use

    def _add_order(self, early: FirstUse, late: FirstUse) -> Linear:
        """Return a ghost that turns on when ``late`` first runs, if ``early`` has run by then."""
        tally, log = self._tally, self._log
        names = [tally.operators[use.index].action.name for use in (early, late)]
        events = tally.events(late.index, (late.flag <= 0) & (early.flag >= 1))
        order = log.flag(f"{names[0]} before {names[1]}", events)
        uses = [*[log.lemma(order <= use.flag) for use in (early, late)], *early.lemmas, late.lemmas[0]]
        gaps = _between(early, late).values()
        nested = log.lemma((order <= 0) | all_of(gap >= 0 for gap in gaps), uses, is_row=False)
        log.implications += [Implication(gap, [1 - order], [nested]) for gap in gaps]
        self.orders[early.index, late.index] = order, uses
        if early.index not in late.prefix:
            self._require_achieved(early, late, order, [nested, *uses])
        return order

    def _require_achieved(
        self, early: FirstUse | None, late: FirstUse, guard: Linear, uses: list[int]
    ) -> None:
        """Prove the rows of the function of this name, from ``early`` or the initial state up to ``late``."""
        tally, log, operators = self._tally, self._log, self._tally.operators
        before = early.prefix if early else dict.fromkeys(late.prefix, ZERO)
        start = operators[early.index].literals if early else _initial_literals(operators, late.index)
        has_begun = early.flag if early else ZERO + 1
        shared = [index for index in before if index in late.prefix]
        facts = _facts_between(operators, shared, start)

        def since(counts: Mapping[int, Linear], indices: Iterable[int]) -> Linear:
            return Linear.sum(counts[index] - before[index] for index in indices)

        for fact, (users, (gains, _)) in enumerate(zip(facts.needed_by, facts.achievers, strict=True)):
            if (key := (early and early.index, facts.conditions[fact], *shared)) not in self._waiting:
                false = [tally.image(~facts.conditions[later]) for later in facts.reached_through(fact)]
                waits = all_of([*false, since(tally.counts, users) <= 0])
                formula = (has_begun <= 0) | (since(tally.counts, gains) >= 1) | waits
                self._waiting[key] = log.lemma(formula, early.lemmas if early else (), is_row=False)
            escapes = [since(late.prefix, gains), 1 - guard]
            log.unless(escapes, -since(late.prefix, users), [self._waiting[key], late.lemmas[0], *uses])
