"""The search for any plan, and then for cheaper ones; ``engine`` is the way in. It proves nothing.

It works in floats, and the board replays its plans. Of ``search`` it imports ``kernels``, ``pruning`` and
``time_slices``.
"""
