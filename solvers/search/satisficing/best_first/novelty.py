"""Novelty: how new a successor is among the states at the same level of progress. Lower is newer.

*Rarity* is how often its rarest changed value has been seen, or whether it has a new pair of values
(Lipovetzky and Geffner, AAAI 2017). *Crowding* is the number of states seen in its cell, which is a coarse
view of the whole state. The tables are hashed, and a collision only makes a state seem less new.
"""

import math
from array import array
from dataclasses import dataclass, field

from ...kernels.bundles import Bundle, Flags, Floats, Indices, entry, kernel, mix
from ..model.conditions import NONE
from ..model.world import World

_MOST_SEEN = 2**17
"""Counts stop here, so that they fit the high bits of a queue's key."""
_WINDOW = 2**11
"""The pairs with one value lie in a window of so many places, which keeps them in the cache."""


@dataclass
class Novelty(Bundle):
    """``stride`` is each variable's usual change, and ``fineness`` the cells to a unit of it.

    The base has the ``cell``, the ``wealth``, and the ``feature`` of each of its ``holders``: the variables
    that are fluents or true. A slot of ``richest`` has the greatest wealth in the cell that is its ``owner``.
    """

    world: World
    is_proposition: Flags
    stride: Floats
    holder: Indices
    feature: Indices
    fineness: Floats = field(default_factory=list)
    worth: Floats = field(default_factory=list)
    wealth: Floats = field(default_factory=lambda: [0.0])
    seen: Indices = field(default_factory=list)
    owner: Indices = field(default_factory=list)
    richest: Floats = field(default_factory=list)
    has_pair: Flags = field(default_factory=list)
    mask: int = 0
    uses_pairs: int = False
    holders: int = 0
    cell: int = 0

    def forget(self, slot_bits: int) -> None:
        """Start again with empty tables of this size."""
        slots = 2**slot_bits
        self.mask = slots - 1
        self.seen, self.owner = array("i", [0]) * slots, array("i", [NONE]) * slots
        self.richest = array("d", [0]) * slots
        self.has_pair = array("b", [0]) * (32 * slots * self.uses_pairs + _WINDOW)


@entry
def describe_base(novelty: Novelty) -> int:
    """Compute the cell, the wealth and the features of the world's base, for its successors to start from."""
    world, wealth = novelty.world, 0.0
    novelty.cell = novelty.holders = 0
    for variable in range(world.conditions.variables):
        value = world.values[variable]
        wealth += novelty.worth[variable] * value
        if novelty.fineness[variable] != 0 and value != world.initial[variable]:
            novelty.cell ^= _cell(novelty, variable, value) ^ _cell(
                novelty, variable, world.initial[variable]
            )
        if novelty.uses_pairs and (value != 0 or not novelty.is_proposition[variable]):
            novelty.holder[novelty.holders] = variable
            novelty.feature[novelty.holders] = _feature(novelty, variable) & (_WINDOW - 1)
            novelty.holders += 1
    novelty.wealth[0] = wealth
    return 0


@entry
def rarity(novelty: Novelty, level: int) -> int:
    """Count the world's state at this level, and return how common it is.

    That is 0 for a new value, 1 for a new pair, and more the more often its rarest changed value was seen.
    """
    world, least, has_new_pair = novelty.world, _MOST_SEEN, False
    for position in range(world.touches):
        variable = world.touched[position]
        if variable == world.conditions.variables or world.values[variable] == world.base[variable]:
            continue
        key = mix(level, _feature(novelty, variable))
        least = min(least, _count(novelty, key))
        if world.values[variable] != 0 or not novelty.is_proposition[variable]:
            window = key & (32 * novelty.mask + 31)
            for other in range(novelty.holders):
                if not world.is_touched[novelty.holder[other]]:
                    has_new_pair |= not novelty.has_pair[window + novelty.feature[other]]
                    novelty.has_pair[window + novelty.feature[other]] = True
            world.work += novelty.holders
    world.work += 10 + 4 * world.touches
    return 0 if least == 0 else 1 if has_new_pair else least + 1


@entry
def crowding(novelty: Novelty, level: int) -> int:
    """Count the world's state at this level, and return how many were seen in its cell before.

    A state with more resources than any before it in the cell counts as the first.
    """
    world, cell, wealth = novelty.world, novelty.cell, novelty.wealth[0]
    for position in range(world.touches):
        variable = world.touched[position]
        if variable < world.conditions.variables:
            wealth += novelty.worth[variable] * (world.values[variable] - world.base[variable])
            cell ^= _cell(novelty, variable, world.values[variable]) ^ _cell(
                novelty, variable, world.base[variable]
            )
    world.work += 10 + 3 * world.touches
    key = mix(level, cell)
    slot, crowd = key & novelty.mask, _count(novelty, key)
    if novelty.owner[slot] == key and wealth <= novelty.richest[slot] + 1e-6:
        return crowd
    novelty.owner[slot], novelty.richest[slot] = key, wealth
    return 0


@kernel
def coarse(number: int) -> int:
    """Return a code for the number that keeps only its sign, its magnitude and its leading five bits."""
    size, shifts = abs(number), 0
    while size >= 32:
        size, shifts = size >> 1, shifts + 1
    return (size + 16 * shifts) * (1 if number > 0 else -1)


@kernel
def _feature(novelty: Novelty, variable: int) -> int:
    """Return a hash of the variable and its value.

    Far from its start, a fluent is told apart less and less finely, so that it is not new for ever.
    """
    world = novelty.world
    strides = (world.values[variable] - world.initial[variable]) / novelty.stride[variable]
    return mix(world.salt[2 * variable], coarse(math.floor(strides + 0.5)))


@kernel
def _cell(novelty: Novelty, variable: int, value: float) -> int:
    """Return a hash of the variable and the cell that this value lies in."""
    offset = (value - novelty.world.initial[variable]) * novelty.fineness[variable]
    return mix(novelty.world.salt[2 * variable], math.floor(offset + 0.5))


@kernel
def _count(novelty: Novelty, key: int) -> int:
    """Count the key, and return how often it was counted before."""
    before = novelty.seen[key & novelty.mask]
    novelty.seen[key & novelty.mask] = min(before + 1, _MOST_SEEN)
    return before
