"""A priority queue of pairs, least first. With four children to a parent, siblings share a cache line."""

from dataclasses import dataclass, field

from .bundles import Bundle, Exact, Floats, Numbers, grow, kernel


@dataclass
class Heap(Bundle):
    """``pairs`` has each key followed by its item."""

    pairs: Numbers = field(default_factory=list)
    size: int = 0

    def reserve(self, more: int) -> None:
        grow(self.pairs, 2 * (self.size + more))


@dataclass
class FloatHeap(Heap):
    pairs: Floats = field(default_factory=list)


@kernel
def push(heap: Heap, key: Exact, item: Exact) -> None:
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
    return (key < other_key) | ((key == other_key) & (item <= other_item))
