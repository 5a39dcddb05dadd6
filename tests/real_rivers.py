"""Random systems with curves, ramps, routing, losses, pumps and goals."""

import numpy as np

from examples import random_network


def _curve(random, top, rise, linear, bend):
    """It rises by about `rise` up to `top`. A `linear` one bends only the way that `bend` says."""
    if not linear and random.random() < 0.3:
        return {"polynomial": [0, 0.5 * rise / top, 0.5 * rise / top**2]}
    slopes = random.uniform(0.2, 2, 3)
    heights = np.cumsum([0, *(np.sort(slopes)[::bend] if linear else slopes)]) * rise / 3
    return {"points": np.c_[np.linspace(0, top, 4), heights].tolist()}


def _raised(curve, start, by):
    if "points" in curve:
        return {"points": (np.array(curve["points"]) + np.array([start, by])).tolist()}
    shifted = np.polynomial.Polynomial(curve["polynomial"])(np.polynomial.Polynomial([-start, 1]))
    return {"polynomial": (shifted + by).coef.tolist()}


def _add_flow_limits(random, section, keys, linear):
    def chance(share):
        return random.random() < share

    full = np.max(keys.get("storage", {}).get("max", 0))
    if full and chance(0.25):
        section["max_curve"] = _raised(
            _curve(random, full, 80, linear, -1), 0, random.uniform(5 if linear else -10, 40)
        )
    elif full and not linear and chance(0.1):
        section["max_curve"] = _raised(_curve(random, 100, 80, linear, -1), 30, 20) | {
            "of": "level"
        }
    if full and chance(0.15):
        section["min_curve"] = _raised(_curve(random, full, 4, linear, 1), 0, random.uniform(-2, 1))
    for key in ("max_rise", "max_fall"):
        section |= {key: random.uniform(5, 40)} if chance(0.2) else {}
    if section.keys() & {"max_rise", "max_fall"} and chance(0.5):
        section["initial"] = random.uniform(0, 15)


def _goal(random, reservoirs, periods, linear):
    site = str(random.choice(list(reservoirs)))
    keys, kinds = (
        reservoirs[site],
        [{"of": "outflow", "site": site}, {"of": "spill", "site": site}, {"of": "power"}],
    )
    if "storage" in keys:
        kinds += [{"of": of, "site": site} for of in ("storage", "level")[: 2 - linear]]
    for name, outlet in keys["outlets"].items():
        kinds.append({"of": "release", "site": site, "outlet": name})
        if outlet.keys() & {"plant", "pump"}:
            kinds += [{"of": "power", "site": site}, {"of": "power", "site": site, "outlet": name}]
    term = kinds[random.integers(len(kinds))]
    size = {"storage": 150, "level": 100, "power": 20}.get(term["of"], 30)
    kind = str(random.choice(["shortfall", "excess", "deviation", "highest", "lowest"]))
    if kind in ("highest", "lowest"):
        return term | {"term": kind, "weight": (10 if kind == "lowest" else -10) / size}
    term |= {"term": kind, "weight": -2.0, "target": random.uniform(0, size, periods).tolist()}
    term |= (
        {"factor": random.choice([0, 1, 2.5], periods).tolist()} if random.random() < 0.3 else {}
    )
    if random.random() < 0.35:
        return term | {"curve": _curve(random, size, 2, linear, 1)}
    return term | {
        "scale": size / 2,
        "exponent": 1 if linear else float(random.choice([0.5, 1, 2, 2, 3])),
    }


def _add_loops_and_efficiencies(random, document):
    """Also groups of terms, and a value for the water in transit."""
    reservoirs, terms = document["reservoirs"], document["objective"]["maximize"]
    for name, keys in reservoirs.items():
        for plant in (own["plant"] for own in keys["outlets"].values() if "plant" in own):
            if random.random() < 0.6:
                heads = np.cumsum(random.uniform(10, 45, random.integers(2, 6)))
                shares = random.uniform(random.choice([0.2, 0.75]), 0.95, len(heads))
                plant["efficiency"] = {"points": np.c_[heads, shares].tolist()}
        if (above := [other for other in reservoirs if other < name]) and random.random() < 0.4:
            keys["outlets"]["reuse"] = {
                "to": str(random.choice(above)),
                "max": random.uniform(2, 20),
                "loss": float(random.choice([0, 0.4])),
                "benefit": random.uniform(-0.1, 0.02),
            }
    if random.random() < 0.6:
        terms.append({"term": "final_storage", "weight": 0.1, "in_transit": True})
    for term in terms:
        if random.random() < 0.5:
            term["group"] = str(random.choice(["power", "supply"]))


