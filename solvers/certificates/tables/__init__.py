"""Certificates that list states: of the whole task, of its independent parts, or of patterns.

It imports ``checker``, and what ``search``, ``operator_counting`` and ``unsolvability`` know of a
task's structure.
"""
