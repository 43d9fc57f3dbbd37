"""Random small tasks with time, their meaning, and an exhaustive search over their schedules.

Nothing here imports boxplan. A state is a set of facts and the values of ``x`` and ``paid``. The search
starts actions at the first three quarters of each time unit, so that two happenings fit between any two whole
times.
"""

import itertools
import math
import random
import re
from collections import namedtuple
from fractions import Fraction

FACTS = "pqrs"
QUARTER = 0.25
LATEST, MOST_STEPS = 5, 3

Snap = namedtuple("Snap", "needs changes", defaults=((), ()))


class Action(namedtuple("Action", "name least most start invariant end")):
    """``least`` is None for an instantaneous action. A duration of "x" is the value of x at the start."""

    __hash__ = object.__hash__


Timed = namedtuple("Timed", "facts x actions literals goal weight")
Run = namedtuple("Run", "end action duration remembered")

# A test is ("fact", name, sign), (">=", n), ("<=", n) or ("or", test, test).
# A change is ("set", name, sign), ("add", n), ("assign", n), ("pay", n), ("add-duration",),
# ("when", test, change) or ("if-at-start", test, change).


def random_timed(seed):
    chance = random.Random(seed)

    def fact():
        return chance.choice(FACTS), chance.random() < 0.7

    def test():
        kind = chance.random()
        if kind < 0.07:
            return "or", ("fact", *fact()), ("fact", *fact())
        return ("fact", *fact()) if kind < 0.8 else (chance.choice([">=", "<="]), chance.randint(0, 2))

    def some(make, weights):
        return tuple(make() for _ in range(chance.choices(range(len(weights)), weights)[0]))

    def snap(is_end, is_durative=True):
        changes = [
            ("set", name, chance.random() < 0.65) for name in chance.sample(FACTS, chance.randint(0, 2))
        ]
        numeric = [
            ("add", chance.choice([-1, 1, 2])),
            ("assign", chance.randint(0, 2)),
            ("pay", chance.randint(1, 2)),
        ]
        changes += chance.sample(numeric + [("add-duration",)] * is_durative, chance.random() < 0.4)
        if chance.random() < 0.15:
            changes.append((chance.choice(["when", "if-at-start"][: 1 + is_end]), test(), ("set", *fact())))
        return Snap(some(test, [6, 2] if is_end else [4, 5, 1]), tuple(changes))

    def action(name):
        if chance.random() < 0.1 and name != "a":
            return Action(name, None, None, snap(False, False), (), Snap())
        start, invariant, end = snap(False), some(test, [5, 4, 1]), snap(True)
        held, sign = fact()
        pattern = chance.random()
        if pattern < 0.3:  # it takes a token, and gives one back
            start = Snap(
                (("fact", held, sign), *start.needs[1:]), (("set", held, not sign), *start.changes[1:])
            )
            end = Snap(end.needs, (("set", chance.choice([held, held, *FACTS]), sign), *end.changes))
        elif pattern < 0.5:  # an envelope
            start = Snap(start.needs, (("set", held, sign), *start.changes[1:]))
            end = Snap(end.needs, (("set", held, not sign), *end.changes))
        elif pattern < 0.6:  # it ends its own invariant
            invariant, end = (("fact", held, sign),), Snap(end.needs, (("set", held, not sign), *end.changes))
        least, most = chance.choice(
            [(1, 1), (1, 1), (2, 2), (2, 2), (3, 3), (0, 0), (1, 2), (0, 2), ("x", "x")]
        )
        return Action(name, least, most, start, invariant, end)

    facts = frozenset(name for name in FACTS if chance.random() < 0.5)
    times = sorted(chance.sample(range(4), chance.choice([0, 0, 0, 1, 2])))
    timed_fact = chance.choice(FACTS)
    literals = tuple(
        (time, ("set", timed_fact, (timed_fact in facts) == n % 2)) for n, time in enumerate(times)
    )
    goal = [("fact", name, name not in facts) for name in chance.sample(FACTS, chance.randint(1, 2))]
    goal += [(">=", chance.randint(2, 3))] * (chance.random() < 0.2)
    actions = tuple(map(action, "abc"))
    return Timed(facts, chance.randint(0, 2), actions, literals, tuple(goal), chance.choice([1, 1, 2, 0]))