def random_real_river(seed, linear=False):
    """A random network with any of the other keys of the format. It may be infeasible."""
    document, random = random_network(seed, linear), np.random.default_rng([seed, 2])
    reservoirs, periods = document["reservoirs"], document["time"]["periods"]

    def chance(share):
        return random.random() < share

    for name, keys in reservoirs.items():
        for section in [keys.setdefault("outflow", {}), *keys["outlets"].values()]:
            _add_flow_limits(random, section, keys, linear)
        for outlet in keys["outlets"].values():
            outlet |= {"loss": float(random.choice([0.3, 0.9, 1]))} if chance(0.2) else {}
        if "storage" in keys and chance(0.2):
            keys["storage"] |= {
                "max_rise": random.uniform(20, 90),
                "max_fall": random.uniform(5, 60),
            }
        if "storage" in keys and not linear and chance(0.15):
            keys["level"] = {"max_fall": random.uniform(1, 10)}
        if "downstream" in keys and chance(0.5):
            keys.pop("delay", None)
            keys |= (
                {"delay": random.uniform(0.1, 2.5)}
                if chance(0.5)
                else {"routing": [0.3, 0.4, 0, 0.2]}
            )
            keys["in_transit"] = "cyclic" if chance(0.4) else 6.0
        others = [other for other in reservoirs if other != name]
        if others and chance(0.3):
            to = str(random.choice(others))
            pump = {"capacity": random.uniform(3, 20), "efficiency": 0.85, "head_loss": 1.0}
            pump |= {"price": random.uniform(0, 1, periods).tolist()} if chance(0.6) else {}
            has_levels = "level_curve" in keys and "level_curve" in reservoirs[to]
            pump |= (
                {}
                if has_levels and not linear and chance(0.7)
                else {"head": random.uniform(10, 50)}
            )
            keys["outlets"]["p"] = {"to": to, "max": random.uniform(5, 40), "pump": pump}
    if chance(0.15) and not linear:
        document["constraints"]["max_power"] = random.uniform(5, 40)
    terms = document["objective"]["maximize"]
    terms += [_goal(random, reservoirs, periods, linear) for _ in range(random.integers(4))]
    terms += [
        {"term": "supply_deficit", "site": "R0", "outlet": "a", "weight": -1.0, "exponent": 1}
    ] * chance(0.2)
    if chance(0.4):
        terms.append({"term": "final_storage", "weight": 0.05})
        terms[-1] |= (
            {"site": "R0", "curve": _curve(random, 200, 200, linear, -1)} if chance(0.5) else {}
        )
    if (further := np.random.default_rng([seed, 21])).random() < 0.6:
        _add_loops_and_efficiencies(further, document)
    return document


def with_every_key(seed):
    """Four sites over 24 months: a dam with a pumped store above it, a weir, and a lower lake."""
    random = np.random.default_rng(seed)
    wet = 1 + 0.6 * np.sin(np.arange(24) * np.pi / 6 + random.uniform(0, 6))

    def about(value):
        return value * random.uniform(0.8, 1.25)

    def inflow(mean):
        return (about(mean) * wet * random.lognormal(0, 0.25, 24)).tolist()

    price = random.uniform(0.3, 2, 24).tolist()
    plant = {"efficiency": 0.9, "price": price}
    dam = {
        "downstream": "Weir",
        "routing": [0.6, 0.35],
        "in_transit": 50,
        "inflow": inflow(60),
        "storage": {
            "initial": 500,
            "min": 100,
            "max": 900,
            "final_min": 400,
            "max_rise": about(250),
        },
        "level": {"max_fall": about(8)},
        "level_curve": {"points": [[0, 100], [300, 120], [900, 140]]},
        "outflow": {
            "max_curve": {"points": [[0, 40], [900, 260]]},
            "max_rise": about(60),
            "max_fall": about(50),
            "initial": 50,
        },
        "outlets": {
            "turbines": {
                "max": 110,
                "plant": plant | {"capacity": about(60), "tailwater": {"polynomial": [60, 0.02]}},
            },
            "pumps": {
                "to": "Store",
                "max": 25,
                "pump": {"capacity": about(30), "efficiency": 0.88, "price": price},
            },
        },
    }
    store = {
        "downstream": "Dam",
        "storage": {"initial": 80, "min": 10, "max": 160, "final_min": 60},
        "level_curve": {"polynomial": [220, 0.1]},
        "outlets": {"turbines": {"max": 30, "plant": plant | {"capacity": 28, "head": 90}}},
    }
    canal = {"demand": about(20), "max": 30, "loss": 0.7, "max_rise": about(15)}
    weir = {
        "downstream": "Lake",
        "delay": about(1),
        "in_transit": "cyclic",
        "inflow": inflow(8),
        "outlets": {"canal": canal},
    }
    lake = {
        "inflow": inflow(10),
        "storage": {"initial": 200, "min": 40, "max": 400},
        "level_curve": {"polynomial": [20, 0.05]},
        "outflow": {"min_curve": {"of": "level", "points": [[22, 2], [40, 12]]}},
        "outlets": {
            "turbines": {
                "max": 80,
                "max_curve": {"points": [[0, 30], [400, 90]]},
                "plant": plant | {"capacity": 20, "tailwater": 5},
            },
            "town": {"to": "outside", "demand": about(8), "max": 12, "max_fall": about(6)},
        },
    }
    damage = {"points": [[0, 0], [30, 2], [100, 20]]}
    terms = [
        {"term": "energy"},
        {"term": "supply_deficit", "weight": -10},
        {"term": "supply_deficit", "name": "town", "site": "Lake", "outlet": "town", "weight": -20},
        {
            "term": "shortfall",
            "of": "level",
            "site": "Dam",
            "target": 120,
            "scale": 5,
            "weight": -1,
        },
        {
            "term": "excess",
            "of": "outflow",
            "site": "Lake",
            "target": about(90),
            "curve": damage,
            "weight": -1,
        },
        {
            "term": "deviation",
            "of": "storage",
            "site": "Lake",
            "target": 250,
            "factor": price,
            "scale": 100,
            "exponent": 2,
            "weight": -1,
        },
        {"term": "highest", "of": "outflow", "site": "Dam", "weight": -0.3},
        {"term": "lowest", "of": "power", "weight": 1},
        {"term": "final_storage", "weight": 0.1},
    ]
    return {
        "time": {"start": "2001-01-01", "step": "month", "periods": 24},
        "units": {"volume": "hm3", "flow": "m3/s"},
        "objective": {"maximize": terms},
        "constraints": {"firm_power": about(5), "max_power": about(85)},
        "reservoirs": {"Dam": dam, "Store": store, "Weir": weir, "Lake": lake},
    }
