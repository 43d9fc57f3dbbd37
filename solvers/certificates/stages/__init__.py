"""Certificates from the stage model: its columns become ghosts, its rows lemmas, and arithmetic refutes them.

It imports the stage model, the draft of a certificate, and the ledger and closing proof of ``counting``.
"""

from .making import StageCertificates

__all__ = ["StageCertificates"]
