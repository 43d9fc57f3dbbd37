"""A horizon model together with what its variables mean."""

import difflib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..tasks.bounds.interval import End
from ..tasks.inputs.errors import InputError
from ..tasks.linear import ZERO, Condition, Linear
from ..tasks.numbers import Number, round_up
from ..tasks.task import Plan, Task
from .model import Model

LONGEST_PLAN = 10_000_000

StepCounts = Sequence[Mapping[int, int]]
"""For each step, how often each action runs in it. Actions are given by their positions in the task."""


@dataclass
class Encoding:
    """The solutions of ``model`` are plans, and its objective is their cost.

    ``states[t]`` has the task's variables before step ``t``, counting from 0. ``runs[t]`` maps each action
    that can run in step ``t`` to the model variable that counts it. Within a step, actions run in ``order``.
    Every cost is a multiple of ``granularity``, unless that is None. If the boxes show that the model has no
    solution, ``least_horizon()`` works out a horizon below which none has: infinity if that goes for all.

    ``steps`` is "sequential", "parallel", "rolled" or "stages". If the model ``is_complete``, every plan of
    any length has a solution that costs no more. If it ``is_relaxed``, a solution may fail to be a plan. If
    it ``is_pruned``, it leaves out plans that cannot be the cheapest, which a side constraint might need.
    ``notes`` are sentences about the model for its user.

    ``place`` spreads a valid plan over the steps, and returns None if it does not fit. ``arrange`` searches
    for an executable order of each step's runs. It is None if the order of ``runs[t]`` always executes.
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

    @property
    def horizon(self) -> int:
        return len(self.runs)

    def fluent(self, name: str, step: int) -> Linear:
        """The value of a fluent, such as ``"(carried)"``, after ``step`` steps."""
        return self._state(step)[self._variable(name, is_proposition=False)]

    def proposition(self, name: str, step: int) -> Linear:
        """1 if a proposition, such as ``"(at d)"``, holds after ``step`` steps, and else 0."""
        return self._state(step)[self._variable(name, is_proposition=True)]

    def action(self, name: str, step: int) -> Linear:
        """How often an action runs in a step, counting from 0."""
        _check_step(step, self.horizon - 1)
        index = self.task.action_index.get(name)
        if index is None:
            index = _find(name, enumerate(action.name for action in self.task.actions), "action")
        variable = self.runs[step].get(index)
        return ZERO if variable is None else Linear.of(variable)

    def plan(self, values: Sequence[Number | float] | Mapping[int, Number]) -> Plan:
        """The plan that a solution stands for. It is not replayed here."""
        counts = [{action: round(values[v]) for action, v in step.items()} for step in self.runs]
        actions = self.task.actions
        listed = spell_out((actions[action].name, times) for step in counts for action, times in step.items())
        if self.arrange is None:
            return listed
        arranged = self.arrange(self.task, [{a: n for a, n in step.items() if n > 0} for step in counts])
        return listed if arranged is None else arranged

    def _state(self, step: int) -> Sequence[Linear]:
        _check_step(step, self.horizon)
        return self.states[step]

    def _variable(self, name: str, is_proposition: bool) -> int:
        named = ((i, v.name) for i, v in enumerate(self.task.variables) if v.is_proposition == is_proposition)
        return _find(name, named, "changing proposition" if is_proposition else "changing fluent")


def spell_out(repeated: Iterable[tuple[str, int]]) -> Plan:
    """The plan that runs each action so many times."""
    runs = [(name, times) for name, times in repeated if times > 0]
    if (length := sum(times for _, times in runs)) > LONGEST_PLAN:
        raise InputError(f"the solution stands for a plan of {length} actions; the limit is {LONGEST_PLAN}")
    return tuple(name for name, times in runs for _ in range(times))


def cheaper_than(cost: Linear, limit: Number, granularity: Number | None) -> Condition:
    """``cost < limit``, in a form that a MILP keeps if costs are multiples of a granularity."""
    if granularity is None:
        return cost < limit
    return cost <= round_up(limit, granularity) - granularity


def _check_step(step: int, last: int) -> None:
    if not 0 <= step <= last:
        raise InputError(f"step {step} is outside the model's steps, 0 to {last}")


def _find(name: str, named: Iterable[tuple[int, str]], kind: str) -> int:
    """Names ignore letter case, and the parentheses are optional."""

    def key(text: str) -> str:
        return " ".join(text.strip("() ").lower().split())

    indices = {key(text): index for index, text in named}
    if key(name) not in indices:
        close = difflib.get_close_matches(key(name), indices, n=1)
        raise InputError(
            f"the task has no {kind} {name}" + (f"; did you mean ({close[0]})?" if close else "")
        )
    return indices[key(name)]
