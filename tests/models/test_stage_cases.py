"""Small tasks at the edges of the arguments behind stage models, each with its optimum worked out."""

import pytest

from boxplan.models.stages import stage_model
from boxplan.solvers.drivers.highs import solve_milp
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.builder import TaskBuilder


def a_debt_swallows_goods_on_their_way(builder):
    source, middle, sink = builder.fluent("source"), builder.fluent("middle", -3), builder.fluent("sink")
    is_open = builder.proposition("open")
    builder.action("open", ~is_open, add=[is_open])
    builder.action("make", is_open, increase={source: 1})
    builder.action("send", source >= 1, increase={source: -1, middle: 1})
    builder.action("pass on", middle >= 1, increase={middle: -1, sink: 1})
    return sink >= 1, 10


def an_assignment_can_lower_a_stock(builder):
    stock, made, level = builder.fluent("stock"), builder.fluent("made"), builder.fluent("level", 1)
    ready = builder.proposition("ready")
    builder.action("set up", ~ready, add=[ready])
    builder.action("make", ready & (stock <= 2), increase={stock: 1, made: 1})
    builder.action("reset", assign={stock: level})
    builder.action("raise", level <= 1, increase={level: 1})
    builder.action("lower", level >= 2, increase={level: -1})
    return (stock >= 1) & (made >= 10), 15


def a_shared_effect_fires_in_either_sharers_range(builder):
    x, done, is_open = builder.fluent("x"), builder.fluent("done"), builder.proposition("open")
    for name, needs, cost in (("low", x <= 0, 50), ("high", (x >= 2) & (x <= 3), 1)):
        builder.action(name, needs, increase={done: 1}, cost=cost).when(
            ~is_open, add=[is_open], increase={x: 1}
        )
    builder.action("up", x <= 2, increase={x: 1}, cost=x + 1)
    builder.action("down", x >= 1, increase={x: -1})
    return done >= 1, 4


def a_helper_also_sets_the_fact_that_must_be_false(builder):
    used, done, skill = builder.proposition("used"), builder.proposition("done"), builder.fluent("skill")
    builder.action("finish", ~used & (skill >= 1), add=[used, done])
    builder.action("learn by using", add=[used], increase={skill: 1})
    builder.action("study", increase={skill: 1}, cost=10)
    return done, 11


def a_discount_does_not_count_towards_its_own_threshold(builder):
    bought = builder.fluent("bought")
    builder.action("buy", bought <= 19, increase={bought: 1}, cost=5)
    builder.action("buy cheaply", (bought >= 10) & (bought <= 19), increase={bought: 1}, cost=2)
    return bought >= 15, 60


def a_tick_pours_a_stock_that_only_the_ticks_limit(builder):
    week, hours, made, sent = (builder.fluent(name) for name in ("week", "hours", "made", "sent"))
    builder.action("make", increase={hours: 1, made: 2}, cost=0)
    is_time = (week <= 1) & (hours <= 3)
    builder.action("keep", is_time, increase={week: 1}, assign={hours: 0, made: 0})
    builder.action("ship", is_time, increase={week: 1, sent: made}, assign={hours: 0, made: 0}, cost=11)
    return (week >= 2) & (sent >= 2), 12


@pytest.mark.parametrize(
    ("case", "is_tight"),
    [
        (a_debt_swallows_goods_on_their_way, True),
        (an_assignment_can_lower_a_stock, False),
        (a_shared_effect_fires_in_either_sharers_range, False),
        (a_helper_also_sets_the_fact_that_must_be_false, False),
        (a_tick_pours_a_stock_that_only_the_ticks_limit, True),
        (a_discount_does_not_count_towards_its_own_threshold, True),
    ],
)
def test_the_optimum_is_at_most_the_tasks_and_equal_unless_relaxed(case, is_tight):
    builder = TaskBuilder()
    goal, best = case(builder)
    task = builder.build(goal)
    encoding = stage_model(task, extract_bounds(task))
    optimum = solve_milp(encoding.model, 10).lower_bound
    assert optimum <= best + 1e-6
    assert optimum == pytest.approx(best) or (encoding.is_relaxed and not is_tight)


def test_a_side_constraint_on_runs_that_cancel_makes_the_model_relaxed():
    builder = TaskBuilder()
    week, home, away, trips = map(builder.fluent, ("week", "home", "away", "trips"))
    builder.action("buy", home + away <= 0, increase={home: 1}, cost=50)
    builder.action("go", home >= 1, increase={home: -1, away: 1, trips: 1})
    builder.action("return", away >= 1, increase={away: -1, home: 1})
    builder.action("next week", week <= 1, increase={week: 1}, cost=home)
    task = builder.build(week >= 2)
    encoding = stage_model(task, extract_bounds(task), prune=False)
    encoding.always(week <= 2)
    assert not encoding.is_relaxed
    encoding.always(trips >= week - 1)
    assert encoding.is_relaxed
