"""Plan files: the IPC format, and plans inside the output of common planners.

Within a plan, a line is a step, a line of log, or an error. It counts as log only if nothing in it looks
like a step.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import pairwise

from ..compilations.helper_steps import close, settle
from ..compilations.plain_names import plain_action_names
from ..inputs.files import FilePath, read_text, tidy
from ..inputs.places import Place, Source, near_names
from ..inputs.size_limits import PDDL_SIZE
from ..numbers import Number, as_text
from ..task import Plan, Task
from .planner_output import OPTIC, VAL, Output, Section, split_output

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,4})?"
# In `step1 (2)` the number is part of a name, and a cost follows it.
_LABEL = re.compile(rf"(?:step\s*)?({_NUMBER})\s*(?::|[.)]\s|\s(?=\((?!{_NUMBER}\))))\s*", re.IGNORECASE)
_BRACKETED = re.compile(r"\(([^()]*)\)\s*(?:\[[^][()]*\]\s*)?")
_NAME = re.compile(r"\w[\w-]*")
_BARE = re.compile(rf"([^():\[\]]+)(\({_NUMBER}\)|\[{_NUMBER}\])?", re.IGNORECASE)
_OPTIC_GOAL_MARKS = re.compile(r"(?:\(G\))+")
_FF_GOAL_STEP = "reach-goal"
_LIKELY_MISSPELLING = 0.75


def read_plan(path: FilePath, task: Task) -> Plan:
    """Return the plan in a file, in the task's spelling.

    Steps that the task lacks are kept, for ``validate``.
    """
    return parse_plan(read_text(path, PDDL_SIZE), task, str(path))


def parse_plan(text: str, task: Task, name: str = "plan") -> Plan:
    """Return the plan in the text, as ``read_plan`` does. ``name`` stands for the file in messages."""
    source = Source(name, tidy(text))
    if task.timed:
        from ..temporal.plans.lines import parse_timed_plan

        return parse_timed_plan(source, task.timed)
    return _PlanReader(task).read(split_output(source))


def format_plan(plan: Sequence[str], cost: Number | None = None) -> str:
    """Return the text of a plan file in the IPC format, which VAL reads, with the cost as a comment."""
    return "".join(f"{step}\n" for step in plan) + ("" if cost is None else f"; cost = {as_text(cost)}\n")


def words_of(step: str) -> list[str]:
    """Return the action's name and its arguments."""
    return step.replace("(", " ").replace(")", " ").split()


def respell(task: Task, plan: Sequence[str]) -> Plan:
    """Return the plan with the task's letter case and spacing, wherever it or its export has the action."""
    known = task.action_index
    if all(step in known for step in plan):
        return tuple(plan)
    names: dict[tuple[str, ...], str] = {
        (word.lower(),): name for word, name in zip(plain_action_names(task), known, strict=True)
    }
    names |= {tuple(words_of(name.lower())): name for name in known}
    return tuple(step if step in known else names.get(tuple(words_of(step.lower())), step) for step in plan)


@dataclass(frozen=True, slots=True)
class _Step:
    """A step as it was read. It ``is_decorated`` if it has a number, a time or a cost, as a planner's do."""

    words: list[str]
    time: Decimal | None
    is_decorated: bool
    place: Place


@dataclass(frozen=True, slots=True)
class _Reading:
    """The steps in some lines, and the first line that may be a damaged step."""

    steps: list[_Step]
    doubt: Place | None

    def check(self) -> None:
        """Raise InputError if a line may be a damaged step."""
        if self.doubt:
            raise self.doubt.error(
                "cannot read this line as a step such as (move a b); put ; before a comment"
            )


