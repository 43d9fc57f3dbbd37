"""One-word names for ground actions and variables, as ``boxplan export`` writes them.

``(pick-up d c1)`` becomes ``pick-up_d_c1``. The names depend on the task alone, so a plan of the exported
task can be read back without any map.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from ..task import Task

_KEYWORDS = """
    and or not imply exists forall when either object number define domain problem at over all start end
    assign increase decrease scale-up scale-down minimize maximize total-time total-cost undefined
    always sometime within at-most-once sometime-after sometime-before always-within hold-during hold-after
    preference is-violated oneof unknown abs sin cos tan asin acos atan atan2 log exp sqrt min max mod
"""
"""Words that PDDL, or a well-known reader of it, does not take as names."""


def plain_names(names: Sequence[str], reserved: Iterable[str] = ()) -> list[str]:
    """Return a PDDL name for each of the names. They differ from each other in more than their case.

    A name that is one plain word already keeps it if it can. No other gets one of the ``reserved`` words.
    """
    wanted = [re.sub(r"[^A-Za-z0-9_-]+", "_", name.strip("()[]")).strip("_") for name in names]
    wanted = [word if word[:1].isalpha() else f"x_{word}" for word in wanted]
    taken = set(_KEYWORDS.split())
    chosen: dict[int, str] = {}
    for position, (name, word) in enumerate(zip(names, wanted, strict=True)):
        if name == f"({word})" and word.lower() not in taken:
            chosen[position] = word
            taken.add(word.lower())
    taken.update(word.lower() for word in reserved)
    clashes: Counter[str] = Counter()
    for position, word in enumerate(wanted):
        if position not in chosen:
            free = word
            while free.lower() in taken:
                clashes[word.lower()] += 1
                free = f"{word}_{1 + clashes[word.lower()]}"
            chosen[position] = free
            taken.add(free.lower())
    return [chosen[position] for position in range(len(names))]


def plain_action_names(task: Task) -> list[str]:
    """Return the exported name of each action. None can be mistaken for another step of the original task."""
    return plain_names([action.name for action in task.actions], task.source.schemas if task.source else ())
