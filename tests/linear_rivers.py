"""Random linear rivers, and sums and totals for any river."""

import copy

import numpy as np

import forebay as fb
from reference import Calendar, total_windows


def _outlets(random, series, size, below):
    plant = {
        "capacity": 1e4,
        "efficiency": 0.9,
        "head": random.uniform(20, 90),
        "price": series(0.3, 2),
    }
    outlets = {"turbines": {"max": size * random.uniform(1, 2.5), "plant": plant}}
    if random.random() < 0.25:
        outlets["turbines"] |= {"max_rise": 0.8 * size, "max_fall": 0.7 * size}
    if random.random() < 0.7:
        outlets["farm"] = {"to": "outside", "max": 0.6 * size, "benefit": series(0.05, 0.6)}
    if random.random() < 0.4:
        demand = series(0.1 * size, 0.4 * size)
        outlets["town"] = {"max": demand, "demand": demand, "loss": 0.6}
    if below and random.random() < 0.25:
        outlets["tunnel"] = {"to": str(random.choice(below)), "max": 0.5 * size}
    return outlets


def random_linear_river(seed, periods=None):
    """A feasible river of a few lakes, whose program is linear."""
    random = np.random.default_rng([seed, 29])
    periods = periods or int(random.integers(24, 61))
    step = str(random.choice(["month", "month", "dekad", "week", "day"]))
    days = {"month": 30, "dekad": 10, "week": 7, "day": 1}[step]

    def series(low, high):
        return random.uniform(low, high, periods).tolist()

    names = [f"R{k}" for k in range(random.integers(2, 5))]
    wet = 1 + 0.7 * np.sin(np.arange(periods) * np.pi / 6 + random.uniform(0, 6))
    reservoirs = {}
    for index, name in enumerate(names):
        flow, below = random.uniform(10, 50), names[index + 1 :]
        full = flow * days * 0.0864 * random.uniform(2, 8)
        keys = reservoirs[name] = {
            "inflow": (flow * wet * random.lognormal(0, 0.3, periods)).tolist(),
            "storage": {
                "initial": 0.6 * full,
                "min": 0.1 * full,
                "max": full,
                "final_min": 0.5 * full,
            },
            "outlets": _outlets(random, series, flow * (1 + 0.5 * index), below),
        }
        if below and random.random() < 0.8:
            keys["downstream"] = str(random.choice(below))
            if random.random() < 0.3:
                keys |= {"delay": random.uniform(0.5, 2.5), "in_transit": flow}
        if random.random() < 0.4:
            keys["outflow"] = {"min": 0.1 * flow}
    terms = [{"term": "energy"}]
    outlets = [outlet for keys in reservoirs.values() for outlet in keys["outlets"].values()]
    if any("benefit" in outlet for outlet in outlets):
        terms.append({"term": "benefit"})
    if any("demand" in outlet for outlet in outlets):
        terms.append({"term": "supply_deficit", "exponent": 1, "weight": -0.2 * days})
    return {
        "time": {"start": f"2003-{random.integers(1, 13):02}-01", "step": step, "periods": periods},
        "units": {"volume": "hm3", "flow": "m3/s"},
        "objective": {"maximize": terms},
        "reservoirs": reservoirs,
    }


def _parts(random, sites, linear):
    flows = [{"of": of, "site": name} for name in sites for of in ("outflow", "outflow", "spill")]
    releases = [{"site": name, "outlet": key} for name in sites for key in sites[name]["outlets"]]
    lakes = [name for name in sites if "storage" in sites[name]]
    machines = [
        own
        for own in releases
        if sites[own["site"]]["outlets"][own["outlet"]].keys() & {"plant", "pump"}
    ]
    kinds = [
        releases,
        releases + flows,
        [{"of": "storage", "site": name} for name in lakes],
        [{"of": "level", "site": name} for name in lakes if not linear],
        [own | {"of": "power"} for own in machines],
    ]
    pool = kinds[random.choice([k for k in (0, 0, 0, 1, 1, 2, 2, 3, 4) if kinds[k]])]
    pool = [own for k, own in enumerate(pool) if own not in pool[:k]]
    chosen = random.choice(len(pool), min(len(pool), random.integers(2, 4)), replace=False)
    weights = random.choice([1, 1, 1, 0.7, 1.3, -0.5], len(chosen))
    return [pool[k] | {"weight": float(weight)} for k, weight in zip(chosen, weights, strict=True)]


