"""The legend: the comment lines at the top of a model file, from which ``decode`` knows what it means.

    boxplan-model 1 horizon
    boxplan-task 5d41402abc4b2a76b9719d911017c592
    boxplan-action do_pick_up_d_c1 (pick-up d c1)

The first line gives the format's version and the kind of model. The second, which is optional, is a digest of
the PDDL. The others give a stem, as in ``b_do_pick_up_d_c1@3``, and its action, in the order in which a step
runs them. Names are percent-encoded, and a long one goes on in ``boxplan-more`` lines, because some readers
limit the length of a line. ``boxplan-undefined zero`` says that the PDDL was read with ``--undefined zero``.

Version 2 adds the kind ``stages`` and two more lines. ``boxplan-complete yes`` says that the model covers
plans of every length, and ``boxplan-complete cheaper`` that it covers all that are cheaper than its limit.
Each ``boxplan-always`` has a side condition as JSON. A file that needs none of these is of version 1.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import FilePath
from ...tasks.linear import And, Comparison, Condition, Linear, Literal, Or
from ...tasks.numbers import Number, as_text, exact
from ...tasks.task import Task

_KINDS = {"1": ("horizon", "counts", "horn"), "2": ("horizon", "counts", "horn", "stages")}
"""The kinds of model in each version of the format."""
_LONGEST_PIECE = 120
_LINE = re.compile(r"[;\\*%] boxplan-(model|task|undefined|complete|always|action|more) (.*)")
_SYMBOL = re.compile(r"[bi]_(\w+)(?:@([0-9]{1,9}))?")


@dataclass(frozen=True)
class Legend:
    """``actions`` maps stems to the names of actions. ``always`` has texts from ``condition_text``."""

    kind: str
    actions: Mapping[str, str]
    task_digest: str | None = None
    undefined: str | None = None
    is_complete: bool = False
    has_cost_limit: bool = False
    always: Sequence[str] = ()

    def comments(self) -> Iterator[str]:
        """Yield the legend's lines, without the format's comment sign."""
        is_new = self.kind not in _KINDS["1"] or self.is_complete or self.always
        yield f"boxplan-model {2 if is_new else 1} {self.kind}"
        if self.task_digest:
            yield f"boxplan-task {self.task_digest}"
        if self.undefined:
            yield f"boxplan-undefined {self.undefined}"
        if self.is_complete:
            yield f"boxplan-complete {'cheaper' if self.has_cost_limit else 'yes'}"
        for condition in self.always:
            yield from _wrapped("boxplan-always", condition)
        for stem, name in self.actions.items():
            yield from _wrapped(f"boxplan-action {stem}", name)

    def locate(self, symbol: str) -> tuple[int, str] | None:
        """Return the step and the stem of a symbol that counts an action, and None for any other symbol."""
        match = _SYMBOL.fullmatch(symbol)
        return (int(match[2] or 0), match[1]) if match and match[1] in self.actions else None


def _wrapped(head: str, text: str) -> Iterator[str]:
    """Yield a line that has the text after its head, and further lines for what does not fit."""
    quoted = quote(text, safe='() [],"=>/' if head == "boxplan-always" else "() ")
    yield f"{head} {quoted[:_LONGEST_PIECE]}"
    for at in range(_LONGEST_PIECE, len(quoted), _LONGEST_PIECE):
        yield f"boxplan-more {quoted[at : at + _LONGEST_PIECE]}"


def stem_of(symbol: str) -> str:
    """Return the part of a symbol between its sort and its step."""
    return symbol[2:].partition("@")[0]


def read_legend(path: FilePath) -> Legend:
    """Return the legend of a model file. The file can be huge, so it is never held in memory whole."""
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        lines = [match.groups() for line in file if (match := _LINE.match(line))]
    if not lines or lines[0][0] != "model":
        raise InputError(f"{path}: has no `boxplan-model` comment; name a file that `boxplan encode` wrote")
    version, _, kind = lines[0][1].strip().partition(" ")
    if kind not in _KINDS.get(version, ()):
        raise InputError(
            f"{path}: is a model of format `{lines[0][1]}`, and this boxplan reads version 1 and version 2"
        )
    entries: dict[str, list[str]] = {tag: [] for tag in ("task", "undefined", "complete", "always", "action")}
    continued: list[str] | None = None
    for tag, rest in lines[1:]:
        if tag == "more" and continued is not None:
            continued[-1] += rest
        elif tag in entries and (tag != "undefined" or rest.strip() == "zero"):
            entries[tag].append(rest)
            continued = entries[tag] if tag in ("always", "action") else None
        else:
            raise InputError(f"{path}: the comment `boxplan-{tag} {rest}` is out of place")
    coverage = entries["complete"][-1].strip() if entries["complete"] else None
    named = [entry.partition(" ") for entry in entries["action"]]
    return Legend(
        kind,
        {stem: unquote(name) for stem, _, name in named},
        task_digest=entries["task"][-1].strip() if entries["task"] else None,
        undefined="zero" if entries["undefined"] else None,
        is_complete=coverage in ("yes", "cheaper"),
        has_cost_limit=coverage == "cheaper",
        always=[unquote(entry) for entry in entries["always"]],
    )


def condition_text(condition: Condition, task: Task) -> str:
    """Return a condition as JSON that names the task's variables.

    ``x <= 40 or not p`` is ``["or",[">=","40",["(x)","-1"]],["false","(p)"]]``.
    """

    def tree(part: Condition) -> list[Any]:
        if isinstance(part, Literal):
            return ["true" if part.positive else "false", task.variables[part.variable].name]
        if isinstance(part, Comparison):
            terms = [[task.variables[v].name, as_text(weight)] for v, weight in part.expression.terms]
            return [part.relation, as_text(part.expression.constant), *terms]
        return ["and" if isinstance(part, And) else "or", *map(tree, part.parts)]

    return json.dumps(tree(condition), separators=(",", ":"))


def read_condition(text: str, task: Task, path: FilePath) -> Condition:
    """Return the condition for which ``condition_text`` gave this text in the model file."""
    positions = {(v.name.lower(), v.is_proposition): index for index, v in enumerate(task.variables)}

    def condition(tree: Any) -> Condition:
        head, *rest = tree
        if head in ("true", "false"):
            return Literal(positions[rest[0].lower(), True], head == "true")
        if head in (">=", ">", "="):
            weights = {positions[name.lower(), False]: number(weight) for name, weight in rest[1:]}
            return Comparison(Linear.from_weights(weights, number(rest[0])), head)
        joins: dict[str, type[And | Or]] = {"and": And, "or": Or}
        return joins[head](tuple(map(condition, rest)))

    def number(word: str) -> Number:
        if not re.fullmatch(r"-?[0-9]+(/[0-9]+)?", word):
            raise ValueError(word)
        return exact(word)

    try:
        return condition(json.loads(text))
    except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(f"{path}: its `boxplan-always` comment is damaged, or is for another task") from None
