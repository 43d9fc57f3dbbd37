"""A model of a task's plans, together with what its variables mean.

This is what ``encode`` returns, for every kind of step. Through it a user reads the model's variables by the
task's names, adds side constraints and a warm start, and turns a solution back into a plan.
"""

import difflib
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..tasks.bounds.interval import End
from ..tasks.bounds.narrowing import sharpen_all
from ..tasks.bounds.result import Grids
from ..tasks.compilations.helper_steps import with_helper_steps
from ..tasks.describe import describe_condition
from ..tasks.inputs.errors import InputError
from ..tasks.inputs.files import FilePath
from ..tasks.linear import ZERO, Condition, Linear, conjuncts
from ..tasks.numbers import Number, round_up
from ..tasks.plans.plan_files import read_plan
from ..tasks.plans.replay import validate
from ..tasks.task import Plan, Task
from .model import Model
from .side_constraints import (
    arranged_keeping,
    checked_condition,
    first_violation,
    in_state,
    is_settled_at_the_ends,
)

LONGEST_PLAN = 10_000_000

StepCounts = Sequence[Mapping[int, int]]
"""For each step, how often each action runs in it. Actions are given by their positions in the task."""


@dataclass
class Encoding:
    """The solutions of ``model`` stand for plans, and its objective is their cost.

    ``states[t]`` has the task's variables before step ``t``, counting from 0. ``runs[t]`` maps each action
    that can run in step ``t`` to the model variable that counts it. Within a step, actions run in ``order``.
    Every cost is a multiple of ``granularity``, unless that is None. If the boxes show that the model has no
    solution, ``least_horizon()`` works out a horizon below which none has: infinity if that goes for all.

    ``steps`` is "sequential", "parallel", "rolled" or "stages". If the model ``is_complete``, every plan of
    any length has a solution that costs no more. If it ``is_relaxed``, a solution may fail to be a plan. If
    it ``is_pruned``, it leaves out plans that cannot be the cheapest, which a side constraint might need.
    ``notes`` are sentences about the model for its user.

    The other fields are for the functions that build a model:

    - ``inner_states[t]`` is the state of stage ``t`` before the action that ends it, one of the ``ticks``.
    - ``place`` spreads a valid plan over the steps so that the given conditions still hold in every state.
    - ``arrange`` searches for an executable order of each step's runs, where ``order`` may not be one.
    - ``inside_steps`` returns the constraints under which a condition holds in the states within the steps.
    - ``grids`` are those of the task's variables, to which side constraints are rounded.
    """

    task: Task
    model: Model
    states: Sequence[Sequence[Linear]]
    runs: Sequence[Mapping[int, int]]
    order: Sequence[int]
    granularity: Number | None
    least_horizon: Callable[[], End] | None = None
    steps: str = "sequential"
    is_complete: bool = False
    is_relaxed: bool = False
    is_pruned: bool = False
    notes: Sequence[str] = ()
    inner_states: Sequence[Sequence[Linear]] = ()
    ticks: Collection[int] = ()
    place: Callable[[Plan, Sequence[Condition]], StepCounts | None] | None = None
    arrange: Callable[[Task, StepCounts], Plan | None] | None = None
    inside_steps: Callable[["Encoding", Condition], Iterable[Condition]] | None = None
    grids: Grids = ()
    has_steps_to_spare: bool = False
    """Whether the step bounds of a sequential model allow a plan that is shorter than the horizon."""
    kept: tuple[Condition, ...] = ()
    """The conditions that were passed to ``always``, over the task's variables."""
    cost_limit: Number | None = None
    """If given, a model of stages has only the plans that cost less, and is complete only for those."""
    own_constraints: int = 0
    """How many constraints the model had when ``encode`` returned it. Any further ones are the user's."""
    start_plan: Plan | None = None
    """The plan that was passed to ``start``."""

    @property
    def horizon(self) -> int:
        """The number of steps."""
        return len(self.runs)

    def fluent(self, name: str, step: int, *, before_tick: bool = False) -> Linear:
        """Return the value of a fluent, such as ``"(carried)"``, after ``step`` steps.

        This sees only the boundaries of steps; ``always`` also sees the states within them. With
        ``before_tick``, it is the value in stage ``step`` just before the action that advances the clock.
        """
        return self._state(step, before_tick)[self._variable(name, is_proposition=False)]

    def proposition(self, name: str, step: int, *, before_tick: bool = False) -> Linear:
        """Return an expression that is 1 if a proposition holds after ``step`` steps, and else 0."""
        return self._state(step, before_tick)[self._variable(name, is_proposition=True)]

    def action(self, name: str, step: int) -> Linear:
        """Return how often an action runs in a step, counting from 0."""
        _check_step(step, self.horizon - 1)
        variable = self.runs[step].get(self._action(name))
        return ZERO if variable is None else Linear.of(variable)

    def count(self, name: str, step: int | None = None) -> Linear:
        """Return how often an action runs in the whole plan, or in one step."""
        if step is not None:
            return self.action(name, step)
        index = self._action(name)
        return Linear.sum(Linear.of(runs[index]) for runs in self.runs if index in runs)

    def always(self, condition: str | Condition) -> None:
        """Require that a condition holds in every state of the decoded plan, within the steps too.

        For a task from PDDL, the condition is PDDL text such as ``"(<= (stock p1) 40)"``. For one from a
        ``TaskBuilder``, it is built from the builder's fluents and propositions.
        """
        for constraint, name in self.keep(condition):
            self.model.require(constraint, name)

    def keep(self, condition: str | Condition) -> list[tuple[Condition, str]]:
        """Record a condition for ``always``, and return the named constraints that the caller must add."""
        wanted = checked_condition(self.task, condition)
        self.kept += (wanted,)
        if self.is_pruned:
            self.is_complete = False
            warnings.warn(
                "this model leaves out plans that cannot be the cheapest, and the side constraint may need "
                "one of them; pass prune=False to encode",
                stacklevel=3,
            )
        constraints = []
        for part in conjuncts(sharpen_all(wanted, self.grids) if self.grids else wanted):
            name = f"always {describe_condition(part, self.task.variables)}"
            for states, where in ((self.states, name), (self.inner_states, f"{name} before the tick")):
                for step, state in enumerate(states):
                    constraints.append((in_state(part, state, self.model), f"{where} @{step}"))
            if self.inside_steps is not None:
                constraints += [(inside, f"{name} within a step") for inside in self.inside_steps(self, part)]
            elif self.steps == "stages":
                stages = ([self.task.actions[a] for a in runs if a not in self.ticks] for runs in self.runs)
                self.is_relaxed |= not all(is_settled_at_the_ends(part, stage) for stage in stages)
        return constraints

    def start(self, plan: Sequence[str] | FilePath) -> None:
        """Take a valid plan, or a plan file, as the warm start of the files and live models made hereafter.

        The plan may be reordered so that it needs fewer steps. One that does not fit raises InputError.
        """
        replayed = validate(
            self.task, read_plan(plan, self.task) if isinstance(plan, str | os.PathLike) else plan
        )
        if not replayed.is_valid:
            raise InputError(f"the plan to start from is invalid: {replayed.reason}")
        self.run_values(replayed.plan)
        self.start_plan = replayed.plan

    def run_values(self, plan: Plan) -> dict[int, int]:
        """Return the value that a valid plan gives to each variable that counts an action."""
        if violation := first_violation(self.task, plan, self.kept):
            raise InputError(f"the plan to start from does not fit: {violation}")
        # Stages count the steps that a compilation adds, and horizons leave them out.
        whole = with_helper_steps(self.task, plan) if self.steps == "stages" else plan
        counts = None if self.place is None else self.place(whole, self.kept)
        if counts is None:
            raise InputError("the plan to start from does not fit the steps of this model")
        if len(counts) > self.horizon:
            raise InputError(
                f"the plan to start from needs {len(counts)} {self.steps} steps, but there are {self.horizon}"
            )
        values = {variable: 0 for runs in self.runs for variable in runs.values()}
        for runs, step in zip(self.runs, counts, strict=False):
            for action, times in step.items():
                if action in runs:
                    values[runs[action]] = times
                elif times and not self.is_pruned:
                    raise InputError(
                        f"the plan to start from does not fit: no solution runs "
                        f"{self.task.actions[action].name} where it does, so it may cost too much"
                    )
        return values

    def plan(self, values: Sequence[Number | float] | Mapping[int, Number]) -> Plan:
        """Return the plan that a solution stands for. Replay it with ``validate`` if the model is relaxed.

        A solution whose plan would break a condition of ``always`` raises InputError.
        """
        counts = [{action: round(values[v]) for action, v in step.items()} for step in self.runs]
        actions = self.task.actions
        runs = [(actions[action].name, times) for step in counts for action, times in step.items()]
        plan = spell_out(each for each in runs if each[0] not in self.task.helper_steps)
        if self.arrange is not None:
            plan = arranged_keeping(self.task, self.kept, counts, self.arrange, plan)
        if violation := first_violation(self.task, plan, self.kept):
            raise InputError(f"the solution of this relaxed model is no plan: {violation}")
        return plan

    def _state(self, step: int, before_tick: bool) -> Sequence[Linear]:
        """Return the task's variables after so many steps, or just before the tick of that stage."""
        if before_tick and self.steps != "stages":
            raise InputError("before_tick is for models of stages, which `encode` makes without a horizon")
        _check_step(step, self.horizon - before_tick)
        if not before_tick:
            return self.states[step]
        # The last stage has no tick.
        return self.inner_states[step] if step < len(self.inner_states) else self.states[step + 1]

    def _action(self, name: str) -> int:
        """Return the position of the action with this name, or raise InputError."""
        index = self.task.action_index.get(name)
        if index is None or name in self.task.helper_steps:
            named = enumerate(action.name for action in self.task.actions)
            return _find(name, (each for each in named if each[1] not in self.task.helper_steps), "action")
        return index

    def _variable(self, name: str, is_proposition: bool) -> int:
        """Return the position of the proposition or fluent with this name, or raise InputError."""
        named = ((i, v.name) for i, v in enumerate(self.task.variables) if v.is_proposition == is_proposition)
        return _find(name, named, "changing proposition" if is_proposition else "changing fluent")


