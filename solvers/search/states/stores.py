"""Stores of states, which number them from 0 in order of arrival: as exact tuples, or packed into words."""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, NamedTuple

from ....tasks.task import State
from ..kernels.bundles import PYTHON_ONLY, Bundle, Indices, Numbers, entry, grow, kernel, mix
from .transitions import ANYWHERE, Transitions

ABSENT = -1
_WORD_BITS = 62
"""A word has only so many bits in use, so that it stays positive and ``mix`` can hash it."""
_MOST_STATES = 2**30
"""A slot of the hash table has 31 bits for a state's number."""


@dataclass
class Store(Bundle):
    """A store looks only at the variables that it was made for.

    ``number(values, add)`` is the state's number. It is ABSENT if the state is new and ``add`` is 0, or if a
    value does not fit. ``number_child(table, state, child)`` is ``number(child, 1)``, and is faster for the
    child that the table has just made. ``load(number, values)`` writes a state back. ``reserve(more)`` makes
    room.
    """

    number: Callable[[Numbers, int], int]
    number_child: Callable[[Transitions, Numbers, Numbers], int]
    load: Callable[[int, Numbers], int]
    reserve: Annotated[Callable[[int], None], PYTHON_ONLY]
    bytes_per_state: Annotated[int, PYTHON_ONLY]


def exact_store(variables: Sequence[int]) -> Store:
    """Return a store for interpreted search, which keeps the values of these variables as tuples."""
    numbers: dict[State, int] = {}
    states: list[State] = []

    def number(values: Numbers, add: int) -> int:
        state = tuple([values[variable] for variable in variables])
        if not add:
            return numbers.get(state, ABSENT)
        found = numbers.setdefault(state, len(states))
        if found == len(states):
            states.append(state)
        return found

    def load(number: int, values: Numbers) -> int:
        for variable, value in zip(variables, states[number], strict=True):
            values[variable] = value
        return 0

    return Store(
        number,
        lambda table, state, child: number(child, 1),
        load,
        lambda more: None,
        150 + 8 * len(variables),
    )


class Field(NamedTuple):
    """Room for the ``2 ** bits`` integers from ``least`` on."""

    least: int
    bits: int


@dataclass
class _Packed(Bundle):
    """A state is ``width`` words. ``slots`` is a hash table with linear probing, of state numbers plus 1.

    The bits of a slot above ``slot_mask`` repeat the state's hash, so that a probe seldom reads a wrong
    state. Each variable has a *place*, with its word and its bits there. ``parent_key`` is the packed form of
    the state whose expansion has the number ``parent``.
    """

    width: int
    first_field: Indices
    variable: Indices
    least: Numbers
    mask: Numbers
    shift: Numbers
    place_of: Indices
    word_of: Indices
    key: Numbers
    parent_key: Numbers
    parent: int = -1
    words: Numbers = field(default_factory=list)
    slots: Indices = field(default_factory=list)
    slot_mask: int = -1
    size: int = 0


