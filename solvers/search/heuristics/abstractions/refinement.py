"""Counterexample-guided refinement (CEGAR) of a partition of the states into boxes.

After Seipp and Helmert (JAIR 2018), with flaws found by regression. The partition starts as one box. Each
round takes a cheapest abstract plan, regresses the goal through it, and splits the box in which that fails.

Take the goal ``x >= 2`` from ``x = 0``, with an action that adds 1. The empty plan fails, which cuts at 2.
The plan of one step needs ``x >= 1`` before it, which cuts at 1. The plan of two steps has no flaw.

Two boxes are joined by an edge wherever an action's entries allow a step from one to the other. That holds
after every split, whichever cut is chosen. So soundness rests on ``_split`` alone, and the plans, distances
and flaws in here only decide where to cut.
"""

from dataclasses import dataclass, field

from ...kernels.bundles import Bundle, Exact, Flags, Indices, Numbers, entry, grow, kernel
from ...kernels.heap import Heap, pop, push
from .box_actions import INFINITE, LARGEST_END, UNTOUCHED, BoxActions, image

NONE = -1
FLAWLESS, PAUSED, FULL = range(3)
OUT, IN = 0, 1
"""The two ends of edge ``e`` are the *half edges* ``2 * e + OUT``, at its source, and ``2 * e + IN``."""

_LARGEST_CUT = 64 * LARGEST_END
"""Far enough from INFINITE for that to stay infinite in all sums."""


@dataclass
class Box(Bundle):
    """An interval for each dimension. Only the first ``size`` of ``narrowed`` differ from the global box.

    ``holder`` has, plus 1, the last member of each mutex group that was made true. It may no longer be.
    """

    lower: Numbers
    upper: Numbers
    is_narrowed: Flags
    narrowed: Indices
    holder: Indices
    size: int = 0


def global_box(actions: BoxActions) -> Box:
    """Return the box of all states."""
    count, groups = actions.dimensions, len(actions.members.start) - 1
    return Box(list(actions.least), list(actions.most), [False] * count, [0] * count, [0] * groups)


@dataclass
class Refinement(Bundle):
    """One abstraction under refinement. Its goal is the list of entries ``goal``, and it starts in ``start``.

    The boxes are the leaves of a tree of splits. An inner node sends values of its ``dimension`` below its
    ``cut`` to its ``child``, which is odd, and the others to the next node. A leaf's ``child`` is its box.
    ``price`` is each action's cost, and is positive. ``best`` is a box's first edge on a cheapest way.
    What bears the mark ``splits`` was worked out for the present split.
    """

    actions: BoxActions
    box: Box
    wanted: Box
    # By action.
    price: Numbers
    # By dimension.
    mate_mark: Numbers
    entry_at: Indices
    cuts_in: Indices
    queue: Heap = field(default_factory=Heap)
    # By node.
    parent: Indices = field(default_factory=list)
    dimension: Indices = field(default_factory=list)
    cut: Numbers = field(default_factory=list)
    child: Indices = field(default_factory=list)
    # By box. `first_half` and `known_range` have two items for each.
    leaf: Indices = field(default_factory=list)
    is_goal: Flags = field(default_factory=list)
    distance: Numbers = field(default_factory=list)
    best: Indices = field(default_factory=list)
    first_half: Indices = field(default_factory=list)
    range_mark: Numbers = field(default_factory=list)
    known_range: Numbers = field(default_factory=list)
    pending: Indices = field(default_factory=list)
    # By edge, and by half edge. An edge that has gone has the action NONE.
    action: Indices = field(default_factory=list)
    end: Indices = field(default_factory=list)
    next_half: Indices = field(default_factory=list)
    goal: int = 0
    start: int = 0
    boxes: int = 0
    edges: int = 0
    box_room: int = 0
    edge_room: int = 0
    splits: int = 0
    work: int = 0

    def restart(self, goal: int) -> None:
        """Go back to a single box, for this goal."""
        self.goal, self.start, self.boxes, self.edges, self.work = goal, 0, 1, 0, 0
        self.cuts_in = [0] * self.actions.dimensions
        self.make_room()
        self.dimension[0], self.child[0], self.leaf[0] = NONE, 0, 0
        self.is_goal[0], self.distance[0] = True, 0
        self.first_half[OUT] = self.first_half[IN] = NONE

    def make_room(self) -> None:
        """Make room for at least one more split, and usually for many."""
        self.box_room = max(self.box_room, 2 * self.boxes + 100)
        self.edge_room = max(self.edge_room, 3 * (self.edges + self.actions.actions) + 100)
        for column in (self.leaf, self.is_goal, self.distance, self.best, self.range_mark, self.pending):
            grow(column, self.box_room)
        for column in (self.parent, self.dimension, self.cut, self.child, self.first_half, self.known_range):
            grow(column, 2 * self.box_room)
        grow(self.action, self.edge_room)
        grow(self.end, 2 * self.edge_room)
        grow(self.next_half, 2 * self.edge_room)
        self.queue.reserve(self.edge_room + self.box_room)


