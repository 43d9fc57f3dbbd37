"""What is asked of a minimiser, and what it answers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from ...tasks.bounds.interval import End
from ...tasks.numbers import Number


@dataclass(frozen=True, slots=True)
class Request:
    """Costs are multiples of ``step``, if given. ``effort`` is a limit on work, in about seconds.

    Cutting planes settle some models and swamp others: ``with_cuts`` is the first guess. ``on_bound`` gets
    exact bounds as they rise. ``is_enough`` sees each better solution, and may end the run. ``worth`` is
    the effort to spend on confirming a bound that HiGHS proposes.
    """

    step: Number | None = None
    effort: float = math.inf
    with_cuts: bool = True
    on_bound: Callable[[Number], None] = lambda bound: None
    is_enough: Callable[[Sequence[Number]], bool] = lambda values: False
    worth: Callable[[End], float] = lambda proposal: math.inf


@dataclass(frozen=True, slots=True)
class Minimum:
    """No solution costs less than ``bound``. That and ``status`` are exact; ``values`` may be approximate.

    ``guess`` is an optimum that HiGHS claims and nothing has confirmed; it is infinite for infeasibility.
    ``work`` is the effort that was spent, which is the same in every run unless Z3 had a turn.
    """

    status: Literal["optimal", "infeasible", "unknown"]
    values: Sequence[Number] | None = None
    bound: Number | None = None
    guess: End | None = None
    work: float = 0.0
