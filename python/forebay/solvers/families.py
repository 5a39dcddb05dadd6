"""Every family of rule, and the reading of a saved one."""

from dataclasses import fields
from pathlib import Path

from forebay import files
from forebay.arguments import one_of
from forebay.solvers.forecast import Forecast
from forebay.solvers.rules import Rule
from forebay.solvers.stochastic import ValueTable

FAMILIES = {family: kind for kind in (Rule, ValueTable, Forecast) for family in kind._FAMILIES}


def load_rule(path: files.PathLike) -> Rule:
    """Reads a rule that `Rule.save` or `--out` wrote, from its file or its folder."""
    place = Path(path) / "rule.toml" if Path(path).is_dir() else Path(path)
    saved = files.check_stamp(files.read_toml(place), "rule", place)
    with files.restoring(place):
        keys = {key: value for key, value in saved.items() if key not in files.stamp("rule")}
        kind = FAMILIES[one_of("family", keys.get("family"), FAMILIES)]
        for key in keys:
            one_of("key", key, [entry.name for entry in fields(kind)])
        return kind(**keys)