@entry
def refine_boxes(refinement: Refinement, most_work: int) -> int:
    """Split boxes until no flaw is left, the tables are full, or so much work has been done in all."""
    while refinement.work < most_work:
        # A split at most doubles the edges, and joins its two halves by each action in both directions.
        most_edges = 2 * (refinement.edges + refinement.actions.actions)
        if refinement.boxes == refinement.box_room or most_edges > refinement.edge_room:
            return FULL
        if refinement.distance[refinement.start] == INFINITE:
            return FLAWLESS
        box, dimension, cut = _find_flaw(refinement)
        if box == NONE or abs(cut) > _LARGEST_CUT:
            return FLAWLESS
        _split(refinement, box, dimension, cut)
        _repair_distances(refinement)
    return PAUSED


@kernel
def _find_flaw(refinement: Refinement) -> tuple[int, int, int]:
    """Return a box, a dimension and a cut that rule out the cheapest abstract plan, or NONE for the box.

    ``wanted`` holds the states from which the rest of the plan reaches the goal. The flaw is at the last step
    that cannot lead from its own box into ``wanted``, or else at the initial state. Of the dimensions that
    fail there, the one that has been cut most often is cut again, which keeps the number of edges low.
    """
    actions, box, wanted = refinement.actions, refinement.box, refinement.wanted
    steps, target = 0, refinement.start
    while not refinement.is_goal[target]:
        refinement.pending[steps] = refinement.best[target]
        target = refinement.end[2 * refinement.best[target] + IN]
        steps += 1
    _reset(wanted, actions)
    action = refinement.goal
    for step in range(steps - 1, -2, -1):
        _regress(wanted, actions, action)
        source, first, last = 0, 0, 0
        if step >= 0:
            edge = refinement.pending[step]
            source, action = refinement.end[2 * edge + OUT], refinement.action[edge]
            first, last = actions.entries.start[action], actions.entries.start[action + 1]
        _load(refinement, source if step >= 0 else NONE)
        for position in range(first, last):
            number = actions.entries.item[position]
            refinement.entry_at[actions.dimension[number]] = number
            _narrow(box, actions, actions.dimension[number], actions.ends[6 * number], INFINITE)
        chosen, cut = NONE, 0
        for position in range(wanted.size):
            dimension = wanted.narrowed[position]
            lower = upper = actions.initial[dimension]
            if step >= 0:
                before = box.lower[dimension], _upper_end(box, actions, dimension)
                lower, upper = image(actions, refinement.entry_at[dimension], 0, before[0], before[1])
            is_below = upper < wanted.lower[dimension]
            is_flaw = lower <= upper and (is_below or lower > wanted.upper[dimension])
            if is_flaw and (chosen == NONE or refinement.cuts_in[dimension] > refinement.cuts_in[chosen]):
                chosen, cut = dimension, wanted.lower[dimension] if is_below else wanted.upper[dimension] + 1
        for position in range(first, last):
            refinement.entry_at[actions.dimension[actions.entries.item[position]]] = UNTOUCHED
        refinement.work += 4 + wanted.size // 2
        if chosen != NONE:
            return target, chosen, cut
        target = source
    return NONE, NONE, 0


