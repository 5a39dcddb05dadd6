"""Random rivers with long records and steep rating curves, and easier systems made from them."""

import copy

import numpy as np

import forebay as fb

# The step, the periods, the periods in a year, and the hm3 that one m3/s passes in a period.
HORIZONS = [("month", 480, 12, 2.63), ("day", 1500, 365, 0.0864), ("hour", 1500, 8760, 0.0036)]


def _inflow(random, mean, periods, year):
    memory, noise = (0.5 if year == 12 else 0.93), random.normal(size=periods)
    for t in range(1, periods):
        noise[t] = memory * noise[t - 1] + np.sqrt(1 - memory**2) * noise[t]
    season = 1 + random.uniform(0.2, 0.8) * np.sin(
        2 * np.pi * (np.arange(periods) / year + random.random())
    )
    return mean * season * np.exp(random.uniform(0.2, 0.6) * noise)


def _prices(random, periods, year):
    cycle = {12: 12, 365: 7, 8760: 24}[year]
    price = 1 + 0.4 * np.sin(2 * np.pi * np.arange(periods) / cycle)
    price = price * random.lognormal(0, 0.2, periods)
    if year == 8760 and random.random() < 0.3:
        price -= 0.6
    return price.tolist()


def _level_curve(random, full, base):
    count = int(random.integers(4, 41))
    shares = np.linspace(0, 1, count) ** random.choice([1, 2])
    heights = random.uniform(15, 90) * shares ** random.uniform(0.35, 0.9)
    if random.random() < 0.4:  # As surveyed: not quite concave.
        heights = np.r_[0, np.cumsum(np.diff(heights) * random.uniform(0.8, 1.2, count - 1))]
    return np.c_[1.05 * full * shares, base + heights]


def _table(random, storages, flows, levels):
    """A curve of the storage or of the level."""
    if random.random() < 0.5:
        return {"points": np.c_[storages, flows].tolist()}
    return {"of": "level", "points": np.c_[np.interp(storages, *levels.T), flows].tolist()}


def _rating_curve(random, full, levels, at_sill, at_top):
    """Nothing up to a sill, then a steep rise, then a gentle one."""
    sill, count = full * random.uniform(0.04, 0.15), int(random.integers(2, 25))
    shares = np.linspace(0, 1, count)
    knee = sill + full * 10 ** random.uniform(-3, -1.3)
    storages = np.r_[0, sill, knee + (full - knee) * shares]
    flows = np.r_[0, 0, at_sill + (at_top - at_sill) * shares ** random.uniform(0.5, 1.5)]
    return _table(random, storages, flows, levels)


def _spillway_curve(random, full, levels, flood):
    """Nothing up to a crest, and a flood at full pool."""
    crest, shares = full * random.uniform(0.9, 0.995), np.linspace(0, 1, random.integers(2, 6))
    flows = np.r_[0, flood * shares**1.5]
    return _table(random, np.r_[0, crest + (full - crest) * shares], flows, levels)


