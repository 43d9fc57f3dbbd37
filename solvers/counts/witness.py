"""What the count engine hands on with a claim, so that a certificate can follow the same argument."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...models.counts.operators import Operators
from ...models.counts.relaxation import Relaxation
from ...tasks.numbers import Number
from ...tasks.task import Plan


@dataclass(frozen=True)
class CountWitness:
    """``relaxation()`` has no solution up to ``cap`` that costs less than the bound.

    Its task may have trips and be split. ``steps`` gives, for each of its actions, the steps of the board's
    task that it stands for. If the split ``holds_only_up_to`` a cap, so do its boxes.
    """

    pickled_task_and_bounds: bytes
    parts: Mapping[str, Any]
    steps: Mapping[str, Plan]
    cap: Number | None
    has_trips: bool
    holds_only_up_to: Number | None

    def relaxation(self) -> Relaxation:
        return Relaxation(Operators(*pickle.loads(self.pickled_task_and_bounds)), **self.parts)


@dataclass(frozen=True)
class PartsWitness:
    """The names of the actions of each independent part. No choice of their cheapest endings will do."""

    parts: tuple[tuple[str, ...], ...]
