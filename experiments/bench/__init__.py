"""Runs planners on suites of tasks under limits, and judges what they claim.

It imports only ``tasks``: a planner, boxplan included, runs as a command.
"""
