"""A plain simulator, written from docs/system-file.md and sharing no code with the package.

It goes reservoir by reservoir. Flows are in m3/s or volumes per period, and plants need hm3 or
TAF.
"""

import calendar
import collections
import datetime
import itertools
import math

INF = math.inf
HEAD_TOLERANCE = 1e-7
DEPTH_TIMES_AREA = {"mm km2 hm3": 1 / 1000, "mm km2 ML": 1, "in acre TAF": 1 / 12_000}


def _length(step, day):
    """Of the period that begins on `day`."""
    in_month = calendar.monthrange(day.year, day.month)[1]
    named = {"month": in_month, "dekad": 10 if day.day < 21 else in_month - 20, "week": 7}
    short = {"day": 1, "6h": 1 / 4, "4h": 1 / 6, "hour": 1 / 24, "15min": 1 / 96}
    return datetime.timedelta((named | short).get(step, 30))


class Calendar:
    def __init__(self, document):
        time = document["time"]
        self.step, self.periods = time.get("step"), range(time["periods"])
        self.in_cumecs = document.get("units", {}).get("flow") == "m3/s"
        self.edges = [datetime.datetime.fromisoformat(str(time.get("start", "2000-01-01")))]
        for _ in self.periods:
            self.edges.append(self.edges[-1] + _length(self.step, self.edges[-1]))
        self.seconds = [_length(self.step, day).total_seconds() for day in self.edges[:-1]]
        self.volume = [self.volume_of(day) for day in self.edges[:-1]]

    def volume_of(self, day):
        """What a unit of flow passes in the period that begins on `day`."""
        return _length(self.step, day).total_seconds() / 1e6 if self.in_cumecs else 1

    def starts_before(self, count):
        """Of so many periods before the first, the latest first."""
        day = self.edges[0]
        for _ in range(count):
            if self.step in ("month", "dekad"):
                last = day - datetime.timedelta(1)
                day = last.replace(
                    day=1 if self.step == "month" else min(last.day - 1, 20) // 10 * 10 + 1
                )
            else:
                day -= _length(self.step, day)
            yield day

    def at(self, section, key, t, default=0.0):
        value = section.get(key, default)
        if isinstance(value, dict):
            return value["monthly"][self.edges[t].month - 1]
        return value[t] if isinstance(value, list) else value


Window = collections.namedtuple("Window", "periods before min max")


def _rolling_windows(time, total):
    flows = total.get("before", [])[::-1]
    earlier = [
        flow * time.volume_of(day)
        for flow, day in zip(flows, time.starts_before(len(flows)), strict=True)
    ]
    for t in time.periods:
        lacking = max(total["rolling"] - 1 - t, 0)
        least = total.get("min", -INF) if lacking <= len(earlier) else -INF
        periods = range(t + 1 - total["rolling"] + lacking, t + 1)
        yield Window(periods, sum(earlier[:lacking]), least, total.get("max", INF))


def _calendar_windows(time, total):
    def window_of(day):
        return {
            "day": day.date(),
            "week": (day - time.edges[0]).days // 7,
            "month": (day.year, day.month),
            "year": day.year - (f"{day:%m-%d}" < total.get("starts", "01-01")),
            "horizon": time.edges[0] <= day < time.edges[-1],
        }[total["per"]]

    def bound(side, place, without):
        values = total.get(side, without)
        return values[min(place, len(values) - 1)] if isinstance(values, list) else values

    groups = itertools.groupby(time.periods, lambda t: window_of(time.edges[t]))
    for place, (window, periods) in enumerate(groups):
        began_before = window == window_of(next(time.starts_before(1))) and "before" not in total
        is_whole = not began_before and window != window_of(time.edges[-1])
        least = bound("min", place, -INF) if is_whole else -INF
        before = 0 if place else total.get("before", 0)
        yield Window(list(periods), before, least, bound("max", place, INF))


def total_windows(time, section):
    totals = section.get("total", [])
    for total in totals if isinstance(totals, list) else [totals]:
        yield from (_rolling_windows if "rolling" in total else _calendar_windows)(time, total)


def _curve(curve, x):
    if not isinstance(curve, dict):
        return curve
    if "polynomial" in curve:
        return sum(c * x**power for power, c in enumerate(curve["polynomial"]))
    points = curve["points"]
    k = min(max(sum(px <= x for px, _ in points), 1), len(points) - 1)
    (x0, y0), (x1, y1) = points[k - 1], points[k]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _level_beyond(table, x):
    (first, _), *_, (last, _) = table["points"]
    return _curve(table, min(max(x, first), last))


