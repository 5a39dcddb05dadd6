"""Random rivers with local optima: plants that need a least head, and limits that rise in steps."""

import copy

import numpy as np

DAYS = {"6h": 0.25, "day": 1, "week": 7, "month": 30.4}


def _rounded(values):
    return np.round(values, 4).tolist()


def _lake(random, flow, days):
    full = flow * days * 0.0864 * float(np.exp(random.uniform(0, 3)))
    least, shares = random.uniform(0.05, 0.4) * full, np.linspace(0, 1, random.choice([2, 3, 6]))
    levels = random.uniform(100, 900) + random.uniform(10, 80) * shares ** random.uniform(0.5, 1)
    storage = {"initial": random.uniform(least, full), "min": least, "max": full}
    if random.random() < 0.5:
        storage["final_min"] = random.uniform(least, storage["initial"])
    if random.random() < 0.2:
        storage["max_fall"] = random.uniform(0.2, 0.6) * full
    return {"storage": storage, "level_curve": {"points": np.c_[shares * full, levels].tolist()}}


def level_of(keys, storage):
    return float(np.interp(storage, *np.array(keys["level_curve"]["points"]).T))


def _turbines(random, keys, flow, periods, has_least_head):
    low, high = (level_of(keys, keys["storage"][side]) for side in ("min", "max"))
    tailwater, most = low - random.uniform(5, 40), flow * random.uniform(1, 2.5)
    capacity = 0.009 * most * (high - tailwater) * random.uniform(0.7, 1.1)
    plant = {"capacity": capacity, "efficiency": 0.9, "tailwater": tailwater}
    if has_least_head:
        plant["min_head"] = low + random.uniform(0.1, 0.9) * (high - low) - tailwater
    if random.random() < 0.3:
        plant["tailwater"] = {
            "points": [[0, tailwater], [most, tailwater + 1], [5 * most, tailwater + 3]]
        }
    if random.random() < 0.4:
        plant["price"] = _rounded(random.uniform(0.3, 2, periods))
    return {"max": most, "plant": plant}


def _stepped_limit(random, keys, flow):
    low, high = (level_of(keys, keys["storage"][side]) for side in ("min", "max"))
    most, points = flow * random.uniform(0.9, 1.5), []
    for share in (
        np.sort(random.choice(np.arange(2, 19), random.integers(1, 3), replace=False)) / 20
    ):
        level, higher = low + share * (high - low), most * random.uniform(1.2, 1.8)
        points += [[level, most], [level + 0.01, higher]]
        most = higher
    return {"of": "level", "points": [[low - 1, points[0][1]], *points, [high + 1, most]]}


def trap_river(seed, periods=None):
    """One to three lakes. Every third river has stepped limits, and the others least heads."""
    random = np.random.default_rng([seed, 32])
    step, usual = str(random.choice(list(DAYS))), int(random.choice([12, 24, 24, 36, 48]))
    periods = periods or usual
    count, is_stepped = int(random.choice([1, 1, 2, 3])), seed % 3 == 0
    seasons = 1 + 0.7 * np.sin(np.arange(periods) * np.pi / 6 + random.uniform(0, 6))
    reservoirs, terms, flow, energy = {}, [{"term": "energy"}], 0.0, 0.0
    for index in range(count):
        own = random.uniform(3, 60)
        flow += own
        keys = reservoirs[f"S{index}"] = _lake(random, flow, DAYS[step])
        keys["inflow"] = _rounded(own * seasons * random.lognormal(0, 0.3, periods))
        has_trap = index == 0 or random.random() < 0.6
        turbines = _turbines(random, keys, flow, periods, has_trap and not is_stepped)
        energy += turbines["plant"]["capacity"] * DAYS[step] * 0.024
        keys["outlets"] = {"turbines": turbines}
        if has_trap and is_stepped:
            keys["outflow"] = {"max_curve": _stepped_limit(random, keys, flow)}
        if random.random() < 0.6:
            demand = random.uniform(0.2, 0.9) * own * (2 - np.roll(seasons, random.integers(6)))
            keys["outlets"]["canal"] = {"to": "outside", "demand": _rounded(demand), "max": 2 * own}
        if index + 1 < count:
            keys["downstream"] = f"S{index + 1}"
    if any("canal" in keys["outlets"] for keys in reservoirs.values()):
        weight = -energy * float(np.exp(random.uniform(-2.5, 1.5)))
        terms.append({"term": "supply_deficit", "exponent": 2, "weight": weight})
    if is_stepped and random.random() < 0.7:
        weight = -energy * float(np.exp(random.uniform(-2, 2)))
        terms.append({"term": "highest", "of": "level", "site": "S0", "weight": weight})
        # Measured from about the lake's bed, so that the level's size does not hide the rest.
        datum = reservoirs["S0"]["level_curve"]["points"][0][1]
        _lower(reservoirs["S0"], datum)
    return {
        "time": {"start": "2001-01-01", "step": step, "periods": periods},
        "units": {"volume": "hm3", "flow": "m3/s"},
        "objective": {"maximize": terms},
        "reservoirs": reservoirs,
    }


def _lower(keys, by):
    plant = keys["outlets"]["turbines"]["plant"]
    for point in keys["level_curve"]["points"]:
        point[1] -= by
    for point in keys["outflow"]["max_curve"]["points"]:
        point[0] -= by
    if isinstance(plant["tailwater"], dict):
        for point in plant["tailwater"]["points"]:
            point[1] -= by
    else:
        plant["tailwater"] -= by


def restricted(document, seed):
    """The same river with tighter limits: each lake stays high for a while, or low throughout."""
    random, document = np.random.default_rng([seed, 33]), copy.deepcopy(document)
    periods = document["time"]["periods"]
    for keys in document["reservoirs"].values():
        storage = keys["storage"]
        bound = random.uniform(storage["min"], storage["max"])
        start, end = np.sort(random.integers(1, periods + 1, 2))
        if random.random() < 0.7:
            storage["min"] = [
                bound if start <= t <= end else storage["min"] for t in range(periods)
            ]
        elif bound > storage.get("final_min", 0):
            storage["max"] = [bound if t > 1 else storage["max"] for t in range(periods)]
    return document
