"""A system as a smooth nonlinear program for IPOPT, through casadi.

It ignores head ranges, and has no delays or diversions between reservoirs.
"""

import time

import numpy as np
import pytest

import forebay as fb


def _curve(stated, x):
    if isinstance(stated, dict) and "points" in stated:
        xs, ys = np.array(stated["points"], dtype=float).T
        slopes = np.diff(ys) / np.diff(xs)
        bends = (
            change * pytest.importorskip("casadi").fmax(x - at, 0)
            for change, at in zip(np.diff(slopes), xs[1:], strict=False)
        )
        return ys[0] + slopes[0] * (x - xs[0]) + sum(bends)
    value = 0 * x
    for coefficient in (stated["polynomial"] if isinstance(stated, dict) else [stated])[::-1]:
        value = value * x + coefficient
    return value


class _Program:
    def __init__(self, casadi):
        self.casadi, self.variables, self.rows = casadi, [], []

    def variable(self, low, high, guess):
        symbol = self.casadi.SX.sym("x", len(low))
        self.variables.append((symbol, low, high, np.clip(guess, low, high)))
        return symbol

    def require(self, expression, low, high):
        self.rows.append(
            (expression, *(np.broadcast_to(side, expression.shape[0]) for side in (low, high)))
        )


def solve(system):
    """The seconds of IPOPT's solve alone, and its schedule simulated by forebay."""
    casadi = pytest.importorskip("casadi")
    network, stated, program = system._network, system.to_dict()["reservoirs"], _Program(casadi)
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
        end = program.variable(low, high, reservoir.initial)
        start = casadi.vertcat(reservoir.initial, end[:-1])
        leaving = river = spills[index] = program.variable(
            zeros, zeros + (np.inf if reservoir.spillway else 0), 0
        )
        for k in reservoir.outlets:
            outlet = network.outlets[k]
            releases[k] = program.variable(
                outlet.release.min, outlet.release.max, network.throughput[index]
            )
            leaving, river = leaving + releases[k], river + releases[k] * float(outlet.to_river)
        loss = (
            0
            if reservoir.evaporation is None
            else reservoir.evaporation * _curve(keys["area_curve"], start)
        )
        program.require(
            end - start - arrivals[index] + leaving + loss, reservoir.inflow, reservoir.inflow
        )
        if reservoir.outflow:
            program.require(river, reservoir.outflow.min, reservoir.outflow.max)
        if reservoir.downstream is not None:
            arrivals[reservoir.downstream] += river

        for k in reservoir.outlets:
            outlet, plant = network.outlets[k], network.outlets[k].plant
            if plant:
                head = plant.head
                if head is None:
                    tailwater = _curve(
                        keys["outlets"][outlet.name]["plant"]["tailwater"],
                        river * network.flow_per_volume,
                    )
                    head = (
                        _curve(keys["level_curve"], start) + _curve(keys["level_curve"], end)
                    ) / 2 - tailwater
                power = program.variable(zeros, zeros + plant.capacity, plant.capacity / 2)
                program.require(
                    releases[k]
                    * (plant.coefficient * network.cumecs_per_volume)
                    * (head - plant.head_loss)
                    - power,
                    0,
                    np.inf,
                )
                total_power += power
            for term in network.terms:
                if term.name == "benefit" and outlet.benefit is not None:
                    cost += term.cost * casadi.dot(releases[k], outlet.benefit)
                elif term.name == "energy" and plant:
                    cost += term.cost * casadi.dot(power, plant.price * network.hours / 1000)
                elif term.name == "power_deficit" and plant:
                    cost += term.cost * casadi.sum1((1 - power / plant.capacity) ** term.exponent)
                elif term.name == "supply_deficit" and outlet.demand is not None:
                    short = program.variable(zeros, outlet.demand, 0)
                    program.require(short + releases[k], outlet.demand, np.inf)
                    scale = term.scale * network.volume_per_flow if term.scale else outlet.demand
                    cost += term.cost * casadi.sum1((short / scale) ** term.exponent)
    if network.firm_power:
        program.require(total_power, network.firm_power.min, np.inf)

    (symbols, *columns), (rows, *sides) = (
        zip(*program.variables, strict=True),
        zip(*program.rows, strict=True),
    )
    x = casadi.vertcat(*symbols)
    options = {
        "print_time": False,
        "ipopt": {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0},
    }
    solver = casadi.nlpsol(
        "ipopt", "ipopt", {"x": x, "f": cost, "g": casadi.vertcat(*rows)}, options
    )
    given = dict(
        zip(
            ("lbx", "ubx", "x0", "lbg", "ubg"), map(np.concatenate, (*columns, *sides)), strict=True
        )
    )
    started = time.perf_counter()
    found = solver(**given)["x"]
    seconds = time.perf_counter() - started

    def flows(parts):
        stacked = casadi.horzcat(*(parts[k] for k in sorted(parts)))
        return casadi.Function("flows", [x], [stacked])(found).full().T / network.volume_per_flow

    return seconds, fb.simulate(system, flows(releases), flows(spills))