def _over_the_crest(keys, length, start, water):
    """The spill of a period that passes `length` for a unit of flow. Any level curve is a table."""
    points = keys["spillway"]["points"]
    corners = [x for x, _ in points]
    reading = {"polynomial": [0, 1]}
    if keys["spillway"].get("of") == "level":
        reading = keys["level_curve"]
        inverse = {"points": [point[::-1] for point in reading["points"]]}
        corners = [_curve(inverse, x) for x in corners] + [x for x, _ in reading["points"]]

    def volume(storage):
        return length * max(
            _curve(keys["spillway"], max(_curve(reading, storage), points[0][0])), 0
        )

    def of_start(storage):
        edges = [*sorted(x for x in corners if x < storage), storage]
        return sum(min((volume(b) - volume(a)) / 2, b - a) for a, b in itertools.pairwise(edges))

    low, high = max(x for x in corners if volume(x) < 1e-9), water
    if high <= low:
        return 0
    for _ in range(70):
        end = (low + high) / 2
        is_too_full = end + of_start(start) + volume(end) - of_start(end) > water
        low, high = (low, end) if is_too_full else (end, high)
    return water - low


def _upstream_first(reservoirs):
    """Outlets with `to` do not count: what they deliver is known beforehand."""

    def depth(name):
        return 1 + depth(reservoirs[name].get("downstream")) if name else 0

    return sorted(reservoirs, key=depth, reverse=True)


def shares(keys):
    """The share of a reservoir's outflow that arrives after 0, 1, 2, ... periods."""
    whole, part = divmod(keys.get("delay", 0), 1)
    return keys.get("routing", [0] * int(whole) + [1 - part, part])


def _by_storage(keys):
    """The keys of a reservoir, with storages in place of any that are stated as levels."""
    if "initial" not in keys.get("level", {}):
        return keys
    inverse = {"points": [point[::-1] for point in keys["level_curve"]["points"]]}
    return keys | {
        "level": {},
        "storage": {k: _curve(inverse, z) for k, z in keys["level"].items()},
    }


