"""The cuts that LM-cut has found for the nodes of one search, kept so that their children can inherit them.

A cut has a price, and takes an amount from each of some actions. Most cuts come up again and again, so each
is stored once, and a node has a list of them. Where room runs out, cuts are simply not kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...kernels.bundles import Bundle, Floats, Indices, grow, kernel, mix
from ...pruning.structure import Swap
from ...pruning.symmetry import UNTRACED
from ...tree import NO_NODE

_SLOTS = 2**18
"""Of the hash table that finds a cut again. A cut whose slot has been taken is merely stored twice."""
_FIRST_ROOM, _MOST_ROOM = 2**16, 2**30
"""Places in the arrays: enough for a first slice of search, and as many as an index can reach."""
_MOST_IMAGES = 2**22
"""A table of the actions' images with more items than this would take too long to build."""


@dataclass
class CutStore(Bundle):
    """The search sets the ``node`` to be estimated, which the action ``step`` reaches from ``parent``.

    The swaps of ``trace`` followed that step. ``images`` has a row of ``actions`` for each of the ``swaps``.

    Cut ``c`` has its number of actions in ``action[c]`` and its price in ``worth[c]``. The actions and their
    amounts follow. A node's list starts in ``lists`` at ``list_of[node]`` with its length; 0 is no list.
    The list of the node at hand grows at ``listed``, and has ``count`` cuts. It ``is_whole`` unless one did
    not fit.
    """

    node: int = NO_NODE
    parent: int = NO_NODE
    step: int = 0
    trace: int = 0
    swaps: int = 0
    actions: int = 0
    images: Indices = field(default_factory=list)
    list_of: Indices = field(default_factory=list)
    lists: Indices = field(default_factory=list)
    listed: int = 1
    list_room: int = 0
    count: int = 0
    is_whole: int = False
    action: Indices = field(default_factory=list)
    worth: Floats = field(default_factory=list)
    used: int = 1
    cut_room: int = 0
    slots: Indices = field(default_factory=list)

    def learn_swaps(self, swaps: Sequence[Swap], actions: int) -> None:
        """Let cuts be inherited across these swaps, unless they are too many or merge duplicate actions."""
        is_one_to_one = all(set(swap.actions.values()) == swap.actions.keys() for swap in swaps)
        if is_one_to_one and len(swaps) * actions <= _MOST_IMAGES:
            self.swaps, self.actions, self.images = len(swaps), actions, list(range(actions)) * len(swaps)
            for number, swap in enumerate(swaps):
                for action, image in swap.actions.items():
                    self.images[number * actions + action] = image

    def bytes_wanted(self) -> int:
        """Return how much more memory ``reserve`` would take for cuts and lists."""
        return 4 * (_room_for(self.listed) - self.list_room) + 12 * (_room_for(self.used) - self.cut_room)

    def reserve(self, nodes: int) -> None:
        """Make room for so many nodes in all, and for half as many cuts and lists again as there are."""
        self.list_room, self.cut_room = _room_for(self.listed), _room_for(self.used)
        grow(self.list_of, nodes)
        grow(self.lists, self.list_room)
        grow(self.action, self.cut_room)
        grow(self.worth, self.cut_room)
        grow(self.slots, _SLOTS)


def _room_for(used: int) -> int:
    """Return the size to give an array of which so much is used."""
    return min(used + used // 2 + _FIRST_ROOM, _MOST_ROOM)


@kernel
def inherit_cuts(store: CutStore, actions: Indices, amounts: Floats) -> bool:
    """Start the node's list with the cuts that are known to stand, and return whether these are all.

    They are its own if it has been estimated before. Otherwise they are those of its parent that spare the
    step, carried through the swaps. ``actions`` and ``amounts`` are scratch space, and the amounts are all 0.
    """
    store.count, store.is_whole = 0, int(store.node != NO_NODE and store.listed < store.list_room)
    if not store.is_whole:
        return False
    start = own = store.list_of[store.node]
    trace = 0 if own else store.trace
    if not own and store.parent != NO_NODE and trace != UNTRACED and (store.swaps or not trace):
        start = store.list_of[store.parent]
    for position in range(start + 1, start + 1 + store.lists[start]):
        cut, stands = store.lists[position], True
        size = store.action[cut]
        for place in range(cut + 1, cut + 1 + (0 if own else size)):
            stands &= store.action[place] != store.step
        if stands and not trace:
            _append(store, cut)
        elif stands:
            _mirror(store, cut, trace, actions)
            for place in range(size):
                amounts[actions[place]] = store.worth[cut + 1 + place]
            keep_cut(store, store.worth[cut], actions, size, amounts)
    return own != 0 and store.is_whole != 0


@kernel
def _mirror(store: CutStore, cut: int, trace: int, actions: Indices) -> None:
    """Fill ``actions`` with the images of the cut's actions under the swaps of the trace, first to last."""
    base, unit = store.swaps + 1, 1
    while unit <= trace // base:
        unit *= base
    for place in range(store.action[cut]):
        actions[place] = store.action[cut + 1 + place]
    while unit:
        row = (trace // unit % base - 1) * store.actions
        for place in range(store.action[cut]):
            actions[place] = store.images[row + actions[place]]
        unit //= base


@kernel
def keep_cut(store: CutStore, price: float, actions: Indices, size: int, amounts: Floats) -> None:
    """Add to the node's list the cut that takes ``amounts[a]`` from each of the first ``size`` actions.

    The amounts of all other actions are 0, and afterwards these are too.
    """
    if store.is_whole:
        cut = _stored(store, price, actions, size, amounts)
        if cut:
            _append(store, cut)
        else:
            store.is_whole = False
    for position in range(size):
        amounts[actions[position]] = 0.0


@kernel
def _stored(store: CutStore, price: float, actions: Indices, size: int, amounts: Floats) -> int:
    """Return the number of the cut, which is added unless it is found. Return 0 if there is no room."""
    digest = mix(size, int(min(price * 1024, 1e18)))
    for position in range(size):
        digest += mix(actions[position], 1)
    cut = store.slots[digest % _SLOTS]
    is_same = cut > 0 and store.action[cut] == size and store.worth[cut] == price
    for place in range(cut + 1, cut + 1 + (size if is_same else 0)):
        is_same &= 0 < store.worth[place] == amounts[store.action[place]]
    if not is_same:
        if store.used + size >= store.cut_room:
            return 0
        cut = store.slots[digest % _SLOTS] = store.used
        store.used += 1 + size
        store.action[cut], store.worth[cut] = size, price
        for position in range(size):
            store.action[cut + 1 + position] = actions[position]
            store.worth[cut + 1 + position] = amounts[actions[position]]
    return cut


@kernel
def keep_list(store: CutStore) -> None:
    """Give the node the list that has been gathered, if nothing is missing from it."""
    if store.is_whole:
        store.list_of[store.node], store.lists[store.listed] = store.listed, store.count
        store.listed += 1 + store.count


@kernel
def _append(store: CutStore, cut: int) -> None:
    """Add the cut to the list of the node at hand, or note that it does not fit."""
    if store.listed + store.count + 1 < store.list_room:
        store.count += 1
        store.lists[store.listed + store.count] = cut
    else:
        store.is_whole = False
