"""The results file: a CSV with one line for each run, added as the run ends."""

import csv
import dataclasses
import fcntl
import io
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

from ...tasks.inputs.errors import InputError
from ...tasks.numbers import Number, as_text, divide, exact

VERSION = "1"
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


@dataclass(frozen=True, kw_only=True)
class Row:
    """One run. ``cost`` and ``plan_length`` come from our replay; ``limit`` names the limit that was hit."""

    task: str
    domain: str
    planner: str
    status: str = "unknown"
    cost: Number | None = None
    lower_bound: Number | None = None
    plan_length: int | None = None
    evidence: str = ""
    engine: str = ""
    limit: str = ""
    wall_seconds: float = 0
    cpu_seconds: float = 0
    peak_mb: int = 0
    message: str = ""
    statistics: Mapping[str, object] = field(default_factory=dict)
    time_limit: float
    memory_limit: int
    jobs: int
    command: str
    host: str = ""
    digest: str

    @property
    def replayed_costs(self) -> list[Number]:
        """Return the cost of the run's plan, and of the cheaper one that a verification has found."""
        better = self.statistics.get("better_cost") if self.status == "suboptimal" else None
        costs = [self.cost, None if better is None else read_number(str(better))]
        return [cost for cost in costs if cost is not None]


def read_number(text: str) -> Number:
    """Read what ``as_text`` writes, at any size, and decimals too."""
    if ratio := re.fullmatch(r"(-?\d+)(?:/(\d+))?", text):
        return divide(int(Decimal(ratio[1])), int(Decimal(ratio[2] or 1)))
    return exact(text)


def allow_long_cells(length: int) -> None:
    """Let the ``csv`` module read cells of this length. It writes any, but reads only 128 kB by default."""
    csv.field_size_limit(max(csv.field_size_limit(), length))


_FIELDS = [column.name for column in dataclasses.fields(Row)]
_HEADER = ",".join(["version", *_FIELDS]).encode() + b"\n"
_OPTIONAL = ("cost", "lower_bound", "plan_length")
_READERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(["cost", "lower_bound"], read_number),
    **dict.fromkeys(["plan_length", "peak_mb", "memory_limit", "jobs"], int),
    **dict.fromkeys(["wall_seconds", "cpu_seconds", "time_limit"], float),
    "statistics": json.loads,
}


class ResultsFile:
    """The rows of an open results file."""

    def __init__(self, file: BinaryIO, rows: list[Row]) -> None:
        self._file = file
        self.rows = rows

    def add(self, row: Row) -> None:
        """Append a row, and make sure that it is on the disk."""
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow([VERSION, *[_cell(getattr(row, f)) for f in _FIELDS]])
        self._file.write(line.getvalue().encode())
        self._file.flush()
        os.fsync(self._file.fileno())
        self.rows.append(row)


@contextmanager
def open_results(path: Path, overwrite: bool = False) -> Iterator[ResultsFile]:
    """Open and lock the results file. A last line that a kill left unfinished is dropped."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: results go in an ordinary file, so that the run can be resumed")
    with path.open("a+b") as file:
        _lock(file, path)
        file.seek(0)
        content = b"" if overwrite else file.read()
        if _HEADER.startswith(content):
            file.truncate(0)
            file.write(_HEADER)
            file.flush()
            rows = []
        else:
            whole = content[: content.rfind(b"\n") + 1]
            rows = _parse(whole, path)
            file.truncate(len(whole))
        yield ResultsFile(file, rows)


def read_results(path: Path) -> list[Row]:
    content = path.read_bytes()
    return _parse(content[: content.rfind(b"\n") + 1], path)


def check_comparable(rows: Iterable[Row], planned: Iterable[Row], path: Path) -> None:
    """Refuse to add runs to a file whose rows were measured in another way."""
    settings = {key: value for row in planned for key, value in _settings(row).items()}
    for row in rows:
        for key, value in _settings(row).items():
            if settings.get(key, value) != value:
                raise InputError(
                    f"{path}: {key} was {value} for the results there, and is now {settings[key]}. "
                    "Name another file with -o, or start again with --overwrite"
                )


def plain_text(text: str) -> str:
    """Return the text on one line, as a cell holds it."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def as_text_cell(text: str) -> str:
    """Return the text with a quote before it if a spreadsheet would run it as a formula."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def _settings(row: Row) -> dict[str, object]:
    """Return how the row was measured, by the words in which an error names each setting."""
    return {
        "the time limit": row.time_limit,
        "the memory limit": row.memory_limit,
        "--jobs": row.jobs,
        f"the command of {row.planner}": f"`{row.command}`",
        f"the digest of the files of {row.task}": row.digest,
    }


def _lock(file: BinaryIO, path: Path) -> None:
    """Take the file for this run alone, or raise InputError if another has it."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"{path}: another `bench` is writing to it") from None
    except OSError:
        pass  # some cluster file systems have no locks


def _cell(value: object) -> str:
    """Return a value as the text of its cell."""
    if isinstance(value, str):
        return as_text_cell(value)
    if isinstance(value, Mapping):
        return json.dumps(value)
    if isinstance(value, int | Fraction):
        return as_text(value)
    return "" if value is None else str(value)


def _parse(content: bytes, path: Path) -> list[Row]:
    """Return the rows of a results file, or raise InputError with the line at fault."""
    header, *lines = content.removeprefix(b"\xef\xbb\xbf").splitlines() or [b""]
    if not header.startswith(b"version,task,"):
        raise InputError(f"{path}: is not a results file of `bench`; name another file with -o")
    allow_long_cells(len(content))
    rows = []
    for number, line in enumerate(lines, 2):
        try:
            rows += [_row(cells) for cells in csv.reader([line.decode()]) if cells]
        except (ValueError, ZeroDivisionError, csv.Error) as error:
            raise InputError(f"{path}:{number}: cannot read this row: {error}") from None
    if header != _HEADER.rstrip():
        raise InputError(f"{path}:1: the columns are not those of version {VERSION} of the results format")
    return rows


def _row(cells: list[str]) -> Row:
    """Return the row for one line's cells, or raise ValueError."""
    version, *rest = cells
    if version != VERSION:
        raise ValueError(f"it has format version {version}, and this boxplan reads version {VERSION}")
    if len(rest) != len(_FIELDS):
        raise ValueError(f"it has {len(cells)} cells, not {len(_FIELDS) + 1}")
    return Row(**{name: _value(name, cell) for name, cell in zip(_FIELDS, rest, strict=True)})


def _value(name: str, cell: str) -> Any:
    if name not in _READERS:
        return cell.removeprefix("'")
    return None if name in _OPTIONAL and not cell else _READERS[name](cell)
