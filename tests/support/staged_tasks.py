"""Seeded small tasks with a clock, and others shaped like the problems of operations research."""

import random
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, permutations

from boxplan.tasks.builder import TaskBuilder
from boxplan.tasks.linear import TRUE, Linear, Literal, all_of, any_of, implies
from boxplan.tasks.task import Action, Effect, Task, Variable, combined

from .random_tasks import random_task


def clocked_task(seed, finite=True):
    """A random task in which some actions move a clock of facts or of numbers, and others may read it."""
    rng = random.Random(seed)
    task = random_task(seed, finite=finite, simple=rng.random() < 0.4, negative_costs=rng.random() < 0.15)
    size, first, is_numeric = rng.randint(2, 4), len(task.variables), rng.random() < 0.4
    if is_numeric:
        clock = [Variable("(time)", False, 0)]
        now = [Linear.of(first).equals(t) for t in range(size)]
    else:
        clock = [Variable(f"(now t{t})", True, int(t == 0)) for t in range(size)]
        now = [Literal(first + t) for t in range(size)]

    def tick(action, here, there):
        step = Effect(adds=(first + there,), deletes=(first + here,))
        if is_numeric:
            step = Effect(increments=((first, Linear((), there - here)),))
        name = f"({action.name[1:-1]} from {here} to {there})"
        return Action(
            name, now[here] & action.precondition, combined(TRUE, [action.effect, step]), action.conditional
        )

    actions, wait = [], Action("(wait)", TRUE, Effect(cost=Linear((), rng.randint(0, 2))))
    for here in range(size - 1):
        actions.append(tick(rng.choice([wait, *task.actions]), here, here + 1))
        if rng.random() < 0.3:
            actions.append(tick(rng.choice(task.actions), here, rng.randint(here + 1, size - 1)))
    for action in task.actions:
        when = rng.choice([TRUE, TRUE, rng.choice(now), any_of(rng.sample(now, 2)), None])
        actions += [] if when is None else [replace(action, precondition=when & action.precondition)]
    goal = rng.choice([task.goal, now[-1], task.goal & now[-1], task.goal & now[-1]])
    return Task(task.name, (*task.variables, *clock), tuple({a.name: a for a in actions}.values()), goal)


def _calendar(builder, rng, size):
    """For each period, the condition that it has come, and the effects that end it. Then the goal."""
    style = rng.choice(["group", "number", "chain"])
    if style == "number":
        time = builder.fluent("time")
        return [(time.equals(t), {"increase": {time: 1}}) for t in range(size)], time >= size
    facts = [builder.proposition(f"now {t}", t == 0) for t in range(size + 1)]
    if style == "chain":
        return [(a & ~b, {"add": [b]}) for a, b in pairwise(facts)], facts[-1]
    return [(a, {"add": [b], "delete": [a]}) for a, b in pairwise(facts)], facts[-1]


def production(rng):
    """Set-ups, stocks and demands, with or without capacities, lots, components, sales and spoiling."""
    builder = TaskBuilder()
    periods, end = _calendar(builder, rng, rng.randint(1, 3))
    stocks = [builder.fluent(f"stock {p}", rng.randint(0, 1)) for p in range(rng.randint(1, 2))]
    ready, used = [builder.proposition(f"ready {p}") for p in range(len(stocks))], builder.fluent("used")
    room = rng.choice([TRUE, TRUE, used <= 3, Linear.sum(stocks) <= 3])
    for p, stock in enumerate(stocks):
        made, needs = {stock: rng.choice([1, 1, 2, Fraction(1, 2)]), used: 1}, room
        if p and rng.random() < 0.4:
            made, needs = made | {stocks[0]: -1}, needs & (stocks[0] >= 1)
        if rng.random() < 0.25:
            make = builder.action(f"make {p}", needs, increase=made, add=[ready[p]], cost=rng.randint(0, 1))
            make.when(~ready[p], cost=rng.randint(1, 5))
        else:
            builder.action(
                f"set-up {p}", rng.choice([TRUE, ~ready[p]]), add=[ready[p]], cost=rng.randint(0, 5)
            )
            builder.action(f"make {p}", ready[p] & needs, increase=made, cost=rng.randint(0, 1))
        if rng.random() < 0.2:
            builder.action(f"scrap {p}", stock >= 1, increase={stock: -1}, cost=rng.randint(0, 1))
    for t, (now, effects) in enumerate(periods):
        demand = {stock: rng.randint(0, 2) for stock in stocks}
        met = all_of(rng.choice([s >= d] * 5 + [s.equals(d), s >= d + 1]) for s, d in demand.items())
        met &= rng.choice([TRUE, TRUE, used <= 3])
        close = builder.action(f"close {t}", now & met, cost=0, **effects)
        holding = Linear.sum((s - d) * rng.randint(0, 2) for s, d in demand.items())
        close.when(TRUE, increase={s: -d for s, d in demand.items()}, assign={used: 0}, cost=holding)
        close.when(TRUE, delete=ready if rng.random() < 0.8 else [])
        if rng.random() < 0.15:
            close.when(stocks[0] <= demand[stocks[0]] + 1, cost=rng.randint(1, 9))
    if rng.random() < 0.3:
        sent, needs = builder.proposition("sent"), rng.choice(periods)[0] & (stocks[-1] >= 2)
        builder.action("send", needs & ~sent, add=[sent], increase={stocks[-1]: -2}, cost=0)
        end &= sent
    return builder.build(end & rng.choice([TRUE, TRUE, stocks[0] >= 2]))


