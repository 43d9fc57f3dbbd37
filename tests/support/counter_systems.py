"""Counter systems with infinitely many states: Petri nets, transfer nets, and nets with tests for zero."""

import random

from boxplan.tasks import TaskBuilder
from boxplan.tasks.linear import Linear, all_of


def random_net(seed, places=5, transitions=7, transfers=0.0, zero_tests=0.0):
    """Transitions need some tokens, take some of those, and put others. The goal is to cover a marking."""
    rng, builder = random.Random(seed), TaskBuilder(f"net-{seed}")
    tokens = [builder.fluent(f"p{place}", rng.choice([0, 0, 0, 1, 1, 2])) for place in range(places)]
    for number in range(transitions):
        needs = {place: rng.choice([1, 1, 2]) for place in rng.sample(tokens, rng.choice([1, 2, 2]))}
        change = {place: Linear((), -rng.choice([need, need, 0])) for place, need in needs.items()}
        for place in rng.sample(tokens, rng.choice([1, 2])):
            change[place] = change.get(place, Linear()) + rng.choice([1, 1, 2])
        guards = [place >= need for place, need in needs.items()]
        idle = [place for place in tokens if place not in change]
        if len(idle) > 1 and rng.random() < transfers:
            source, target = rng.sample(idle, 2)
            change |= {source: -source, target: source}
        elif idle and rng.random() < zero_tests:
            guards.append(rng.choice(idle) <= 0)
        builder.action(f"t{number}", all_of(guards), increase=change)
    return builder.build(all_of(place >= rng.randint(1, 3) for place in rng.sample(tokens, 2)))


def cache_protocol(writers=2):
    """Any number of caches join, read and write one line (MESI).

    The goal is that so many have modified it.
    """
    builder = TaskBuilder("caches")
    invalid, shared, exclusive, modified = (builder.fluent(name, 0) for name in "ISEM")
    owners = {exclusive: -exclusive, modified: -modified}
    builder.action("join", increase={invalid: 1})
    builder.action("read", invalid >= 1, increase={invalid: -1, shared: exclusive + modified + 1, **owners})
    builder.action("write", exclusive >= 1, increase={exclusive: -1, modified: 1})
    for name, source in (("upgrade", shared), ("fetch", invalid)):
        flush = {
            invalid: shared + exclusive + modified - 1,
            shared: -shared,
            **owners,
            exclusive: 1 - exclusive,
        }
        builder.action(name, source >= 1, increase=flush)
    return builder.build(modified >= writers)


def tollgates(gates, workers=2):
    """Any number of workers pass a row of gates. Each gate lets one in only while nobody is inside it.

    The goal is that so many are inside the last gate together.
    """
    builder = TaskBuilder("tollgates")
    waiting = [builder.fluent(f"waiting{gate}", 0) for gate in range(gates + 1)]
    inside = [builder.fluent(f"inside{gate}", 0) for gate in range(gates)]
    asked = [builder.fluent(f"asked{gate}", 0) for gate in range(gates)]
    builder.action("arrive", increase={waiting[0]: 1})
    for gate in range(gates):
        is_free = (waiting[gate] >= 1) & (asked[gate] <= 0) & (inside[gate] <= 0)
        builder.action(f"ask{gate}", is_free, increase={waiting[gate]: -1, asked[gate]: 1})
        builder.action(f"enter{gate}", asked[gate] >= 1, increase={asked[gate]: -1, inside[gate]: 1})
        builder.action(f"leave{gate}", inside[gate] >= 1, increase={inside[gate]: -1, waiting[gate + 1]: 1})
    return builder.build(inside[-1] >= workers)
