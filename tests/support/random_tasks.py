"""Seeded random small tasks, and the plain exhaustive searches that every method is held against."""

import heapq
import random
from fractions import Fraction

from boxplan.tasks.linear import TRUE, Linear, Literal, all_of, any_of, compare, negate
from boxplan.tasks.numbers import exact
from boxplan.tasks.task import Action, Effect, Task, Variable

HALF = Fraction(1, 2)


def random_task(seed, *, finite=True, simple=False, zero_costs=True, negative_costs=False):
    """A task with 1 to 3 fluents, up to 3 free propositions, and often a token that moves between places.

    ``finite`` guards every numeric effect, so that few states are reachable. ``simple`` leaves out
    state-dependent and conditional effects and disjunctions. ``negative_costs`` may leave no cheapest plan.
    """
    rng = random.Random(seed)
    fluents = list(range(rng.randint(1, 3)))
    flags = list(range(len(fluents), len(fluents) + rng.randint(0, 3)))
    first_place = len(fluents) + len(flags)
    places = list(range(first_place, first_place + rng.choice([0, 0, 2, 3])))
    variables = [Variable(f"(x{v})", False, rng.choice([0, 0, 0, 1, 2, -1, HALF])) for v in fluents]
    variables += [Variable(f"(p{v})", True, rng.randint(0, 1)) for v in flags]
    variables += [Variable(f"(at l{v})", True, int(v == first_place)) for v in places]

    def leaf():
        if flags and rng.random() < 0.35:
            return Literal(rng.choice(flags), rng.random() < 0.7)
        read = rng.sample(fluents, min(len(fluents), rng.choice([1, 1, 2])))
        weights = {v: rng.choice([1, 1, -1, -1, 2, HALF]) for v in read}
        comparison = compare(
            Linear.from_weights(weights, rng.randint(-3, 2)), rng.choice([">=", ">=", ">", "="])
        )
        return negate(comparison) if not simple and rng.random() < 0.15 else comparison

    def condition(size):
        disjunctive = not simple and rng.random() < 0.25
        return all_of(any_of([leaf(), leaf()]) if disjunctive else leaf() for _ in range(size))

    def increment(fluent):
        kind = 1 if simple else rng.random()
        other = Linear.of(rng.choice(fluents))
        if kind < 0.12:
            return rng.randint(-1, 3) - Linear.of(fluent)
        if kind < 0.27:
            return other * rng.choice([1, 1, -1, 2]) + rng.choice([0, 0, 1])
        if kind < 0.33:
            return other * (HALF if not finite else -1) - Linear.of(fluent)
        return Linear((), rng.choice([1, 1, 1, -1, -1, 2, -2, 3, HALF]))

    def effect(when, cost):
        touched = rng.sample(flags, rng.randint(0, min(2, len(flags))))
        adds = tuple(v for v in touched if rng.random() < 0.6)
        changed = sorted(rng.sample(fluents, min(len(fluents), rng.choice([0, 1, 1, 1, 2]))))
        increments = tuple((v, change) for v in changed if (change := increment(v)) != Linear())
        return Effect(when, adds, tuple(v for v in touched if v not in adds), increments, cost)

    def action(index):
        prices = [1, 1, 1, 2, 3, 7, HALF] + [0, 0] * zero_costs + [-1, -2] * negative_costs
        cost = Linear((), rng.choice(prices))
        guards = [condition(rng.choice([0, 0, 1, 1, 2]))]
        if not simple and rng.random() < 0.15:
            priced = Linear.of(rng.choice(fluents))
            cost += priced
            guards += [] if negative_costs else [priced >= 0]
        main = effect(TRUE, cost)
        if places and rng.random() < 0.75:
            here, there = rng.choice(places), rng.choice(places)
            guards.append(Literal(here))
            if here != there:
                main = Effect(TRUE, (*main.adds, there), (*main.deletes, here), main.increments, cost)
        extra = 0 if simple else rng.choice([0, 0, 0, 0, 1, 2])
        conditional = tuple(effect(condition(1), Linear((), rng.choice([0, 0, 1]))) for _ in range(extra))
        if finite:
            for part in (main, *conditional):
                for fluent, change in part.increments:
                    after = Linear.of(fluent) + change
                    guards += [after <= 5] if change.terms or change.constant > 0 else []
                    guards += [after >= -3] if change.terms or change.constant < 0 else []
        return Action(f"(a{index})", all_of(guards), main, conditional)

    actions = tuple(action(index) for index in range(rng.randint(3, 7)))
    start = tuple(variable.initial for variable in variables)
    goal = condition(rng.randint(1, 2))
    if rng.random() < 0.65:  # aim at the end of a random walk, so that most tasks have a real plan
        state = start
        for _ in range(rng.randint(3, 12)):
            if usable := [a for a in actions if a.is_applicable(state)]:
                state = rng.choice(usable).apply(state)[0]
        moved = [v for v in range(len(variables)) if state[v] != start[v]]

        def target(v):
            if variables[v].is_proposition:
                return Literal(v, bool(state[v]))
            gain = (Linear.of(v) - state[v]) * (1 if state[v] > start[v] else -1)
            return compare(gain, rng.choice([">=", "="]))

        if moved:
            goal = all_of(target(v) for v in rng.sample(moved, rng.randint(1, min(3, len(moved)))))
    return Task(f"random-{seed}", tuple(variables), actions, goal)


def explore(task, limit=20_000):
    """``{state: [(action, next state, cost), ...]}`` for up to ``limit`` states, and whether that is all."""
    graph, queue, seen = {}, [task.initial_state], {task.initial_state}
    for state in queue:
        if len(graph) == limit:
            return graph, False
        graph[state] = [(a, *a.apply(state)) for a in task.actions if a.is_applicable(state)]
        for _, after, _ in graph[state]:
            if after not in seen:
                seen.add(after)
                queue.append(after)
    return graph, True


def remaining_costs(task):
    """The cost of a cheapest plan from each reachable state that has one; -inf if there is no cheapest."""
    graph, complete = explore(task)
    assert complete
    edges = [(state, after, cost) for state, steps in graph.items() for _, after, cost in steps]
    best = {state: 0 for state in graph if task.is_goal(state)}
    if all(cost >= 0 for _, _, cost in edges):
        incoming = {state: [] for state in graph}
        for state, after, cost in edges:
            incoming[after].append((state, cost))
        heap = sorted((0, state) for state in best)
        while heap:
            distance, after = heapq.heappop(heap)
            for state, cost in incoming[after] if distance == best[after] else ():
                if state not in best or distance + cost < best[state]:
                    best[state] = exact(distance + cost)
                    heapq.heappush(heap, (best[state], state))
        return best
    for rounds in range(2 * len(graph) + 2):
        changed = False
        for state, after, cost in edges:
            if after in best and (state not in best or best[after] + cost < best[state]):
                best[state] = best[after] + cost if rounds < len(graph) else float("-inf")
                changed = True
        if not changed:
            break
    return best


def optimal_cost(task):
    """None if the task has no plan, and -inf if it has no cheapest one."""
    return remaining_costs(task).get(task.initial_state)


def optimal_cost_within(task, horizon):
    """The cost of a cheapest plan of at most ``horizon`` steps, or None."""
    layer, costs = {task.initial_state: 0}, []
    for _ in range(horizon + 1):
        costs += [cost for state, cost in layer.items() if task.is_goal(state)]
        following = {}
        for state, cost in layer.items():
            for after, price in (a.apply(state) for a in task.actions if a.is_applicable(state)):
                following[after] = min(following.get(after, cost + price), cost + price)
        layer = following
    return min(costs, default=None)
