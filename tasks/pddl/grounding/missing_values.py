"""Warns where a missing initial value stops an action that changes the fluent.

Many planners start such a fluent at 0, so their cheapest plan may not be one of ours.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from ...inputs.errors import InputError
from ..s_expressions import counted
from ..syntax import (
    Change,
    Compare,
    ForEach,
    Formula,
    Junction,
    Key,
    Parameter,
    Problem,
    Quantified,
    Schema,
    Update,
    When,
    bound,
    fluents_in,
    inner_nodes,
)
from .parameter_choices import ParameterSubset
from .reachability import Reachable, explore

_Reliance = tuple[Schema, Key]
"""An action, and a fluent that it both reads and changes, in terms of its parameters."""


def missing_value_warnings(problem: Problem) -> list[str]:
    """Return at most one warning. It names a fluent that would change from 0, and a call that would do it."""
    suspects = [] if problem.undefined_is_zero else list(_suspects(problem))
    try:
        stopped = (
            _stopped(problem, explore(replace(problem, undefined_is_zero=True)), suspects) if suspects else {}
        )
    except InputError:  # with zeros, the task may pass a limit that it otherwise keeps to
        return []
    if not stopped:
        return []
    key = min(stopped)
    schema, arguments = stopped[key]
    others = f" ({counted(len(stopped), 'such fluent')} in all)" if len(stopped) > 1 else ""
    call = problem.spell(schema.name, arguments)
    complaint = (
        f"{call} does not apply while {problem.spell_fluent(key)} has no value{others}; "
        "some planners start it at 0, as --undefined zero does"
    )
    return [schema.place.message(complaint)]


def _suspects(problem: Problem) -> Iterator[_Reliance]:
    """Yield each action and fluent such that it needs the fluent's value, and some instance has none at
    first.
    """
    complete = set()
    for schema in problem.schemas.values():
        tested = set(_tested(schema.precondition))
        for update, scope in _updates(schema.changes, {p.name: p for p in schema.parameters}):
            key = update.key
            if not update.assigns or key in tested or key in fluents_in(update.value):
                names = [term for term in dict.fromkeys(key[1:]) if term in scope]
                kind = key, *[scope[name].type_name for name in names]
                choices = product(*[scope[name].objects for name in names]) if kind not in complete else ()
                if all(
                    bound(key, dict(zip(names, choice, strict=True))) in problem.values for choice in choices
                ):
                    complete.add(kind)
                else:
                    yield schema, key


def _stopped(
    problem: Problem, with_zeros: Reachable, suspects: list[_Reliance]
) -> dict[Key, tuple[Schema, Key]]:
    """Return each fluent whose missing value stops a call, with such a call."""
    missing: dict[str, list[Key]] = {}
    for key in with_zeros.fluents.difference(problem.values):
        missing.setdefault(key[0], []).append(key)
    stopped: dict[Key, tuple[Schema, Key]] = {}
    for schema, pattern in suspects:
        view = ParameterSubset(schema.names, pattern)
        rows = sorted(with_zeros.calls[schema], reverse=True) if pattern[0] in missing else []
        calls = dict(zip(map(view.pick, rows), rows, strict=True))
        for key in missing.get(pattern[0], ()):
            binding = {term: item for term, item in zip(pattern, key, strict=True) if term.startswith("?")}
            row = calls.get(bound(view.names, binding))
            if row is not None and bound(pattern, binding) == key:
                stopped.setdefault(key, (schema, row))
    return stopped


def _tested(formula: Formula | Change) -> Iterator[Key]:
    """Yield the fluents that the formula compares."""
    if isinstance(formula, Compare):
        yield from fluents_in(formula.left, formula.right)
    elif isinstance(formula, Junction | Quantified):
        for part in inner_nodes(formula):
            yield from _tested(part)


def _updates(
    changes: tuple[Change, ...], scope: dict[str, Parameter]
) -> Iterator[tuple[Update, dict[str, Parameter]]]:
    """Yield each update among the changes, with the parameters that are in scope there."""
    for change in changes:
        if isinstance(change, Update):
            yield change, scope
        elif isinstance(change, When):
            yield from _updates(change.changes, scope)
        elif isinstance(change, ForEach):
            yield from _updates(change.changes, scope | {p.name: p for p in change.parameters})
