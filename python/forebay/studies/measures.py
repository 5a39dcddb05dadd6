"""Our own values for the columns of a published table.

Under a penalty all runs count, with their penalised values. Under repair the feasible runs count.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from forebay.arrays import Floats
from forebay.results.indices import indices
from forebay.results.result import Result
from forebay.studies import statistics
from forebay.studies.papers import PublishedTable
from forebay.studies.study import Study
from forebay.studies.trials import Answer

Rows = dict[str, dict[str, float]]
"""By label, then by measure."""

_RANKED_BY = {
    "time_reliability": -1,
    "volumetric_reliability": -1,
    "mean_shortfall": 1,
    "rmse": 1,
    "mae": 1,
}


def _value(run: Answer) -> float:
    """NaN for a run that does not count."""
    if not isinstance(run, Result):
        return run.objective
    if run.penalized is not None:
        return run.penalized
    return run.objective if run.feasible else math.nan


def _outlets_at(result: Result, site: str) -> list[int]:
    return [k for k, (name, _) in enumerate(result.system.outlets) if site in ("", name)]


def _indices(result: Result, site: str) -> dict[str, float]:
    """Of all demands in volumes, of all plants in GWh, or of one reservoir's plants in MW."""
    network, trajectory = result.system.compiled, result._trajectory
    if site == "demands":
        demands = {k: o.demand for k, o in enumerate(network.outlets) if o.demand is not None}
        delivered = trajectory.releases[list(demands)].sum(axis=0)
        target = np.sum(list(demands.values()), axis=0)
    else:
        outlets = _outlets_at(result, "" if site == "plants" else site)
        unit = network.hours / 1000 if site == "plants" else np.ones(network.periods)
        delivered = trajectory.power[outlets].sum(axis=0) * unit
        target = sum(p.capacity for k in outlets if (p := network.outlets[k].plant)) * unit
    found = indices(delivered, target)
    shortfall = found["vulnerability_mean"] / target.mean()
    return found | {"delivered": delivered.mean(), "mean_shortfall": shortfall}


def _series(result: Result, measure: str) -> Floats:
    """Of a measure such as "power@Dongfeng", or "power" for all the plants."""
    kind, _, site = measure.partition("@")
    system, trajectory, outlets = result.system, result._trajectory, _outlets_at(result, site)
    if kind == "outflow":
        volumes = trajectory.outflow[system.reservoirs.index(site)]
        return np.asarray(volumes * system.compiled.flow_per_volume)
    if kind == "head":
        return np.asarray(trajectory.head[outlets[0]])
    by_outlet = system.compiled.energy(trajectory.power) if kind == "energy" else trajectory.power
    return np.asarray(by_outlet[outlets].sum(axis=0))


def _of_schedule(result: Result, table: PublishedTable, study: Study | None) -> dict[str, float]:
    found = _indices(result, table.site) if table.site else {}
    if energies := [name for name in table.measures if name.startswith("energy@")]:
        found |= {name: _series(result, name).sum() for name in energies}
        found["energy@others"] = _series(result, "energy").sum() - sum(
            map(found.__getitem__, energies)
        )
    if study and table.measures[0].startswith("agreement_") and study._reference:
        agreement = statistics.agreement(result._releases, study._reference._releases)
        found |= {f"agreement_{name}": value for name, value in agreement.items()}
    return found


def _of_runs(runs: Sequence[Answer], table: PublishedTable, study: Study) -> dict[str, float]:
    counted = [run for run in runs if not math.isnan(_value(run))]
    found = statistics.spread(np.array([_value(run) for run in counted]), study._sign)
    arrivals = np.array([study._evaluations_to_success(run) for run in runs])
    found |= {
        "seconds": statistics.mean([run.seconds for run in runs]),
        "error": math.nan if study.optimum is None else found["mean"] - study.optimum,
        "success_rate": np.isfinite(arrivals).mean(),
        "evaluations_to_success": statistics.mean(arrivals),
    }
    results = [run for run in runs if isinstance(run, Result)]
    found |= {"feasible": statistics.mean([run.feasible for run in results])} if results else {}
    each = [_of_schedule(run, table, study) for run in counted if isinstance(run, Result)]
    return found | {
        name: statistics.mean([run[name] for run in each]) for name in (each or [{}])[0]
    }


def _add_ranks(rows: Rows) -> None:
    """Compromise programming over five indices with equal weights, as Ehteram et al. 2019 do it."""
    costs = [
        [s * row.get(name, math.nan) for name, s in _RANKED_BY.items()] for row in rows.values()
    ]
    for norm, distances in statistics.compromise(np.array(costs), np.ones(len(_RANKED_BY))).items():
        for row, own in zip(rows.values(), distances, strict=True):
            row[f"rank_{norm}"] = 1 + int((distances < own - 1e-12).sum())


def _chosen(rows: Rows, table: PublishedTable) -> Rows:
    return {
        label: {name: row.get(name, math.nan) for name in table.measures}
        | {name: value for name, value in row.items() if name == "feasible"}
        for label, row in rows.items()
    }


def of_study(study: Study, table: PublishedTable) -> Rows:
    if table.schedule_of is None:
        rows = {label: _of_runs(study._groups[label], table, study) for label in table.published}
        if "rank_p1" in table.measures:
            _add_ranks(rows)
        return _chosen(rows, table)
    best = study._best_of(table.schedule_of)
    assert isinstance(best, Result)
    series = {name: _series(best, name) for name in table.measures}
    return {t: {name: own[int(t) - 1] for name, own in series.items()} for t in table.published}


def of_picks(picks: Mapping[str, Result | None], table: PublishedTable) -> Rows:
    rows = {name: _of_schedule(pick, table, None) if pick else {} for name, pick in picks.items()}
    return _chosen(rows, table)


def order_tests(study: Study, order: Sequence[str]) -> Iterator[dict[str, Any]]:
    """For each method and the next in a published order, whether a rank test puts them that way."""
    costs = {label: [study._sign * _value(run) for run in study._groups[label]] for label in order}
    samples = {label: np.nan_to_num(own, nan=np.inf) for label, own in costs.items()}
    for test in statistics.mann_whitney(samples):
        if (test["first"], test["second"]) in list(itertools.pairwise(order)):
            verdicts = {test["first"]: "holds", test["second"]: "reversed", None: "not shown"}
            named = {key: test[key] for key in ("first", "second", "p", "p_holm")}
            yield named | {"verdict": verdicts[test["better"]]}