def _total(random, calendar, flows, can_be_negative):
    """A total that these `flows` keep, though only just."""
    spans = {"month": ["year"], "30d": ["year"], "day": ["week", "month"], "hour": ["day"]}
    per = spans.get(calendar.step, ["month", "year"])
    kind = str(random.choice(["rolling", "rolling", "horizon", *per, *per]))
    keys = {"rolling": int(random.integers(1, 15))} if kind == "rolling" else {"per": kind}
    if kind == "year" and random.random() < 0.6:
        keys["starts"] = f"{random.integers(1, 13):02}-{random.choice([1, 1, 15]):02}"
    usual = float(np.mean(flows)) if can_be_negative else max(float(np.mean(flows)), 0.0)
    if random.random() < 0.4:
        keys["before"] = (
            [usual] * random.integers(1, 15)
            if kind == "rolling"
            else 2 * usual * calendar.volume[0]
        )
    volumes = [
        window.before + sum(flows[t] * calendar.volume[t] for t in window.periods)
        for window in total_windows(calendar, {"total": keys | {"max": 0}})
    ]
    volumes = np.array(volumes) if can_be_negative else np.maximum(volumes, 0)
    is_listed = kind != "rolling" and random.random() < 0.5
    for side in [["min"], ["max"], ["max"], ["min", "max"]][random.integers(4)]:
        sign = 1 if side == "max" else -1
        bounds = volumes + sign * 0.03 * np.abs(volumes)
        keys[side] = bounds.tolist() if is_listed else float(sign * np.max(sign * bounds))
    return keys


def with_sums_and_totals(document, seed, linear=True):
    """The river with sums, totals and terms on sums. If a short search finds a feasible schedule
    for it, that schedule keeps the new limits too."""
    random, document = np.random.default_rng([seed, 30]), copy.deepcopy(document)
    sites, calendar = document["reservoirs"], Calendar(document)
    sums = document["sums"] = {
        f"s{k}": {"parts": _parts(random, sites, linear)} for k in range(random.integers(1, 4))
    }
    known = fb.solve(fb.System(document), "de", evaluations=200, seed=seed, threads=1)
    for name, keys in sums.items():
        values = known.sums[name].to_numpy()
        is_flow = keys["parts"][0].get("of", "release") in ("release", "outflow", "spill")
        room = 0.02 * np.abs(values).max()
        use = random.choice(["max", "min", "both", "term", *["total"] * 2 * is_flow])
        if use in ("max", "both"):
            keys["max"] = np.maximum(values + room, np.quantile(values, 0.7)).tolist()
        if use in ("min", "both"):
            keys["min"] = np.minimum(values - room, np.quantile(values, 0.3)).tolist()
        if use == "total":
            keys["total"] = _total(
                random, calendar, values, any(own["weight"] < 0 for own in keys["parts"])
            )
        if use == "term":
            kind = str(random.choice(["shortfall", "excess", "deviation", "highest", "lowest"]))
            term = {"term": kind, "sum": name, "weight": 0.1 if kind == "lowest" else -0.1}
            term |= {} if kind in ("highest", "lowest") else {"target": abs(float(values.mean()))}
            document["objective"]["maximize"].append(term)
    flows = [
        (sites[name]["outlets"][key], known.releases[name, key])
        for name, key in known.system.outlets
    ]
    outflows = known._trajectory.outflow / calendar.volume
    flows += [
        (sites[name].setdefault("outflow", {}), own)
        for name, own in zip(sites, outflows, strict=True)
    ]
    for place in random.choice(len(flows), min(len(flows), random.integers(1, 4)), replace=False):
        section, values = flows[place]
        totals = [
            _total(random, calendar, np.array(values), False)
            for _ in range(random.choice([1, 1, 2]))
        ]
        section["total"] = totals if len(totals) > 1 else totals[0]
    return document


def with_priorities(document, seed):
    """The river with two more terms, and a random priority for most of its terms."""
    random, document = np.random.default_rng([seed, 31]), copy.deepcopy(document)
    sites, terms = document["reservoirs"], document["objective"]["maximize"]
    for kind in random.choice(["change", "change", "highest", "shortfall", "excess"], 2):
        name = str(random.choice(list(sites)))
        of = str(random.choice(["outflow", "storage", "spill", "power"]))
        term = {"term": str(kind), "name": f"goal {len(terms)}", "of": of, "site": name}
        if kind in ("shortfall", "excess"):
            usual = {"storage": 0.6 * sites[name]["storage"]["max"], "power": 10}
            term["target"] = usual.get(of, float(np.mean(sites[name]["inflow"])))
        terms.append(term | {"weight": -float(random.choice([0.01, 0.1, 1]))})
    for term in terms:
        if priority := int(random.integers(0, 4)):
            term["priority"] = priority
    return document
