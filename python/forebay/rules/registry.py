"""Every family of rule, and the reading of a saved one."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from forebay import files
from forebay.arguments import one_of
from forebay.rules.families import (
    forecast,
    hedging,
    linear,
    release_curve,
    rule_curve,
    sdp,
    standard,
)
from forebay.rules.families.zones.rule import Zones
from forebay.rules.rule import FAMILIES, Rule

__all__ = ["BASELINE", "FAMILIES", "USUAL_FAMILY", "Rule", "load_rule", "rule_from"]

for _family in (
    standard.Standard,
    hedging.Hedging,
    rule_curve.RuleCurve,
    release_curve.ReleaseCurve,
    Zones,
    linear.Linear,
    sdp.ValueTable,
    forecast.Forecast,
):
    FAMILIES[_family._NAME] = _family

BASELINE = Rule("standard")
USUAL_FAMILY = "rule-curve"


def rule_from(keys: Mapping[str, Any]) -> Rule:
    """The inverse of `Rule.to_dict`."""
    kind = FAMILIES[one_of("family", keys.get("family"), FAMILIES)]
    for key in keys:
        one_of("key", key, [entry.name for entry in fields(kind)])
    return kind(**keys)


def load_rule(path: files.PathLike) -> Rule:
    """Reads a rule that `Rule.save` or `--out` wrote, from its file or its folder."""
    place = files.stored_file(path, "rule", ".toml")
    saved = files.check_stamp(files.read_toml(place), "rule", place)
    with files.restoring(place):
        return rule_from(
            {key: value for key, value in saved.items() if key not in files.stamp("rule")}
        )
