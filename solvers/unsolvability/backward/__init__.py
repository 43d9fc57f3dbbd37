"""Backward search over boxes, which decides counter systems with infinitely many states.

``regression`` finds the boxes before a box, and ``engine`` searches. It imports what ``unsolvability`` may
import.
"""
