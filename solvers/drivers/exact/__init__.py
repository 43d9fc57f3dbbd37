"""Confirms in exact arithmetic what HiGHS proposes, and gives the proof; ``confirmation`` is the way in.

It imports ``models`` and ``translators``; ``refutations`` has the last word.
"""
