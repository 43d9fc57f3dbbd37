"""From parenthesised text to a checked, lifted ``Problem``.

It imports the loose files of ``pddl`` and ``inputs``, and knows nothing of grounding.
"""