@kernel
def _regress(wanted: Box, actions: BoxActions, action: int) -> None:
    """Replace the box by the one from which the action can lead into it."""
    for position in range(actions.entries.start[action], actions.entries.start[action + 1]):
        number = actions.entries.item[position]
        dimension = actions.dimension[number]
        _note_narrowed(wanted, dimension)
        lower, upper = image(actions, number, 1, wanted.lower[dimension], wanted.upper[dimension])
        wanted.lower[dimension], wanted.upper[dimension] = lower, upper


@kernel
def _split(refinement: Refinement, low: int, dimension: int, cut: int) -> None:
    """Give the values from ``cut`` on to a new box, and give each half the edges that are possible there.

    The boxes whose cheapest ways may have been lost are left in the queue.
    """
    actions, box, high = refinement.actions, refinement.box, refinement.boxes
    _load(refinement, low)
    least, most = box.lower[dimension], _upper_end(box, actions, dimension)
    _add_box(refinement, low, dimension, cut)
    for side in range(2):
        half = refinement.first_half[2 * low + side]
        refinement.first_half[2 * low + side] = NONE
        while half != NONE:
            following, action = refinement.next_half[half], refinement.action[half >> 1]
            if action != NONE:
                other = refinement.end[half ^ 1]
                lower, upper = _range_of(refinement, other, dimension)
                lower, upper = _across(refinement, action, dimension, side == OUT, lower, upper)
                lower, upper = max(lower, least), min(upper, most)
                if lower > upper:
                    refinement.action[half >> 1] = NONE
                    push(refinement.queue, refinement.distance[other], other)
                else:
                    _attach(refinement, half, low if lower < cut else high)
                    if lower < cut <= upper:
                        _add_edge(refinement, action, side, high, other)
            half = following
    for position in range(actions.changers.start[dimension], actions.changers.start[dimension + 1]):
        action = actions.changers.item[position]
        if _can_stay_inside(refinement, action):
            for side in range(2):
                lower, upper = _across(refinement, action, dimension, side == IN, least, min(most, cut - 1))
                if max(lower, cut) <= min(upper, most):
                    _add_edge(refinement, action, side, low, high)
    lower, upper = _across(refinement, refinement.goal, dimension, False, least, most)
    was_goal = refinement.is_goal[low] and lower <= upper
    refinement.is_goal[low], refinement.is_goal[high] = was_goal and lower < cut, was_goal and upper >= cut


@kernel
def _add_box(refinement: Refinement, low: int, dimension: int, cut: int) -> None:
    """Add the split to the tree, queue both halves, and mark the dimension's mates in mutex groups."""
    actions, high, node = refinement.actions, refinement.boxes, refinement.leaf[low]
    refinement.boxes += 1
    refinement.splits += 1
    refinement.cuts_in[dimension] += 1
    refinement.dimension[node], refinement.cut[node], refinement.child[node] = dimension, cut, 2 * high - 1
    for leaf in range(2 * high - 1, 2 * high + 1):
        half = low if leaf & 1 else high
        refinement.parent[leaf], refinement.dimension[leaf], refinement.child[leaf] = node, NONE, half
        refinement.leaf[half], refinement.distance[half] = leaf, refinement.distance[low]
        push(refinement.queue, refinement.distance[half], half)
    refinement.first_half[2 * high + OUT] = refinement.first_half[2 * high + IN] = NONE
    if refinement.start == low and actions.initial[dimension] >= cut:
        refinement.start = high
    for position in range(actions.groups_of.start[dimension], actions.groups_of.start[dimension + 1]):
        group = actions.groups_of.item[position]
        for place in range(actions.members.start[group], actions.members.start[group + 1]):
            refinement.mate_mark[actions.members.item[place]] = refinement.splits
    refinement.mate_mark[dimension] = 0


