"""Backward search over boxes, which decides counter systems with infinitely many states.

``regression`` finds the boxes before a box, ``pruning`` rules out boxes that no reachable state is in, and
``engine`` searches. It imports what ``proofs`` may import.
"""
