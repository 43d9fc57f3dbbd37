"""Timed plans: read and written as lines, replayed exactly, and made from sequences by scheduling.

Replay and scheduling work on the PDDL as it was read, because grounding drops conditions that never change,
and those still count for interference. It imports the interpreter of ``pddl``, and ``temporal`` itself.
"""
