"""Seeded PDDL with counters that are spelt out with objects. Now and then one only looks like a counter."""

import random

_GUARDS = (
    "(lit)",
    "(not (lit))",
    "(not (= ?n n1))",
    "(= ?n ?m)",
    "(count ?a n1)",
    "(count ?b ?n)",
    "(not (count ?b n0))",
    "(not (count ?b ?n))",
    "(not (next ?n n2))",
    "(next n0 ?n)",
    "(stock n1)",
    "(or (lit) (count ?a n1))",
    "(forall (?r - room) (not (count ?r n3)))",
    "(exists (?n - number) (and (count ?b ?n) (next ?n n2)))",
    "(< (x) 1)",
    "(> (size ?n) 0)",
)
_EFFECTS = ("(lit)", "(not (lit))", "(seen ?a)", "(assign (x) 1)")
_BAD_EFFECTS = (
    "(seen ?n)",
    "(count ?a n0)",
    "(not (count ?b n1))",
    "(next n3 n0)",
    "(assign (x) (size ?n))",
    "(when (lit) (count ?b n2))",
)
_BAD_FACTS = ("(count r0 n2)", "(count r1 far)", "(next n3 n0)", "(next n0 n2)", "(next far far)")
_GOALS = ("(lit)", "(not (count r0 n1))", "(or (count r1 n0) (lit))", "(stock n2)", "(>= (x) 1)", "(seen r1)")


def random_counters(seed):
    """The texts of a domain and a problem."""
    rng = random.Random(seed)

    def sometimes(chance, *options):
        return rng.choice(options) if rng.random() < chance else ""

    def step(place, old, new, rises):
        """What a move of one counter needs, and what it does."""
        order = sometimes(0.04, "below") or "next"
        link = f"({order} {old} {new})" if rises else f"({order} {new} {old})"
        needs = [f"({place} {old})", link]
        does = [f"(not ({place} {old}))", f"({place} {new})"]
        return [" ".join(part for part in parts if rng.random() > 0.015) for parts in (needs, does)]

    def schema(number):
        steps = [step("count ?a", "?n", sometimes(0.1, "n1") or "?k", rng.random() < 0.15)]
        if other := sometimes(0.85, "count ?b", "count ?b", "count r0", "stock"):
            steps.append(step(other, sometimes(0.1, "?n", "n0") or "?m", "?l", rises=True))
        apart = sometimes(0.9, "(not (= ?a r0))" if other == "count r0" else "(not (= ?a ?b))")
        needs, does = map(" ".join, zip(*steps, strict=True))
        return f"""(:action a{number}
          :parameters (?a - {rng.choice(["room", "(either hall cell)", "cell"])}
                       ?b - {rng.choice(["room", "hall"])} ?n ?k ?m ?l - number)
          :precondition (and {needs} {apart} {sometimes(0.5, *_GUARDS)})
          :effect (and {does} {sometimes(0.5, *_EFFECTS)} {sometimes(0.08, *_BAD_EFFECTS)}))"""

    domain = f"""(define (domain d) (:types hall cell - room room number)
      (:constants r0 - hall r1 r2 - cell n0 n1 n2 n3 far - number)
      (:predicates (count ?r - room ?n - number) (stock ?n - number) (lit) (seen ?o)
                   (next ?n ?m - number) (below ?n ?m - number))
      (:functions (x) (size ?n - number))
      {" ".join(map(schema, range(rng.randint(1, 2))))})"""
    places = ("count r0", "count r1", "count r2", "stock")
    start = [sometimes(0.9, *[f"({place} n{n})" for n in range(3)]) for place in places]
    goal = [f"(count r{r} n{rng.randint(0, 3)})" for r in rng.sample(range(3), rng.randint(1, 2))]
    problem = f"""(define (problem p) (:domain d)
      (:init (next n0 n1) (next n1 n2) (next n2 n3) (below n2 n0) (below n0 n3) (below n3 n1)
             {" ".join(start)} (= (size n1) 1) {sometimes(0.7, "(= (x) 0)")} {sometimes(0.15, *_BAD_FACTS)})
      (:goal (and {" ".join(goal)} {sometimes(0.3, *_GOALS)}))
      {sometimes(0.15, "(:constraints (always (not (count r2 n2))))")})"""
    return domain, problem
