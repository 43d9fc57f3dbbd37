"""Which engines run on a task with time, on which compilation, and how they share the time."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import NamedTuple

from ...tasks.bounds.result import Bounds
from ...tasks.inputs.errors import InputError
from ...tasks.switches import is_on
from ...tasks.task import Task
from ...tasks.temporal.clocks import count_timers
from ...tasks.temporal.pruning import helpful_part
from ...tasks.temporal.restriction import find_envelopes, sequential_restriction
from ...tasks.temporal.timed_task import TimedTask
from ..portfolio import engine_named
from ..runtime.board import Board
from ..runtime.remote_board import Engine
from ..runtime.shares import EngineClaim as Claim
from ..runtime.supervisor import Entry
from . import compiled, lower_bounds, rescheduling, search

_SMALL, _MEDIUM = 300, 3000
"""Ground actions, beyond which Z3, and any proof by search or counting, get nowhere."""
_MOST_SHARED = 10_000
"""Up to so many actions, the restriction is made before the engines start, so that they all share it."""
_MOST_TIMERS = 60
"""The clocked relaxation grows with their square, and its states with all that can run at once."""


class _Traits(NamedTuple):
    """What decides whether an engine can help."""

    size: int
    weighs_time: bool
    has_other_costs: bool
    has_deadlines: bool
    has_few_timers: bool


@dataclass(frozen=True)
class _Call:
    """A function of this package. It is given the named ordinary engines, the task and the board."""

    function: Callable[..., None]
    engines: str | tuple[str, ...] | None = None

    def __call__(self, task: Task, _: Bounds, board: Board) -> None:
        function = self.function
        if self.engines is None:
            function(task.timed, board)
        elif isinstance(self.engines, str):
            function(engine_named(self.engines), task.timed, board)
        else:
            function([engine_named(engine) for engine in self.engines], task.timed, board)


class _Row(NamedTuple):
    """An engine, when it can help, and its claims under ``solve`` and ``prove``."""

    call: Engine
    helps: Callable[[_Traits], bool]
    solving: Claim | None
    proving: Claim | None
    ends_with_a_plan: bool = False


# These take a moment, and may settle the task alone.
_AT_ONCE = Claim(share=6, head_start=0.1, rank=-1)
# It finds most plans, and nearly all the good ones.
_SCHEDULES = Claim(share=6, fraction_without_plan=0.4, head_start=0.4, rank=0)
# Compiled search finds first plans for large tasks, but it does not see which actions can overlap.
_FIRST_PLAN = Claim(share=1.5, fraction_without_plan=0.45, head_start=0.1, rank=1)
_PROOF = Claim(share=4, leading_share=6)
# A load seldom settles a task that has timers, but it gives the best bounds for large ones.
_LOADS = Claim(share=1.2, leading_share=2, head_start=-0.05)
_SIDE_BET = Claim(share=0.4, head_start=-0.1)
_EVEN = Claim(share=2)


def _on_split(engine: str) -> _Call:
    """Return the call that runs this ordinary engine on the split relaxation."""
    return _Call(lower_bounds.run_on_split, engine)


def _happenings(task: Task, bounds: Bounds, board: Board) -> None:
    """Run the engine of ``horizons``. It is imported only now, as that loads Z3."""
    from .horizons import HappeningsEngine

    HappeningsEngine()(task, bounds, board)


def _any(traits: _Traits) -> bool:
    return True


def _is_small(traits: _Traits) -> bool:
    return traits.size <= _SMALL


def _is_medium(traits: _Traits) -> bool:
    return traits.size <= _MEDIUM


def _is_priced(traits: _Traits) -> bool:
    """Return whether the task is not large, and has costs besides its makespan."""
    return traits.has_other_costs and _is_medium(traits)


def _needs_clocks(traits: _Traits) -> bool:
    """Return whether timers can decide something, and are few enough for a search."""
    return traits.has_few_timers and (traits.weighs_time or traits.has_deadlines)


def _has_loads(traits: _Traits) -> bool:
    """Return whether the task is not large, and its makespan has a cost."""
    return traits.weighs_time and _is_medium(traits)


_PORTFOLIO = {
    "critical-path": _Row(_Call(lower_bounds.post_critical_path), _any, _AT_ONCE, _AT_ONCE),
    "schedules": _Row(_Call(search.search_for_schedules), _any, _SCHEDULES, _SCHEDULES),
    "sequential": _Row(_Call(compiled.run_until_scheduled, "greedy"), _any, _FIRST_PLAN, _FIRST_PLAN),
    "cheapest-sequence": _Row(_Call(compiled.run_on_restriction, "astar"), _is_priced, _EVEN, None),
    "clocks": _Row(_Call(lower_bounds.run_with_clocks, "astar"), _needs_clocks, _PROOF, None),
    "deadlines": _Row(_Call(lower_bounds.run_with_clocks, "reachability"), _needs_clocks, None, _EVEN),
    "loads": _Row(_Call(lower_bounds.run_on_loads, ("astar", "counts")), _has_loads, _LOADS, None),
    "astar": _Row(_on_split("astar"), _is_priced, _PROOF, None),
    "counts": _Row(_on_split("counts"), _is_priced, _PROOF, None),
    "reachability": _Row(_on_split("reachability"), _any, _SIDE_BET, _EVEN, True),
    "invariants": _Row(_on_split("invariants"), _is_medium, _SIDE_BET, _EVEN, True),
    "facts": _Row(_on_split("facts"), _is_medium, _SIDE_BET, _EVEN, True),
    "projections": _Row(_on_split("projections"), _is_medium, None, _EVEN, True),
    "spacer": _Row(_on_split("spacer"), _is_small, _SIDE_BET, _SIDE_BET, True),
    "happenings": _Row(_happenings, _is_small, _SIDE_BET, _SIDE_BET),
}
_CHOSEN = {
    "astar": ("critical-path", "cheapest-sequence", "clocks", "astar"),
    "counts": ("critical-path", "loads", "counts"),
}
"""What runs in place of the one engine that a user asks for."""


def solving_entries(timed: TimedTask, engine: str, horizon: int | None) -> list[Entry]:
    """Return the engines that look for a cheapest timed plan."""
    if horizon is not None or engine in ("smt", "milp"):
        from .horizons import HappeningsEngine

        bound = Entry("critical-path", _PORTFOLIO["critical-path"].call, **asdict(_AT_ONCE))
        return [bound, Entry("happenings", HappeningsEngine(engine == "milp", horizon))]
    entries = _entries(timed, lambda row: row.solving)
    chosen = [entry for entry in entries if engine == "auto" or entry.name in _CHOSEN.get(engine, ())]
    if not chosen and engine != "auto":
        raise InputError(f"engine {engine} does not take a task with time")
    return chosen


def verifying_entries(timed: TimedTask) -> list[Entry]:
    """Return the engines of ``solve``, after one that schedules the given plan afresh."""
    first = Entry("rescheduling", _Call(rescheduling.reschedule), **asdict(_AT_ONCE))
    return [first, *solving_entries(timed, "auto", None)]


def proving_entries(timed: TimedTask) -> list[Entry]:
    """Return the engines that look for a refutation, and beside them those that look for any plan."""
    return _entries(timed, lambda row: row.proving)


def _entries(timed: TimedTask, claim_of: Callable[[_Row], Claim | None]) -> list[Entry]:
    """Return the engines that have a claim, can help on this task, and are switched on."""
    part = helpful_part(timed)
    size = len(part.activities) + len(part.instants)
    if size <= _MOST_SHARED:
        sequential_restriction(part, with_budgets=False)
    has_few_timers = size <= _MEDIUM and count_timers(timed) <= _MOST_TIMERS
    has_deadlines = bool(part.events) or (has_few_timers and bool(find_envelopes(part)))
    traits = _Traits(size, bool(part.time_weight), part.has_other_costs, has_deadlines, has_few_timers)
    return [
        Entry(name, row.call, row.ends_with_a_plan, **asdict(claim))
        for name, row in _PORTFOLIO.items()
        if (claim := claim_of(row)) and row.helps(traits) and is_on(name)
    ]
