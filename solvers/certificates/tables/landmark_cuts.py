"""Certificates that repeat a search under LM-cut (Helmert and Domshlak, ICAPS 2009), and list its cuts.

The cuts are those of ``checker/rules/landmarks.py``, and this file works in the checker's types. A state
inherits the cuts of its parent that still lie ahead, and looks for more only if those are not enough to prune
it.
"""

import heapq
import itertools
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ....tasks.linear import Linear as OurLinear
from ...checker.context import grids_of
from ...checker.formulas import Congruence, Linear, Number, compare, divide, holds, number, term
from ...checker.rules.landmarks import inequalities, least_cost, most_gain
from ...checker.rules.rounding import rounded
from ...checker.task import Action, State, Task
from ...drafts.conversion import lemma_for_checker, task_for_checker
from ...drafts.format import Certificate, Cut, Landmarks, Table
from ..question import Question
from .enumeration import MOST_CELLS, relevant_variables
from .stubborn_sets import StubbornSets

_PARTS = 840
"""Costs are split into whole parts of this fineness, so that a step can pay for a part of a numeric gap."""
_MOST_LISTED_FACTS = 8_000_000
"""In all cuts together. It keeps the file, and the time to check it, within bounds."""


@dataclass(frozen=True, slots=True, eq=False)
class _Cut:
    """``gaps`` pairs each fact with its gap. The price, and the share of each paying action, are in parts."""

    price: int
    gaps: tuple[tuple[int, Number], ...]
    shares: tuple[tuple[int, int], ...]
    members: int
    numeric_gaps: tuple[tuple[int, Number], ...]


class _Relaxation:
    """The facts that conditions need, and an *operator* for each effect: its action, needs and gains."""

    def __init__(self, task: Task, actions: Sequence[Action], grids: Mapping[int, Congruence]) -> None:
        self._numbers: dict[Linear, int] = {}
        self.goal = self._facts(list(inequalities(task.goal, grids)))
        self.preconditions = [self._facts(list(inequalities(a.precondition, grids))) for a in actions]
        effects = [(position, effect) for position, action in enumerate(actions) for effect in action.effects]
        self.action = [position for position, _ in effects]
        self.needs = [
            sorted({*self.preconditions[position], *self._facts(list(inequalities(effect.condition, grids)))})
            for position, effect in effects
        ]
        self.facts = list(self._numbers)
        self.is_numeric = [not task.variables[fact.terms[0][0]].is_proposition for fact in self.facts]
        self.readers: dict[int, list[int]] = defaultdict(list)
        for position, expression in enumerate(self.facts):
            for variable in expression.variables():
                self.readers[variable].append(position)
        weights = [dict(fact.terms) for fact in self.facts]
        self.gains: list[list[tuple[int, Number | float]]] = []
        self.raisers: list[list[tuple[int, Number | float]]] = [[] for _ in self.facts]
        self.users: list[list[int]] = [[] for _ in self.facts]
        self.operators_of: list[list[int]] = [[] for _ in actions]
        for operator, (position, effect) in enumerate(effects):
            touched = sorted({fact for variable in effect.changed() for fact in self.readers[variable]})
            self.gains.append(
                [(fact, gain) for fact in touched if (gain := most_gain(effect, weights[fact]))]
            )
            self.operators_of[position].append(operator)
            for fact, gain in self.gains[-1]:
                self.raisers[fact].append((operator, gain))
            for fact in self.needs[operator]:
                self.users[fact].append(operator)
        self.need_bits = [sum(1 << fact for fact in needs) for needs in self.needs]

    def _facts(self, expressions: Sequence[Linear]) -> list[int]:
        """Return the number of each inequality, giving new ones the next free number."""
        return [self._numbers.setdefault(expression, len(self._numbers)) for expression in expressions]


