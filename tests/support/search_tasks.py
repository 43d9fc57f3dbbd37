"""Random tasks that exercise what is particular to search, and ways to run it on a chosen backend."""

import functools
import random
from dataclasses import replace
from fractions import Fraction

from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search.heuristics import lookups
from boxplan.solvers.search.heuristics.admissible import HEURISTICS_BY_NAME
from boxplan.solvers.search.pauses import finished
from boxplan.solvers.search.space import Pruning, Space
from boxplan.solvers.search.states.backends import INTERPRETED, compiled_backends
from boxplan.solvers.search.states.scaling import scale
from boxplan.solvers.search.time_slices import follow
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import TRUE, Linear, Literal, all_of, any_of, holds, substitute
from boxplan.tasks.task import Action, Effect, Task, Variable
from support.random_tasks import explore, random_task


def number(value):
    return Linear((), value)


def mirrored_task(seed, make=random_task):
    """A random task beside a copy that shares some of its variables, and mostly starts elsewhere."""
    rng, task = random.Random(seed), make(seed)
    count = len(task.variables)
    copied = sorted(rng.sample(range(count), rng.randint(1, min(3, count))))
    image = list(range(count))
    for position, variable in enumerate(copied):
        image[variable] = count + position
    images = [Linear.of(variable) for variable in image]

    def mirror(effect):
        return Effect(
            substitute(effect.condition, images),
            tuple(image[v] for v in effect.adds),
            tuple(image[v] for v in effect.deletes),
            tuple((image[v], by.substitute(images)) for v, by in effect.increments),
            effect.cost.substitute(images),
        )

    start = rng.choice(list(explore(task, limit=5)[0]))
    variables = [Variable(f"(copy{v})", task.variables[v].is_proposition, start[v]) for v in copied]
    actions = [
        Action(
            f"(b{i})", substitute(a.precondition, images), mirror(a.effect), tuple(map(mirror, a.conditional))
        )
        for i, a in enumerate(task.actions)
    ]
    goal = rng.choice([all_of, all_of, any_of])([task.goal, substitute(task.goal, images)])
    return Task(f"mirrored-{seed}", (*task.variables, *variables), (*task.actions, *actions), goal)


def accelerating_task(seed):
    """Speeds that actions raise, and a distance that grows by them: second-order effects."""
    rng = random.Random(seed)
    distance, speeds = Linear.of(0), [1, 2]
    variables = [Variable(f"(x{v})", False, rng.choice([0, 0, 1, -2])) for v in range(3)]
    actions = []
    for index in range(rng.randint(2, 4)):
        speed = rng.choice(speeds)
        by = rng.choice([number(1), number(1), number(2), number(3), Linear.of(2) * (speed == 1) + 1])
        effects = ((speed, by), *[(0, number(1))] * (rng.random() < 0.15))
        limit = all_of([Linear.of(speed) + by <= rng.randint(2, 7), by >= 0, distance <= 30])
        actions.append(
            Action(f"(push{index})", limit, Effect(increments=effects, cost=number(rng.randint(0, 6))))
        )
    for index in range(rng.randint(1, 3)):
        by = Linear.of(rng.choice(speeds)) * rng.choice([1, 1, 2]) + rng.choice([0, 0, 1, -1])
        limit = all_of([distance <= 30, distance + by >= -3, by <= rng.randint(3, 12)])
        effect = Effect(increments=((0, by),), cost=number(rng.randint(0, 6)))
        actions.append(Action(f"(go{index})", limit, effect))
    return Task(f"accelerating-{seed}", tuple(variables), tuple(actions), distance >= rng.randint(5, 30))


