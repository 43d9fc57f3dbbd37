"""What every command shares: its arguments, its report, its exit code and its errors.

A command's file has a docstring (a description, then ``Examples:``), a function from the parsed
arguments to a ``Report``, and::

    def main(argv: Sequence[str] | None = None) -> int:
        parser = command_line.task_parser("validate", __doc__)
        parser.add_argument("plan", help="a plan file")
        return command_line.run(parser, validate_plan, argv)

``run`` holds every command to its limits, and ends it cleanly on Ctrl-C and SIGTERM; see ``guard``.
"""

from __future__ import annotations

import argparse
import io
import json
import math
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, cast

from boxplan.scripts.guard import Guard
from boxplan.solvers.runtime.interrupts import interruptible
from boxplan.solvers.runtime.run_limits import LimitReached, describe_stop
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.inputs.files import FilePath
from boxplan.tasks.inputs.install_hints import install_hint
from boxplan.tasks.numbers import Number, as_text, exact
from boxplan.tasks.switches import switched_off

if TYPE_CHECKING:
    from boxplan.tasks.pddl.syntax import Problem
    from boxplan.tasks.task import Task

# OpenBLAS starts a thread for each core when NumPy is imported, and nothing here multiplies matrices.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

Arguments = argparse.Namespace

YES, NO, BAD_INPUT, UNSETTLED = range(4)
EXIT_CODES = {
    **dict.fromkeys(["optimal", "valid", "accepted", "written", "bounded", "agreed", "finished"], YES),
    **dict.fromkeys(["clean", "holds", "possible"], YES),
    **dict.fromkeys(["warnings", "violated", "impossible"], NO),
    **dict.fromkeys(["suboptimal", "invalid", "solvable", "rejected", "disagreed", "unsolvable"], NO),
    "error": BAD_INPUT,
    **dict.fromkeys(["unknown", "satisficing"], UNSETTLED),
}
_UNSOLVABLE_MEANS_YES = ("bounds", "prove")


@dataclass(frozen=True)
class Report:
    """What a command has to say: ``fields`` follow ``status`` in the JSON, and ``text`` is for a person.

    Pass task numbers through ``number``. ``text`` may be a function that prints, such as a table.
    """

    status: str
    fields: Mapping[str, object] = field(default_factory=dict)
    text: str | Callable[[], None] = ""


def unknown_report(reason: str) -> Report:
    return Report("unknown", {"reason": reason}, f"unknown: {reason}")