class _CutFinder:
    """Finds cuts in one state, given each fact's gap there and what is left of each action's cost."""

    def __init__(self, relaxation: _Relaxation, gaps: Sequence[Number], costs: list[int]) -> None:
        self._graph, self._gaps, self._costs = relaxation, gaps, costs
        self._distance = [math.inf if gap else 0.0 for gap in gaps]
        self._unmet = [len(needs) for needs in relaxation.needs]
        self._queue = [(0.0, fact) for fact, gap in enumerate(gaps) if not gap]
        self._farthest_need = [-1] * len(relaxation.needs)
        self._is_reached = [False] * len(gaps)
        self._fire([operator for operator, needs in enumerate(relaxation.needs) if not needs])
        self._explore()

    def _fire(self, operators: Iterable[int]) -> None:
        """Offer each fact that an operator raises its farthest need's distance, plus the cost of the gap."""
        graph, distance, gaps = self._graph, self._distance, self._gaps
        for operator in operators:
            start = 0.0
            for need in graph.needs[operator]:
                if distance[need] > start:
                    start, self._farthest_need[operator] = distance[need], need
            cost = self._costs[graph.action[operator]]
            for fact, gain in graph.gains[operator]:
                if start + cost < distance[fact]:
                    offer = start + (cost if gain >= gaps[fact] else cost * float(gaps[fact] / gain))
                    if offer < distance[fact]:
                        distance[fact] = offer
                        heapq.heappush(self._queue, (offer, fact))

    def _explore(self) -> None:
        """Bring the h-max distances up to date, as Dijkstra's algorithm does. They only ever fall."""
        users, unmet, farthest_need, queue = self._graph.users, self._unmet, self._farthest_need, self._queue
        while queue:
            reached, fact = heapq.heappop(queue)
            if reached > self._distance[fact]:
                continue
            if self._is_reached[fact]:
                ready = [operator for operator in users[fact] if farthest_need[operator] == fact]
            else:
                self._is_reached[fact], ready = True, []
                for operator in users[fact]:
                    unmet[operator] -= 1
                    if not unmet[operator]:
                        ready.append(operator)
            if ready:
                self._fire(ready)

    def next_cut(self, enough: int) -> _Cut | None:
        """Return a cut of a price up to ``enough``, and take its shares out of the costs.

        None if there is none.
        """
        graph, distance, costs = self._graph, self._distance, self._costs
        farthest = max(graph.goal, key=distance.__getitem__, default=None)
        if farthest is None or not distance[farthest]:
            return None
        zone, members = [farthest], 1 << farthest
        for fact in zone:  # an operator that is free or out of reach is kept out by its farthest need
            for operator, _ in graph.raisers[fact]:
                if not graph.need_bits[operator] & members and (
                    self._unmet[operator] or not costs[graph.action[operator]]
                ):
                    need = max(graph.needs[operator], key=distance.__getitem__)
                    zone.append(need)
                    members |= 1 << need
        parts: dict[int, Number] = {}  # the largest part of a gap that each paying action closes
        for fact in zone:
            closed: dict[int, Number | float] = defaultdict(int)
            for operator, gain in graph.raisers[fact]:
                if not graph.need_bits[operator] & members:
                    closed[graph.action[operator]] += gain
            for action, gain in closed.items():
                gap = self._gaps[fact]
                part = 1 if isinstance(gain, float) or gain >= gap else divide(gain, gap)
                parts[action] = max(part, parts.get(action, 0))
        price = min([enough, *[costs[action] // part for action, part in parts.items()]])
        shares = tuple((action, math.ceil(price * part)) for action, part in parts.items())
        for action, share in shares:
            costs[action] -= share
        if price < enough:
            operators = [operator for action in parts for operator in graph.operators_of[action]]
            self._fire(operator for operator in operators if not self._unmet[operator])
            self._explore()
        gaps = tuple((fact, self._gaps[fact]) for fact in zone)
        return _Cut(price, gaps, shares, members, tuple(pair for pair in gaps if graph.is_numeric[pair[0]]))


class _Search:
    """Lists, cheapest first, the states that the cuts do not prune. The other variables keep their values."""

    def __init__(
        self, task: Task, columns: Sequence[int], grids: Mapping[int, Congruence], bound: Number
    ) -> None:
        self._task, self._columns, self._bound = task, columns, bound
        self._actions = _restricted(task, set(columns))
        self._graph = _Relaxation(task, list(self._actions.values()), grids)
        costs = [least_cost(action) or 0 for action in self._actions.values()]
        self._unit = math.lcm(
            bound.denominator, *[e.cost.constant.denominator for a in task.actions for e in a.effects]
        )
        self._unit *= _PARTS if any(self._graph.is_numeric) else 1
        self._costs = [int(cost * self._unit) for cost in costs]
        spent = len(task.variables)
        is_cheap = rounded(compare(number(bound) - term(spent), ">"), grids)
        (margin,) = inequalities(is_cheap, {})
        # The least total, in parts, that no bad state has.
        self._too_much = math.floor(margin.constant * self._unit) + (1 if spent in grids else 0)
        self._precondition_bits = [
            sum(1 << fact for fact in set(facts)) for facts in self._graph.preconditions
        ]
        self._known_cuts: dict[tuple[int, tuple[tuple[int, Number], ...]], _Cut] = {}
        self._listed_facts = 0

    def _estimate(
        self, gaps: Sequence[Number], true_facts: int, inherited: Sequence[_Cut], enough: int
    ) -> tuple[Sequence[_Cut], bool]:
        """Return cuts for a state, and whether those that lie ahead are worth ``enough``."""
        cuts = [
            cut
            for cut in inherited
            if not cut.members & true_facts and all(gaps[fact] >= gap for fact, gap in cut.numeric_gaps)
        ]
        enough -= sum(cut.price for cut in cuts)
        if enough <= 0:
            return inherited, True
        costs = self._costs.copy()
        for cut in cuts:
            for action, share in cut.shares:
                costs[action] -= share
        finder = _CutFinder(self._graph, gaps, costs)
        while enough > 0 and (found := finder.next_cut(enough)):
            key = found.price, found.gaps
            if key not in self._known_cuts:
                self._known_cuts[key] = found
                self._listed_facts += len(found.gaps)
            cuts.append(self._known_cuts[key])
            enough -= found.price
        return tuple(cuts), enough <= 0

    def run(
        self, stubborn_sets: StubbornSets | None, deadline: float
    ) -> tuple[list[State], Landmarks] | None:
        """Return the rows and their landmarks. None if a cheaper plan is met, or at a limit."""
        start, tie = self._task.initial_state(), itertools.count()
        queue: list[tuple[Number, int, State, Sequence[_Cut]]] = [(0, next(tie), start, ())]
        least: dict[State, Number] = {start: 0}
        pruned: dict[State, Sequence[_Cut]] = {}
        rows: list[tuple[State, Number, list[State]]] = []
        while queue:
            cost, _, state, inherited = heapq.heappop(queue)
            if cost > least[state]:
                continue
            is_large = len(least) * len(state) > 8 * MOST_CELLS or self._listed_facts > _MOST_LISTED_FACTS
            if is_large or time.monotonic() > deadline or holds(self._task.goal, state):
                return None
            gaps = [max(0, -fact.value(state)) for fact in self._graph.facts]
            true_facts = sum(1 << fact for fact, gap in enumerate(gaps) if not gap)
            cuts, is_pruned = self._estimate(
                gaps, true_facts, inherited, self._too_much - int(cost * self._unit)
            )
            if is_pruned and rows:  # the initial state has a row in any case
                pruned[state] = cuts
                continue
            leading = None if stubborn_sets is None else stubborn_sets.leading_in(state)
            successors = []
            for (position, action), needed in zip(
                self._actions.items(), self._precondition_bits, strict=True
            ):
                if needed & ~true_facts or not (leading is None or leading[position]):
                    continue
                if holds(action.precondition, state):
                    after, step_cost = action.apply(state)
                    if cost + step_cost < self._bound:
                        successors.append(after)
                        if cost + step_cost < least.get(after, math.inf):
                            least[after] = cost + step_cost
                            heapq.heappush(queue, (cost + step_cost, next(tie), after, cuts))
            rows.append((state, cost, successors))
        hints = [[pruned[after] for after in successors if after in pruned] for _, _, successors in rows]
        return [(*[state[v] for v in self._columns], cost) for state, cost, _ in rows], self._numbered(hints)

    def _numbered(self, hints: Sequence[Sequence[Sequence[_Cut]]]) -> Landmarks:
        """Return the estimates that each row's successors need, with all that they use listed once."""
        facts: dict[tuple[int, Number], int] = {}
        cuts: dict[_Cut, int] = {}
        estimates: dict[Sequence[_Cut], int] = {}
        hint_lists = [sorted({estimates.setdefault(each, len(estimates)) for each in row}) for row in hints]
        estimate_lists = [[cuts.setdefault(cut, len(cuts)) for cut in estimate] for estimate in estimates]
        listed = [
            Cut(divide(cut.price, self._unit), [facts.setdefault(pair, len(facts)) for pair in cut.gaps])
            for cut in cuts
        ]
        expressions = [(self._graph.facts[fact], gap) for fact, gap in facts]
        pairs = [(OurLinear(expression.terms, expression.constant), gap) for expression, gap in expressions]
        return Landmarks(pairs, listed, estimate_lists, hint_lists)


def _restricted(task: Task, variables: set[int]) -> dict[int, Action]:
    """Return, by their positions, the actions that change these variables, without their other changes."""
    found = {}
    for position, action in enumerate(task.actions):
        effects = [
            replace(
                effect,
                adds=tuple(v for v in effect.adds if v in variables),
                deletes=tuple(v for v in effect.deletes if v in variables),
                increments=tuple(pair for pair in effect.increments if pair[0] in variables),
            )
            for effect in action.effects
        ]
        if any(effect.changed() for effect in effects):
            found[position] = replace(
                action, effects=tuple(e for e in effects if e.changed() or e.cost.constant)
            )
    return found


def landmark_certificates(
    question: Question, deadline: float, is_stubborn: bool = False
) -> Iterator[Certificate]:
    """Yield a table of the states that LM-cut, and perhaps stubborn sets, leave, if it can be finished."""
    task, spent = task_for_checker(question.task), len(question.task.variables)
    if (
        question.cost is None
        or question.cost <= 0
        or any(least_cost(action) is None for action in task.actions)
    ):
        return
    variables = sorted(relevant_variables(question.task, question.bad) - {spent})
    propositions = [v for v, variable in enumerate(task.variables) if variable.is_proposition]
    grids = grids_of(map(lemma_for_checker, question.plain_grids), propositions)
    columns = (*[(variable, 0) for variable in variables], (spent, -1))
    table = Table(columns, (), OurLinear.of(spent) >= question.cost, stubborn=is_stubborn)
    stubborn_sets = StubbornSets(question.task, table) if is_stubborn else None
    try:
        found = _Search(task, variables, grids, question.cost).run(stubborn_sets, deadline)
    except OverflowError:  # distances are floats, as they only choose the cuts
        return
    if found:
        rows, landmarks = found
        yield question.invariant(question.plain_grids, replace(table, rows=rows, landmarks=landmarks))
