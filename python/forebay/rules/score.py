"""The one score of all policies, and the parts of a record that they are fitted and tested on.

No policy knows when a record ends. The change in storage is credited or charged at the training
part's mean water value, and foresight optimises that same score.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from forebay import _core
from forebay.arguments import one_of, whole
from forebay.arrays import Floats, Indices
from forebay.errors import InputError
from forebay.horizon import Horizon, periods_in_a_year
from forebay.model import ensembles
from forebay.model.records import Cost, Expression, Term
from forebay.model.system import System
from forebay.model.windows import ending_at_least, window
from forebay.progress import Report
from forebay.results.result import Origin, Result
from forebay.rules.seasons import seasons_by_step
from forebay.solvers import default
from forebay.solvers.solve import solve


@dataclass(frozen=True)
class Stretch:
    """The traces of the training or the test part."""

    traces: list[System]
    first: int
    """Its first period in the whole record."""
    tail: float
    """The aim is the mean over this share of the traces, the worst ones."""


@dataclass(frozen=True)
class Training(Stretch):
    whole_system: System
    past: System
    """The training part as one record: the system's own, or the first of the given traces."""
    cycle: int | None
    seed: int
    threads: int

    def _seasons(self, periods: int) -> Indices:
        """Of the record's first periods. Without a calendar or a cycle there is one season."""
        own = self.past._horizon
        cycle = self.cycle or (1 if own.start is None else None)
        return seasons_by_step(Horizon(periods, own.step, own.start), cycle)

    def _values_by_period(self) -> Floats:
        """Those of the best schedule with foresight that does not live on the initial storage: it
        ends with as much, or with the system's final storage if that is more. Failing that it ends
        anywhere, and failing that too, water is worth the most that it could earn."""
        network, stated = self.past.compiled, self.whole_system.compiled.reservoirs
        endings = {
            r.name: min(max(r.initial, own.ending[0]), r.storage.max[-1])
            for r, own in zip(network.reservoirs, stated, strict=True)
            if r.stores
        }
        for known in (ending_at_least(self.past, endings), self.past):
            if (values := solve(known, threads=self.threads)._origin.water_values) is not None:
                return np.asarray(values, dtype=np.float64)
        highest = np.array(network.river.highest_water_values(), dtype=np.float64)
        return np.asarray(np.outer(highest, np.ones(network.periods)), dtype=np.float64)

    @cached_property
    def water_values(self) -> Floats:
        """By site and season: the mean value of stored water at the season's start. A season that
        the training part lacks has the mean of all."""
        own, stores = self.past._horizon, [r.stores for r in self.past.compiled.reservoirs]
        count = self.cycle or (1 if own.start is None else periods_in_a_year(own.step))
        if not any(stores):
            return np.zeros((len(stores), count))
        values, seasons = self._values_by_period(), self._seasons(own.periods)
        values, seen = np.where(np.c_[stores], values, 0.0), np.bincount(seasons, minlength=count)
        means = np.array([np.bincount(seasons, row, count) for row in values]) / np.maximum(seen, 1)
        return np.asarray(np.where(seen > 0, means, values.mean(axis=1, keepdims=True)))

    def prices(self, part: Stretch) -> Floats:
        """By site: what a unit more in store at the end of `part` takes off its cost."""
        following = part.first + part.traces[0].periods
        return np.asarray(self.water_values[:, self._seasons(following + 1)[-1]])


def parts_of(
    system: System,
    train: int,
    cycle: int | None,
    ensemble: Any,
    tail: float,
    test_on: str,
    seed: int,
    threads: int,
) -> tuple[Training, Stretch | None]:
    """The arguments are those of `fit_rule`."""
    is_given, is_real = (
        isinstance(ensemble, Sequence),
        one_of("test_on", test_on, ("traces", "record")) == "record",
    )
    draws = None if is_given or ensemble is None else whole("ensemble", ensemble, 1, 10_000)
    if isinstance(ensemble, str) or (is_given and not ensemble):
        raise InputError("ensemble must be a number of traces to draw, or a list of traces")
    ensembles.check_size(system, len(ensemble) if is_given else draws or 1)
    records = [ensembles.with_trace(system, trace) for trace in ensemble] if is_given else [system]
    random = np.random.default_rng(seed)

    def traces(first: int, stop: int) -> list[System]:
        cut = [window(record, np.arange(first, stop)) for record in records]
        return ensembles.resampled(cut[0], draws, cycle, random) if draws else cut

    trained_on = traces(0, train)
    past = window(system, np.arange(train)) if draws else trained_on[0]
    training = Training(trained_on, 0, tail, system, past, cycle, seed, threads)
    if train == system.periods:
        # Given traces leave all of the record unseen.
        return training, Stretch(
            [window(system, np.arange(train))], 0, tail
        ) if is_real and is_given else None
    tested_on = (
        [window(system, np.arange(train, system.periods))]
        if is_real
        else traces(train, system.periods)
    )
    return training, Stretch(tested_on, train, tail)


def score(results: Sequence[Result], prices: Floats, tail: float) -> tuple[float, float]:
    """The aim over the worst `tail` share of the results, and the cost of their storage change."""
    storages = np.array([result._trajectory.storage for result in results])
    charges = (storages[:, :, 0] - storages[:, :, -1]) @ prices
    costs = np.array([result._trajectory.cost for result in results]) + charges
    weights = _core.tail_weights(costs.tolist(), [1 / len(costs)] * len(costs), tail)
    return float(results[0].system.compiled.sign * costs @ weights), float(charges @ weights) + 0.0


def with_foresight(trace: System, prices: Floats, threads: int, report: Report) -> Result:
    """The schedule with the best score, given every inflow in advance."""
    network, started = trace.compiled, time.perf_counter()
    credits = tuple(
        Cost(
            Expression.of("storage", k),
            "linear",
            np.full(trace.periods, price),
            first=trace.periods - 1,
            is_final=True,
        )
        for k, price in enumerate(prices)
        if price
    )
    ending = [Term("final_storage", "water left", 1.0, -1.0, credits)] if credits else []
    river = replace(network, terms=(*network.terms, *ending)).river
    best = default.optimise(river, "auto", threads=threads, report=report)
    if best.stop == "interrupted":
        raise KeyboardInterrupt
    origin = Origin(best.method, {}, best.steps, time.perf_counter() - started, best.stop)
    return Result._of(trace, best.trajectory, origin)
