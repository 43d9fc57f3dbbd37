"""Which engines run on a task, and how they share the time."""

import importlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..tasks.bounds.result import Bounds
from ..tasks.inputs.errors import InputError
from ..tasks.task import Task
from .runtime.board import Board
from .runtime.supervisor import Entry

ENGINES = ("auto", "astar", "smt", "milp", "counts")

# Shares of the time, in parts. An engine has the second while its lower bound is the best.
_MAIN, _SEARCH_IN_THE_LEAD = 3, 20  # a search that leads has no limit but time, so it gets nearly all
_STEADY, _COUNTS_IN_THE_LEAD = 1.5, 8  # counts settle most tasks, but early or not at all
_PLAN_FINDER = 1.2
_SIDE_BET, _HORIZONS, _LONG_SHOT = 0.4, 0.25, 0.2  # for what settles few tasks that nothing else does
_PROVER, _EVEN = 2, 1

# Head starts, in seconds. A negative one waits until the others have had that much for each part.
_ONE_TURN, _FULL_TURN = 0.02, 0.05  # enough for A* to settle a tiny task
_IMPORT_AND_FIRST_ROUND = 0.5  # loading a solver takes most of this
_JUST_AFTER, _SOON = -0.03, -0.1
_AFTER_THE_EASY_TASKS, _LAST = -1.2, -1.8  # most tasks are settled by then, and need not pay for Z3

_SMALL, _MEDIUM = 1500, 15_000  # actions, beyond which Z3, and CP-SAT, spend the whole limit on setting up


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
    """An engine, the largest task that it takes, and its claims under ``solve`` and under ``prove``.

    A claim is a share, a head start, and perhaps a share while it leads. Without one, it does not run.
    """

    engine: _Lazy
    most_actions: float
    solving: tuple[float, ...]
    proving: tuple[float, ...]
    only_refutes: bool = False


# fmt: off
_PORTFOLIO = {
    "astar":       _Row(_Lazy("search", "run_astar"), math.inf,
                        (_MAIN, _ONE_TURN, _SEARCH_IN_THE_LEAD), (2 * _PROVER, _FULL_TURN)),
    "greedy":      _Row(_Lazy("search", "run_greedy"), math.inf,
                        (_PLAN_FINDER, _JUST_AFTER), (_EVEN, 0)),
    "counts":      _Row(_Lazy("counts", "run_counts"), _MEDIUM,
                        (_STEADY, _IMPORT_AND_FIRST_ROUND, _COUNTS_IN_THE_LEAD), (_EVEN, 0)),
    "smt":         _Row(_Lazy("horizon.engine", "run_smt"), _SMALL,
                        (_HORIZONS, _AFTER_THE_EASY_TASKS), ()),
    "milp":        _Row(_Lazy("horizon.engine", "run_milp"), _SMALL,
                        (), ()),
    "invariants":  _Row(_Lazy("proofs", "run_arguments"), math.inf,
                        (_SIDE_BET, _SOON), (_PROVER, _IMPORT_AND_FIRST_ROUND), only_refutes=True),
    "spacer":      _Row(_Lazy("proofs", "run_spacer"), _SMALL,
                        (_LONG_SHOT, _LAST), (_EVEN, 0), only_refutes=True),
    "k-induction": _Row(_Lazy("proofs", "run_k_induction"), _SMALL,
                        (_LONG_SHOT, _LAST), (_EVEN, 0), only_refutes=True),
}
# fmt: on


def check_options(engine: str, horizon: int | None, heuristic: str) -> None:
    from .search import HEURISTICS

    if engine not in ENGINES:
        raise InputError(f"there is no engine {engine!r}; choose from {', '.join(ENGINES)}")
    if heuristic != "auto" and heuristic not in HEURISTICS:
        raise InputError(f"there is no heuristic {heuristic!r}; choose from {', '.join(HEURISTICS)}")
    if horizon is not None and horizon < 0:
        raise InputError(f"the horizon must be 0 or more, not {horizon}")
    if horizon is not None and engine in ("astar", "counts"):
        raise InputError(f"engine {engine} has no horizon; use engine smt or milp, or leave the horizon out")


def solving_entries(task: Task, engine: str, horizon: int | None, heuristic: str) -> list[Entry]:
    """The engines that look for a cheapest plan."""
    limited = {"horizon": horizon}
    options: dict[str, Mapping[str, object]] = {
        "astar": {"heuristic": heuristic},
        "smt": limited,
        "milp": limited,
    }
    if engine == "auto" and horizon is None:
        entries = _entries(task, {name: row.solving for name, row in _PORTFOLIO.items()})
    else:
        entries = [
            Entry(name, _PORTFOLIO[name].engine)
            for name in (("smt", "milp") if engine == "auto" else (engine,))
        ]
    return [
        replace(e, engine=replace(_PORTFOLIO[e.name].engine, options=options.get(e.name, {})))
        for e in entries
    ]


def proving_entries(task: Task) -> list[Entry]:
    """The engines that look for a refutation, the cheap arguments first, and beside them for any plan."""
    return _entries(task, {name: row.proving for name, row in _PORTFOLIO.items()})


def _entries(task: Task, claims: Mapping[str, tuple[float, ...]]) -> list[Entry]:
    return [
        Entry(name, row.engine, share, max(leading, default=None), head_start, row.only_refutes)
        for name, row in _PORTFOLIO.items()
        if claims[name] and len(task.actions) <= row.most_actions
        for share, head_start, *leading in [claims[name]]
    ]