@kernel
def _range_of(refinement: Refinement, box: int, dimension: int) -> tuple[int, int]:
    """Return the interval of the dimension that is being split, in another box."""
    if refinement.range_mark[box] != refinement.splits:
        lower, upper, node = -INFINITE, INFINITE, refinement.leaf[box]
        while node:
            parent = refinement.parent[node]
            read, cut = refinement.dimension[parent], refinement.cut[parent]
            if read == dimension:
                lower, upper = (lower, min(upper, cut - 1)) if node & 1 else (max(lower, cut), upper)
            elif refinement.mate_mark[read] == refinement.splits and not node & 1 and cut > 0:
                upper = min(upper, 0)
            node = parent
            refinement.work += 1
        refinement.range_mark[box] = refinement.splits
        refinement.known_range[2 * box], refinement.known_range[2 * box + 1] = lower, upper
    return refinement.known_range[2 * box], refinement.known_range[2 * box + 1]


@kernel
def _across(
    refinement: Refinement, action: int, dimension: int, backward: int, lower: int, upper: int
) -> tuple[int, int]:
    """Return the action's image of an interval of the dimension that is being split.

    A proposition is false on each side of the step on which the action has one of its mates true.
    """
    actions, own, most = refinement.actions, UNTOUCHED, INFINITE
    for position in range(actions.entries.start[action], actions.entries.start[action + 1]):
        number = actions.entries.item[position]
        if actions.dimension[number] == dimension:
            own = number
        elif refinement.mate_mark[actions.dimension[number]] == refinement.splits:
            if actions.ends[6 * number + 2 * backward] > 0:
                upper = min(upper, 0)
            if actions.ends[6 * number + 2 - 2 * backward] > 0:
                most = 0
    refinement.work += 8
    lower, upper = image(actions, own, backward, lower, upper)
    return lower, min(upper, most)


@kernel
def _can_stay_inside(refinement: Refinement, action: int) -> bool:
    """Return whether the action may lead from the loaded box into that same box."""
    actions, box = refinement.actions, refinement.box
    for position in range(actions.entries.start[action], actions.entries.start[action + 1]):
        number = actions.entries.item[position]
        dimension = actions.dimension[number]
        least, most = box.lower[dimension], _upper_end(box, actions, dimension)
        lower, upper = image(actions, number, 0, least, most)
        refinement.work += 2
        if max(lower, least) > min(upper, most):
            return False
    return True


@kernel
def _add_edge(refinement: Refinement, action: int, side: int, box: int, other: int) -> None:
    """Add an edge that has ``box`` at this side, and ``other`` at the other."""
    half = 2 * refinement.edges + side
    refinement.action[refinement.edges] = action
    refinement.edges += 1
    _attach(refinement, half, box)
    _attach(refinement, half ^ 1, other)


@kernel
def _attach(refinement: Refinement, half: int, box: int) -> None:
    """Put the half edge first in the box's list for its side."""
    head = 2 * box + (half & 1)
    refinement.end[half], refinement.next_half[half] = box, refinement.first_half[head]
    refinement.first_half[head] = half


