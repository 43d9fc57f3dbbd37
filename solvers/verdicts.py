"""The three questions: a cheapest plan, whether a given plan is cheapest, and whether any plan exists.

Each takes ``time_limit`` in seconds of wall time, ``memory_limit`` in megabytes and ``jobs`` in cores. At
a limit or on Ctrl-C it returns what is known so far. ``certify`` asks for a checked certificate.
With ``certify_bound``, that may also be one of a lower bound, and the engines leave time for it.
Unless ``explain`` is false, a small share of the time goes into finding why an unsolvable task has no plan.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ..tasks.inputs.errors import InputError
from ..tasks.inputs.files import FilePath
from ..tasks.numbers import for_people
from ..tasks.pddl import load_watched
from ..tasks.pddl.syntax import Problem
from ..tasks.plans.replay import validate
from ..tasks.task import Task
from ..tasks.unit_costs import at_unit_cost
from .portfolio import check_options, proving_entries, solving_entries, verifying_entries
from .result import Result
from .runtime.run_limits import LimitReached, Limits, describe_stop, enforced
from .runtime.supervisor import Progress
from .session import Session
from .ungrounded import verdict_after_loading


def solve(
    task: Task,
    *,
    engine: str = "auto",
    horizon: int | None = None,
    heuristic: str = "auto",
    use_bounds: bool = True,
    certify: bool = False,
    certify_bound: bool = False,
    explain: bool = True,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    jobs: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find a cheapest plan. The status is ``optimal``, ``satisficing``, ``unsolvable`` or ``unknown``."""
    check_options(engine, horizon, heuristic)
    session = Session(
        task, Limits.from_now(time_limit, memory_limit, jobs), on_progress, certify, certify_bound
    )
    session.board.trusts_floats = engine == "milp"
    choose = partial(solving_entries, engine=engine, horizon=horizon, heuristic=heuristic)
    session.run(task, choose, lambda: session.board.is_settled or bool(session.board.unbounded), use_bounds)
    if loop := session.board.unbounded:  # no plan is best, so give the one that shows why
        shown = validate(task, loop.plan)
        session.board.plan, session.board.cost = shown.plan, shown.cost
    if explain:
        session.explain()
    if certify or certify_bound:
        session.certify()
    return session.result()


def verify(
    task: Task,
    plan: Sequence[str],
    *,
    find_optimum: bool = False,
    certify: bool = False,
    certify_bound: bool = False,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    jobs: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Say whether a cheaper plan exists: ``optimal``, ``suboptimal``, ``invalid`` or ``unknown``.

    The run ends at the first cheaper plan. With ``find_optimum`` it goes on to the cheapest, and a
    certificate is then of that one.
    """
    limits = Limits.from_now(time_limit, memory_limit, jobs)
    session = Session(task, limits, on_progress, certify, certify_bound)
    try:
        with enforced(limits):
            given = validate(task, plan)
    except (LimitReached, KeyboardInterrupt) as stop:
        return Result(status="unknown", reason=f"stopped by {describe_stop(stop)} while replaying the plan")
    if given.cost is None:
        return Result(
            status="invalid", reason=given.reason or "", plan=given.plan, failing_step=given.step, task=task
        )
    board = session.board
    board.keep_replayed(given.plan, given.cost)

    def is_done() -> bool:
        return board.is_settled or bool(board.unbounded) or (board.cost != given.cost and not find_optimum)

    session.run(task, verifying_entries, is_done)
    if (certify or certify_bound) and (find_optimum or board.cost == given.cost):
        session.certify()
    result = session.result()
    if board.cost is None or board.cost == given.cost:
        return result if result.status == "optimal" else replace(result, status="unknown")
    return replace(
        result,
        status="suboptimal",
        reason=f"another plan costs {for_people(board.cost)}, less than {for_people(given.cost)}",
        plan=given.plan,
        cost=given.cost,
        metric_value=given.metric_value,
        engine=board.plan_engine,
        better_plan=board.plan,
        better_cost=board.cost,
    )


def prove(
    task: Task | FilePath,
    problem: FilePath | None = None,
    *,
    undefined: str | None = None,
    certify: bool = False,
    explain: bool = True,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    jobs: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Say whether any plan exists. The status is ``unsolvable``, ``solvable`` with a plan, or ``unknown``.

    In place of a task it takes a domain file and a ``problem`` file, with ``undefined`` as for ``load_task``.
    It then reads them within the limits, and can refute some problems that are too large to ground.
    """
    limits = Limits.from_now(time_limit, memory_limit, jobs)
    if isinstance(task, Task) != (problem is None) or (problem is None and undefined is not None):
        raise InputError("prove takes a task, or else a domain file and a problem file, with `undefined`")

    def load(on_read: Callable[[Problem], None] | None) -> Task:
        with enforced(limits):
            if not isinstance(task, Task):
                return load_watched(task, problem or "", undefined, on_read)
            if on_read and task.source and task.is_as_read:
                on_read(task.source)
            return task

    answer = partial(_prove, limits=limits, certify=certify, explain=explain, on_progress=on_progress)
    return verdict_after_loading(load, answer, certify)


def _prove(
    task: Task, limits: Limits, certify: bool, explain: bool, on_progress: Callable[[Progress], None] | None
) -> Result:
    """Run the engines of ``prove`` on a ground task, and explain and certify their verdict if asked."""
    session = Session(task, limits, on_progress, certify)
    board = session.board
    unpriced = at_unit_cost(task)
    session.run(
        unpriced,
        proving_entries,
        lambda: board.refutation is not None or board.plan is not None,
        has_same_costs=False,
    )
    if explain:
        session.explain()
    if certify:
        session.certify()
    result = session.result()
    return result if result.plan is None else replace(result, status="solvable", reason="a plan exists")
