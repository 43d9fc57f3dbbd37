"""Pictures of boxes, plans and coverage, drawn with matplotlib (the ``plot`` extra)."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from decimal import Context
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..tasks.bounds.interval import End, Interval, finite
from ..tasks.inputs.errors import InputError
from ..tasks.inputs.files import FilePath, write_whole
from ..tasks.numbers import Number
from ..tasks.plans.replay import trajectory
from ..tasks.task import Task

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..tasks.temporal.plans.lines import TimedStep

_FORMATS = (".png", ".svg", ".pdf")
_MOST_PANELS = 12
_MOST_TIMELINES = 6
_MOST_NAMED_ROWS, _ROW_INCHES = 80, 0.19
_LONGEST_NAME = 56
_TITLE_LETTERS, _TITLE_INCHES, _TITLE_POINTS = 32, 2.6, 10
_FARTHEST_BOUND = 20  # in multiples of the range of a plan's values
_LARGEST_VALUE = 10**300
_BOX, _LINE = "#0072b2", "#d55e00"
_STYLE: dict[Any, Any] = {
    # Users' names stay text, whatever `$` or `_` they hold.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
}


def check_plot_path(path: FilePath) -> None:
    """Raise now what drawing would raise later: an unknown format, or the missing extra."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_FORMATS)}")
    import matplotlib  # noqa: F401


def plot_narrowing(task: Task, boxes: Sequence[Sequence[Interval]], path: FilePath) -> None:
    """Draw each fluent's interval after each iteration. Fluents whose interval moves most come first."""
    if task.timed:
        from ..tasks.temporal.users_view import users_box

        boxes, task = [users_box(task, box) for box in boxes], replace(task, variables=task.timed.variables)
    changes = {fluent: len({box[fluent] for box in boxes}) for fluent in _fluents(task)}
    with _figure(path) as figure:
        for fluent, axes in _panels(figure, task, changes, "boxes by iteration", "iteration"):
            intervals = [box[fluent] for box in boxes]
            initial = task.variables[fluent].initial
            _draw_intervals(axes, intervals, [initial])
            axes.axhline(_float(initial), color=_LINE, linestyle=":", label="initial value")
            _set_title(axes, task.variables[fluent].name, intervals[-1])
        _add_legend(figure)


def plot_plan(task: Task, box: Sequence[Interval], plan: Sequence[str], path: FilePath) -> None:
    """Draw each fluent's value along a valid plan, inside its box.

    A timed plan gets a Gantt chart above them.
    """
    if task.timed:
        _plot_schedule(task, box, plan, path)
        return
    states = trajectory(task, plan)
    changes = {fluent: len({state[fluent] for state in states}) for fluent in _fluents(task)}
    with _figure(path) as figure:
        for fluent, axes in _panels(figure, task, changes, f"a plan of {len(plan)} steps", "step"):
            values = [state[fluent] for state in states]
            _draw_intervals(axes, [_near_ends(box[fluent], values)], values, width=len(states))
            marker = "o" if len(values) <= 40 else ""
            axes.step(
                range(len(values)),
                [_float(value) for value in values],
                where="post",
                color=_LINE,
                marker=marker,
                markersize=3,
                label="value",
            )
            _set_title(axes, task.variables[fluent].name, box[fluent])
        _add_legend(figure)


def _plot_schedule(task: Task, box: Sequence[Interval], plan: Sequence[str], path: FilePath) -> None:
    """Draw a bar for each step, and on the same time axis the fluents that change most."""
    from ..tasks.notebook.happenings import timed_states
    from ..tasks.temporal.plans.lines import parse_step
    from ..tasks.temporal.users_view import users_box

    assert task.timed
    variables, box = task.timed.variables, users_box(task, box)
    steps = sorted(filter(None, map(parse_step, plan)), key=lambda step: step.time)
    times, states = zip(*timed_states(task.timed, plan), strict=True)
    histories = {v: [state[v] for state in states] for v, x in enumerate(variables) if not x.is_proposition}
    shown = sorted(sorted(histories, key=lambda fluent: -len(set(histories[fluent])))[:_MOST_TIMELINES])
    makespan = max([step.time + (step.duration or 0) for step in steps], default=0)
    right = 1.02 * _float(makespan) or 1
    with _figure(path) as figure:
        heights = [0.5 + _ROW_INCHES * min(len(steps), _MOST_NAMED_ROWS), *[1.2] * len(shown)]
        figure.set_size_inches(10, 0.9 + sum(heights))
        chart, *panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[
            :, 0
        ]
        figure.suptitle(f"{_shorten(task.name)}: {len(steps)} steps, ending at {_digits(makespan)}")
        _draw_bars(chart, steps)
        for event in task.timed.events:
            chart.axvline(_float(event.time), color="gray", linestyle=":", linewidth=0.8)
        for fluent, axes in zip(shown, panels, strict=True):
            values = histories[fluent]
            _draw_intervals(axes, [_near_ends(box[fluent], values)], values, width=math.ceil(right) + 1)
            axes.step(
                [*map(_float, times), right], [*map(_float, values), _float(values[-1])], _LINE, where="post"
            )
            axes.set_title(f"{_shorten(variables[fluent].name)}  {_describe(box[fluent])}", loc="left")
        chart.set_xlim(-0.01 * right, right)
        figure.axes[-1].set_xlabel("time")


