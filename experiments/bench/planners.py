"""What is measured: a configuration of boxplan or another planner's command, and the limits on it."""

import os
import re
import shlex
import shutil
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from ...tasks.inputs.errors import InputError
from .results import plain_text

CERTIFICATE_FILE = "certificate.json"
_PLACEHOLDER = re.compile(r"(?<!\$)\{([a-z_]+)\}")
_PLACEHOLDERS = ("domain", "problem", "plan", "time_limit", "memory_limit", "jobs")
_OWN_COMMANDS = ("solve", "prove")
_SET_BY_BENCH = ("--time-limit", "--memory-limit", "--jobs", "--json")


@dataclass(frozen=True)
class Limits:
    seconds: float
    megabytes: int
    jobs: int


@dataclass(frozen=True)
class Planner:
    """``words`` are boxplan's command and options if the planner ``is_own``, and else a whole command.

    A plan from another planner is taken as a claim of optimality, unless the planner ``is_satisficing``.
    One that ``verifies`` runs ``boxplan verify`` on the stored plans of the planner with that name.
    """

    name: str
    words: tuple[str, ...]
    is_own: bool
    is_satisficing: bool = False
    undefined_is_zero: bool = False
    verifies: str = ""

    def with_undefined_zero(self) -> "Planner":
        """Return this planner with missing initial values taken as 0, in replay and in boxplan's own runs."""
        flag = ("--undefined", "zero") if self.is_own and not self.undefined_is_zero else ()
        return replace(self, words=self.words + flag, undefined_is_zero=True)

    @property
    def description(self) -> str:
        """Return the command as the results file records it."""
        prefix = "boxplan " if self.is_own else "satisficing: " if self.is_satisficing else ""
        if self.undefined_is_zero and not self.is_own:
            prefix = f"undefined zero: {prefix}"
        return prefix + shlex.join(self.words)

    @property
    def prints_plan(self) -> bool:
        return not any("{plan}" in word for word in self.words)

    def command(self, domain: Path, problem: Path, plan: Path, limits: Limits) -> list[str]:
        """Return the words of one run's command."""
        numbers = (f"{limits.seconds:.12g}", str(limits.megabytes), str(limits.jobs))
        values = dict(zip(_PLACEHOLDERS, (str(domain), str(problem), str(plan), *numbers), strict=True))
        words = [_PLACEHOLDER.sub(lambda found: values[found[1]], word) for word in self.words]
        if not self.is_own:
            return words
        flags = [f"{flag}={value}" for flag, value in zip(_SET_BY_BENCH, numbers, strict=False)]
        boxplan = [sys.executable, "-m", "boxplan.scripts.main"]
        return [*boxplan, words[0], str(domain), str(problem), *words[1:], *flags, "--json"]


def verifier_of(name: str) -> Planner:
    """Return the planner that verifies the plans of the named one, and certifies the optimum."""
    words = ("verify", "{plan}", "--find-optimum", "--certificate", CERTIFICATE_FILE)
    return Planner(f"verify-{name}", words, is_own=True, verifies=name)


def named_folder(definition: str) -> tuple[str, Path]:
    """Read ``NAME=FOLDER``, or a folder alone, which then gives the name."""
    name, equals, folder = definition.partition("=")
    if equals and _is_a_name(name) and not os.path.isdir(definition):
        return name, Path(folder)
    return re.sub(r"\s", "_", plain_text(Path(os.path.abspath(definition)).name)) or "plans", Path(definition)


def own_planner(definition: str) -> Planner:
    """Read ``NAME=[solve|prove] OPTIONS``."""
    name, words = _split(definition, "NAME=OPTIONS, such as 'plain=--engine astar --no-bounds'")
    if not words or words[0].startswith("-"):
        words.insert(0, "solve")
    if words[0] not in _OWN_COMMANDS:
        raise InputError(f"{name}: a configuration runs `solve` or `prove`, not `{words[0]}`")
    for word in words:
        if word.partition("=")[0] in _SET_BY_BENCH:
            raise InputError(f"{name}: give {word} to `bench` itself, so that it holds for every planner")
    is_zero = any(word.partition("=")[0] == "--undefined" for word in words)
    return Planner(name, tuple(words), is_own=True, undefined_is_zero=is_zero)


def other_planner(definition: str, is_satisficing: bool = False) -> Planner:
    """Read ``NAME=COMMAND``. Runs are in a scratch folder, so paths of local files are made absolute."""
    name, words = _split(definition, "NAME=COMMAND, such as 'peer=./plan.sh {domain} {problem} {plan}'")
    for needed in ("{domain}", "{problem}"):
        if not any(needed in word for word in words):
            raise InputError(f"{name}: the command must hold {needed}")
    program, *rest = words
    program = os.path.abspath(program) if os.sep in program else program
    rest = [os.path.abspath(word) if os.path.isfile(word) else word for word in rest]
    return Planner(name, (program, *rest), is_own=False, is_satisficing=is_satisficing)


def check_installed(planner: Planner) -> None:
    if not planner.is_own and shutil.which(planner.words[0]) is None:
        raise InputError(f"{planner.name}: {planner.words[0]} is not a program that can be run")


def _is_a_name(name: str) -> bool:
    return name.isprintable() and re.fullmatch(r"[^\s/]+", name) is not None


def _split(definition: str, form: str) -> tuple[str, list[str]]:
    """Return the name and the words of ``NAME=WORDS``. An error says that the ``form`` was expected."""
    name, equals, text = definition.partition("=")
    if not equals or not _is_a_name(name):
        raise InputError(f"{definition!r}: expected {form}")
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"{name}: cannot read {text!r}: {str(error).lower()}") from None
    for placeholder in _PLACEHOLDER.findall(text):
        if placeholder not in _PLACEHOLDERS:
            known = ", ".join(f"{{{known}}}" for known in _PLACEHOLDERS)
            raise InputError(f"{name}: {{{placeholder}}} is none of {known}")
    return name, words
