"""Arguments about the propositions of a task, read as variables with finite domains.

It imports what ``proofs`` may import. Importing it loads no library.
"""