class _Run:
    def __init__(self, document, releases, spill):
        self.document, self.releases = document, releases
        self.sites = {name: _by_storage(keys) for name, keys in document["reservoirs"].items()}
        self.time = time = Calendar(document)
        self.seconds, self.periods, self.hm3, self.at = (
            time.seconds,
            time.periods,
            time.volume,
            time.at,
        )
        units = {"evaporation": "mm", "area": "km2", "volume": "hm3"} | document.get("units", {})
        self.per_depth_and_area = DEPTH_TIMES_AREA.get(
            "{evaporation} {area} {volume}".format(**units)
        )
        self.outlets = {
            (name, key): own
            for name, keys in self.sites.items()
            for key, own in keys.get("outlets", {}).items()
        }
        self.storage, self.spill, self.outflow = {}, {}, {}
        self.arrivals = {
            name: [0.0 for _ in self.periods] for name in [*self.sites, "outside", None]
        }
        for name in _upstream_first(self.sites):
            self.operate(name, spill[name] if spill else [0 for _ in self.periods])
        self.power = {
            pair: [self.power_of(*pair, t) for t in self.periods] for pair in self.outlets
        }

    def delivered(self, to, name, t):
        """The flow that outlets pass to a reservoir, or to the river of `name`."""
        return sum(
            self.releases[site][key][t] * (1 - own.get("loss", 0))
            for (site, key), own in self.outlets.items()
            if own.get("to") == to and (to or site == name)
        )

    def operate(self, name, given_spill):
        keys, at = self.sites[name], self.at
        limits = keys.get("storage", {})
        is_free = isinstance(keys.get("spillway"), dict)
        storage, self.spill[name], self.outflow[name] = [limits.get("initial", 0)], [], []
        for t in self.periods:
            released, spilled = (
                sum(flows[t] for flows in self.releases[name].values()),
                0 if is_free else given_spill[t],
            )
            net = at(keys, "inflow", t) + self.delivered(name, name, t) - released - spilled
            end = storage[-1] + self.arrivals[name][t] + net * self.hm3[t]
            if "evaporation" in keys:
                area = _curve(keys["area_curve"], storage[-1])
                end -= at(keys, "evaporation", t) * area * self.per_depth_and_area
            if is_free:
                spilled = _over_the_crest(keys, self.hm3[t], storage[-1], end) / self.hm3[t]
                end -= spilled * self.hm3[t]
            elif keys.get("spillway", True) and end > at(limits, "max", t):
                spilled, end = (
                    spilled + (end - at(limits, "max", t)) / self.hm3[t],
                    at(limits, "max", t),
                )
            storage.append(end)
            self.spill[name].append(spilled)
            self.outflow[name].append(spilled + self.delivered(None, name, t))
        self.storage[name], before = storage, keys.get("in_transit", 0)
        for t in self.periods:
            for lag, share in enumerate(shares(keys)):
                left = (t - lag) % len(self.periods)
                if t >= lag or before == "cyclic":
                    volume = self.outflow[name][left] * self.hm3[left]
                elif isinstance(before, list) and lag - t <= len(before):
                    *_, day = self.time.starts_before(lag - t)
                    volume = before[t - lag] * self.time.volume_of(day)
                else:
                    volume = (before[0] if isinstance(before, list) else before) * self.hm3[t]
                self.arrivals[keys.get("downstream")][t] += share * volume

    def level(self, name, edge):
        return _curve(self.sites[name].get("level_curve", 0), self.storage[name][edge])

    def mean_level(self, name, t):
        return (self.level(name, t) + self.level(name, t + 1)) / 2

    def power_of(self, name, key, t):
        outlet = self.outlets[name, key]
        units = self.document["units"] if outlet.keys() & {"plant", "pump"} else {}
        cumecs = self.releases[name][key][t] * self.hm3[t] * 1e6 / self.seconds[t]
        # Power is in proportion to the flow and to the head, so both are converted here.
        cumecs *= (1.23348183754752 if units.get("volume") == "TAF" else 1) * (
            0.3048 if units.get("level") == "ft" else 1
        )
        if pump := outlet.get("pump"):
            head = pump.get("head") or self.mean_level(outlet["to"], t) - self.mean_level(name, t)
            return (
                -9.81 * cumecs * max(head + pump.get("head_loss", 0), 0) / 1000 / pump["efficiency"]
            )
        if not (plant := outlet.get("plant")):
            return 0
        running_flow = self.releases[name][key][t] / plant.get("plant_factor", 1)
        cap = min(plant["capacity"], self.at(plant, "available", t, INF))
        if table := plant.get("power"):
            runs = running_flow >= table["points"][0][0] * (1 - HEAD_TOLERANCE)
            return min(cap, _level_beyond(table, running_flow)) if runs else 0
        head = self.gross_head(name, plant, t)
        head -= max(_curve(plant.get("head_loss", 0), running_flow), 0)
        least, most = plant.get("min_head", 0), plant.get("max_head", INF)
        if not least * (1 - HEAD_TOLERANCE) <= head <= most * (1 + HEAD_TOLERANCE):
            return 0
        efficiency = plant.get("efficiency")
        if isinstance(efficiency, dict):
            is_by_flow = efficiency.get("of") == "flow"
            efficiency = _level_beyond(efficiency, running_flow if is_by_flow else head)
        if "capacity_curve" in plant:
            cap = min(cap, _level_beyond(plant["capacity_curve"], head))
        coefficient = plant.get("coefficient") or 9.81 * efficiency
        return min(cap, coefficient * cumecs * head / 1000 / plant.get("plant_factor", 1))

    def gross_head(self, name, plant, t):
        if "head" in plant:
            return self.at(plant, "head", t)
        tailwater = plant["tailwater"]
        if isinstance(tailwater, dict) and "monthly" not in tailwater:
            return self.mean_level(name, t) - _curve(tailwater, self.outflow[name][t])
        return self.mean_level(name, t) - self.at(plant, "tailwater", t)

    def chosen(self, term):
        """The outlets that a term's site and outlet leave."""
        return [
            (name, key)
            for name, key in self.outlets
            if term.get("site", name) == name and term.get("outlet", key) == key
        ]

    def series(self, term):
        site = term.get("site")
        if "sum" in term:
            parts = self.document["sums"][term["sum"]]["parts"]
            weighted = [[part.get("weight", 1) * x for x in self.series(part)] for part in parts]
            return list(map(sum, zip(*weighted, strict=True)))
        match term.get("of", "release"):
            case "storage":
                return self.storage[site][1:]
            case "level":
                return [self.level(site, t + 1) for t in self.periods]
            case "power":
                return [
                    sum(self.power[pair][t] for pair in self.chosen(term)) for t in self.periods
                ]
            case "release":
                return self.releases[site][term["outlet"]]
        return (self.outflow if term["of"] == "outflow" else self.spill)[site]

    def at_outlet(self, term, name, key, t):
        outlet, flow, power = (
            self.outlets[name, key],
            self.releases[name][key][t],
            self.power[name, key][t],
        )
        match term["term"]:
            case "benefit":
                return self.at(outlet, "benefit", t) * flow * self.hm3[t]
            case "energy":
                machine = outlet.get("plant") or outlet.get("pump") or {}
                price = self.at(machine, "price", t, None) if "price" in machine else None
                price = self.at(self.document, "price", t, 1) if price is None else price
                per = self.document.get("units", {}).get("price", "/GWh").split("/")[1]
                gwh = power * machine.get("plant_factor", 1) * self.seconds[t] / 3.6e6
                return price * gwh * {"kWh": 1e6, "MWh": 1e3, "GWh": 1}[per]
            case "power_deficit" if "plant" in outlet:
                return (1 - power / outlet["plant"]["capacity"]) ** term.get("exponent", 1)
            case "supply_deficit" if demand := self.at(outlet, "demand", t):
                return (max(demand - flow, 0) / term.get("scale", demand)) ** term.get(
                    "exponent", 2
                )
        return 0

    def on_its_way(self, to):
        """What has been sent to a reservoir within the horizon, and arrives after it."""
        return sum(
            share * self.outflow[name][t] * self.hm3[t]
            for name, keys in self.sites.items()
            if keys.get("downstream") == to and keys.get("in_transit") != "cyclic"
            for lag, share in enumerate(shares(keys))
            for t in self.periods
            if t + lag >= len(self.periods)
        )

    def value(self, term):
        kind = term["term"]
        if kind == "final_storage":
            lasts = [
                course[-1] + (self.on_its_way(name) if term.get("in_transit") else 0)
                for name, course in self.storage.items()
                if term.get("site", name) == name
            ]
            return sum(_curve(term.get("curve", last), last) for last in lasts)
        if not term.keys() & {"of", "sum"}:
            return sum(
                self.at_outlet(term, *pair, t) for pair in self.chosen(term) for t in self.periods
            )
        if kind in ("highest", "lowest"):
            return (max if kind == "highest" else min)(self.series(term))
        total, values = 0, self.series(term)
        for t, x in enumerate(values):
            if kind == "change" and t == 0:
                continue
            over = x - (values[t - 1] if kind == "change" else self.at(term, "target", t))
            distance = {"shortfall": max(-over, 0), "excess": max(over, 0)}.get(kind, abs(over))
            plain = (distance / term.get("scale", 1)) ** term.get("exponent", 1)
            total += self.at(term, "factor", t, 1) * _curve(term.get("curve", plain), distance)
        return total

    def beyond(self, name, section, values, before, most=INF):
        """How far a series is outside each of a section's limits, period by period."""
        yield from self.beyond_totals(section, values)
        for t, (x, last) in enumerate(zip(values, [before, *values], strict=False)):
            if most is not None:
                yield from (self.at(section, "min", t) - x, x - self.at(section, "max", t, most))
            if last is not None:
                yield x - last - self.at(section, "max_rise", t, INF)
                yield last - x - self.at(section, "max_fall", t, INF)
            for key, sign in (("max_curve", 1), ("min_curve", -1)):
                if key in section:
                    by_level = isinstance(section[key], dict) and section[key].get("of") == "level"
                    state = self.level(name, t) if by_level else self.storage[name][t]
                    yield sign * (x - max(_curve(section[key], state), 0))

    def beyond_totals(self, section, flows):
        for window in total_windows(self.time, section):
            passed = window.before + sum(flows[t] * self.hm3[t] for t in window.periods)
            yield from (window.min - passed, passed - window.max)

    def breaches(self):
        for name, keys in self.document.get("sums", {}).items():
            values = self.series({"sum": name})
            for t, x in enumerate(values):
                yield from (self.at(keys, "min", t, -INF) - x, x - self.at(keys, "max", t, INF))
            yield from self.beyond_totals(keys, values)
        for name, keys in self.sites.items():
            limits, storage, outflow = (
                keys.get("storage", {}),
                self.storage[name],
                keys.get("outflow", {}),
            )
            yield from self.beyond(name, limits, storage[1:], storage[0], 0)
            levels = self.series({"of": "level", "site": name})
            yield from self.beyond(name, keys.get("level", {}), levels, self.level(name, 0), None)
            yield from self.beyond(name, outflow, self.outflow[name], outflow.get("initial"))
            yield from self.beyond(
                name, {}, self.spill[name], None, INF if keys.get("spillway", True) else 0
            )
            yield abs(storage[-1] - limits.get("final", storage[-1]))
            yield limits.get("final_min", storage[-1]) - storage[-1]
        for (name, key), outlet in self.outlets.items():
            yield from self.beyond(name, outlet, self.releases[name][key], outlet.get("initial"))
            yield -min(self.power[name, key]) - outlet.get("pump", {}).get("capacity", INF)
        constraints = self.document.get("constraints", {})
        for t, power in enumerate(self.series({"of": "power"})):
            yield self.at(constraints, "firm_power", t, -INF) - power
            yield power - self.at(constraints, "max_power", t, INF)


def simulate(document, releases, spill=None):
    """The objective, the storages, and the largest breach of any limit in that limit's unit."""
    run, (terms,) = _Run(document, releases, spill), document["objective"].values()
    terms = terms if isinstance(terms, list) else [terms]
    terms = [{"term": term} if isinstance(term, str) else term for term in terms]
    objective = sum(term.get("weight", 1) * run.value(term) for term in terms)
    return objective, run.storage, max(0, *run.breaches())
