"""Offers a stage model as an ``Encoding``, with one step for each stage."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import overload

from ...tasks.bounds.result import Bounds
from ...tasks.compilations.helper_steps import without_helper_steps
from ...tasks.linear import TRUE, Condition, Linear, conjuncts, substitute, variables_of
from ...tasks.numbers import Number
from ...tasks.plans.replay import validate
from ...tasks.task import Plan, Task
from ..costs import cost_granularity
from ..counts import count_model
from ..encoding import Encoding, StepCounts
from .analysis.folding import read_variables
from .analysis.outline import Outline
from .building import Derivation
from .ordering import arrange_stages, inverse_pairs
from .rows.counts import StageCounts
from .rows.states import States


def stage_model(task: Task, bounds: Bounds, cap: Number | None = None, prune: bool = True) -> Encoding:
    """Return a model in which every plan, of any length, has a solution that costs no more.

    Plans that cost more than ``cap`` are exempt. Without ``prune``, each plan has a solution with just its
    own counts and cost, so that side constraints lose nothing.
    """
    outline = Outline(task, bounds)
    encoding = encoding_of(Derivation(outline, cap, prune))
    if encoding.is_relaxed and not outline.is_promising and not bounds.is_baseline:
        _add_operator_counting(encoding, bounds, cap)
    return encoding


def _add_operator_counting(encoding: Encoding, bounds: Bounds, cap: Number | None) -> None:
    """Add the relaxation of ``models/counts`` over the same counts, so that the model is as tight as both."""
    model, counted = encoding.model, count_model(encoding.task, bounds, cap=cap)
    images = [Linear.of(len(model.variables) + column) for column in range(len(counted.model.variables))]
    model.variables += counted.model.variables
    rows = [
        (substitute(row, images), counted.model.constraint_names.get(position, "operator counting"))
        for position, row in enumerate(counted.model.constraints)
    ]
    rows.append((model.objective >= counted.model.objective.substitute(images), "cost of the counts"))
    for index, count in counted.counts.items():
        total = Linear.sum(Linear.of(step[index]) for step in encoding.runs if index in step)
        rows.append((total.equals(count.substitute(images)), f"count of {encoding.task.actions[index].name}"))
    for row, name in rows:
        model.cut(row, name)  # a MILP leaves out those that lack a big-M
        model.lemmas += conjuncts(row)
    encoding.notes = [
        *encoding.notes,
        "stages are of little use here, so it has the rows of operator counting too",
    ]


def encoding_of(derivation: Derivation) -> Encoding:
    """Return the encoding of a finished derivation."""
    task, program, stages = derivation.folder.task, derivation.program, derivation.counts
    runs = [
        {move.index: counts.runs[move].terms[0][0] for move in (*order, *counts.stage.ticks)}
        for counts, order in zip(stages, derivation.orders, strict=True)
    ]
    ticks = {tick.index for stage in derivation.stages for tick in stage.ticks}
    ticks -= {move.index for stage in derivation.stages for move in stage.limits}  # a tick in every stage
    actions = dict.fromkeys(index for step in runs for index in step)
    points = [counts.start for counts in stages] + [stages[-1].end if stages else 0]
    encoding = _StageEncoding(
        task,
        program.to_model(),
        [_State(derivation.states, point, len(task.variables)) for point in points],
        runs,
        sorted(actions, key=lambda index: index in ticks),
        cost_granularity(task, derivation.folder.bounds),
        steps="stages",
        is_complete=True,
        is_relaxed=bool(program.gaps),
        is_pruned=bool(derivation.limits),
        notes=_notes(derivation),
        inner_states=[_State(derivation.states, counts.end, len(task.variables)) for counts in stages],
        ticks=ticks,
        grids=derivation.folder.bounds.grids,
        place=lambda plan, _: counts_by_stage(derivation, plan),
        arrange=arrange_stages,
    )
    encoding.stages = stages
    return encoding


class _StageEncoding(Encoding):
    """Decodes with the help of the counts by value, where the model has any."""

    stages: Sequence[StageCounts] = ()

    def keep(self, condition: str | Condition) -> list[tuple[Condition, str]]:
        """Record a condition for ``always`` and return its constraints, as ``Encoding.keep`` does.

        The test for an order lets actions cancel that differ in fluents which the task never reads. A
        condition on such a fluent may need those runs, so it makes the model relaxed.
        """
        constraints = super().keep(condition)
        read = read_variables(self.task)
        unread = variables_of(self.kept[-1]) - read
        for counts in self.stages:
            for pair in inverse_pairs(self.task, [move.index for move in counts.stage.limits], read):
                changed = {v for index in pair for v, _ in self.task.actions[index].effect.increments}
                self.is_relaxed |= not unread.isdisjoint(changed)
        return constraints

    def plan(self, values: Sequence[Number | float] | Mapping[int, Number]) -> Plan:
        """Return the plan that a solution stands for, as ``Encoding.plan`` does."""
        if not self.kept and any(counts.by_value for counts in self.stages):
            plan = arrange_stages(*self._runs_by_value(values))
            if plan is not None:
                return without_helper_steps(self.task, plan)
        return super().plan(values)

    def _runs_by_value(
        self, values: Sequence[Number | float] | Mapping[int, Number]
    ) -> tuple[Task, StepCounts]:
        """Return the task with a copy of each split action for each value, and the counts of those."""
        actions, counted = list(self.task.actions), []
        for counts, columns in zip(self.stages, self.runs, strict=True):
            split = {
                key[0]: (variable, shares)
                for (key, variable), shares in counts.by_value.items()
                if key[1] == TRUE
            }
            runs = {}
            for index, column in columns.items():
                if (index,) not in split:
                    runs[index] = round(values[column])
                    continue
                variable, shares = split[index,]
                for value, share in shares.items():
                    runs[len(actions)] = round(values[share.terms[0][0]])
                    needs = actions[index].precondition & Linear.of(variable).equals(value)
                    actions.append(replace(actions[index], precondition=needs))
            counted.append(runs)
        return replace(self.task, actions=tuple(actions)), counted


def counts_by_stage(derivation: Derivation, plan: Plan) -> StepCounts | None:
    """Return how often a valid plan runs each action in each stage, or None if the model has no place for it.

    The last runs beyond the limits of a pruned model are left out, if the plan stays valid without them.
    """
    counts: list[Counter[int]] = [Counter() for _ in derivation.stages]
    task, number, kept = derivation.folder.task, 0, []
    for name in plan if counts else ():
        stage, index = derivation.stages[number], task.action_index[name]
        if counts[number][index] < derivation.limits.get((stage.reading, index), len(plan)):
            counts[number][index] += 1
            kept.append(name)
        number = next((target for tick, target in stage.ticks.items() if tick.index == index), number)
    if len(kept) < len(plan) and validate(task, kept).cost is None:
        return None
    known = [{move.index for move in each.runs} for each in derivation.counts]
    return counts if counts and all(a.keys() <= b for a, b in zip(counts, known, strict=True)) else None


def _notes(derivation: Derivation) -> list[str]:
    """Return sentences that tell a user which clock was found, and why the model is relaxed if it is."""
    names = [derivation.folder.task.variables[variable].name for variable in derivation.clock.variables]
    shown = ", ".join(names if len(names) < 4 else [*names[:2], "...", names[-1]])
    clock = (
        f"{len(derivation.stages)} stages, by the clock {shown}" if names else "one stage: no clock was found"
    )
    gaps = sorted(derivation.program.gaps, key=lambda gap: "big-M" not in gap)
    flows = ["flows carry the state along the routes"] if derivation.has_routes else []
    return [clock, *flows, *[f"relaxed, as {gap}" for gap in gaps[:1]]]


class _State(Sequence[Linear]):
    """The task's variables at one point. Each is worked out when it is asked for, as some are long sums."""

    def __init__(self, states: States, point: int, size: int) -> None:
        self._states, self._point, self._variables = states, point, range(size)

    def __len__(self) -> int:
        return len(self._variables)

    @overload
    def __getitem__(self, index: int) -> Linear: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Linear]: ...

    def __getitem__(self, index: int | slice) -> Linear | Sequence[Linear]:
        if isinstance(index, slice):
            return [self[variable] for variable in self._variables[index]]
        return self._states.peek(self._variables[index], self._point)
