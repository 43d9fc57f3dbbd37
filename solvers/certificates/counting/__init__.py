"""Certificates by operator counting: the lemmas of ``models/counts``, and a proof that they contradict each
other.

It imports ``models``, ``drafts``, the exact branch and cut of ``drivers``, and the witness of
``operator_counting``.
"""
