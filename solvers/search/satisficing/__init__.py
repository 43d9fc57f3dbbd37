"""Searches for any plan, and ways to make a plan cheaper. They prove no bound.

It imports the rest of ``search``, except ``optimal``.
"""