def commitment(rng):
    """Plants that start and stop, or workers who are hired and dismissed."""
    builder = TaskBuilder()
    periods, end = _calendar(builder, rng, rng.randint(1, 3))
    staff, output, on = (
        builder.fluent("staff", rng.randint(0, 1)),
        builder.fluent("out"),
        builder.proposition("on"),
    )
    builder.action("hire", staff <= 1, increase={staff: 1}, cost=rng.randint(0, 3))
    spare = rng.choice([staff >= 1, (staff >= 1) & (output <= 2 * staff - 2)])
    builder.action("dismiss", spare, increase={staff: -1}, cost=rng.randint(0, 3))
    builder.action("start", rng.choice([~on, ~on, TRUE]), add=[on], cost=rng.randint(0, 4))
    builder.action("stop", on & rng.choice([TRUE, output.equals(0)]), delete=[on], cost=rng.randint(0, 1))
    room = rng.choice([output <= 2, output <= 2 * staff - 1])
    builder.action("work", rng.choice([on, on, TRUE]) & room, increase={output: 1}, cost=rng.randint(-1, 1))
    for t, (now, effects) in enumerate(periods):
        needs = (output >= rng.randint(0, 3)) & rng.choice([TRUE, implies(on, output >= 2), staff >= 1])
        close = builder.action(f"close {t}", now & needs, assign={output: 0}, cost=staff * 2, **effects)
        close.when(on, cost=rng.randint(0, 3))
    return builder.build(end)


def siting(rng):
    """Sites to open, and customers who are covered, assigned or supplied."""
    builder, style = TaskBuilder(), rng.choice(["once", "again", "units"])
    sites = [builder.proposition(f"open {s}") for s in range(rng.randint(1, 2))]
    rooms = [builder.fluent(f"room {s}", rng.randint(2, 5)) for s in range(len(sites))]
    goals, is_limited = [], rng.random() < 0.5
    for s, site in enumerate(sites):
        builder.action(f"open {s}", rng.choice([TRUE, ~site, ~sites[0]]), add=[site], cost=rng.randint(0, 6))
    for c in range(rng.randint(1, 3)):
        served, got, size = builder.proposition(f"served {c}"), builder.fluent(f"got {c}"), rng.randint(1, 2)
        goals.append(rng.choice([got >= size, got.equals(size)]) if style == "units" else served)
        for s, (site, room) in enumerate(zip(sites, rooms, strict=True)):
            bite = 1 if style == "units" else size
            needs = site & (~served if style == "once" else TRUE) & (room >= bite if is_limited else TRUE)
            changes = ({room: -bite} if is_limited else {}) | ({got: 1} if style == "units" else {})
            facts = [] if style == "units" else [served]
            builder.action(f"serve {c} {s}", needs, add=facts, increase=changes, cost=rng.randint(0, 3))
    return builder.build(all_of(goals))


def sequencing(rng):
    """Jobs on one machine or along a route, with a time that costs, windows and precedences."""
    builder, size = TaskBuilder(), rng.randint(2, 3)
    time, done = builder.fluent("time"), [builder.proposition(f"done {j}") for j in range(size)]
    has_route = rng.random() < 0.5
    at = [builder.proposition(f"at {j}", j == size) for j in range(size + 1)] if has_route else []
    for j in range(size):
        window = rng.choice([TRUE, time >= 2, time <= 5]) & (done[0] if j and rng.random() < 0.3 else TRUE)
        for i in [i for i in range(size + 1) if i != j] if has_route else [None]:
            needs, length = ~done[j] & window & (TRUE if i is None else at[i]), rng.randint(1, 3)
            moved = {"add": [done[j]]} if i is None else {"add": [done[j], at[j]], "delete": [at[i]]}
            cost = time * rng.randint(0, 2) + length
            job = builder.action(
                f"do {j} after {i}",
                needs & rng.choice([TRUE, time <= 9]),
                increase={time: length},
                cost=cost,
                **moved,
            )
            if rng.random() < 0.3:
                job.when(time >= 3, cost=time - 2)
    if rng.random() < 0.2:
        builder.action("wait long", time < 3, assign={time: 3}, cost=0)
    elif rng.random() < 0.5:
        builder.action("wait", time <= 4, increase={time: 1}, cost=rng.randint(0, 1))
    return builder.build(all_of(done))


