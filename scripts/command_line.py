"""What every command shares: its arguments, its report, its exit code and its errors.

A command's file has a docstring (a description, then ``Examples:``), a function from the parsed
arguments to a ``Report``, and::

    def main(argv: Sequence[str] | None = None) -> int:
        parser = command_line.task_parser("validate", __doc__)
        parser.add_argument("plan", help="a plan file")
        return command_line.run(parser, validate_plan, argv)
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

from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.inputs.files import FilePath
from boxplan.tasks.inputs.install_hints import install_hint
from boxplan.tasks.numbers import Number, as_text, exact

if TYPE_CHECKING:
    from boxplan.tasks.pddl.syntax import Problem
    from boxplan.tasks.task import Task

# OpenBLAS starts a thread for each core when NumPy is imported, and nothing here multiplies matrices.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

Arguments = argparse.Namespace

YES, NO, BAD_INPUT, UNSETTLED = range(4)
EXIT_CODES = {
    **dict.fromkeys(["optimal", "valid", "accepted", "written", "bounded", "agreed", "finished"], YES),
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


INTERRUPTED = Report("unknown", {"reason": "interrupted"}, "unknown: interrupted")


def number(value: Number | float | None) -> str | None:
    """A task number as JSON has it: an exact string, or None if it is absent or infinite."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return as_text(exact(value))


# Arguments


class Parser(argparse.ArgumentParser):
    """Raises usage errors, so that they are reported like any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def command_parser(name: str, docstring: str | None) -> Parser:
    """A parser with ``--json``. From ``Examples:`` on, the docstring is shown after the options."""
    description, heading, examples = (docstring or "").partition("Examples:")
    parser = Parser(
        prog=f"boxplan {name}",
        description=description,
        epilog=heading.lower() + examples,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    return parser


def task_parser(name: str, docstring: str | None) -> Parser:
    """A parser with ``domain``, ``problem``, ``--undefined`` and ``--json``."""
    parser = command_parser(name, docstring)
    parser.add_argument("domain", metavar="DOMAIN", help="a PDDL domain file")
    parser.add_argument("problem", metavar="PROBLEM", help="a PDDL problem file")
    add_undefined(parser)
    return parser


def add_undefined(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--undefined", choices=["zero"], help="zero: a fluent that has no initial value starts at 0"
    )


def add_limits(parser: argparse.ArgumentParser) -> None:
    """Adds ``time_limit`` (seconds), ``memory_limit`` (MB) and ``jobs``, each None unless given."""
    limits = parser.add_argument_group("limits")
    limits.add_argument("--time-limit", type=seconds, metavar="SECONDS", help="wall clock, start-up included")
    limits.add_argument(
        "--memory-limit", type=positive, metavar="MB", help="memory of all processes together"
    )
    limits.add_argument("--jobs", type=positive, metavar="N", help="cores to use")


def seconds(text: str) -> float:
    """An argument type: a positive, finite duration."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value <= 1e9:
        raise argparse.ArgumentTypeError(f"expected a number of seconds above 0 and up to 1e9, not {text!r}")
    return value


def positive(text: str) -> int:
    """An argument type: a whole number from 1 up."""
    return _whole_number(text, least=1)


def natural(text: str) -> int:
    """An argument type: a whole number from 0 up."""
    return _whole_number(text, least=0)


def _whole_number(text: str, least: int) -> int:
    if not text.isdecimal() or len(text) > 12 or int(text) < least:
        raise argparse.ArgumentTypeError(f"expected a whole number from {least} up to 1e12, not {text!r}")
    return int(text)


# The clock


def _process_age() -> float:
    """Seconds since the process began. A shell may ``exec`` us long after it began, hence the cap."""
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
    """Wall time since the command began, the interpreter's start-up included."""
    return time.monotonic() - float(arguments.started)


def seconds_left(arguments: Arguments) -> float | None:
    """What remains of ``--time-limit``, or None if there is no limit."""
    if arguments.time_limit is None:
        return None
    return max(0.0, float(arguments.time_limit) - seconds_spent(arguments))


# Files


def load_task(arguments: Arguments, on_read: Callable[[Problem], None] | None = None) -> Task:
    """Reads the task, and prints its warnings on standard error. The JSON report will have them too."""
    from boxplan.tasks import pddl

    task = pddl.load_watched(arguments.domain, arguments.problem, arguments.undefined, on_read)
    for warning in task.warnings:
        warn(warning)
    arguments.task_warnings = task.warnings
    return task


def check_outputs(outputs: Sequence[FilePath | None], inputs: Sequence[FilePath | None]) -> None:
    """Refuses, before any work is done, outputs that cannot be written or would replace a file in use."""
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


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def run(parser: Parser, command: Callable[[Arguments], Report], argv: Sequence[str] | None) -> int:
    """Parses the arguments, runs the command, prints its report and returns the exit code.

    Without ``argv`` the command is this process's whole job, and its clock starts with the process.
    """
    words = sys.argv[1:] if argv is None else argv
    started = PROCESS_START if argv is None else time.monotonic()
    tolerate_any_terminal()
    arguments = Arguments(started=started, task_warnings=())
    try:
        report = command(parser.parse_args(words, arguments))
    except SystemExit as stop:  # --help
        show(Report("finished"), as_json=False)
        return int(stop.code or 0)
    except KeyboardInterrupt:
        report = INTERRUPTED
    except MemoryError:
        report = Report("unknown", {"reason": "out of memory"}, "unknown: out of memory")
    except (InputError, OSError, ModuleNotFoundError) as error:
        report = error_report(_describe(error))
    if arguments.task_warnings:
        own = cast("Sequence[str]", report.fields.get("warnings", ()))
        report = replace(report, fields={**report.fields, "warnings": [*arguments.task_warnings, *own]})
    show(report, as_json="--json" in words)
    if report.status == "unsolvable" and parser.prog.split()[-1] in _UNSOLVABLE_MEANS_YES:
        return YES
    return EXIT_CODES[report.status]


def error_report(message: str) -> Report:
    return Report("error", {"message": message}, f"error: {message}")


def _describe(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        hint = install_hint(error.name or "")
        if hint is None:
            raise error
        return hint
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def show(report: Report, as_json: bool) -> None:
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
    if isinstance(value, Fraction):
        return as_text(value)
    if isinstance(value, os.PathLike):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


def tolerate_any_terminal() -> None:
    """Escapes what the terminal's encoding lacks, such as ∞, where printing would raise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
