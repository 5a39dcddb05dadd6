"""System files and systems built in Python: what is refused, and what must come out equal."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import forebay as fb
from examples import dam, pond, random_network

GOOD = """
format = 1
[time]
periods = 3
[objective]
maximize = "benefit"
[reservoirs.A]
downstream = "B"
inflow = [1, 2, 3]
storage = { initial = 5, min = 1, max = 10 }
outlets.out = { max = 4, benefit = 1 }
[reservoirs.B]
inflow = 1
"""


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("inflow = 1\n", "inflw = 1\n", "reservoirs.B.inflw: unknown key. Did you mean 'inflow'?"),
        ("inflow = 1\n", 'downstream = "A"\n', "runs in a loop: A -> B -> A"),
        (
            "min = 1",
            "min = [1, 11, 1]",
            "reservoirs.A.storage: min (11) is above max (10) in period 2",
        ),
        ("[1, 2, 3]", "[1, nan, 3]", "reservoirs.A.inflow: value 2 is NaN"),
        ("[1, 2, 3]", "[1, 2]", "reservoirs.A.inflow: has 2 values, but there are 3 periods"),
        ("[1, 2, 3]", '{ file = "gone.csv", column = "q" }', "gone.csv: no such file"),
        ("[1, 2, 3]", "[1, true, 3]", "value 2 must be a number"),
        ('"B"', '"b"', "downstream: there is no reservoir 'b'. Did you mean 'B'?"),
        ("format = 1", "format = 2", "reads format 1"),
        ("format = 1", "", "format: is missing"),
        ("periods = 3", "periods = 2000000", "time.periods: must be less than or equal to 1000000"),
        ("periods = 3", 'periods = 3\nstep = "month"', "units: is missing"),
        ("max = 10", "max = 10, final = 12", "storage.final: 12 is outside the last limits"),
        ("max = 4", "max = -4", "outlets.out.max: must not be negative"),
        ('"benefit"', '"energy"', "energy needs an outlet with a plant"),
        ('"benefit"', '"supply_deficit"', "would reward a deficit"),
        ("[time]", "[time", "line 3"),
    ],
)
def test_a_mistake_is_named_with_its_place(cli, tmp_path, old, new, words):
    path = tmp_path / "river.toml"
    path.write_text(GOOD.replace(old, new))
    finished = cli("solve", path, "--json")
    assert (finished.status, finished.out) == (2, "")
    assert "river.toml" in finished.err
    assert words in finished.err


def test_all_mistakes_are_reported_at_once(tmp_path):
    path = tmp_path / "river.toml"
    path.write_text(
        GOOD.replace("inflow = 1\n", 'inflow = "x"\nspilway = true\n')
        .replace("[1, 2, 3]", "[1]")
        .replace("min = 1", "min = 20")
    )
    with pytest.raises(fb.InputError) as raised:
        fb.load(path)
    places = {
        problem.split(":")[0].removeprefix("reservoirs.") for problem in raised.value.problems
    }
    assert places == {"B.inflow", "B.spilway", "A.inflow", "A.storage"}
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding, ending):
    (tmp_path / "s.toml").write_bytes(
        ('name = "Río"' + GOOD).replace("\n", ending).encode(encoding)
    )
    assert fb.load(tmp_path / "s.toml").name == "Río"


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "s.toml").write_bytes(('name = "São Simão"' + GOOD).encode("cp1252"))
    with pytest.warns(fb.InputWarning, match="cp1252"):
        assert fb.load(tmp_path / "s.toml").name == "São Simão"


def places_in(value, place=()):
    yield place
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value[:2])
        if isinstance(value, list)
        else ()
    )
    for key, item in items:
        yield from places_in(item, (*place, key))


ODD = [
    None,
    0,
    -1,
    1,
    3,
    1e-300,
    1e-9,
    1e15,
    -1e15,
    1e308,
    10**18,
    float("nan"),
    float("inf"),
    True,
    "",
    "R0",
    "month",
    "outside",
]
ODD += [
    [],
    [1],
    [[1, 2]],
    {},
    {"monthly": [1] * 12},
    {"polynomial": [1, 1e15, -1e15]},
    {"points": [[0, 5], [1, 1]]},
    {"file": ".", "column": "x"},
]


@settings(max_examples=400)
@given(st.integers(0, 200), st.data())
def test_a_mutated_file_gives_a_result_or_the_packages_own_error(tmp_path_factory, seed, data):
    document = {"format": 1} | random_network(seed)
    *path, last = data.draw(st.sampled_from(list(places_in(document))[1:]))
    parent = document
    for key in path:
        parent = parent[key]
    parent[last] = copy.deepcopy(data.draw(st.sampled_from(ODD)))
    if parent[last] is None:
        del parent[last]
    file = tmp_path_factory.getbasetemp() / "mutated.toml"
    file.write_text(tomli_w.dumps(document))
    try:
        system = fb.check(file).system
        results = [fb.solve(system, restarts=0), fb.solve(system, "de", evaluations=100, seed=1)]
    except fb.ForebayError as error:
        assert str(error)
    else:
        assert all(
            result.to_dict()["objective"] is not None or not result.feasible for result in results
        )


@given(st.integers(0, 10**6))
def test_a_system_is_equal_after_saving_and_after_pickling(tmp_path_factory, seed):
    system = fb.System(random_network(seed))
    assert fb.load(system.save(tmp_path_factory.getbasetemp() / "saved.toml")) == system
    assert pickle.loads(pickle.dumps(system)) == system
    assert system != fb.System(random_network(seed + 1))


@pytest.mark.parametrize("name", fb.cases())
def test_a_built_in_case_is_labelled_plausible_and_saves_without_its_tables(tmp_path, name):
    system = fb.load(name)
    assert system.data and system.provenance
    assert fb.check(system).warnings == []
    assert fb.load(system.save(tmp_path / "s.toml")).inflows.equals(system.inflows)


def test_one_system_in_two_sets_of_units_gives_the_same_energy():
    foot, acre_foot = 0.3048, 1233.48183754752

    def built(volume, flow, length, area, depth, units):
        level = {
            "points": [
                [0, 100 * length],
                [400 * volume, 130 * length],
                [1000 * volume, 150 * length],
            ]
        }
        tailwater = {"polynomial": [60 * length, 0.01 * length / flow]}
        plant = {
            "capacity": 90,
            "coefficient": 8.5,
            "tailwater": tailwater,
            "head_loss": 2 * length,
        }
        return dam(
            units=units,
            inflow=np.array([150, 60, 90]) * flow,
            level={
                "initial": 135 * length,
                "min": 110 * length,
                "max": 150 * length,
                "final": 130 * length,
            },
            storage=None,
            level_curve=level,
            area_curve={"polynomial": [5 * area, 0.02 * area / volume]},
            evaporation=120 * depth,
            outlets={"out": {"max": 200 * flow, "plant": plant}},
        )

    metric = fb.solve(built(1, 1, 1, 1, 1, {"volume": "hm3", "flow": "m3/s"}))
    assert metric.storage["A"].iloc[[0, -1]].tolist() == approx([550, 400])
    us = {"volume": "af", "flow": "cfs", "level": "ft", "area": "acre", "evaporation": "in"}
    others = [
        built(1e6 / acre_foot, foot**-3, 1 / foot, 1e6 / 4046.8564224, 1 / 25.4, us),
        built(1e6, 86.4, 1, 100, 1, {"volume": "m3", "flow": "ML/day", "area": "ha"}),
        built(1e-3, 0.0864 * 1e3 / acre_foot, 1, 1, 1, {"volume": "km3", "flow": "TAF/day"}),
    ]
    for other in map(fb.solve, others):
        assert other.feasible
        assert other.objective == approx(metric.objective, rel=1e-6)


def test_a_great_river_counted_in_m3_is_not_infeasible_by_rounding():
    document = fb.load("min-river").to_dict()
    document["units"]["volume"] = "m3"
    for keys in (keys for keys in document["reservoirs"].values() if "storage" in keys):
        keys["storage"] = {key: 1e6 * value for key, value in keys["storage"].items()}
        keys["level_curve"]["polynomial"] = [
            c / 1e6**n for n, c in enumerate(keys["level_curve"]["polynomial"])
        ]
    assert fb.solve(fb.System(document), "lshade", seed=1).feasible
    result = fb.solve(fb.System(document))
    assert result.feasible
    assert result.objective == approx(14762.09, rel=1e-5)


def test_a_daily_record_across_a_leap_february_gives_the_volumes_of_its_monthly_means():
    days = pd.date_range("2019-12-20", "2020-04-10")
    daily = pd.Series(np.random.default_rng(1).uniform(0, 50, len(days)), days)
    by_days, by_months = (
        fb.simulate(dam(inflow=series), {"A": 0}) for series in (daily, daily.resample("MS").mean())
    )
    assert by_days.storage["A"].to_numpy() == approx(by_months.storage["A"].to_numpy(), rel=1e-13)
    assert by_days.storage["A"].diff().iloc[2] == approx(daily["2020-02"].sum() * 0.0864)
    amounts = dam(units={"volume": "hm3", "flow": "hm3/period"}, inflow=daily)
    assert amounts.inflows["A"].tolist() == approx(
        daily["2020-01":"2020-03"].resample("MS").sum().tolist()
    )


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2019-12", periods=5, freq="M"),
        pd.date_range("2019-12-31", periods=5, freq="ME"),
        pd.date_range("2019-12-01", periods=5, freq="MS", tz="Europe/Zurich"),
        ["Dec 2019", "Jan 2020", "Feb 2020", "Mar 2020", "Apr 2020"],
    ],
)
def test_a_pandas_series_is_aligned_by_its_dates(index):
    assert dam(inflow=pd.Series([9, 1, 2, 3, 9], index)[::-1]).inflows["A"].tolist() == approx(
        [1, 2, 3]
    )


def test_a_changed_copy_leaves_the_original_and_follows_the_calendar():
    system = fb.load("karun4")
    later = system.replace(
        {
            "time.start": "1976-10-01",
            "time.periods": 12,
            "reservoirs.Karun4.storage.final_min": None,
        }
    )
    assert later.inflows.equals(system.inflows[12:24])
    assert system == fb.load("karun4")
    assert "final_min" not in later.to_dict()["reservoirs"]["Karun4"]["storage"]
    with pytest.raises(fb.InputError, match="no reservoir 'Karun'"):
        system.replace({"reservoirs.Karun.inflow": 3})


def test_a_system_does_not_change_with_the_arrays_that_it_was_built_from():
    inflow = np.array([1.0, 2, 3])
    system = pond(inflow=inflow)
    inflow[:] = 0
    system.to_dict()["reservoirs"].clear()
    assert system.to_dict()["reservoirs"]["A"]["inflow"] == [1, 2, 3]


def test_a_system_beyond_the_limits_is_refused_before_it_is_built():
    with pytest.raises(fb.InputError, match="limit of 20,000,000"):
        fb.System(
            time={"periods": 10**6},
            objective={"maximize": "benefit"},
            reservoirs={str(k): {} for k in range(21)},
        )
    with pytest.raises(fb.InputError, match="limit of 2,000"):
        fb.System(
            time={"periods": 1},
            objective={"maximize": "benefit"},
            reservoirs={str(k): {} for k in range(2001)},
        )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"inflow": 1e6}, "times the storage"),
        ({"inflow": [10, -9999, 10]}, "-9999 in 2020-02"),
        ({"plant": {"capacity": 5000, "coefficient": 8, "head": 50}}, "far from the capacity"),
        (
            {"plant": {"capacity": 50, "coefficient": 8, "tailwater": 90}, "level_curve": 80},
            "never runs",
        ),
    ],
)
def test_the_implausible_is_warned_of(keys, words):
    assert any(words in warning for warning in fb.check(dam(**keys)).warnings)


def test_the_dates_of_a_series_are_never_dropped():
    other_year = pd.Series(
        [1, 2, 3], pd.date_range("2015-01-01", periods=3, freq="MS"), dtype=object
    )
    with pytest.raises(fb.InputError, match="outside the horizon"):
        dam(inflow=other_year)
    with pytest.raises(fb.InputError, match="outside the horizon"):
        fb.simulate(dam(), {"A": other_year})
    with pytest.warns(fb.InputWarning, match="reservoirs.A.inflow is a list without dates"):
        dam(inflow=[1, 2, 3]).replace({"time.start": "2020-07-01"})
