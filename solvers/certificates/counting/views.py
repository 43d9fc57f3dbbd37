"""The tasks that the count engine makes of a task, mirrored by ghosts."""

from collections import defaultdict

from ....models.counts.operators import Operators
from ....models.counts.split import Split
from ....tasks.linear import TRUE, ZERO, Condition, Linear, Literal, all_of, substitute
from ...drafts.format import Update
from .ledger import Ledger
from .tally import View


def plain_view(operators: Operators) -> View:
    size = len(operators.task.variables)
    events = {index: [(operators[index].action.name, TRUE)] for index in operators}
    return View(operators, [Linear.of(variable) for variable in range(size)], events, Linear.of(size))


def split_view(ledger: Ledger, view: View, split: Split) -> View:
    """Each marker is a ghost that says whether its rate has that value, and picks the copy that runs."""
    if not split.markers:
        return view
    operators, size = Operators(split.task, split.bounds), len(view.images)
    images = [*view.images, *[ledger.new_ghost(v.name) for v in split.task.variables[size:]]]
    events: dict[int, list[tuple[str, Condition]]] = {}
    updates: dict[int, list[Update]] = defaultdict(list)
    for index in operators:
        action = operators[index].action
        case = substitute(all_of(Literal(p) for p in operators[index].literals if p >= size), images)
        origin = view.operators.task.action_index[split.origins[action.name]]
        events[index] = [(name, guard & case) for name, guard in view.events[origin]]
        for switched, amount in ((action.effect.adds, 1), (action.effect.deletes, -1)):
            for marker in switched:
                updates[marker] += [Update((name,), ZERO + amount, when) for name, when in events[index]]
    for rate, markers in split.markers.items():
        for marker in markers.values():
            ledger.define(images[marker], updates[marker], split.task.initial_state[marker])
            ledger.basic(images[marker] >= 0)
            ledger.basic(images[marker] <= 1)
        ledger.basic(Linear.sum(images[marker] for marker in markers.values()).equals(1))
        ledger.basic(images[rate].equals(Linear.combine((value, images[m]) for value, m in markers.items())))
    return View(operators, images, events, view.cost, view.ties)
