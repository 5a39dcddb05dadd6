"""Simulating operation that is given: as a schedule, or as a policy."""

from typing import Any

from forebay.errors import InputError
from forebay.model.system import SystemLike, load
from forebay.results.result import Origin, Result
from forebay.results.schedules import read_schedule
from forebay.rules.policy import Policy, follow_policy
from forebay.rules.rule import Rule


def simulate(
    system: SystemLike,
    releases: Any = None,
    spill: Any = None,
    *,
    policy: Policy | Rule | None = None,
) -> Result:
    """Runs a schedule or a policy, and reports every limit that it breaks.

    `releases` are flows in the system's unit: `{reservoir: {outlet: [flow per period]}}`, an array
    with a row for each of `system.outlets`, a result or its `schedule` or `releases` table, or the
    path of a schedule.csv or result.json. Water above a reservoir's limit is added to the spill.

    `policy` is a rule, or a function of each period's state that returns the flows that it wishes
    for, as `{reservoir: {outlet or "spill": flow}}`. The rest follows the standard policy.
    """
    system = load(system)
    if (releases is None) == (policy is None) or (releases is None and spill is not None):
        raise InputError("simulate takes either releases, with any spill, or a policy")
    if isinstance(policy, Rule):
        return policy.apply(system)
    if policy is not None:
        return follow_policy(system, policy)
    if isinstance(releases, Result):
        releases, spill = releases.releases, releases.spill if spill is None else spill
    return Result(system, *read_schedule(system, releases, spill), Origin())
