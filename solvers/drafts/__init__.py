"""Certificates as their makers hold them, in boxplan's own types for tasks and conditions.

Nothing here is trusted. The checker has types and code of its own, so that a fault here cannot fool it.
It imports ``tasks``, ``models.ghosts`` and ``checker``.
"""
