"""Simulating operation that is given: as a schedule, a policy or a record of storage."""

from typing import Any

from forebay.errors import InputError
from forebay.model.system import SystemLike, load
from forebay.results.result import Origin, Result
from forebay.results.schedules import read_schedule
from forebay.rules.observed import follow_record
from forebay.rules.policy import Policy, follow_policy
from forebay.rules.rule import Rule


def simulate(
    system: SystemLike,
    releases: Any = None,
    spill: Any = None,
    *,
    policy: Policy | Rule | None = None,
    storage: Any = None,
    level: Any = None,
) -> Result:
    """Runs a schedule, a policy or an observed record, and reports every limit that it breaks.

    `releases` are flows in the system's unit: `{reservoir: {outlet: [flow per period]}}`, an array
    with a row for each of `system.outlets`, a result or its `schedule` or `releases` table, or the
    path of a schedule.csv or result.json. Water above a reservoir's limit is added to the spill.

    `policy` is a rule, or a function of each period's state that returns the flows that it wishes
    for, as `{reservoir: {outlet or "spill": flow}}`. The rest follows the standard policy.

    `storage` and `level` are records at the periods' ends: `{reservoir: series or a table's keys}`,
    or a frame or a table with a column for each reservoir. What leaves a lake follows from its
    water balance, and is shared among the outlets as the standard policy would.
    """
    system = load(system)
    is_observed = storage is not None or level is not None
    given = [releases is not None, policy is not None, is_observed]
    if given.count(True) != 1 or (releases is None and spill is not None):
        raise InputError(
            "simulate takes either releases, with any spill, or a policy, "
            "or a record of storage or level"
        )
    if is_observed:
        return follow_record(system, storage, level)
    if isinstance(policy, Rule):
        return policy.apply(system)
    if policy is not None:
        return follow_policy(system, policy)
    if isinstance(releases, Result):
        releases, spill = releases.releases, releases.spill if spill is None else spill
    return Result(system, *read_schedule(system, releases, spill), Origin())