def fuelled_task(seed):
    """Errands on a small map, with fuel that runs out and can be topped up in various ways."""
    rng = random.Random(seed)
    fuel, places, full = Linear.of(0), range(1, 5), rng.randint(4, 9)
    variables = [Variable("(fuel)", False, rng.randint(2, full))]
    variables += [Variable(f"(at {p})", True, int(p == 1)) for p in places]
    variables += [Variable(f"(seen {p})", True, 0) for p in places]
    actions = []
    for index in range(rng.randint(7, 12)):
        (here, there), burn = rng.sample(places, 2), rng.randint(0, 4)
        effect = Effect(
            TRUE, (there, there + 4), (here,), ((0, number(-burn)),) * bool(burn), number(rng.randint(0, 3))
        )
        actions.append(Action(f"(ride{index})", Literal(here) & (fuel >= burn), effect))
    limit, by = rng.choice(
        [
            (fuel < full, full - fuel),
            (fuel < full, number(1)),
            (fuel <= 2, number(4)),
            (fuel <= 1, full - fuel),
        ]
    )
    effect = Effect(increments=((0, by),), cost=number(rng.randint(0, 2)))
    actions.append(Action("(refuel)", Literal(rng.choice(places)) & limit, effect))
    goal = all_of(Literal(p + 4) for p in rng.sample(places, 3))
    return Task(f"fuelled-{seed}", tuple(variables), tuple(actions), goal)


def _fading_task(seed):
    rng = random.Random(seed)
    fluents, clock = [Linear.of(0), Linear.of(1)], Linear.of(2)
    fractions = [Fraction(n, d) for n in (-2, -1, 1, 3) for d in (1, 2, 3, 10)]
    variables = [Variable(f"(x{v})", False, rng.choice(fractions)) for v in range(2)]
    variables.append(Variable("(clock)", False, 0))
    actions = []
    for index in range(rng.randint(2, 3)):
        fade = (0, fluents[0] * rng.choice([Fraction(-1, 2), Fraction(-2, 3)]) + rng.choice(fractions))
        drift = (1, rng.choice([fluents[0] * rng.choice(fractions), number(rng.choice(fractions))]))
        changes = (*rng.choice([[fade], [drift], [fade, drift]]), (2, number(1)))
        cost = (
            rng.choice([number(1), number(2), (fluents[0] + 3) * Fraction(1, 7)]) if seed % 2 else number(1)
        )
        limit = all_of([clock <= 2, fluents[0] >= -3, rng.choice([TRUE, fluents[1] > rng.choice(fractions)])])
        actions.append(Action(f"(a{index})", limit, Effect(increments=changes, cost=cost)))
    task = Task(f"fading-{seed}", tuple(variables), tuple(actions), TRUE)
    form = fluents[1] + fluents[0] * rng.choice(fractions)
    edge = form.value(rng.choice(list(explore(task, limit=50)[0])))
    return replace(task, goal=rng.choice([form.equals(edge), form > edge, form >= edge, form < edge]))


def fading_task(seed):
    """Denominators that grow with every step, in values and in costs, and goals at the very edge."""
    return mirrored_task(seed, _fading_task) if seed % 3 == 0 else _fading_task(seed)


def gliding_task(seed):
    """A speed that drifts towards that of the last move, and a stop that must be made at a distance."""
    rng = random.Random(seed)
    speed, distance, clock = Linear.of(0), Linear.of(1), Linear.of(2)
    variables = [Variable(f"(x{v})", False, 0) for v in range(3)] + [Variable("(stopped)", True, 0)]
    actions = []
    for index in range(2):
        pull = (rng.choice([0, 1, Fraction(7, 3)]) + index * 2 - speed) * rng.choice([Fraction(1, 2), 1])
        changes = ((0, pull), (1, speed * Fraction(rng.randint(-1, 9), 5)), (2, number(1)))
        limit = (clock <= 4) & rng.choice([TRUE, TRUE, speed <= 2])
        actions.append(
            Action(f"(a{index})", limit, Effect(increments=changes, cost=number(rng.randint(0, 3))))
        )
    task = Task(f"gliding-{seed}", tuple(variables), tuple(actions), TRUE)
    end = rng.choice(list(explore(task, limit=100)[0])[-9:])
    there = (distance >= end[1]) & rng.choice([speed <= end[0], speed >= end[0], TRUE])
    if seed % 2:
        return replace(task, goal=there)
    return replace(
        task, actions=(*actions, Action("(stop)", there, Effect(adds=(3,), cost=number(1)))), goal=Literal(3)
    )


