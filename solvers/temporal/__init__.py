"""Verdicts on tasks with time: the ordinary engines run on compilations, and a search finds early schedules.

``portfolio`` says what runs. ``compiled`` lets an ordinary engine post on the board of a timed task.
It may import every other part of ``solvers``.
"""
