"""Tells the plans in a planner's output from its log.

Logs list facts and ground actions that look just like steps, so only a planner's own headings can do that.
"""

import re
from dataclasses import dataclass, field

from ..inputs.places import Place, Source


@dataclass(frozen=True, slots=True)
class Style:
    """The lines with which a planner opens its output, heads a plan, and goes on after one.

    Each matches the start of a line, so it must not match a step such as ``found planet1 (1)``.
    """

    planner: str
    opening: re.Pattern[str]
    heading: re.Pattern[str]
    ending: re.Pattern[str]


def _style(planner: str, opening: str, heading: str, ending: str) -> Style:
    return Style(planner, re.compile(opening), re.compile(heading, re.IGNORECASE), re.compile(ending))


_CLOCK = r"(?:\[t=[^]]*\] )?"
_VAL_TRACE = "Plan Validation details"
_FAST_DOWNWARDS_SUMMARY = "Solution found."

FAST_DOWNWARD = _style(
    "Fast Downward",
    opening=rf"INFO +(?:planner time limit|Running (?:translator|search))|{_CLOCK}reading input\.\.\.",
    heading=rf"{_CLOCK}solution found[!.]",
    # An anytime search prints only its statistics for a plan that is no better than the last.
    ending=rf"{_CLOCK}(?:Plan length: \d+ step|Expanded \d+ state)",
)
ENHSP = _style(
    "ENHSP", opening="Domain parsed$", heading=r"problem solved\W*$|found plan\s*:", ending="Plan-Length:"
)
METRIC_FF = _style(
    "Metric-FF",
    opening="ff: parsing domain file",
    heading="ff: found legal plan|ff: goal can be simplified to true",
    ending="plan cost:|time spent:",
)
OPTIC = _style(
    "OPTIC",
    opening=r"Number of literals: \d",
    heading="; plan found with metric|; the empty plan is optimal|.*;;;; (?:solution found|post-hoc)",
    ending=r"\(G\)|b \([\d.]+ \||\* All goal deadlines|Resorting to best-first|Problem Unsolvable",
)
VAL = _style(
    "VAL", opening="Checking plan: ", heading="plan to validate:", ending=f"{_VAL_TRACE}|Plan executed"
)
_STYLES = (FAST_DOWNWARD, ENHSP, METRIC_FF, OPTIC, VAL)


@dataclass(slots=True)
class Section:
    """The lines under a plan's heading. It ``is_ended`` if the planner went on after them."""

    style: Style
    heading: Place
    lines: list[Place] = field(default_factory=list)
    is_ended: bool = False


@dataclass(slots=True)
class Output:
    """``style`` is set if the text opens as that planner does. ``preamble`` precedes the first heading."""

    style: Style | None = None
    preamble: list[Place] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)


def split_output(source: Source) -> Output:
    """Return the text's lines by section, without comments, blank lines and the log that follows a plan."""
    output = Output()
    lines: list[Place] | None = output.preamble
    for match in re.finditer(r"\S.*", source.text):
        text = match[0].rstrip()
        place = Place(source, match.start(), match.start() + len(text.partition(";")[0].rstrip()))
        if style := next((style for style in _STYLES if style.opening.match(text)), None):
            output.style = output.style or style
            lines = None if output.sections else lines
        if output.style and text == _FAST_DOWNWARDS_SUMMARY:
            continue
        if style := next((style for style in _STYLES if style.heading.match(text)), None):
            output.sections.append(Section(style, Place(source, match.start(), match.end())))
            lines = output.sections[-1].lines
        elif lines is None:
            continue
        elif output.sections and output.sections[-1].style.ending.match(text):
            output.sections[-1].is_ended = True
            lines = None
        elif text.startswith(_VAL_TRACE):
            lines = None
        elif place.end > place.start:
            lines.append(place)
    return output