class _PlanReader:
    """Tells steps from lines of log, by their form and by the task's names."""

    def __init__(self, task: Task) -> None:
        self._task = task
        if task.source:
            self._actions, self._objects = set(task.source.schemas), set(task.source.objects)
        else:
            names = [words_of(action.name.lower()) for action in task.actions]
            self._actions = {word for words in names for word in words[:1]}
            self._objects = {word for words in names for word in words[1:]}

    def _is_action(self, name: str) -> bool:
        """Return whether a word in lower case names an action of the task, or one of its export."""
        return name in self._actions or name in self._exported

    @cached_property
    def _exported(self) -> set[str]:
        """The names that the actions have in the files of ``boxplan export``, in lower case."""
        return set(map(str.lower, plain_action_names(self._task)))

    def read(self, output: Output) -> Plan:
        """Return the last plan that is announced, since an anytime planner prints its best plan last."""
        sections = output.sections
        if len(checked := [section for section in sections if section.style is VAL]) > 1:
            raise checked[1].heading.error("VAL checked several plans here; give one at a time")
        is_log = output.style is not None or any(section.is_ended for section in sections)
        for section in reversed(sections):
            reading = self._read_lines(section.lines)
            if reading.steps:
                return self._announced(section, reading, is_log)
            reading.check()
        if sections and is_log:
            return self._announced(sections[-1], _Reading([], None), is_log)
        return self._unannounced(output)

    def _announced(self, section: Section, reading: _Reading, is_log: bool) -> Plan:
        """Return the plan under a planner's heading. Raise InputError if the log ends in the middle of it."""
        plan = self._plan(reading.steps)
        # OPTIC prints nothing after its last plan.
        if is_log and not section.is_ended and section.style is not OPTIC and _stops_short(self._task, plan):
            raise section.heading.error(f"{section.style.planner}'s output is cut off inside this plan")
        reading.check()
        return plan

    def _unannounced(self, output: Output) -> Plan:
        """Return the plan in the lines before any heading, which is all of a plain plan file."""
        reading = self._read_lines(output.preamble)
        has_plan = any(step.is_decorated and self._is_action(step.words[0].lower()) for step in reading.steps)
        if output.style and output.preamble and not has_plan:
            cause = "it lists one only with -v" if output.style is VAL else "it found none, or was stopped"
            raise output.preamble[-1].error(f"found no plan in {output.style.planner}'s output: {cause}")
        if reading.steps or not output.sections:
            reading.check()
        if output.preamble and not reading.steps and not output.sections:
            raise output.preamble[0].error("found no plan in the file: expected steps such as (move a b)")
        return self._plan(reading.steps)

    def _plan(self, steps: list[_Step]) -> Plan:
        """Return the steps in the order of their times, in the task's spelling."""
        ordered = _in_time_order([step for step in steps if self._is_real(step)])
        return respell(self._task, [f"({' '.join(step.words)})" for step in ordered])

    def _read_lines(self, lines: list[Place]) -> _Reading:
        """Return the steps in the lines, and the first line that is none but looks like one."""
        steps: list[_Step] = []
        doubt = None
        for place in lines:
            line = place.source.text[place.start : place.end]
            if found := self._steps(line, place):
                steps += found
            elif doubt is None and self._may_be_step(line):
                doubt = place
        return _Reading(steps, doubt)

    def _steps(self, line: str, place: Place) -> list[_Step]:
        """Return the steps on one line: none, one, or several in parentheses."""
        if _OPTIC_GOAL_MARKS.fullmatch(line) and "g" not in self._actions:
            return []
        label = _LABEL.match(line)
        time, rest = (Decimal(label[1]), line[label.end() :]) if label else (None, line)
        if calls := _bracketed_calls(rest):
            return [_Step(words, time, bool(label), place) for words in calls]
        bare = _BARE.fullmatch(rest)
        if not bare or not (words := bare[1].split()):
            return []
        is_decorated = bool(label or bare[2])
        return [_Step(words, time, is_decorated, place)] if self._is_call(words, is_decorated) else []

    def _is_call(self, words: list[str], decorated: bool) -> bool:
        """Return whether words without parentheses are a step, as Metric-FF and Fast Downward print them."""
        name, *arguments = (word.lower() for word in words)
        if name not in self._actions and not all(map(_NAME.fullmatch, words)):
            return False
        if decorated or (arguments and self._objects.issuperset(arguments)):
            return True
        return self._is_action(name) and not (arguments and self._objects.isdisjoint(arguments))

    def _may_be_step(self, line: str) -> bool:
        """Return whether a line that is no step looks like a damaged one, and not like a planner's log."""
        label = _LABEL.match(line)
        rest = (line[label.end() :] if label else line).lower()
        words = re.findall(r"[^\s(),:\"'\[\]]+", rest)
        called = re.findall(r"\(\s*([^\s()]+)", rest) + re.findall(r"^([^\s()]+)\(", rest)
        if (label and rest) or (rest.startswith("(") and not _OPTIC_GOAL_MARKS.match(line)):
            return True
        if not self._actions.isdisjoint(called):
            return True
        if any(word in self._actions and following in self._objects for word, following in pairwise(words)):
            return True
        if not words or not words[0][0].isalpha() or ":" in rest:
            return False
        if len(words) == 1:
            return bool(near_names(words[0], self._actions, _LIKELY_MISSPELLING))
        return words[0] in self._actions or self._objects.issuperset(words[1:])

    def _is_real(self, step: _Step) -> bool:
        """Return false for the step of its own with which Metric-FF ends a plan for a disjunctive goal."""
        return [word.lower() for word in step.words] != [_FF_GOAL_STEP] or _FF_GOAL_STEP in self._actions


def _bracketed_calls(line: str) -> list[list[str]]:
    """Return the words of each step, if the line holds nothing but steps in parentheses."""
    calls, position = [], 0
    while (match := _BRACKETED.match(line, position)) and (words := match[1].split()):
        calls.append(words)
        position = match.end()
    return calls if position == len(line) else []


def _stops_short(task: Task, plan: Plan) -> bool:
    """Return whether the plan looks cut off: its steps apply, but end before the goal or in half a step."""
    state = task.initial_state
    for number, step in enumerate(plan, 1):
        if step not in task.action_index:
            return number == len(plan)
        action = task.actions[task.action_index[step]]
        if not action.is_applicable(state):
            return False
        state = settle(task, action.apply(state)[0])[0]
    return not task.is_goal(close(task, state)[0])


def _in_time_order(steps: list[_Step]) -> list[_Step]:
    """Return the steps sorted by time. Raise InputError if the times suggest two plans run together."""
    timed = [(step.time, step) for step in steps if step.time is not None]
    for (before, _), (time, step) in pairwise(timed):
        if time < before:
            if len({time for time, _ in timed}) < len(steps):
                raise step.place.error(
                    "the time goes back, and times repeat or are missing: is this two plans?"
                )
            return [step for _, step in sorted(timed, key=lambda pair: pair[0])]
    return steps
