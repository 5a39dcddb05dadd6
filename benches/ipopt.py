"""A system as a smooth nonlinear program for IPOPT, through casadi.

Variables and rows are scaled by each site's throughput, and the objective by its mean slope, which
makes IPOPT two to three times as fast on the large cases. The model ignores head ranges, and has no
diversions between reservoirs. On a long record the corners of a table hold IPOPT up for minutes, so
there it gets a polynomial that is fitted to the table.
"""

import time

import numpy as np
import pytest
from numpy.polynomial import Polynomial

import forebay as fb

MOST_DEGREE = 7
MOST_PERIODS_ON_EXACT_TABLES = 60


def _curve(stated, x, low, high):
    """For an `x` from `low` to `high`."""
    coefficients = stated["polynomial"] if "polynomial" in _keys(stated) else [stated]
    if "points" in _keys(stated):
        xs, ys = np.array(stated["points"], dtype=float).T
        if x.numel() <= MOST_PERIODS_ON_EXACT_TABLES:
            return _table(xs, ys, x)
        samples = np.linspace(max(low, xs[0]), min(high, xs[-1]), 400)
        fitted = Polynomial.fit(samples, np.interp(samples, xs, ys), min(len(xs) - 1, MOST_DEGREE))
        offset, factor = fitted.mapparms()
        coefficients, x = fitted.coef, offset + factor * x
    value = 0 * x
    for coefficient in coefficients[::-1]:
        value = value * x + coefficient
    return value


def _table(xs, ys, x):
    slopes, fmax = np.diff(ys) / np.diff(xs), pytest.importorskip("casadi").fmax
    bends = zip(np.diff(slopes), xs[1:], strict=False)
    return ys[0] + slopes[0] * (x - xs[0]) + sum(change * fmax(x - at, 0) for change, at in bends)


def _keys(stated):
    return stated if isinstance(stated, dict) else {}


class _Program:
    def __init__(self, casadi):
        self.casadi, self.variables, self.rows = casadi, [], []

    def variable(self, low, high, guess, unit):
        symbol = self.casadi.SX.sym("x", len(low))
        self.variables.append((symbol, low / unit, high / unit, np.clip(guess, low, high) / unit))
        return symbol * unit

    def require(self, expression, low, high, unit):
        sides = (np.broadcast_to(side / unit, expression.shape[0]) for side in (low, high))
        self.rows.append((expression / unit, *sides))


def solve(system):
    """The seconds of IPOPT's solve alone, and its schedule simulated by forebay."""
    casadi = pytest.importorskip("casadi")
    network, stated, program = system.compiled, system.to_dict()["reservoirs"], _Program(casadi)
    zeros, cost, total_power = np.zeros(system.periods), 0, 0
    arrivals, releases, spills = [0] * len(stated), {}, {}
    for index in network.order:
        reservoir = network.reservoirs[index]
        keys, low, high = (
            stated[reservoir.name],
            reservoir.storage.min.copy(),
            reservoir.storage.max.copy(),
        )
        low[-1], high[-1] = max(low[-1], reservoir.ending[0]), min(high[-1], reservoir.ending[1])
        span = low.min(), high.max()
        unit = network.river.throughput[index] or 1.0
        end = program.variable(low, high, reservoir.initial, unit)
        start = casadi.vertcat(reservoir.initial, end[:-1])
        leaving = river = spills[index] = program.variable(
            zeros, zeros + (np.inf if reservoir.has_gated_spillway else 0), 0, unit
        )
        for k in reservoir.outlets:
            outlet = network.outlets[k]
            releases[k] = program.variable(outlet.release.min, outlet.release.max, unit, unit)
            leaving, river = leaving + releases[k], river + releases[k] * float(outlet.to_river)
        loss = (
            0
            if reservoir.evaporation is None
            else reservoir.evaporation * _curve(keys["area_curve"], start, *span)
        )
        program.require(
            end - start - arrivals[index] + leaving + loss,
            reservoir.local_inflow,
            reservoir.local_inflow,
            unit,
        )
        if reservoir.outflow:
            program.require(river, reservoir.outflow.min, reservoir.outflow.max, unit)
        if reservoir.downstream is not None:
            delay = int(keys.get("delay", 0))
            on_its_way = reservoir.in_transit * network.volume_per_flow[:delay]
            arrivals[reservoir.downstream] += casadi.vertcat(on_its_way, river)[: len(zeros)]

        for k in reservoir.outlets:
            outlet, plant = network.outlets[k], network.outlets[k].plant
            if plant:
                head = plant.given_head
                if plant.tailwater:
                    tailwater = keys["outlets"][outlet.name]["plant"]["tailwater"]
                    head = (
                        head
                        + sum(_curve(keys["level_curve"], own, *span) for own in (start, end)) / 2
                    )
                    if isinstance(tailwater, dict):
                        head -= _curve(tailwater, river * network.flow_per_volume, 0, np.inf)
                power = program.variable(
                    zeros, zeros + plant.capacity, plant.capacity / 2, plant.capacity
                )
                program.require(
                    releases[k] * (plant.coefficient * network.cumecs_per_volume) * head - power,
                    0,
                    np.inf,
                    plant.capacity,
                )
                total_power += power
            for term in network.terms:
                exponent = term.costs[0].exponent
                if term.kind == "benefit" and outlet.benefit is not None:
                    cost += term.signed_weight * casadi.dot(releases[k], outlet.benefit)
                elif term.kind == "energy" and plant:
                    cost += term.signed_weight * casadi.dot(
                        power, plant.price * network.gwh_per_mw(k)
                    )
                elif term.kind == "power_deficit" and plant:
                    cost += term.signed_weight * casadi.sum1(
                        (1 - power / plant.capacity) ** exponent
                    )
                elif term.kind == "supply_deficit" and outlet.demand is not None:
                    short = program.variable(zeros, outlet.demand, 0, unit)
                    program.require(short + releases[k], outlet.demand, np.inf, unit)
                    (own,) = (c for c in term.costs if c.expression.places == (k,))
                    cost += term.signed_weight * casadi.sum1((short * own.per_unit) ** exponent)
    if network.firm_power is not None:
        program.require(total_power, network.firm_power, np.inf, network.firm_power.max())

    (symbols, *columns), (rows, *sides) = (
        zip(*program.variables, strict=True),
        zip(*program.rows, strict=True),
    )
    x = casadi.vertcat(*symbols)
    given = dict(
        zip(
            ("lbx", "ubx", "x0", "lbg", "ubg"), map(np.concatenate, (*columns, *sides)), strict=True
        )
    )
    # Half way between the bounds, since a squared shortfall has no slope at its start.
    middle = np.where(np.isfinite(given["ubx"]), (given["lbx"] + given["ubx"]) / 2, given["x0"])
    slopes = np.abs(casadi.Function("slopes", [x], [casadi.gradient(cost, x)])(middle).full())
    problem = {"x": x, "f": cost / slopes[slopes > 0].mean(), "g": casadi.vertcat(*rows)}
    options = {
        "print_time": False,
        "ipopt": {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0},
    }
    solver = casadi.nlpsol("ipopt", "ipopt", problem, options)
    started = time.perf_counter()
    found = solver(**given)["x"]
    seconds = time.perf_counter() - started

    def flows(parts):
        stacked = casadi.horzcat(*(parts[k] for k in sorted(parts)))
        return casadi.Function("flows", [x], [stacked])(found).full().T / network.volume_per_flow

    return seconds, fb.simulate(system, flows(releases), flows(spills))
