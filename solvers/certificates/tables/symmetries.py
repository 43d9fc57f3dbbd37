"""Symmetries of a task, its initial state included, that come from letting two objects change places."""

import re
import time
from collections import defaultdict

from ....tasks.task import Task
from ...checker.rules.symmetries import SymmetryCheck
from ...drafts.conversion import task_for_checker
from ...drafts.format import Table

_WORD = re.compile(r"[^\s()]+")


def object_swaps(task: Task, table: Table, deadline: float) -> list[list[tuple[int, int]]]:
    """Return the swaps of two objects that the checker will accept for the table, as pairs of variables.

    Each object is tried against the last one of every class so far that occurs in the same ways. The swaps
    of search would not do: they need not fix the initial state, and leave out the variables that it ignores.
    """
    atoms = [(variable.is_proposition, *_WORD.findall(variable.name)) for variable in task.variables]
    position = {atom: variable for variable, atom in enumerate(atoms)}
    occurrences = defaultdict(list)
    for variable, atom in enumerate(atoms):
        for place, word in enumerate(atom[2:]):
            occurrences[word].append((variable, (atom[:2], place, task.initial_state[variable])))
    classes: dict[object, list[object]] = defaultdict(list)
    swaps, symmetry_check, sides = (
        list[list[tuple[int, int]]](),
        SymmetryCheck(task_for_checker(task)),
        dict(table.columns),
    )
    for word, found in occurrences.items():
        lasts = classes[tuple(sorted(way for _, way in found))]
        for number, other in enumerate(lasts):
            if time.monotonic() > deadline:
                return swaps
            exchange = {word: other, other: word}
            images = {
                v: position.get((*atoms[v][:2], *[exchange.get(w, w) for w in atoms[v][2:]]), -1)
                for v, _ in found
            }
            pairs = sorted({(min(pair), max(pair)) for pair in images.items() if pair[0] != pair[1]})
            if pairs and pairs[0][0] >= 0 and symmetry_check.fault(pairs, sides) is None:
                swaps += [pairs] if any(variable in sides for variable, _ in pairs) else []
                lasts[number] = word
                break
        else:
            lasts.append(word)
    return swaps
