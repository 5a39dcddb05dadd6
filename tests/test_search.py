"""Searches of a system: the two treatments of limits, and the run loop."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import forebay as fb
from examples import BEST_KNOWN, case, loss, pond, random_network

SEARCHES = [method.name for method in fb.methods() if method.kind == "search"]


@pytest.mark.parametrize(
    ("name", "within"),
    [
        ("four-reservoir", 1e-5),
        ("ten-reservoir", 1e-4),
        ("wujiang-dry", 1e-3),
        ("wujiang-normal", 1e-3),
        ("wujiang-wet", 1e-3),
    ],
)
def test_lshade_reaches_the_best_known_value_in_every_run(name, within):
    system = case(name)
    for seed in range(1, 11):
        result = fb.solve(system, "lshade", evaluations=50_000, seed=seed)
        assert result.feasible
        assert loss(result, BEST_KNOWN[name]) < within


@pytest.mark.parametrize("name", ["dez-supply", "dez-power", "brazil-120"])
def test_lshade_is_feasible_on_long_records(name):
    assert fb.solve(case(name), "lshade", seed=1).feasible


@pytest.mark.parametrize("method", SEARCHES)
def test_every_method_is_feasible_on_every_built_in_case(method):
    for name in fb.cases():
        # One run of bat in twenty misses Min River's firm power.
        assert any(fb.solve(name, method, seed=seed).feasible for seed in (1, 2)), name


@pytest.mark.parametrize("method", SEARCHES)
def test_every_method_averages_97_percent_on_four_reservoirs(method):
    runs = fb.compare("four-reservoir", [method], runs=10, seed=1).runs
    assert runs["feasible"].all()
    assert runs["objective"].mean() > 0.97 * BEST_KNOWN["four-reservoir"]


def test_the_penalised_optimum_breaks_the_limits():
    result = fb.solve(
        "four-reservoir", "lshade", constraints="penalty", penalty=60, evaluations=500_000, seed=1
    )
    assert result.penalized == approx(308.8302, abs=1e-4)
    assert max(violation.amount for violation in result.violations) == approx(0.062, abs=1e-3)
    assert (result.feasible, result.gap) == (False, None)
    assert result.objective > result.penalized > result.bound


def test_a_penalty_with_another_exponent():
    # Each unit beyond the 11 that there are earns 1 and costs 0.5 v^3, so v^2 = 2/3.
    result = fb.solve(pond(), "de", penalty=0.5, penalty_exponent=3, seed=1)
    assert result.objective == approx(11 + (2 / 3) ** 0.5, abs=1e-5)


def test_storages_as_the_variables_under_a_penalty():
    # With no inflow and 5 in store, raising the storage by v needs a release of -v. That moves v
    # from the period that pays 1 to the one that pays 3, and costs 2 v^2, so v = 1/2.
    keys = {"inflow": 0, "outlets": {"out": {"max": 9, "benefit": [1, 3]}}}
    system = pond(2, storage={"initial": 5, "final": 0, "max": 10}, **keys)
    result = fb.solve(system, "de", penalty=2, variables="storage", seed=1)
    assert result.releases.to_numpy().ravel() == approx([-0.5, 5.5], abs=1e-6)
    assert (result.penalized, result.feasible) == (approx(15.5), False)
    assert result.history.iloc[-1] == approx(15.5)
    assert fb.solve(system, **result.settings) == result


@given(st.integers(0, 10**6))
def test_searched_storages_keep_their_limits_and_score_as_they_simulate(seed):
    system = fb.System(random_network(seed))
    result = fb.solve(system, "de", penalty=1, variables="storage", evaluations=200, seed=seed)
    assert result.history.iloc[-1] == approx(result.penalized, rel=1e-4)
    operated = {name for name, _ in system.outlets}
    assert not [v for v in result.violations if v.reservoir in operated and "storage" in v.limit]


def test_the_hybrid_solves_the_step_function_and_krill_descend_ackleys():
    step = fb.compare("step", ["bat-pso"], evaluations=200_000, seed=1)
    assert step.summary["success_rate"].item() >= 0.8
    ackley = fb.compare("ackley", ["krill"], runs=5, evaluations=120_000, seed=1)
    assert ackley.runs["objective"].median() < 0.01


@given(st.integers(0, 10**6), st.sampled_from(["fraction", "storage"]))
def test_repair_never_beats_the_linear_program(seed, variables):
    system = fb.System(random_network(seed, linear=True))
    exact, found = (
        fb.solve(system, "lp"),
        fb.solve(system, "de", evaluations=3000, seed=seed, variables=variables),
    )
    assert exact.feasible or not found.feasible
    if found.feasible:
        assert found.objective <= exact.objective + 1e-6 * max(abs(exact.objective), 1)


@given(st.integers(0, 10**6), st.sampled_from(["fraction", "storage"]))
def test_any_point_is_repaired_for_a_lone_reservoir_that_can_be_operated(seed, variables):
    document = random_network(seed)
    alone = {
        key: value for key, value in document["reservoirs"]["R0"].items() if key != "downstream"
    }
    alone["outlets"] = {
        name: keys | ({"to": "outside"} if "to" in keys else {})
        for name, keys in alone["outlets"].items()
    }
    system = fb.System(document | {"reservoirs": {"R0": alone}, "constraints": {}})
    first_try = fb.solve(system, "de", evaluations=1, seed=seed, variables=variables)
    assert first_try.feasible or first_try.status == "proven infeasible"


def test_repair_spills_on_purpose_for_a_need_downstream():
    upper = {
        "storage": {"initial": 10, "max": 10},
        "downstream": "B",
        "outlets": {"out": {"max": 1, "benefit": 1}},
    }
    system = fb.System(
        time={"periods": 2},
        objective={"maximize": "benefit"},
        reservoirs={"A": upper, "B": {"outflow": {"min": 4}}},
    )
    result = fb.solve(system, "lshade", evaluations=5000, seed=1)
    assert result.feasible
    assert result.objective == approx(2)


@given(st.integers(0, 10**6), st.sampled_from(SEARCHES), st.sampled_from(["repair", "penalty"]))
def test_a_seed_gives_one_result_at_any_thread_count(seed, method, constraints):
    system = fb.System(random_network(seed))
    one, two = (
        fb.solve(system, method, evaluations=700, seed=seed, constraints=constraints, threads=n)
        for n in (1, 3)
    )
    assert one == two


@pytest.mark.parametrize("method", SEARCHES)
def test_generations_shared_among_threads_give_the_same_result(method):
    # Large enough that a generation is really spread over the threads.
    system = fb.load("four-reservoir")
    long = pond(4000, outlets={"out": {"max": 4, "benefit": np.sin(np.arange(4000)) + 1}})
    one, two = (fb.solve(long, method, evaluations=403, seed=5, threads=n) for n in (1, 2))
    assert one == two
    assert one.evaluations == 403
    assert fb.solve(system, method, evaluations=300, seed=5) != fb.solve(
        system, method, evaluations=300, seed=6
    )


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    first = fb.solve("four-reservoir", "pso", evaluations=2000)
    assert fb.solve("four-reservoir", **first.settings) == first
    assert fb.solve("four-reservoir", "pso", evaluations=2000).seed != first.seed


def test_the_history_rises_to_the_result():
    result = fb.solve("ten-reservoir", "ga", seed=1)
    history = result.history.dropna()
    assert history.is_monotonic_increasing
    assert history.index.is_monotonic_increasing
    assert history.iloc[-1] == approx(result.objective)
    assert (result.stop, result.evaluations) == ("evaluations", 50_000)


def test_a_time_limit_stops_a_search():
    assert fb.solve("four-reservoir", "pso", time_limit=0.05).stop == "time_limit"
    roomy = fb.solve("four-reservoir", "pso", evaluations=1000, time_limit=1000, seed=1)
    assert roomy.objective == fb.solve("four-reservoir", "pso", evaluations=1000, seed=1).objective


@pytest.mark.parametrize("method", ["pso", "nlp", "dp"])
def test_an_interrupt_carries_the_best_so_far(method):
    def interrupt(done, total):
        raise KeyboardInterrupt

    grid = {"grid": 3000} if method == "dp" else {}
    with pytest.raises(fb.Interrupted) as stop:
        fb.solve("karun4", method, evaluations=10**12, progress=interrupt, **grid)
    assert stop.value.result.stop == "interrupted"
    assert stop.value.result.feasible


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"method": "crw"}, "Did you mean 'crow'"),
        ({"method": "crow", "flight": 2}, r"no parameter 'flight'.*flight_length \(0 to 10\)"),
        ({"method": "crow", "awareness": 2}, "awareness = 2 is outside 0 to 1"),
        ({"method": "crow", "population": 20.5}, "not a whole number"),
        ({"method": "crow", "population": float("nan")}, "population must be a number"),
        ({"method": "moth-swarm", "population": 10, "pathfinders": 20}, "4 to population"),
        ({"method": "pso", "evaluations": 0}, "evaluations must be a whole number"),
        ({"method": "pso", "seed": -1}, "seed must be"),
        (
            {"method": "pso", "constraints": "repair", "penalty": 3},
            "only with constraints 'penalty'",
        ),
        ({"method": "lp", "penalty": 3}, "takes no penalty"),
        ({"method": "lp", "population": 3}, "It takes none"),
        ({"method": "nsga2"}, "is for pareto"),
    ],
)
def test_faulty_settings_are_refused(keywords, words):
    with pytest.raises(fb.InputError, match=words):
        fb.solve("four-reservoir", **keywords)


def test_a_population_too_large_for_memory_is_refused():
    with pytest.raises(fb.InputError, match="over the limit of 50,000,000"):
        fb.solve(pond(20_000), "de", population=5000)
