"""The ways in which a check can end without accepting."""

import math
import time


class Malformed(ValueError):
    """The certificate's file is not well formed. The message names the cause and the place."""


class Unsupported(Exception):
    """The checker's own reader does not take these PDDL files. No certificate has a say in that."""


class Rejected(Exception):
    """The certificate does not prove its claim, which may still be true."""

    def __init__(self, obligation: str, cause: str) -> None:
        super().__init__(f"{obligation}: {cause}")
        self.obligation = obligation


class Undecided(Exception):
    """The time ran out, or the solver gave no answer."""

    def __init__(self, obligation: str, cause: str) -> None:
        super().__init__(f"{obligation}: {cause}")
        self.obligation = obligation


class Clock:
    """A time limit, which long loops look at."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._deadline = time.monotonic() + seconds

    def seconds_left(self) -> float:
        """Return the seconds until the limit, which are negative after it."""
        return self._deadline - time.monotonic()

    def check(self, activity: str) -> None:
        """Raise Undecided, naming the activity, if the time has run out."""
        if time.monotonic() >= self._deadline:
            raise Undecided(activity, "the time ran out")
