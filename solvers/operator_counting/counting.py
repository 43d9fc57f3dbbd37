"""The state of the counting loop: the relaxation so far, and the way from its solutions back to plans."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ...models.counts.operators import Operators
from ...models.counts.relaxation import Relaxation
from ...models.counts.split import Split
from ...models.model import Model
from ...tasks.task import Plan
from ...tasks.work import WorkBudget
from ..drivers.minimiser import minimise
from ..drivers.minimum import Minimum, Request
from ..runtime.board import Board
from .candidates import Candidate
from .caps import Caps
from .ordering import Ordering, find_order
from .witness import CountWitness

_WORK_PER_ROW = 80
"""What it takes to build a row and to hand it to a solver."""


class Counting:
    """A relaxation of the task of ``unsplit``, with the caps and the ``work`` that its rounds share.

    If that task has macro-operators, ``expansions`` gives the steps that each of its actions stands for.
    With limited work, the loop only asks whether any plan is cheaper than the board's cutoff, and every run
    takes the same course.

    The relaxation's excluded counts are proved up to the position ``first_set_aside``. The later ones only
    keep the search for plans going.
    """

    def __init__(
        self,
        operators: Operators,
        board: Board,
        work: WorkBudget,
        expansions: Mapping[str, Plan] | None = None,
    ) -> None:
        self.unsplit, self.board, self.work = operators, board, work
        self.is_limited = work.left < math.inf
        self.caps = Caps(operators, board, self.witness, is_fixed=self.is_limited)
        self.relaxation = Relaxation.plain(operators)
        self.first_set_aside: int | None = None
        self._expansions = expansions
        self._origins: Mapping[str, str] = {}

    def adopt(self, split: Split) -> None:
        """Count the actions of a task that was split by its rates from now on, with landmarks and flows.

        The conjuncts of the goal that the relaxation already has are kept.
        """
        is_new = split.task is not self.unsplit.task
        operators = Operators(split.task, split.bounds) if is_new else self.unsplit
        self.relaxation = Relaxation(operators, self.relaxation.goal, has_facts=True, has_flows=True)
        self._origins = split.origins
        self.take_back()

    def take_back(self) -> None:
        """Remove the exclusions that were not proved."""
        if self.first_set_aside is not None:
            del self.relaxation.excluded[self.first_set_aside :]
            self.first_set_aside = None
            self.caps.take_back()

    def steps(self, name: str) -> Plan:
        """Return the steps of the board's task for which an action of the relaxation stands."""
        name = self._origins.get(name, name)
        return (name,) if self._expansions is None else self._expansions[name]

    def minimise(self, model: Model, request: Request, most_work: float = math.inf) -> Minimum:
        """Minimise the model with at most so much of the work that is left."""
        self.work.spend(len(model.constraints) * _WORK_PER_ROW)
        if self.work.is_spent:
            return Minimum("unknown")
        return minimise(model, self.board, replace(request, work=self.work.at_most(most_work)))

    def order(self, candidate: Candidate, states: int) -> Ordering:
        """Try to order the candidate's counts, and post the plan if that gives one."""
        ordering = find_order(
            self.relaxation.operators.task,
            candidate.counts,
            states,
            target=candidate.cost,
            guide=candidate.guide,
            should_stop=self.board.should_stop,
            work=self.work,
        )
        if ordering.plan is not None:
            self.board.offer_plan([step for name in ordering.plan for step in self.steps(name)])
        return ordering

    def refinements_in_use(self) -> tuple[str, ...]:
        """Return the names under which ``encode`` reports what the relaxation has."""
        relaxation = self.relaxation
        in_use = {
            "trips": self._expansions is not None,
            "splits": relaxation.operators is not self.unsplit,
            "facts": relaxation.has_facts,
            "flows": relaxation.has_flows and relaxation.cargo,
            "zones": relaxation.subtours,
            "checkpoints": relaxation.first_uses,
            "deadlines": relaxation.last_uses,
            "exclusions": relaxation.excluded,
        }
        return tuple(name for name, is_used in in_use.items() if is_used)

    def witness(self) -> CountWitness | None:
        """Return what the relaxation has now, if a certificate is to be made."""
        if not self.board.wants_witnesses:
            return None
        relaxation, task = self.relaxation, self.relaxation.operators.task
        return CountWitness(
            relaxation.has_facts,
            self._expansions is not None,
            task.variables if relaxation.subtours or relaxation.last_uses else (),
            tuple(tuple(relaxation.facts.conditions[fact] for fact in each) for each in relaxation.subtours),
            frozenset(self.steps(task.actions[index].name)[0] for index in relaxation.first_uses),
            tuple(relaxation.last_uses),
            tuple(
                {task.actions[index].name: count for index, count in counts.items()}
                for counts in relaxation.excluded[: self.first_set_aside]
            ),
        )
