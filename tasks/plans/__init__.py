"""Plans: read from files and planners' logs, written, and replayed exactly.

It imports the task types, ``inputs`` and the interpreter of ``pddl``.
"""
