"""PICKUP tasks, from Kuroiwa, Shleyfman and Beck (ECAI 2023). Each function gives files' text by name."""

import math
import random
from importlib.resources import files

_SIDE = 1000
_LOAD_COST = 1415  # the square's diagonal, rounded up
_DRIVE_COST = 7072  # five diagonals, rounded up


def domain() -> dict[str, str]:
    return _shipped("domain.pddl")


def example() -> dict[str, str]:
    """Return the paper's worked example, whose optimal cost is 49."""
    return _shipped("example.pddl")


def paper_suite(seed: int = 0) -> dict[str, str]:
    """Return twenty problems of the paper's sizes. The paper gives no coordinates, so they are drawn anew."""
    suite: dict[str, str] = {}
    for customers in range(13, 18):
        for truck in (math.ceil(customers / 2), math.ceil(customers / 3)):
            for worker in (truck, math.ceil(truck / 2)):
                suite |= instance(customers, truck, worker, seed)
    return suite


def instance(customers: int, truck_capacity: int, worker_capacity: int, seed: int = 0) -> dict[str, str]:
    """Return a problem with a depot and customers at random points of a square. Distances are rounded up."""
    name = f"n{customers:02}-q{truck_capacity}-c{worker_capacity}" + (f"-s{seed}" if seed else "")
    rng = random.Random(name)
    clients = [f"c{number}" for number in range(1, customers + 1)]
    points = {place: (_SIDE * rng.random(), _SIDE * rng.random()) for place in ["d", *clients]}
    distances = [
        " ".join(f"(= (distance {a} {b}) {math.ceil(math.dist(points[a], points[b]))})" for b in points)
        for a in points
    ]
    facts = [
        "(at d) " + " ".join(f"(waiting {client})" for client in clients),
        "(= (carried) 0) (= (loaded) 0) (= (delivered) 0) (= (total-cost) 0)",
        f"(= (worker-capacity) {worker_capacity}) (= (truck-capacity) {truck_capacity})",
        f"(= (load-cost) {_LOAD_COST}) (= (drive-cost) {_DRIVE_COST})",
        *distances,
    ]
    lines = [
        f"(define (problem {name}) (:domain pickup)",
        f"  (:objects d - depot {' '.join(clients)} - customer)",
        "  (:init " + "\n    ".join(facts) + ")",
        f"  (:goal (>= (delivered) {customers}))",
        "  (:metric minimize (total-cost)))",
    ]
    return {f"{name}.pddl": "\n".join(lines) + "\n"}


def _shipped(name: str) -> dict[str, str]:
    return {name: (files(__package__) / "examples" / "pickup" / name).read_text(encoding="utf-8")}
