"""Tasks with time, and their compilations into ordinary tasks, so that no engine has to know of time.

``grounding`` makes a ``TimedTask``. For proofs, ``relaxation`` and ``clocks`` make ordinary tasks that have
all of its plans, and ``critical_path`` bounds its makespan. For plans, ``restriction`` makes an ordinary task
whose plans can often be scheduled. ``plans/`` reads, replays and schedules timed plans.
It imports the task types and ``pddl``.
"""
