"""A count relaxation as it is refined, and the way from its solutions back to plans."""

import copy
import dataclasses
import math
import pickle
from collections.abc import Mapping

from ...models.counts.operators import Operators
from ...models.counts.relaxation import Relaxation
from ...models.counts.split import Split
from ...models.model import Model
from ...tasks.numbers import Number
from ...tasks.task import Plan
from ..drivers.minimiser import minimise
from ..drivers.minimum import Minimum, Request
from ..runtime.board import Board
from .candidates import Candidate
from .caps import Caps
from .ordering import Ordering, find_order
from .witness import CountWitness

_EFFORT_PER_ROW, _EFFORT_PER_STATE = 8e-5, 1e-4


class Counting:
    """``expansions`` gives the steps, in the board's task, that each action of ``unsplit`` stands for.

    ``zones_seen`` were isolated in passing solutions. While it ``splits_peaks``, the relaxation holds only
    up to ``split_cap``. With a limit on ``effort``, in about seconds, it only asks whether any plan is
    cheaper than the board's cost, and every run takes the same course.
    """

    def __init__(
        self,
        operators: Operators,
        board: Board,
        expansions: Mapping[str, Plan] | None = None,
        effort: float = math.inf,
    ) -> None:
        self.unsplit, self.board, self.effort, self._has_trips = (
            operators,
            board,
            effort,
            expansions is not None,
        )
        self.expansions = expansions or {action.name: (action.name,) for action in operators.task.actions}
        self.caps = Caps(operators, board, self.witness, is_fixed=effort < math.inf)
        self.relaxation = Relaxation.plain(operators)
        self.origins: dict[str, str] = {}
        self.zones_seen: set[frozenset[int]] = set()
        self.splits_peaks = False
        self.split_cap: Number | None = None
        self.first_set_aside: int | None = None
        self._pickled: bytes | None = None

    def adopt(self, split: Split) -> None:
        """Starts again from the full relaxation of the split task."""
        is_new = split.task is not self.unsplit.task
        operators = Operators(split.task, split.bounds) if is_new else self.unsplit
        self.relaxation = Relaxation(operators, self.relaxation.goal, has_facts=True, has_flows=True)
        self.origins, self.zones_seen = split.origins, set()
        self._pickled = None
        self.take_back()

    def take_back(self) -> None:
        """Undoes the exclusions that were not proved."""
        if self.first_set_aside is not None:
            del self.relaxation.excluded[self.first_set_aside :]
            self.first_set_aside = None
            self.caps.take_back()

    def steps(self, name: str) -> Plan:
        """What an action of the relaxation stands for."""
        return self.expansions[self.origins.get(name, name)]

    def minimise(self, model: Model, request: Request) -> Minimum:
        self.effort -= len(model.constraints) * _EFFORT_PER_ROW
        if self.effort <= 0:
            return Minimum("unknown")
        minimum = minimise(
            model, self.board, dataclasses.replace(request, effort=min(request.effort, self.effort))
        )
        self.effort -= minimum.work
        return minimum

    def refinements_in_use(self) -> tuple[str, ...]:
        relaxation = self.relaxation
        in_use = {
            "trips": self._has_trips,
            "splits": relaxation.operators is not self.unsplit,
            "facts": relaxation.has_facts,
            "flows": relaxation.has_flows and relaxation.cargo,
            "zones": relaxation.zones,
            "checkpoints": relaxation.checkpoints,
            "deadlines": relaxation.deadlines,
            "exclusions": relaxation.excluded,
        }
        return tuple(name for name, is_used in in_use.items() if is_used)

    def witness(self, cap: Number | None) -> CountWitness | None:
        if not self.board.wants_witnesses:
            return None
        relaxation, operators = self.relaxation, self.relaxation.operators
        self._pickled = self._pickled or pickle.dumps((operators.task, operators.bounds))
        names = [field.name for field in dataclasses.fields(relaxation) if field.name != "operators"]
        parts = {name: copy.copy(getattr(relaxation, name)) for name in names}
        parts["excluded"] = parts["excluded"][: self.first_set_aside]
        steps = {action.name: self.steps(action.name) for action in operators.task.actions}
        return CountWitness(self._pickled, parts, steps, cap, self._has_trips, self.split_cap)

    def order(self, candidate: Candidate, states: int) -> Ordering:
        """Posts the plan, if one is found."""
        ordering = find_order(
            self.relaxation.operators.task,
            candidate.counts,
            states,
            target=candidate.cost,
            guide=candidate.guide,
            should_stop=self.board.should_stop,
        )
        self.effort -= ordering.states * _EFFORT_PER_STATE
        if ordering.plan is not None:
            self.board.offer_plan([step for name in ordering.plan for step in self.steps(name)])
        return ordering
