"""The totals of a whole river by which two schedules are compared."""

import numpy as np

from forebay.results.indices import falls_short
from forebay.results.result import Result


def totals(result: Result) -> dict[str, float]:
    """Net energy in GWh, and volumes in the system's unit. Those of demands need a demand, and the
    net revenue needs a currency."""
    network, run, found = result.system.compiled, result._trajectory, {}
    if any(outlet.machine for outlet in network.outlets):
        found["energy"] = network.energy(run.power).sum()
        if result.system._units.currency:
            by_outlet = zip(network.energy(run.power), network.outlets, strict=True)
            found["revenue"] = sum(
                made @ own.machine.price for made, own in by_outlet if own.machine
            )
    demands = [own for own in result._deliveries if own.kind == "demand"]
    if asked := sum(own.target @ network.volume_per_flow for own in demands):
        fails = np.array([falls_short(own.delivered, own.target) for own in demands])
        short = np.where(fails, [own.target - own.delivered for own in demands], 0.0)
        found["shortage"] = (short @ network.volume_per_flow).sum()
        found["time_reliability"] = 1 - fails.any(axis=0).mean()
        far_short = [falls_short(own.delivered, 0.95 * own.target) for own in demands]
        found["time_reliability_95"] = 1 - np.any(far_short, axis=0).mean()
        found["volumetric_reliability"] = 1 - found["shortage"] / asked
    dams = [not network.only_passes_on(site) for site in network.reservoirs]
    spills = run.spill.sum(axis=1)
    found["spill"] = spills[dams & (spills > network.storage_tolerances)].sum()
    found["final_storage"] = run.storage[:, -1].sum()
    return {name: float(value) for name, value in found.items()}
