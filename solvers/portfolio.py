"""Which engines run on a task, and how they share the time."""

import importlib
from dataclasses import dataclass, field

from ..tasks.bounds.result import Bounds
from ..tasks.inputs.errors import InputError
from ..tasks.task import Task
from .runtime.board import Board
from .runtime.supervisor import Entry

ENGINES = ("auto", "astar", "smt", "milp", "counts")

_MOST_ACTIONS_FOR_SMT = 1500
_MOST_ACTIONS_FOR_COUNTS = 15_000


@dataclass(frozen=True)
class _Lazy:
    """An engine that is imported in its own process, and only if its turn comes."""

    module: str
    function: str
    options: dict[str, object] = field(default_factory=dict)

    def __call__(self, task: Task, bounds: Bounds, board: Board) -> None:
        module = importlib.import_module(f".{self.module}", __package__)
        getattr(module, self.function)(task, bounds, board, **self.options)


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
    single = {
        "astar": _Lazy("search", "run_astar", {"heuristic": heuristic}),
        "smt": _Lazy("horizon.engine", "run_smt", {"horizon": horizon}),
        "milp": _Lazy("horizon.engine", "run_milp", {"horizon": horizon}),
        "counts": _Lazy("counts", "run_counts"),
    }
    if engine != "auto":
        return [Entry(engine, single[engine])]
    if horizon is not None:
        return [Entry(name, single[name]) for name in ("smt", "milp")]
    entries = [
        Entry("astar", single["astar"], share=3, leading_share=20, head_start=0.02),
        Entry("greedy", _Lazy("search", "run_greedy"), share=1.2, head_start=-0.03),
    ]
    if len(task.actions) <= _MOST_ACTIONS_FOR_COUNTS:
        entries.append(Entry("counts", single["counts"], share=1.5, leading_share=8, head_start=0.5))
    if len(task.actions) <= _MOST_ACTIONS_FOR_SMT:
        entries.append(Entry("smt", single["smt"], share=0.25, head_start=-1.2))
    return entries + _provers(task, share=0.4, head_start=-0.6)


def proving_entries(task: Task) -> list[Entry]:
    """The engines that look for a refutation, the cheap arguments first, and beside them for any plan."""
    entries = [
        *_provers(task, share=2, head_start=0),
        Entry("astar", _Lazy("search", "run_astar"), share=4, head_start=0.05),
        Entry("greedy", _Lazy("search", "run_greedy")),
    ]
    is_small = len(task.actions) <= _MOST_ACTIONS_FOR_COUNTS
    return entries + [Entry("counts", _Lazy("counts", "run_counts"))] * is_small


def _provers(task: Task, share: float, head_start: float) -> list[Entry]:
    arguments = _Lazy("proofs", "run_arguments")
    entries = [Entry("invariants", arguments, share, head_start=head_start + 0.5, ends_with_a_plan=True)]
    if len(task.actions) <= _MOST_ACTIONS_FOR_SMT:
        for name, function in (("spacer", "run_spacer"), ("k-induction", "run_k_induction")):
            engine = _Lazy("proofs", function)
            entries.append(Entry(name, engine, share / 2, head_start=3 * head_start, ends_with_a_plan=True))
    return entries