def spell_out(repeated: Iterable[tuple[str, int]]) -> Plan:
    """Return the plan that runs each named action so many times, in the given order."""
    runs = [(name, times) for name, times in repeated if times > 0]
    if (length := sum(times for _, times in runs)) > LONGEST_PLAN:
        raise InputError(f"the solution stands for a plan of {length} actions; the limit is {LONGEST_PLAN}")
    return tuple(name for name, times in runs for _ in range(times))


def cheaper_than(cost: Linear, limit: Number, granularity: Number | None) -> Condition:
    """Return ``cost < limit``. If costs are multiples of a granularity it is not strict, as a MILP needs."""
    if granularity is None:
        return cost < limit
    return cost <= round_up(limit, granularity) - granularity


def _check_step(step: int, last: int) -> None:
    """Raise InputError unless the step is from 0 to ``last``."""
    if not 0 <= step <= last:
        raise InputError(f"step {step} is outside the model's steps, 0 to {last}")


def _find(name: str, named: Iterable[tuple[int, str]], kind: str) -> int:
    """Return the index that goes with the name. Letter case is ignored, and the parentheses are optional."""

    def key(text: str) -> str:
        return " ".join(text.strip("() ").lower().split())

    indices = {key(text): index for index, text in named}
    if key(name) not in indices:
        close = difflib.get_close_matches(key(name), indices, n=1)
        raise InputError(
            f"the task has no {kind} {name}" + (f"; did you mean ({close[0]})?" if close else "")
        )
    return indices[key(name)]
