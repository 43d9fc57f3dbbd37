"""Families of small tasks that each need one refinement of the counts."""

from boxplan.tasks import TaskBuilder
from boxplan.tasks.linear import all_of


def shuttle(rng):
    """Flows: the load must fit on each trip."""
    builder, capacity = TaskBuilder("shuttle"), rng.randint(2, 3)
    at = [builder.proposition(f"at{place}", place == 0) for place in range(3)]
    load, stock = builder.fluent("load", 0), [builder.fluent(f"stock{place}", 0) for place in (1, 2)]
    for here in range(3):
        for there in {0, 1, 2} - {here}:
            cost = rng.randint(1, 4)
            builder.action(f"go{here}{there}", at[here], add=[at[there]], delete=[at[here]], cost=cost)
    builder.action("fetch", at[0] & (load < capacity), increase={load: 1})
    for place, kept in enumerate(stock, 1):
        builder.action(f"drop{place}", at[place] & (load >= 1) & (kept < 5), increase={load: -1, kept: 1})
    return builder.build(goal=all_of(kept >= rng.randint(2, 5) for kept in stock))


def rescue(rng):
    """First uses and splits: a boat with two speeds must stop in regions on both sides."""
    builder = TaskBuilder("rescue")
    x, speed = builder.fluent("x", 0), builder.fluent("speed", 1)
    builder.action("east", x + speed <= 60, increase={x: speed})
    builder.action("west", x - speed >= -60, increase={x: -speed})
    builder.action("faster", speed <= 2, increase={speed: 1})
    builder.action("slower", speed >= 2, increase={speed: -1})
    saved = [builder.proposition(f"saved{person}") for person in range(3)]
    for person, flag in enumerate(saved):
        edge = rng.randint(8, 40) * (-1) ** person
        builder.action(f"save{person}", (x >= edge) & (x <= edge + 15) & (speed <= 1), add=[flag])
    return builder.build(goal=all_of(saved))


def hiring(rng):
    """Peaks: each trip moves as much as there are cars."""
    builder = TaskBuilder("hiring")
    cars, first, second = (builder.fluent(name, 0) for name in ("cars", "first", "second"))
    builder.action("hire", cars <= 19, increase={cars: 1})
    builder.action("bring", first + second + cars <= 24, increase={first: cars})
    builder.action("relay", first >= cars, increase={first: -cars, second: cars})
    return builder.build(goal=(first >= rng.randint(3, 12)) & (second >= rng.randint(1, 9)))


def catalysis(rng):
    """Landmarks and subtours: each substance is made cheaply only where the one before it is present."""
    builder = TaskBuilder("catalysis")
    amounts = [builder.fluent(f"amount{kind}", 0) for kind in range(3)]
    for kind, amount in enumerate(amounts):
        builder.action(f"make{kind}", (amounts[kind - 1] >= 1) & (amount <= 4), increase={amount: 1})
        builder.action(f"buy{kind}", amount <= 4, increase={amount: 1}, cost=rng.randint(3, 9))
    return builder.build(goal=all_of(amount >= rng.randint(1, 4) for amount in amounts))


def garden(rng):
    """Macro-operators: water is carried over a grid."""
    builder = TaskBuilder("garden")
    x, y, can = (builder.fluent(name, 0) for name in ("x", "y", "can"))
    for name, axis in (("x", x), ("y", y)):
        builder.action(f"up {name}", axis <= 3, increase={axis: 1}, cost=rng.randint(1, 2))
        builder.action(f"down {name}", axis >= 1, increase={axis: -1}, cost=rng.randint(0, 2))

    def spot():
        return (
            x.equals(rng.randint(0, 4)) & (y >= (low := rng.randint(0, 4))) & (y <= low + rng.randint(0, 1))
        )

    builder.action("fill", spot() & (can <= 1), increase={can: 1})
    beds = [builder.fluent(f"bed{number}", 0) for number in range(2)]
    for number, bed in enumerate(beds):
        builder.action(f"pour{number}", spot() & (can >= 1) & (bed <= 2), increase={can: -1, bed: 1})
    return builder.build(goal=all_of([*(bed >= rng.randint(1, 3) for bed in beds), spot()]))


def pollution(rng):
    """Last uses: the cheap way to make parts soon stops all assembly."""
    builder = TaskBuilder("pollution")
    parts, waste, built = (builder.fluent(name, 0) for name in ("parts", "waste", "built"))
    builder.action("dirty", (parts <= 6) & (waste <= 8), increase={parts: 1, waste: 1})
    builder.action("clean", parts <= 6, increase={parts: 1}, cost=rng.randint(2, 4))
    needs = (parts >= 1) & (waste <= rng.randint(1, 2)) & (built <= 7)
    builder.action("assemble", needs, increase={parts: -1, built: 1})
    return builder.build(goal=built >= rng.randint(4, 7))


def anchorages(rng):
    """Restoring: each stop drops the anchor, which must be raised before the boat moves on."""
    builder = TaskBuilder("anchorages")
    x, anchored = builder.fluent("x", 0), builder.proposition("anchored")
    builder.action("east", ~anchored & (x <= 5), increase={x: 1})
    builder.action("west", ~anchored & (x >= -5), increase={x: -1})
    builder.action("weigh", anchored, delete=[anchored], cost=rng.randint(1, 4))
    seen = [builder.proposition(f"seen{number}") for number in range(3)]
    for number, place in enumerate(rng.sample(range(-5, 6), 3)):
        builder.action(f"stop{number}", x.equals(place), add=[anchored, seen[number]])
    return builder.build(goal=all_of([*seen, x.equals(rng.randint(-5, 5))]))
