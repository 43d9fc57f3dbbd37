"""Restates a count proof: the relaxation's rows as lemmas, and a refutation of them by arithmetic."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property

from ....models.counts.checkpoints import checkpoint_family
from ....models.counts.deadlines import missed_deadlines
from ....models.counts.facts import Facts
from ....models.counts.operators import Operators
from ....models.counts.places import choose_cargo
from ....models.counts.split import FEW_VALUES, split_rates
from ....tasks.linear import Comparison, Condition, Linear, Or, conjuncts, substitute, variables_of
from ....tasks.numbers import Number, round_up
from ...counts.waypoints import positions
from ...counts.witness import CountWitness
from ...drafts.format import Certificate
from ..question import Question
from .closing import Closing
from .deadlines import add_deadline
from .enabling import Enabling
from .ledger import BAD, Ledger
from .prefixes import Prefixes
from .routes import add_flow, add_peak
from .tally import Tally
from .trips import trip_view
from .views import plain_view, split_view

_PIVOTS_BEFORE_CUTS = 8000


class Counts:
    """Flows are large and cuts are slow, so each comes only once the proof has failed without it."""

    def __init__(self, question: Question, witness: CountWitness | None) -> None:
        self._question, self._witness = question, witness
        self._closing: Closing | None = None
        self._has_cuts = self._is_over = False

    @cached_property
    def _argument(self) -> "_Argument":
        argument = _Argument(self._question, self._witness is not None and self._witness.has_trips)
        if self._witness:
            argument.adopt(self._witness)
        return argument

    def certificates(self, deadline: float) -> Iterator[Certificate]:
        """After a deadline, another call goes on from there."""
        ledger = self._argument.ledger
        while not self._is_over and time.monotonic() < deadline:
            closing = self._closing = self._closing or self._argument.closing()
            work = math.inf if self._has_cuts else _PIVOTS_BEFORE_CUTS
            if (proof := closing.refute(deadline, self._has_cuts, work)) is not None:
                self._is_over = True
                yield ledger.certificate(proof)
                yield ledger.certificate(proof, is_generous=True)
            elif (closing.is_stuck or time.monotonic() < deadline) and not self._strengthen(closing):
                self._is_over = True
                if any(isinstance(part, Or) for part in conjuncts(self._question.task.goal)):
                    # The rows leave out the goal's disjunctions, which a solver can split.
                    kinds = enumerate(fact.kind for fact in ledger.facts)
                    yield ledger.certificate([n for n, kind in kinds if kind in ("basic", "local")])

    def _strengthen(self, closing: Closing) -> bool:
        if (closing.point is not None and self._argument.refine(closing.point)) or self._argument.add_flows():
            self._closing = None
        elif closing.is_stuck or self._has_cuts:
            return False
        else:
            self._has_cuts = True
        return True


class _Argument:
    def __init__(self, question: Question, has_trips: bool) -> None:
        task, cost = question.task, question.cost
        self.ledger, operators = Ledger(task, question.bounds, cost), Operators(task, question.bounds)
        view = plain_view(operators)
        for position in positions(task, question.bounds) if has_trips else ():
            view = trip_view(self.ledger, view, position)
        view = split_view(self.ledger, view, split_rates(view.operators, FEW_VALUES))
        self._tally = tally = Tally(self.ledger, view)
        self._operators = operators = view.operators
        self._budget = None
        if cost is not None:
            step = operators.cost_step
            below = tally.total <= round_up(cost, step) - step if step else tally.total < cost
            self._budget = self.ledger.infer(below, [BAD, tally.priced[0], *view.ties], is_row=False)
        self._facts = Facts(operators, operators, operators.task.goal)
        self._enabling, self._prefixes = Enabling(tally, self._facts, self._budget), Prefixes(tally)
        self._zones, self._deadlines = set[frozenset[int]](), set[Comparison]()
        self._add_zones(self._facts.two_cycles)
        reach = operators.reach(operators.count_limits(cost)) if operators.rates else []
        for rate in operators.rates:
            add_peak(tally, rate, reach[rate].upper)
        self.has_flows = False

    def closing(self) -> Closing:
        self._tally.close()
        return Closing(self.ledger, self._budget)

    def adopt(self, witness: CountWitness) -> None:
        """It speaks of the task's relevant part, so its refinements carry over by their names."""
        if any(witness.parts[name] for name in ("zones", "checkpoints", "deadlines")):
            relaxation, events = witness.relaxation(), self._tally.view.events
            names = {witness.steps[relaxation.operators[i].action.name][:1] for i in relaxation.checkpoints}
            self._add_checkpoints(
                checkpoint_family(self._operators, [i for i in events if events[i][0][:1] in names])
            )
            own = {(v.name, v.is_proposition): i for i, v in enumerate(self._operators.task.variables)}
            theirs = [own.get((v.name, v.is_proposition)) for v in relaxation.operators.task.variables]
            images = {old: Linear.of(new) for old, new in enumerate(theirs) if new is not None}

            def renamed(condition: Condition) -> Condition | None:
                is_known = variables_of(condition) <= images.keys()
                return substitute(condition, images) if is_known else None

            numbers: dict[object, int] = {fact: number for number, fact in enumerate(self._facts.conditions)}
            mapped = [numbers.get(renamed(fact)) for fact in relaxation.facts.conditions]
            zones = [[mapped[fact] for fact in zone] for zone in relaxation.zones]
            self._add_zones({frozenset(fact for fact in zone if fact is not None) for zone in zones})
            needed = dict.fromkeys(c for index in self._operators for c in self._operators[index].comparisons)
            deadlines = set(map(renamed, relaxation.deadlines))
            self._add_deadlines(comparison for comparison in needed if comparison in deadlines)

    def refine(self, point: Mapping[int, float]) -> bool:
        """Adds what the engine would, against counts that meet all the rows. Says whether there was any."""
        support = {i for i, count in self._tally.counts.items() if point.get(count.terms[0][0], 0) > 0.5}
        zones = self._facts.isolated_zones(support)
        if self._add_zones(zones) or self._add_checkpoints(checkpoint_family(self._operators, support)):
            return True
        values = defaultdict[int, Number](int, {v: Fraction(value) for v, value in point.items()})
        end = [image.value(values) for image in self._tally.view.images]
        return self._add_deadlines(missed_deadlines(self._operators, sorted(support), end)[:1])

    def add_flows(self) -> bool:
        cargo, self.has_flows = [] if self.has_flows else choose_cargo(self._operators), True
        for places, variable in cargo:
            add_flow(self._tally, places, variable)
        return bool(cargo)

    def _add_zones(self, zones: set[frozenset[int]]) -> bool:
        fresh = sorted(filter(None, zones - self._zones), key=sorted)
        self._zones |= zones
        self._enabling.add_zones(fresh)
        return bool(fresh)

    def _add_deadlines(self, comparisons: Iterable[Comparison]) -> bool:
        fresh = [comparison for comparison in comparisons if comparison not in self._deadlines]
        self._deadlines.update(fresh)
        for comparison in fresh:
            add_deadline(self._tally, comparison)
        return bool(fresh)

    def _add_checkpoints(self, indices: set[int]) -> bool:
        if fresh := sorted(indices - self._prefixes.flags.keys()):
            self._prefixes.add(fresh)
            self._enabling.add_flags(self._prefixes.flags)
        return bool(fresh)
