"""Finds the plan file, or the planner's log, that a folder holds for each task."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from ...tasks.inputs.errors import InputError
from .suite import Entry

_NO_PLANS = (".pddl", ".json", ".csv", ".lp", ".mps", ".sas", ".err", ".png")
_LOGS = (".log", ".out", ".stdout")


def find_plans(folder: Path, entries: Sequence[Entry]) -> dict[str, Path]:
    """Return the file of each task that has one, by the task's name. Raise InputError if no task has."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder of plans")
    uses = Counter(entry.problem.stem for entry in entries)
    found = {}
    for entry in entries:
        for place in _places(entry, has_unique_name=uses[entry.problem.stem] == 1):
            if files := _files_at(folder / place):
                found[entry.name] = _choose(files, entry)
                break
    if not found:
        example = PurePosixPath(entries[0].name).with_suffix(".plan")
        raise InputError(f"{folder}: holds no plan for any of these tasks; name them like {folder / example}")
    return found


def _places(entry: Entry, has_unique_name: bool) -> Iterator[str]:
    """Yield the paths, without a suffix, under which the task's plan may be kept, the most exact first."""
    stem, domain = entry.problem.stem, entry.domain.parent.name
    yield str(PurePosixPath(entry.name).with_suffix(""))
    yield from (f"{domain}{separator}{stem}" for separator in ("/", "-", "_", "--", "__", "."))
    if has_unique_name:
        yield stem


def _files_at(place: Path) -> list[Path]:
    """Return the files that have this name and any suffixes, and those in a folder of such a name."""
    # After `p1`, the rest of `p1.5.plan` belongs to another task's name, and that of `p1.plan.5` does not.
    name = re.compile(rf"{re.escape(place.name)}(\.\D.*|\.\d+)?")
    named = [path for path in place.parent.glob("*") if name.fullmatch(path.name)]
    files = [file for path in named for file in (path.iterdir() if path.is_dir() else [path])]
    return sorted(
        file
        for file in files
        if file.is_file() and file.suffix.lower() not in _NO_PLANS and not file.name.startswith(".")
    )


def _choose(files: Sequence[Path], entry: Entry) -> Path:
    """Return a plan file before a log, and the last of an anytime planner's numbered plans."""
    files = [file for file in files if file.suffix.lower() not in _LOGS] or files
    files = [
        file for file in files if re.search("plan|sol", file.name.replace(entry.problem.stem, ""))
    ] or files
    if len({re.sub(r"\.\d+$", "", str(file)) for file in files}) > 1:
        raise InputError(f"{files[0]} and {files[-1]} may both be the plan of {entry.name}; move one away")
    return max(files, key=lambda file: int(file.suffix[1:]) if file.suffix[1:].isdecimal() else 0)
