"""The witness of a claim about a task with time. It is here so that engines load no certificate code."""

from dataclasses import dataclass

from .board import Witness


@dataclass(frozen=True)
class RelaxedWitness(Witness):
    """The name of the relaxation on which the claim was proved, and the engine's own witness there."""

    relaxation: str
    inner: Witness | None = None
