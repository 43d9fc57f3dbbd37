"""Seeded classical tasks: tokens that move, flags, and chains of levels. Many are only just unsolvable."""

import itertools
import random

from boxplan.tasks.linear import TRUE, ZERO, Linear, Literal, all_of, any_of
from boxplan.tasks.task import Action, Effect, Task, Variable


def strips(true, actions, goal):
    """A task from names. An action is what it needs, adds and deletes."""
    names = sorted({*true, *goal, *[name for action in actions for part in action for name in part]})
    number = {name: index for index, name in enumerate(names)}

    def numbers(part):
        return tuple(number[name] for name in part)

    built = [
        Action(f"(a{i})", all_of(map(Literal, numbers(needs))), Effect(TRUE, numbers(adds), numbers(deletes)))
        for i, (needs, adds, deletes) in enumerate(actions)
    ]
    variables = tuple(Variable(f"({name})", True, int(name in true)) for name in names)
    return Task("strips", variables, tuple(built), all_of(map(Literal, numbers(goal))))


def move(*changes):
    """An action that turns each first name into the second."""
    olds, news = zip(*changes, strict=True)
    return olds, news, olds


def tiles(order, width):
    """A sliding puzzle in which 0 is the blank, and whose goal is the rising order."""
    cells = range(len(order))
    steps = [
        (a, b)
        for a in cells
        for b in cells
        if abs(a - b) == width or (abs(a - b) == 1 and a // width == b // width)
    ]
    actions = [
        move((f"at {t} {a}", f"at {t} {b}"), (f"at 0 {b}", f"at 0 {a}")) for t in cells[1:] for a, b in steps
    ]
    return strips({f"at {t} {c}" for c, t in enumerate(order)}, actions, [f"at {t} {t}" for t in cells[1:]])


def pegs(start, wanted):
    """Peg solitaire on a line such as "xx..". In ``wanted``, a cell with "?" is of no concern."""
    lines = [line for c in range(len(start) - 2) for line in ((c, c + 1, c + 2), (c + 2, c + 1, c))]
    jumps = [move((f"x {a}", f". {a}"), (f"x {b}", f". {b}"), (f". {c}", f"x {c}")) for a, b, c in lines]
    goal = [f"{mark} {cell}" for cell, mark in enumerate(wanted) if mark != "?"]
    return strips({f"{mark} {cell}" for cell, mark in enumerate(start)}, jumps, goal)


def tour(fuel, distances):
    """Visit every place but the first. Fuel is a chain of levels."""
    drives = [
        move((f"at {a}", f"at {b}"), (f"fuel {level}", f"fuel {level - length}"))
        for pair, length in distances.items()
        for a, b in (pair, pair[::-1])
        for level in range(length, fuel + 1)
    ]
    places = sorted({place for pair in distances for place in pair})
    visits = [((f"at {place}",), (f"seen {place}",), ()) for place in places]
    return strips({"at 0", f"fuel {fuel}"}, drives + visits, [f"seen {place}" for place in places[1:]])


def bags(start, wanted, most):
    """Balls change rooms one at a time. Each room's number of them is a chain of objects."""
    carries = [
        move((f"count {a} {here}", f"count {a} {here - 1}"), (f"count {b} {there}", f"count {b} {there + 1}"))
        for a, b in itertools.permutations(range(len(start)), 2)
        for here in range(1, most + 1)
        for there in range(most)
    ]
    goal = [f"count {room} {count}" for room, count in wanted.items()]
    return strips({f"count {room} {count}" for room, count in enumerate(start)}, carries, goal)


def random_chains(seed):
    """A token whose moves raise and lower chains. A few levels break their action's rule."""
    rng = random.Random(seed)
    tops, flaws = [rng.randint(2, 5) for _ in range(rng.randint(1, 3))], rng.choice([0, 0, 0.03, 0.1])
    amounts, actions = rng.choice([(-1, -1, -2), (-1, -2, 1, 1)]), []
    for _ in range(rng.randint(2, 6)):
        here, there = rng.sample(range(3), 2)
        chains = rng.sample(range(len(tops)), rng.randint(1, min(2, len(tops))))
        steps, mark = [rng.choice(amounts) for _ in chains], f"seen {rng.randrange(3)}"
        for olds in itertools.product(*[range(tops[chain] + 1) for chain in chains]):
            news = [old + step + (rng.random() < flaws) for old, step in zip(olds, steps, strict=True)]
            if all(0 <= new <= tops[chain] for chain, new in zip(chains, news, strict=True)):
                levels = [(f"c{c} {o}", f"c{c} {n}") for c, o, n in zip(chains, olds, news, strict=True)]
                needs, adds, deletes = move((f"at {here}", f"at {there}"), *levels)
                adds = adds[:-1] if rng.random() < flaws else adds
                actions.append((needs, (*adds, mark), tuple(name for name in deletes if name not in adds)))
    start = {"at 0", *[f"c{chain} {rng.randint(top - 1, top)}" for chain, top in enumerate(tops)]}
    levels = [f"c{chain} {rng.randint(0, top)}" for chain, top in enumerate(tops)]
    marks = sorted({adds[-1] for _, adds, _ in actions})
    return strips(start, actions, levels if max(amounts) > 0 else marks)


def random_classical_task(seed):
    """Its actions are now and then sloppy, conditional, negative or numeric."""
    rng = random.Random(seed)
    sizes = [rng.choice([1, 1, 2, 3, 3, 4]) for _ in range(rng.randint(2, 5))]
    groups = [
        list(range(end - size, end)) for size, end in zip(sizes, itertools.accumulate(sizes), strict=True)
    ]
    levels = list(range(sum(sizes), sum(sizes) + rng.choice([0, 0, 4, 6])))
    counter, sloppiness = sum(sizes) + len(levels), rng.choice([0, 0, 0.1, 0.3])
    true = {group[0] for group in groups if len(group) > 1 or rng.random() < 0.4} | set(levels[-1:])

    def slips():
        return rng.random() < sloppiness

    def literal():
        return Literal(rng.randrange(counter if slips() else sum(sizes)), rng.random() < 0.8)

    def change(count):
        needs, adds, deletes = [], [], []
        for group in rng.sample(groups, count):
            if len(group) == 1:
                is_set = rng.random() < 0.6
                (adds if is_set else deletes).append(group[0])
                needs += [Literal(group[0], not is_set)] * (rng.random() < 0.6)
            else:
                old, new = rng.sample(group, 2)
                is_reset = slips()
                needs += [] if is_reset or slips() else [Literal(old)]
                adds += [] if slips() else [new]
                deletes += [p for p in group if p != new] if is_reset else [old]
        return needs, tuple(adds), tuple(deletes)

    actions = []
    for _ in range(rng.randint(4, 12)):
        needs, adds, deletes = change(rng.choice([1, 2, 2]))
        needs += [literal() for _ in range(rng.choice([0, 0, 1]))] + [
            any_of([literal(), literal()])
        ] * slips()
        extra = [Effect(all_of(when), *rest) for when, *rest in [change(1)] * slips()]
        counts = ((counter, ZERO - 1),) * slips()
        needs += [Linear.of(counter) >= 1] * len(counts)
        spent = rng.choice([0, 1, 1, 2]) if levels else 0
        for level in levels[spent:] if spent else [None]:
            used = (level,) * bool(spent)
            left = (level - spent,) if spent and not slips() else ()
            effect = Effect(TRUE, adds + left, deletes + used, counts)
            actions.append(
                Action(f"(a{len(actions)})", all_of([*needs, *map(Literal, used)]), effect, tuple(extra))
            )
    wanted = [
        Literal(rng.choice(g), rng.random() < 0.85) for g in rng.sample(groups, rng.randint(2, len(groups)))
    ]
    variables = (
        *[Variable(f"(p{p})", True, int(p in true)) for p in range(counter)],
        Variable("(x)", False, 2),
    )
    return Task(f"classical-{seed}", variables, tuple(actions), all_of(wanted + [literal()] * slips()))
