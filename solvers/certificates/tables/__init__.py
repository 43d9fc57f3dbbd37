"""Certificates that list states: of the whole task, of its independent parts, or of patterns.

It imports ``checker``, and what ``search``, ``counts`` and ``proofs`` know of a task's structure.
"""
