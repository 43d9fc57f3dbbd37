"""What is worked out about a task before any row is written: its clock, and each stage's box and actions.

It imports only ``tasks``.
"""
