"""Timed tasks and plans of kinds that the random ones never have."""

from support.timed_tasks import durative, timed_task

from boxplan.tasks import validate
from boxplan.tasks.temporal.pruning import helpful_part


def test_a_rounded_duration_does_not_stretch_a_step_that_takes_no_time():
    needs = "(at start (p)) (over all (r)) (at end (q))"
    actions = (
        durative("fill", 1, "", "(at end (q))"),
        durative("seal", "(<= ?duration 5)", needs, "(at end (g))"),
    )
    plan = ["0: (fill) [0.999]", "0.9993: (seal) [0]"]
    in_time, too_late = (
        validate(timed_task(*actions, init=f"(p) (at {deadline} (not (p)))", epsilon="0.0001"), plan)
        for deadline in ("1.5", "0.9996")
    )
    assert in_time.cost == 1
    assert "the exact ones have no schedule" in too_late.reason


def test_pruning_keeps_what_always_reads_when_the_goal_is_out_of_reach():
    spoil = durative("spoil", 1, "", "(at end (p)) (at end (q)) (at end (r))")
    task = timed_task(spoil, more="(:constraints (always (not (p))))")
    assert [variable.name for variable in helpful_part(task.timed).variables] == ["(p)"]
