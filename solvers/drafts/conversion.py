"""Copies tasks, conditions and certificates between boxplan's types and the checker's.

The two families of types have the same names and fields, so a copy is made field by field.
"""

from dataclasses import fields
from typing import Any, cast

from ...tasks import linear
from ...tasks.congruence import Congruence
from ...tasks.task import Task
from ..checker import certificate as checked
from ..checker import formulas
from ..checker import task as checked_task
from . import format as drafted

_PAIRS: list[tuple[type, type]] = [
    (linear.Linear, formulas.Linear),
    (linear.Literal, formulas.Literal),
    (linear.Comparison, formulas.Comparison),
    (linear.And, formulas.And),
    (linear.Or, formulas.Or),
    (Congruence, formulas.Congruence),
    (drafted.Update, checked.Update),
    (drafted.Ghost, checked.Ghost),
    (drafted.Stage, checked.Stage),
    (drafted.Cut, checked.Cut),
    (drafted.Landmarks, checked.Landmarks),
    (drafted.Table, checked.Table),
    (drafted.Inference, checked.Inference),
    (drafted.Certificate, checked.Certificate),
]
_PLAIN_FIELDS = {
    "terms",
    "rows",
    "values",
    "names",
    "uses",
    "sources",
    "factors",
    "actions",
    "estimates",
    "hints",
}
"""These hold only numbers or strings, and can be long. They are shared, not copied."""
_Counterparts = dict[type, tuple[type, list[str]]]
_TO_CHECKER: _Counterparts = {ours: (its, [f.name for f in fields(its)]) for ours, its in _PAIRS}
_FROM_CHECKER: _Counterparts = {its: (ours, [f.name for f in fields(ours)]) for ours, its in _PAIRS}


def _copy(value: Any, counterparts: _Counterparts) -> Any:
    """Return the value with each object in it replaced by one of the corresponding type."""
    if isinstance(value, tuple | list):
        if all(type(each) is int for each in value):
            return tuple(value)
        return tuple([_copy(each, counterparts) for each in value])
    if type(value) not in counterparts:
        return value
    kind, names = counterparts[type(value)]
    return kind(
        *[getattr(value, n) if n in _PLAIN_FIELDS else _copy(getattr(value, n), counterparts) for n in names]
    )


def lemma_for_checker(lemma: drafted.Lemma) -> formulas.Lemma:
    """Return a copy of a condition or congruence in the checker's types."""
    return cast("formulas.Lemma", _copy(lemma, _TO_CHECKER))


def condition_from_checker(condition: formulas.Condition) -> linear.Condition:
    """Return a copy of one of the checker's conditions in boxplan's types."""
    return cast("linear.Condition", _copy(condition, _FROM_CHECKER))


def table_for_checker(table: drafted.Table) -> checked.Table:
    """Return a copy of a table in the checker's types. The rows are shared."""
    return cast("checked.Table", _copy(table, _TO_CHECKER))


def certificate_for_checker(certificate: drafted.Certificate) -> checked.Certificate:
    """Return a copy of a certificate in the checker's types."""
    return cast("checked.Certificate", _copy(certificate, _TO_CHECKER))


def certificate_from_checker(certificate: checked.Certificate) -> drafted.Certificate:
    """Return a copy of a certificate that the checker has read, in boxplan's types."""
    return cast("drafted.Certificate", _copy(certificate, _FROM_CHECKER))


def task_for_checker(task: Task) -> checked_task.Task:
    """Return the same ground task. Its helper steps are ordinary actions there, which a plan must list."""
    actions = []
    for action in task.actions:
        parts = [(e.condition, e.adds, e.deletes, e.increments, e.cost) for e in action.effects]
        effects = tuple([checked_task.Effect(*each) for each in _copy(parts, _TO_CHECKER)])
        actions.append(checked_task.Action(action.name, _copy(action.precondition, _TO_CHECKER), effects))
    return checked_task.Task(
        f"{task.name}, as read by boxplan",
        tuple([checked_task.Variable(v.name, v.is_proposition, v.initial) for v in task.variables]),
        tuple(actions),
        _copy(task.goal, _TO_CHECKER),
        undefined_is_zero=task.undefined == "zero",
    )
