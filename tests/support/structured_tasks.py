"""Seeded small tasks, each family shaped to set off one of the specialised methods."""

import random
from fractions import Fraction
from itertools import pairwise

from boxplan.tasks.builder import TaskBuilder
from boxplan.tasks.linear import TRUE, Linear, all_of, any_of

HALF, THIRD = Fraction(1, 2), Fraction(1, 3)


def _prices(rng):
    """A function that draws costs, of one style for the whole task."""
    styles = [[1], [1, 2, 3], [0, 1, 2], [2, 4, 6], [HALF, THIRD, 2], [1, 1, 50], [0, 0, 5], [3, 5, 7]]
    style = rng.choice(styles)
    return lambda: rng.choice(style)


def _roads(builder, rng, name, size, price, **extras):
    at = [builder.proposition(f"{name} at {place}", place == 0) for place in range(size)]
    for here in range(size):
        for there in range(size):
            if here != there and (there == (here + 1) % size or rng.random() < 0.5):
                builder.action(
                    f"move {name} {here} {there}",
                    at[here] & extras.get("needs", TRUE),
                    add=[at[there]],
                    delete=[at[here]],
                    increase=extras.get("increase"),
                    cost=price() + extras.get("surcharge", 0),
                )
    return at


def vehicle(rng):
    """Loads, places, fuel, and costs that depend on the load."""
    builder, price, size = TaskBuilder(), _prices(rng), rng.randint(2, 4)
    load, done, capacity = builder.fluent("load"), builder.fluent("done"), rng.randint(1, 3)
    extras = {"surcharge": load * rng.choice([0, 0, 1, HALF])}
    fuel = builder.fluent("fuel", rng.randint(1, 4)) if rng.random() < 0.4 else None
    if fuel is not None:
        burn = 1 + load * rng.choice([0, 0, 1])
        extras |= {"needs": fuel >= burn, "increase": {fuel: -burn}}
    at = _roads(builder, rng, "truck", size, price, **extras)
    if fuel is not None:
        builder.action("refuel", rng.choice(at), assign={fuel: rng.randint(3, 5)}, cost=price())
    total = 0
    for place in rng.sample(range(size), rng.randint(1, 2)):
        amount, bite = rng.randint(1, 3), rng.choice([1, 1, 2])
        stock, total = builder.fluent(f"stock {place}", amount), total + amount
        fits = at[place] & (stock >= bite) & (load + bite <= capacity)
        builder.action(f"take {place}", fits, increase={stock: -bite, load: bite}, cost=price())
    if rng.random() < 0.5:
        builder.action("dump", rng.choice(at), increase={done: load}, assign={load: 0}, cost=price())
    else:
        builder.action("drop", rng.choice(at) & (load >= 1), increase={done: 1, load: -1}, cost=price())
    if rng.random() < 0.3:
        builder.action("airlift", load >= 1, increase={done: 1, load: -1}, cost=4 * price() + 1)
    return builder.build((done >= rng.randint(1, total)) & rng.choice([TRUE, rng.choice(at)]))


def walker(rng):
    """A numeric position, with a few points or regions at which things happen."""
    builder, price = TaskBuilder(), _prices(rng)
    spacing, size = rng.choice([1, 2, 3, 3, 4]), rng.randint(2, 3)
    axes = [builder.fluent(name, spacing * rng.randint(0, size)) for name in "xy"[: rng.randint(1, 2)]]
    fare = price()
    for number, axis in enumerate(axes):
        builder.action(f"up {number}", axis + 1 <= spacing * size, increase={axis: 1}, cost=fare)
        builder.action(f"down {number}", axis >= 1, increase={axis: -1}, cost=rng.choice([fare, price()]))

    def region():
        width = rng.choice([0, 0, 0, 1])
        corner = [spacing * rng.randint(0, size) for _ in axes]
        return all_of((a >= c) & (a <= c + width) for a, c in zip(axes, corner, strict=True))

    held, goals = builder.fluent("held"), []
    for number in range(rng.randint(1, 3)):
        seen, fee = builder.proposition(f"seen {number}"), rng.choice([0, spacing * fare, price()])
        needs = region() & ~seen & (held <= rng.randint(0, 1))
        builder.action(f"visit {number}", needs, add=[seen], increase={held: 1}, cost=fee)
        goals.append(seen)
    builder.action(
        "unload", region() & (held >= 1), increase={held: -1}, cost=rng.choice([0, spacing * fare])
    )
    return builder.build(all_of(goals) & rng.choice([TRUE, held <= 0, region()]))


