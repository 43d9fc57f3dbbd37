"""Certificates that follow a count proof: each row of the relaxation becomes a lemma about ghosts.

It imports ``models``, ``checker``, the exact branch and cut of ``drivers``, and the witness of ``counts``.
"""
