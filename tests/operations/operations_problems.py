"""Writes problems of operations research: each as natural PDDL, and beside it as its textbook MILP.

    python tests/operations/operations_problems.py FOLDER [FAMILY ...]

The result is a suite for ``experiments/textbook.py``. A family is a function that fills in a ``Problem`` for
a size from 0 to 2. Its PDDL domain is the file of the same name in ``domains/``.
"""

import math
import random
import shutil
import sys
from itertools import pairwise, permutations, product
from pathlib import Path

import highspy

SIZES = ("small", "medium", "large")
FAMILIES = {}


class Problem:
    """A PDDL problem and a MILP that grow side by side. The MILP minimises, so a profit counts negative."""

    def __init__(self, seed):
        self.rng, self.milp = random.Random(seed), highspy.Highs()
        self.milp.silent()
        self.declared, self.init, self.goals = [], ["(= (total-cost) 0)"], []
        self.metric, self.sum, self.require = "minimize (total-cost)", self.milp.qsum, self.milp.addConstr

    def objects(self, kind, number):
        names = [f"{kind}{position}" for position in range(number)]
        self.declared.append(f"{' '.join(names)} - {kind}")
        return names

    def fact(self, *words):
        self.init.append(f"({' '.join(words)})")

    def value(self, name, number, *arguments):
        self.init.append(f"(= ({' '.join([name, *arguments])}) {number})")
        return number

    def table(self, name, least, most, *domains):
        """Give a function random whole values, and return them by argument, or by tuple of arguments."""
        values = {key: self.value(name, self.rng.randint(least, most), *key) for key in product(*domains)}
        return {key if len(key) > 1 else key[0]: value for key, value in values.items()}

    def calendar(self, kind, number):
        """Declare periods that ``now`` and ``next`` run through, up to a last one that is the goal."""
        periods = self.objects(kind, number + 1)
        self.fact("now", periods[0])
        for pair in pairwise(periods):
            self.fact("next", *pair)
        self.goals.append(f"(now {periods[-1]})")
        return periods[:-1]

    def distances(self, sources, targets):
        spots = {name: (self.rng.randint(0, 60), self.rng.randint(0, 60)) for name in (*sources, *targets)}
        return {
            (a, b): 1 + math.ceil(math.dist(spots[a], spots[b])) for a in sources for b in targets if a != b
        }

    def set_metric(self, sense, fluent):
        self.init[0], self.metric = f"(= ({fluent}) 0)", f"{sense} ({fluent})"

    def binary(self, cost=0):
        return self.milp.addBinary(obj=cost)

    def integer(self, cost=0, most=math.inf):
        return self.milp.addIntegral(0, most, cost)

    def real(self, cost=0, most=math.inf, least=0):
        return self.milp.addVariable(least, most, cost)


def family(function):
    FAMILIES[function.__name__.replace("_", "-")] = function
    return function


@family
def facility_location(p, size):
    sites, customers = p.objects("site", (3, 12, 25)[size]), p.objects("customer", (5, 25, 60)[size])
    opened = {s: p.binary(rent) for s, rent in p.table("rent", 40, 90, sites).items()}
    serves = {key: p.real(p.value("distance", d, *key)) for key, d in p.distances(customers, sites).items()}
    for c in customers:
        p.goals.append(f"(served {c})")
        p.require(p.sum(serves[c, s] for s in sites) == 1)
        for s in sites:
            p.require(serves[c, s] <= opened[s])


@family
def warehouses(p, size):
    sites, customers = p.objects("site", (3, 8, 14)[size]), p.objects("customer", (4, 18, 36)[size])
    opened = {s: p.binary(rent) for s, rent in p.table("rent", 300, 600, sites).items()}
    room, _ = p.table("size", 30, 70, sites), p.table("sent", 0, 0, sites)
    ships = {key: p.integer(p.value("distance", d, *key)) for key, d in p.distances(customers, sites).items()}
    for c in p.table("received", 0, 0, customers):
        demand = p.rng.randint(3, 14)
        p.goals.append(f"(>= (received {c}) {demand})")
        p.require(p.sum(ships[c, s] for s in sites) >= demand)
        for s in sites:
            p.require(ships[c, s] <= demand * opened[s])
    for s in sites:
        p.require(p.sum(ships[c, s] for c in customers) <= room[s] * opened[s])


