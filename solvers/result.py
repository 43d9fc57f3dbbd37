"""What ``solve``, ``verify``, ``prove``, ``never`` and ``why_not`` answer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Literal

from ..tasks.notebook.tables import Page, Table, first_rows, is_shown, page_html, page_text, value_text
from ..tasks.numbers import Number, as_text
from ..tasks.plans.replay import trajectory
from ..tasks.task import Plan, State, Task, Variable
from .explanations import Cause
from .runtime.board import Evidence, Statistic

if TYPE_CHECKING:
    from .certificates import Certificate

Status = Literal[
    "optimal",
    "satisficing",
    "unsolvable",
    "unknown",
    "suboptimal",
    "invalid",
    "solvable",
    "holds",
    "violated",
    "possible",
    "impossible",
]


@dataclass(frozen=True, kw_only=True)
class Result:
    """A verdict on a task, with the best plan and the best bound that were found.

    ``optimal``, ``unsolvable`` and ``lower_bound`` speak of plans of every length; ``evidence`` says what
    they rest on. Every plan here has been replayed exactly. From ``verify``, ``plan`` is the one that was
    given, ``better_plan`` is a cheaper one, and ``failing_step`` counts from 1. ``causes`` has the lines of
    the ``reason`` of an unsolvable task as data. If plans are ``unbounded``, they get cheaper without end,
    and the ``reason`` gives the loop.

    The ``task`` is kept so that ``states`` can replay the plan. It is no field, so that comparing results and
    ``dataclasses.asdict`` leave it out, while ``dataclasses.replace`` passes it on.
    """

    status: Status
    reason: str
    unbounded: bool = False
    causes: tuple[Cause, ...] = ()
    plan: Plan | None = None
    cost: Number | None = None
    metric_value: Number | None = None
    lower_bound: Number | None = None
    engine: str | None = None
    evidence: Evidence | None = None
    better_plan: Plan | None = None
    better_cost: Number | None = None
    failing_step: int | None = None
    certificate: "Certificate | None" = field(default=None, repr=False)
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    task: InitVar[Task | None] = None

    def __post_init__(self, task: Task | None) -> None:
        object.__setattr__(self, "task", task)

    @property
    def states(self) -> list[dict[str, Number]]:
        """The initial state and the state after each step of ``plan``, as values by the variables' names.

        A proposition is True or False. Of an invalid plan, the states end before the step that fails. Without
        a plan there are none. With time, there is a state after each happening.
        """
        variables, states = self._trajectory()
        # If a fluent and a proposition share a name, the fluent comes later and so keeps the name.
        shown = [pair for pair in enumerate(variables) if is_shown(pair[1])]
        order = sorted(shown, key=lambda pair: not pair[1].is_proposition)
        return [
            {each.name: bool(state[v]) if each.is_proposition else state[v] for v, each in order}
            for state in states
        ]

    def __str__(self) -> str:
        return page_text(self._page())

    def _repr_html_(self) -> str:
        return page_html(self._page())

    def _trajectory(self) -> tuple[Sequence[Variable], list[State]]:
        """Return the task's variables, and the states that the applicable steps of the plan pass through."""
        task: Task | None = vars(self).get("task")
        if task is None or self.plan is None:
            return (), []
        if task.timed:
            from ..tasks.notebook.happenings import timed_states

            return task.timed.variables, [state for _, state in timed_states(task.timed, self.plan)]
        steps = self.plan[: self.failing_step - 1] if self.failing_step else self.plan
        return task.variables, trajectory(task, steps)

    def _page(self) -> Page:
        """Return the verdict, its figures, and a table of the plan's steps with what each changes."""
        numbers = {
            "cost": self.cost,
            "metric": None if self.metric_value == self.cost else self.metric_value,
            "lower bound": self.lower_bound,
            "better cost": self.better_cost,
        }
        figures = {name: as_text(value) for name, value in numbers.items() if value is not None}
        figures |= {
            name: text for name, text in [("evidence", self.evidence), ("engine", self.engine)] if text
        }
        return [
            "\n".join([f"{self.status}: {self.reason}", *[f"warning: {text}" for text in self.warnings]]),
            Table(list(figures), [list(figures.values())] if figures else []),
            first_rows(("step", "action", "changes"), self._steps(), len(self.plan or ())),
        ]

    def _steps(self) -> Iterator[tuple[str, str, str]]:
        """Yield each step's number, its action, and the new value of each variable that it changes."""
        task = vars(self).get("task")
        variables, states = (
            ((), []) if task and task.timed else self._trajectory()
        )  # a timed step has two ends
        for number, action in enumerate(self.plan or (), 1):
            changes = []
            if number < len(states):
                for variable, old, new in zip(variables, states[number - 1], states[number], strict=True):
                    if old != new and is_shown(variable):
                        changes.append(f"{variable.name} = {value_text(variable, new)}")
            yield str(number), action, ", ".join(changes)
