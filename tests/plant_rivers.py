"""Made-up rivers whose plants have curves, outages and prices, and whose dams have free crests."""

import numpy as np


def _by_flow(random, most, low, high):
    """Points with a rise and a dip for each unit that starts."""
    flows = np.sort(random.uniform(0.1, 1, random.integers(2, 8))) * most
    shares = random.uniform(low, high, len(flows))
    return np.c_[flows, shares].tolist()


def _power_table(random, most, capacity):
    flows, shares = np.array(_by_flow(random, most, 0.6, 1)).T
    powers = capacity * shares * flows / most
    if random.random() < 0.7:
        powers = np.maximum.accumulate(powers)
    powers[0] *= random.random() < 0.5
    return np.c_[flows, powers].tolist()


def _plant(random, periods, most, levels):
    """`levels` are the lake's lowest and highest, if it has any."""

    def chance(share):
        return bool(random.random() < share)

    head = levels[1] - 10 if levels else random.uniform(15, 60)
    capacity = 8.5e-3 * most * head * random.uniform(0.6, 1.1)
    keys = {"capacity": capacity}
    if chance(0.3):
        keys["available"] = (capacity * random.choice([0, 0.5, 1, 1, 2], periods)).tolist()
    if chance(0.1):
        keys["plant_factor"] = 0.7
    if chance(0.25):
        return keys | {"power": {"points": _power_table(random, most, capacity)}}
    efficiencies = [
        0.88,
        {"of": "flow", "points": _by_flow(random, most, 0.65, 0.94)},
        {"points": [[0.6 * head, 0.78], [0.9 * head, 0.92], [1.1 * head, 0.89]]},
    ]
    keys["efficiency"] = efficiencies[random.choice([0, 1, 1, 2])]
    losses = [
        1.0,
        {"polynomial": [0, 0, random.choice([0.03, 0.1, 0.5]) * head / most**2]},
        {"points": [[0, 0.2], [0.5 * most, 0.03 * head], [most, 0.09 * head]]},
    ]
    keys["head_loss"] = losses[random.integers(3)]
    if chance(0.4):
        shares = np.array([[0.5, 0.3], [0.7, 0.62], [0.85, 0.8], [0.95, 1], [1.1, 0.97]])
        keys["capacity_curve"] = {"points": (shares * [head, capacity]).tolist()}
    if chance(0.1):
        keys["min_head"] = 0.75 * head
    if not levels or chance(0.15):
        return keys | {"head": (head * random.uniform(0.8, 1.1, periods)).tolist()}
    tailwaters = [
        random.uniform(8, 12, periods).tolist(),
        {"polynomial": [9, 2 / most]},
        {"points": [[0, 9], [0.7 * most, 11], [4 * most, 14]]},
    ]
    return keys | {"tailwater": tailwaters[random.integers(3)]}


def _lake(random, volume, flow, bending_levels):
    """Its keys, and its lowest and highest level. `volume` is a period's mean inflow."""
    full = volume * random.choice([2, 8, 40]) * random.uniform(0.7, 1.5)
    bottom, depth = random.uniform(35, 70), random.uniform(10, 40)
    terms = [bottom, 1.5 * depth / full, -0.5 * depth / full**2]
    storages = np.linspace(0, full, random.choice([2, 4, 9]))
    table = {"points": np.c_[storages, np.polyval(terms[::-1], storages)].tolist()}
    keys = {
        "storage": {"initial": 0.6 * full, "min": 0.1 * full, "max": full},
        "level_curve": {"polynomial": terms} if bending_levels and random.random() < 0.5 else table,
    }
    keys["storage"] |= [{}, {"final_min": 0.5 * full}, {"final": 0.55 * full}][random.integers(3)]
    if random.random() < 0.5:
        over = np.linspace(0, 1, random.choice([2, 5, 17]))
        flows = flow * random.uniform(4, 12) * over**1.5
        crest = random.uniform(0.55, 0.85)
        keys["storage"].pop("final", None)
        if random.random() < 0.5:
            keys["spillway"] = {
                "points": np.c_[full * (crest + (1 - crest) * over), flows].tolist()
            }
        else:
            level = np.polyval(terms[::-1], crest * full)
            levels = level + (bottom + depth - level) * over
            keys["spillway"] = {"of": "level", "points": np.c_[levels, flows].tolist()}
    if random.random() < 0.3:
        area = {"polynomial": [0.2 * volume, 0.2 * volume / full]}
        keys |= {"area_curve": area, "evaporation": 40.0}
    return keys, (bottom, bottom + depth)


def plant_river(seed, periods=None, sites=None, bending_levels=False):
    """The keys of a cascade, which is mostly feasible."""
    random = np.random.default_rng(seed)

    def chance(share):
        return bool(random.random() < share)

    periods = periods or int(random.integers(3, 20))
    sites = sites or int(random.integers(1, 4))
    step = str(random.choice(["hour", "6h", "day", "month"]))
    hm3 = {"hour": 0.0036, "6h": 0.0216, "day": 0.0864, "month": 2.63}[step]
    season = 1 + 0.7 * np.sin(np.arange(periods) * np.pi / 6 + random.uniform(0, 6))
    reservoirs = {}
    terms = [{"term": "energy"}]
    flow = 0.0
    for index in range(sites):
        local = random.uniform(10, 80)
        flow += local
        keys = {"inflow": (local * season * random.lognormal(0, 0.3, periods)).tolist()}
        levels = None
        if not index or chance(0.7):
            lake, levels = _lake(random, flow * hm3, flow, bending_levels)
            keys |= lake
        most = flow * random.uniform(0.9, 2)
        turbines = {"max": most, "plant": _plant(random, periods, most, levels)}
        if levels and chance(0.15):
            turbines |= {"max_rise": 0.4 * most, "max_fall": 0.4 * most}
        keys["outlets"] = {"turbines": turbines}
        if chance(0.25):
            keys["outlets"]["farm"] = {"to": "outside", "max": 0.4 * local, "demand": 0.3 * local}
        if chance(0.25):
            keys["outflow"] = {"min": 0.1 * local}
        if index + 1 < sites:
            keys["downstream"] = f"R{index + 1}"
            if chance(0.3):
                sent = random.uniform(0, 2 * flow, random.integers(1, 4)).tolist()
                keys |= {"delay": float(random.choice([1, 1.5, 2])), "in_transit": sent}
        reservoirs[f"R{index}"] = keys
    revenue = 50 * 0.4 * flow * hm3 / 0.0036
    if any("farm" in keys["outlets"] for keys in reservoirs.values()):
        terms.append({"term": "supply_deficit", "weight": -0.3 * revenue})
    if chance(0.15):
        peak = {"of": "outflow", "site": f"R{sites - 1}", "weight": -revenue / flow}
        terms.append({"term": "highest"} | peak)
    capacity = sum(keys["outlets"]["turbines"]["plant"]["capacity"] for keys in reservoirs.values())
    constraints = {"max_power": 0.7 * capacity} if chance(0.12) else {}
    return {
        "time": {"start": "2023-11-01", "step": step, "periods": periods},
        "units": {"volume": "hm3", "flow": "m3/s", "price": "EUR/MWh"},
        "price": random.uniform(-15 if chance(0.2) else 20, 90, periods).tolist(),
        "objective": {"maximize": terms},
        "constraints": constraints,
        "reservoirs": reservoirs,
    }
