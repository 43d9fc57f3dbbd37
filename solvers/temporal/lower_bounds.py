"""The engines that bound the cost of all timed plans from below, or show that there are none."""

from collections import defaultdict
from collections.abc import Sequence

from ...tasks.numbers import Number, divide
from ...tasks.temporal.clocks import clock_for, first_use
from ...tasks.temporal.critical_path import critical_path
from ...tasks.temporal.plans.lines import parse_step
from ...tasks.temporal.pruning import helpful_part
from ...tasks.temporal.relaxation import split_relaxation
from ...tasks.temporal.timed_task import TimedTask
from ..runtime.board import Board
from ..runtime.relaxed_witness import RelaxedWitness
from ..runtime.remote_board import Engine
from ..runtime.scheduler import share_of
from .compiled import RelaxationBoard, run_on

_FIRST_SECONDS = 3.0
"""Of wall time, for one engine on one load, of which other engines take most."""
_LOADS_IN_A_ROUND = 2


def post_critical_path(timed: TimedTask, board: Board) -> None:
    """Post the bound of the critical path, or that the goal is out of reach."""
    length = critical_path(helpful_part(timed))
    witness = RelaxedWitness("critical path")
    if length is None:
        reason = "the goal needs actions that cannot run, or that fit into none of their time windows"
        board.refute("exact", reason, witness)
    elif not helpful_part(timed).has_other_costs:
        reason = "no schedule is shorter than the longest chain of actions that the goal needs"
        board.offer_lower_bound(timed.time_weight * length, "exact", reason, witness)


def run_on_split(engine: Engine, timed: TimedTask, board: Board) -> None:
    """Run the engine on the split relaxation. The critical path adds to its bounds on the other costs."""
    adds_up = timed.time_weight and helpful_part(timed).has_other_costs
    run_on(engine, RelaxationBoard(timed, "critical path" if adds_up else "split", board))


def run_with_clocks(engine: Engine, timed: TimedTask, board: Board) -> None:
    """Run the engine on the relaxation with timers."""
    run_on(engine, RelaxationBoard(timed, clock_for(timed), board))


def run_on_loads(engines: Sequence[Engine], timed: TimedTask, board: Board) -> None:
    """Run the engines on the most promising load relaxations, in rounds with ever more time."""
    solved: set[str] = set()
    seconds = _FIRST_SECONDS
    while not board.should_stop():
        names = [name for name in promising_loads(timed, board.plan, board.lower_bound) if name not in solved]
        if not names:
            return
        for name in names[:_LOADS_IN_A_ROUND]:
            for engine in engines:
                if name in solved or board.should_stop():
                    break
                inner = RelaxationBoard(timed, name, board)
                inner.deadline = share_of(board.deadline, 1, seconds)
                run_on(engine, inner)
                solved |= {name} if inner.is_settled else set()
        seconds *= 3


def promising_loads(timed: TimedTask, plan: Sequence[str] | None, bound: Number | None) -> list[str]:
    """Return the names of load relaxations, the heaviest in the plan first.

    The candidates are each token, and each family of tokens whose holders are instances of the same actions.
    A load cannot give more than it is in the plan, so those below the known bound are left out.
    """
    timed = helpful_part(timed)
    holders = split_relaxation(timed).tokens.holders
    families: defaultdict[frozenset[str], list[int]] = defaultdict(list)
    for token, activities in enumerate(holders):
        families[frozenset(timed.activities[a].name[1:-1].split()[0] for a in activities)].append(token)
    spent: defaultdict[str, Number] = defaultdict(int)
    for step in filter(None, map(parse_step, plan or ())):
        spent[step.call] += step.duration or 0
    if plan is None:
        spent.update((activity.name, activity.shortest) for activity in timed.activities)
    loads = [sum(spent.get(timed.activities[a].name, 0) for a in activities) for activities in holders]
    # A plan may give all the work of a family to one member, whose own load then bounds nothing.
    means = {
        tuple(tokens): divide(sum(loads[t] for t in tokens), len(tokens)) for tokens in families.values()
    }
    singles = {(t,): min(loads[t], mean) for tokens, mean in means.items() for t in tokens if len(tokens) > 1}
    totals = {tokens: load + first_use(timed, tokens) for tokens, load in (means | singles).items() if load}
    ranked = sorted(totals.items(), key=lambda pair: (-pair[1], -len(pair[0])))
    least = (
        0 if helpful_part(timed).has_other_costs or plan is None else divide(bound or 0, timed.time_weight)
    )
    return ["load " + " ".join(map(str, tokens)) for tokens, load in ranked if load > least]