def as_pddl(task):
    """Return the texts of the domain and the problem. The metric is ``paid`` plus the weighted makespan."""

    def text(part):
        match part:
            case "fact" | "set", name, sign:
                return f"({name})" if sign else f"(not ({name}))"
            case ">=" | "<=" as relation, number:
                return f"({relation} (x) {number})"
            case "or" | "when" as word, first, second:
                return f"({word} {text(first)} {text(second)})"
            case "add" | "assign" as word, number:
                return f"({word.replace('add', 'increase')} (x) {number})"
            case "pay", number:
                return f"(increase (paid) {number})"
        return "(increase (x) ?duration)"

    def at(moment, parts):
        return " ".join(
            f"(when (at start {text(p[1])}) (at end {text(p[2])}))"
            if p[0] == "if-at-start"
            else f"({moment} {text(p)})"
            for p in parts
        )

    def schema(action):
        name, least, most, start, invariant, end = action
        if least is None:
            needs, changes = (" ".join(map(text, parts)) for parts in start)
            return f"(:action {name} :parameters () :precondition (and {needs}) :effect (and {changes}))"
        duration = f"(and (>= ?duration {least}) (<= ?duration {most}))"
        duration = f"(= ?duration {'(x)' if least == 'x' else least})" if least == most else duration
        return f"""(:durative-action {name} :parameters () :duration {duration}
          :condition (and {at("at start", start.needs)} {at("over all", invariant)} {at("at end", end.needs)})
          :effect (and {at("at start", start.changes)} {at("at end", end.changes)}))"""

    domain = f"""(define (domain random) (:predicates (p) (q) (r) (s)) (:functions (x) (paid))
      {" ".join(map(schema, task.actions))})"""
    facts = [f"({name})" for name in sorted(task.facts)] + [f"(at {t} {text(c)})" for t, c in task.literals]
    problem = f"""(define (problem random) (:domain random)
      (:init (= (x) {task.x}) (= (paid) 0) {" ".join(facts)})
      (:goal (and {" ".join(map(text, task.goal))}))
      (:metric minimize (+ (paid) (* {task.weight} (total-time)))))"""
    return domain, problem


def holds(test, facts, x):
    if test[0] == "or":
        return holds(test[1], facts, x) or holds(test[2], facts, x)
    if test[0] == "fact":
        return (test[1] in facts) == test[2]
    return x >= test[1] if test[0] == ">=" else x <= test[1]


def mentions(test):
    return (
        mentions(test[1]) | mentions(test[2]) if test[0] == "or" else {test[1] if test[0] == "fact" else "x"}
    )


def happen(task, state, time, starts):
    """Return the state after all that happens at the time, or None if that is not allowed.

    A state is the facts, x, paid and the runs. ``starts`` pairs actions with their durations.
    """
    facts, x, paid, running = state
    events = [(Snap((), (change,)), set(), None) for at, change in task.literals if at == time]
    if not events and not starts and all(run.end != time for run in running):
        return state
    runs = list(running)
    for action, duration in starts:
        least, most = (x, x) if action.least == "x" else (action.least, action.most)
        if least is not None and not max(0, least) <= duration <= most:
            return None
        early = [change for change in action.end.changes if change[0] == "if-at-start"]
        remembered = tuple(change[2] for change in early if holds(change[1], facts, x))
        reads = {name for change in early for name in mentions(change[1])} | (
            {"x"} if action.least == "x" else set()
        )
        events.append((action.start, reads, duration))
        runs += [] if least is None else [Run(time + duration, action, duration, remembered)]
    for run in runs:
        if run.end == time:
            plain = tuple(change for change in run.action.end.changes if change[0] != "if-at-start")
            events.append((Snap(run.action.end.needs, plain + run.remembered), set(), run.duration))
    uses, fired = [], []
    for snap, reads, duration in events:
        if not all(holds(test, facts, x) for test in snap.needs):
            return None
        tests = [*snap.needs, *[change[1] for change in snap.changes if change[0] == "when"]]
        changes = [
            c[2] if c[0] == "when" else c for c in snap.changes if c[0] != "when" or holds(c[1], facts, x)
        ]
        changes = [("add", duration) if change == ("add-duration",) else change for change in changes]
        used = {(name, "read") for name in reads.union(*map(mentions, tests))}
        uses.append(used | {c[1:] if c[0] == "set" else ("x", c[0]) for c in changes if c[0] != "pay"})
        fired += changes
    for one, other in itertools.combinations(uses, 2):
        if any(a == b and (how != way or how == "assign") for a, how in one for b, way in other):
            return None
    switched = {sign: {c[1] for c in fired if c[0] == "set" and c[2] == sign} for sign in (False, True)}
    facts = (facts - switched[False]) | switched[True]
    x = next((c[1] for c in fired if c[0] == "assign"), x) + sum(c[1] for c in fired if c[0] == "add")
    left = tuple(
        sorted((run for run in runs if run.end > time), key=lambda r: (r.end, r.action.name, r.duration))
    )
    if not all(holds(test, facts, x) for run in left for test in run.action.invariant):
        return None
    return facts, x, paid + sum(c[1] for c in fired if c[0] == "pay"), left


