"""The one way in which boxplan shares out time among methods that compete for it.

Methods that can be paused, such as engines or searches, take turns under a ``Scheduler``. With the shares
3 and 1, the first gets three turns for each turn of the second (stride scheduling).

Methods that cannot be paused run one after another in ``slots``, each with a deadline of its own, and start
again with more time in each of the ``rounds``.

A *deadline* is a reading of ``time.monotonic``, which all processes share, or ``math.inf``.
"""

import contextlib
import math
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

Clock = Callable[[], float]
Contender = TypeVar("Contender", bound=Hashable)
Method = TypeVar("Method")


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A contender's claim on the time: it gets ``share`` parts of it.

    Before the sharing begins, contenders run for their ``head_start`` of seconds, the lowest ``rank`` first.
    A negative head start makes a contender wait until each other has had that long for each of its parts.
    """

    share: float = 1.0
    head_start: float = 0.0
    rank: int = 0


@dataclass
class _Account:
    """``seconds_per_part`` is the time used, divided by the share. It is negative during a head start."""

    share: float
    rank: int
    seconds_per_part: float
    seconds: float = 0.0


class Scheduler(Generic[Contender]):
    """Gives each turn to the contender that is furthest behind its share of the time.

    The default clock is this process's CPU time, which stands still while the supervisor pauses an engine.
    """

    def __init__(self, clock: Clock = time.process_time) -> None:
        self._clock = clock
        self._accounts: dict[Contender, _Account] = {}

    def add(self, contender: Contender, claim: Claim = Claim(), catches_up: bool = False) -> None:
        """Add a contender. A late one starts level with the others, unless it ``catches_up`` on lost time."""
        level = min((a.seconds_per_part for a in self._accounts.values() if a.seconds), default=0.0)
        start = 0.0 if catches_up else max(0.0, level)
        self._accounts[contender] = _Account(claim.share, claim.rank, start - claim.head_start)

    def remove(self, contender: Contender) -> None:
        del self._accounts[contender]

    @property
    def contenders(self) -> list[Contender]:
        """Return the contenders, in the order in which they were added."""
        return list(self._accounts)

    def seconds_used(self, contender: Contender) -> float:
        return self._accounts[contender].seconds

    def set_share(self, contender: Contender, share: float) -> None:
        """Change a contender's share of the time to come. The time that it has had is not reckoned again."""
        self._accounts[contender].share = share

    def ranking(self) -> list[Contender]:
        """Return the contenders, the one whose turn is next first."""

        def urgency(contender: Contender) -> tuple[float, float]:
            account = self._accounts[contender]
            return account.rank if account.seconds_per_part < 0 else math.inf, account.seconds_per_part

        return sorted(self._accounts, key=urgency)

    def charge(self, contender: Contender, seconds: float) -> None:
        """Record that a contender has run for so long."""
        account = self._accounts[contender]
        of_head_start = min(seconds, max(0.0, -account.seconds_per_part))
        account.seconds_per_part += of_head_start + (seconds - of_head_start) / account.share
        account.seconds += seconds

    @contextlib.contextmanager
    def turn(self) -> Iterator[Contender]:
        """Give the next contender to the block, and charge it for the block's time unless it is removed."""
        contender, started = self.ranking()[0], self._clock()
        try:
            yield contender
        finally:
            if contender in self._accounts:
                self.charge(contender, self._clock() - started)


@dataclass(frozen=True)
class Slot(Generic[Method]):
    """A method that gets ``share`` of the time that is left when it starts, and at most ``most_seconds``."""

    method: Method
    share: float
    most_seconds: float = math.inf


def share_of(deadline: float, share: float, most_seconds: float, clock: Clock = time.monotonic) -> float:
    """Return the earlier deadline that leaves ``share`` of the time from now, and at most so many seconds."""
    now = clock()
    return now + min(most_seconds, share * max(0.0, deadline - now))


def slots(
    table: Iterable[Slot[Method]], deadline: float, clock: Clock = time.monotonic
) -> Iterator[tuple[Method, float]]:
    """Yield each method with its own deadline while time is left. What one leaves unused goes to the rest."""
    for slot in table:
        if clock() >= deadline:
            return
        yield slot.method, share_of(deadline, slot.share, slot.most_seconds, clock)


def rounds(
    deadline: float, first_seconds: float, growth: float, clock: Clock = time.monotonic
) -> Iterator[float]:
    """Yield a deadline for each round of restarts, each round ``growth`` times as long as the one before.

    A round takes all the time that is left if the next one could not be longer than itself.
    """
    seconds = first_seconds
    while (now := clock()) < deadline:
        if deadline - now <= 2 * seconds:
            yield deadline
            return
        yield now + seconds
        seconds *= growth
