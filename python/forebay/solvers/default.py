"""The default route: the strongest method that a system's structure allows."""

import time
from dataclasses import replace

import numpy as np

from forebay.errors import ForebayError, InputError
from forebay.model.network import Network
from forebay.progress import Report
from forebay.solvers.bound import note_optimum
from forebay.solvers.programs import local, relaxation
from forebay.solvers.programs.program import OutOfTimeError
from forebay.solvers.programs.structure import Structure
from forebay.solvers.trajectory import Plan, Trajectory

_MOST_SQUARES = 150
"""Beyond this many squared terms the active-set method is slower than successive programs."""


def _tidied(network: Network, point: Trajectory) -> Trajectory:
    """Of equally good schedules, the one that an operator expects: no release beyond what is
    asked for or makes power, and no spill before the reservoir is full."""
    trimmed, spill = point.releases.copy(), point.spill.copy()
    for index, outlet in enumerate(network.outlets):
        useful = outlet.demand if outlet.demand is not None else np.zeros(network.periods)
        if outlet.plant:
            per_volume = outlet.plant.coefficient * network.cumecs_per_volume * point.head[index]
            needed = np.divide(
                point.power[index], per_volume, out=np.zeros_like(useful), where=per_volume > 0
            )
            useful = np.maximum(useful, needed * (1 + 1e-12))
        serves = outlet.plant or outlet.demand is not None
        if serves and outlet.benefit is None and network.reservoirs[outlet.reservoir].spillway:
            trimmed[index] = np.minimum(trimmed[index], np.maximum(useful, outlet.release.min))
            spill[outlet.reservoir] += point.releases[index] - trimmed[index]
    for releases, spilled in ((trimmed, 0 * spill), (trimmed, spill)):
        other = Trajectory(**network.river.simulate(releases, spilled, 2.0))
        if not other.violations and other.cost <= point.cost + 1e-12 * abs(point.cost):
            return other
    return point


def _exact(structure: Structure, method: str, deadline: float) -> Plan | None:
    try:
        water, solution = relaxation.exact(structure, deadline - time.perf_counter())
    except (OutOfTimeError, ForebayError):
        return None
    if solution is None:
        return None
    point = Trajectory(**structure.network.river.settle(*water.schedule(solution)))
    if point.violations:
        return None
    note_optimum(structure.network, point.cost)
    return Plan(point, method, 1, "optimal", -solution.duals[water.balance])


def _choose(structure: Structure, method: str) -> str:
    reasons = {"lp": structure.nonlinearity(), "qp": structure.nonlinearity((1.0, 2.0))}
    if reasons.get(method):
        raise InputError(f"{method} cannot take this system: {reasons[method]}. Use auto or nlp.")
    if method != "auto":
        return method
    squares = sum(deficit.target.size for deficit in structure.deficits if deficit.exponent == 2)
    return (
        "lp"
        if not reasons["lp"]
        else "qp"
        if not reasons["qp"] and squares <= _MOST_SQUARES
        else "nlp"
    )


def optimise(
    network: Network,
    method: str = "auto",
    restarts: int | None = None,
    tolerance: float = 1e-7,
    deadline: float = np.inf,
    report: Report = lambda done, total: None,
) -> Plan:
    structure = Structure(network)
    method = _choose(structure, method)
    plan = None if method == "nlp" else _exact(structure, method, deadline)
    if plan is None:
        # Also the way to the nearest schedule of a linear system that has no feasible one.
        plan = local.optimise(structure, restarts, tolerance, deadline, report)
        plan = replace(plan, method="lp") if method == "lp" else plan
    return replace(plan, trajectory=_tidied(network, plan.trajectory))