def _draw_bars(axes: Axes, steps: Sequence[TimedStep]) -> None:
    """Draw one row for each step, in a colour for each action. A step that lasts no time is a diamond."""
    colours = {name: f"C{n}" for n, name in enumerate(dict.fromkeys(step.words[0] for step in steps))}
    for row, step in enumerate(steps):
        if step.duration:
            axes.barh(
                row, _float(step.duration), left=_float(step.time), height=0.7, color=colours[step.words[0]]
            )
        else:
            axes.plot(_float(step.time), row, "D", markersize=4, color=colours[step.words[0]])
    if len(steps) <= _MOST_NAMED_ROWS:
        axes.set_yticks(range(len(steps)), [_shorten(step.call) for step in steps])
    else:
        axes.set_ylabel("step")
    axes.set_ylim(max(1, len(steps)) - 0.4, -0.6)
    axes.grid(axis="x", alpha=0.25)


def plot_coverage(
    proof_seconds: Mapping[str, Sequence[float]], time_limit: float, tasks: int, path: FilePath
) -> None:
    """Draw, for each planner, how many tasks it has proved by each moment."""
    with _figure(path) as figure:
        from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

        names = [f"{_shorten(name)} ({len(seconds)})" for name, seconds in proof_seconds.items()]
        figure.set_size_inches(6.8 + _inches(names, _STYLE["font.size"]), max(4, 0.22 * len(names)))
        axes = figure.subplots()
        moments = [moment for seconds in proof_seconds.values() for moment in seconds]
        start = max(0.001, min([time_limit / 10, *moments]) * 0.8)
        lines = []
        for seconds, style in zip(proof_seconds.values(), cycle(["-", "--", "-.", ":"])):
            counts = [*range(len(seconds) + 1), len(seconds)]
            lines += axes.step([start, *sorted(seconds), time_limit], counts, where="post", linestyle=style)
        # Labels are set afterwards, since matplotlib leaves out those that begin with an underscore.
        labels = figure.legend(lines, [""] * len(lines), loc="outside right upper").get_texts()
        for label, name in zip(labels, names, strict=True):
            label.set_text(name)
        axes.set(xscale="log", xlabel="wall time (seconds)", ylabel=f"tasks proved, of {tasks}")
        axes.set_xlim(start, max(time_limit, 2 * start))
        axes.set_ylim(0, 1.05 * max([1, *map(len, proof_seconds.values())]))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if time_limit < 2000 * start else (1,)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(alpha=0.25)


@contextmanager
def _figure(path: FilePath) -> Iterator[Figure]:
    """Yield a figure that is saved on leaving.

    Without pyplot, no window opens and no global state changes.
    """
    check_plot_path(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        yield figure
        picture = io.BytesIO()
        figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=130)
    write_whole(path, picture.getvalue())


def _fluents(task: Task) -> list[int]:
    """Return the numbers of the task's numeric fluents."""
    return [index for index, variable in enumerate(task.variables) if not variable.is_proposition]


