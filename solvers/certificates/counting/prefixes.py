"""Checkpoints and restoring (``models.counts``) as lemmas. A prefix is a snapshot of the counts."""

from collections.abc import Iterable, Mapping
from itertools import permutations
from typing import NamedTuple

from ....models.counts.checkpoints import approaches, facts_between, reads
from ....models.counts.restoring import restorers_of, spoilt_by
from ....tasks.linear import ZERO, Linear, Literal, all_of, compare
from ...drafts.steps import as_comparison
from .ledger import Implication
from .tally import Tally


class _Restoring(NamedTuple):
    """How often a literal was restored ``before`` a checkpoint. Its ``users`` then wait for more."""

    before: Linear
    users: set[int]
    lemmas: list[int]


class _Checkpoint(NamedTuple):
    """``lemmas`` say that the prefix is empty until the action ``runs``, and within the counts after."""

    action: int
    runs: Linear
    prefix: Mapping[int, Linear]
    lemmas: list[int]


class Prefixes:
    def __init__(self, tally: Tally) -> None:
        self.flags: dict[int, tuple[Linear, int]] = {}
        """For each checkpoint, whether it has run, and the lemma that otherwise its count is 0."""
        self._tally, self._ledger = tally, tally.ledger
        self._checkpoints: dict[int, _Checkpoint] = {}
        self._since: dict[object, int] = {}
        self._restoring: dict[int, dict[Literal, _Restoring]] = {}

    def add(self, indices: Iterable[int]) -> None:
        for index in indices:
            if index not in self._checkpoints:
                new = self._add_checkpoint(index)
                for old in self._checkpoints.values():
                    if old.prefix.keys() & new.prefix.keys():
                        orders = [self._add_order(*pair) for pair in permutations((old, new))]
                        self._ledger.lemma(orders[0] + orders[1] >= old.runs + new.runs - 1)
                self._checkpoints[index] = new

    def _add_checkpoint(self, index: int) -> _Checkpoint:
        tally, ledger, operators = self._tally, self._ledger, self._tally.operators
        operator, start = operators[index], operators.task.initial_state
        runs, prefix = ledger.flag(f"ran {operator.action.name}", tally.events(index)), {}
        for other in approaches(operators, index):
            ghost = ledger.new_ghost(f"{operators[other].action.name} before {operator.action.name}")
            prefix[other] = ledger.define(ghost, tally.updates(index, tally.counts[other], runs <= 0))
            ledger.lemma(ghost >= 0)
        ledger.lemma(tally.counts[index] >= runs)
        unused = ledger.unless([runs], -tally.counts[index], ())
        self.flags[index] = runs, unused
        empty = ledger.lemma((runs >= 1) | (Linear.sum(prefix.values()) <= 0), is_row=False)
        within = [ledger.lemma(count <= tally.counts[other], [empty]) for other, count in prefix.items()]

        def require(expression: Linear, is_equation: bool = False) -> None:
            """Of the state before the first run. Constants are scaled by ``runs``, to fit an empty prefix."""
            steps = [
                (weight * step.lower, count)
                for other, count in prefix.items()
                for variable, weight in expression.terms
                if (step := operators[other].changes.get(variable)) and not isinstance(step.lower, float)
            ]
            total = Linear.combine([*steps, (expression.value(start), runs)])
            uses = [unused, *[tally.balances[variable] for variable, _ in expression.terms]]
            ledger.lemma(compare(total, "=" if is_equation else ">="), uses)

        for variable in sorted(reads(operators, index)):
            for end, sign in zip(operators.bounds.box[variable], (1, -1), strict=True):
                if not isinstance(end, float):
                    require((Linear.of(variable) - end) * sign)
        for proposition, truth in operator.literals.items():
            require(as_comparison(Literal(proposition, truth)).expression, is_equation=True)
        for comparison in operator.comparisons:
            require(comparison.expression, comparison.relation == "=")
        checkpoint = _Checkpoint(index, runs, prefix, [empty, *within])
        initial = {
            v: bool(start[v]) for v in reads(operators, index) if operators.task.variables[v].is_proposition
        }
        self._require_enabled(
            _Checkpoint(-1, ZERO + 1, dict.fromkeys(prefix, ZERO), []), initial, checkpoint, runs, []
        )
        self._restoring[index] = {}
        for literal in spoilt_by(operator.action):
            if users := {
                i for i in prefix if operators[i].literals.get(literal.variable) == literal.positive
            }:
                self._restoring[index][literal] = self._add_restoring(checkpoint, literal, users)
        return checkpoint

    def _add_restoring(self, stop: _Checkpoint, literal: Literal, users: set[int]) -> _Restoring:
        tally, ledger, variable = self._tally, self._ledger, literal.variable
        operators = tally.operators
        total = tally.total_of(restorers_of(operators, literal))
        names = operators.task.variables[variable].name, operators[stop.action].action.name
        before = ledger.new_ghost("restore {} before {}".format(*names))
        ledger.define(before, tally.updates(stop.action, total - before, stop.runs <= 0))
        ledger.lemma(before >= 0)
        within = ledger.lemma(before <= total)
        uses = Linear.sum(tally.counts[index] - stop.prefix[index] for index in sorted(users))
        waiting = (stop.runs <= 0) | (total - before >= 1) | (tally.image(~literal) & (uses <= 0))
        lemmas = [within, ledger.lemma(waiting, [within, *stop.lemmas], is_row=False)]
        ledger.implications.append(Implication(-uses, [total - before, 1 - stop.runs], lemmas))
        return _Restoring(before, users, lemmas)

    def _add_order(self, early: _Checkpoint, late: _Checkpoint) -> Linear:
        """A flag that both actions have run, and ``early`` first."""
        tally, ledger = self._tally, self._ledger
        names = [tally.operators[checkpoint.action].action.name for checkpoint in (early, late)]
        events = tally.events(late.action, (late.runs <= 0) & (early.runs >= 1))
        order = ledger.flag(f"{names[0]} before {names[1]}", events)
        both = [ledger.lemma(order <= checkpoint.runs) for checkpoint in (early, late)]
        gaps = [late.prefix[index] - count for index, count in early.prefix.items() if index in late.prefix]
        uses = [*both, *early.lemmas, late.lemmas[0]]
        nested = ledger.lemma((order <= 0) | all_of(gap >= 0 for gap in gaps), uses, is_row=False)
        ledger.implications += [Implication(gap, [1 - order], [nested]) for gap in gaps]
        for literal, first in self._restoring[early.action].items():
            if second := self._restoring[late.action].get(literal):
                shared, restored = sorted(first.users & second.users), second.before - first.before
                used = Linear.sum(late.prefix[index] - early.prefix[index] for index in shared)
                formula = (order <= 0) | (restored >= 1) | ((restored >= 0) & (used <= 0))
                lemma = ledger.lemma(formula, [*uses, *first.lemmas], is_row=False)
                ledger.implications.append(Implication(-used, [restored, 1 - order], [lemma]))
        if early.action not in late.prefix:
            self._require_enabled(early, tally.operators[early.action].literals, late, order, [nested, *uses])
        return order

    def _require_enabled(
        self, early: _Checkpoint, start: Mapping[int, bool], late: _Checkpoint, guard: Linear, uses: list[int]
    ) -> None:
        """Between the two, a proposition that is false at first is achieved before any action needs it."""
        tally, ledger = self._tally, self._ledger
        shared = [index for index in early.prefix if index in late.prefix]
        facts = facts_between(tally.operators, shared, start)

        def since(counts: Mapping[int, Linear], indices: Iterable[int]) -> Linear:
            return Linear.sum(counts[index] - early.prefix[index] for index in indices)

        for fact, (users, (gains, _)) in enumerate(zip(facts.needed_by, facts.achievers, strict=True)):
            if (key := (early.action, facts.conditions[fact], *shared)) not in self._since:
                quiet = [tally.image(~facts.conditions[later]) for later in facts.reached_through(fact)]
                waiting = all_of([*quiet, since(tally.counts, users) <= 0])
                formula = (early.runs <= 0) | (since(tally.counts, gains) >= 1) | waiting
                self._since[key] = ledger.lemma(formula, early.lemmas, is_row=False)
            escapes = [since(late.prefix, gains), 1 - guard]
            ledger.unless(escapes, -since(late.prefix, users), [self._since[key], late.lemmas[0], *uses])
