"""How time is shared out, on a clock that the tests move."""

import math
from collections import Counter

import pytest

from boxplan.solvers.runtime.scheduler import Claim, Scheduler, Slot, rounds, slots
from boxplan.solvers.runtime.shares import EngineClaim, RunState, Standing, shares


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def scheduler_of(**claims):
    scheduler = Scheduler(clock := Clock())
    for name, claim in claims.items():
        scheduler.add(name, claim)
    return scheduler, clock


def take_turns(scheduler, clock, count, lengths=None):
    order = []
    for _ in range(count):
        with scheduler.turn() as name:
            clock.now += (lengths or {}).get(name, 1)
            order.append(name)
    return order


def test_time_follows_the_shares_however_long_the_turns_are():
    scheduler, clock = scheduler_of(a=Claim(share=3), b=Claim(share=1))
    take_turns(scheduler, clock, 1000, {"a": 0.5, "b": 4})
    assert scheduler.seconds_used("a") / clock.now == pytest.approx(0.75, abs=0.01)


def test_head_starts_come_in_order_of_rank_and_a_negative_one_waits():
    scheduler, clock = scheduler_of(
        late=Claim(head_start=-2), second=Claim(head_start=2, rank=1), first=Claim(head_start=1, rank=0)
    )
    order = take_turns(scheduler, clock, 8)
    assert order[:3] == ["first", "second", "second"]
    assert order.index("late") == 7


@pytest.mark.parametrize(("catches_up", "turns"), [(False, 5), (True, 10)])
def test_a_late_contender_starts_level_unless_it_catches_up(catches_up, turns):
    scheduler, clock = scheduler_of(early=Claim())
    take_turns(scheduler, clock, 100)
    scheduler.add("late", catches_up=catches_up)
    assert take_turns(scheduler, clock, 10).count("late") == turns


def test_a_new_share_holds_from_then_on():
    scheduler, clock = scheduler_of(a=Claim(), b=Claim())
    take_turns(scheduler, clock, 100)
    scheduler.set_share("b", 4)
    assert Counter(take_turns(scheduler, clock, 50)) == {"a": 10, "b": 40}


def test_slots_pass_on_unused_time_and_end_at_the_deadline():
    clock, given = Clock(), []
    table = [Slot("quick", 0.5), Slot("capped", 0.5, 2), Slot("rest", 1), Slot("never", 1)]
    for name, deadline in slots(table, 100, clock):
        given.append((name, deadline))
        clock.now = 10 if name == "quick" else deadline
    assert given == [("quick", 50), ("capped", 12), ("rest", 100)]


def test_rounds_grow_and_the_last_takes_what_is_left():
    clock, ends = Clock(), []
    for end in rounds(150, 1, 10, clock):
        ends.append(end)
        clock.now = end
    assert ends == [1, 11, 150]
    assert next(rounds(math.inf, 5, 2, clock)) == 155


def fractions(standings, **state):
    parts = shares(standings, RunState(**{"jobs": 1, **state}))
    return pytest.approx([part / sum(parts) for part in parts], abs=0.005)


@pytest.mark.parametrize("scale", [0.01, 1, 3600])
def test_a_lead_counts_until_it_is_stale_at_any_scale_of_time(scale):
    claim = EngineClaim(share=1, leading_share=3)
    standings = [Standing(claim, lower_bound=7), Standing(claim, lower_bound=5)]
    state = {"lower_bound": 7, "bound_rose_at": scale}
    assert fractions(standings, seconds=2 * scale, **state) == [0.75, 0.25]
    assert fractions(standings, seconds=20 * scale, **state) == [0.5, 0.5]
    assert fractions(standings, seconds=2 * scale, jobs=2, **state) == [0.5, 0.5]


def test_the_search_for_a_plan_has_its_fraction_until_there_is_one():
    standings = [Standing(EngineClaim(share=9)), Standing(EngineClaim(fraction_without_plan=0.4))]
    assert fractions(standings) == [0.6, 0.4]
    assert fractions(standings, has_plan=True) == [0.9, 0.1]


def test_an_engine_that_yields_loses_time_but_never_all():
    yielding, other = Standing(EngineClaim()), Standing(EngineClaim())
    for _ in range(100):
        yielding.yield_time()
    own, others = shares([yielding, other], RunState(1))
    assert 0.01 < own / others < 0.1


def test_one_engine_compiles_at_a_time_with_most_of_the_core():
    compiling = [Standing(EngineClaim(fraction_without_plan=0.4), is_compiling=True) for _ in range(2)]
    first, second, other = shares([*compiling, Standing(EngineClaim(share=9))], RunState(1))
    assert first > 4 * (second + other) > 40 * second


def test_an_engine_gets_a_moment_to_use_what_it_has_compiled():
    standings = [Standing(EngineClaim()), Standing(EngineClaim(share=9))]
    standings[0].note_compiling(False)
    assert fractions(standings) == [0.85, 0.15]
    standings[0].note_turn(60)
    assert fractions(standings) == [0.1, 0.9]
