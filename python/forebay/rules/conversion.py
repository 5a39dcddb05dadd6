"""From the units that a rule is written in to those of the system that it operates."""

import numpy as np

from forebay import units
from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.model.system import System


def volume_factor(volume_unit: str, system: System) -> float:
    """What turns the rule's volumes into the system's."""
    if bool(volume_unit) != bool(system._units.volume):
        raise InputError("of the rule and the system, only one has a unit of volume")
    return units.VOLUMES.get(volume_unit, 1.0) / units.VOLUMES.get(system._units.volume, 1.0)


def level_factor(level_unit: str, system: System) -> float:
    """What turns the rule's levels into the system's. A system without units takes them as
    given."""
    return units.LEVELS[level_unit] / units.LEVELS[system._units.level or level_unit]


def volume_per_flow(flow_unit: str, system: System) -> Floats:
    """For each period: the volume, in the system's unit, that one unit of the rule's flow
    passes."""
    if flow_unit in ("", system._units.flow):
        return system.compiled.volume_per_flow
    if not system._units.volume:
        raise InputError(f"the rule's flows are in {flow_unit}, but the system has no units")
    if flow_unit in units.RATES and system._horizon.step is None:
        raise InputError(
            f"the rule's flows are in {flow_unit}, which cannot be turned into the system's "
            f"{system._units.flow} without the length of its periods. Give it a time.step"
        )
    own = units.Units(system._units.volume, flow_unit)
    return np.asarray(own.volume_per_flow(system._horizon.seconds))


def missing_flow_unit(flow_unit: str, system: System) -> list[str]:
    """What has to be assumed for a rule that has flows."""
    if flow_unit or not system._units.flow:
        return []
    return [
        f"The rule has no flow_unit, so its flows were taken to be in the system's "
        f"{system._units.flow}."
    ]