@kernel
def _repair_distances(refinement: Refinement) -> None:
    """Bring the distances up to date after a split, which can only raise them.

    Nearest first, a queued box looks for an edge that keeps its distance. If it has none it is lost, and so
    may be the boxes whose cheapest ways lead through it. Dijkstra's algorithm then runs on the lost boxes.
    """
    queue, lost = refinement.queue, 0
    while queue.size:
        distance, box = pop(queue)
        is_doubtful = distance == refinement.distance[box] < INFINITE and not refinement.is_goal[box]
        if is_doubtful and _choose_best_edge(refinement, box, distance) != distance:
            refinement.distance[box], refinement.pending[lost] = INFINITE, box
            lost += 1
            half = refinement.first_half[2 * box + IN]
            while half != NONE:
                source = refinement.end[half ^ 1]
                if refinement.best[source] == half >> 1:
                    push(queue, refinement.distance[source], source)
                half = refinement.next_half[half]
    for position in range(lost):
        box = refinement.pending[position]
        refinement.distance[box] = _choose_best_edge(refinement, box, 0)
        push(queue, refinement.distance[box], box)
    while queue.size:
        distance, box = pop(queue)
        half = refinement.first_half[2 * box + IN] if distance == refinement.distance[box] else NONE
        while half != NONE:
            source, action = refinement.end[half ^ 1], refinement.action[half >> 1]
            if action != NONE and distance + refinement.price[action] < refinement.distance[source]:
                refinement.distance[source] = distance + refinement.price[action]
                refinement.best[source] = half >> 1
                push(queue, refinement.distance[source], source)
            half = refinement.next_half[half]
            refinement.work += 4


@kernel
def _choose_best_edge(refinement: Refinement, box: int, enough: int) -> int:
    """Set the box's best edge, and return the distance by it. Stop at one whose distance is ``enough``."""
    least, half = INFINITE, refinement.first_half[2 * box + OUT]
    while half != NONE and least != enough:
        action = refinement.action[half >> 1]
        if action != NONE:
            distance = refinement.price[action] + refinement.distance[refinement.end[half ^ 1]]
            if distance < least:
                least, refinement.best[box] = distance, half >> 1
        half = refinement.next_half[half]
        refinement.work += 2
    return least


@kernel
def _load(refinement: Refinement, box: int) -> None:
    """Make ``refinement.box`` the box with this number, or the global box for NONE."""
    _reset(refinement.box, refinement.actions)
    node = 0 if box == NONE else refinement.leaf[box]
    while node:
        parent = refinement.parent[node]
        cut = refinement.cut[parent]
        lower, upper = (-INFINITE, cut - 1) if node & 1 else (cut, INFINITE)
        _narrow(refinement.box, refinement.actions, refinement.dimension[parent], lower, upper)
        node = parent
        refinement.work += 2


@kernel
def _reset(box: Box, actions: BoxActions) -> None:
    """Make the box the global box."""
    for position in range(box.size):
        dimension = box.narrowed[position]
        box.lower[dimension], box.upper[dimension] = actions.least[dimension], actions.most[dimension]
        box.is_narrowed[dimension] = False
    box.size = 0


@kernel
def _narrow(box: Box, actions: BoxActions, dimension: int, lower: int, upper: int) -> None:
    """Intersect one interval of the box with this one."""
    _note_narrowed(box, dimension)
    box.lower[dimension] = max(box.lower[dimension], lower)
    box.upper[dimension] = min(box.upper[dimension], upper)
    if lower > 0:
        for position in range(actions.groups_of.start[dimension], actions.groups_of.start[dimension + 1]):
            box.holder[actions.groups_of.item[position]] = dimension + 1


@kernel
def _note_narrowed(box: Box, dimension: int) -> None:
    """Record that the dimension may differ from the global box, so that ``_reset`` restores it."""
    if not box.is_narrowed[dimension]:
        box.is_narrowed[dimension], box.narrowed[box.size] = True, dimension
        box.size += 1


@kernel
def _upper_end(box: Box, actions: BoxActions, dimension: int) -> Exact:
    """Return the upper end of the dimension, which is at most 0 if the box has one of its mates true."""
    for position in range(actions.groups_of.start[dimension], actions.groups_of.start[dimension + 1]):
        holder = box.holder[actions.groups_of.item[position]] - 1
        if holder != NONE and holder != dimension and box.lower[holder] > 0:
            return min(box.upper[dimension], 0)
    return box.upper[dimension]
