"""Unsolvability arguments for classical tasks, which read the propositions as finite-domain variables.

It imports what ``unsolvability`` may import. Importing this file loads no library.
"""