def replay(task, steps):
    """Return the metric's value for steps of a time, an action and a duration, if they are a plan."""
    ends = [time + (duration or 0) for time, _, duration in steps]
    state = task.facts, task.x, 0, ()
    for time in sorted({*[step[0] for step in steps], *ends, *[at for at, _ in task.literals]}):
        state = happen(task, state, time, [step[1:] for step in steps if step[0] == time])
        if state is None:
            return None
    is_goal = all(holds(test, *state[:2]) for test in task.goal)
    return state[2] + task.weight * max(ends, default=0) if is_goal else None


def as_lines(steps):
    return [f"{time}: ({action.name})" + ("" if d is None else f" [{d}]") for time, action, d in steps]


def from_lines(task, lines):
    actions = {action.name: action for action in task.actions}
    found = [re.fullmatch(r"(\S+): \((\w)\)(?: \[(\S+)\])?", line).groups() for line in lines]
    return [(Fraction(time), actions[name], d and Fraction(d)) for time, name, d in found]


def durations_of(action, x):
    """Return the durations to try. One that an effect reads stays whole."""
    if action.least in (None, "x"):
        return [action.least and x]
    is_read = ("add-duration",) in (*action.start.changes, *action.end.changes)
    inner = [] if is_read or action.least == action.most else [action.least + 2 * QUARTER]
    return [*range(action.least, action.most + 1), *inner]


def search(task):
    """Return the least cost found, a plan with that cost, and the values of x in all finished schedules.

    Rounding all times down keeps their order and the whole durations. So as the separations shrink, a plan's
    makespan comes down to its whole part or below, and that is what counts as its cost here.
    """
    layer = {((task.facts, task.x, 0, ()), 0, 0): ((), {task.x})}
    for time in (tick * QUARTER for tick in range(4 * LATEST)):
        following = {}
        for (state, used, last), (steps, values) in layer.items():
            options = [(action, d) for action in task.actions for d in durations_of(action, state[1])]
            options = [(a, d) for a, d in options if all(holds(test, *state[:2]) for test in a.start.needs)]
            for count in range(1 if time % 1 > 0.5 else MOST_STEPS - used + 1):
                for starts in itertools.combinations_with_replacement(options, count):
                    ends = [math.floor(time + (duration or 0)) for _, duration in starts]
                    if max(ends, default=0) < LATEST and (after := happen(task, state, time, starts)):
                        key = after, used + count, max([last, *ends])
                        longer = (*steps, *[(time, *start) for start in starts])
                        following.setdefault(key, (longer, {after[1]}))[1].update(values)
        layer = following
    values = {x for (state, _, _), (_, seen) in layer.items() if not state[3] for x in seen}
    plans = [
        (paid + task.weight * last, steps)
        for ((facts, x, paid, running), _, last), (steps, _) in layer.items()
        if not running and all(holds(test, facts, x) for test in task.goal)
    ]
    cost, steps = min(plans, key=lambda plan: (plan[0], len(plan[1])), default=(None, None))
    return cost, steps, values