def _panels(
    figure: Figure, task: Task, interest: Mapping[int, int], subject: str, x_label: str
) -> Iterator[tuple[int, Axes]]:
    """Yield a panel for each of the fluents with the highest ``interest``."""
    from matplotlib.ticker import MaxNLocator

    shown = sorted(sorted(interest, key=lambda fluent: -interest[fluent])[:_MOST_PANELS])
    columns = 2 if len(shown) == 4 else max(1, min(3, len(shown)))
    rows = math.ceil(len(shown) / columns)
    figure.set_size_inches(max(5, 3.3 * columns), 0.7 + 2.1 * rows)
    selection = f" ({len(shown)} of {len(interest)} fluents)" if len(shown) < len(interest) else ""
    title = f"{_shorten(task.name)}: {subject}{selection}" if shown else "The task has no fluents"
    figure.suptitle(title, fontsize=_fitting_size([title], 0.95 * figure.get_figwidth(), 11))
    for position, fluent in enumerate(shown):
        axes = figure.add_subplot(rows, columns, position + 1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, nbins=8))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=5, steps=[1, 2, 5, 10]))
        if position + columns >= len(shown):
            axes.set_xlabel(x_label)
        yield fluent, axes


def _set_title(axes: Axes, name: str, interval: Interval) -> None:
    """Title the panel with the fluent and its box, on as many lines as keep them within the panel."""
    lines = [f"{name}  {_describe(interval)}"]
    if len(lines[0]) > _TITLE_LETTERS:
        lines = [*textwrap.wrap(_shorten(name), _TITLE_LETTERS), _describe(interval)]
    axes.set_title("\n".join(lines), fontsize=_fitting_size(lines, _TITLE_INCHES, _TITLE_POINTS))


def _fitting_size(lines: Sequence[str], inches: float, points: float) -> float:
    """Return the largest font size, up to ``points``, at which the lines fit the width."""
    return points * min(1, inches / _inches(lines, points))


def _inches(lines: Sequence[str], points: float) -> float:
    """Return the width of the widest line."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=points)
    widths = (text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines)
    return max(widths, default=0) / 72


def _near_ends(interval: Interval, values: Sequence[Number]) -> Interval:
    """Return the interval without any end so far away that showing it would flatten the values."""
    low, high = min(values), max(values)
    if low == high:
        return interval
    reach = _FARTHEST_BOUND * (high - low)
    return Interval(
        interval.lower if interval.lower >= low - reach else -math.inf,
        interval.upper if interval.upper <= high + reach else math.inf,
    )


def _draw_intervals(axes: Axes, intervals: Sequence[Interval], values: Sequence[End], width: int = 1) -> None:
    """Draw a band with a line along each finite end. An infinite end runs off the panel."""
    ends = [_float(end) for interval in intervals for end in interval if not isinstance(end, float)]
    ends += [_float(value) for value in values]
    margin = 0.2 * ((max(ends) - min(ends)) or max(5, abs(ends[0])))
    margin = max(margin, 1e-9 * abs(ends[0]))
    bottom, top = min(ends) - margin, max(ends) + margin
    edges = [position * width - 0.5 for position in range(len(intervals) + 1)]
    lower = [max(bottom, _float(interval.lower)) for interval in intervals]
    upper = [min(top, _float(interval.upper)) for interval in intervals]
    axes.stairs(upper, edges, baseline=lower, fill=True, color=_BOX, alpha=0.15, linewidth=0, label="box")
    for side in (lower, upper):
        drawn = [end if bottom < end < top else math.nan for end in side]
        axes.hlines(drawn, edges[:-1], edges[1:], color=_BOX, capstyle="projecting", label="bound")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(bottom, top))


def _add_legend(figure: Figure) -> None:
    """Add one legend below all panels, with each label of the first panel once."""
    if figure.axes:
        handles, labels = figure.axes[0].get_legend_handles_labels()
        entries = dict(zip(labels, handles, strict=True))
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=len(entries))


def _float(end: End) -> float:
    """Return the number as a float, cut to a size that matplotlib can draw."""
    return end if isinstance(end, float) else float(max(-_LARGEST_VALUE, min(end, _LARGEST_VALUE)))


def _describe(interval: Interval) -> str:
    """Return the interval as text, such as ``[0, ∞)``, with at most eight digits to a number."""
    lower, upper = map(finite, interval)
    return ("(-∞" if lower is None else f"[{_digits(lower)}") + (
        ", ∞)" if upper is None else f", {_digits(upper)}]"
    )


def _digits(value: Number) -> str:
    """Return the number rounded to eight digits."""
    rounded = Context(prec=8).divide(value.numerator, value.denominator)
    return f"{rounded.normalize() if rounded.adjusted() >= 8 else rounded:g}"


def _shorten(name: str) -> str:
    """Return a long name without its middle, since names often differ only in their last argument."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
