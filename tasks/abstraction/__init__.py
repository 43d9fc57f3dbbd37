"""Smaller views of a task, for heuristics, unsolvability proofs, horizon models and certificates.

- ``causal_graph``: which variables each variable depends on.
- ``patterns``: strategies that choose sets of variables over that graph.
- ``projection``: the task restricted to such a set.
- ``state_graph``: successor states and cheapest paths, for tasks that are small enough for plain Python.
- ``parts``: groups of actions that share no variable.
- ``finite_domains`` and ``h2``: the propositions as variables with finite domains, and h² over those.

It imports only from ``tasks``.
"""
