"""Families of operator-counting constraints, one to a file.

A file opens with the idea. Its ``add_*`` function writes the family's rows into a model, and its
``justify_*`` function or ``*Lemmas`` class proves them for a certificate, as invariants over ghost variables.
A family with too many rows to write in advance also has a function that finds those that a solution violates.

It imports ``tasks``, and ``operators``, ``facts``, ``segment``, ``proof_log`` and ``tally`` of ``counts``.
"""
