"""Finds the tasks in folders, and names them."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ...tasks.inputs.errors import InputError

_DOMAIN_STEM = re.compile(r"domain|domain[-_].*|.*[-_]domain", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """One task. ``group`` is the name of its domain's folder, and ``name`` its path from there on."""

    name: str
    group: str
    domain: Path
    problem: Path
    digest: str


def find_tasks(paths: Iterable[Path]) -> list[Entry]:
    """Return the tasks in the folders, at any depth, and the problem files named directly; each once."""
    problems = dict.fromkeys(problem for path in paths for problem in _problems(path))
    domains = {problem: _domain_of(problem) for problem in problems}
    groups = _distinct_names({domain.parent for domain in domains.values()})
    entries = []
    for problem, domain in domains.items():
        group = groups[domain.parent]
        name = f"{group}/{_printable(problem.relative_to(domain.parent).as_posix())}"
        entries.append(Entry(name, group, domain, problem, digest_of(domain, problem)))
    return entries


def _problems(given: Path) -> list[Path]:
    """Return the problem files below a folder, or the one that is named."""
    path = Path(os.path.abspath(given))
    if not path.exists():
        raise InputError(f"{given}: no such file or folder")
    if not path.is_dir():
        if _DOMAIN_STEM.fullmatch(path.stem):
            return []  # as in `bench folder/*.pddl`
        return [path]
    problems = sorted(_walk(path, set()), key=_natural_order)
    if not problems:
        raise InputError(f"{given}: holds no problem files (*.pddl)")
    return problems


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Yield the problem files below the folder. It follows links, of which suites are often made."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir(), key=Path.is_symlink):
        if path.name.startswith("."):
            continue
        if path.is_dir():
            if path.resolve() not in seen:
                yield from _walk(path, seen)
        elif path.suffix.lower() == ".pddl" and not _DOMAIN_STEM.fullmatch(path.stem):
            yield path


def _natural_order(path: Path) -> list[str | int]:
    """Return a sort key that puts p2 before p10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", str(path))]


def _domain_of(problem: Path) -> Path:
    """Return the problem's own domain file, or else that of its folder or of the folder above."""
    own = [
        f"{problem.stem}-domain",
        f"{problem.stem}_domain",
        f"domain-{problem.stem}",
        f"domain_{problem.stem}",
    ]
    for stem in (*own, "domain", "../domain"):
        domain = Path(os.path.normpath(problem.parent / f"{stem}{problem.suffix}"))
        if domain.is_file():
            return domain
    raise InputError(f"{problem}: found no domain.pddl beside it or in the folder above")


def _distinct_names(folders: set[Path]) -> dict[Path, str]:
    """Return each folder's name, with as many of its parents' names as tell it from the others."""
    depths = dict.fromkeys(folders, 1)
    while True:
        names = {folder: "/".join(folder.parts[-depth:]) for folder, depth in depths.items()}
        uses = Counter(names.values())
        if len(uses) == len(names):
            return {folder: _printable(name) for folder, name in names.items()}
        depths = {folder: depth + (uses[names[folder]] > 1) for folder, depth in depths.items()}


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def digest_of(*files: Path) -> str:
    """Return a short hash of the files' contents."""
    digests = b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(digests).hexdigest()[:16]
