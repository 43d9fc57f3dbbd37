"""From a lifted ``Problem`` to a ground ``Task``; ``grounder`` is the way in.

It imports the task types, the loose files of ``pddl`` and ``inputs``, and knows nothing of reading.
"""
