"""Compiles a ground task with PDDL's further features into a plain task with the same plans and costs.

There is one file for each feature, and ``pipeline`` puts them in order. No later layer knows of them, beyond
keeping ``helper_steps`` out of the user's sight. Object fluents are compiled earlier, as they are read.
It imports the task types, ``inputs``, ``relevance`` and ``derived``. Only to find the values of a factor does
it load ``bounds``.
"""
