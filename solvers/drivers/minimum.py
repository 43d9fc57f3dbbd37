"""What is asked of a minimiser, and what it answers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from ...tasks.bounds.interval import End
from ...tasks.numbers import Number
from ...tasks.work import WorkBudget


@dataclass(frozen=True, slots=True)
class Request:
    """How to minimise a model.

    - ``step``: every solution's cost is a multiple of it, if it is given.
    - ``work``: the budget that the solvers spend. If it is limited, every run takes the same course.
    - ``with_cuts``: whether to try cutting planes first. They settle some models and swamp others.
    - ``on_bound`` gets exact lower bounds as they rise.
    - ``is_enough`` sees each better solution, and ends the run by returning True.
    - ``worth`` says how much work to spend on confirming a bound that HiGHS proposes.
    """

    step: Number | None = None
    work: WorkBudget = field(default_factory=WorkBudget)
    with_cuts: bool = True
    on_bound: Callable[[Number], None] = lambda bound: None
    is_enough: Callable[[Sequence[Number]], bool] = lambda values: False
    worth: Callable[[End], float] = lambda proposal: math.inf


@dataclass(frozen=True, slots=True)
class Minimum:
    """The result of minimising: no solution costs less than ``bound``.

    ``status`` and ``bound`` are exact, but ``values`` may be approximate. ``guess`` is an optimum that HiGHS
    claims and nothing has confirmed. It is infinite for a claim that there is no solution.
    """

    status: Literal["optimal", "infeasible", "unknown"]
    values: Sequence[Number] | None = None
    bound: Number | None = None
    guess: End | None = None
