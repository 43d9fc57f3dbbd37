"""The parts of a certificate."""

from ..checker.format import Certificate, Ghost, Inference, Lemma, Stage, Table, Update, variable_names
from ..checker.obligations import bad_states, mentioned

__all__ = [
    "Certificate",
    "Ghost",
    "Inference",
    "Lemma",
    "Stage",
    "Table",
    "Update",
    "bad_states",
    "mentioned",
    "variable_names",
]
