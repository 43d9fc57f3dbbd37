"""Confirms in exact arithmetic what HiGHS proposes, and gives the proof; ``confirmation`` is the way in.

It imports ``models``, ``translators`` and the refutations of ``checker``, which has the last word.
"""