def shipping(rng):
    """Goods that travel over links which must be built, and may be limited, sold or counted on the way."""
    builder = TaskBuilder()
    goods = [builder.fluent(f"goods {n}", rng.randint(2, 3) if n == 0 else 0) for n in range(3)]
    for here, there in rng.sample(list(permutations(range(3), 2)), rng.randint(3, 5)):
        built, size = builder.proposition(f"built {here} {there}"), rng.choice([1, 1, 1, 1, 2])
        builder.action(f"build {here} {there}", ~built, add=[built], cost=rng.randint(0, 4))
        needs = built & (goods[here] >= size) & rng.choice([TRUE] * 9 + [goods[there] <= 0, goods[1] >= 2])
        moved = {goods[here]: -size, goods[there]: size}
        builder.action(f"send {here} {there}", needs, increase=moved, cost=rng.randint(0, 2))
    if rng.random() < 0.4:
        builder.action("open", add=[plant := builder.proposition("open")], cost=rng.randint(0, 3))
        builder.action("make", plant, increase={rng.choice(goods): 1}, cost=rng.randint(0, 1))
        return builder.build((goods[1] >= rng.randint(0, 2)) & (goods[2] >= 2))
    if rng.random() < 0.5:
        return builder.build((goods[1] >= rng.randint(0, 1)) & (goods[2] >= 1))
    stamps = [builder.proposition(f"stamped {n}") for n in range(3)]
    for n, stamp in enumerate(stamps):
        builder.action(f"stamp {n}", goods[n] >= 1, add=[stamp], increase={goods[n]: -rng.randint(0, 1)})
    return builder.build(all_of(stamps[1:]) & rng.choice([TRUE, goods[0] >= 2]))


def ordering(rng):
    """Orders that arrive a period later, with a fixed charge, and shortages that are owed at a price."""
    builder = TaskBuilder()
    periods, end = _calendar(builder, rng, rng.randint(2, 3))
    stock, coming, paid = builder.fluent("stock", 1), builder.fluent("coming"), builder.proposition("paid")
    order = builder.action("order", increase={rng.choice([coming, stock]): rng.randint(1, 2)}, add=[paid])
    order.when(~paid, cost=rng.randint(0, 4))
    for t, (now, effects) in enumerate(periods):
        demand, arriving = rng.randint(0, 3), coming * rng.choice([1, 1, 2])
        close = builder.action(f"close {t}", now, cost=0, **effects)
        close.when(TRUE, increase={stock: arriving - demand}, assign={coming: 0}, delete=[paid])
        close.when(stock > demand, cost=rng.choice([stock - demand, 1]))
        close.when(stock < demand + rng.randint(0, 1), cost=rng.choice([(demand - stock) * 3, 7]))
    return builder.build(end & rng.choice([TRUE, stock >= 0]))


def wearing(rng):
    """A tool that wears out and is renewed, with prices that depend on its wear and on the amount made."""
    builder = TaskBuilder()
    periods, end = _calendar(builder, rng, rng.randint(1, 3))
    wear, made, is_on = (
        builder.fluent("wear", rng.randint(0, 2)),
        builder.fluent("made"),
        builder.proposition("on"),
    )
    builder.action("renew", rng.choice([TRUE, wear >= 2]), assign={wear: 0}, cost=rng.choice([3, wear + 1]))
    for number in range(rng.randint(1, 2)):
        step, tier = rng.randint(0, 2), rng.choice([TRUE, TRUE, made >= 2, made <= 1])
        changes = {wear: step, made: rng.randint(1, 2)}
        price = rng.choice([1, 2, wear, made])
        work = builder.action(
            f"work {number}", (wear + step <= 3) & (made <= 3) & tier, increase=changes, cost=price
        )
        work.when(rng.choice([made >= 2, made <= 1, wear.equals(1)]), cost=rng.randint(0, 4))
        work.when(~is_on, add=[is_on], cost=2)
    for t, (now, effects) in enumerate(periods):
        close = builder.action(
            f"close {t}", now & (made >= rng.randint(0, 3)) & (wear <= 3), cost=0, **effects
        )
        close.when(TRUE, assign={made: 0}, delete=[is_on])
        close.when(rng.choice([TRUE, is_on]), increase={wear: 1})
        close.when(wear.equals(2), cost=rng.randint(0, 5))
    return builder.build(end)


OPERATIONS = (production, commitment, siting, sequencing, shipping, ordering, wearing)


def operations_task(seed):
    return OPERATIONS[seed % len(OPERATIONS)](random.Random(seed))


def random_plans(task, rng, tries=40, longest=14):
    """Yield the plans, as lists of actions, that random walks come across."""
    for _ in range(tries):
        state, walk = task.initial_state, []
        for _ in range(longest):
            if task.is_goal(state) and rng.random() < 0.5:
                yield list(walk)
            if not (options := [action for action in task.actions if action.is_applicable(state)]):
                break
            walk.append(rng.choice(options))
            state = walk[-1].apply(state)[0]
        if task.is_goal(state):
            yield walk
