"""Searches that prove a plan cheapest.

It imports the rest of ``search``, except ``satisficing``.
"""
