"""Which engines run on a task, and how they share the time."""

import importlib
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple

from ..tasks.bounds.result import Bounds
from ..tasks.inputs.errors import InputError
from ..tasks.switches import is_on
from ..tasks.task import Task
from .runtime.board import Board
from .runtime.remote_board import Engine
from .runtime.shares import EngineClaim as Claim
from .runtime.supervisor import Entry

ENGINES = ("auto", "astar", "smt", "milp", "counts", "stages")

# Claims under `solve` and `verify`. Shares are parts of the time, and head starts are seconds.
# A glance settles tiny tasks. A search whose bound leads lacks nothing but time, so it gets the most.
_CHEAPEST_FIRST = Claim(share=5, leading_share=10, head_start=0.3, rank=0)
# Counts settle most tasks, early or not at all. Loading their solver takes most of the head start.
_STRONGEST = Claim(share=4, leading_share=9, head_start=0.5, rank=2)
# It ends at once unless the task has the structure of a textbook MILP, on which nothing else comes close.
_TEXTBOOK = Claim(share=20, head_start=0.3, rank=1)
# A plan turns `unknown` into a gap, caps the counts and prunes the search. Cheaper ones matter less.
_FIRST_PLAN = Claim(share=1.2, fraction_without_plan=0.35)
# It ends at once unless a step can cost less than 0. Then nothing else may ever end the run.
_ENDLESS_GAINS = Claim(share=2, head_start=0.05, rank=3)
# It ends at once unless the task falls into independent ones, which are far smaller than their product.
_SEPARATELY = Claim(share=20, head_start=-0.02)
# These settle few tasks that nothing else does, so easy tasks should not pay for loading Z3.
_SIDE_BET = Claim(share=0.4, head_start=-0.1)
_LONG_SHOT = Claim(share=0.2, head_start=-0.5)
# Most plans that are not optimal have a step to spare, which is the quickest way to show it.
_AT_ONCE = Claim(head_start=0.2, rank=-1)

# Claims under `prove`, where arguments come before search, and a plan only ends the run sooner.
_ARGUMENTS = Claim(share=2, head_start=0.5, rank=1)
_EXHAUSTION = Claim(share=4, head_start=0.2, rank=0)
_EVEN = Claim(share=1)
# The arguments over facts end soon, either way. Projections give most of theirs back if there is no resource.
_FACTS = Claim(share=4, head_start=2, rank=2)
_PROJECTIONS = Claim(share=14, head_start=0.3, rank=3)

_SMALL, _MEDIUM = 1500, 15_000  # actions, beyond which Z3, and CP-SAT, spend the whole limit on setting up
_FOLDED = 4000  # actions, beyond which it takes seconds only to see whether the task has stages


@dataclass(frozen=True)
class _Lazy:
    """An engine that is imported in its own process, and only if its turn comes."""

    module: str
    function: str
    options: Mapping[str, object] = field(default_factory=dict)

    def __call__(self, task: Task, bounds: Bounds, board: Board) -> None:
        module = importlib.import_module(f".{self.module}", __package__)
        getattr(module, self.function)(task, bounds, board, **self.options)


class _Row(NamedTuple):
    """An engine, the largest task that it takes, and its claims. Without a claim, it does not run."""

    engine: _Lazy
    most_actions: float
    solving: Claim | None
    proving: Claim | None
    only_refutes: bool = False


