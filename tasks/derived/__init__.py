"""Derived facts, and their exact compilation into a task that has none.

No later layer knows of rules. Where it stays small, ``substitution`` writes a fact's least fixed point into
the conditions that read it. Otherwise ``rule_steps`` adds actions that compute it after each step.
It imports the task types alone.
"""
