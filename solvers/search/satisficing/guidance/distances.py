"""The additive heuristic for numeric tasks: the distance of every fact from the world's state.

After Scala, Haslum, Thiébaux and Ramírez (JAIR 2020). An operator is ready at the sum of its needs'
distances. A comparison costs as many runs of one action as close its gap: 4 runs, for ``x >= 8`` from 0 with
``x += 2``.
"""

import math
from dataclasses import dataclass

from ...kernels.bundles import Bundle, Flags, Floats, Indices, entry, kernel
from ...kernels.heap import FloatHeap, pop, push
from ..model.conditions import NONE, shortfall, total_of
from ..model.world import World, amount_of
from .achievers import Achievers

_FARTHEST = 1e15
"""The most runs that a fact counts, which keeps all sums finite."""
_UNKNOWN_RUNS = 4.0
"""A guess for an effect that does not help now, but might after other steps."""


@dataclass
class Distances(Bundle):
    """A fact is reached by ``runs`` runs of its ``supporter``. An operator can run at the distance ``ready``.

    The unmet comparisons that read a variable form three lists of links, which start in ``first_link``:
    those that read it alone and want more, those that read others too, and those that want less.
    """

    world: World
    achievers: Achievers
    queue: FloatHeap
    room: int
    # By fact.
    gap: Floats
    distance: Floats
    supporter: Indices
    runs: Floats
    change: Floats
    kind: Flags
    changed: Indices
    # By operator.
    waiting: Indices
    ready: Floats
    # By variable, and by link.
    first_link: Indices
    next_link: Indices
    link_fact: Indices
    link_weight: Floats


_CHANGED, _VARIES, _RESETS = 1, 2, 4
"""Bits that say of a sum whether an effect changes it, by a varying amount, and by an assignment."""


def new_distances(world: World, achievers: Achievers) -> Distances:
    """Return the tables for exploring this relaxation."""
    conditions, operators = world.conditions, achievers.operators
    facts, start = conditions.facts, conditions.terms.start
    links = sum(start[total + 1] - start[total] for total in conditions.sum if total >= 0)
    queue = FloatHeap()
    room = 8 * facts + len(achievers.makes.item)
    queue.reserve(room + facts + 1)
    return Distances(
        world,
        achievers,
        queue,
        room,
        gap=[0.0] * facts,
        distance=[0.0] * facts,
        supporter=[NONE] * facts,
        runs=[0.0] * facts,
        change=[0.0] * facts,
        kind=[0] * facts,
        changed=[0] * facts,
        waiting=[0] * operators,
        ready=[0.0] * operators,
        first_link=[NONE] * (3 * conditions.variables),
        next_link=[NONE] * links,
        link_fact=[0] * links,
        link_weight=[0.0] * links,
    )


@entry
def explore(table: Distances) -> int:
    """Compute each fact's distance and supporter, as Dijkstra does. Return whether the goal is reached."""
    achievers, queue, facts = table.achievers, table.queue, table.world.conditions.facts
    _measure_gaps(table)
    for operator in range(achievers.operators):
        table.waiting[operator] = achievers.needs.start[operator + 1] - achievers.needs.start[operator]
        table.ready[operator] = 0.0
    for fact in range(facts):
        if table.gap[fact] == 0:
            for position in range(achievers.needed_by.start[fact], achievers.needed_by.start[fact + 1]):
                table.waiting[achievers.needed_by.item[position]] -= 1
    # One loop fires both the operators that are ready at once and those that each new fact sets free.
    position, end, distance, is_first = 0, achievers.operators, 0.0, True
    while position < end or queue.size:
        if position == end:
            distance, item = pop(queue)
            fact, is_first = int(item), False
            if distance == table.distance[fact]:
                position, end = achievers.needed_by.start[fact], achievers.needed_by.start[fact + 1]
            table.world.work += 8
            continue
        operator = position
        if not is_first:
            operator = achievers.needed_by.item[position]
            table.waiting[operator] -= 1
            table.ready[operator] += distance
        position += 1
        if table.waiting[operator] == 0:
            _fire(table, operator)
    table.world.work += 2 * facts + 2 * achievers.operators + achievers.needs.start[achievers.operators] // 2
    return table.waiting[achievers.operators - 1] == 0


