"""lp, qp, nlp and dp: optima, bounds, water values and diagnoses."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog, minimize

import forebay as fb
import reference
from examples import BEST_KNOWN, case, dam, loss, pond, random_cascade, random_network

WIDE_GAPS = dict.fromkeys(
    ["nile", "nile-goals", "folsom-flood", "conowingo-pumped", "hoa-binh"], 0.05
) | {"zambezi": 0.15}
LINEAR = ["four-reservoir-larson", "four-reservoir", "ten-reservoir"]


@pytest.mark.parametrize("name", LINEAR)
def test_lp_gives_the_proven_optimum(name):
    result = fb.solve(name)
    assert (result.method, result.status, result.gap) == ("lp", "optimal", 0)
    assert result.objective == approx(BEST_KNOWN[name], abs=1e-6)
    assert fb.solve(name, "crow", evaluations=500, seed=1).bound == approx(
        BEST_KNOWN[name], abs=1e-6
    )


@pytest.mark.parametrize(
    "name", [name for name in BEST_KNOWN if name not in [*LINEAR, "brazil-1032"]]
)
def test_auto_reaches_the_best_known_value(name):
    result = fb.solve(case(name))
    assert result.feasible
    assert loss(result, BEST_KNOWN[name]) < 1e-4
    assert result.gap < WIDE_GAPS.get(name, 0.01)
    packed = result._packed()
    objective, _, breach = reference.simulate(
        result.system.to_dict(), packed["releases"], packed["spill"]
    )
    assert objective == approx(result.objective, rel=1e-9)
    assert breach < 1e-3


@pytest.mark.parametrize("name", ["karun4", "dez-supply", "dez-power"])
def test_dp_agrees_with_auto(name):
    by_dp = fb.solve(case(name), "dp")
    assert by_dp.feasible
    assert by_dp.objective == approx(fb.solve(by_dp.system).objective, rel=1e-4)


@pytest.mark.parametrize("name", ["ten-reservoir", "wujiang-dry"])
def test_dp_on_several_reservoirs_comes_close(name):
    result = fb.solve(name, "dp")
    assert result.feasible
    assert loss(result, BEST_KNOWN[name]) < 0.005


@pytest.mark.parametrize(
    ("name", "method", "words"),
    [
        ("bhadra", "dp", "Bhadra has 3 outlets"),
        ("wujiang-dry", "lp", "the head at Hongjiadu varies"),
        ("karun4", "qp", "varies"),
    ],
)
def test_a_method_refuses_by_name_what_it_cannot_take(name, method, words):
    with pytest.raises(fb.InputError, match=f"{method} cannot take this system.*{words}"):
        fb.solve(name, method)


@pytest.mark.parametrize("method", ["auto", "nlp", "dp"])
def test_squared_deficits_share_a_shortage_evenly(method):
    # 5 + 4 x 1 units of water against 4 x 4 of demand leaves 7/4 short in each period.
    system = pond(4, {"minimize": "supply_deficit"}, inflow=1, outlets={"out": {"demand": 4}})
    result = fb.solve(system, method)
    assert result.method == method.replace("auto", "qp")
    assert result.objective == approx(4 * (7 / 16) ** 2, rel=1e-6)
    assert result.releases["A", "out"].to_numpy() == approx(2.25, abs=5e-3)
    if method != "dp":
        assert result.water_values["A"].to_numpy() == approx(2 * 7 / 16 / 4, rel=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_nlp_matches_an_independent_solver(seed):
    document = random_cascade(seed, count=2, periods=5)
    system = fb.System(document)
    result = fb.solve(system)

    def run(x):
        flows = dict(zip(system.reservoirs, 100 * x.reshape(2, 2, 5), strict=True))
        no_overflow = {
            name: keys | {"spillway": False} for name, keys in document["reservoirs"].items()
        }
        releases = {name: {"turbines": own[0]} for name, own in flows.items()}
        return reference.simulate(
            document | {"reservoirs": no_overflow},
            releases,
            {n: own[1] for n, own in flows.items()},
        )

    def room(x):
        limits = [
            (np.array(run(x)[1][name]), keys["storage"])
            for name, keys in document["reservoirs"].items()
        ]
        return (
            np.concatenate(
                [np.r_[s - own["min"], own["max"] - s, s[-1] - own["final"]] for s, own in limits]
            )
            / 100
        )

    most = [
        [keys["outlets"]["turbines"]["max"] / 100, 99] for keys in document["reservoirs"].values()
    ]
    other = minimize(
        lambda x: -run(x)[0] / 100,
        np.full(20, 0.3),
        method="SLSQP",
        bounds=[(0, m) for m in np.repeat(most, 5)],
        constraints={"type": "ineq", "fun": room},
    )
    assert room(other.x).min() > -1e-5
    assert -1e-4 < result.objective / (-100 * other.fun) - 1 < 1e-2


@given(st.integers(0, 10**6))
def test_no_feasible_schedule_beats_the_bound(seed):
    system = fb.System(random_network(seed))
    results = [fb.solve(system), fb.solve(system, "lshade", evaluations=10_000, seed=seed)]
    assert results[0].feasible or not results[1].feasible
    for result in filter(lambda result: result.feasible, results):
        # The bound as it was worked out, before a result rounds it to its own objective.
        assert result.objective <= -result._least_cost + 1e-6 * max(abs(result.objective), 1)


@given(st.integers(0, 10**6))
def test_no_schedule_of_one_reservoir_beats_its_bound(seed):
    document = random_network(seed)
    keys = {
        key: value for key, value in document["reservoirs"]["R0"].items() if key != "downstream"
    }
    outlet = (
        keys["outlets"]["a"]
        | {"benefit": 0.01}
        | ({"to": "outside"} if "to" in keys["outlets"]["a"] else {})
    )
    outlet["plant"] = outlet["plant"] | {"price": 1}
    system = fb.System(document | {"reservoirs": {"R0": keys | {"outlets": {"a": outlet}}}})
    for result in (fb.solve(system), fb.solve(system, "dp")):
        if result.feasible:
            assert result.objective <= -result._least_cost + 1e-6


def test_a_local_optimum_is_not_called_proven():
    assert fb.solve("wujiang-wet").status == "feasible"


def test_a_plant_is_lifted_into_its_head_range():
    # It starts too low to run, and no slope says that waiting would pay.
    plant = {"capacity": 100, "coefficient": 8, "tailwater": 0, "min_head": 80}
    outlets = {
        "out": {"max": 200, "plant": plant},
        "canal": {"to": "outside", "max": 5, "benefit": 0},
    }
    time = {"start": "2020-01-01", "step": "month", "periods": 12}
    system = dam(
        time,
        storage={"initial": 100, "max": 1000},
        level_curve={"polynomial": [50, 0.05]},
        outlets=outlets,
    )
    searched = fb.solve(system, "lshade", evaluations=300_000, seed=1)
    assert fb.solve(system).objective >= searched.objective * (1 - 1e-4)


def test_tabulated_curves_do_not_trap_it():
    document = fb.load("wujiang-normal").to_dict()
    for keys in (keys for keys in document["reservoirs"].values() if "level_curve" in keys):
        x = np.linspace(keys["storage"]["min"], keys["storage"]["max"], 4)
        keys["level_curve"] = {
            "points": np.c_[x, np.polyval(keys["level_curve"]["polynomial"][::-1], x)]
        }
    system = fb.System(document)
    assert fb.solve(system).objective >= fb.solve(
        system, "lshade", evaluations=500_000, seed=1
    ).objective * (1 - 1e-4)


@pytest.mark.parametrize(
    ("name", "reservoir"),
    [
        ("four-reservoir", "R2"),
        ("wujiang-wet", "Hongjiadu"),
        ("wujiang-dry", "Dongfeng"),
        ("karun4", "Karun4"),
    ],
)
def test_water_values_agree_with_finite_differences(name, reservoir):
    system = fb.load(name)
    result, checked = fb.solve(system), 0
    volume = 1e-3 if name == "four-reservoir" else 5.0
    for period in (1, 4, 7, 10):
        slopes = []
        for step in (volume, -volume):
            inflow = system.inflows[reservoir].to_numpy(copy=True)
            inflow[period] += step / system.compiled.volume_per_flow[period]
            changed = fb.solve(
                system.replace({f"reservoirs.{reservoir}.inflow": inflow}), tolerance=1e-9
            )
            slopes.append(-loss(changed, result.objective) * abs(result.objective) / step)
        if slopes[0] == approx(slopes[1], rel=0.03):  # Elsewhere the optimum is degenerate.
            assert result.water_values[reservoir].iloc[period] == approx(
                np.mean(slopes), rel=0.02, abs=1e-6
            )
            checked += 1
    assert checked >= 2


def test_water_is_not_wasted_where_it_makes_no_difference():
    system = pond(6, {"minimize": "supply_deficit"}, outlets={"out": {"max": 4, "demand": 1}})
    result = fb.solve(system)
    assert result.releases["A", "out"].to_numpy() == approx(1)
    assert result.spill["A"].to_numpy() == approx([1 / 6] * 6)


@pytest.mark.parametrize(
    ("key", "value", "limit", "words"),
    [
        ("reservoirs.Wujiangdu.outflow.min", 900, "outflow.min", "Wujiangdu.*m3/s.*hm3"),
        ("constraints.firm_power", 2500, "firm_power", "firm power.*MW.*GWh"),
    ],
)
def test_an_impossible_limit_is_named(cli, tmp_path, key, value, limit, words):
    system = fb.load("wujiang-dry").replace({key: value})
    result = fb.solve(system)
    assert (result.status, result.bound, result.gap) == ("proven infeasible", None, None)
    assert {violation.limit for violation in result.violations} == {limit}
    assert len(result.diagnosis) == 1
    assert re.search(words, result.diagnosis[0])
    finished = cli("solve", system.save(tmp_path / "system.toml"))
    assert finished.status == 1
    assert limit in finished.out


def test_the_nearest_schedule_misses_by_the_water_that_is_not_there():
    result = fb.solve(pond(4, storage={"initial": 5, "max": 10, "final": 5}, outflow={"min": 3}))
    assert {violation.limit for violation in result.violations} == {"outflow.min"}
    assert sum(violation.amount for violation in result.violations) == approx(4)
    assert result.objective == approx(8)


def test_a_search_that_finds_nothing_does_not_claim_a_proof():
    result = fb.solve(
        fb.load("wujiang-dry").replace({"constraints.firm_power": 1050}),
        "ga",
        evaluations=20,
        seed=1,
    )
    assert result.status == "none found"


def test_a_time_limit_returns_what_there_is():
    result = fb.solve("bhadra", time_limit=1e-6)
    assert (result.stop, result.feasible) == ("time_limit", True)


def test_a_proof_of_infeasibility_allows_for_the_tolerance():
    def status(final):
        system = pond(inflow=0, storage={"initial": 100, "max": 200, "final": final})
        return fb.simulate(system, {"A": 1}).status

    assert (status(100.000005), status(100.001)) == ("infeasible", "proven infeasible")


def test_a_quadratic_program_that_cycles_is_handed_on():
    system = dam(
        {"start": "2022-01-01", "step": "month", "periods": 12},
        inflow=[61, 78, 88, 88, 78, 61, 40, 22, 12, 12, 22, 40],
        storage={"initial": 400, "min": 100, "max": 600, "final_min": 400},
        outlets={"out": {"max": 80, "plant": {"capacity": 60, "efficiency": 0.9, "head": 80}}},
    ).replace(
        {
            "objective.maximize": ["energy", {"term": "supply_deficit", "weight": -10}],
            "reservoirs.B": {
                "outflow": {"min": 5},
                "outlets": {"canal": {"to": "outside", "demand": list(range(1, 13))}},
            },
            **{
                f"reservoirs.A.{key}": value
                for key, value in {"downstream": "B", "delay": 1, "in_transit": 50}.items()
            },
        }
    )
    result = fb.solve(system)
    assert (result.status, result.objective) == ("optimal", approx(309.2834, abs=1e-4))


def steadiest_and_fullest(result):
    """By SciPy, for a lone reservoir that supplies the same: the least peak outflow, with that the
    least peak spill, and with both the highest mean storage."""
    (keys,) = result.system.to_dict()["reservoirs"].values()
    periods, limits = result.system.periods, keys["storage"]
    supplied = np.minimum(
        result.releases.iloc[:, 0], keys["outlets"]["supply"]["demand"]
    ).to_numpy()
    gains = np.array(keys["inflow"], dtype=float) - supplied
    gains[0] += limits["initial"]
    # The variables are the storages, the spills, the peak outflow and the peak spill.
    each, none = sparse.eye(periods), sparse.csr_array((periods, periods))
    peaks = [np.tile(-np.eye(2)[k], (periods, 1)) for k in (0, 1)]
    balances = sparse.hstack([each - sparse.eye(periods, k=-1), each, np.zeros((periods, 2))])
    under_peaks = sparse.vstack([sparse.hstack([none, each, peak]) for peak in peaks])
    bounds = [(limits["min"], limits["max"])] * periods + [(-1e-7, None)] * (periods + 2)

    def least(cost):
        return linprog(
            cost, under_peaks, np.r_[-supplied, 0 * supplied], balances, gains, bounds
        ).fun

    found = []
    for place in (-2, -1):
        found.append(least(np.eye(1, len(bounds), len(bounds) + place)[0]))
        bounds[place] = (0, found[-1] + 1e-7)
    return [*found, -least(np.r_[-np.ones(periods), np.zeros(periods + 2)]) / periods]


def flashy_river(exponent):
    random = np.random.default_rng(3)
    lake = {
        "inflow": random.lognormal(0.3, 1.2, 400).clip(max=45),
        "storage": {"initial": 50, "min": 10, "max": 100},
        "outflow": {"max": 15},
        "outlets": {"supply": {"demand": random.uniform(1, 4, 400)}},
    }
    objective = {"minimize": {"term": "supply_deficit", "exponent": exponent}}
    return fb.System(time={"periods": 400}, objective=objective, reservoirs={"Lake": lake})


@pytest.mark.parametrize("system", [1, 1.5, 2, "folsom"])
def test_of_equally_good_schedules_the_steadiest_and_then_the_fullest_is_returned(system):
    result = fb.solve(case(system) if system == "folsom" else flashy_river(system))
    assert result.status == "optimal"
    spill = result.spill.iloc[:, 0]
    peak_outflow = (result.releases.iloc[:, 0] + spill).max()
    found = [peak_outflow, spill.max(), result.storage.iloc[1:, 0].mean()]
    assert found == approx(steadiest_and_fullest(result), rel=1e-4)
    # Where water is about to be spilled, no trace of a shortage is left.
    table = result.schedule
    assert table["shortage"][table["spill"] > 0].max() == 0


def test_an_upper_reservoir_spills_only_what_is_needed_below():
    system = fb.System(
        time={"periods": 4},
        objective={"minimize": "supply_deficit"},
        reservoirs={
            "Upper": {"inflow": 1, "storage": {"initial": 10, "max": 20}, "downstream": "Town"},
            "Town": {"outlets": {"pipe": {"to": "outside", "demand": [0, 3, 0, 2]}}},
        },
    )
    assert fb.solve(system).spill["Upper"].to_numpy() == approx([0, 3, 0, 2], abs=1e-9)


@pytest.mark.parametrize("name", ["bhadra", "wujiang-wet"])
def test_threads_do_not_change_the_answer(name):
    one, two = (fb.solve(name, restarts=4, threads=threads) for threads in (1, 2))
    assert one == two