def packed_store(variables: Sequence[int], fields: Sequence[Field], run: Callable[..., int]) -> Store:
    """Return a store that packs these variables into words.

    ``fields`` has the room for each word of a state, and ``run`` runs entries.
    """
    first_field, shifts, word_of, used = [0], [], [], 0
    place_of = [ABSENT] * len(fields)
    for position, variable in enumerate(variables):
        if used + fields[variable].bits > _WORD_BITS:
            first_field.append(position)
            used = 0
        shifts.append(used)
        word_of.append(len(first_field) - 1)
        place_of[variable] = position
        used += fields[variable].bits
    width = len(first_field)
    packed = _Packed(
        width,
        [*first_field, len(variables)],
        list(variables),
        least=[fields[variable].least for variable in variables],
        mask=[2 ** fields[variable].bits - 1 for variable in variables],
        shift=shifts,
        place_of=place_of,
        word_of=word_of,
        key=[0] * width,
        parent_key=[0] * width,
    )

    def reserve(more: int) -> None:
        states = packed.size + more
        if states > _MOST_STATES:
            raise MemoryError
        grow(packed.words, states * width)
        if 3 * states >= 2 * len(packed.slots):
            packed.slots = []  # frees the old table first
            packed.slots = array("i", [0]) * 2 ** (3 * states // 2 + 1).bit_length()
            packed.slot_mask = len(packed.slots) - 1
            run(rehash, packed)

    reserve(1)
    routines = (
        partial(number_packed, packed),
        partial(number_packed_child, packed),
        partial(load_packed, packed),
    )
    return Store(*routines, reserve, 8 * width + 12)


@entry
def number_packed(packed: _Packed, values: Numbers, add: int) -> int:
    """Pack the state, and return its number as ``Store.number`` does."""
    return _look_up(packed, add) if _pack(packed, values, packed.key) else ABSENT


@entry
def number_packed_child(packed: _Packed, table: Transitions, state: Numbers, child: Numbers) -> int:
    """Pack only what the last step has written over the parent's key, and return the child's number."""
    key, is_near = packed.key, table.first_written != ANYWHERE
    if not is_near or packed.parent != table.parents:
        packed.parent = -1
        if not _pack(packed, state if is_near else child, packed.parent_key):
            return ABSENT
        packed.parent = table.parents if is_near else -1
    for word in range(packed.width):
        key[word] = packed.parent_key[word]
    for update in range(table.first_written, table.end_written if is_near else ANYWHERE):
        place = packed.place_of[table.target[update]]
        if place != ABSENT:
            offset = child[table.target[update]] - packed.least[place]
            word, mask, shift = packed.word_of[place], packed.mask[place], packed.shift[place]
            if offset & ~mask:
                return ABSENT
            key[word] = key[word] & ~(mask << shift) | offset << shift
    return _look_up(packed, 1)


@kernel
def _pack(packed: _Packed, values: Numbers, key: Numbers) -> bool:
    """Write the packed form of the values into the key. Return whether they all fit their fields."""
    outside = 0
    for word in range(packed.width):
        bits = 0
        place, end = packed.first_field[word], packed.first_field[word + 1]
        while place < end:
            offset = values[packed.variable[place]] - packed.least[place]
            outside |= offset & ~packed.mask[place]
            bits |= offset << packed.shift[place]
            place += 1
        key[word] = bits
    return outside == 0


@kernel
def _look_up(packed: _Packed, add: int) -> int:
    """Return the number of the state in ``key``. A new one is added with ``add``, and is else ABSENT."""
    width, key = packed.width, packed.key
    digest = _digest(packed, key, 0)
    slot, tag = digest & packed.slot_mask, digest & ~packed.slot_mask
    while packed.slots[slot]:
        number = (packed.slots[slot] ^ tag) - 1
        if 0 <= number < packed.slot_mask:
            word = 0
            while word < width and packed.words[number * width + word] == key[word]:
                word += 1
            if word == width:
                return number
        slot = (slot + 1) & packed.slot_mask
    if not add:
        return ABSENT
    for word in range(width):
        packed.words[packed.size * width + word] = key[word]
    packed.size += 1
    packed.slots[slot] = tag | packed.size
    return packed.size - 1


@entry
def load_packed(packed: _Packed, number: int, values: Numbers) -> int:
    """Unpack the state with this number into the values."""
    for word in range(packed.width):
        bits = packed.words[number * packed.width + word]
        for place in range(packed.first_field[word], packed.first_field[word + 1]):
            offset = (bits >> packed.shift[place]) & packed.mask[place]
            values[packed.variable[place]] = packed.least[place] + offset
    return 0


@entry
def rehash(packed: _Packed) -> int:
    """Enter all states into the hash table, which must be empty."""
    for number in range(packed.size):
        digest = _digest(packed, packed.words, number * packed.width)
        slot = digest & packed.slot_mask
        while packed.slots[slot]:
            slot = (slot + 1) & packed.slot_mask
        packed.slots[slot] = (digest & ~packed.slot_mask) | (number + 1)
    return 0


@kernel
def _digest(packed: _Packed, words: Numbers, start: int) -> int:
    """Return the hash of the packed state that begins at ``start``."""
    digest = 0
    for word in range(start, start + packed.width):
        digest = mix(digest, words[word])
    return digest
