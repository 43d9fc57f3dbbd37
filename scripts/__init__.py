"""One thin file for each command, with what they share in ``command_line`` and ``answering``.

It may import every other folder, and holds no algorithm.
"""