def rates(rng):
    """Speeds that other actions raise, with second-order effects and costs that depend on them."""
    builder, price, far = TaskBuilder(), _prices(rng), rng.randint(4, 16)
    x = builder.fluent("x")
    speeds = [builder.fluent(f"v{n}", rng.choice([0, 0, 1, -1, -2])) for n in range(rng.randint(1, 2))]
    for number, v in enumerate(speeds):
        top, step = rng.choice([2, 3, 5, 20 // len(speeds) ** 2]), rng.choice([1, 1, 2, 3, HALF])
        builder.action(f"faster {number}", v + step <= top, increase={v: step}, cost=price())
        if rng.random() < 0.4:
            builder.action(f"slower {number}", v >= 0, increase={v: -1}, cost=price())
        if rng.random() < 0.25:
            after = rng.choice([2 * v, Linear() + rng.randint(0, 3)])
            builder.action(f"jump {number}", (v >= 0) & (after <= top), assign={v: after}, cost=price())
        gain = rng.choice([v, v, 2 * v, v + 1, Linear.sum(speeds)])
        toll = rng.choice([0, 0, 0, v + 2, (top + 3 - v) * THIRD])
        builder.action(
            f"run {number}", (x <= far) & (x + gain >= -2), increase={x: gain}, cost=price() + toll
        )
    if rng.random() < 0.3:
        builder.action(
            "both", all_of(v <= 2 for v in speeds), increase=dict.fromkeys(speeds, 1), cost=price()
        )
    if rng.random() < 0.4:
        builder.action("walk", x <= far, increase={x: rng.randint(1, 3)}, cost=price() + 1)
    return builder.build(rng.choice([x >= far, x.equals(far)]) & rng.choice([TRUE, TRUE, speeds[0] <= 0]))


def recipes(rng):
    """Resources with catalysts, tools and top-ups."""
    builder, price = TaskBuilder(), _prices(rng)
    goods = [builder.fluent(f"good {n}", rng.choice([0, 0, 1, 2])) for n in range(rng.randint(2, 4))]
    tool = builder.proposition("tool")
    builder.action("craft", rng.choice(goods) >= rng.randint(0, 2), add=[tool], cost=price())
    for number in range(rng.randint(3, 6)):
        made, used = rng.sample(goods, 2)
        amount, spent = rng.randint(1, 3), rng.choice([0, 1, 1, 2])
        needs = (used >= spent) & (made <= rng.randint(1, 3))
        needs &= rng.choice([TRUE, TRUE, tool, rng.choice(goods) >= rng.randint(1, 3), made + used >= 2])
        breaks = [tool] * (rng.random() < 0.15)
        builder.action(
            f"make {number}", needs, delete=breaks, increase={made: amount, used: -spent}, cost=price()
        )
    if rng.random() < 0.4:
        good = rng.choice(goods)
        builder.action("top up", good <= rng.randint(0, 3), assign={good: rng.randint(1, 4)}, cost=price())
    first, second = rng.sample(goods, 2)
    return builder.build(rng.choice([first >= 4, (first >= 3) & (second >= 2), first + second >= 6]))


def twins(rng):
    """Interchangeable objects that start apart, with or without a shared resource."""
    builder, price, count = TaskBuilder(), _prices(rng), rng.randint(2, 3)
    levels = [builder.fluent(f"level {n}", rng.randint(0, 3)) for n in range(count)]
    on = [builder.proposition(f"on {n}", rng.random() < 0.3) for n in range(count)]
    pool = builder.fluent("pool", rng.randint(0, 3)) if rng.random() < 0.5 else None
    fees, step, toll = [price() for _ in range(4)], rng.choice([1, 2]), rng.choice([0, 0, 1])
    pours, bonus = rng.random() < 0.5, rng.random() < 0.4
    for n, (level, switch) in enumerate(zip(levels, on, strict=True)):
        builder.action(f"start {n}", ~switch & (level >= 1), add=[switch], cost=fees[0] + level * toll)
        needs, spent = (TRUE, {}) if pool is None else (pool >= 1, {pool: -1})
        fill = builder.action(f"fill {n}", needs & (level <= 2), increase={level: step} | spent, cost=fees[1])
        if bonus:
            fill.when(switch, increase={level: 1}, delete=[switch])
        builder.action(f"drain {n}", switch & (level >= 1), increase={level: -1}, cost=fees[2])
        for m, other in enumerate(levels):
            if pours and m != n:
                room = level + other <= 4
                builder.action(
                    f"pour {n} {m}", room, increase={other: level}, assign={level: 0}, cost=fees[3]
                )
    wanted = rng.randint(0, 4)
    goals = [
        all_of(level.equals(wanted) for level in levels),
        any_of(level.equals(wanted) & switch for level, switch in zip(levels, on, strict=True)),
        Linear.sum(levels).equals(2 * wanted) & all_of(on),
        all_of(a + 1 <= b for a, b in pairwise(levels)),
    ]
    return builder.build(rng.choice(goals))


def switches(rng):
    """Conditional effects that pass, lose and copy the token of a group."""
    builder, price = TaskBuilder(), _prices(rng)
    at = [builder.proposition(f"at {n}", n == 0) for n in range(rng.randint(2, 4))]
    flag, x = builder.proposition("flag", rng.random() < 0.5), builder.fluent("x")
    for number in range(rng.randint(2, 4)):
        here, there = rng.sample(at, 2)
        guard = rng.choice([TRUE, here, here, ~there, flag]) & (x <= 4) & (x >= -2)
        sure = rng.choice([{}, {}, {"delete": [here]}, {"add": [there], "delete": [here]}, {"add": [here]}])
        action = builder.action(f"act {number}", guard, cost=price(), **sure)
        for _ in range(rng.randint(1, 3)):
            source, target = rng.choice([(here, there), rng.sample(at, 2), rng.sample(at, 2)])
            action.when(
                rng.choice([source, source, source & flag, source & (x >= 1), ~flag, ~target]),
                add=rng.choice([[target], [target], [target], [], [target, flag]]),
                delete=rng.choice([[source], [source], [source], [source, flag], []]),
                increase={x: rng.choice([0, 0, 1, -1, 2])},
                cost=rng.choice([0, 0, price()]),
            )
    first, second = rng.sample(at, 2)
    goals = [first & second, all_of(~p for p in at), first & (x >= 3), at[-1] & x.equals(2), ~at[0] & ~flag]
    return builder.build(rng.choice(goals))


def magnitudes(rng):
    """Numbers that are huge, tiny, or differ only in a late digit."""
    builder = TaskBuilder()
    big = rng.choice([10**4, 10**6, 10**7, 10**8, 10**10, 10**13, 2**53, 2**61, 10**30, 10**400])
    unit = rng.choice([1, 1, Fraction(1, big), Fraction(1, 1000)])
    style = rng.choice([[1, 2], [big, big + 1, 1], [big, big + 1, big - 1], [Fraction(1, big), 1], [0, big]])
    x, y = builder.fluent("x", rng.choice([0, 0, big * unit])), builder.fluent("y")
    reached = {x: 0, y: 0}
    for number in range(rng.randint(3, 4)):
        left = builder.fluent(f"left {number}", rng.randint(1, 2))
        steps = {v: unit * rng.choice([0, 1, -1, big, big + 1, big - 1, -big]) for v in (x, y)}
        needs = (left >= 1) & rng.choice([TRUE, TRUE, x >= unit, y <= unit * big, x > y])
        builder.action(f"act {number}", needs, increase=steps | {left: -1}, cost=rng.choice(style))
        if rng.random() < 0.7:
            reached = {v: reached[v] + steps[v] for v in reached}
    start = builder.build(TRUE).initial_state[0]
    wanted = x - start - reached[x]
    return builder.build(rng.choice([wanted >= 0, wanted.equals(0)]) & rng.choice([TRUE, y >= reached[y]]))


def tolls(rng):
    """Costs that read several fluents, which a precondition ties together; some are refunds."""
    builder = TaskBuilder()
    x, y, z = (builder.fluent(name, rng.randint(0, 1)) for name in "xyz")
    done = builder.fluent("done")
    for number, v in enumerate((x, y, z)):
        builder.action(f"raise {number}", v <= 1, increase={v: 1}, cost=rng.choice([0, 1, 1, 2]))
        if rng.random() < 0.5:
            builder.action(f"lower {number}", v >= 1, increase={v: -1}, cost=rng.choice([0, 1, 2]))
    for number in range(rng.randint(1, 2)):
        weight = rng.choice([2, 3, 5])
        needs = ((x + y) * weight + z >= rng.randint(1, 5)) & (done <= 2)
        cost = rng.choice([x + y + z, x + y, x + y - z, (x + y) * 2 + z])
        builder.action(f"work {number}", needs, increase={done: 1, rng.choice([x, y, z]): 0}, cost=cost)
    return builder.build((done >= rng.randint(1, 3)) & rng.choice([TRUE, x + y <= 0, z >= 2]))


FAMILIES = (vehicle, walker, rates, recipes, twins, switches, magnitudes, tolls)


def structured_task(family, seed):
    return family(random.Random(seed))
