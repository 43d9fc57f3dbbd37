"""Turns an outside solver's answer to a model file into a replayed plan, or says why it has none."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from ..models.encoding import spell_out
from ..models.side_constraints import arranged_keeping, first_violation
from ..tasks.inputs.errors import InputError
from ..tasks.inputs.files import FilePath, read_text
from ..tasks.linear import Condition
from ..tasks.plans.plan_files import respell
from ..tasks.plans.replay import Validation, validate
from ..tasks.task import Plan, Task
from ..translators.answers.statuses import Failure, last_model_read
from ..translators.answers.values import Answer, read_answer
from ..translators.files.legend import Legend, read_condition, read_legend

_TOLERANCE = 1e-3
"""How far from a whole number a floating-point solver's count of runs may be."""
_SECONDS_FOR_ORDERING = 5.0
"""How long the stage engine may look for a plan with the counts of a relaxed solution."""


class _Runs(NamedTuple):
    """How often an action runs in a step. These sort into the order in which the model runs them."""

    step: int
    position: int
    action: str
    times: int


def decode(task: Task, model_file: FilePath, solution_file: FilePath) -> Validation:
    """Return the replay of the plan in a solver's answer. Without a plan, its ``reason`` says why."""
    if task.timed:
        from ..models.temporal import encoder as timed

        task = timed.with_snap_actions(task)
    legend = read_legend(model_file)
    if legend.kind == "horn":
        raise InputError(f"{model_file}: Horn clauses have no plan to decode: sat means that none exists")
    if legend.undefined != task.undefined:
        written = (
            "without --undefined" if legend.undefined is None else f"with --undefined {legend.undefined}"
        )
        raise InputError(f"{model_file}: was written {written}, so the task must be read in the same way")
    names = dict(zip(legend.actions, respell(task, list(legend.actions.values())), strict=True))
    if stranger := next((name for name in names.values() if name not in task.action_index), None):
        raise InputError(f"{model_file}: was written for another task: this one has no action {stranger}")
    columns = partial(_columns, model_file)
    text = read_text(solution_file)

    def is_wanted(symbol: str) -> object:
        return legend.locate(symbol) or (task.timed and timed.is_time_symbol(symbol))

    answer = read_answer(text, solution_file, columns, is_wanted)
    _check_belongs(answer, model_file, solution_file)
    if answer.failure is not None:
        # A plan is replayed, wherever it comes from. That there is none holds only for the model's task.
        if task.source and legend.task_digest not in (None, task.source.digest()):
            raise InputError(f"{model_file}: was written for another task: its domain or problem differs")
        if answer.failure.is_infeasible:
            _check_log_names(text, model_file, solution_file)
        return Validation((), reason=_explain(answer.failure, legend))
    position = {stem: index for index, stem in enumerate(names)}
    runs = []
    for symbol, value in answer.values.items():
        if value and (place := legend.locate(symbol)) is not None:
            if round(value) < 0 or not -_TOLERANCE <= value - round(value) <= _TOLERANCE:
                return Validation((), reason=f"{symbol} is {value}, which is no number of runs of an action")
            runs.append(_Runs(place[0], position[place[1]], names[place[1]], round(value)))
    runs = sorted(each for each in runs if each.times)
    if task.timed:
        return validate(task, timed.plan_of_answer(task, [(r.step, r.action) for r in runs], answer.values))
    listed = spell_out((each.action, each.times) for each in runs)
    kept = [read_condition(text, task, model_file) for text in legend.always]
    plan = listed if legend.kind == "horizon" else _ordered(task, legend.kind, runs, kept, listed)
    if plan is None:
        reason = "found no executable order of these action counts; in a relaxation there may be none"
        return Validation((), reason=reason)
    replayed = validate(task, plan)
    violation = first_violation(task, replayed.plan, kept) if replayed.is_valid else None
    return replayed if violation is None else Validation(replayed.plan, reason=violation)


def _explain(failure: Failure, legend: Legend) -> str:
    """Return a sentence on what follows from an answer that has no solution."""
    reason = f"the solver found no solution ({failure.words})"
    if failure.doubt is not None:
        return f"{reason}, which proves nothing: {failure.doubt}"
    if not failure.is_infeasible:
        return reason
    caveat = (
        "" if failure.words == "unsat" else ", unless its floating-point arithmetic erred or it had a cutoff"
    )
    if legend.kind == "counts":
        return f"{reason}, so no plan of any length is cheaper{caveat}"
    if legend.is_complete:
        finding = "is cheaper" if legend.has_cost_limit else "reaches the goal"
        return f"{reason}, so no plan of any length {finding}, under any constraints that were added{caveat}"
    beyond = "beyond the horizon" if legend.kind == "horizon" else "that this model leaves out"
    return f"{reason}, which says nothing of plans {beyond}"


def _ordered(
    task: Task, kind: str, runs: Sequence[_Runs], kept: Sequence[Condition], listed: Plan
) -> Plan | None:
    """Return an executable order of the runs in a model of stages or of counts, if one is found.

    Stages are ordered one by one, and where that fails all runs are ordered together.
    """
    from .operator_counting import order_counts

    totals: dict[int, int] = {}
    stages: dict[int, dict[int, int]] = {}
    for step, _, name, times in runs:
        index = task.action_index[name]
        totals[index] = totals.get(index, 0) + times
        stages.setdefault(step, {})[index] = times
    if kind == "stages":
        from ..models.stages import arrange_stages

        plan = arranged_keeping(task, kept, list(stages.values()), arrange_stages, listed)
        if validate(task, plan).is_valid:
            return plan
        from .stages import plan_with_counts

        if (found := plan_with_counts(task, totals, _SECONDS_FOR_ORDERING)) is not None:
            return found
    return order_counts(task, totals)


def _check_belongs(answer: Answer, model_file: FilePath, solution_file: FilePath) -> None:
    """Raise InputError if the answer names symbols that show it to be for another model.

    Another model's solution would be read as zeros, and its failure as a proof. A solution is replayed, so
    one shared symbol will do. Of a failure, every symbol must be the model's.
    """
    strangers = set(answer.symbols)
    with open(model_file, encoding="utf-8-sig", errors="replace") as file:
        for line in file:
            strangers.difference_update(line.replace("'", " ").split())
            if not strangers or (answer.failure is None and len(strangers) < len(answer.symbols)):
                return
    raise InputError(f"{solution_file}: answers another model: {model_file} has no {min(strangers)}")


def _check_log_names(log: str, model_file: FilePath, solution_file: FilePath) -> None:
    """Raise InputError if the last run in a log read another file. One log often serves a whole folder."""
    last_read = last_model_read(log)
    # A Windows path also splits at forward slashes. The solver may have read a compressed copy.
    if last_read is not None and not PureWindowsPath(last_read).name.startswith(Path(model_file).name):
        raise InputError(f"{solution_file}: answers another model: its last run read {last_read}")


def _columns(model_file: FilePath) -> Sequence[str]:
    """Return the symbols of a MILP file in the order in which solvers number them."""
    import highspy

    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(model_file))
    return list(highs.getLp().col_names_)
