"""The comment lines at the top of a model file that say which symbol counts which action.

    boxplan-model 1 horizon
    boxplan-task 5d41402abc4b2a76b9719d911017c592
    boxplan-action do_pick_up_d_c1 (pick-up d c1)

The first gives the format's version and the kind of model. The second, which is optional, is a digest of the
PDDL. The others give a stem, as in ``b_do_pick_up_d_c1@3``, and its action, in the order in which a step runs
them. Names are percent-encoded, and a long one goes on in ``boxplan-more`` lines, because some readers limit
the length of a line. ``boxplan-undefined zero`` says that the PDDL was read with ``--undefined zero``.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from urllib.parse import quote, unquote

from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import FilePath

VERSION = 1
KINDS = ("horizon", "counts", "horn")
_PIECE = 120
_LINE = re.compile(r"[;\\*%] boxplan-(model|task|undefined|action|more) (.*)")
_SYMBOL = re.compile(r"[bi]_(\w+)(?:@([0-9]{1,9}))?")


@dataclass(frozen=True)
class Legend:
    """``actions`` maps stems to the names of actions."""

    kind: str
    actions: Mapping[str, str]
    task_digest: str | None = None
    undefined: str | None = None

    def comments(self) -> Iterator[str]:
        yield f"boxplan-model {VERSION} {self.kind}"
        if self.task_digest:
            yield f"boxplan-task {self.task_digest}"
        if self.undefined:
            yield f"boxplan-undefined {self.undefined}"
        for stem, name in self.actions.items():
            text = quote(name, safe="() ")
            yield f"boxplan-action {stem} {text[:_PIECE]}"
            yield from (f"boxplan-more {text[at : at + _PIECE]}" for at in range(_PIECE, len(text), _PIECE))

    def locate(self, symbol: str) -> tuple[int, str] | None:
        """The step and the stem of a symbol that counts an action."""
        match = _SYMBOL.fullmatch(symbol)
        return (int(match[2] or 0), match[1]) if match and match[1] in self.actions else None


def stem_of(symbol: str) -> str:
    return symbol[2:].partition("@")[0]


def read_legend(path: FilePath) -> Legend:
    """Model files can be huge, so this never holds one whole."""
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        lines = [match.groups() for line in file if (match := _LINE.match(line))]
    if not lines or lines[0][0] != "model":
        raise InputError(f"{path}: has no `boxplan-model` comment; name a file that `boxplan encode` wrote")
    version, _, kind = lines[0][1].partition(" ")
    if version != str(VERSION) or kind not in KINDS:
        raise InputError(
            f"{path}: is a model of format `{lines[0][1]}`, and this boxplan reads version {VERSION}"
        )
    actions: dict[str, str] = {}
    stem, task_digest, undefined = "", None, None
    for tag, rest in lines[1:]:
        if tag == "task":
            task_digest = rest.strip()
        elif tag == "undefined" and rest.strip() == "zero":
            undefined = "zero"
        elif tag == "action":
            stem, _, name = rest.partition(" ")
            actions[stem] = name
        elif tag == "more" and stem:
            actions[stem] += rest
        else:
            raise InputError(f"{path}: the comment `boxplan-{tag} {rest}` is out of place")
    return Legend(kind, {stem: unquote(name) for stem, name in actions.items()}, task_digest, undefined)
