"""Measuring and showing: suites of runs, engines side by side, and plots.

It imports every folder but ``scripts``, and knows nothing of engines' insides.
"""
