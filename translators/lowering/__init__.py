"""Rewrites a model into what a kind of solver takes: linear rows, or clauses.

It imports ``tasks`` and ``models``.
"""