def number(value: Number | float | None) -> str | None:
    """Return a task number as JSON has it: an exact string, or None if it is absent or infinite."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return as_text(exact(value))


# Arguments


class Parser(argparse.ArgumentParser):
    """Raises usage errors, so that they are reported like any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def command_parser(name: str, docstring: str | None, has_limits: bool = True) -> Parser:
    """Return a parser with ``--json``, and if the command ``has_limits``, those on its time and memory.

    From ``Examples:`` on, the docstring is shown after the options.
    """
    description, heading, examples = (docstring or "").partition("Examples:")
    parser = Parser(
        prog=f"boxplan {name}",
        description=description,
        epilog=heading.lower() + examples,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    parser.set_defaults(has_limits=has_limits)
    if has_limits:
        add = parser.add_argument
        add("--time-limit", type=seconds, metavar="SECONDS", help="wall clock, start-up included")
        add("--memory-limit", type=positive, metavar="MB", help="memory of all processes together")
    return parser


def task_parser(name: str, docstring: str | None) -> Parser:
    """Return a command's parser that also has ``domain``, ``problem``, ``--undefined`` and ``--without``."""
    parser = command_parser(name, docstring)
    parser.add_argument("domain", metavar="DOMAIN", help="a PDDL domain file")
    parser.add_argument("problem", metavar="PROBLEM", help="a PDDL problem file")
    add_undefined(parser)
    parser.add_argument(
        "--epsilon",
        type=seconds,
        metavar="E",
        help="with time: how far apart happenings are (default: 0.001)",
    )
    parser.add_argument(
        "--without",
        action="extend",
        type=lambda names: names.split(","),
        metavar="METHODS",
        help="turn methods off, to measure what they gain",
    )
    return parser


def add_undefined(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--undefined", choices=["zero"], help="zero: a fluent that has no initial value starts at 0"
    )


def add_limits(parser: argparse.ArgumentParser) -> None:
    """Add ``--jobs``, the limit that only the commands which run engines have."""
    parser.add_argument("--jobs", type=positive, metavar="N", help="cores to use")


def seconds(text: str) -> float:
    """Read an argument that is a positive, finite duration."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value <= 1e9:
        raise argparse.ArgumentTypeError(f"expected a number of seconds above 0 and up to 1e9, not {text!r}")
    return value


def positive(text: str) -> int:
    """Read an argument that is a whole number from 1 up."""
    return _whole_number(text, least=1)


def natural(text: str) -> int:
    """Read an argument that is a whole number from 0 up."""
    return _whole_number(text, least=0)


def _whole_number(text: str, least: int) -> int:
    if not text.isdecimal() or len(text) > 12 or int(text) < least:
        raise argparse.ArgumentTypeError(f"expected a whole number from {least} up to 1e12, not {text!r}")
    return int(text)


# The clock


def _process_age() -> float:
    """Return the seconds since the process began, but at most 1: a shell may ``exec`` us much later."""
    if sys.platform == "linux":
        try:
            ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
            age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
            if 0 <= age <= 1:
                return age
        except OSError:
            pass
    return min(time.process_time(), 1)


PROCESS_START = time.monotonic() - _process_age()


def seconds_spent(arguments: Arguments) -> float:
    """Return the wall time since the command began, the interpreter's start-up included."""
    return time.monotonic() - float(arguments.started)


def seconds_left(arguments: Arguments) -> float | None:
    """Return what remains of ``--time-limit``, or None if there is no limit."""
    if arguments.time_limit is None:
        return None
    return max(0.0, float(arguments.time_limit) - seconds_spent(arguments))


# Files


def load_task(arguments: Arguments, on_read: Callable[[Problem], None] | None = None) -> Task:
    """Read the task that the arguments name, and pass on its warnings."""
    from boxplan.tasks import pddl

    epsilon = vars(arguments).get("epsilon")
    task = pddl.load_watched(arguments.domain, arguments.problem, arguments.undefined, on_read, epsilon)
    for warning in task.warnings:
        warn(warning)
    return task


def check_outputs(outputs: Sequence[FilePath | None], inputs: Sequence[FilePath | None]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or would replace a file in use."""
    in_use = [(Path(path), "an input") for path in inputs if path is not None]
    for path in (Path(output) for output in outputs if output is not None):
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file to write")
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{path}: no permission to write it")
        for other, role in in_use:
            if _same_file(path, other):
                raise InputError(f"{path}: is also {role} of this command; name another file to write")
        in_use.append((path, "another output"))


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.is_file() and one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


# Running


_warnings: list[str] = []
"""Those of the command that is running."""


def warn(message: str) -> None:
    """Print a warning on standard error, once. The JSON report will list it too."""
    if message not in _warnings:
        _warnings.append(message)
        print(f"warning: {message}", file=sys.stderr)


def run(parser: Parser, command: Callable[[Arguments], Report], argv: Sequence[str] | None) -> int:
    """Parse the arguments, run the command within its limits, print its report and return the exit code.

    Without ``argv`` the command is this process's whole job, and its clock starts with the process.
    """
    words = sys.argv[1:] if argv is None else argv
    as_json = "--json" in words
    tolerate_any_terminal()
    _warnings.clear()
    guard = Guard(lambda reason: _conclude(unknown_report(reason), parser, as_json))
    arguments = Arguments(started=PROCESS_START if argv is None else time.monotonic(), guard=guard)
    try:
        parser.parse_args(words, arguments)
        limits = (seconds_left(arguments), arguments.memory_limit) if arguments.has_limits else (None, None)
        if argv is None:
            guard.stand_by(*limits)
        with interruptible(), guard.watching(*limits), switched_off(vars(arguments).get("without") or ()):
            report = command(arguments)
    except SystemExit as stop:  # --help
        show(Report("finished"), as_json=False)
        return int(stop.code or 0)
    except KeyboardInterrupt:
        report = unknown_report("interrupted")
    except LimitReached as stop:
        report = unknown_report(f"stopped by {describe_stop(stop)}")
    except MemoryError:
        report = unknown_report("out of memory")
    except (InputError, OSError, ModuleNotFoundError) as error:
        report = error_report(_describe(error))
    guard.release()
    return guard.finish(_conclude(report, parser, as_json))


def _conclude(report: Report, parser: Parser, as_json: bool) -> int:
    """Print the report with all warnings, and return its exit code."""
    if _warnings:
        own = cast("Sequence[str]", report.fields.get("warnings", ()))
        report = replace(report, fields={**report.fields, "warnings": [*dict.fromkeys([*_warnings, *own])]})
    show(report, as_json)
    if report.status == "unsolvable" and parser.prog.split()[-1] in _UNSOLVABLE_MEANS_YES:
        return YES
    return EXIT_CODES[report.status]


def error_report(message: str) -> Report:
    return Report("error", {"message": message}, f"error: {message}")


def _describe(error: Exception) -> str:
    """Return the message for bad input, a file that cannot be used, or a missing extra."""
    if isinstance(error, ModuleNotFoundError):
        hint = install_hint(error.name or "")
        if hint is None:
            raise error
        return hint
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def show(report: Report, as_json: bool) -> None:
    """Print the report. As text, an error goes to standard error."""
    try:
        if as_json:
            print(json.dumps({"status": report.status, **report.fields}, default=_jsonable))
        elif callable(report.text):
            report.text()
        elif report.text:
            print(report.text, file=sys.stderr if report.status == "error" else sys.stdout)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has seen enough. Python flushes once more at exit, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _jsonable(value: object) -> str:
    """Return the text that stands for a fraction or a path in JSON."""
    if isinstance(value, Fraction):
        return as_text(value)
    if isinstance(value, os.PathLike):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


def tolerate_any_terminal() -> None:
    """Escape what the terminal's encoding lacks, such as ∞, where printing would raise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
