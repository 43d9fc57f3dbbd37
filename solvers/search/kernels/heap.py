"""A priority queue of pairs of a key and an item, least first, as a heap with four children to a parent.

Four siblings share a cache line, which makes it faster than a binary heap on large queues.
"""

from dataclasses import dataclass, field

from .bundles import Bundle, Exact, Floats, Numbers, grow, kernel


@dataclass
class Heap(Bundle):
    """A queue of integers. ``pairs`` has each key followed by its item."""

    pairs: Numbers = field(default_factory=list)
    size: int = 0

    def reserve(self, more: int) -> None:
        """Make room for so many more pairs."""
        grow(self.pairs, 2 * (self.size + more))


@dataclass
class FloatHeap(Heap):
    """A queue whose keys and items are floats."""

    pairs: Floats = field(default_factory=list)


@kernel
def push(heap: Heap, key: Exact, item: Exact) -> None:
    """Add a pair. There must be room for it."""
    pairs = heap.pairs
    hole = heap.size
    heap.size = hole + 1
    while hole > 0:
        parent = (hole - 1) >> 2
        if _precedes(pairs[2 * parent], pairs[2 * parent + 1], key, item):
            break
        pairs[2 * hole], pairs[2 * hole + 1] = pairs[2 * parent], pairs[2 * parent + 1]
        hole = parent
    pairs[2 * hole], pairs[2 * hole + 1] = key, item


@kernel
def pop(heap: Heap) -> tuple[Exact, Exact]:
    """Remove and return the pair with the least key, and among those the least item."""
    pairs = heap.pairs
    first = pairs[0], pairs[1]
    size = heap.size = heap.size - 1
    key, item = pairs[2 * size], pairs[2 * size + 1]
    hole = 0
    while 4 * hole + 1 < size:
        least = 4 * hole + 1
        for child in range(least + 1, min(least + 4, size)):
            if _precedes(pairs[2 * child], pairs[2 * child + 1], pairs[2 * least], pairs[2 * least + 1]):
                least = child
        if _precedes(key, item, pairs[2 * least], pairs[2 * least + 1]):
            break
        pairs[2 * hole], pairs[2 * hole + 1] = pairs[2 * least], pairs[2 * least + 1]
        hole = least
    pairs[2 * hole], pairs[2 * hole + 1] = key, item
    return first


@kernel
def _precedes(key: Exact, item: Exact, other_key: Exact, other_item: Exact) -> Exact:
    """Return whether the first pair may come before the second. It has no branch, for speed."""
    return (key < other_key) | ((key == other_key) & (item <= other_item))
