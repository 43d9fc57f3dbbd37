"""Bound extraction: the order in which the analyses run and feed each other."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from ..inputs.errors import InputError
from ..linear import Comparison
from ..task import Task
from ..work import WorkBudget
from .boxes import Boxes, ascend
from .facts import refute_goal
from .granularity import find_grids
from .interval import Interval
from .invariants.chains import find_chains
from .invariants.flows import distinct_flows, rays
from .invariants.mutexes import find_mutex_groups, groups_by_member, needs_two_of_a_group
from .invariants.sums import chain_sums, conserved_sums, monotone_sums
from .narrowing import narrow
from .result import Bounds, Grid, MutexGroup
from .shapes import group_by_shape

_MOST_ROUNDS = 100
"""Ends a descent that approaches its limit without reaching it."""
_SPARE_WORK_FOR_CHAINS = 50
"""Units of work for each effect.

Few tasks have chains, so they are looked for only if there is work to spare.
"""


def extract_bounds(
    task: Task, *, iterations: int | None = None, paper: bool = False, work: float = math.inf
) -> Bounds:
    """Return bounds that hold in every reachable state. Taken together they are an inductive invariant.

    ``iterations`` stops the work early. ``paper`` keeps to the method of Kuroiwa, Shleyfman and Beck.
    ``work`` is in the units of a ``WorkBudget``: once it is spent, the methods that remain are left out.
    """
    extraction = _Extraction(task, paper, work)
    for _ in extraction.iterate(iterations):
        pass
    return extraction.result()


def box_history(
    task: Task, *, iterations: int | None = None, paper: bool = False
) -> list[tuple[Interval, ...]]:
    """Return the box before the first iteration of ``extract_bounds``, and after each iteration."""
    extraction = _Extraction(task, paper)
    return [
        tuple(extraction.boxes.box),
        *[tuple(extraction.boxes.box) for _ in extraction.iterate(iterations)],
    ]


def no_bounds(task: Task) -> Bounds:
    """Return the baseline: infinite boxes, no invariants, the grids, and what each action says by itself."""
    shapes = group_by_shape(task.actions)
    grids = find_grids(task, shapes)
    boxes = Boxes(task, shapes, grids, WorkBudget())
    return Bounds(tuple(boxes.box), grids, boxes.action_bounds(), is_baseline=True, variables=task.variables)


class _Extraction:
    """One run of all the analyses on a task, which can be stopped after any iteration."""

    def __init__(self, task: Task, paper: bool, work: float = math.inf) -> None:
        self.task = task
        self.budget = WorkBudget(work)
        self.paper = paper
        shapes = group_by_shape(task.actions)
        self.grids = (
            tuple(Grid(1, 0) if variable.is_proposition else None for variable in task.variables)
            if paper
            else find_grids(task, shapes)
        )
        self.boxes = Boxes(task, shapes, self.grids, self.budget, paper)
        self._effects = len(task.actions) + sum([len(action.conditional) for action in task.actions])
        self.groups: tuple[MutexGroup, ...] = ()
        self.invariants: list[Comparison] = []
        self.box_before_sums: tuple[Interval, ...] = ()

    def iterate(self, iterations: int | None) -> Iterator[None]:
        """Return an iterator that runs one iteration for each item, up to ``iterations`` of them."""
        if iterations is not None and iterations < 0:
            raise InputError(f"the number of iterations must be 0 or more, not {iterations}")
        if self.paper:
            return self._descend(_MOST_ROUNDS if iterations is None else iterations)
        return itertools.islice(self._all_methods(), iterations)

    def _descend(self, rounds: int = _MOST_ROUNDS) -> Iterator[None]:
        """Run the paper's iteration until nothing changes, yielding after each round."""
        for _ in range(rounds):
            if self.boxes.is_stable or self.budget.is_spent:
                return
            self.boxes.descend()
            yield

    def _all_methods(self) -> Iterator[None]:
        """Run the ascent, the mutex groups and the sums, with descents between them.

        Yield after each step.
        """
        yield from self._descend()
        if self.budget.affords(len(self.task.actions) // 2):
            ascend(self.boxes)
        self._find_groups()
        yield
        yield from self._descend()
        self._find_sums()
        yield
        yield from self._descend()

    def _find_groups(self) -> None:
        """Find the mutex groups, and drop each action that needs two members of one group."""
        if not self.budget.affords(self._effects):
            return
        self.groups = find_mutex_groups(self.task, self.boxes.alive, self.budget)
        if membership := groups_by_member(self.groups):
            actions = enumerate(self.task.actions)
            self.boxes.drop(i for i, a in actions if needs_two_of_a_group(a.precondition, membership))

    def _find_sums(self) -> None:
        """Find the conserved and the monotone sums, and cut the box by each."""
        self.box_before_sums = tuple(self.boxes.box)
        chains = []
        if self.groups and self.budget.left > _SPARE_WORK_FOR_CHAINS * self._effects:
            alive = itertools.compress(self.task.actions, self.boxes.alive)
            chains = find_chains(self.task, alive, [group for group in self.groups if group.exhaustive])
        if not chains and all(variable.is_proposition for variable in self.task.variables):
            return
        if not self.budget.affords(2 * self._effects):
            return
        changes = rays(distinct_flows(self.task, self._bounds()))
        conserved = conserved_sums(self.task, changes, self.groups)
        conserved += chain_sums(self.task, changes, chains) if chains else []
        for invariant in itertools.chain(conserved, monotone_sums(self.task, changes, self.boxes.box)):
            self.invariants.append(invariant)
            local = {variable: self.boxes.box[variable] for variable, _ in invariant.expression.terms}
            narrow(invariant, local, self.grids)
            for variable, interval in local.items():
                self.boxes.cut(variable, interval)

    def _bounds(self) -> Bounds:
        """Return what is known so far."""
        actions = self.boxes.action_bounds()
        return Bounds(
            tuple(self.boxes.box),
            self.grids,
            actions,
            tuple(self.invariants),
            self.groups,
            variables=self.task.variables,
        )

    def result(self) -> Bounds:
        """Return the bounds, with the reason if they exclude the goal."""
        bounds = self._bounds()
        reason = refute_goal(self.task, bounds, exhaustive=self.paper)
        if reason and self.box_before_sums:
            # A sum explains more than a bound that was derived from it.
            reason = refute_goal(self.task, replace(bounds, box=self.box_before_sums)) or reason
        return replace(bounds, unsolvable=reason)