@family
def projects(p, size):
    names, resources = p.objects("project", (6, 25, 50)[size]), p.objects("resource", (2, 3, 4)[size])
    p.set_metric("maximize", "profit")
    chosen = {j: p.binary(-worth) for j, worth in p.table("worth", 10, 90, names).items()}
    use = p.table("use", 1, 30, names, resources)
    for r in p.table("spent", 0, 0, resources):
        p.require(p.sum(use[j, r] * chosen[j] for j in names) <= p.value("budget", 6 * len(names), r))
    for _ in range(len(names) // 3):
        first, second, third = sorted(p.rng.sample(names, 3))
        p.fact("needs", second, first)
        p.fact("excludes", second, third)
        p.fact("excludes", third, second)
        p.require(chosen[second] <= chosen[first])
        p.require(chosen[second] + chosen[third] <= 1)


def _reaches(p, size):
    stations, towns = p.objects("station", (5, 30, 70)[size]), p.objects("town", (6, 40, 100)[size])
    reached_by = {town: p.rng.sample(stations, 2 + 2 * size) for town in towns}
    for town, nearby in reached_by.items():
        for station in nearby:
            p.fact("reaches", station, town)
    return p.table("price", 5, 20, stations), reached_by


@family
def set_cover(p, size):
    prices, reached_by = _reaches(p, size)
    built = {station: p.binary(price) for station, price in prices.items()}
    for town, nearby in reached_by.items():
        p.goals.append(f"(covered {town})")
        p.require(p.sum(built[station] for station in nearby) >= 1)


@family
def coverage(p, size):
    prices, reached_by = _reaches(p, size)
    p.set_metric("maximize", "reached")
    built = {station: p.binary() for station in prices}
    p.require(p.sum(prices[s] * built[s] for s in prices) <= p.value("money", 20 + len(prices)))
    for town, people in p.table("people", 1, 50, reached_by).items():
        p.require(p.binary(-people) <= p.sum(built[station] for station in reached_by[town]))


@family
def assignment(p, size):
    jobs, agents = p.objects("job", (5, 20, 40)[size]), p.objects("agent", (2, 4, 6)[size])
    hours = p.table("hours", 5, 25, jobs, agents)
    given = {key: p.binary(fee) for key, fee in p.table("fee", 10, 50, jobs, agents).items()}
    for a in agents:
        p.require(
            p.sum(hours[j, a] * given[j, a] for j in jobs)
            <= p.value("free", 12 * len(jobs) // len(agents) + 15, a)
        )
    for j in jobs:
        p.goals.append(f"(assigned {j})")
        p.require(p.sum(given[j, a] for a in agents) == 1)


@family
def network(p, size):
    nodes = p.objects("node", (4, 10, 16)[size])
    demand = {node: p.rng.randint(0, 5) for node in nodes[1:]}
    total, links = (
        sum(demand.values()),
        {*pairwise(nodes), *(p.rng.sample(list(permutations(nodes, 2)), 2 * len(nodes)))},
    )
    flow = {link: p.integer(p.value("toll", p.rng.randint(1, 6), *link)) for link in sorted(links)}
    for link in flow:
        p.fact("link", *link)
        p.require(flow[link] <= total * p.binary(p.value("building-cost", p.rng.randint(20, 80), *link)))
    for node in nodes:
        net = p.sum(amount * ((b == node) - (a == node)) for (a, b), amount in flow.items())
        p.require(net + p.value("goods", 0 if node in demand else total, node) >= demand.get(node, 0))
        p.goals.append(f"(>= (goods {node}) {demand.get(node, 0)})")


@family
def workforce(p, size):
    months = p.objects("month", (3, 12, 24)[size])
    staff, stock = p.value("staff", 6), p.value("stock", 0)
    p.init += ["(= (clock) 0)", "(= (extra) 0)"]
    p.goals.append(f"(= (clock) {len(months)})")
    for number, (month, demand) in enumerate(p.table("demand", 20, 110, months).items()):
        p.value("number", number, month)
        employed, held, left = p.real(50), p.real(1.5), p.real()
        p.require(employed == staff + p.integer(45) - p.integer(70))
        p.require(held == stock + p.integer(13, 20))
        p.require(left == held + 8 * employed - demand)
        staff, stock = employed, left


@family
def shifts(p, size):
    names, hours = p.objects("shift", (5, 30, 80)[size]), p.objects("hour", (6, 24, 48)[size])
    rostered = {s: p.integer(wage) for s, wage in p.table("wage", 60, 100, names).items()}
    cover = {hour: [] for hour in p.table("on-duty", 0, 0, hours)}
    for number, s in enumerate(names):
        for offset in (0, 1, 2, 4, 5, 6, 7)[: p.rng.randint(3, 3 + 2 * size)]:
            hour = hours[(number + offset) % len(hours)]
            p.fact("covers", s, hour)
            cover[hour].append(rostered[s])
    for hour in hours:
        need = p.rng.randint(1, 4 + 8 * size)
        p.goals.append(f"(>= (on-duty {hour}) {need})")
        p.require(p.sum(cover[hour]) >= need)


@family
def blending(p, size):
    ores, metals = p.objects("ore", (5, 12, 25)[size]), p.objects("metal", (1, 3, 5)[size])
    left, prices = p.table("left", 3, 20, ores), p.table("price", 10, 60, ores)
    added = {ore: p.integer(prices[ore], left[ore]) for ore in ores}
    mass = p.sum(added.values())
    p.value("mass", 0)
    p.goals.append(f"(>= (mass) {2 * len(ores)})")
    p.require(mass >= 2 * len(ores))
    for m in p.table("content", 0, 0, metals):
        content = p.sum(p.value("grade", p.rng.randint(0, 40) / 100, ore, m) * added[ore] for ore in ores)
        p.goals.append(f"(>= (content {m}) (* 0.18 (mass))) (<= (content {m}) (* 0.22 (mass)))")
        p.require(content >= 0.18 * mass)
        p.require(content <= 0.22 * mass)


@family
def storage(p, size):
    hours = p.objects("hour", (3, 16, 36)[size])
    p.set_metric("maximize", "profit")
    p.init += ["(= (time) 0)", "(= (moved) 0)", f"(= (hours) {len(hours)})"]
    level = p.value("level", 4)
    for number, (hour, price) in enumerate(p.table("price", -10, 90, hours).items()):
        p.value("number", number, hour)
        bought, sold, is_charging, after = p.integer(price), p.integer(-price), p.binary(), p.real(most=30)
        p.require(bought <= 6 * is_charging)
        p.require(sold <= 6 - 6 * is_charging)
        p.require(after == level + 0.9 * bought - sold)
        level = after
    p.goals.append("(= (time) (hours)) (>= (level) 4)")
    p.require(level >= 4)


@family
def tardiness(p, size):
    """The time-indexed model."""
    jobs = p.objects("job", (4, 10, 18)[size])
    length, weight = p.table("length", 1, 9, jobs), p.table("weight", 1, 5, jobs)
    end = sum(length.values())
    due, _ = p.table("due", end // 5, end // 2, jobs), p.value("time", 0)
    times = [(j, t) for j in jobs for t in range(end - length[j] + 1)]
    starts = {(j, t): p.binary(weight[j] * max(0, t + length[j] - due[j])) for j, t in times}
    for job in jobs:
        p.goals.append(f"(done {job})")
        p.require(p.sum(start for (j, _), start in starts.items() if j == job) == 1)
    for now in range(end):
        p.require(p.sum(start for (j, t), start in starts.items() if t <= now < t + length[j]) <= 1)


def _tour(p, places, costs):
    """Add a binary for each arc, such that each place is entered and left once."""
    arcs = {arc: p.binary(cost) for arc, cost in costs.items()}
    for place, side in product(places, (0, 1)):
        p.require(p.sum(used for arc, used in arcs.items() if arc[side] == place) == 1)
    return arcs


@family
def set_ups(p, size):
    """Miller, Tucker and Zemlin's model."""
    jobs = p.objects("job", (4, 9, 14)[size])
    costs = {arc: p.value("change", cost, *arc) for arc, cost in p.distances(jobs, jobs).items()}
    p.fact("set-for", jobs[0])
    p.goals += [f"(set-for {jobs[0]})", *[f"(done {job})" for job in jobs]]
    rank = {job: p.real(most=len(jobs)) for job in jobs}
    for (a, b), used in _tour(p, jobs, costs).items():
        if b != jobs[0]:
            p.require(rank[b] >= rank[a] + 1 - (len(jobs) + 1) * (1 - used))


@family
def time_windows(p, size):
    places = p.objects("place", (4, 10, 16)[size])
    costs = {arc: p.value("distance", cost, *arc) for arc, cost in p.distances(places, places).items()}
    p.fact("at", places[0])
    p.goals += [f"(at {places[0]})", *[f"(visited {place})" for place in places]]
    now, arrival = p.value("time", 0), {}
    for a, b in pairwise([*places, places[0]]):
        now += costs[a, b]
        opens = now if b == places[0] else max(0, now - p.rng.randint(0, 120))
        closes = now + (200 if b == places[0] else p.rng.randint(0, 120))
        arrival[b] = p.real(least=p.value("opens", opens, b), most=p.value("closes", closes, b))
    for (a, b), used in _tour(p, places, costs).items():
        p.require(
            arrival[b] >= (0 if a == places[0] else arrival[a]) + costs[a, b] - (now + 300) * (1 - used)
        )


@family
def replacement(p, size):
    """A shortest path through the ages for each machine."""
    machines, years = p.objects("machine", (1, 3, 6)[size]), p.objects("year", (4, 10, 16)[size])
    ages = p.objects("stage", 6)
    p.init += [f"(closed {years[0]})", "(= (bought) 0)", *[f"(follows {a} {b})" for a, b in pairwise(years)]]
    p.init += [f"(= (years {name}) {age})" for age, name in enumerate(ages)]
    p.goals.append(f"(closed {years[-1]})")
    purchases = {year: [] for year in years[1:]}
    for m, price in p.table("price", 80, 140, machines).items():
        upkeep = [
            p.value("upkeep", 5 + age * age * 3 + p.rng.randint(0, 9), m, name)
            for age, name in enumerate(ages)
        ]
        had = {p.value("age", p.rng.randint(1, 3), m): 1}
        for bought in purchases.values():
            has = {0: p.binary(price + upkeep[0])} | {age: p.binary(upkeep[age]) for age in had if age < 6}
            p.require(p.sum(has.values()) == 1)
            for age in had.keys() & has.keys():
                p.require(has[age] <= had[age])
            bought.append(has[0])
            had = {age + 1: used for age, used in has.items()}
    for bought in purchases.values():
        p.require(p.sum(bought) <= 2)


@family
def cutting_stock(p, size):
    """The arc-flow model."""
    pieces, roll = p.objects("piece", (2, 5, 9)[size]), p.value("roll", (10, 40, 100)[size])
    width, _ = p.table("width", roll // 5, 2 * roll // 3, pieces), p.table("made", 0, 0, pieces)
    p.value("left", 0)
    cuts = {(i, at): p.integer(at == 0) for i in pieces for at in range(roll - width[i] + 1)}
    for spot in range(1, roll):
        p.require(p.sum(n * ((at + width[i] == spot) - (at == spot)) for (i, at), n in cuts.items()) >= 0)
    for piece in pieces:
        order = p.rng.randint(2, 4 + 10 * size)
        p.goals.append(f"(>= (made {piece}) {order})")
        p.require(p.sum(n for (i, _), n in cuts.items() if i == piece) >= order)


@family
def ordering(p, size):
    items, weeks = p.objects("item", (1, 2, 3)[size]), p.calendar("week", (3, 8, 12)[size])
    lot, demand = p.table("lot", 3, 6, items), p.table("demand", 0, 12, items, weeks)
    stock, coming = p.table("stock", 8, 8, items), p.table("coming", 0, 0, items)
    for number, week in enumerate(weeks):
        is_ordering = p.binary(90)
        for i in items:
            left, lots = p.real(1), p.integer(4)
            p.require(left == stock[i] + coming[i] + p.integer(15) - demand[i, week])
            p.require(
                lots <= math.ceil(sum(demand[i, w] for w in weeks[number + 1 :]) / lot[i]) * is_ordering
            )
            stock[i], coming[i] = left, lot[i] * lots


@family
def makespan(p, size):
    jobs, machines = p.objects("job", (4, 12, 24)[size]), p.objects("machine", (2, 3, 4)[size])
    p.set_metric("minimize", "makespan")
    length, last = p.table("length", 5, 40, jobs, machines), p.real(1)
    runs = {key: p.binary() for key in length}
    for m in p.table("load", 0, 0, machines):
        p.require(p.sum(length[j, m] * runs[j, m] for j in jobs) <= last)
    for j in jobs:
        p.goals.append(f"(done {j})")
        p.require(p.sum(runs[j, m] for m in machines) == 1)


@family
def colouring(p, size):
    exams, slots = p.objects("exam", (4, 12, 20)[size]), p.objects("slot", (3, 5, 6)[size])
    used = {s: p.binary(price) for s, price in p.table("price", 10, 30, slots).items()}
    placed = {key: p.binary() for key in product(exams, slots)}
    for e in exams:
        p.goals.append(f"(placed {e})")
        p.require(p.sum(placed[e, s] for s in slots) == 1)
        for s in slots:
            p.require(placed[e, s] <= used[s])
    for e, f in permutations(exams, 2):
        if e < f and p.rng.random() < 0.3:
            p.init += [f"(clash {e} {f})", f"(clash {f} {e})"]
            for s in slots:
                p.require(placed[e, s] + placed[f, s] <= used[s])


@family
def scheduling(p, size):
    """Pritsker's time-indexed model of a project with one resource."""
    jobs, crews = p.objects("job", (3, 6, 9)[size]), p.value("free", 5)
    length, crew = p.table("left", 1, 4, jobs), p.table("crew", 1, 4, jobs)
    end, last, _ = p.value("deadline", sum(length.values())), p.real(1), p.value("time", 0)
    starts = {j: [p.binary() for _ in range(end - length[j] + 1)] for j in jobs}
    begins = {j: p.sum(t * start for t, start in enumerate(starts[j])) for j in jobs}
    for number, j in enumerate(jobs):
        p.fact("waiting", j)
        p.goals.append(f"(done {j})")
        p.require(p.sum(starts[j]) == 1)
        p.require(begins[j] + length[j] <= last)
        for earlier in p.rng.sample(jobs[:number], min(number, p.rng.randint(0, 1))):
            p.fact("before", earlier, j)
            p.require(begins[earlier] + length[earlier] <= begins[j])
    for now in range(end):
        p.require(
            p.sum(crew[j] * s for j in jobs for s in starts[j][max(0, now - length[j] + 1) : now + 1])
            <= crews
        )


@family
def lot_sizing_backlog(p, size):
    products, periods = p.objects("product", (1, 2, 3)[size]), p.calendar("period", (3, 8, 12)[size])
    demand = p.table("demand", 0, 15, products, periods)
    for i, set_up in p.table("set-up-cost", 30, 80, products).items():
        stock = p.value("stock", 0, i)
        for t in periods:
            made, after = p.integer(2), p.real(1) - p.real(4)
            p.require(made <= sum(demand[i, u] for u in periods) * p.binary(set_up))
            p.require(after == stock + made - demand[i, t])
            stock = after
        p.goals.append(f"(>= (stock {i}) 0)")
        p.require(stock + (late := p.integer(2)) >= 0)
        p.require(late <= sum(demand[i, u] for u in periods) * p.binary(set_up))


@family
def expansion(p, size):
    plants, years = p.objects("plant", (2, 3, 5)[size]), p.calendar("year", (3, 8, 14)[size])
    rating, fuel = p.table("rating", 5, 30, plants), p.table("fuel", 1, 9, plants)
    units, _ = p.table("units", 0, 1, plants), (p.table("output", 0, 0, plants), p.value("supply", 0))
    for number, year in enumerate(years):
        outputs = {g: p.integer(fuel[g]) for g in plants}
        for g in plants:
            units[g] = units[g] + p.integer(
                p.value("price", (45 - 2 * number - 3 * fuel[g] + 12) * rating[g], g, year)
            )
            p.require(outputs[g] <= rating[g] * units[g])
        p.require(p.sum(outputs.values()) >= p.value("load", 30 + 12 * number + p.rng.randint(0, 15), year))


def write_problem(folder, name, size):
    """Write the family's domain, and its problem and MILP of that size. Return the problem's path."""
    problem, path = Problem(f"{name} {size}"), Path(folder, name, f"{SIZES[size]}.pddl")
    FAMILIES[name](problem, size)
    path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(Path(__file__).parent / "domains" / f"{name}.pddl", path.with_name("domain.pddl"))
    path.write_text(
        f"(define (problem {path.stem}) (:domain {name})\n  (:objects {' '.join(problem.declared)})\n"
        f"  (:init {' '.join(dict.fromkeys(problem.init))})\n  (:goal (and {' '.join(problem.goals)}))\n"
        f"  (:metric {problem.metric}))\n"
    )
    problem.milp.writeModel(str(path.with_suffix(".lp")))
    return path


if __name__ == "__main__":
    for chosen, level in product(sys.argv[2:] or FAMILIES, range(len(SIZES))):
        write_problem(sys.argv[1], chosen, level)
