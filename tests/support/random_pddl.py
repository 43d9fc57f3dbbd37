"""Seeded random PDDL that uses the whole supported language on a few objects."""

import random

OBJECTS = {"a": ["k", "a1", "s1"], "sub": ["s1"], "b": ["b1", "b2"], "none": []}
OBJECTS["(either sub b)"] = OBJECTS["sub"] + OBJECTS["b"]
EVERYTHING = OBJECTS["a"] + OBJECTS["b"]
PREDICATES = {"p": 0, "q": 1, "r": 2, "fixed": 1, "link": 2}
FUNCTIONS = {"x": 0, "y": 0, "f": 1, "c": 0, "w": 1}
CHANGED = ["p", "q", "q", "r"]
UPDATED = ["x", "y", "f"]
STIRRING = [  # without these, grounding folds most conditions to constants
    "(:action flip :effect (and (when (p) (not (p))) (when (not (p)) (p))))",
    "(:action mark :parameters (?u - a) :effect (and (q ?u) (assign (f ?u) (x))))",
    "(:action count :effect (and (increase (x) 1) (assign (y) (- 1 (x)))))",
]


def random_pddl(seed):
    """The text of a domain and of a problem."""
    return _Writer(random.Random(seed)).task()


class _Writer:
    def __init__(self, rng):
        self.rng = rng
        self.pick = rng.choice

    def call(self, name, scope):
        arity = (PREDICATES | FUNCTIONS)[name]
        return f"({' '.join([name, *(self.pick([*scope * 3, 'k']) for _ in range(arity))])})"

    def parameter(self, name):
        return f"{name} - {self.pick([*OBJECTS, 'a', 'b', 'b', '(either sub b)', 'object'])}"

    def constant(self, scope):
        return self.pick(["0", "1", "1", "2", "-1", "0.5", "3", self.call("c", scope), self.call("w", scope)])

    def expression(self, scope, depth=2):
        kind = self.rng.random() if depth else self.rng.random() * 0.65
        if kind < 0.65:
            return self.constant(scope) if kind < 0.35 else self.call(self.pick(UPDATED), scope)
        inner = self.expression(scope, depth - 1)
        if kind < 0.85:
            return f"({self.pick('+-')} {inner} {self.expression(scope, depth - 1)})"
        factor = self.constant(scope)
        return self.pick(
            [f"(- {inner})", f"(* {factor} {inner})", f"(* {inner} {factor})", f"(/ {inner} {factor})"]
        )

    def condition(self, scope, depth=2):
        kind = self.rng.random() if depth else self.rng.random() * 0.6
        if kind < 0.3:
            return self.call(self.pick(list(PREDICATES)), scope)
        if kind < 0.55:
            relation = self.pick(["<", "<=", "<=", "=", ">=", ">=", ">"])
            return f"({relation} {self.expression(scope, 1)} {self.expression(scope, 1)})"
        if kind < 0.6:
            return f"(= {self.pick([*scope, 'k'])} {self.pick([*scope, 'k'])})"
        if kind < 0.75:
            return f"(not {self.condition(scope, depth - 1)})"
        if kind < 0.9:
            parts = " ".join(self.condition(scope, depth - 1) for _ in range(2))
            return f"({self.pick(['and', 'or', 'or', 'imply'])} {parts})"
        name = self.pick(["?u", "?v"])  # may shadow an action's parameter
        body = self.condition([*scope, name], depth - 1)
        return f"({self.pick(['forall', 'exists'])} ({self.parameter(name)}) {body})"

    def effect(self, scope, depth=2):
        kind = self.rng.random() if depth else self.rng.random() * 0.72
        if kind < 0.35:
            atom = self.call(self.pick(CHANGED), scope)
            return atom if kind < 0.2 else f"(not {atom})"
        if kind < 0.72:
            verb = self.pick(["increase", "decrease", "assign"] * 3 + ["scale-up", "scale-down"])
            value = self.constant(scope) if "scale" in verb else self.expression(scope, 1)
            return f"({verb} {self.call(self.pick(UPDATED), scope)} {value})"
        if kind < 0.92:
            body = " ".join(self.effect(scope, depth - 1) for _ in range(self.pick([1, 1, 2])))
            changing = [
                f"(not {self.call('q', scope)})",
                "(p)",
                f"(> {self.call(self.pick(UPDATED), scope)} 0)",
            ]
            return f"(when {self.pick([self.condition(scope, 1), *changing])} (and {body}))"
        name = self.pick(["?u", "?v"])
        return f"(forall ({self.parameter(name)}) {self.effect([*scope, name], depth - 1)})"

    def action(self, number):
        scope = ["?u", "?t"][: self.pick([0, 1, 1, 2])]
        conditions = " ".join(self.condition(scope) for _ in range(self.pick([0, 1, 1, 2, 3])))
        effects = [self.effect(scope) for _ in range(self.pick([1, 2, 2, 3]))]
        effects += [f"(increase (total-cost) {self.expression(scope, 0)})"] * self.pick([0, 0, 1])
        return (
            f"(:action act{number} :parameters ({' '.join(map(self.parameter, scope))})\n"
            f"  :precondition (and {conditions})\n  :effect (and {' '.join(effects)}))"
        )

    def initial_facts(self):
        calls = {0: [""], 1: EVERYTHING, 2: [f"{a} {b}" for a in EVERYTHING for b in EVERYTHING]}
        for name, arity in PREDICATES.items():
            density = self.pick([0.15, 0.5, 0.7])
            yield from (f"({name} {call})" for call in calls[arity] if self.rng.random() < density)
        for name, arity in FUNCTIONS.items():
            for call in calls[arity]:
                if name == "x" or self.rng.random() < 0.8:
                    yield f"(= ({name} {call}) {self.pick([0, 0, 1, 1, 2, -1, 0.5])})"

    def task(self):
        def declare(table):
            return " ".join(f"({name} {' '.join(['?o'] * arity)})" for name, arity in table.items())

        domain = (
            "(define (domain d) (:types sub - a a b none) (:constants k - a)\n"
            f"(:predicates {declare(PREDICATES)}) (:functions {declare(FUNCTIONS)} (total-cost))\n"
            + "\n".join(map(self.action, range(self.pick([2, 3, 4, 5]))))
            + "".join(action for action in STIRRING if self.rng.random() < 0.5)
            + ")"
        )
        limit = self.pick(["(<= (x) 2)", "(or (>= (x) -1) (p))", "(not (and (q b1) (q k)))"])
        always = f"(:constraints (always (and {limit} {self.pick([limit, self.condition(['b1'])])})))"
        metric = self.pick(["(total-cost)", "(+ (* 2 (x)) (total-time))", "(- (total-cost) (/ (x) 4) 3)"])
        problem = (
            "(define (problem p) (:domain d) (:objects a1 - a s1 - sub b1 b2 - b)\n"
            f"(:init {' '.join(self.initial_facts())})\n(:goal {self.condition(['b1', 's1'])})\n"
            + always * (self.rng.random() < 0.5)
            + f"(:metric {self.pick(['minimize', 'maximize'])} {metric})" * (self.rng.random() < 0.6)
            + ")"
        )
        return domain, problem
