"""A plain simulator, written from docs/system-file.md and sharing no code with the package.

It takes the keys of a system in hm3, metres and km2, and goes period by period.
"""

import calendar
import datetime


def _calendar(time):
    """Each period's length in seconds and its month."""
    step, day = time.get("step"), datetime.date.fromisoformat(str(time.get("start", "2000-01-01")))
    for _ in range(time["periods"]):
        in_month = calendar.monthrange(day.year, day.month)[1]
        named = {"month": in_month, "dekad": 10 if day.day < 21 else in_month - 20, "week": 7}
        days = (named | {"day": 1, "4h": 1 / 6}).get(step, 30)
        yield days * 86400, day.month
        day += datetime.timedelta(days)


def _curve(curve, x):
    if not isinstance(curve, dict):
        return curve
    if "polynomial" in curve:
        return sum(c * x**power for power, c in enumerate(curve["polynomial"]))
    points = curve["points"]
    k = min(max(sum(px <= x for px, _ in points), 1), len(points) - 1)
    (x0, y0), (x1, y1) = points[k - 1], points[k]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _upstream_first(reservoirs):
    def depth(name):
        keys = reservoirs[name]
        fed = [keys.get("downstream"), *(o.get("to") for o in keys.get("outlets", {}).values())]
        return 1 + max((depth(other) for other in fed if other in reservoirs), default=0)

    return sorted(reservoirs, key=depth, reverse=True)


def _power(keys, plant, start, end, river, cumecs):
    if "head" in plant:
        head = plant["head"]
    else:
        levels = _curve(keys["level_curve"], start) + _curve(keys["level_curve"], end)
        head = levels / 2 - _curve(plant["tailwater"], river)
    head -= plant.get("head_loss", 0)
    if not plant.get("min_head", 0) <= head <= plant.get("max_head", float("inf")):
        return 0
    coefficient = plant.get("coefficient") or 9.81 * plant["efficiency"]
    return min(plant["capacity"], coefficient * cumecs * head / 1000 / plant.get("plant_factor", 1))


def simulate(document, releases, spill=None):
    """The objective, the storages, and the largest breach of any limit in that limit's unit."""
    reservoirs, periods = document["reservoirs"], document["time"]["periods"]
    (terms,) = document["objective"].values()
    terms = terms if isinstance(terms, list) else [terms]
    terms = [{"term": term} if isinstance(term, str) else term for term in terms]
    storage = {
        name: [keys.get("storage", {}).get("initial", 0)] for name, keys in reservoirs.items()
    }
    arrivals = {name: [0.0] * (periods + 9) for name in [*reservoirs, "outside", None]}
    objective = breach = 0.0
    for t, (seconds, month) in enumerate(_calendar(document["time"])):

        def at(section, key, default=0.0, t=t, month=month):
            value = section.get(key, default)
            if isinstance(value, dict):
                return value["monthly"][month - 1]
            return value[t] if isinstance(value, list) else value

        def outside(value, section, most=float("inf"), at=at):
            return max(at(section, "min") - value, value - at(section, "max", most))

        hm3 = seconds / 1e6 if document.get("units", {}).get("flow") == "m3/s" else 1
        total_power = 0
        for name in _upstream_first(reservoirs):
            keys, start = reservoirs[name], storage[name][-1]
            outlets, limits = keys.get("outlets", {}), keys.get("storage", {})
            flows = {outlet: releases[name][outlet][t] for outlet in outlets}
            spilled = spill[name][t] if spill else 0
            end = (
                start
                + arrivals[name][t]
                + (at(keys, "inflow") - sum(flows.values()) - spilled) * hm3
            )
            end -= at(keys, "evaporation") * _curve(keys.get("area_curve", 0), start) / 1000
            if keys.get("spillway", True) and end > at(limits, "max"):
                spilled, end = spilled + (end - at(limits, "max")) / hm3, at(limits, "max")
            storage[name].append(end)
            river = spilled + sum(flows[k] for k in outlets if "to" not in outlets[k])
            arrivals[keys.get("downstream")][t + keys.get("delay", 0)] += river * hm3
            if t < keys.get("delay", 0):
                arrivals[keys.get("downstream")][t] += keys.get("in_transit", 0) * hm3
            breach = max(breach, outside(end, limits, 0), outside(river, keys.get("outflow", {})))
            breach = max(breach, -spilled, 0 if keys.get("spillway", True) else spilled)
            if t == periods - 1:
                breach = max(
                    breach, abs(end - limits.get("final", end)), limits.get("final_min", end) - end
                )

            for key, outlet in outlets.items():
                flow, plant, demand = flows[key], outlet.get("plant"), at(outlet, "demand")
                if "to" in outlet:
                    arrivals[outlet["to"]][t] += flow * hm3
                breach = max(breach, outside(flow, outlet))
                power = (
                    _power(keys, plant, start, end, river, flow * hm3 * 1e6 / seconds)
                    if plant
                    else 0
                )
                total_power += power
                for term in terms:
                    value = 0
                    if term["term"] == "benefit":
                        value = at(outlet, "benefit") * flow * hm3
                    elif term["term"] == "energy" and plant:
                        value = at(plant, "price", 1) * power * seconds / 3.6e6
                    elif term["term"] == "power_deficit" and plant:
                        value = (1 - power / plant["capacity"]) ** term.get("exponent", 1)
                    elif term["term"] == "supply_deficit" and demand:
                        value = (max(demand - flow, 0) / term.get("scale", demand)) ** term.get(
                            "exponent", 2
                        )
                    objective += term.get("weight", 1) * value
        breach = max(breach, at(document.get("constraints", {}), "firm_power") - total_power)
    return objective, storage, breach