@kernel
def _measure_gaps(table: Distances) -> None:
    """Compute each fact's gap in the world's state, and list the unmet comparisons by variable.

    A fact with parts counts as unmet. If it holds, free operators reach it at the distance 0.
    """
    conditions, links = table.world.conditions, 0
    for chain in range(3 * conditions.variables):
        table.first_link[chain] = NONE
    for fact in range(conditions.facts):
        total, gap = conditions.sum[fact], 1.0
        if total >= 0:
            gap = shortfall(conditions, fact, total_of(conditions, total, table.world.values))
        table.gap[fact], table.distance[fact] = gap, 0.0 if gap == 0 else math.inf
        if total >= 0 and gap != 0 and table.achievers.is_numeric[fact]:
            side = 1 if total >= conditions.variables else 0 if gap > 0 else 2
            for term in range(conditions.terms.start[total], conditions.terms.start[total + 1]):
                chain = 3 * conditions.terms.item[term] + side
                table.link_fact[links], table.link_weight[links] = fact, conditions.weight[term]
                table.next_link[links], table.first_link[chain] = table.first_link[chain], links
                links += 1


@kernel
def _fire(table: Distances, operator: int) -> None:
    """Offer the operator as the supporter of each fact that it brings nearer."""
    achievers, ready = table.achievers, table.ready[operator]
    for edge in range(achievers.makes.start[operator], achievers.makes.start[operator + 1]):
        fact = achievers.makes.item[edge]
        runs = table.gap[fact] * achievers.slowness[edge]
        if ready < table.distance[fact] and runs >= 0:
            _reach(table, fact, operator, runs)
    if operator >= achievers.effects:
        return
    conditions = table.world.conditions
    for position in range(_measure_changes(table, operator)):
        fact = table.changed[position]
        gap, change, kind = table.gap[fact], table.change[fact], table.kind[fact]
        table.change[fact], table.kind[fact] = 0.0, 0
        runs = gap / change if gap * change > 0 else 0.0
        overshoots = abs(change) - abs(gap) > conditions.upper[fact] - conditions.lower[fact]
        is_single = conditions.sum[fact] < conditions.variables
        if kind & _RESETS and is_single and (runs > 1 or overshoots):
            can_return = runs > 0 and overshoots and achievers.is_stepped[conditions.sum[fact]]
            runs = _UNKNOWN_RUNS if can_return else 0.0
        elif runs > 0 and overshoots:
            runs = 2.0
        may_vary = kind & _VARIES != 0 or (kind & _RESETS != 0 and not is_single)
        if runs == 0 and may_vary and not achievers.is_prepared[fact]:
            runs = _UNKNOWN_RUNS
        if runs > 0:
            _reach(table, fact, operator, runs)


@kernel
def _measure_changes(table: Distances, effect: int) -> int:
    """List in ``changed`` the unmet comparisons that the effect moves, and return their number."""
    world, count = table.world, 0
    for position in range(world.changes.start[effect], world.changes.start[effect + 1]):
        change = world.changes.item[position]
        chain, last_chain = 3 * world.target[change], 3 * world.target[change] + 2
        if table.first_link[chain] + table.first_link[chain + 1] + table.first_link[last_chain] == 3 * NONE:
            continue
        amount = amount_of(world, change)
        kind = _CHANGED | _RESETS * world.resets[change]
        if world.sum[change] != NONE and not (
            world.resets[change] and world.sum[change] == world.target[change]
        ):
            kind |= _VARIES
        elif amount > 0:
            last_chain -= 1
        else:
            chain += 1
        for side in range(chain, last_chain + 1):
            link = table.first_link[side]
            while link != NONE:
                fact = table.link_fact[link]
                if table.ready[effect] < table.distance[fact]:
                    if not table.kind[fact]:
                        table.changed[count] = fact
                        count += 1
                    table.kind[fact] |= kind
                    table.change[fact] += table.link_weight[link] * amount
                link = table.next_link[link]
                world.work += 1
        world.work += 3
    return count


@kernel
def _reach(table: Distances, fact: int, operator: int, runs: float) -> None:
    """Make the operator the fact's supporter, if so many runs of it are the cheapest way so far."""
    runs = min(max(1.0, runs), _FARTHEST)
    distance = table.ready[operator] + runs * table.world.weight[table.achievers.action[operator]]
    # Improvements alone can overfill the queue, so the first way to a fact always finds room.
    is_first = table.distance[fact] == math.inf
    if distance < table.distance[fact] and (is_first or table.queue.size < table.room):
        table.distance[fact], table.supporter[fact], table.runs[fact] = distance, operator, runs
        push(table.queue, distance, float(fact))
