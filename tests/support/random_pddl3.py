"""Seeded random PDDL, over two objects, with the features that boxplan compiles away."""

import random

FEATURES = ("constraints", "preferences", "objects", "products", "scalings", "rules")
RELATIONS = ("<", "<=", "=", ">=", ">")
UPDATES = ("increase", "decrease", "assign")
STIRRING = {  # without these, grounding folds most conditions to constants
    "": "(:action flip :parameters (?u) :precondition (and)"
    " :effect (and (when (q ?u) (not (q ?u))) (when (not (q ?u)) (q ?u))))",
    "products": "(:action turn :parameters () :precondition (< (n) 2)"
    " :effect (and (increase (n) 1) (assign (w) (- 1 (w)))))",
}


def random_pddl3(seed, features):
    """The text of a domain and of a problem. (w) is only ever assigned few values, and (n) counts to 2."""
    return _Writer(random.Random(seed), features).task()


class _Writer:
    def __init__(self, rng, features):
        self.pick, self.features = rng.choice, features

    def choose(self, *options, **by_feature):
        """Calls one of the options. Those of a feature count only if it is wanted."""
        extra = [option for name, more in by_feature.items() if name in self.features for option in more]
        return self.pick([*options, *extra])()

    def some(self, make, *counts):
        return " ".join(make() for _ in range(self.pick(counts)))

    def term(self, scope):
        plain = [lambda: self.pick([*scope, *scope, "a", "b"])] * 3
        return self.choose(*plain, objects=[lambda: self.object_fluent(scope)])

    def object_fluent(self, scope):
        return self.pick([lambda: "(f)", lambda: f"(g {self.term(scope)})"])()

    def factor(self):
        return self.choose(
            lambda: self.pick(["2", "-1", "0.5", "3"]),
            products=[lambda: self.pick(["(w)", "(n)", "(+ (w) (n))", "(* (w) (n))"])] * 2,
        )

    def expression(self, scope):
        def fluent():
            return self.pick(["(x)", "(x)", "(y)", f"(h {self.term(scope)})"])

        return self.choose(
            fluent,
            lambda: self.pick(["0", "1", "2"]),
            products=[lambda: f"({self.pick('**/')} {self.pick([fluent(), '(n)', '2'])} {self.factor()})"]
            * 3,
        )

    def condition(self, scope, depth=2, reads_rules=True):
        def inner(names=scope):
            return self.condition(names, depth - 1, reads_rules)

        def equation():
            return f"(= {self.object_fluent(scope)} {self.pick([self.term(scope)] * 4 + ['undefined'])})"

        compound = [
            lambda: f"(not {inner()})",
            lambda: f"(not {inner()})",
            lambda: f"({self.pick(['and', 'or', 'or', 'imply'])} {inner()} {inner()})",
            lambda: f"(forall (?v) (imply (link ?v {self.term(scope)}) {inner([*scope, '?v'])}))",
            lambda: f"(exists (?v) {inner([*scope, '?v'])})",
        ]
        return self.choose(
            lambda: "(p)",
            *[lambda: f"(q {self.term(scope)})"] * 2,
            lambda: f"({self.pick(RELATIONS)} {self.expression(scope)} {self.expression(scope)})",
            *(compound if depth else ()),
            objects=[equation],
            products=[lambda: f"(<= {self.expression(scope)} (+ 1 {self.expression(scope)}))"],
            rules=[lambda: f"(d {self.term(scope)})"] * 2 * reads_rules,
        )

    def effect(self, scope, depth=2):
        def atom():
            return self.pick(["(p)", f"(q {self.term(scope)})"])

        def assign_object():
            return f"(assign {self.object_fluent(scope)} {self.pick([self.term(scope)] * 6 + ['undefined'])})"

        compound = [
            *[lambda: f"(when {self.condition(scope, 1)} {self.effect(scope, depth - 1)})"] * 2,
            lambda: f"(forall (?v) {self.effect([*scope, '?v'], depth - 1)})",
        ]
        return self.choose(
            atom,
            lambda: f"(not {atom()})",
            lambda: f"({self.pick(UPDATES)} ({self.pick('xy')}) {self.expression(scope)})",
            *(compound if depth else ()),
            objects=[assign_object] * 2,
            scalings=[lambda: f"(scale-{self.pick(['up', 'up', 'down'])} (x) {self.factor()})"] * 4,
        )

    def constraint(self, scope, depth=1):
        def one():
            return self.condition(scope, 1)

        return self.choose(
            *[
                lambda: (
                    f"({self.pick(['always', 'at end', 'sometime', 'at-most-once', 'at-most-once'])} {one()})"
                )
            ]
            * 3,
            *[lambda: f"(sometime-{self.pick(['before', 'after'])} {one()} {one()})"] * 3,
            *[lambda: f"(forall (?v) {self.constraint([*scope, '?v'], 0)})"] * depth,
            lambda: f"(forall (?w) (at-most-once (and (link a ?w) {self.condition([*scope, '?w'], 0)})))",
            lambda: f"(forall (?w) (sometime (imply (link ?w b) {self.condition([*scope, '?w'], 0)})))",
            *[lambda: f"(and {self.constraint(scope, 0)} {self.constraint(scope, 0)})"] * depth,
        )

    def preferences(self, scope, body, *counts):
        def one():
            if self.pick([True, False, False]):
                if body == self.condition and self.pick([True, False]):
                    return f"(forall (?z) (preference k (imply (link ?z b) {body([*scope, '?z'])})))"
                return f"(forall (?z) (preference {self.pick('klm')} {body([*scope, '?z'])}))"
            return f"(preference {self.pick('klm')} {body(scope)})"

        return self.some(one, *counts) if "preferences" in self.features else ""

    def action(self, number):
        scope = self.pick([[], [], ["?u"]])
        needs = self.some(lambda: self.condition(scope, 1), 0, 0, 1)
        wishes = self.preferences(scope, self.condition, 0, 0, 1)
        effects = self.some(lambda: self.effect(scope), 1, 2, 3)
        return (
            f"(:action act{number} :parameters ({' '.join(scope)})"
            f" :precondition (and {needs} {wishes}) :effect (and (increase (spent) 1) {effects}))\n"
        )

    def task(self):
        rule = f"(:derived (d ?u) {self.condition(['?u'], reads_rules=False)})"
        domain = (
            "(define (domain d) (:constants a b) (:predicates (p) (q ?o) (link ?o ?r) (d ?o))\n"
            "(:functions (f) (g ?o) - object (x) (y) (w) (n) (h ?o) (spent))\n"
            + "".join(map(self.action, range(2)))
            + "\n".join(text for feature, text in STIRRING.items() if not feature or feature in self.features)
            + (rule if "rules" in self.features else "")
            + ")"
        )
        sure = "(= (x) 1) (= (w) 2) (= (n) 0) (= (h a) 2) (= (spent) 0) (link a b) (= (g a) b)"
        optional = [
            "(p)",
            "(q a)",
            "(link b b)",
            *["(= (y) 0)", "(= (h b) 1)", "(= (f) a)", "(= (g b) a)"] * 2,
        ]
        facts = " ".join(dict.fromkeys(fact for fact in optional if self.pick([True, False])))
        hard = self.some(lambda: self.constraint([]), 1, 1, 2) if "constraints" in self.features else ""
        terms = "(spent)"
        if "preferences" in self.features:
            terms += (
                f" (* 3 (is-violated k)) (* (is-violated l) {self.pick([5, 5, -2, 0.5])}) (is-violated m)"
            )
        if "products" in self.features:
            terms += self.pick(["", "", f" (* (x) {self.factor()})"])
        problem = (
            f"(define (problem t) (:domain d) (:init {sure} {facts})\n"
            f"(:goal (and {self.some(lambda: self.condition([]), 0, 1)}"
            f" {self.preferences([], self.condition, 0, 1, 2)}))\n"
            f"(:constraints (and {hard} {self.preferences([], self.constraint, 0, 1, 2)}))\n"
            f"(:metric {self.pick([f'minimize (+ 0 {terms})', f'maximize (- 9 {terms})'])}))"
        )
        return domain, problem
