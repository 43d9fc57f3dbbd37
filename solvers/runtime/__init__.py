"""The board, the limits, and engines' processes with their supervisor.

It imports only ``tasks``, and knows no particular engine or solver.
"""
