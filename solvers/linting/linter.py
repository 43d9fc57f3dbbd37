"""Runs the checks in order: reading, then those of the domain alone, then those of the ground task."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...tasks.bounds import extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import FilePath, read_text
from ...tasks.inputs.places import Source, excerpt, suggestion
from ...tasks.inputs.size_limits import PDDL_SIZE
from ...tasks.pddl.grounding.grounder import ground
from ...tasks.pddl.reading.reader import survey
from ...tasks.pddl.syntax import Problem
from ...tasks.task import Task
from ..explanations.lifted import with_source
from ..explanations.locations import Locations
from ..runtime.run_limits import LimitReached, Limits, describe_stop, enforced
from .conditions import Conditions
from .diagnostics import CODES, Diagnostic, LintReport
from .effects import check_effects
from .missing_values import check_missing_values
from .names import check_constant_names, check_unused_names
from .ranges import check_ranges
from .states import States

_IGNORING_COMMENT = re.compile(r";\s*lint:\s*ignore\s+([\w\s,-]+)", re.IGNORECASE)
_PLACED_WARNING = re.compile(r"(.*?):(\d+):(\d+): (.*?)(?:, at `.*`)?", re.DOTALL)


class _TooLarge(Exception):
    """The task passes a limit on size, which is no fault of its files. The message names the limit."""


def lint(
    domain: FilePath | Task,
    problem: FilePath | None = None,
    *,
    undefined: str | None = None,
    ignore: Iterable[str] = (),
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> LintReport:
    """Return all the findings in a domain file and, if given, a problem file; or in a task.

    Faults in the files are diagnostics, not exceptions. Warnings and notes with a code in ``ignore`` are left
    out. At a limit or on Ctrl-C, the report has what was found so far.
    """
    ignored = _checked_codes(ignore)
    if undefined not in (None, "zero"):
        raise InputError(f"undefined must be 'zero' or None, not {undefined!r}")
    if isinstance(domain, Task) and (problem is not None or undefined is not None):
        raise InputError("a task has been read already, so lint takes no problem and no undefined with it")
    sources: list[Source] = []
    found: list[Diagnostic] = []
    reason = None
    try:
        with enforced(Limits.from_now(time_limit, memory_limit, None)):
            for diagnostic in _check(domain, problem, undefined == "zero", sources):
                found.append(diagnostic)
    except (LimitReached, KeyboardInterrupt) as stop:
        reason = f"stopped by {describe_stop(stop)} before all checks had run"
    except _TooLarge as limit:
        reason = f"the checks that need the ground task did not run: {limit}"
    lines = {source.name: source.text.split("\n") for source in sources}
    kept = [each for each in dict.fromkeys(found) if not _is_ignored(each, ignored, lines)]
    files = [None, *lines]
    kept.sort(key=lambda each: (files.index(each.file), each.line or 0, each.column or 0))
    return LintReport(tuple(kept), reason)


def _checked_codes(codes: Iterable[str]) -> set[str]:
    """Return the codes as a set, or raise InputError for one that does not exist."""
    chosen = {codes} if isinstance(codes, str) else set(codes)
    for code in sorted(chosen.difference(CODES)):
        hint = suggestion(code, CODES) or f"; choose from {', '.join(CODES)}"
        raise InputError(f"there is no code {excerpt(code)}{hint}")
    return chosen


def _is_ignored(diagnostic: Diagnostic, ignored: set[str], lines: dict[str, list[str]]) -> bool:
    """Return whether the code is switched off, for the run or by a comment on its line. No error ever is."""
    if diagnostic.severity == "error":
        return False
    if diagnostic.file and diagnostic.line:
        comment = _IGNORING_COMMENT.search(lines[diagnostic.file][diagnostic.line - 1])
        if comment and diagnostic.code in comment[1].lower().replace(",", " ").split():
            return True
    return diagnostic.code in ignored


def _check(
    domain: FilePath | Task, problem: FilePath | None, undefined_is_zero: bool, sources: list[Source]
) -> Iterator[Diagnostic]:
    """Yield the findings in files or in a task, and put the text that they point into in ``sources``."""
    if not isinstance(domain, Task):
        sources += [
            Source(str(path), read_text(path, PDDL_SIZE)) for path in (domain, problem) if path is not None
        ]
        yield from _check_files(sources, undefined_is_zero)
    elif (task := with_source(domain)) and task.source:
        sources += [place.source for place in task.source.definitions if place.source.name]
        if task.is_as_read and sources:
            yield from _check_files(sources, task.source.undefined_is_zero)
        else:
            for found in _check_task(task):
                yield found if sources else replace(found, file=None, line=None, column=None)
    else:
        raise InputError("this task was changed in a way that has no PDDL form, so it cannot be linted")


def _check_files(sources: list[Source], undefined_is_zero: bool) -> Iterator[Diagnostic]:
    """Yield the findings in a domain, and in a problem if there is one."""
    try:
        read = survey(sources[0], sources[1] if len(sources) > 1 else None, undefined_is_zero)
        for fault in read.faults:
            yield Diagnostic.at(
                fault.place, "error" if fault.is_error else "warning", fault.code, fault.complaint
            )
        if read.problem is None:
            return
        # Reading has left out what has an error, so checks that reason from an absence must wait for it.
        is_whole = not read.vocabulary.faults.has_errors
        locations = Locations(read.problem)
        yield from check_unused_names(locations, read.vocabulary, is_whole)
        yield from check_effects(read.problem, is_whole)
        if is_whole:
            yield from check_constant_names(read.problem, read.vocabulary)
        if is_whole and not read.vocabulary.admits_any_object:
            yield from _check_problem(locations)
    except RecursionError:
        raise _TooLarge("the nesting is too deep for this Python") from None


def _check_problem(locations: Locations) -> Iterator[Diagnostic]:
    """Ground a problem that was read without errors, and yield the findings that depend on the problem."""
    missing = list(check_missing_values(locations))
    yield from missing
    try:
        task = ground(locations.problem)
        for diagnostic in _grounding_warnings(locations.problem, task):
            if not (missing and diagnostic.code == "missing-value"):
                yield diagnostic
        yield from _check_task(task)
    except InputError as error:
        if error.code == "limit":
            raise _TooLarge(str(error)) from None
        yield Diagnostic.at(error.place, "error", error.code, error.complaint or str(error))


def _grounding_warnings(problem: Problem, task: Task) -> Iterator[Diagnostic]:
    """Yield the warnings that grounding has added to those of reading. A task keeps them as text."""
    names = [place.source.name for place in problem.definitions]
    for warning in task.warnings:
        if warning not in problem.warnings:
            code = (
                "missing-value"
                if "has no value" in warning
                else "contradictory-effects"
                if "conflict" in warning
                else "blemish"
            )
            placed = _PLACED_WARNING.fullmatch(warning)
            if placed and placed[1] in names:
                yield Diagnostic("warning", code, placed[4], placed[1], int(placed[2]), int(placed[3]))
            else:
                yield Diagnostic("warning", code, warning)


def _check_task(task: Task) -> Iterator[Diagnostic]:
    """Yield what the bounds and a short search prove of a ground task, in the terms of its source."""
    states = States(task, extract_bounds(task, work=QUICK))
    conditions = Conditions(states.reachability)
    yield from conditions.check_actions()
    yield from check_ranges(states)
    yield from conditions.check_goal()