def huge_task(seed):
    """Errands whose fuel and costs are far beyond a word, and differ in their last digits."""
    rng, task = random.Random(seed), fuelled_task(seed)
    large = 10**19
    images = [Linear.of(v) * (1 if v else Fraction(1, large)) for v in range(len(task.variables))]
    actions = []
    for action in task.actions:
        changes = tuple(
            (v, by.substitute(images) * large - rng.randint(0, 1) * (by.constant < 0))
            for v, by in action.effect.increments
        )
        effect = replace(
            action.effect, increments=changes, cost=(action.effect.cost + 1) * large + rng.randrange(9)
        )
        actions.append(
            Action(action.name, substitute(action.precondition, images) & (images[0] >= 0), effect)
        )
    fuel = replace(task.variables[0], initial=task.variables[0].initial * large + 1)
    return Task(f"huge-{seed}", (fuel, *task.variables[1:]), tuple(actions), task.goal)


def loosely_coupled_task(seed):
    """Actions that touch few variables, so that many commute, and some only nearly."""
    rng = random.Random(seed)
    facts, fluents = range(4), range(4, 7)
    variables = [Variable(f"(p{v})", True, int(rng.random() < 0.3)) for v in facts]
    variables += [Variable(f"(x{v})", False, rng.randint(0, 1)) for v in fluents]

    def test():
        x = Linear.of(rng.choice(fluents))
        numeric = [x >= rng.randint(1, 3), x <= rng.randint(0, 2), x > Linear.of(rng.choice(fluents))]
        return rng.choice([*numeric, *[Literal(rng.choice(facts), rng.random() < 0.7) for _ in range(4)]])

    def change(condition, cost):
        fact, fluent = rng.choice(facts), rng.choice(fluents)
        by = rng.choice(
            [number(1), number(1), number(-1), Linear.of(rng.choice(fluents)) - Linear.of(fluent)]
        )
        kind = rng.choice(
            [{"adds": (fact,)}] * 2 + [{"deletes": (fact,)}] + [{"increments": ((fluent, by),)}] * 3
        )
        return Effect(condition, cost=cost, **kind)

    actions = []
    for index in range(rng.randint(6, 10)):
        paid = Linear.of(rng.choice(fluents))
        cost = paid if rng.random() < 0.15 else number(rng.randint(0, 3))
        others = [change(rng.choice([test(), TRUE]), number(0)) for _ in range(rng.random() < 0.4)]
        effects = [change(TRUE, cost), *others]
        limits = [paid >= 0] * bool(cost.terms) + [rng.choice([test(), test() | test(), TRUE, TRUE])]
        for fluent, by in (increment for effect in effects for increment in effect.increments):
            limits.append(Linear.of(fluent) + by <= 3 if by.constant > 0 else Linear.of(fluent) + by >= 0)
        actions.append(Action(f"(a{index})", all_of(limits), effects[0], tuple(effects[1:])))
    task = Task(f"coupled-{seed}", tuple(variables), tuple(actions), TRUE)
    end = list(explore(task, limit=60)[0])[-1]
    tests = [test() for _ in range(12)]
    return replace(task, goal=all_of([each for each in tests if holds(each, end)] + tests[: seed % 4 == 0]))


@functools.cache
def small_tasks(make, seeds, limit=400, **options):
    """The tasks from the first seeds that have at most ``limit`` reachable states."""
    tasks = (make(seed, **options) for seed in range(seeds))
    return [task for task in tasks if explore(task, limit)[1]]


@functools.cache
def bounds_of(task, with_bounds):
    return extract_bounds(task) if with_bounds else no_bounds(task)


def space_of(task, with_bounds=True, pruning=Pruning.ALL):
    return Space(scale(task, bounds_of(task, with_bounds)), pruning)


def backend_for(space, compiled):
    """None if the task cannot run compiled."""
    return next(compiled_backends(space.scaled), None) if compiled else INTERPRETED


def searched(search, task, space, backend, board=None):
    """The board after ``search(space, board, backend)``."""
    board = board or Board(task, seconds=60)
    follow(search(space, board, backend), board)
    return board


def use_small_tables(monkeypatch, size):
    """Lookups are built at this one size, and a fifth of it when interpreted."""
    monkeypatch.setitem(lookups.FIRST_SIZE, True, size)
    monkeypatch.setitem(lookups.FIRST_SIZE, False, size // 5)
    monkeypatch.setattr(lookups, "_SIZE_PER_SECOND", {True: 0, False: 0})


def built(name, space, backend):
    """The heuristic's estimator."""
    return finished(HEURISTICS_BY_NAME[name].build(space, backend, Board(space.task, seconds=60)))