def long_river(seed):
    """The keys of a cascade of one to five dams, D0 at the top."""
    random = np.random.default_rng([seed, 3])
    step, periods, year, volume = HORIZONS[seed % 3]
    count, reservoirs, terms = int(random.integers(1, 6)), {}, [{"term": "energy"}]

    def chance(share):
        return random.random() < share

    price = _prices(random, periods, year) if chance(0.7) else 1
    natural, base = np.zeros(periods), 1000.0
    for index in range(count):
        name, local = f"D{index}", _inflow(random, random.uniform(10, 150), periods, year)
        natural = natural + local
        mean, peak = natural.mean(), natural.max()
        full = mean * volume * year * 10 ** random.uniform(-2 if year > 12 else -0.9, 0.1)
        base -= 170
        levels, drop = _level_curve(random, full, base), random.uniform(10, 70)
        head = np.interp(0.7 * full, *levels.T) - base + drop
        keys = {
            "inflow": local.tolist(),
            "storage": {"initial": random.uniform(0.4, 0.8) * full, "max": full},
            "level_curve": {"points": levels.tolist()},
            "outflow": {},
            "outlets": {},
        }
        if chance(0.6):
            keys["storage"]["final_min"] = keys["storage"]["initial"]
        if chance(0.7):
            at_sill = random.uniform(1.1, 2) * peak
            keys["outflow"]["max_curve"] = _rating_curve(random, full, levels, at_sill, 2 * at_sill)
        if chance(0.5):
            flood = random.uniform(0.5, 1) * peak
            keys["outflow"]["min_curve"] = _spillway_curve(random, full, levels, flood)
        if chance(0.4):
            keys["outflow"]["min"] = 0.8 * natural.min()
        if chance(0.2):
            keys["outflow"] |= {"max_rise": random.uniform(0.5, 1) * peak, "max_fall": 0.6 * peak}
        if chance(0.1):
            keys["level"] = {"max_fall": 0.2 * np.ptp(levels[:, 1]) * 12 / year}
        if year == 12 and chance(0.3):
            keys["area_curve"] = {
                "points": [[0, 0], [0.2 * full, 0.012 * full], [full, 0.03 * full]]
            }
            keys["evaporation"] = {"monthly": random.uniform(0, 100, 12).tolist()}
        plants, tailwater = int(random.integers(1, 4)), base - drop
        if chance(0.4):
            flows = np.array([0, 0.3 * mean, mean, 3 * mean, 10 * mean])
            tailwater = {"points": np.c_[flows, tailwater + np.sqrt(flows / mean)].tolist()}
        for k in range(plants):
            design, efficiency = mean * random.uniform(0.8, 2.2) / plants, random.uniform(0.8, 0.93)
            capacity = 9.81e-3 * efficiency * design * head
            plant = {"capacity": capacity, "efficiency": efficiency, "tailwater": tailwater}
            outlet = {"plant": plant | {"price": price}}
            if chance(0.6):
                outlet["max"] = design * random.uniform(0.9, 1.3)
            if chance(0.15):
                outlet["max_curve"] = _rating_curve(
                    random, full, levels, 0.6 * design, 1.2 * design
                )
            if chance(0.15):
                outlet |= {"max_rise": 0.3 * design, "max_fall": random.uniform(0.2, 0.6) * design}
            keys["outlets"][f"t{k}"] = outlet
        power = 8.5e-3 * mean * head
        worth = power * volume / 3.6  # A usual period's GWh.
        if chance(0.4):
            flood = {"term": "excess", "of": "outflow", "target": random.uniform(1.2, 2.5) * mean}
            weight = -worth * 10 ** random.uniform(-1, 1)
            terms.append(flood | {"site": name, "scale": mean, "exponent": 2, "weight": weight})
        if chance(0.3):
            kind = str(random.choice(["shortfall", "deviation"]))
            goal = {"term": kind, "of": "power", "target": random.uniform(0.5, 1) * power}
            exponent = int(random.integers(1, 3))
            terms.append(
                goal | {"site": name, "scale": power, "exponent": exponent, "weight": -worth}
            )
        if index + 1 < count:
            keys["downstream"] = f"D{index + 1}"
            if chance(0.35):
                keys |= {"delay": float(random.choice([0.5, 1, 2])), "in_transit": natural[0]}
        if index and chance(0.2):
            pump = {"capacity": 2 * mean * random.uniform(0.2, 0.6), "efficiency": 0.88}
            keys["outlets"]["pump"] = {"to": f"D{index - 1}", "pump": pump | {"price": price}}
            if chance(0.6):
                keys["outlets"]["pump"]["max"] = 0.4 * mean
        reservoirs[name] = keys
    return {
        "time": {"start": "1981-01-01", "step": step, "periods": periods},
        "units": {"volume": "hm3", "flow": "m3/s"},
        "objective": {"maximize": terms},
        "reservoirs": reservoirs,
    }


def _by_storage(curve, keys):
    places, flows = np.array(curve["points"]).T
    if "of" in curve:
        storages, levels = np.array(keys["level_curve"]["points"]).T
        places = np.interp(places, levels, storages)
    return places, flows


def restricted(document):
    """The same river without curves of flow. Its lakes stay between their sills and their crests,
    with fixed limits that lie within the curves, and every turbine has a `max`."""
    document = copy.deepcopy(document)
    for keys in document["reservoirs"].values():
        for section in [keys["outflow"], *keys["outlets"].values()]:
            if "plant" in section and "max" not in section:
                tailwater = section["plant"]["tailwater"]
                lowest = tailwater["points"][0][1] if isinstance(tailwater, dict) else tailwater
                least_head = keys["level_curve"]["points"][0][1] - lowest
                section["max"] = section["plant"]["capacity"] / (7e-3 * least_head)
            if "max_curve" in section:
                storages, flows = _by_storage(section.pop("max_curve"), keys)
                keys["storage"]["min"] = max(keys["storage"].get("min", 0), 1.0001 * storages[2])
                section["max"] = min(section.get("max", np.inf), flows[2])
            if "min_curve" in section:
                keys["storage"]["max"] = 0.9999 * _by_storage(section.pop("min_curve"), keys)[0][1]
    return document


def dam_by_dam(document):
    """The schedule if each dam in turn is solved alone, on what the dam above sends."""
    system, releases, spill = fb.System(document), {}, {}
    for name, keys in document["reservoirs"].items():
        idle = {
            site: dict.fromkeys(own["outlets"], 0) for site, own in document["reservoirs"].items()
        }
        so_far = fb.simulate(system, idle | releases, spill or None).schedule
        arriving = so_far[so_far["reservoir"] == name][["inflow", "arrivals"]].sum(axis=1)
        alone = {k: v for k, v in keys.items() if k not in ("downstream", "delay", "in_transit")}
        turbines = {k: outlet for k, outlet in keys["outlets"].items() if "plant" in outlet}
        terms = [t for t in document["objective"]["maximize"] if t.get("site", name) == name]
        alone |= {"inflow": arriving.to_numpy(), "outlets": turbines}
        part = fb.solve(
            fb.System(document | {"objective": {"maximize": terms}, "reservoirs": {name: alone}})
        )
        releases[name] = idle[name] | {k: part.releases[name, k].to_numpy() for k in turbines}
        spill[name] = part.spill[name].to_numpy()
    return fb.simulate(system, releases, spill)
