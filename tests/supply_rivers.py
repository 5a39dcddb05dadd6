"""Random rivers with parallel lakes, junctions, river targets and flood terms."""

import numpy as np


def random_supply_river(seed, periods=48, step="month"):
    random = np.random.default_rng(seed)

    def inflow(mean):
        wet_season = 1 + 0.8 * np.sin(np.arange(periods) * np.pi / 6 + random.uniform(0, 6))
        return (mean * wet_season * random.lognormal(-0.2, 0.7, periods)).round(2).tolist()

    def maybe(chance, **keys):
        return keys if random.random() < chance else {}

    count = int(random.integers(2, 5))
    sites = {}
    for k in range(count):
        top = float(random.integers(40, 200))
        tunnel = {"to": "Town", "max": float(random.integers(3, 15))}
        tunnel |= maybe(0.2, loss=0.1) | maybe(0.2, max_rise=2, initial=0)
        tunnel |= maybe(0.2, total={"max": float(random.integers(20, 60)), "per": "year"})
        farm = {"to": "outside", "demand": float(random.integers(1, 4))}
        below = ["Fork", "Gauge", *(f"Lake{later}" for later in range(k + 1, count))]
        sites[f"Lake{k}"] = {
            "inflow": inflow(random.uniform(3, 12)),
            "downstream": str(random.choice(below)),
            "storage": {"initial": 0.7 * top, "min": 0.1 * top, "max": top},
            "level_curve": {"points": [[0, 100], [0.3 * top, 120], [top, 135]]},
            "outlets": maybe(0.85, tunnel=tunnel)
            | maybe(0.3, farm=farm)
            | maybe(0.3, gate={"max": 6}),
            **maybe(0.4, outflow={"min": 0.2}),
            **maybe(0.25, delay=int(random.integers(1, 3))),
        }
    demand = float(random.integers(5, 6 * count))
    use = {"to": "outside", "demand": demand, "max": demand}
    use |= maybe(0.25, total={"max": 10 * demand, "per": "year"})
    sites["Town"] = {"spillway": False, "outlets": {"use": use}}
    sites["Fork"] = {"inflow": inflow(1), "downstream": "Gauge", **maybe(0.3, delay=1)}
    sites["Gauge"] = {
        "inflow": inflow(2),
        **maybe(0.3, outflow={"min": 0.5}),
        **maybe(0.4, outlets={"canal": {"to": "outside", "demand": 2}}),
    }
    at_gauge = {"of": "outflow", "site": "Gauge", "exponent": 2}
    terms = [
        "supply_deficit",
        {"term": "shortfall", "name": "river", "target": 2 * count, "scale": 2 * count, **at_gauge},
        {"term": "excess", "name": "flood", "target": 9 * count, "scale": 30 * count, **at_gauge},
    ]
    return {
        "time": {"start": "2001-01-01", "step": step, "periods": periods},
        "units": {"volume": "hm3", "flow": "hm3/period"},
        "objective": {"minimize": terms},
        "reservoirs": sites,
    }
