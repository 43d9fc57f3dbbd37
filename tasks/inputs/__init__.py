"""What every reader of users' files shares: text, places in it, limits on its size, and errors.

It imports nothing else of boxplan.
"""