_PORTFOLIO = {
    "astar": _Row(_Lazy("search", "run_astar"), math.inf, _CHEAPEST_FIRST, None),
    "parts": _Row(_Lazy("search.separately", "run_separately"), _MEDIUM, _SEPARATELY, None),
    "reachability": _Row(_Lazy("search", "run_reachability"), math.inf, None, _EXHAUSTION),
    "greedy": _Row(_Lazy("search.satisficing.engine", "run_greedy"), math.inf, _FIRST_PLAN, _EVEN),
    "counts": _Row(_Lazy("operator_counting", "run_counts"), _MEDIUM, _STRONGEST, _EVEN),
    "stages": _Row(_Lazy("stages", "run_stages"), _FOLDED, _TEXTBOOK, None),
    "loops": _Row(_Lazy("loops", "run_loops"), math.inf, _ENDLESS_GAINS, None),
    "smt": _Row(_Lazy("horizon.engine", "run_smt"), _SMALL, _LONG_SHOT, None),
    "milp": _Row(_Lazy("horizon.engine", "run_milp"), _SMALL, None, None),
    "invariants": _Row(
        _Lazy("unsolvability", "run_arguments"), math.inf, _SIDE_BET, _ARGUMENTS, only_refutes=True
    ),
    "facts": _Row(
        _Lazy("unsolvability.finite.engine", "run_fact_arguments"),
        math.inf,
        _SIDE_BET,
        _FACTS,
        only_refutes=True,
    ),
    "projections": _Row(
        _Lazy("unsolvability.cegar", "run_projections"), math.inf, _LONG_SHOT, _PROJECTIONS, only_refutes=True
    ),
    "backward": _Row(
        _Lazy("unsolvability.backward.engine", "run_backward"),
        _MEDIUM,
        _LONG_SHOT,
        _ARGUMENTS,
        only_refutes=True,
    ),
    "spacer": _Row(_Lazy("unsolvability", "run_spacer"), _SMALL, _LONG_SHOT, _EVEN, only_refutes=True),
    "k-induction": _Row(
        _Lazy("unsolvability", "run_k_induction"), _SMALL, _LONG_SHOT, _EVEN, only_refutes=True
    ),
}


def engine_named(name: str) -> Engine:
    """Return an engine of the table, which is imported when it is first called."""
    return _PORTFOLIO[name].engine


def check_options(engine: str, horizon: int | None, heuristic: str) -> None:
    """Raise InputError unless these options of ``solve`` exist and go together."""
    from .search import HEURISTICS

    if engine not in ENGINES:
        raise InputError(f"there is no engine {engine!r}; choose from {', '.join(ENGINES)}")
    if heuristic != "auto" and heuristic not in HEURISTICS:
        raise InputError(f"there is no heuristic {heuristic!r}; choose from {', '.join(HEURISTICS)}")
    if horizon is not None and horizon < 0:
        raise InputError(f"the horizon must be 0 or more, not {horizon}")
    if horizon is not None and engine in ("astar", "counts", "stages"):
        raise InputError(f"engine {engine} has no horizon; use engine smt or milp, or leave the horizon out")


def solving_entries(task: Task, engine: str, horizon: int | None, heuristic: str) -> list[Entry]:
    """Return the engines that look for a cheapest plan."""
    if task.timed:
        from .temporal import portfolio

        return portfolio.solving_entries(task.timed, engine, horizon)
    limited = {"horizon": horizon}
    options: dict[str, Mapping[str, object]] = {
        "astar": {"heuristic": heuristic},
        "stages": {"insist": engine == "stages"},
        "smt": limited,
        "milp": limited,
    }
    if engine == "auto" and horizon is None:
        entries = _entries(task, lambda row: row.solving)
        if not any(e.cost.terms or e.cost.constant < 0 for action in task.actions for e in action.effects):
            entries = [entry for entry in entries if entry.name != "loops"]
    else:
        entries = [
            Entry(name, _PORTFOLIO[name].engine)
            for name in (("smt", "milp") if engine == "auto" else (engine,))
        ]
    return [
        replace(e, engine=replace(_PORTFOLIO[e.name].engine, options=options.get(e.name, {})))
        for e in entries
    ]


def verifying_entries(task: Task) -> list[Entry]:
    """Return the engines of ``solve``, after one that leaves steps out of the given plan."""
    if task.timed:
        from .temporal import portfolio

        return portfolio.verifying_entries(task.timed)
    shortening = Entry("shortening", _Lazy("search.satisficing.engine", "run_shortening"), **asdict(_AT_ONCE))
    return [shortening, *solving_entries(task, "auto", None, "auto")]


def proving_entries(task: Task) -> list[Entry]:
    """Return the engines that look for a refutation, and beside them those that look for any plan."""
    if task.timed:
        from .temporal import portfolio

        return portfolio.proving_entries(task.timed)
    return _entries(task, lambda row: row.proving)


def _entries(task: Task, claim_of: Callable[[_Row], Claim | None]) -> list[Entry]:
    """Return the engines that have a claim in this column, take a task of this size and are switched on."""
    return [
        Entry(name, row.engine, row.only_refutes, **asdict(claim))
        for name, row in _PORTFOLIO.items()
        if (claim := claim_of(row)) and len(task.actions) <= row.most_actions and is_on(name)
    ]
