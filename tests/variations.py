"""The keys of a random network, changed in ways that must not upset a verdict."""

import copy

import numpy as np

# How many of each unit make one hm3, m3/s, metre, km2 or millimetre.
VOLUMES = {"m3": 1e6, "ML": 1e3, "hm3": 1, "km3": 1e-3, "af": 810.7131937899125}
VOLUMES["TAF"] = VOLUMES["af"] / 1000
FLOWS = {"m3/s": 1, "cfs": 0.3048**-3} | {f"{k}/day": 0.0864 * v for k, v in VOLUMES.items()}
UNITS = {
    "volume": VOLUMES,
    "flow": FLOWS,
    "level": {"m": 1, "ft": 1 / 0.3048},
    "area": {"km2": 1, "ha": 100, "acre": 247.1053814671653},
    "evaporation": {"mm": 1, "in": 1 / 25.4},
}


def _scale(section, keys, factor):
    for key in section.keys() & set(keys.split()):
        if not isinstance(section[key], str):
            section[key] = np.minimum(np.multiply(section[key], factor), 1e15).tolist()


def _scale_curve(section, key, x, y):
    curve = section.get(key)
    if not isinstance(curve, dict):
        _scale(section, key, y)
    elif "points" in curve:
        section[key] = curve | {"points": (np.array(curve["points"]) * [x, y]).tolist()}
    else:
        terms = [c * y / x**power for power, c in enumerate(curve["polynomial"])]
        section[key] = curve | {"polynomial": terms}


def in_other_units(document, random):
    """The same system, with the same objective, in units drawn at random."""
    document = copy.deepcopy(document)
    document["units"] = {kind: str(random.choice(list(known))) for kind, known in UNITS.items()}
    volume, flow, level, area, depth = (UNITS[k][unit] for k, unit in document["units"].items())
    for keys in document["reservoirs"].values():
        _scale(keys, "inflow in_transit", flow)
        _scale(keys, "evaporation", depth)
        _scale(keys.get("storage", {}), "initial min max final final_min max_rise max_fall", volume)
        _scale(keys.get("level", {}), "max_rise max_fall", level)
        _scale_curve(keys, "level_curve", volume, level)
        _scale_curve(keys, "area_curve", volume, area)
        for limits in [keys.get("outflow", {}), *keys["outlets"].values()]:
            _scale(limits, "min max demand max_rise max_fall initial", flow)
            for key in limits.keys() & {"min_curve", "max_curve"}:
                _scale_curve(limits, key, level if "of" in limits[key] else volume, flow)
            _scale(limits.get("pump", {}), "head head_loss", level)
            _scale(limits, "benefit", 1 / volume)
            _scale(limits.get("plant", {}), "head head_loss min_head max_head", level)
            _scale_curve(limits.get("plant", {}), "tailwater", flow, level)
            _scale_curve(limits.get("plant", {}), "efficiency", level, 1)
    for term in document["objective"]["maximize"]:
        of = term.get("of", "storage" if term["term"] == "final_storage" else "release")
        unit = {"storage": volume, "level": level, "power": 1}.get(of, flow)
        _scale(term, "scale target", unit)
        _scale_curve(term, "curve", unit, 1)
        if term["term"] in ("highest", "lowest", "final_storage") and "curve" not in term:
            _scale(term, "weight", 1 / unit)
    return document


def with_uneven_weights(document, random):
    document = copy.deepcopy(document)
    for term in document["objective"]["maximize"]:
        term["weight"] = float(np.sign(term.get("weight", 1)) * 10 ** random.uniform(-6, 6))
    return document


def with_thirsty_lakes(document, random):
    """Little inflow and much evaporation, so that lakes may run dry."""
    document = copy.deepcopy(document)
    for keys in document["reservoirs"].values():
        _scale(keys, "inflow", random.choice([0, 0.02, 1]))
        _scale(keys, "evaporation", random.choice([1, 10]))
    return document


def with_a_tiny_objective(document):
    document = copy.deepcopy(document)
    for term in document["objective"]["maximize"]:
        term["weight"] = 1e-15 * term.get("weight", 1)
    return document


def with_a_sea(document, random):
    """The river ends in a huge store, from which a pump feeds one of its sites."""
    document = copy.deepcopy(document)
    sites, volume = document["reservoirs"], 10 ** random.uniform(5, 9)
    pump = {"capacity": random.uniform(1, 9), "efficiency": 0.8, "head": 30, "price": 0.3}
    outlet = {"to": str(random.choice(list(sites))), "pump": pump}
    for keys in sites.values():
        keys.setdefault("downstream", "Sea")
    sites["Sea"] = {"storage": {"initial": volume, "max": 2 * volume}, "outlets": {"p": outlet}}
    for term in document["objective"]["maximize"]:
        if term["term"] == "final_storage":
            term.setdefault("site", "R0")
    return document


def with_open_pumps(document):
    """Pumps have no `max`. Where the head varies, the site that they fill lies well above."""
    document = copy.deepcopy(document)
    for keys in document["reservoirs"].values():
        for outlet in (own for own in keys["outlets"].values() if "pump" in own):
            outlet.pop("max", None)
            if "head" not in outlet["pump"]:
                outlet["pump"]["head_loss"] = 300.0
    return document


def with_heads_on_the_edge(document):
    """Plants run only at full pool, as nearly as floating point can say so."""
    document = copy.deepcopy(document)
    for keys in (own for own in document["reservoirs"].values() if "level_curve" in own):
        curve, full = keys["level_curve"], float(np.min(keys["storage"]["max"]))
        if "points" in curve:
            level = np.interp(full, *np.array(curve["points"]).T)
        else:
            level = np.polyval(curve["polynomial"][::-1], full)
        keys["storage"] |= {"initial": full, "max": full}
        for plant in (own["plant"] for own in keys["outlets"].values() if "plant" in own):
            if isinstance(plant.get("tailwater"), float):
                plant["min_head"] = level - plant["tailwater"] - plant["head_loss"]
                plant.pop("max_head", None)
    return document


def loosened(document, random):
    """Some greatest flows, storages and capacities become huge numbers that stand for no limit."""
    document = copy.deepcopy(document)
    reads_curves = any(
        word in str(document) for word in ("'level'", "'curve'", "x_curve", "n_curve", "pump")
    )
    # More capacity can break a limit on power.
    capped = "max_power" in document["constraints"]
    for keys in document["reservoirs"].values():
        # A loop without a pump cannot do without its max: any flow could then go round.
        outlets = [own for name, own in keys["outlets"].items() if name != "reuse"]
        places = [(own, "max") for own in [keys.get("outflow", {}), *outlets] if "max" in own]
        places += [(own["plant"], "capacity") for own in outlets if "plant" in own and not capped]
        # A curve would be read far beyond its data.
        if "storage" in keys and random.random() < 0.5:
            plants = [own["plant"] for own in outlets if "plant" in own]
            if (
                "area_curve" not in keys
                and not reads_curves
                and all("head" in plant for plant in plants)
            ):
                places.append((keys["storage"], "max"))
                keys.pop("level_curve", None)
        for section, key in places:
            if random.random() < 0.4:
                section[key] = np.maximum(section[key], 10 ** random.uniform(9, 15)).tolist()
    return document
