"""A river as a linear program, written from docs/system-file.md without the package's code.

It takes the keys that `linear_rivers.random_linear_river` draws. A linear expression is a row of
coefficients, whose last entry is its constant.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from reference import INF, Calendar, shares, total_windows

MOST_VARIABLES = 4000


class LinearRiver:
    def __init__(self, document):
        self.document, self.calendar = document, Calendar(document)
        self.sites, self.periods = document["reservoirs"], self.calendar.periods
        self.bounds, self.rows, self.balances = [], [], {}
        self.releases, self.spill, self.storage, self.outflow = {}, {}, {}, {}
        for name, keys in self.sites.items():
            self._add_flows(name, keys)
        for name, keys in self.sites.items():
            self._add_balances(name, keys)
        for keys in document.get("sums", {}).values():
            self._add_limits(keys, self._sum(keys))
        ((sense, terms),) = document["objective"].items()
        self.sign = 1 if sense == "minimize" else -1
        self.terms = terms
        self.costs = [self.sign * term.get("weight", 1) * self._term(term) for term in terms]

    def constant(self, value):
        return np.append(np.zeros(MOST_VARIABLES), value)

    def variable(self, low=0.0, high=INF):
        row = self.constant(0)
        row[len(self.bounds)] = 1
        self.bounds.append((low, high))
        return row

    def keep(self, expression, low=-INF, high=INF):
        self.rows.append(
            (sparse.csr_array(expression[None, :-1]), low - expression[-1], high - expression[-1])
        )

    def _add_limits(self, keys, values):
        at = self.calendar.at
        before = self.constant(keys["initial"]) if "initial" in keys else None
        for t, value in enumerate(values):
            if keys.keys() & {"min", "max"}:
                self.keep(value, at(keys, "min", t, -INF), at(keys, "max", t, INF))
            if before is not None and keys.keys() & {"max_rise", "max_fall"}:
                self.keep(
                    value - before, -at(keys, "max_fall", t, INF), at(keys, "max_rise", t, INF)
                )
            before = value
        for window in total_windows(self.calendar, keys):
            passed = sum(values[t] * self.calendar.volume[t] for t in window.periods)
            self.keep(passed + self.constant(window.before), window.min, window.max)

    def _add_flows(self, name, keys):
        most_spill = INF if keys.get("spillway", True) else 0
        self.spill[name] = np.array([self.variable(0, most_spill) for _ in self.periods])
        self.outflow[name] = self.spill[name].copy()
        for key, outlet in keys.get("outlets", {}).items():
            flows = self.releases[name, key] = np.array([self.variable() for _ in self.periods])
            self._add_limits(outlet, flows)
            if "to" not in outlet:
                self.outflow[name] += flows * (1 - outlet.get("loss", 0))
        self._add_limits(keys.get("outflow", {}), self.outflow[name])
        limits = keys.get("storage", {"initial": 0, "max": 0})
        self.storage[name] = np.array([self.variable() for _ in self.periods])
        self._add_limits(limits, self.storage[name])
        least = limits.get("final", limits.get("final_min", 0))
        self.keep(self.storage[name][-1], least, limits.get("final", INF))

    def _arriving(self, name, t):
        volume, arriving = self.calendar.volume, self.constant(0)
        for above, keys in self.sites.items():
            for lag, share in enumerate(shares(keys) if keys.get("downstream") == name else []):
                if t >= lag:
                    arriving += share * self.outflow[above][t - lag] * volume[t - lag]
                else:
                    arriving += self.constant(share * keys.get("in_transit", 0) * volume[t])
            for key, outlet in keys.get("outlets", {}).items():
                if outlet.get("to") == name:
                    arriving += (
                        self.releases[above, key][t] * (1 - outlet.get("loss", 0)) * volume[t]
                    )
        return arriving

    def _add_balances(self, name, keys):
        start = self.constant(keys.get("storage", {}).get("initial", 0))
        for t, volume in enumerate(self.calendar.volume):
            leaving = self.spill[name][t] + sum(
                self.releases[name, key][t] for key in keys.get("outlets", {})
            )
            inflow = self.calendar.at(keys, "inflow", t) * volume
            self.balances[name, t] = len(self.rows)
            end = self.storage[name][t]
            self.keep(end - start + leaving * volume - self._arriving(name, t), inflow, inflow)
            start = end

    def _outlets(self, keys):
        for (name, key), flows in self.releases.items():
            if keys.get("site", name) == name and keys.get("outlet", key) == key:
                yield self.sites[name]["outlets"][key], flows

    @staticmethod
    def _power(outlet, flows):
        """No plant can reach its capacity."""
        if pump := outlet.get("pump"):
            return -9.81 * pump["head"] / pump["efficiency"] / 1000 * flows
        plant = outlet.get("plant", {"efficiency": 0, "head": 0})
        return 9.81 * plant["efficiency"] * plant["head"] / 1000 * flows

    def _sum(self, keys):
        return sum(part.get("weight", 1) * self.series(part) for part in keys["parts"])

    def series(self, keys):
        if "sum" in keys:
            return self._sum(self.document["sums"][keys["sum"]])
        match keys.get("of", "release"):
            case "release":
                return self.releases[keys["site"], keys["outlet"]]
            case "power":
                return sum(self._power(*pair) for pair in self._outlets(keys))
            case other:
                return getattr(self, other)[keys["site"]]

    def greatest(self, *expressions):
        """A variable that is at least each of them."""
        bound = self.variable(-INF)
        for expression in expressions:
            self.keep(bound - expression, 0)
        return bound

    def _at_outlet(self, kind, outlet, flows, t):
        at = self.calendar.at
        if kind == "benefit":
            return at(outlet, "benefit", t) * flows[t] * self.calendar.volume[t]
        if kind == "energy":
            price = at(outlet.get("plant") or outlet.get("pump") or {}, "price", t, 1)
            return price * self._power(outlet, flows[t]) * self.calendar.seconds[t] / 3.6e6
        if demand := at(outlet, "demand", t):
            return self.greatest(self.constant(0), self.constant(1) - flows[t] / demand)
        return self.constant(0)

    def _term(self, term):
        kind, zero = term["term"], self.constant(0)
        if kind in ("benefit", "energy", "supply_deficit"):
            return sum(
                self._at_outlet(kind, *pair, t)
                for pair in self._outlets(term)
                for t in self.periods
            )
        if kind == "final_storage":
            return sum(storage[-1] for storage in self.storage.values())
        values = self.series(term)
        if kind in ("highest", "lowest"):
            return self.greatest(*values) if kind == "highest" else -self.greatest(*-values)
        if kind == "change":
            changes = np.diff(values, axis=0)
            return sum(self.greatest(own, -own) for own in changes) / term.get("scale", 1)
        total = zero
        for t, value in enumerate(values):
            over = value - self.constant(self.calendar.at(term, "target", t))
            sides = {"shortfall": (zero, -over), "excess": (zero, over), "deviation": (over, -over)}
            total = total + self.greatest(*sides[kind]) / term.get("scale", 1)
        return total

    def least(self, cost):
        """The least value of an expression, or None if the limits cannot be kept."""
        count = len(self.bounds)
        rows, lows, highs = zip(*self.rows, strict=True)
        matrix, lows, highs = (
            sparse.vstack(rows).tocsr()[:, :count],
            np.array(lows),
            np.array(highs),
        )
        has_low, has_high = lows > -INF, highs < INF
        found = linprog(
            cost[:count],
            sparse.vstack([matrix[has_high], -matrix[has_low]]),
            np.r_[highs[has_high], -lows[has_low]],
            bounds=self.bounds,
        )
        assert found.status in (0, 2), found.message
        return None if found.status else found.fun + cost[-1]

    def optimum(self):
        least = self.least(sum(self.costs))
        return None if least is None else self.sign * least

    def values_by_priority(self):
        """Each priority is solved in its turn, and then held at its optimum."""
        order = [term.get("priority", INF) for term in self.terms]
        values = []
        for priority in sorted(set(order)):
            cost = sum(own for own, at in zip(self.costs, order, strict=True) if at == priority)
            least = self.least(cost)
            self.keep(cost, high=least + 1e-10 * abs(least))
            values.append(self.sign * least)
        return values
