"""Seeded random PDDL with recursive rules, and its meaning worked out by brute force.

The meaning uses nothing of boxplan: each formula is made together with a Python function of the state.
"""

import itertools
import random
from typing import NamedTuple

NODES = ("a", "b", "c")
DERIVED = {"lit": (1, 0), "near": (2, 0), "dark": (1, 1), "safe": (1, 1), "calm": (0, 2)}
"""Arity and stratum."""
MOST_FUEL = 2


class State(NamedTuple):
    atoms: frozenset
    fuel: int


class RuleTask:
    """``graph`` maps each reachable state to ``{step: (next state, cost)}``."""

    def __init__(self, seed):
        self._rng = rng = random.Random(seed)
        self._wires = {("wire", x, y) for x in NODES for y in NODES if rng.random() < 0.5}
        self._rules = [self._rule(name) for name in DERIVED for _ in range(rng.choice([1, 2]))]
        self._actions = [self._action(name) for name in ("raise", "lower", "pump", "sweep")]
        self._always = self._formula([], 3, 1) if rng.random() < 0.3 else ("(and)", lambda *_: True)
        self.start = State(frozenset(("on", x) for x in NODES if rng.random() < 0.4), 0)
        self._facts = {}
        self.graph = self._explore()
        goals = [self._junction("and", [self._derived([], 3), self._formula([], 3, 1)]) for _ in range(6)]
        self._goal = next((goal for goal in goals if self._is_a_real_goal(goal)), goals[0])

    def _is_a_real_goal(self, goal):
        return not self._holds(goal, self.start) and any(self._holds(goal, state) for state in self.graph)

    def is_goal(self, state):
        return state in self.graph and self._holds(self._goal, state)

    def optimal_cost(self, horizon=30):
        costs = {self.start: 0} if self.graph else {}
        for _ in range(horizon):
            for state, cost in list(costs.items()):
                for after, price in self.graph[state].values():
                    costs[after] = min(costs.get(after, cost + price), cost + price)
        return min((cost for state, cost in costs.items() if self.is_goal(state)), default=None)

    def texts(self):
        declared = " ".join(
            f"({name} {' '.join(['?x', '?y'][:arity])})" for name, (arity, _) in DERIVED.items()
        )
        facts = " ".join(f"({' '.join(atom)})" for atom in sorted(self._wires | self.start.atoms))
        return (
            f"(define (domain d) (:constants a b c) (:predicates (on ?x) (wire ?x ?y) {declared})\n"
            "(:functions (fuel) (total-cost))\n"
            + "\n".join(part[0] for part in self._rules + self._actions)
            + ")",
            f"(define (problem p) (:domain d) (:init {facts} (= (fuel) 0)) (:goal {self._goal[0]})\n"
            f"(:constraints (always {self._always[0]})) (:metric minimize (total-cost)))",
        )

    # A formula is its text, and a function of the true atoms, the fuel and the binding.

    def _atom(self, name, arity, scope, positive=True):
        terms = [self._rng.choice([*scope * 6, *NODES]) for _ in range(arity)]
        text = f"({' '.join([name, *terms])})"
        return (
            text if positive else f"(not {text})",
            lambda atoms, _, binding: ((name, *map(binding.get, terms, terms)) in atoms) == positive,
        )

    def _derived(self, scope, stratum):
        name = self._rng.choice([name for name, (_, level) in DERIVED.items() if level <= stratum])
        arity, level = DERIVED[name]
        return self._atom(name, arity, scope, level == stratum or self._rng.random() < 0.55)

    def _junction(self, word, parts):
        join = all if word == "and" else any
        return f"({word} {' '.join(text for text, _ in parts)})", lambda *at: join(f(*at) for _, f in parts)

    def _formula(self, scope, stratum, depth):
        rng = self._rng
        kind = rng.random() if depth else rng.random() * 0.5
        if kind < 0.22:
            return self._derived(scope, stratum)
        if kind < 0.4:
            return self._atom("on", 1, scope, rng.random() < 0.7)
        if kind < 0.44:
            return self._atom("wire", 2, scope)
        if kind < 0.5:
            least = rng.randint(1, MOST_FUEL)
            return f"(>= (fuel) {least})", lambda _, fuel, __: fuel >= least
        if kind < 0.8:
            parts = [self._formula(scope, stratum, depth - 1) for _ in range(2)]
            return self._junction(rng.choice(["and", "or"]), parts)
        name = rng.choice(["?x", "?z", "?z"])  # may shadow a parameter
        word, join = rng.choice([("exists", any), ("exists", any), ("forall", all)])
        text, body = self._formula([*scope, name, name], stratum, depth - 1)
        return f"({word} ({name}) {text})", lambda a, f, b: join(body(a, f, b | {name: x}) for x in NODES)

    def _rule(self, name):
        arity, stratum = DERIVED[name]
        scope = ["?x", "?y"][:arity]
        text, body = self._formula(scope, stratum, 2)
        if arity == 1 and self._rng.random() < 0.6:  # spreads along wires, so that cycles are common
            source = self._junction("and", [(text, body), self._atom("on", 1, scope)])
            text = f"(or {source[0]} (exists (?w) (and (wire ?w ?x) ({name} ?w))))"

            def body(atoms, fuel, binding):
                spreads = any({("wire", w, binding["?x"]), (name, w)} <= atoms for w in NODES)
                return spreads or source[1](atoms, fuel, binding)

        return f"(:derived ({' '.join([name, *scope])}) {text})", name, scope, body

    def _action(self, name):
        scope = ["?x"] if name in ("raise", "lower") else []
        test = self._formula(scope, 3, 1) if self._rng.random() < 0.6 else ("(and)", lambda *_: True)
        swept, cost = self._derived(["?x"], 3), self._rng.randint(0, 3)
        guard, effect = {
            "raise": ("", "(on ?x)"),
            "lower": ("", "(not (on ?x))"),
            "pump": (f"(< (fuel) {MOST_FUEL})", "(increase (fuel) 1)"),
            "sweep": ("", f"(forall (?x) (when {swept[0]} (not (on ?x))))"),
        }[name]
        text = (
            f"(:action {name} :parameters ({' '.join(scope)}) :precondition (and {guard} {test[0]})"
            f" :effect (and {effect} (increase (total-cost) {cost})))"
        )
        return text, name, scope, test, swept, cost

    def _holds(self, formula, state, binding=None):
        if state not in self._facts:
            atoms = self._wires | state.atoms
            for stratum in range(3):
                while new := set(self._consequences(stratum, atoms, state.fuel)) - atoms:
                    atoms |= new
            self._facts[state] = atoms
        return formula[1](self._facts[state], state.fuel, binding or {})

    def _consequences(self, stratum, atoms, fuel):
        for _, name, scope, body in self._rules:
            for row in itertools.product(NODES, repeat=len(scope)) if DERIVED[name][1] == stratum else ():
                if body(atoms, fuel, dict(zip(scope, row, strict=True))):
                    yield (name, *row)

    def _moves(self, state):
        for _, name, scope, test, swept, cost in self._actions:
            for row in itertools.product(NODES, repeat=len(scope)):
                gone = {("on", x) for x in NODES if self._holds(swept, state, {"?x": x})}
                after = {
                    "raise": State(state.atoms | {("on", *row)}, state.fuel),
                    "lower": State(state.atoms - {("on", *row)}, state.fuel),
                    "pump": State(state.atoms, state.fuel + 1),
                    "sweep": State(state.atoms - gone, state.fuel),
                }[name]
                applies = after.fuel <= MOST_FUEL and self._holds(
                    test, state, dict(zip(scope, row, strict=True))
                )
                if applies and self._holds(self._always, after):
                    yield f"({' '.join([name, *row])})", (after, cost)

    def _explore(self):
        graph, queue = {}, [self.start] if self._holds(self._always, self.start) else []
        for state in queue:
            if state not in graph:
                graph[state] = dict(self._moves(state))
                queue += [after for after, _ in graph[state].values()]
        return graph
