"""Runs planners on suites of tasks under limits, and judges what they claim.

It imports ``tasks``, and of ``solvers`` only the measuring of memory: a planner, boxplan included,
runs as a command.
"""
