"""All that the past hands on to the future. Rust moves it on; these are its numbers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class State:
    """At the moment between two periods. Lists run by site, unless they say otherwise."""

    storage: list[float]
    last_releases: list[float]
    """By outlet. These three are the flows of the period before, and NaN if they are not known."""
    last_spill: list[float]
    last_outflow: list[float]
    sent: list[list[float]]
    """The volumes of a site's last outflows, the latest first, for as long as they travel."""
    earlier_flow: list[float]
    """Its outflow before those."""
    used: list[list[float]]
    """By total. For a rolling one, the volume of each period, the latest first. For any other, the
    one volume that has passed in its latest window."""
    used_is_whole: list[bool]
    """By total, for one that does not roll: whether that counts from the window's very start."""
