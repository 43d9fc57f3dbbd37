"""The lines of a timed plan, such as ``0.000: (drain weak pond) [7.000]``, and planners' logs of them."""

import re
from collections.abc import Container, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ...inputs.places import Place, Source
from ...numbers import Number, as_text, exact
from ...task import Plan
from ..timed_task import TimedTask

_NUMBER = r"(?:\d{1,99}(?:\.\d{0,99})?|\.\d{1,99})(?:e[-+]?\d{1,2})?(?:/[1-9]\d{0,99})?"
_STEP = re.compile(
    rf"""(?P<time>{_NUMBER}) \s* :? \s*
    (?: \( (?P<call>[^()]+) \) | (?P<function>[^\s():]+ (?:\([^()]*\))?) )  # unified-planning has f(a, b)
    \s* (?: \[ \s* (?P<duration>{_NUMBER}) \s* \] )?
    \s* \)? \s* (?:;.*)?  # LPG ends each step with a stray bracket
    """,
    re.IGNORECASE | re.VERBOSE,
)
_HEADING = re.compile(
    r"""; \s* (?:plan\ found|version\ lpg|the\ empty\ plan) | .*;;;;\ (?:solution\ found|post-hoc)
    | (?:found\ new|original|rescheduled)\ plan: | timetriggeredplan:""",
    re.IGNORECASE | re.VERBOSE,
)
"""The lines with which POPF and OPTIC, LPG, TFD and unified-planning announce a plan."""
_LPG = re.compile(r"^; *version lpg|\]\) *$", re.IGNORECASE | re.MULTILINE)
_LPG_SCREEN = re.compile(r"\[D:[\d.]+; C:[\d.]+\]")
_LPG_EPSILON = Fraction(2, 10_000)
"""LPG separates happenings by 0.0002 or 0.0003, and has no option for more."""
_LEAST_PLACES = 3


class TimedStep(NamedTuple):
    """An action's name and arguments, when it starts, and how long it lasts if it is durative."""

    time: Number
    words: tuple[str, ...]
    duration: Number | None

    @property
    def call(self) -> str:
        """The action with its arguments, such as ``(drain weak pond)``."""
        return f"({' '.join(self.words)})"

    def line(self) -> str:
        """Return the step as a line of a plan file."""
        return f"{time_text(self.time)}: {self.call}" + (
            "" if self.duration is None else f" [{time_text(self.duration)}]"
        )


class PlanWithEpsilon(tuple[str, ...]):
    """The plan of a planner that is known to use a separation of its own."""

    epsilon: Number

    @staticmethod
    def of(lines: Iterable[str], epsilon: Number) -> "PlanWithEpsilon":
        """Return the lines as a plan that is held to this separation, unless the user has named one."""
        plan = PlanWithEpsilon(lines)
        plan.epsilon = epsilon
        return plan


def time_text(value: Number) -> str:
    """Return the number exactly: with three decimals or more, or as a fraction if it has no end."""
    for places in range(_LEAST_PLACES, _LEAST_PLACES + value.denominator.bit_length()):
        if (scaled := value * 10**places).denominator == 1:
            digits = str(Decimal(abs(scaled.numerator))).rjust(places + 1, "0")
            return f"{'-' if value < 0 else ''}{digits[:-places]}.{digits[-places:]}"
    return as_text(value)


def parse_step(line: str) -> TimedStep | None:
    """Return the step on the line, or None if the line is no timed step."""
    match = _STEP.fullmatch(line.strip())
    if not match or (match["function"] and ":" not in line):
        return None
    words = tuple(re.findall(r"[^\s(),]+", match["call"] or match["function"]))
    duration = _number(match["duration"]) if match["duration"] else None
    return TimedStep(_number(match["time"]), words, duration) if words else None


def _number(text: str) -> Number:
    """Return the exact value of a decimal or a fraction."""
    dividend, _, divisor = text.partition("/")
    return exact(Fraction(Decimal(dividend)) / int(divisor or 1))


def respelled(timed: TimedTask, step: TimedStep) -> TimedStep:
    """Return the step in the task's letter case, as far as the task has its names."""
    name, *arguments = step.words
    schema, objects = timed.problem.schemas.get(name.lower()), timed.problem.objects
    return step._replace(
        words=(schema.name if schema else name, *[objects.get(a.lower(), a) for a in arguments])
    )


def parse_timed_plan(source: Source, timed: TimedTask) -> Plan:
    """Return the last plan in the text.

    Lines of a log are passed over, unless they look like damaged steps.
    """
    if listing := _LPG_SCREEN.search(source.text):
        complaint = "LPG lists its plan here without separations; give the .SOL file that it writes"
        raise Place(source, *listing.span()).error(complaint)
    steps: list[TimedStep] = []
    doubt: Place | None = None
    log: Place | None = None
    is_announced = False
    for match in re.finditer(r"\S.*", source.text):
        line, place = match[0].rstrip(), Place(source, *match.span())
        step = parse_step(line)
        if step and (step.words[0].lower() in timed.problem.schemas or re.search(r"[\[(]", line)):
            if is_announced:
                steps, doubt, is_announced = [], None, False
            steps.append(respelled(timed, step))
        elif _HEADING.match(line):
            is_announced = True
        elif not line.startswith(";"):
            log = log or place
            if _may_be_step(line, timed.problem.schemas):
                doubt = doubt or place
    if doubt:
        raise doubt.error("expected a timed step such as 0.000: (move a b) [5.000]; put ; before a comment")
    if log and not steps and not is_announced:
        raise log.error("found no plan in the file: expected steps such as 0.000: (move a b) [5.000]")
    lines = tuple(step.line() for step in steps)
    return PlanWithEpsilon.of(lines, _LPG_EPSILON) if _LPG.search(source.text) else lines


def _may_be_step(line: str, actions: Container[str]) -> bool:
    """Return whether a line that is no step begins as one does: with an action, perhaps after a time."""
    match = re.match(r"(?:[-+\d.,e]+\s*:?\s*)?\(\s*([^\s()]+)|[-+\d.,]+\s*:\s*([^\s()]+)", line.lower())
    return bool(match and (match[1] or match[2]) in actions)
