"""Invariants that tie several variables together: mutex groups, chains, sums and congruences.

It imports the task types and the intervals and results of ``bounds``.
"""
