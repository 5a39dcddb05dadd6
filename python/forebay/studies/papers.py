"""The files in forebay/papers: each paper's experiments, settings and published figures.

The figures are only ever shown beside ours. Where a paper gives no setting, our default stands.
"""

import tomllib
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict

from forebay.arguments import one_of

_FOLDER = Path(__file__).parent.parent / "papers"

Settings = dict[str, Any]
Words = Annotated[list[str], BeforeValidator(lambda text: text.split())]
Prose = Annotated[str, BeforeValidator(lambda text: " ".join(text.split()))]


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class PublishedTable(_Keys):
    source: str
    measures: Words
    """Its columns, as named in `measures.py`."""
    published: dict[str, Words]
    """Its rows by label, with "-" for a figure that is not printed."""
    site: str = ""
    """Whose indices it has: a plant's, or those of all "demands" or all "plants" together."""
    schedule_of: str | None = None
    """The label whose best run it shows. Its rows are then periods."""


class Experiment(_Keys):
    title: str
    subject: str
    """A built-in system or a test function."""
    tables: list[PublishedTable]
    """Their rows say which methods are run."""
    evaluations: int
    runs: int = 10
    options: Settings = {}
    """Keywords of `compare`."""
    changed: dict[str, Settings] = {}
    """By label: settings that replace the paper's usual ones."""
    defaults: bool = False
    """Whether the paper's usual settings do not apply."""
    sweeps: str | None = None
    """The method whose parameters the labels set, as in "population=20" or "cognitive=social=2"."""
    front: bool = False
    order: list[str] = []
    """The published order of the methods, the best first."""
    headline: Words = ["mean"]
    """The measures under the JSON key "published"."""
    figures: list[Literal["convergence", "schedules"]] = []
    note: Prose = ""


class Paper(_Keys):
    citation: str
    penalty: Settings
    """Keywords of `solve` for the paper's own treatment of the limits."""
    penalty_note: Prose
    not_run: list[tuple[str, str]]
    """What is left out, and why."""
    methods: dict[str, Settings]
    """The usual settings by label."""
    changes: dict[str, Settings] = {}
    """By built-in case: the paper's limits that the case leaves out, as for `System.replace`."""
    experiments: list[Experiment]

    def settings(self, experiment: Experiment) -> dict[str, Settings]:
        """Each of the experiment's labels, with its keywords for `compare`."""
        usual, changed = {} if experiment.defaults else self.methods, experiment.changed

        def of(label: str) -> Settings:
            if (method := experiment.sweeps) is None:
                return usual.get(label, {}) | changed.get(label, {})
            *names, value = label.split("=")
            base = {"method": method} | usual[method] | changed.get(method, {})
            return base | dict.fromkeys(names, float(value)) | changed.get(label, {})

        tables = (table for table in experiment.tables if table.schedule_of is None)
        return {label: of(label) for table in tables for label in table.published}


@cache
def paper_named(name: str) -> Paper:
    one_of("paper", name, sorted(path.stem for path in _FOLDER.glob("*.toml")))
    return Paper(**tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8")))
